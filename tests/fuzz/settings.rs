//! Chooses the settings of a program's heap.

use crate::dice::Dice;
use crate::program::{Nursery, Settings};

impl Dice {
    pub fn settings(&mut self) -> Settings {
        let eager = self.one_in(6);
        Settings {
            verify: !self.one_in(3),
            stress: self.one_in(50),
            nursery: [
                Nursery::Off,
                Nursery::Usual,
                Nursery::Tiny,
                Nursery::Stressed,
            ][self.weighted(&[1, 6, 6, 2])],
            stepped: !self.one_in(12),
            workers: self.rarely(50, 1) as usize * self.of(&[1, 2, 3]),
            threads: 1 + self.rarely(50, 1) as usize * self.of(&[1, 2]),
            gc_percent: if eager {
                self.of(&[0, 10, 100])
            } else {
                self.of(&[100, 400, u32::MAX])
            },
            min_heap: if eager {
                self.of(&[0, 64 << 10])
            } else {
                4 << 20
            },
            soft_limit: if self.one_in(20) {
                self.of(&[0, 128 << 10])
            } else {
                usize::MAX
            },
        }
    }
}
