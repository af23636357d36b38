//! How much of the collector's work a thread does in one go.
//!
//! Marking is counted in *work*: one for each object traced and for each item of a collection, which
//! is 5 to 50 ns. Sweeping is counted in bytes of pages.

use super::Share;
use crate::address::PAGE;
use std::time::Duration;

/// The bounds on one assist. The first spreads its fixed cost, the second keeps it to a fifth of a
/// millisecond, since a short stretch of a program may take spans of several classes.
const LEAST_ASSIST: u64 = 2 << 10;
const MOST_ASSIST: u64 = 4 << 10;
/// Where a limit leaves so little room that this would not keep to the schedule, an assist may do up to this much.
const MOST_HURRIED_ASSIST: u64 = 16 << 10;
/// A large allocation may assist with one for every so many bytes, or it could outrun marking.
const BYTES_PER_WORK: u64 = 2;
/// A mutator does less marking than this itself, sooner than a worker could wake.
pub(crate) const WORTH_A_MARKER: u64 = 4 << 10;
/// Without workers: the marking of a safepoint that carries the cycle on.
pub(crate) const SAFEPOINT_WORK: u64 = 256;
/// So many in a row do, which comes to one assist. Then the gap between them doubles, up to `WIDEST_GAP`.
const FIRST_STEPS: u32 = (MOST_ASSIST / SAFEPOINT_WORK) as u32;
const WIDEST_GAP: u32 = 4 << 10;
/// One step of marking in a host's spare time, after which the clock is read.
pub(crate) const SPARE_TIME_STEP: u64 = 2 << 10;
/// Where there is no clock, each step of spare time is taken to last this long.
pub(crate) const USUAL_STEP_TIME: Duration = Duration::from_micros(40);
/// A cycle starts in spare time once no more than this share of the way to its trigger is left.
const NEARLY_DUE: Share = Share(1, 8);
/// One step of marking, for a thread that has nothing else to do.
pub(crate) const MARK_STEP: u64 = 16 << 10;

/// Making one span of a nursery old takes as long as this much marking.
const WORK_PER_YOUNG_SPAN: usize = 8;

/// The most spans that one allocation sweeps in search of a free slot or page, as in Go.
pub(crate) const SEARCH_SPANS: usize = 100;
/// A large allocation may sweep this many times its size beyond that. The heap has at most about
/// twice as much to sweep as it may allocate meanwhile.
const SWEEP_PER_BYTE: usize = 4;
/// The least sweeping worth taking the page heap's lock for, and one step of it with destructors.
pub(crate) const SWEEP_BATCH: usize = 16 * PAGE;
/// One step of sweeping without them, for a thread that has nothing else to do.
pub(crate) const SWEEP_STEP: usize = 1 << 20;
/// A mutator does less sweeping than this in the course of its allocation.
pub(crate) const WORTH_A_SWEEPER: usize = 16 << 20;
/// The least that is freed before the heap grows during a sweep: half a mutator's stock of pages.
const LEAST_RECLAIMED: usize = 32 * PAGE;

/// A young collection leaves the rest of its destructors to the next cycle after this long.
const YOUNG_DESTRUCTORS_TIME: Duration = Duration::from_millis(1);
/// It reads the clock after the first and then once for so many, since that is slower than most of them.
pub(crate) const DESTRUCTORS_PER_LOOK: usize = 64;

/// The time for the destructors of a young collection whose longest step took so many nanoseconds.
pub(crate) fn young_destructors_time(longest_step: u64) -> Duration {
    YOUNG_DESTRUCTORS_TIME + 3 * Duration::from_nanos(longest_step)
}

/// The least work of an assist. In a heap that a test steps, no more is done than is due.
pub(crate) fn least_assist(stepped: bool) -> u64 {
    if stepped { 0 } else { LEAST_ASSIST }
}

/// The marking that an allocation of `bytes` does when marking is `debt` behind, and the schedule has
/// `urgent` work for so many bytes.
pub(crate) fn assist(debt: u64, bytes: usize, urgent: u64, stepped: bool) -> u64 {
    let most = (urgent.clamp(MOST_ASSIST, MOST_HURRIED_ASSIST)).max(bytes as u64 / BYTES_PER_WORK);
    debt.clamp(least_assist(stepped).max(1), most)
}

/// The marking that it is worth to end a parked nursery of so many spans.
pub(crate) fn of_ending_nursery(spans: usize) -> usize {
    (spans * WORK_PER_YOUNG_SPAN).min(MARK_STEP as usize)
}

/// The most that is swept on account of an allocation of `bytes`.
pub(crate) fn most_sweeping(bytes: usize) -> usize {
    (SEARCH_SPANS * PAGE).saturating_add(bytes.saturating_mul(SWEEP_PER_BYTE))
}

/// The idle bytes that there should be before the heap grows by `bytes` during a sweep.
pub(crate) fn worth_reclaiming(bytes: usize) -> usize {
    bytes.max(LEAST_RECLAIMED)
}

/// As many workers as the heap may use, and as there are cores that no mutator is using, to run or to
/// collect.
pub(crate) fn spare_workers(workers: usize, cores: usize, busy_mutators: usize) -> usize {
    workers.min(cores.saturating_sub(busy_mutators))
}

/// Which safepoints carry a cycle's marking or its sweep on, in a heap with no workers.
///
/// Allocation sets the pace, and these only see to it that a cycle ends without any. At first each does, which
/// is enough for a small heap. Then they grow so rare that they take less time than the safepoints between.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Carrying {
    /// Those so far.
    steps: u32,
    /// The safepoints to pass before the next.
    wait: u32,
}

impl Carrying {
    /// Counts a safepoint. True if it is one of them, until `take_step`.
    #[inline]
    pub fn count(&mut self) -> bool {
        self.wait = self.wait.saturating_sub(1);
        self.wait == 0
    }

    pub fn take_step(&mut self) {
        self.wait = 1 << (self.steps.saturating_sub(FIRST_STEPS)).min(WIDEST_GAP.ilog2());
        self.steps = self.steps.saturating_add(1);
    }
}

/// Whether spare time should start a cycle, with `left` of `room` to go to the trigger, if `lately` has been
/// allocated since the last spare time. Otherwise the trigger would probably come before the next.
pub(crate) fn is_nearly_due(left: usize, room: usize, lately: usize) -> bool {
    left < room && left <= NEARLY_DUE.of(room).max(lately)
}
