//! The command line and the table that the benchmarks share.

use std::env;

/// Which benchmarks to run: those whose names contain any argument, or all.
pub struct Filter(Vec<String>);

impl Filter {
    /// `None` unless `cargo bench` started this: `cargo test --all-targets` starts it too.
    pub fn from_args() -> Option<Self> {
        let (flags, words): (Vec<_>, _) = env::args().skip(1).partition(|arg| arg.starts_with('-'));
        flags
            .iter()
            .any(|flag| flag == "--bench")
            .then_some(Self(words))
    }

    pub fn wants(&self, name: &str) -> bool {
        self.0.is_empty() || self.0.iter().any(|word| name.contains(word))
    }
}

pub fn header() {
    println!(
        "{:<40} {:>14} {:>14} {:>7} {:>7}  {:<6} base is",
        "benchmark", "measured", "base", "ratio", "target", ""
    );
}

/// Prints `measured` as a ratio to `base`, beside the most that the ratio should be.
pub fn row(
    name: &str,
    unit: &str,
    measured: f64,
    (base_name, base): (&str, f64),
    target: Option<f64>,
) {
    let ratio = measured / base;
    let (target, verdict) = match target {
        Some(target) => (
            format!("{target:.2}"),
            if ratio <= target { "met" } else { "MISSED" },
        ),
        None => ("-".into(), ""),
    };
    println!(
        "{name:<40} {measured:>10.2} {unit:<3} {base:>10.2} {unit:<3} {ratio:>7.2} {target:>7}  {verdict:<6} {base_name}"
    );
}

/// The medians of two measurements, taken in turns so that a change of load meets both.
pub fn medians(rounds: usize, round: impl FnMut() -> (f64, f64)) -> (f64, f64) {
    let median = |mut samples: Vec<f64>| {
        samples.sort_by(f64::total_cmp);
        samples[samples.len() / 2]
    };
    let (measured, base) = std::iter::repeat_with(round).take(rounds).unzip();
    (median(measured), median(base))
}
