//! Fuzzes the collector: runs random programs against a model of the heap.
//!
//! `cargo run --release --example fuzz -- --seconds 60`
//!
//! One program in 12 is run again with parcels made and opened all through it.
//!
//! A failure is shrunk, and printed with the command that replays it. A seed gives the same program on
//! every platform, but for the threads and panics that WebAssembly lacks. Replay is exact, except that
//! one program in 50 uses background threads, and one in 50 several threads of its own.
//!
//! A run of 5000 programs or more also fails if it never reached some phase, change of a span's sweep
//! state, way to refill a cache, or way to end a nursery. To count those, the command first rebuilds
//! itself with `--features coverage`, unless you pass that to Cargo. `cargo test --test fuzz` runs seeds
//! 0 to 4999, and a few others.

#![forbid(unsafe_code)]

use lexopt::prelude::*;
use spangc_fuzz::{coverage, runner};
use spangc_runtime::coverage::IS_COUNTED;
use std::hash::{BuildHasher, RandomState};
use std::process::{Command, ExitCode};
use std::time::{Duration, Instant};

const USAGE: &str = "\
Usage: fuzz [--seconds N] [--programs N] [--seed S]

  --seconds N   stop after N seconds (10, unless --programs is given)
  --programs N  stop after N programs
  --seed S      the first program's seed; each next one is 1 more (random)";

const PROGRESS_EVERY: Duration = Duration::from_secs(5);
/// A run of this many programs fails if there is a phase or path that none has reached.
const ENOUGH_TO_COVER: u64 = 5000;

struct Options {
    time: Duration,
    programs: u64,
    seed: u64,
}

/// `None` asks for help.
fn parse_options() -> Result<Option<Options>, lexopt::Error> {
    let (mut parser, mut seconds, mut programs, mut seed) =
        (lexopt::Parser::from_env(), None, None, None);
    while let Some(argument) = parser.next()? {
        match argument {
            Long("seconds") => seconds = Some(parser.value()?.parse()?),
            Long("programs") => programs = Some(parser.value()?.parse()?),
            Long("seed") => seed = Some(parser.value()?.parse()?),
            Short('h') | Long("help") => return Ok(None),
            _ => return Err(argument.unexpected()),
        }
    }
    Ok(Some(Options {
        time: Duration::from_secs(seconds.unwrap_or(programs.map_or(10, |_| u64::MAX))),
        programs: programs.unwrap_or(u64::MAX),
        seed: seed.unwrap_or_else(|| RandomState::new().hash_one(0) >> 16),
    }))
}

fn fuzz(options: Options) -> Result<(), String> {
    println!("fuzzing from seed {}", options.seed);
    let (began, mut next_report, mut done) = (Instant::now(), PROGRESS_EVERY, 0);
    while done < options.programs && began.elapsed() < options.time {
        runner::check(options.seed.wrapping_add(done))?;
        done += 1;
        if began.elapsed() >= next_report {
            let seconds = began.elapsed().as_secs_f64();
            println!(
                "{seconds:6.0} s {done:10} programs {:7.0} a second",
                done as f64 / seconds
            );
            next_report = began.elapsed() + PROGRESS_EVERY;
        }
    }
    if done >= ENOUGH_TO_COVER {
        for (name, count) in coverage::counts() {
            println!("{count:12}  {name}");
        }
        coverage::check_complete()?;
    }
    println!("{done} programs in {:.1?}, no failure", began.elapsed());
    Ok(())
}

/// A release build of the engine counts its paths only on request, so this runs the same command with one that does.
fn run_with_counts() -> ExitCode {
    let status = Command::new(env!("CARGO"))
        .args(["run", "--release", "--features=coverage", "--example=fuzz"])
        .args(["--manifest-path", env!("CARGO_MANIFEST_PATH"), "--"])
        .args(std::env::args_os().skip(1))
        .status();
    match status.expect("cargo runs").success() {
        true => ExitCode::SUCCESS,
        false => ExitCode::FAILURE,
    }
}

fn main() -> ExitCode {
    match parse_options() {
        Ok(None) => println!("{USAGE}"),
        Ok(Some(options)) if options.programs >= ENOUGH_TO_COVER && !IS_COUNTED => {
            return run_with_counts();
        }
        Ok(Some(options)) => {
            if let Err(report) = fuzz(options) {
                eprintln!("{report}");
                return ExitCode::FAILURE;
            }
        }
        Err(error) => {
            eprintln!("fuzz: {error}\n\n{USAGE}");
            return ExitCode::from(2);
        }
    }
    ExitCode::SUCCESS
}
