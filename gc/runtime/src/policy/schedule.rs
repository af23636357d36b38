//! How marking and sweeping keep pace with allocation.

use super::Share;
use crate::address::saturated;

/// The least room that a cycle leaves for allocation, so that even 0 percent makes progress.
pub(super) const LEAST_ROOM: usize = 32 << 10;
/// Marking that begins late still gets this share of the size as its runway, so that its work is
/// spread over many allocations.
const LEAST_RUNWAY: Share = Share(1, 64);
/// The worst case is an object to trace in every so many bytes, or twice the last cycle's work.
const DENSEST: u64 = 16;
/// That much work is due this far past the goal.
const OVERSHOOT: Share = Share(1, 10);
/// The sweep should be over when this share of the way to the next trigger is gone.
const SWEEP_RUNWAY: Share = Share(1, 2);
/// The same where no worker will end it sooner. No nursery opens until it is over.
const SHORTHANDED_SWEEP_RUNWAY: Share = Share(1, 8);

/// Two points on one scale.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Course {
    /// Where the next cycle starts.
    pub trigger: usize,
    /// Where its marking should be over.
    pub goal: usize,
}

impl Course {
    /// The same runway, for a cycle that starts at `size` if that is before the trigger.
    pub fn starting_at(self, size: usize) -> Self {
        let early = match self.goal {
            usize::MAX => 0,
            _ => self.trigger.saturating_sub(size),
        };
        Self {
            trigger: self.trigger - early,
            goal: self.goal - early,
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct MarkSchedule {
    start: usize,
    runway: usize,
    expected_work: u64,
    worst_work: u64,
    /// A limit has set its goal, which so matters more than short assists do.
    is_urgent: bool,
}

impl MarkSchedule {
    /// For marking that begins at `size`, with `runway` left to its goal.
    pub(super) fn new(size: usize, runway: usize, last_work: u64, is_urgent: bool) -> Self {
        let worst_work = (size as u64 / DENSEST).max(last_work * 2);
        Self {
            start: size,
            runway: (runway.clamp(LEAST_RUNWAY.of(size), size)).max(LEAST_ROOM / 4),
            expected_work: match last_work {
                0 => worst_work / 2,
                work => work,
            },
            worst_work,
            is_urgent,
        }
    }

    /// The work that should be done by the time the heap has reached `size`: the expected work at
    /// the goal, and the worst case a little past it.
    pub fn work_due(&self, size: usize) -> u64 {
        let allocated = size.saturating_sub(self.start);
        let (before, past) = (
            allocated.min(self.runway),
            allocated.saturating_sub(self.runway),
        );
        let expected = Share(before, self.runway).of(saturated(self.expected_work));
        let surprise = saturated(self.worst_work - self.expected_work);
        expected.saturating_add(Share(past, OVERSHOOT.of(self.goal())).of(surprise)) as u64
    }

    /// The work that falls to so many bytes before the goal, if that must be met.
    pub fn urgent_work_for(&self, bytes: usize) -> u64 {
        let work = Share(bytes, self.runway).of(saturated(self.expected_work));
        if self.is_urgent { work as u64 } else { 0 }
    }

    pub fn goal(&self) -> usize {
        self.start.saturating_add(self.runway)
    }

    pub fn course(&self) -> Course {
        Course {
            trigger: self.start,
            goal: self.goal(),
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SweepSchedule {
    /// Bytes of pages to sweep.
    total: usize,
    runway: usize,
    live: usize,
    next: Course,
}

impl SweepSchedule {
    /// For `total` bytes of pages, of which `live` have survived. The sweep ends well before the
    /// trigger of `next`, and at the latest when as much has been allocated as there is to sweep.
    pub fn new(total: usize, live: usize, next: Course, is_shorthanded: bool) -> Self {
        let share = if is_shorthanded {
            SHORTHANDED_SWEEP_RUNWAY
        } else {
            SWEEP_RUNWAY
        };
        Self {
            total,
            runway: (share.of(next.trigger.saturating_sub(live))).clamp(1, total.max(1)),
            live,
            next,
        }
    }

    /// The bytes of pages that should be swept once `allocated` bytes have been allocated.
    pub fn bytes_due(&self, allocated: usize) -> usize {
        match allocated < self.runway {
            true => Share(allocated, self.runway).of(self.total),
            false => usize::MAX,
        }
    }

    /// Whether the next cycle should have started by then.
    pub fn is_overdue(&self, allocated: usize) -> bool {
        self.size_and_course(allocated).0 >= self.next.trigger
    }

    /// What the size would be by then with all the dead gone, and the next cycle's course.
    pub fn size_and_course(&self, allocated: usize) -> (usize, Course) {
        (self.live.saturating_add(allocated), self.next)
    }
}
