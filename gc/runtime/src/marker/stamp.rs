//! Cycle stamps: how the marker and a writer agree that a cell is traced once, before it changes.

use crate::coverage::{Event, hit};
use crate::sync::atomic::{AtomicU32, Ordering};
use crate::sync::{Backoff, Writers};

/// Names a cycle. It is a multiple of 4, and never 0, which stands for a cell that was never traced.
///
/// It wraps, harmlessly: a reachable cell is stamped in every cycle that is not abandoned, but for
/// the one that it is born in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CycleId(u32);

impl Default for CycleId {
    fn default() -> Self {
        Self(4)
    }
}

impl CycleId {
    pub(crate) fn next(self) -> Self {
        Self(self.0.wrapping_add(4).max(4))
    }

    /// A number for it: even, and not 0.
    pub fn number(self) -> u32 {
        self.0
    }

    fn claimed(self) -> u32 {
        self.0 | 1
    }
}

/// What a stamp has if a write needs no barrier: a cycle while it marks, or a round of a nursery.
///
/// Rounds have the other even numbers. Each mutator counts its own, so a round's number means nothing
/// in a stamp that another mutator can reach.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Period(u32);

impl Period {
    /// No stamp has it.
    pub const NEVER: Self = Self(3);

    pub fn of_cycle(cycle: CycleId) -> Self {
        Self(cycle.0)
    }

    /// `None` if there are not that many.
    pub fn of_round(round: u32) -> Option<Self> {
        round.checked_mul(4).map(|number| Self(number + 2))
    }
}

/// The last cycle in which some contents were traced, a claim to be tracing them now, or the last
/// round in which they were remembered.
///
/// Contents that hold no pointer need none of that, and the marker may not read them. Their stamp has their
/// *weight* instead, which is what they own from `malloc`.
#[derive(Default)]
pub struct Stamp(AtomicU32);

/// The sole right to trace the contents. Dropping it publishes the stamp, on unwind too.
pub struct Claim<'a>(&'a Stamp, CycleId);

impl Drop for Claim<'_> {
    #[inline]
    fn drop(&mut self) {
        // Release: pairs with `is_published`, so the writer's changes come after our reads.
        self.0.0.store(self.1.0, Ordering::Release);
    }
}

impl Stamp {
    /// The stamp of contents made during or after `cycle`, which has no need to trace them.
    pub fn published(cycle: CycleId) -> Self {
        Self(AtomicU32::new(cycle.0))
    }

    /// Whether the marker is done with the contents for this cycle.
    #[inline]
    pub fn is_published(&self, cycle: CycleId) -> bool {
        // Acquire: pairs with dropping the claim.
        self.0.load(Ordering::Acquire) == cycle.0
    }

    #[inline]
    pub(crate) fn is_of(&self, period: Period) -> bool {
        // Acquire: as in `is_published`.
        self.0.load(Ordering::Acquire) == period.0
    }

    /// For a round of a nursery. Relaxed: no marker comes before this mutator has joined a cycle.
    #[inline]
    pub(crate) fn set(&self, round: Period) {
        self.0.store(round.0, Ordering::Relaxed);
    }

    /// Relaxed, here and below: it is an estimate, and guards nothing.
    #[inline]
    pub fn weight(&self) -> usize {
        self.0.load(Ordering::Relaxed) as usize
    }

    /// For contents that hold no pointer.
    #[inline]
    pub fn set_weight(&self, bytes: usize) {
        (self.0).store(bytes.try_into().unwrap_or(u32::MAX), Ordering::Relaxed);
    }

    /// Has the next write remembered again, in any round. Relaxed: as in `set`.
    #[inline]
    pub(crate) fn forget_round(&self) {
        if self.0.load(Ordering::Relaxed) % 4 == 2 {
            hit(Event::RoundForgotten);
            self.0.store(0, Ordering::Relaxed);
        }
    }

    /// `None` if somebody has traced the contents in this cycle, or is doing so.
    #[inline]
    pub(crate) fn try_claim(&self, cycle: CycleId, writers: Writers) -> Option<Claim<'_>> {
        // Relaxed: the contents have not changed since their mutator joined the cycle, and a
        // marker has come by way of the unsealed pool.
        let (seen, order) = (self.0.load(Ordering::Relaxed), Ordering::Relaxed);
        let claim = || self.0.compare_exchange(seen, cycle.claimed(), order, order);
        // A lone marker has nobody to show its claim to.
        let ours = seen | 1 != cycle.claimed() && (writers == Writers::One || claim().is_ok());
        ours.then(|| Claim(self, cycle))
    }

    /// For a writer: the claim, or `None` once whoever has it is done.
    pub fn claim_or_wait(&self, cycle: CycleId) -> Option<Claim<'_>> {
        let (claim, mut backoff) = (self.try_claim(cycle, Writers::Several), Backoff::default());
        while claim.is_none() && !self.is_published(cycle) {
            backoff.snooze();
        }
        claim
    }
}
