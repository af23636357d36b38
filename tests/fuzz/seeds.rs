//! The model-based fuzzer, seeded and quick. `command.rs` runs the same programs for longer.

#![forbid(unsafe_code)]

use spangc_fuzz::{coverage, runner};

/// Fewer under a sanitizer, which is many times slower.
const PROGRAMS: u64 = match option_env!("SANITIZED") {
    Some(_) => 2000,
    None => 5000,
};

/// Programs that are rare: one reaches an object by way of a long chain of weak maps, and in the other an
/// object is finalized by the cycle during which its `RootKey` is dropped.
const RARE: [u64; 2] = [504_449, 753_430];

/// The only test of this binary that makes a heap, so that no other adds to the engine's counts.
#[test]
fn random_programs_agree_with_the_model_and_reach_every_path() {
    let result = (0..PROGRAMS).chain(RARE).try_for_each(runner::check);
    if let Err(report) = result.and_then(|()| coverage::check_complete()) {
        panic!("{report}");
    }
}

/// After a change to the generator, take the new digest from any one platform.
#[test]
fn a_seed_gives_the_same_program_on_every_platform() {
    // Where a panic aborts, such a destructor only counts.
    let text = String::from_iter((0..200).map(runner::listing)).replace("Panics", "Counted");
    let digest = (text.bytes()).fold(0u64, |sum, byte| {
        sum.wrapping_mul(131).wrapping_add(byte.into())
    });
    assert_eq!(digest, 13_187_933_080_799_866_927);
}
