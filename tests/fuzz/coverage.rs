//! Counts of what the programs have reached.

use crate::generate::PHASES;
use crate::program::Way;
use spangc::testing::Phase;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Relaxed: statistics, which order nothing.
static MOVES: [AtomicU64; PHASES.len()] = [const { AtomicU64::new(0) }; PHASES.len()];
static COPIES: [AtomicU64; PHASES.len()] = [const { AtomicU64::new(0) }; PHASES.len()];

/// What only the fuzzer can tell that a program has done.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rare {
    UnregisterOfRevived,
    TakeAllOfDeadWhileMarking,
    TakeAllOfDeadWhileProbing,
    ShareOfYoung,
    ShareOfYoungLeaf,
    CellMovedWithYoung,
    CopyIntoNursery,
    CopyFromAnotherHeap,
    CopyThroughBytes,
    CopyOfEphemeron,
    OpeningRefused,
    OpeningPanicked,
    ForgeryOpened,
    /// By a mutator that had a nursery.
    Trade(Way),
}

const RARE: [Rare; 13] = [
    Rare::UnregisterOfRevived,
    Rare::TakeAllOfDeadWhileMarking,
    Rare::TakeAllOfDeadWhileProbing,
    Rare::ShareOfYoung,
    Rare::ShareOfYoungLeaf,
    Rare::CellMovedWithYoung,
    Rare::CopyIntoNursery,
    Rare::CopyFromAnotherHeap,
    Rare::CopyThroughBytes,
    Rare::CopyOfEphemeron,
    Rare::OpeningRefused,
    Rare::OpeningPanicked,
    Rare::ForgeryOpened,
];
const RARE_KINDS: usize = RARE.len() + Way::ALL.len();
static RARE_COUNTS: [AtomicU64; RARE_KINDS] = [const { AtomicU64::new(0) }; RARE_KINDS];

fn all_rare() -> impl Iterator<Item = (Rare, &'static AtomicU64)> {
    (RARE.into_iter().chain(Way::ALL.map(Rare::Trade))).zip(&RARE_COUNTS)
}

pub(crate) fn note(rare: Rare) {
    let found = all_rare().find(|it| it.0 == rare);
    found.expect("`RARE` has them all").1.fetch_add(1, Relaxed);
}

fn note_phase(counts: &[AtomicU64], phase: Phase) {
    let index = PHASES.iter().position(|&known| known == phase);
    counts[index.expect("`PHASES` has them all")].fetch_add(1, Relaxed);
}

pub(crate) fn note_move(phase: Phase) {
    note_phase(&MOVES, phase);
}

pub(crate) fn note_copy(phase: Phase) {
    note_phase(&COPIES, phase);
}

/// The moves and copies made in each phase, and the times that the engine took each of its rarer paths.
pub fn counts() -> Vec<(String, u64)> {
    let phases = [("move", &MOVES), ("copy", &COPIES)]
        .into_iter()
        .flat_map(|(what, counts)| {
            (PHASES.iter().zip(counts))
                .map(move |(phase, count)| (format!("{what} while {phase:?}"), count.load(Relaxed)))
        });
    let events =
        spangc_runtime::coverage::counts().map(|(event, count)| (format!("{event:?}"), count));
    let rare = all_rare().map(|(rare, count)| (format!("{rare:?}"), count.load(Relaxed)));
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
