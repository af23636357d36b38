//! A mutator's cache: one span per class, the tiny block, and stocks of pages and stacks.
//!
//! A hit bumps a pointer through a run of free slots, with no lock and no atomic operation.

use super::ledger::Refusal;
use super::page_heap::PageCache;
use super::size_class::{SPAN_CLASSES, SpanClass};
use super::span::{Holes, Span};
use super::stack_pool::StackCache;
pub(crate) use super::sweepgen::Epoch;
use super::sweepgen::SweepState;
use super::young::YoungSpans;
use super::{Allocator, SpanShape};
use crate::address::{Address, GRANULE, PAGE};
use crate::coverage::{Event, hit};
use crate::platform;
use crate::policy::allocator::RUN_PREFETCH;
use std::cell::{Cell, RefCell};
use std::marker::PhantomPinned;
use std::ops::Range;

/// What is left of a run of free slots. It is used up when the two are equal.
struct Run {
    next: Cell<Address>,
    end: Cell<Address>,
}

impl Run {
    const fn none() -> Self {
        Self {
            next: Cell::new(Address(0)),
            end: Cell::new(Address(0)),
        }
    }

    #[inline(always)]
    fn begin(&self, slots: Range<Address>) {
        platform::set_accessible(slots.start, slots.end - slots.start, true);
        self.next.set(slots.start);
        self.end.set(slots.end);
    }
}

/// While its mutator has a nursery, every span that it holds is one of that nursery's. So each call that
/// gives spans up takes those `young` spans, if there are any, and files them there.
#[repr(C)]
pub(crate) struct Cache {
    /// The first unused byte of the tiny block. On a granule boundary there is no room.
    tiny: Cell<Address>,
    runs: [Run; SPAN_CLASSES],
    /// They have no run to give while the class has no span.
    holes: [Cell<Holes>; SPAN_CLASSES],
    spans: [Cell<Option<Span>>; SPAN_CLASSES],
    /// The classes that have had a span since the last flush. It has room for all.
    used: RefCell<Vec<SpanClass>>,
    /// One span of each of those classes is so large.
    span_bytes: Cell<usize>,
    epoch: Cell<Epoch>,
    pages: RefCell<PageCache>,
    stacks: RefCell<StackCache>,
    /// Another thread may use a parked cache, so not even a `&mut` to its mutator is unique.
    _shared: PhantomPinned,
}

impl Default for Cache {
    /// It is large, so it is written where it will stay: nothing can fail once the arrays are begun.
    #[inline(always)]
    fn default() -> Self {
        let used = RefCell::new(Vec::with_capacity(SPAN_CLASSES));
        let (tiny, span_bytes, epoch, pages, stacks) = Default::default();
        Self {
            tiny,
            runs: [const { Run::none() }; SPAN_CLASSES],
            holes: [const { Cell::new(Holes::NONE) }; SPAN_CLASSES],
            spans: [const { Cell::new(None) }; SPAN_CLASSES],
            used,
            span_bytes,
            epoch,
            pages,
            stacks,
            _shared: PhantomPinned,
        }
    }
}

impl Cache {
    pub fn epoch(&self) -> Epoch {
        self.epoch.get()
    }

    /// About the bytes of its spans, and 0 only if it has none.
    #[inline]
    pub fn span_bytes(&self) -> usize {
        self.span_bytes.get()
    }

    /// The free slots of its spans, which the accounts have as allocated.
    pub fn unused_bytes(&self) -> usize {
        let unused_of = |class: &SpanClass| {
            let (span, next) = (&self.spans[class.index()], &self.runs[class.index()].next);
            let taken = span.take();
            let slots = (taken.as_ref()).map_or(0, |span| span.free_slots_from(next.get()));
            span.set(taken);
            slots * class.slot_size()
        };
        self.used.borrow().iter().map(unused_of).sum()
    }

    /// The fast path. `slot_size` is that of `class`, and a constant where the class is.
    #[inline(always)]
    pub fn bump(&self, class: SpanClass, slot_size: usize) -> Option<Address> {
        let run = &self.runs[class.index()];
        let slot = run.next.get();
        (slot != run.end.get()).then(|| {
            run.next.set(slot + slot_size);
            slot
        })
    }

    /// Takes `size` bytes from the tiny block, if they fit.
    #[inline(always)]
    pub fn bump_tiny(&self, size: usize, align: usize) -> Option<Address> {
        let start = Address((self.tiny.get().0 + align - 1) & !(align - 1));
        let used = start.0 % GRANULE;
        (used != 0 && used + size <= GRANULE).then(|| {
            self.tiny.set(start + size);
            start
        })
    }

    /// Offers the rest of a new block, of which `size` bytes are taken. The roomier block stays.
    #[inline]
    pub fn offer_tiny(&self, block: Address, size: usize) {
        let used = self.tiny.get().0 % GRANULE;
        if used == 0 || size < used {
            self.tiny.set(block + size);
        }
    }

    /// Moves on to the next run of the class's span, if that is quick to find.
    #[inline(always)]
    pub fn near_run(&self, class: SpanClass) -> bool {
        let (run, holes) = (&self.runs[class.index()], &self.holes[class.index()]);
        let mut left = holes.get();
        let found = left.next_run(run.end.get());
        holes.set(left);
        found.map(|found| run.begin(found)).is_some()
    }

    /// Moves on to the next run of the class's span, if there is one.
    #[inline]
    pub fn next_run(&self, class: SpanClass) -> bool {
        self.find_run(class, Some(self.runs[class.index()].end.get()))
    }

    #[inline]
    fn find_run(&self, class: SpanClass, taken: Option<Address>) -> bool {
        let Some(mut span) = self.spans[class.index()].take() else {
            return false;
        };
        let found = span.next_run(taken);
        self.spans[class.index()].set(Some(span));
        let Some((found, holes)) = found else {
            return false;
        };
        // The hardware prefetcher takes a few misses to find a new stream.
        for line in 0..RUN_PREFETCH / 64 {
            platform::prefetch(found.start.0 + line * 64);
        }
        self.holes[class.index()].set(holes);
        self.runs[class.index()].begin(found);
        true
    }

    /// Files the class's span, once `next_run` has found it full.
    pub fn retire(&self, class: SpanClass, allocator: &Allocator, young: Option<&mut YoungSpans>) {
        if let Some(mut span) = self.spans[class.index()].take() {
            span.end_full();
            self.give_up(span, self.epoch(), allocator, young);
        }
    }

    /// Starts to allocate from a swept span, and charges all its free slots. The class has no span.
    pub fn install(&self, mut span: Span, allocator: &Allocator) {
        let (class, epoch, bytes) = (span.class(), self.epoch(), span.free_bytes());
        hit(Event::SweptToCached);
        span.descriptor()
            .sweepgen
            .change(epoch.sweepgen, SweepState::Swept, SweepState::Cached);
        allocator.ledger.add_slots(class, bytes, epoch.born_marked);
        if epoch.born_marked {
            span.mark_free_slots();
        }
        if self.runs[class.index()].end.get() == Address::default() {
            self.used.borrow_mut().push(class);
            (self.span_bytes).update(|bytes| bytes + class.pages() * PAGE);
        }
        self.spans[class.index()].set(Some(span));
        assert!(
            self.find_run(class, None),
            "cached a span with no free slot"
        );
    }

    pub fn has_pages(&self) -> bool {
        !self.pages.borrow().is_empty()
    }

    /// As [`Allocator::new_span`], from the stock of pages.
    pub fn new_span(
        &self,
        shape: SpanShape,
        allocator: &Allocator,
    ) -> Result<(Span, usize), Refusal> {
        allocator.new_span(shape, &mut self.pages.borrow_mut(), self.epoch().sweepgen)
    }

    pub fn take_stack(&self, allocator: &Allocator, bytes: usize) -> Result<Address, Refusal> {
        self.stacks.borrow_mut().take(&allocator.stacks, bytes)
    }

    /// As [`StackCache::give`].
    pub unsafe fn give_stack(&self, allocator: &Allocator, block: Address, bytes: usize) {
        // SAFETY: passed on from the caller.
        unsafe { (self.stacks.borrow_mut()).give(&allocator.stacks, block, bytes) };
    }

    fn give_up(
        &self,
        span: Span,
        now: Epoch,
        allocator: &Allocator,
        young: Option<&mut YoungSpans>,
    ) {
        let swept_in = self.epoch().sweepgen;
        let (event, from, to) = match swept_in == now.sweepgen {
            true => (Event::CachedToSwept, SweepState::Cached, SweepState::Swept),
            false => (
                Event::StaleToUnswept,
                SweepState::Stale,
                SweepState::Unswept,
            ),
        };
        hit(event);
        span.descriptor().sweepgen.change(now.sweepgen, from, to);
        match young {
            Some(young) => young.put(span),
            None => allocator.centrals.of(span.class()).push(span, swept_in),
        }
    }

    /// Gives up its spans, with what is left of their runs, and closes the tiny block.
    pub fn retire_all(&self, allocator: &Allocator, young: Option<&mut YoungSpans>) {
        self.give_up_all(allocator, self.epoch(), young);
    }

    fn give_up_all(&self, allocator: &Allocator, next: Epoch, mut young: Option<&mut YoungSpans>) {
        let mut used = self.used.borrow_mut();
        if !used.is_empty() {
            let marked = self.epoch().born_marked;
            for class in used.drain(..) {
                let run = &self.runs[class.index()];
                let unused = run.next.take()..run.end.take();
                self.holes[class.index()].take();
                if let Some(mut span) = self.spans[class.index()].take() {
                    span.end_allocating(unused, marked);
                    allocator
                        .ledger
                        .refund_slots(class, span.free_bytes(), marked);
                    self.give_up(span, next, allocator, young.as_deref_mut());
                }
            }
        }
        self.tiny.take();
        self.span_bytes.set(0);
    }

    /// Gives back its free pages and stacks.
    pub fn give_stocks(&self, allocator: &Allocator) {
        allocator.pages.give_cache(self.pages.take());
        self.stacks.borrow_mut().flush(&allocator.stacks);
    }

    /// Gives everything back, and goes on in the epoch `next`. None of its spans is young.
    pub fn flush(&self, allocator: &Allocator, next: Epoch) {
        self.give_up_all(allocator, next, None);
        self.give_stocks(allocator);
        self.epoch.set(next);
    }
}
