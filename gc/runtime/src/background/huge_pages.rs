//! Faults huge pages in ahead of a growing heap, or small ones while those are slow to come.

use crate::allocator::page_heap::PageHeap;
use crate::platform::{HAS_HUGE_PAGES, HUGE_PAGE, Instant};
use crate::policy::memory::{FaultAhead, Pages, Usage};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

pub(crate) struct HugePages {
    /// The fields of a `FaultAhead`. Hints, so Relaxed, and a lost update does no harm.
    from: AtomicUsize,
    huge_from: AtomicUsize,
    /// One is being faulted in. Else each thread that finds a page wanted would take one. It guards
    /// nothing, so Relaxed.
    is_faulting: AtomicBool,
    /// How long a fault takes must not steer a heap that is meant to be the same in every run.
    timed: bool,
}

impl HugePages {
    pub(super) fn new(enabled: bool, timed: bool) -> Self {
        let FaultAhead { from, huge_from } = FaultAhead::new(enabled && HAS_HUGE_PAGES);
        Self {
            from: from.into(),
            huge_from: huge_from.into(),
            is_faulting: AtomicBool::new(false),
            timed,
        }
    }

    fn policy(&self) -> FaultAhead {
        FaultAhead {
            from: self.from.load(Relaxed),
            huge_from: self.huge_from.load(Relaxed),
        }
    }

    fn set_policy(&self, policy: FaultAhead) {
        self.from.store(policy.from, Relaxed);
        self.huge_from.store(policy.huge_from, Relaxed);
    }

    pub fn wanted(&self, usage: &Usage, has_spare_core: bool) -> Option<Pages> {
        let wanted = self.policy().next(usage, HUGE_PAGE, has_spare_core);
        wanted.filter(|_| HAS_HUGE_PAGES && !self.is_faulting.load(Relaxed))
    }

    pub fn fault(&self, heap: &PageHeap, pages: Pages) {
        if self.is_faulting.swap(true, Relaxed) {
            return;
        }
        let began = self.timed.then(Instant::now);
        let faulted = heap.fault_ahead(pages);
        let took = faulted.then(|| began.map_or(Duration::ZERO, |began| began.elapsed()));
        self.set_policy((self.policy()).after_fault(pages, heap.resident_bytes(), took));
        self.is_faulting.store(false, Relaxed);
    }

    pub fn note_large_object(&self, heap: &PageHeap, bytes: usize) {
        self.set_policy((self.policy()).after_large_object(heap.resident_bytes(), bytes));
    }
}
