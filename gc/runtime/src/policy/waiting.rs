//! How long a thread waits for others.
//!
//! Whoever holds a cycle up may be waiting for the waiter, so no wait that the program has not asked
//! for is endless. And a wait buys nothing but memory, so it is in proportion to real growth.
//!
//! Only `collect`, a walk of the heap and a collection at the memory limit wait without a bound.
//!
//! - Below the goal, nobody sleeps. Past it, each allocation sleeps in proportion to its bytes, and wakes
//!   as soon as the cycle can go on. For a marker or a sweeper, which needs only a core, the sleep grows
//!   with each runway that the heap is past its goal. For a mutator it grows only with each doubling.
//! - In a *crowd*, with more running mutators than cores, one that is held up yields its core. Its sleeps
//!   are as many times longer as there are mutators to a core, and for a while it treats a late mutator
//!   as it would a marker.
//! - A sharer waits 1 ms at a stop for the other sharers. If some do not come, the last of them to reach
//!   a safepoint makes a second attempt. After that, the heap must grow before there are two more
//!   attempts. The wait grows with the heap, so sharers meet in the end however rare their safepoints
//!   are.

use super::Share;
use super::schedule::Course;
use std::time::Duration;

/// Who is keeping a cycle from its next step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Holdup {
    /// A thread in the midst of marking, which needs only a core to finish.
    Marker,
    /// A thread in the midst of sweeping. It too needs only a core, unless a destructor is stuck.
    Sweeper,
    /// A mutator that has not answered, and may not for any length of time.
    Mutator,
}

/// The wait for each byte allocated while a thread that needs only a core holds the cycle up, once the heap
/// is one runway past its goal. That is 200 MB/s, a tenth of what a mutator can allocate.
const NANOS_PER_BYTE: usize = 5;
/// The same for a mutator, at twice the goal, and as much more with each doubling. Waiting may not hurry it,
/// so this only keeps growth from being explosive.
const NANOS_FOR_A_MUTATOR: usize = 1;

/// Two of a scheduler's time slices.
const TURN_OF_A_CORE: Duration = Duration::from_millis(8);
/// A sleep costs about this much whatever its length, so shorter delays are saved up.
pub(crate) const LEAST_SLEEP: Duration = Duration::from_micros(100);
/// A thread that waits for another to finish something short spins at first, then yields, then sleeps.
pub(crate) const SPINS: u32 = 64;
pub(crate) const SPINS_AND_YIELDS: u32 = 2048;
/// One allocation is never delayed for longer, however large it is.
const MOST_DELAY: Duration = Duration::from_millis(10);
/// How long a mutator waits for the others at a stop that growth does not demand yet. It is enough
/// for any that is running and polls.
pub(crate) const LEAST_PATIENCE: Duration = Duration::from_millis(1);
/// A stop that has failed is tried again after at least this much growth. A stop empties a cache,
/// so this has to cover a fresh span for each class in use.
const LEAST_RESPITE: usize = 512 << 10;
const RESPITE_OF_GOAL: Share = Share(1, 16);
/// How long a thread at the memory limit waits for other mutators, or for one destructor, before it
/// does without them. It is many scheduler ticks.
pub(crate) const LIMIT_PATIENCE: Duration = Duration::from_millis(200);
/// Upgrades wait once what they alone have kept comes to the room, so in one cycle of two or three at most;
/// and never for less than this.
const LEAST_REVIVED: usize = 1 << 20;

/// How often `goal` must double to reach `size`, with straight lines between the whole numbers.
fn doublings(size: usize, goal: usize) -> Share {
    let whole = (size / goal.max(1)).max(1).ilog2();
    let reached = goal.max(1) << whole;
    const PARTS: usize = 1024;
    let parts = Share(PARTS, reached).of(size.saturating_sub(reached));
    Share(whole as usize * PARTS + parts, PARTS)
}

fn wait_for(bytes: usize, nanos_per_byte: usize, Share(times, parts): Share) -> Duration {
    // Not in a `usize`, which may hold only four seconds.
    let nanos = (bytes as u128 * times as u128).saturating_mul(nanos_per_byte as u128);
    Duration::from_nanos(
        (nanos / parts.max(1) as u128)
            .try_into()
            .unwrap_or(u64::MAX),
    )
}

/// How many mutators there are for each core.
pub(crate) fn crowd(running: usize, cores: usize) -> usize {
    running.div_ceil(cores).max(1)
}

impl Holdup {
    /// What it counts as, to a mutator in that `crowd` which has `slept` so long in this cycle. In a crowd, a
    /// late mutator too probably needs only a core, and gets one when the others leave some idle.
    pub fn as_treated(self, slept: Duration, crowd: usize) -> Self {
        let turns = (crowd - 1).try_into().unwrap_or(u32::MAX);
        match slept < TURN_OF_A_CORE.saturating_mul(turns) {
            true => Self::Marker,
            false => self,
        }
    }
}

/// How long an allocation of `bytes` is delayed while another thread holds the cycle up. It grows with the
/// `crowd`, since one that sleeps only makes way for the next.
pub(crate) fn delay(
    bytes: usize,
    size: usize,
    course: Course,
    holdup: Holdup,
    crowd: usize,
) -> Duration {
    let (nanos, times) = match holdup {
        Holdup::Marker | Holdup::Sweeper => {
            let runway = course.goal - course.trigger;
            (
                NANOS_PER_BYTE,
                Share(size.saturating_sub(course.goal), runway),
            )
        }
        Holdup::Mutator => (NANOS_FOR_A_MUTATOR, doublings(size, course.goal)),
    };
    wait_for(bytes, nanos.saturating_mul(crowd), times).min(MOST_DELAY)
}

/// See `Plan::upgrade_patience`. It grows with the pile, so that slow mutators cannot defeat it.
pub(super) fn upgrade_patience(revived: usize, room: usize) -> Option<Duration> {
    let piles = revived / room.max(LEAST_REVIVED);
    (piles > 0).then(|| LIMIT_PATIENCE.saturating_mul(piles.try_into().unwrap_or(u32::MAX)))
}

/// The patience of `collect` at its next stop, when the last has failed and it then took `absence`
/// for all the mutators to pass a safepoint.
pub(crate) fn patience_after(failed: Duration, absence: Duration) -> Duration {
    failed.max(absence).saturating_mul(2)
}

/// How long a thread that waits for a cycle sleeps, when it has found nothing to do so many times in
/// a row. At first it only yields, since another marker will soon share its work and says so to
/// nobody. A mutator's answer does wake it.
pub(crate) fn nap(misses: u32, holdup: Holdup) -> Duration {
    const YIELDS: u32 = 256;
    match holdup {
        Holdup::Mutator => MOST_DELAY,
        Holdup::Marker | Holdup::Sweeper => {
            (LEAST_SLEEP * misses.saturating_sub(YIELDS).min(20)).min(MOST_DELAY)
        }
    }
}

/// The attempts to bring some mutators to a safepoint all at once.
///
/// They come in pairs. If the first fails, the mutators that it missed are *absent* until they pass
/// a safepoint, and the last to do so makes the second. After that it takes growth to earn another
/// pair, so that mutators which allocate nothing do not wait for each other again and again.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Meeting {
    /// The size that earns the next pair.
    retry_at: usize,
    second_is_left: bool,
}

impl Meeting {
    pub fn may_attempt(&self, size: usize, anybody_absent: bool) -> bool {
        size >= self.retry_at || self.second_is_left && !anybody_absent
    }

    /// Spends an attempt, and returns its patience: the delay that all growth past the goal has
    /// earned. That has no bound, so mutators meet in the end however rare their safepoints are.
    pub fn attempt(&mut self, size: usize, goal: usize) -> Duration {
        let overshoot = size.saturating_sub(goal);
        self.second_is_left = size >= self.retry_at;
        if self.second_is_left {
            let respite = (RESPITE_OF_GOAL.of(goal.min(size))).max(LEAST_RESPITE);
            self.retry_at = size.saturating_add(overshoot.max(respite));
        }
        wait_for(overshoot, NANOS_PER_BYTE, doublings(size, goal)).max(LEAST_PATIENCE)
    }
}
