//! What describes a sweep.

use crate::figures::Figures;
use crate::job::Job;

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;

pub struct Sweep {
    pub name: &'static str,
    /// What the parameter counts.
    pub parameter: &'static str,
    /// Its first value and its last.
    pub range: (usize, usize),
    pub program: fn(Job) -> Figures,
}

impl Sweep {
    pub fn values(&self, quick: bool) -> Vec<usize> {
        let (first, last) = self.range;
        let factor = if quick { 8 } else { 2 };
        std::iter::successors(Some(first), |value| value.checked_mul(factor))
            .take_while(|&value| value < last)
            .chain([last])
            .collect()
    }
}

/// A parameter's value in few characters, such as `64 Ki`.
pub fn short(value: usize) -> String {
    match value {
        MIB.. => format!("{} Mi", value / MIB),
        KIB.. => format!("{} Ki", value / KIB),
        _ => value.to_string(),
    }
}
