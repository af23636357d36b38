//! What is measured, and how it is written.

use std::fmt;

use crate::process::Finished;

#[derive(Clone, Copy, PartialEq)]
pub enum Figure {
    Wall,
    Cpu,
    PeakRss,
    WorstStep,
    /// By the thread's CPU clock. Only the Rust peers measure it.
    WorstStepCpu,
    TailStep,
    Collection,
    VoluntarySwitches,
    InvoluntarySwitches,
}

impl Figure {
    pub const ALL: [Self; 9] = [
        Self::Wall,
        Self::Cpu,
        Self::PeakRss,
        Self::WorstStep,
        Self::WorstStepCpu,
        Self::TailStep,
        Self::Collection,
        Self::VoluntarySwitches,
        Self::InvoluntarySwitches,
    ];

    /// What a whole process costs.
    pub const COSTS: [Self; 3] = [Self::Wall, Self::Cpu, Self::PeakRss];

    pub fn is_count(self) -> bool {
        matches!(self, Self::VoluntarySwitches | Self::InvoluntarySwitches)
    }

    /// In seconds or bytes, or a count; `None` if the workload has no such figure.
    pub fn of(self, run: &Finished) -> Option<f64> {
        let printed = |name| Some(field(&run.output, name)?.parse::<f64>().ok()? / 1e9);
        match self {
            Self::Wall => Some(run.wall.as_secs_f64()),
            Self::Cpu => Some(run.cpu.as_secs_f64()),
            Self::PeakRss => Some(run.peak_rss as f64),
            Self::WorstStep => printed("worst_ns"),
            Self::WorstStepCpu => printed("worst_cpu_ns"),
            Self::TailStep => printed("tail_ns"),
            Self::Collection => printed("collection_ns"),
            Self::VoluntarySwitches => Some(run.voluntary_switches as f64),
            Self::InvoluntarySwitches => Some(run.involuntary_switches as f64),
        }
    }

    /// The value with its unit.
    pub fn show(self, value: f64) -> String {
        let (unit, name) = match value {
            _ if self.is_count() => return format!("{value:.0}"),
            _ if self == Self::PeakRss => (1024.0 * 1024.0, "MiB"),
            1.0.. => (1.0, "s"),
            1e-3.. => (1e-3, "ms"),
            1e-6.. => (1e-6, "µs"),
            _ => (1e-9, "ns"),
        };
        format!("{} {name}", number(value / unit))
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Wall => "wall",
            Self::Cpu => "CPU",
            Self::PeakRss => "peak RSS",
            Self::WorstStep => "worst step",
            Self::WorstStepCpu => "worst step by CPU clock",
            Self::TailStep => "99.99% step",
            Self::Collection => "one collection",
            Self::VoluntarySwitches => "voluntary switches",
            Self::InvoluntarySwitches => "involuntary switches",
        })
    }
}

/// The value of `name=value` in a peer's output.
pub fn field<'a>(output: &'a str, name: &str) -> Option<&'a str> {
    output
        .split_whitespace()
        .find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
}

/// Two or three significant digits, which is all that the noise leaves.
pub fn number(value: f64) -> String {
    let decimals = match value {
        100.0.. => 0,
        10.0.. => 1,
        0.1.. => 2,
        _ => 3,
    };
    format!("{value:.decimals$}")
}

/// Of at least one value.
pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}
