//! The scavenger: decides how many idle pages to keep, and gives the rest back to the OS.

use super::Collector;
use crate::sweeper::Lanes;
use std::sync::atomic::Ordering::Relaxed;

/// Idle memory under this is not worth a system call, nor waking up for.
pub(super) const SLACK: usize = 1 << 20;

/// What a busy heap keeps: enough to reach its goal, and a tenth more.
pub(super) fn expected_resident(goal: usize) -> usize {
    goal.saturating_add(goal / 10).saturating_add(SLACK)
}

impl Collector {
    /// Releases idle pages until `keep` bytes are resident or `most` are released.
    pub(super) fn scavenge(&self, keep: usize, most: usize) -> usize {
        let (pages, mut released) = (&self.allocator.pages, 0);
        while released < most && !self.jobs.is_closed() {
            let excess = pages
                .resident_bytes()
                .saturating_sub(keep)
                .min(pages.idle_bytes());
            match if excess > 0 {
                pages.release_step(excess.min(most - released))
            } else {
                0
            } {
                0 => break,
                bytes => released += bytes,
            }
        }
        released
    }

    /// Releases every idle page, and first frees those that need no destructor run.
    pub fn release_memory(&self) {
        self.sweeper.sweep(&self.allocator, Lanes::Plain, |_| false);
        self.scavenge(0, usize::MAX);
    }

    /// Without workers there is no timer, so allocation releases what exceeds the goal.
    pub(super) fn retain_for(&self, goal: usize) {
        if self.config.workers == 0 {
            self.retain.store(expected_resident(goal), Relaxed);
        }
    }

    /// Releases idle pages that a limit leaves no room for, in proportion to `bytes` just allocated.
    pub fn scavenge_for_allocation(&self, bytes: usize) {
        let room = self
            .resident_limit
            .load(Relaxed)
            .saturating_sub(self.allocator.ledger.external());
        let (keep, pages) = (room.min(self.retain.load(Relaxed)), &self.allocator.pages);
        if pages.resident_bytes() > keep.saturating_add(SLACK) && pages.idle_bytes() > SLACK {
            self.scavenge(keep, bytes.saturating_mul(2).max(SLACK / 4));
        }
    }
}
