//! Faults huge pages in ahead of a growing heap.

use crate::allocator::page_heap::PageHeap;
use crate::platform::{HAS_HUGE_PAGES, HUGE_PAGE, Instant};
use crate::policy::memory::{HugePagesFrom, Usage};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

pub(crate) struct HugePages {
    /// A `HugePagesFrom`. A hint, so Relaxed, and a lost update does no harm.
    from: AtomicUsize,
    /// One is being faulted in. Else each thread that finds a page wanted would take one. It guards
    /// nothing, so Relaxed.
    is_faulting: AtomicBool,
    /// How long a fault takes must not steer a heap that is meant to be the same in every run.
    timed: bool,
}

impl HugePages {
    pub(super) fn new(enabled: bool, timed: bool) -> Self {
        let from = AtomicUsize::new(HugePagesFrom::new(enabled && HAS_HUGE_PAGES).0);
        Self {
            from,
            is_faulting: AtomicBool::new(false),
            timed,
        }
    }

    fn from(&self) -> HugePagesFrom {
        HugePagesFrom(self.from.load(Relaxed))
    }

    pub fn wants_one(&self, usage: &Usage) -> bool {
        self.from().wants_one(usage, HUGE_PAGE) && !self.is_faulting.load(Relaxed)
    }

    pub fn fault_one(&self, pages: &PageHeap) {
        if self.is_faulting.swap(true, Relaxed) {
            return;
        }
        let began = self.timed.then(Instant::now);
        let faulted = pages.fault_huge_page();
        let took = faulted.then(|| began.map_or(Duration::ZERO, |began| began.elapsed()));
        let from = self.from().after_fault(pages.resident_bytes(), took);
        self.from.store(from.0, Relaxed);
        self.is_faulting.store(false, Relaxed);
    }

    pub fn note_large_object(&self, pages: &PageHeap, bytes: usize) {
        let from = (self.from()).after_large_object(pages.resident_bytes(), bytes);
        self.from.store(from.0, Relaxed);
    }
}
