//! The meter: one account that says whether a mutator's nursery pays, and how large it should be.
//!
//! What a young collection frees pays in, at what cycles would have cost for those bytes. Barriers and
//! tracing draw on it. The nursery ends when the account is overdrawn, and allocation then pays the debt
//! off slowly, so that the wait for the next is in proportion to what was lost.
//!
//! The debt is paid at 1/64 of the rate, so failed tries cost a small share of the run.
//!
//! The meter also sizes the nursery, so that what every round has to do becomes a small share of it:
//! tracing a deep `Stack`, or promoting what merely happens to be in use. The latter is measured as the
//! excess of survivors in the later half of a round over those in the earlier.
//!
//! Pauses are bounded apart from the meter. A collection comes early when many places are remembered, and
//! gives up past a budget of tracing. One long step, which a cycle would take whole too, stretches that
//! budget.

use super::Share;
use super::nursery::{COLD_ROOM, NurseryLimits};
use super::obstacle::{Obstacle, Tally};
use crate::address::{PAGE, saturated};

/// The meter's unit, which is about a nanosecond. No clock is read: each kind of work has a price.
pub(crate) type Ticks = u64;

/// The prices.
pub(crate) mod ticks {
    use super::Ticks;

    /// To trace a young object, and an item of a collection.
    pub const OBJECT: Ticks = 10;
    pub const ITEM: Ticks = 2;
    /// A barrier that finds nothing young by the value's own bits, and one that needs a tracer.
    pub const GLANCE: Ticks = 4;
    pub const LOOK: Ticks = 15;
    /// To remember a place, or to find that it is remembered.
    pub const PLACE: Ticks = 8;
    /// To sweep a unit of load, and to begin and end a round or a nursery.
    pub const LOAD: Ticks = 60;
    pub const ROUND: Ticks = 300;
    pub const NURSERY: Ticks = 2000;
    /// For a cycle to trace an object.
    pub(super) const MARK: Ticks = 14;
    /// To allocate a KiB that is not in the processor's cache.
    pub(super) const COLD_KIB: Ticks = 128;
}

/// A cycle counts objects and the far cheaper items of collections alike. Its work is taken to be for
/// objects as far as they would have this size.
const USUAL_OBJECT: usize = 32;
/// A debt is paid off at this share of what cycles cost, so that much goes to nurseries that fail.
const SHARE_FOR_TRYING: u64 = 64;
/// The account holds the gain of at most so many rounds, so a program that changes is soon noticed.
const ROUNDS_OF_CREDIT: u64 = 4;
/// A nursery grows to so many bytes for each tick that it takes to trace the old places under stamps,
/// which are much the same in a round of any length.
const BYTES_PER_STEADY_TICK: usize = 64;
/// And to so many times what a round promotes only because it was in use just then.
const SIZE_PER_IN_FLIGHT: usize = 16;
/// And to so many times what a mutator's cache has taken and not used.
const SIZE_PER_UNUSED: usize = 4;
/// Each round keeps this share of the last one's size, since what made it grow may come again.
const SIZE_KEPT: Share = Share(7, 8);

/// What is saved when garbage dies young, in ticks for each KiB.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Gain(pub Ticks);

impl Gain {
    /// For a heap that does so much `work` for its `live` bytes each time that it has allocated its `room`.
    pub fn new(work: u64, live: usize, room: usize) -> Self {
        let objects = work.min((live / USUAL_OBJECT) as u64);
        let cycle = objects * ticks::MARK + (work - objects) * ticks::ITEM;
        let marking = cycle.saturating_mul(1024) / (room as u64).max(1);
        let cold = ticks::COLD_KIB * room.min(COLD_ROOM) as u64 / COLD_ROOM as u64;
        Self((marking + cold).max(ticks::COLD_KIB))
    }

    pub fn of(self, bytes: usize) -> Ticks {
        self.0.saturating_mul(bytes as u64) / 1024
    }
}

/// What a round has measured.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Round {
    /// The nursery's size in it.
    pub size: usize,
    /// The part of the fill that has been freed.
    pub freed: usize,
    /// By how many bytes more were promoted from its later half than from its earlier.
    pub in_flight: usize,
    /// The free slots that the cache had at its end.
    pub unused: usize,
    pub destructors: usize,
    /// All that it has cost, by what is to blame.
    pub costs: Tally,
    /// The part that went into tracing the old places under stamps, and the longest of those.
    pub steady: Ticks,
    pub longest_step: Ticks,
    /// The part that went into tracing anything else.
    pub traced: Ticks,
}

impl Round {
    /// The tracing that a longer round would probably have more of.
    pub(super) fn tracing(&self) -> Ticks {
        self.traced + self.steady - self.longest_step
    }

    /// What has cost the most.
    pub fn obstacle(&self) -> Obstacle {
        self.costs.largest().unwrap_or(Obstacle::Survivors)
    }
}

/// When a nursery is collected: at whichever it reaches first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Extent {
    pub size: usize,
    pub load: usize,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Meter {
    balance: i64,
    /// What the rounds so far ask for, if that is more than is usual.
    wanted: Extent,
}

impl Meter {
    pub fn is_overdrawn(&self) -> bool {
        self.balance < 0
    }

    /// Counts `bytes` that were allocated with no nursery.
    pub fn note_waiting(&mut self, bytes: usize, gain: Gain) {
        if self.is_overdrawn() {
            let paid = gain.of(bytes).div_ceil(SHARE_FOR_TRYING);
            self.balance = self.balance.saturating_add_unsigned(paid).min(0);
        }
    }

    pub fn draw(&mut self, cost: Ticks) {
        self.balance = self.balance.saturating_sub_unsigned(cost);
    }

    /// For the next round, of a nursery that may have `most` bytes.
    pub fn extent(&self, limits: &NurseryLimits, most: usize) -> Extent {
        Extent {
            size: self.wanted.size.max(limits.usual_size).min(most),
            load: self.wanted.load.max(limits.usual_load),
        }
    }

    /// What the barriers may cost in a round of `size`, before it is sure not to pay.
    pub fn allowance(&self, limits: &NurseryLimits, size: usize, gain: Gain) -> Ticks {
        (gain.of(size).max(limits.budget)).saturating_add_signed(self.balance.max(0))
    }

    /// Learns from a round what extent to want.
    pub fn resize(&mut self, limits: &NurseryLimits, round: &Round, most: usize) {
        let for_steady = saturated(round.steady).saturating_mul(BYTES_PER_STEADY_TICK);
        let size = (SIZE_KEPT.of(round.size).max(for_steady))
            .max(round.in_flight.saturating_mul(SIZE_PER_IN_FLIGHT))
            .max(round.unused.saturating_mul(SIZE_PER_UNUSED));
        let for_longest = saturated(round.longest_step).saturating_mul(BYTES_PER_STEADY_TICK);
        self.wanted = Extent {
            size: size.min(limits.size_within_budget(round)).min(most),
            load: (SIZE_KEPT.of(self.wanted.load)).max(for_longest.min(most) / PAGE),
        };
    }

    /// Pays a round's gain in, and draws its cost. The next round has `next_size`.
    pub fn settle(&mut self, round: &Round, next_size: usize, gain: Gain) {
        // The steady work is judged at the size that has just been chosen to pay for it.
        let growth = Share(next_size.saturating_sub(round.size), next_size);
        self.draw(round.costs.total() - growth.of(saturated(round.steady)) as Ticks);
        let most = gain.of(next_size).saturating_mul(ROUNDS_OF_CREDIT);
        let balance = self.balance.saturating_add_unsigned(gain.of(round.freed));
        self.balance = balance.min(most.try_into().unwrap_or(i64::MAX));
    }
}
