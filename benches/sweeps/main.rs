//! Looks for sizes at which a program suddenly gets dearer. It needs Linux.
//!
//! A *sweep* runs one small program beside a large live heap, and doubles one parameter from *point*
//! to point. Each point runs three *ways*, each in a process of its own: on the default heap, with
//! `nursery(false)`, and on `Rc`. `programs` has the sweeps, and `flags` says what counts as a fault.
//!
//! `cargo bench --bench sweeps -- --help` lists the options.

#![deny(unsafe_code)]

mod chart;
mod figures;
mod flags;
mod job;
mod measure;
mod nodes;
mod options;
mod programs;
mod report;
mod sweep;
mod usage;

use std::error::Error;
use std::fs::{self, OpenOptions};
use std::path::Path;
use std::process::ExitCode;
use std::{env, io};

use options::{Action, Options};

fn main() -> ExitCode {
    // `cargo test --all-targets` starts this too.
    if !env::args_os().any(|arg| arg == "--bench") {
        return ExitCode::SUCCESS;
    }
    run().unwrap_or_else(|error| {
        eprintln!("sweeps: {error}");
        ExitCode::from(2)
    })
}

fn run() -> Result<ExitCode, Box<dyn Error>> {
    let options = Options::from_args().map_err(|error| format!("{error} (see --help)"))?;
    match options.action {
        Action::Help => print!("{}", options::HELP),
        Action::List => report::list(&options.sweeps),
        _ if !cfg!(target_os = "linux") => return Err("measuring needs Linux".into()),
        Action::Point(sweep, job) => println!("{}", (sweep.program)(job)),
        Action::Sweep => return sweep_all(&options),
    }
    Ok(ExitCode::SUCCESS)
}

fn sweep_all(options: &Options) -> Result<ExitCode, Box<dyn Error>> {
    let cannot_write =
        |path: &Path, error: io::Error| format!("cannot write {}: {error}", path.display());
    // A bad path should not cost a whole run.
    if let Some(path) = &options.chart {
        let file = OpenOptions::new().create(true).append(true).open(path);
        file.map_err(|error| cannot_write(path, error))?;
    }
    report::introduction(options.live_mib);
    let curves: Vec<_> = (options.sweeps.iter())
        .map(|sweep| measure::curve(sweep, options))
        .inspect(report::table)
        .collect();
    let faults = report::summary(&curves);
    if let Some(path) = &options.chart {
        let svg = chart::svg(&curves, options.live_mib);
        fs::write(path, svg).map_err(|error| cannot_write(path, error))?;
    }
    Ok(ExitCode::from(u8::from(faults > 0)))
}
