//! The model-based fuzzer, seeded and quick. `command.rs` runs the same programs for longer.

#![forbid(unsafe_code)]

use spangc_fuzz::{coverage, runner};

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
