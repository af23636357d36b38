//! Decides when a growing heap has huge pages faulted in ahead of its allocation.

use super::Collector;
use crate::platform::HUGE_PAGE;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// A heap with fewer resident bytes than this has no huge pages, which would bloat it.
pub(super) const LARGE_HEAP: usize = 4 << 20;
/// The most that is kept ready.
const MOST_AHEAD: usize = 8 * HUGE_PAGE;
/// A huge page that takes longer than this was dearer than small ones: the kernel had to compact
/// memory for it, or a hypervisor had to back it.
const SLOW_FAULT: Duration = Duration::from_millis(2);

impl Collector {
    fn wants_huge_page(&self) -> bool {
        let pages = &self.allocator.pages;
        let (resident, size) = (pages.resident_bytes(), self.allocator.ledger.size());
        if resident < self.huge_pages_from.load(Relaxed)
            || pages.idle_bytes() >= (resident / 8).clamp(HUGE_PAGE, MOST_AHEAD)
        {
            return false;
        }
        // Only memory that will be used: up to the goal, unless a lack of safepoints has overrun it.
        let goal = self.books().plan.goal;
        let peak = if size - size / 8 > goal {
            usize::MAX
        } else {
            goal
        };
        resident + HUGE_PAGE <= peak.min(self.resident_limit.load(Relaxed))
    }

    /// False if none was wanted.
    pub(super) fn fault_huge_page(&self) -> bool {
        if !self.wants_huge_page() {
            return false;
        }
        let (pages, began) = (&self.allocator.pages, Instant::now());
        if !pages.fault_huge_page() || began.elapsed() > SLOW_FAULT {
            self.huge_pages_from
                .store(pages.resident_bytes() / 4 * 5, Relaxed);
        }
        true
    }

    /// Has huge pages made ready, by a worker if a core is spare.
    pub fn grow_ahead(&self) {
        match self.spare_workers() {
            // How long a fault takes must not steer a heap that is meant to be deterministic.
            0 if self.config.workers == 0 => {
                if self.wants_huge_page() {
                    self.allocator.pages.fault_huge_page();
                }
            }
            0 => _ = self.fault_huge_page(),
            _ => _ = self.wants_huge_page() && self.spawn_job(1),
        }
    }
}
