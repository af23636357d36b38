//! The spans of one nursery. They stay off the central lists, so that nobody else allocates in them.
//!
//! They are linked through their descriptors, so sweeping or giving them up needs no memory.

use super::page_heap::USABLE_PAGES;
use super::size_class::{Contents, MAX_ALIGN, SPAN_CLASSES, SpanClass};
use super::span::young::DoomedOwner;
use super::span::{Span, Unmarked};
use super::span_set::SpanList;
use super::sweepgen::Sweepgen;
use super::{Allocator, FreedSpans};
use crate::address::PAGE;
use crate::coverage::{Event, hit};
use crate::platform::{OutOfMemory, try_box};
use crate::policy::nursery::{DESTRUCTOR_WEIGHT, NurseryLimits, least_fill, should_rest};

// A young object must be in an arena, whatever its alignment.
const _: () = assert!(NurseryLimits::USUAL.least_size + MAX_ALIGN <= USABLE_PAGES * PAGE);

/// What a young collection found, in bytes of slots.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct YoungSweep {
    pub promoted: usize,
    pub doomed: usize,
    /// The part of `doomed` that can be used again at once.
    pub freed: usize,
}

pub(crate) struct YoungSpans {
    /// Those with a free slot, by class. Each list has the latest in front.
    ready: [SpanList; SPAN_CLASSES],
    full: SpanList,
    /// No sweep begins while a nursery lasts.
    sweepgen: Sweepgen,
    /// What has been allocated in this round, in bytes and weights.
    fill: usize,
    /// Only a sweep leaves any span empty.
    may_have_empty: bool,
}

fn weight(span: &Span) -> usize {
    let destructors = match span.class().contents() {
        Contents::Destructor => span.descriptor().free_slots(),
        Contents::NoScan | Contents::Scan => 0,
    };
    span.free_bytes() + destructors * DESTRUCTOR_WEIGHT
}

impl YoungSpans {
    pub fn new(sweepgen: Sweepgen) -> Result<Box<Self>, OutOfMemory> {
        try_box(Self {
            ready: std::array::from_fn(|_| SpanList::default()),
            full: SpanList::default(),
            sweepgen,
            fill: 0,
            may_have_empty: false,
        })
    }

    pub fn fill(&self) -> usize {
        self.fill
    }

    pub fn add_fill(&mut self, bytes: usize) {
        self.fill = self.fill.saturating_add(bytes);
    }

    /// Makes a swept span one of these, to be allocated from at once.
    pub fn adopt(&mut self, span: &mut Span) {
        span.begin_young();
        self.add_fill(least_fill(span.descriptor().pages() * PAGE).max(weight(span)));
    }

    /// One of these that has a free slot, to be allocated from at once.
    pub fn take(&mut self, class: SpanClass) -> Option<Span> {
        (self.ready[class.index()].pop_front()).inspect(|span| self.add_fill(weight(span)))
    }

    /// Takes back a span from `adopt` or `take`.
    pub fn put(&mut self, span: Span) {
        self.fill -= weight(&span);
        match span.descriptor().free_slots() {
            0 => self.full.push_front(span),
            _ => self.ready[span.class().index()].push_front(span),
        }
    }

    fn all(&self, mut visit: impl FnMut(&Span) -> bool) -> bool {
        let mut ready = self.ready.iter().filter(|ready| !ready.is_empty());
        self.full.all(&mut visit) && ready.all(|ready| ready.all(&mut visit))
    }

    pub fn for_each(&self, mut visit: impl FnMut(&Span)) {
        self.all(|span| {
            visit(span);
            true
        });
    }

    pub fn count(&self) -> usize {
        let mut count = 0;
        self.for_each(|_| count += 1);
        count
    }

    /// Lists the doomed objects that have destructors. False if there are more than `most`, or than
    /// there is memory for.
    pub fn list_doomed_owners(&self, list: &mut Vec<DoomedOwner>, most: usize) -> bool {
        self.all(|span| {
            span.class().contents() != Contents::Destructor
                || span.list_doomed_owners(list).is_ok() && list.len() <= most
        })
    }

    /// Ends a round: frees the doomed objects, and keeps up to `keep` bytes of spans for the next.
    ///
    /// # Safety
    ///
    /// Nothing reaches the doomed objects, and their destructors have run.
    pub unsafe fn sweep(
        &mut self,
        allocator: &Allocator,
        unmarked: Unmarked,
        mut keep: usize,
    ) -> YoungSweep {
        let (mut found, mut freed) = (YoungSweep::default(), allocator.freed_spans());
        let mut spans = self.take_all();
        // The last to be filled are the warmest.
        while let Some(mut span) = spans.pop_front() {
            let (class, size) = (span.class(), span.descriptor().slot_size());
            let (tally, is_untouched) = (span.tally(), span.is_untouched());
            found.promoted += tally.promoted * size;
            found.doomed += tally.doomed * size;
            if unmarked == Unmarked::Overwrite {
                // SAFETY: passed on from the caller.
                unsafe { span.overwrite_doomed() };
            }
            if should_rest(tally.free, tally.free_at_first, class.slots()) {
                hit(Event::YoungSpanRested);
                self.release(span, allocator, &mut freed);
                continue;
            }
            // SAFETY: passed on from the caller.
            unsafe { span.free_doomed(tally) };
            found.freed += tally.doomed * size;
            if is_untouched || class.is_large() || keep == 0 {
                self.release(span, allocator, &mut freed);
            } else {
                keep = keep.saturating_sub(span.free_bytes());
                self.ready[class.index()].push_front(span);
            }
        }
        (self.fill, self.may_have_empty) = (0, true);
        allocator.ledger.add_dead_young(found.freed);
        found
    }

    /// Frees the spans that hold nothing. False if there can have been none.
    pub fn free_empty(&mut self, allocator: &Allocator) -> bool {
        std::mem::take(&mut self.may_have_empty) && {
            let mut freed = allocator.freed_spans();
            for ready in self.ready.iter_mut().filter(|ready| !ready.is_empty()) {
                let mut spans = std::mem::take(ready);
                while let Some(mut span) = spans.pop_front() {
                    if span.is_empty() {
                        span.end_young();
                        // SAFETY: it holds nothing.
                        unsafe { freed.push(span) };
                    } else {
                        ready.push_back(span);
                    }
                }
            }
            true
        }
    }

    /// Those with a free slot come first.
    fn take_all(&mut self) -> SpanList {
        let mut spans = std::mem::take(&mut self.full);
        self.ready.iter_mut().for_each(|ready| spans.prepend(ready));
        spans
    }

    fn release(&self, mut span: Span, allocator: &Allocator, freed: &mut FreedSpans<'_>) {
        span.end_young();
        if span.is_empty() {
            // SAFETY: all its slots are free.
            unsafe { freed.push(span) };
        } else {
            (allocator.centrals.of(span.class())).push(span, self.sweepgen);
        }
    }

    /// Makes every object old, and gives the spans up.
    pub fn disband(mut self: Box<Self>, allocator: &Allocator) {
        let (mut spans, mut freed) = (self.take_all(), allocator.freed_spans());
        while let Some(span) = spans.pop_front() {
            self.release(span, allocator, &mut freed);
        }
    }
}
