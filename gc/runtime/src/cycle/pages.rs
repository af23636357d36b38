//! What comes before and after a heap takes pages: sweeping for them, giving idle ones back, and
//! making new ones ready.

use super::collector::Collector;
use crate::allocator::SpanShape;
use crate::allocator::size_class::SpanClass;
use crate::allocator::span::Span;
use crate::policy::memory::Usage;
use crate::policy::work::{self, SEARCH_SPANS};
use crate::sweeper::Swept;

pub(super) fn usage(collector: &Collector) -> Usage {
    let (ledger, pages) = (collector.ledger(), &collector.allocator.pages);
    let thresholds = collector.pacing.thresholds();
    Usage {
        size: ledger.size(),
        goal: thresholds.goal(),
        resident: pages.resident_bytes(),
        idle: pages.idle_bytes(),
        limit: (thresholds.limit()).saturating_sub(ledger.external() + ledger.spare()),
    }
}

/// Sweeps for a span of `class` that has a free slot.
pub(crate) fn sweep_for_slot(collector: &Collector, class: SpanClass) -> Option<Span> {
    (collector.sweeper).sweep_for_slot(&collector.allocator, class, SEARCH_SPANS)
}

/// Comes before `bytes` are taken from the page heap: frees pages of an unfinished sweep.
pub(crate) fn reclaim(collector: &Collector, bytes: usize) {
    let wanted = work::worth_reclaiming(bytes);
    if !collector.sweeper.is_drained() && collector.allocator.pages.idle_bytes() < wanted {
        let most = work::most_sweeping(bytes);
        let enough = |swept: &Swept| swept.freed_bytes >= wanted || swept.bytes >= most;
        collector.clocks.assist(|| collector.sweep_plain(enough));
    }
}

/// Comes after the pages of a span were taken from the page heap.
pub(crate) fn note_taken(collector: &Collector, shape: SpanShape) {
    release_for(collector, shape.bytes());
    let (huge_pages, pages) = (&collector.background.huge_pages, &collector.allocator.pages);
    if shape.class.is_large() {
        huge_pages.note_large_object(pages, shape.bytes());
    } else {
        let has_spare_core = collector.spare_workers() > 0;
        match huge_pages.wanted(&usage(collector), has_spare_core) {
            Some(_) if has_spare_core => collector.background.jobs.spawn(1),
            Some(wanted) => huge_pages.fault(pages, wanted),
            None => {}
        }
    }
}

/// Gives back idle pages that there is no room for, now that `bytes` more are in use.
pub(crate) fn release_for(collector: &Collector, bytes: usize) {
    let (pages, usage) = (&collector.allocator.pages, usage(collector));
    let scavenger = &collector.background.scavenger;
    let due = scavenger.due_for(bytes, &usage, collector.is_unaided());
    if due > 0 {
        (collector.clocks).assist(|| scavenger.release_for_allocation(pages, due));
    }
}

/// Releases every idle page, and first frees those that need no destructor run.
pub(crate) fn release_all(collector: &Collector) {
    (collector.nurseries).give_back(&collector.sweeper, &collector.allocator);
    collector.sweep_plain(|_| false);
    let pages = &collector.allocator.pages;
    pages.unmap_dead(usize::MAX);
    (collector.background.scavenger).release(pages, usize::MAX, || false);
}
