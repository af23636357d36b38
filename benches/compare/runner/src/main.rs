//! Builds spangc's peers, runs them interleaved, checks that they agree, and reports.

mod affinity;
mod build_time;
mod chart;
mod curve;
mod figure;
mod growth;
mod markdown;
mod options;
mod peer;
mod process;
mod report;
mod results;
mod rounds;
mod setup;
mod svg;
mod targets;
mod task;

use std::error::Error;
use std::fs;
use std::process::ExitCode;

use options::Options;
use peer::Peer;
use setup::Programs;

fn main() -> ExitCode {
    let options = match Options::from_command_line() {
        Ok(options) => options,
        Err(error) => {
            eprintln!("error: {error}\nTry --help.");
            return ExitCode::from(64);
        }
    };
    compare(&options).unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::FAILURE
    })
}

fn compare(options: &Options) -> Result<ExitCode, Box<dyn Error>> {
    let out = &options.out;
    fs::create_dir_all(out).map_err(|error| format!("cannot create {}: {error}", out.display()))?;
    fs::create_dir_all(setup::target_dir())?;
    if options.build_time {
        let version =
            setup::locked_version("gc-arena").ok_or("gc-arena is not in the lock file")?;
        print!("{}", build_time::table(options.rounds, &version)?);
        return Ok(ExitCode::SUCCESS);
    }
    let programs = Programs::prepare(&options.peers);

    let small = rounds::run(options, &programs, options.scale)?;
    let large = options
        .growth
        .then(|| rounds::run(options, &programs, options.scale * growth::FACTOR))
        .transpose()?;
    let runs = || std::iter::once(&small).chain(&large);
    let faults: Vec<_> = runs().flat_map(|results| results.disagreements()).collect();

    let method = report::method(options, &programs, &faults);
    let files = match &large {
        Some(large) => vec![("growth.md", method + &growth::tables(&small, large))],
        None => vec![
            (
                "results.md",
                method + &report::tables(&small) + &targets::table(&small),
            ),
            ("benchmarks.svg", chart::svg(&small)),
            ("curve.svg", curve::svg(&small)),
        ],
    };
    for (name, text) in &files {
        let path = out.join(name);
        fs::write(&path, text)
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
        eprintln!("wrote {}", path.display());
    }
    print!("{}", files[0].1);

    // A missed target or a peer's failure is a result. A wrong answer, or our own failure, is not.
    let ours_failed = runs().flat_map(|results| &results.entries).any(|entry| {
        matches!(
            entry.peer,
            Peer::Spangc
                | Peer::SmallPages
                | Peer::Mimalloc
                | Peer::Percent(_)
                | Peer::PlainLoop
                | Peer::Lox
                | Peer::Scheme
                | Peer::Walker
        ) && entry.failure.is_some()
    });
    Ok(ExitCode::from(u8::from(ours_failed || !faults.is_empty())))
}
