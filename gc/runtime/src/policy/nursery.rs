//! Whether a mutator has a nursery, and of what size.

use super::Share;
use super::outcome::Outcome;
use crate::address::IS_ROOMY;

/// All of a heap's nurseries together take this share of the room before the trigger.
const SHARE_OF_ROOM: Share = Share(1, 4);
/// But one of the least size may take this share, which is what a slow sweep leaves, less a margin.
const SHARE_FOR_ONE: Share = Share(2, 5);
/// A heap whose cycles cost nothing still gains if one byte in so many that it allocates has a destructor,
/// since memory from `malloc` is then freed while it is warm, by the thread that took it.
const MANY_OWNERS: u64 = 8;
/// Old garbage must go although nothing is promoted, so a cycle comes when this many times the room
/// has been allocated. Marking then costs a thirtieth of what it would with no nursery.
const ROOMS_PER_CYCLE: u64 = 32;
/// If more than this share of a round survives, its spans rest too soon to spare many cycles.
const MOST_SURVIVORS: Share = Share(1, 5);
/// A nursery grows to so many bytes for each unit of the work that does not depend on its size.
const BYTES_PER_FIXED_WORK: usize = 128;
/// If it cannot have this many, a cycle does less work for each byte.
const LEAST_BYTES_PER_FIXED_WORK: usize = 32;
/// The wait after a failure doubles this often, to where trying costs about a hundredth of the time.
const MOST_DOUBLINGS: u32 = 7;
/// After going over the budget of work, it is at least so many bytes for each unit of that.
const WAIT_PER_WORK: u64 = 1024;
/// One long `Vec` can take a collection as far over as a whole cycle's work, so that wait also doubles,
/// to so many bytes for each unit of the last cycle's. What it really took depends on addresses.
const WAIT_PER_CYCLE_WORK: u64 = 128;
/// A destructor takes about as long as allocating this many bytes does, and its object probably
/// owns as many from `malloc`, which should stay in the processor's cache too.
pub(crate) const DESTRUCTOR_WEIGHT: usize = 64;
/// The old places whose last value is remembered. Any other value that is written is promoted.
pub(crate) const LAST_VALUES: usize = 256;
/// The arenas that a barrier knows at once: 4 GiB of neighbours, or 1 GiB of the smaller kind.
pub(crate) const ARENA_SHORTCUTS: usize = if IS_ROOMY { 64 } else { 1024 };

/// The bounds on one nursery. Sizes are in bytes, and work is counted as in `policy::work`.
#[derive(Clone, Copy, Debug)]
pub struct NurseryLimits {
    /// The size at which it is collected, if it has no cause to grow. Also the largest young object.
    pub(crate) least_size: usize,
    /// It ends if this much is allocated before a safepoint comes.
    pub(crate) most_size: usize,
    /// A collection gives up past this much work. It also bounds the places that are remembered.
    pub(crate) most_work: u64,
    pub(crate) most_destructors: usize,
    /// A write to an old place costs about what a cycle does for so many bytes of allocation.
    pub(crate) bytes_per_old_write: usize,
    /// A heap whose last cycle took less work than this is too small to need one.
    pub(crate) least_cycle_work: u64,
    /// Rounds are numbered from 0 again past this, once a cycle has overwritten the old numbers.
    pub(crate) rounds_before_reuse: u32,
}

impl NurseryLimits {
    /// It fits the second-level cache, and each step of a collection takes under a millisecond.
    pub const USUAL: Self = Self {
        least_size: 512 << 10,
        most_size: 32 << 20,
        most_work: 48 << 10,
        most_destructors: 32 << 10,
        bytes_per_old_write: 8,
        least_cycle_work: 32 << 10,
        rounds_before_reuse: 1 << 29,
    };

    /// For the fuzzer, whose short programs must reach every limit.
    pub const TINY: Self = Self {
        least_size: 48 << 10,
        most_size: 256 << 10,
        most_work: 600,
        most_destructors: 100,
        bytes_per_old_write: 256,
        least_cycle_work: 0,
        rounds_before_reuse: 0,
    };

    /// What a cycle's outcome means for the nurseries, with `room` left to the next trigger.
    pub(crate) fn plan(&self, last: &Outcome, room: usize) -> NurseryPlan {
        let has_many_owners = last.owners > last.allocated / MANY_OWNERS;
        let pays = last.work >= self.least_cycle_work || has_many_owners;
        let share = (SHARE_OF_ROOM.of(room)).max(SHARE_FOR_ONE.of(room).min(self.least_size));
        NurseryPlan {
            share: if pays { share } else { 0 },
            cycle_after: (room as u64).saturating_mul(ROOMS_PER_CYCLE),
        }
    }

    /// The size for a nursery that has `fixed_work` in each collection, if it should have any, when
    /// the heap's others have taken `taken` of the `share`.
    pub(crate) fn size(&self, fixed_work: u64, share: usize, taken: usize) -> Option<usize> {
        let for_work = |bytes: usize| (fixed_work as usize).saturating_mul(bytes);
        // Half is left for others.
        let most = (share / 2).clamp(self.least_size, self.most_size / 2);
        let size = for_work(BYTES_PER_FIXED_WORK).clamp(self.least_size, most);
        Some(size.min(share.saturating_sub(taken)))
            .filter(|&size| size >= for_work(LEAST_BYTES_PER_FIXED_WORK).max(self.least_size))
    }

    /// The size in verify mode, where each collection walks all that is live.
    pub(crate) fn verified_size(&self, size: usize, share: usize) -> usize {
        (share / 2).min(self.most_size / 2).max(size)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NurseryPlan {
    /// The bytes that all nurseries may have together.
    pub share: usize,
    /// A cycle is due when this much has been allocated since the last one.
    pub cycle_after: u64,
}

impl NurseryPlan {
    pub const OFF: Self = Self {
        share: 0,
        cycle_after: u64::MAX,
    };
}

/// Whether a round in which so many bytes were promoted and doomed was worth its cost.
pub(crate) fn has_paid(promoted: usize, doomed: usize) -> bool {
    promoted <= MOST_SURVIVORS.of(promoted + doomed)
}

/// The least that a span of so many bytes adds to a nursery's fill, so that nearly full spans cannot
/// make for a long sweep.
pub(crate) fn least_fill(span_bytes: usize) -> usize {
    span_bytes / 4
}

/// Survivors are scattered, and short runs are slow. So a span of so many `slots` *rests* once a
/// quarter of its room has been promoted: it is filed with its doomed objects in it, and waits for a
/// cycle.
pub(crate) fn should_rest(free: usize, free_at_first: usize, slots: usize) -> bool {
    4 * free < (3 * free_at_first).max(slots)
}

/// How long a mutator does without a nursery after one has not paid. It counts in bytes that the
/// heap has allocated.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Retry {
    failures: u32,
    not_before: u64,
}

impl Retry {
    pub fn is_due(&self, allocated: u64) -> bool {
        allocated >= self.not_before
    }

    pub fn after_success(self) -> Self {
        Self {
            failures: self.failures.saturating_sub(1),
            ..self
        }
    }

    /// `over_budget` has the last cycle's work, if the failure was for too much to trace.
    pub fn after_failure(
        self,
        limits: &NurseryLimits,
        allocated: u64,
        over_budget: Option<u64>,
    ) -> Self {
        let for_work = over_budget.map_or(0, |cycle_work| {
            let growing = (cycle_work * WAIT_PER_CYCLE_WORK) >> (MOST_DOUBLINGS - self.failures);
            growing.max(limits.most_work * WAIT_PER_WORK)
        });
        let wait = (limits.least_size as u64) << self.failures;
        Self {
            failures: (self.failures + 1).min(MOST_DOUBLINGS),
            not_before: allocated + wait.max(for_work),
        }
    }
}
