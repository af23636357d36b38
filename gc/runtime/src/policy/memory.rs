//! How much memory a heap keeps resident: which idle pages go back, and when it faults new ones in early.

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
/// Pages are kept ready for this share of the resident bytes, up to `MOST_AHEAD`.
const AHEAD: Share = Share(1, 8);
const MOST_AHEAD: usize = 16 << 20;
/// Less will do for small pages, since an allocation that gets ahead loses only a few faults.
const MOST_SMALL_AHEAD: usize = 4 << 20;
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

/// What a stretch of memory is faulted in as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pages {
    Huge,
    /// These gain nothing but that a spare core takes the faults.
    Small,
}

/// The resident bytes from which memory is faulted in ahead of allocation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FaultAhead {
    pub from: usize,
    /// Below this, huge pages have been slow to come.
    pub huge_from: usize,
}

impl FaultAhead {
    pub fn new(enabled: bool) -> Self {
        Self {
            from: if enabled { LARGE_HEAP } else { usize::MAX },
            huge_from: 0,
        }
    }

    /// How to fault in `stretch` more bytes, if the heap is going to use them.
    pub fn next(self, usage: &Usage, stretch: usize, has_spare_core: bool) -> Option<Pages> {
        let overrun = OVERRUN.of(usage.size) > usage.goal;
        let peak = if overrun { usize::MAX } else { usage.goal };
        let (pages, most_ahead) = match usage.resident >= self.huge_from {
            true => (Pages::Huge, MOST_AHEAD),
            false => has_spare_core.then_some((Pages::Small, MOST_SMALL_AHEAD))?,
        };
        let is_wanted = usage.resident >= self.from
            && usage.idle < AHEAD.of(usage.resident).clamp(stretch, most_ahead)
            && usage.resident.saturating_add(stretch) <= peak.min(usage.limit);
        is_wanted.then_some(pages)
    }

    /// After an attempt that took so long, or `None` if the OS refused.
    pub fn after_fault(self, pages: Pages, resident: usize, took: Option<Duration>) -> Self {
        let later = BACK_OFF.of(resident);
        match (pages, took) {
            (_, None) => Self {
                from: later,
                ..self
            },
            (Pages::Huge, Some(took)) if took > SLOW_FAULT => Self {
                huge_from: later,
                ..self
            },
            _ => self,
        }
    }

    /// After a large object of `bytes`. Much of one may never be touched, and it would take the
    /// pages that are made ready, so small objects must grow the heap by as much first.
    pub fn after_large_object(self, resident: usize, bytes: usize) -> Self {
        let owed = (self.from.saturating_add(bytes).max(resident)).saturating_add(bytes);
        Self {
            from: owed.min(resident.saturating_add(MOST_AHEAD)).max(self.from),
            ..self
        }
    }
}
