//! Random choices, from a source that a seed repeats.

use crate::program::Pick;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// Not quickcheck's `Gen`, whose generator depends on the width of a pointer.
pub struct Dice(Xoshiro256PlusPlus);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub fn of<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[usize::from(self.below(choices.len()))]
    }

    pub fn below(&mut self, bound: usize) -> u16 {
        let bound = u16::try_from(bound).expect("a bound that fits");
        self.0.random_range(..u32::from(bound)) as u16
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    pub fn pick(&mut self) -> Pick {
        self.below(1024)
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
