//! What a heap does near its memory limit.

use super::outcome::Outcome;
use super::{Share, sum};

/// A safepoint collects in full once this share of the room is used. That is what makes it safe to
/// allocate the other half between two safepoints.
const PRESSURE: Share = Share(1, 2);
/// Concurrent cycles aim short of that, so that they usually keep clear of it.
const GOAL: Share = Share(45, 100);
/// With less room than this share of the limit, a concurrent cycle would run into that point, and
/// have to be done again.
const LEAST_CONCURRENT_ROOM: Share = Share(1, 64);
/// With less room than this share of the limit, the heap is full: collecting at each half of what
/// is left would mark over 500 bytes for each that is allocated.
const FULL: Share = Share(1, 256);
/// Under a small limit it is full sooner: once a span of the largest class may not fit.
const FULL_IF_SMALL: Share = Share(1, 32);
const LARGEST_SPAN: usize = 128 << 10;
/// The program may drop data at any time, so a full heap collects now and then. It does at so many
/// safepoints after a failure, while the program unwinds from that, and whenever the count of
/// safepoints since it became full is a power of `RECHECK_BASE`.
const FIRST_RECHECKS: u64 = 2;
const RECHECK_BASE: u64 = 8;

/// A hopeless request is still followed by a collection once there is this much garbage, which the next
/// request might need gone. Less is tolerated, since catching an error makes some.
const TOLERATED: Share = Share(1, 32);
const MOST_TOLERATED: usize = 64 << 10;

/// When a safepoint should collect in full, so that garbage does not run into the limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pressure {
    AtFootprint(usize),
    /// Live data all but fills the limit. Collecting for every page would only put off the failure.
    Exhausted,
}

/// The goal of concurrent cycles under `limit`, once `live` has survived with `floating` in it.
pub(super) fn goal(limit: usize, live: usize, floating: usize) -> usize {
    let (settled, least) = (live - floating, LEAST_CONCURRENT_ROOM.of(limit));
    match GOAL.of(limit.saturating_sub(settled)) {
        room if limit == usize::MAX || room < least => usize::MAX,
        room => (settled + room).max(sum([live, least])),
    }
}

pub(super) fn pressure(limit: usize, last: &Outcome) -> Pressure {
    let room = limit.saturating_sub(sum([last.live, last.overhead]).saturating_sub(last.floating));
    let full = (FULL_IF_SMALL.of(limit).min(LARGEST_SPAN)).max(FULL.of(limit));
    match limit {
        usize::MAX => Pressure::AtFootprint(usize::MAX),
        _ if room < full && last.freed < PRESSURE.of(full) => Pressure::Exhausted,
        _ => Pressure::AtFootprint(limit - PRESSURE.of(room)),
    }
}

/// Whether to do without the collection after a request for `bytes`, if that could leave no less than `floor`.
pub(crate) fn is_hopeless(bytes: usize, floor: usize, footprint: usize, limit: usize) -> bool {
    let headroom = limit.saturating_sub(floor);
    bytes > headroom
        && footprint.saturating_sub(floor) <= TOLERATED.of(headroom).min(MOST_TOLERATED)
}

/// What one mutator remembers of its brushes with the limit.
#[derive(Clone, Copy, Default)]
pub(crate) struct LimitWatch {
    /// The fewest bytes that any allocation needed which has failed since the last safepoint.
    refused: Option<usize>,
    /// Safepoints passed since the heap became full, and how many had at the last failure.
    safepoints: u64,
    failed_at: u64,
}

impl LimitWatch {
    pub fn note_refusal(&mut self, bytes: usize) {
        self.refused = Some(self.refused.map_or(bytes, |it| it.min(bytes)));
    }

    pub fn refused(&self) -> Option<usize> {
        self.refused
    }

    pub fn forget_refusals(&mut self) {
        self.refused = None;
    }

    /// Counts a safepoint, and says whether it should collect in full.
    pub fn needs_collection(&mut self, pressure: Pressure, footprint: usize) -> bool {
        let refused = self.refused.take().is_some();
        let Pressure::AtFootprint(most) = pressure else {
            self.safepoints += 1;
            if refused {
                self.failed_at = self.safepoints;
            }
            return self.safepoints - self.failed_at <= FIRST_RECHECKS
                || self.safepoints == RECHECK_BASE.pow(self.safepoints.ilog(RECHECK_BASE));
        };
        *self = Self::default();
        refused || footprint > most
    }
}
