//! Allocation: the inlined attempt, and the slow paths behind it.

use super::Mutator;
use crate::address::{Address, GRANULE, PAGE};
use crate::allocator::SpanShape;
use crate::allocator::arena::Arena;
use crate::allocator::descriptor::Destructor;
use crate::allocator::ledger::Refusal;
use crate::allocator::size_class::{Contents, MAX_ALIGN, Placement, SpanClass};
use crate::allocator::span::Span;
use crate::coverage::{Event, hit};
use crate::cycle::pages;
use crate::nursery::Ending;
use crate::platform;
use std::alloc::Layout;

/// What a new large object is to hold.
#[derive(Clone, Copy)]
enum Filling {
    /// What the caller writes, from its start on.
    ByCaller,
    /// Zeros, of which the program may never touch most.
    Zeros,
}

impl Mutator {
    /// Room for an object. `placement` is that of `layout`.
    ///
    /// With a constant placement, a hit is a load, a compare with memory, a branch, an add and a
    /// store.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn allocate(&self, placement: Placement, layout: Layout) -> Result<Address, Refusal> {
        match placement {
            Placement::Nowhere => Ok(Address(layout.align())),
            Placement::Small(class, slot_size) => self.allocate_small(class, slot_size),
            Placement::Tiny => match self.part.cache().bump_tiny(layout.size(), layout.align()) {
                Some(object) => Ok(object),
                None => (self.allocate_small(SpanClass::TINY, GRANULE))
                    .inspect(|&block| self.part.cache().offer_tiny(block, layout.size())),
            },
            Placement::Large(contents) => self.allocate_large(layout, contents, Filling::ByCaller),
        }
    }

    /// Room for `len` bytes, all zero. Of a large object, no page is written that holds zeros.
    pub fn allocate_zeroed(&self, len: usize) -> Result<Address, Refusal> {
        let layout = Layout::array::<u8>(len).map_err(|_| Refusal::TooLarge)?;
        match Placement::of(len, 1, Contents::NoScan) {
            Placement::Large(contents) => self.allocate_large(layout, contents, Filling::Zeros),
            placement => self.allocate(placement, layout).inspect(|object| {
                // SAFETY: we have just allocated `len` bytes.
                unsafe { object.as_ptr::<u8>().write_bytes(0, len) }
            }),
        }
    }

    #[inline(always)]
    fn allocate_small(&self, class: SpanClass, slot_size: usize) -> Result<Address, Refusal> {
        match self.part.cache().bump(class, slot_size) {
            Some(slot) => Ok(slot),
            None => self
                .allocate_from_next_run(class, slot_size)
                .ok_or_else(|| self.refusal.get()),
        }
    }

    /// It leaves its error in `self.refusal`, so that the result fits in registers.
    #[inline(never)]
    fn allocate_from_next_run(&self, class: SpanClass, slot_size: usize) -> Option<Address> {
        match self.part.cache().near_run(class) {
            true => self.part.cache().bump(class, slot_size),
            false => self.allocate_from_far_run(class, slot_size),
        }
    }

    /// Apart, so that its caller need save no registers.
    #[inline(never)]
    fn allocate_from_far_run(&self, class: SpanClass, slot_size: usize) -> Option<Address> {
        if !self.part.cache().next_run(class) {
            self.refill(class)
                .map_err(|refusal| self.refusal.set(refusal))
                .ok()?;
        }
        self.part.cache().bump(class, slot_size)
    }

    #[inline(never)]
    fn refill(&self, class: SpanClass) -> Result<(), Refusal> {
        let (allocator, cache, shape) =
            (self.allocator(), self.part.cache(), SpanShape::small(class));
        let mut nursery = self.rounds.nursery().ok();
        cache.retire(class, allocator, nursery.as_mut().map(|it| &mut it.spans));
        drop(nursery);
        // First, since it may empty the cache.
        self.pay_for(shape.bytes());
        let span = match (self.rounds.nursery().ok()).and_then(|mut it| it.spans.take(class)) {
            Some(span) => span,
            None => {
                let mut span = self.or_after_collecting(0, || self.find_span(shape))?;
                _ = (self.rounds.nursery()).map(|mut it| it.spans.adopt(&mut span));
                span
            }
        };
        if self.part.has_nursery() {
            self.rounds.arenas().learn(&span);
        }
        cache.install(span, allocator);
        self.note_growth();
        Ok(())
    }

    /// Does the collector's work that allocating `bytes` makes due. It may empty the cache.
    pub(super) fn pay_for(&self, bytes: usize) {
        self.rounds.note_allocation(&self.part, bytes);
        self.assists.pay_for(&self.part, bytes);
    }

    /// Asks for a safepoint if the heap or the nursery has grown to where it needs one.
    pub(super) fn note_growth(&self) {
        (self.assists).note_growth(&self.part, || self.rounds.needs_safepoint(&self.part));
    }

    /// If `attempt` fails, frees what can be freed without a safepoint and tries again. It is sure to fail
    /// unless the footprint can grow by `least`.
    pub(super) fn or_after_collecting<T>(
        &self,
        least: usize,
        attempt: impl Fn() -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        attempt().or_else(|_| {
            self.rounds.end(&self.part, Ending::Limit);
            self.limit.retry(&self.part, &self.assists, least, attempt)
        })
    }

    /// A swept span with a free slot, from the central list or else new.
    fn find_span(&self, shape: SpanShape) -> Result<Span, Refusal> {
        let swept = (self.allocator()).swept_span(shape.class, self.part.cache().epoch().sweepgen);
        let swept = swept.inspect(|_| hit(Event::RefillPartialSwept));
        match swept.or_else(|| pages::sweep_for_slot(self.collector(), shape.class)) {
            Some(span) => Ok(span),
            None => {
                hit(Event::RefillFresh);
                self.new_span(shape).map(|(span, _)| span)
            }
        }
    }

    /// Also says how many of the span's first bytes may be other than zero.
    fn new_span(&self, shape: SpanShape) -> Result<(Span, usize), Refusal> {
        let cache = self.part.cache();
        let from_page_heap = shape.pages > 1 || !cache.has_pages();
        if from_page_heap {
            pages::reclaim(self.collector(), shape.bytes());
        }
        let span = cache.new_span(shape, self.allocator())?;
        if from_page_heap {
            pages::note_taken(self.collector(), shape);
        }
        Ok(span)
    }

    #[inline(never)]
    fn allocate_large(
        &self,
        layout: Layout,
        contents: Contents,
        filling: Filling,
    ) -> Result<Address, Refusal> {
        if layout.align() > MAX_ALIGN {
            return Err(Refusal::TooLarge);
        }
        hit(Event::LargeObject);
        let shape = SpanShape::large(layout.size(), layout.align(), contents);
        self.ledger().could_ever_fit(shape.footprint())?;
        match shape.fits_an_arena() {
            true => self.rounds.note_allocation(&self.part, shape.bytes()),
            false => self.rounds.note_giant(shape.bytes()),
        }
        self.assists.pay_for(&self.part, shape.bytes());
        let (span, dirty) = self.or_after_collecting(shape.bytes(), || self.new_span(shape))?;
        let object = self.fill_large(span, shape);
        self.note_growth();
        match filling {
            // SAFETY: the pages are the new object's.
            Filling::Zeros => unsafe { platform::zero_sparingly(object, dirty) },
            Filling::ByCaller if self.collector().config.huge_pages => {
                self.allocator().advise_huge_pages(object, shape);
            }
            Filling::ByCaller => {}
        }
        Ok(object)
    }

    /// Makes a new span of a large class one object. With a nursery it is young, if it is in an arena.
    fn fill_large(&self, mut span: Span, shape: SpanShape) -> Address {
        let (allocator, epoch, object) = (self.allocator(), self.part.cache().epoch(), span.base());
        if !shape.fits_an_arena() && shape.class.contents() != Contents::NoScan {
            // It is about to be filled with young pointers, and no barrier.
            self.rounds.end(&self.part, Ending::GiantObject);
        }
        match self.rounds.nursery() {
            Ok(mut nursery) if shape.fits_an_arena() => {
                hit(Event::YoungLargeObject);
                nursery.spans.adopt(&mut span);
                self.rounds.arenas().learn(&span);
                allocator.fill_large(&mut span, epoch);
                nursery.spans.put(span);
            }
            _ => {
                allocator.fill_large(&mut span, epoch);
                (allocator.centrals.of(shape.class)).push(span, epoch.sweepgen);
            }
        }
        object
    }

    /// Tries to make an object's slot hold `size` bytes where it is. If that succeeds, no marker
    /// reads the object before this mutator's next safepoint.
    ///
    /// # Safety
    ///
    /// This mutator holds the object, which has a size, and no other is using it.
    pub unsafe fn extend(&self, object: Address, size: usize) -> bool {
        // SAFETY: passed on from the caller.
        let more = unsafe { (self.allocator()).extend(object, size, self.part.cache().epoch()) };
        more.inspect(|&more| {
            hit(Event::Extended);
            pages::note_taken(self.collector(), more);
            self.pay_for(more.bytes());
            self.note_growth();
        });
        more.is_some()
    }

    /// The size of the slot of the object at `object`.
    ///
    /// # Safety
    ///
    /// This mutator has allocated it since its last safepoint, with a size or a destructor.
    #[inline]
    pub unsafe fn slot_size(&self, object: Address) -> usize {
        // SAFETY: the object keeps its arena mapped.
        unsafe { Arena::of(object) }.span_of(object).slot_size()
    }

    /// Has `destructor` run when the object dies.
    ///
    /// # Safety
    ///
    /// This mutator has allocated it since its last safepoint, as [`Contents::Destructor`], and has
    /// initialised it. `destructor` may be called for it once, on any thread.
    #[inline]
    pub unsafe fn set_destructor(&self, object: Address, destructor: &'static Destructor) {
        // SAFETY: the object keeps its arena mapped, and the class is its span's.
        unsafe {
            let arena = Arena::of(object);
            let base = arena.span_base(object);
            let descriptor = arena.descriptor(base);
            (descriptor.record(descriptor.class(), object - base)).set(destructor);
        }
    }

    /// The same, and quicker with a constant `placement`.
    ///
    /// # Safety
    ///
    /// The same, and it was allocated with that placement.
    #[inline(always)]
    pub unsafe fn set_destructor_at(
        &self,
        placement: Placement,
        object: Address,
        to: &'static Destructor,
    ) {
        // SAFETY: passed on from the caller. A span of one page starts where that does.
        unsafe {
            match placement {
                Placement::Small(class, _) if class.pages() == 1 => {
                    let descriptor = Arena::of(object).descriptor(object);
                    descriptor.record(class, object.0 % PAGE).set(to);
                }
                _ => self.set_destructor(object, to),
            }
        }
    }
}
