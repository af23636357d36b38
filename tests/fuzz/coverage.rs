//! Counts of what the programs have reached.

use crate::generate::PHASES;
use spangc::testing::Phase;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Relaxed: statistics, which order nothing.
static MOVES: [AtomicU64; PHASES.len()] = [const { AtomicU64::new(0) }; PHASES.len()];

/// What only the model can tell that a program has done.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Rare {
    UnregisterOfRevived,
    TakeAllOfDeadWhileMarking,
    TakeAllOfDeadWhileProbing,
}

const RARE: [Rare; 3] = [
    Rare::UnregisterOfRevived,
    Rare::TakeAllOfDeadWhileMarking,
    Rare::TakeAllOfDeadWhileProbing,
];
static RARE_COUNTS: [AtomicU64; RARE.len()] = [const { AtomicU64::new(0) }; RARE.len()];

pub(crate) fn note(rare: Rare) {
    RARE_COUNTS[rare as usize].fetch_add(1, Relaxed);
}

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
    let rare = RARE.map(|it| (format!("{it:?}"), RARE_COUNTS[it as usize].load(Relaxed)));
    phases.chain(rare).chain(events).collect()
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
