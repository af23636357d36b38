//! How much memory a heap keeps resident: which idle pages go back, and when it takes huge pages.

use super::Share;
use std::time::Duration;

/// Idle memory under this is not worth a system call, to a heap that is busy.
pub(crate) const SLACK: usize = 1 << 20;
/// Garbage or idle memory under this is not worth waking up for, even once the heap is quiet.
pub(crate) const LITTLE_MEMORY: usize = 256 << 10;
/// A busy heap keeps enough to reach its goal and this much more, as Go does.
const KEPT_PAST_GOAL: Share = Share(1, 10);
/// A small heap passes its goal now and then, and has a span in use for each class.
const PAGES_FOR_GOAL: Share = Share(3, 2);
/// An allocation gives back this many times its size, so that the excess shrinks while it lasts.
const RELEASED_PER_BYTE: usize = 2;

/// A heap with fewer resident bytes than this has no huge pages, which would bloat it.
const LARGE_HEAP: usize = 4 << 20;
/// Huge pages are kept ready for this share of the resident bytes, up to `MOST_AHEAD`.
const AHEAD: Share = Share(1, 8);
const MOST_AHEAD: usize = 16 << 20;
/// A huge page that takes longer than this was dearer than small ones: the kernel had to compact
/// memory for it, or a hypervisor had to back it. The heap must grow by `BACK_OFF` for the next.
const SLOW_FAULT: Duration = Duration::from_millis(2);
const BACK_OFF: Share = Share(5, 4);
/// A heap is growing past its goal for lack of safepoints once this share of its size is past it.
const OVERRUN: Share = Share(7, 8);

/// A heap's memory at one moment, in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Usage {
    pub size: usize,
    pub goal: usize,
    /// Pages that are in use or idle.
    pub resident: usize,
    pub idle: usize,
    /// The lower of the two limits, less external memory.
    pub limit: usize,
}

/// The resident bytes that a busy heap keeps.
pub(crate) fn kept_for(goal: usize) -> usize {
    (goal.saturating_add(KEPT_PAST_GOAL.of(goal))).saturating_add(SLACK)
}

/// The pages that a heap with little live data comes to use, in bytes.
pub(crate) fn expected_for(min_heap: usize) -> usize {
    PAGES_FOR_GOAL.of(min_heap)
}

/// What an allocation of `bytes` gives back, if the heap should have at most `keep` resident.
pub(crate) fn release_for_allocation(usage: &Usage, keep: usize, bytes: usize) -> usize {
    let excess = usage.resident.saturating_sub(keep.min(usage.limit));
    match excess.min(usage.idle) > SLACK {
        true => excess.min(bytes.saturating_mul(RELEASED_PER_BYTE).max(SLACK / 4)),
        false => 0,
    }
}

/// The resident bytes from which huge pages are faulted in ahead of allocation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct HugePagesFrom(pub usize);

impl HugePagesFrom {
    pub fn new(enabled: bool) -> Self {
        Self(if enabled { LARGE_HEAP } else { usize::MAX })
    }

    /// Whether to fault in one more, of `huge_page` bytes: only if the heap is going to use it.
    pub fn wants_one(self, usage: &Usage, huge_page: usize) -> bool {
        let overrun = OVERRUN.of(usage.size) > usage.goal;
        let peak = if overrun { usize::MAX } else { usage.goal };
        usage.resident >= self.0
            && usage.idle < AHEAD.of(usage.resident).clamp(huge_page, MOST_AHEAD)
            && usage.resident.saturating_add(huge_page) <= peak.min(usage.limit)
    }

    /// After a fault that took so long, or `None` if the OS refused.
    pub fn after_fault(self, resident: usize, took: Option<Duration>) -> Self {
        match took {
            Some(took) if took <= SLOW_FAULT => self,
            _ => Self(BACK_OFF.of(resident)),
        }
    }

    /// After a large object of `bytes`. Much of one may never be touched, and it would take the
    /// pages that are made ready, so small objects must grow the heap by as much first.
    pub fn after_large_object(self, resident: usize, bytes: usize) -> Self {
        let owed = self
            .0
            .saturating_add(bytes)
            .max(resident)
            .saturating_add(bytes);
        Self(owed.min(resident.saturating_add(MOST_AHEAD)).max(self.0))
    }
}
