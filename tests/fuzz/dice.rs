//! Random choices, from a source that a seed repeats.

use crate::program::Pick;
use quickcheck::Gen;

/// `Gen` gives uniform numbers only as choices from a slice.
static NUMBERS: [u16; 1024] = {
    let (mut numbers, mut at) = ([0; 1024], 0);
    while at < numbers.len() {
        numbers[at] = at as u16;
        at += 1;
    }
    numbers
};

pub struct Dice<'a>(pub &'a mut Gen);

impl Dice<'_> {
    pub fn of<T: Copy>(&mut self, choices: &[T]) -> T {
        *self.0.choose(choices).expect("there are choices")
    }

    pub fn below(&mut self, bound: usize) -> u16 {
        self.of(&NUMBERS[..bound])
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    pub fn pick(&mut self) -> Pick {
        self.below(NUMBERS.len())
    }

    pub fn weighted(&mut self, weights: &[u16]) -> usize {
        let mut left = self.below(weights.iter().sum::<u16>().into());
        let chosen = weights.iter().position(|&weight| {
            let within = left < weight;
            left = left.saturating_sub(weight);
            within
        });
        chosen.expect("the roll is below the sum")
    }

    /// A weight that is 0 in most programs.
    pub fn rarely(&mut self, odds: usize, weight: u16) -> u16 {
        if self.one_in(odds) { weight } else { 0 }
    }
}
