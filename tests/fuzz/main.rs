//! The model-based fuzzer, seeded and quick. `examples/fuzz.rs` runs the same programs for longer.

#![forbid(unsafe_code)]

mod audit;
mod bulk;
mod coverage;
mod dice;
mod exchange;
mod generate;
mod graves;
mod machine;
mod model;
mod moves;
mod objects;
mod packed;
mod program;
mod runner;
mod shifting;
mod shrink;
mod stores;
mod turns;
mod weak_moves;

/// Fewer under a sanitizer, which is many times slower.
const PROGRAMS: u64 = match option_env!("SANITIZED") {
    Some(_) => 2000,
    None => 5000,
};

/// The only test of this binary, so that no other adds to the engine's counts.
#[test]
fn random_programs_agree_with_the_model_and_reach_every_path() {
    let result = (0..PROGRAMS).try_for_each(runner::check);
    if let Err(report) = result.and_then(|()| coverage::check_complete()) {
        panic!("{report}");
    }
}
