//! Counts of what the programs have reached.

use crate::generate::PHASES;
use spangc::testing::Phase;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Relaxed: statistics, which order nothing.
static MOVES: [AtomicU64; PHASES.len()] = [const { AtomicU64::new(0) }; PHASES.len()];

pub(crate) fn note_move(phase: Phase) {
    let index = PHASES.iter().position(|&known| known == phase);
    MOVES[index.expect("`PHASES` has them all")].fetch_add(1, Relaxed);
}

/// The moves made in each phase, and the times that the engine took each of its rarer paths.
pub fn counts() -> Vec<(String, u64)> {
    let phases = PHASES.iter().zip(&MOVES);
    let phases =
        phases.map(|(phase, count)| (format!("move while {phase:?}"), count.load(Relaxed)));
    let events =
        spangc_runtime::coverage::counts().map(|(event, count)| (format!("{event:?}"), count));
    phases.chain(events).collect()
}

/// Fails if any of the counts is zero.
pub fn check_complete() -> Result<(), String> {
    let missed: Vec<_> = counts()
        .into_iter()
        .filter(|count| count.1 == 0)
        .map(|count| count.0)
        .collect();
    match missed.is_empty() {
        true => Ok(()),
        false => Err(format!("no program reached: {}", missed.join(", "))),
    }
}
