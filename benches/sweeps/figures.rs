//! What one run measures, and the line in which its process hands that over.

use std::fmt;

#[derive(Clone, Copy, Default)]
pub struct Figures {
    /// Nanoseconds of CPU for each unit of work, which is a KiB of the program's objects.
    pub cpu: f64,
    /// Peak resident memory, in MiB.
    pub peak: f64,
    pub cycles: u64,
    /// The share of the allocated bytes that young collections freed.
    pub young: f64,
}

impl Figures {
    pub fn parse(line: &str) -> Option<Self> {
        let mut words = line.split_whitespace();
        Some(Self {
            cpu: words.next()?.parse().ok()?,
            peak: words.next()?.parse().ok()?,
            cycles: words.next()?.parse().ok()?,
            young: words.next()?.parse().ok()?,
        })
    }

    /// The faster run, with the lower peak of the two.
    pub fn best(self, other: Self) -> Self {
        let faster = if self.cpu <= other.cpu { self } else { other };
        Self {
            peak: self.peak.min(other.peak),
            ..faster
        }
    }
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            cpu,
            peak,
            cycles,
            young,
        } = self;
        write!(f, "{cpu:.3} {peak:.3} {cycles} {young:.4}")
    }
}

/// A figure that can have a cliff.
#[derive(Clone, Copy)]
pub enum Cost {
    Cpu,
    Memory,
}

impl Cost {
    pub const ALL: [Self; 2] = [Self::Cpu, Self::Memory];

    pub fn of(self, figures: Figures) -> f64 {
        match self {
            Self::Cpu => figures.cpu,
            Self::Memory => figures.peak,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Cpu => "CPU",
            Self::Memory => "peak memory",
        }
    }

    pub fn unit(self) -> &'static str {
        match self {
            Self::Cpu => "ns/KiB",
            Self::Memory => "MiB",
        }
    }
}
