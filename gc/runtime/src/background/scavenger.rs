//! The scavenger: gives idle pages back to the OS.

use crate::allocator::page_heap::{PageHeap, ReleaseCursor};
use crate::policy::memory::{self, Usage};
use crate::sync::unpoisoned;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub(crate) struct Scavenger {
    /// The resident bytes that a busy heap keeps. A hint, so Relaxed.
    keep: AtomicUsize,
    /// Allocations share one pass, so that they do not all stop at the same refusal.
    allocations: Mutex<ReleaseCursor>,
}

impl Default for Scavenger {
    fn default() -> Self {
        Self {
            keep: AtomicUsize::new(usize::MAX),
            allocations: Mutex::default(),
        }
    }
}

impl Scavenger {
    /// Offers the OS every idle page until it has taken `most` bytes, or until `stop`. Returns the
    /// bytes that it took.
    pub fn release(&self, pages: &PageHeap, most: usize, stop: impl Fn() -> bool) -> usize {
        let (mut cursor, mut released) = (ReleaseCursor::default(), 0);
        while released < most
            && !stop()
            && let Some(bytes) = pages.release_step(&mut cursor, most - released)
        {
            released += bytes;
        }
        released
    }

    /// Has allocation keep enough for `goal`, and no more, while there is no timer to see to that.
    pub fn keep_for(&self, goal: usize) {
        self.keep.store(memory::kept_for(goal), Relaxed);
    }

    /// The idle bytes that there is no room for, in proportion to `bytes` just allocated.
    pub fn due_for(&self, bytes: usize, usage: &Usage, unaided: bool) -> usize {
        let keep = match unaided {
            true => self.keep.load(Relaxed),
            false => usize::MAX,
        };
        memory::release_for_allocation(usage, keep, bytes)
    }

    /// Releases that many.
    pub fn release_for_allocation(&self, pages: &PageHeap, mut left: usize) {
        while left > 0 {
            let mut cursor = *unpoisoned(self.allocations.lock());
            let released = pages.release_step(&mut cursor, left);
            *unpoisoned(self.allocations.lock()) =
                released.map_or_else(Default::default, |_| cursor);
            left = match released {
                None | Some(0) => 0,
                Some(released) => left.saturating_sub(released),
            };
        }
    }
}
