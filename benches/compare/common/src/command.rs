//! The command line of the Rust peers.

use crate::Workload;

/// Reads `VARIANT WORKLOAD [SCALE]`, or exits with the usage.
pub fn command_line(variants: &[&str]) -> (String, Workload) {
    let mut args = std::env::args();
    let program = args.next().unwrap_or_default();
    let mut parse = || {
        let variant = args.next().filter(|it| variants.contains(&it.as_str()))?;
        let name = args.next()?;
        let scale = args.next().map_or(Some(1.0), |it| it.parse().ok())?;
        Some((variant, Workload::new(&name, scale)?))
    };
    parse().unwrap_or_else(|| {
        let (variants, names) = (variants.join("|"), Workload::NAMES.join("|"));
        eprintln!("usage: {program} {variants} {names} [SCALE]");
        std::process::exit(64)
    })
}
