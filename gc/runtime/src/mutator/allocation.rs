//! Allocation: the inlined attempt, and the slow paths behind it.
//!
//! A slow path may mark, end marking, and sweep plain spans. It never starts a cycle, and never runs
//! a destructor; for those it asks for a safepoint.

use super::Mutator;
use crate::address::{Address, GRANULE, PAGE};
use crate::allocator::SpanShape;
use crate::allocator::arena::Arena;
use crate::allocator::central::Fill;
use crate::allocator::descriptor::Destructor;
use crate::allocator::ledger::{Ledger, Refusal};
use crate::allocator::size_class::{Contents, MAX_ALIGN, Placement, SpanClass};
use crate::allocator::span::Span;
use crate::allocator::stack_pool::StackPool;
use crate::coverage::{Event, hit};
use crate::sweeper::{Lanes, SEARCH_BUDGET, Swept};
use std::alloc::Layout;
use std::sync::Arc;

impl Mutator {
    /// Room for an object. `placement` is that of `layout`.
    ///
    /// With a constant placement, a hit is a load, a compare with memory, a branch, an add and a
    /// store.
    #[inline(always)]
    pub fn allocate(&self, placement: Placement, layout: Layout) -> Result<Address, Refusal> {
        match placement {
            Placement::Nowhere => Ok(Address(layout.align())),
            Placement::Small(class, slot_size) => self.allocate_small(class, slot_size),
            Placement::Tiny => match self.cache.bump_tiny(layout.size(), layout.align()) {
                Some(object) => Ok(object),
                None => (self.allocate_small(SpanClass::TINY, GRANULE))
                    .inspect(|&block| self.cache.offer_tiny(block, layout.size())),
            },
            Placement::Large(contents) => self.allocate_large(layout, contents).map(|(at, _)| at),
        }
    }

    /// Room for `len` bytes, all zero. Pages that are fresh from the OS are left untouched.
    pub fn allocate_zeroed(&self, len: usize) -> Result<Address, Refusal> {
        let layout = Layout::array::<u8>(len).map_err(|_| Refusal::TooLarge)?;
        let (object, dirty) = match Placement::of(len, 1, Contents::NoScan) {
            Placement::Large(contents) => self.allocate_large(layout, contents)?,
            placement => (self.allocate(placement, layout)?, len),
        };
        // SAFETY: we have just allocated `len` bytes.
        unsafe { object.as_ptr::<u8>().write_bytes(0, dirty.min(len)) };
        Ok(object)
    }

    #[inline(always)]
    fn allocate_small(&self, class: SpanClass, slot_size: usize) -> Result<Address, Refusal> {
        match self.cache.bump(class, slot_size) {
            Some(slot) => Ok(slot),
            None => self
                .allocate_from_next_run(class)
                .ok_or_else(|| self.refusal.get()),
        }
    }

    /// It leaves its error in `self.refusal`, so that the result fits in registers.
    #[inline(never)]
    fn allocate_from_next_run(&self, class: SpanClass) -> Option<Address> {
        if !self.cache.next_run(class) {
            self.refill(class)
                .map_err(|refusal| self.refusal.set(refusal))
                .ok()?;
        }
        self.cache.bump(class, class.slot_size())
    }

    #[inline(never)]
    fn refill(&self, class: SpanClass) -> Result<(), Refusal> {
        let allocator = &self.collector().allocator;
        self.cache.retire(class, allocator);
        // First, since it may answer a handshake, which empties the cache.
        self.pay_for(class.pages() * PAGE);
        let span = self.or_after_collecting(|| match self.reusable_span(class) {
            Some(span) => Ok(span),
            None => {
                hit(Event::RefillFresh);
                self.new_span(SpanShape::small(class)).map(|(span, _)| span)
            }
        })?;
        self.cache.install(span, allocator);
        self.check_thresholds();
        Ok(())
    }

    fn reusable_span(&self, class: SpanClass) -> Option<Span> {
        let (collector, epoch) = (self.collector(), self.cache.epoch());
        let central = collector.allocator.centrals.of(class);
        let swept = central.pop_swept(Fill::Partial, epoch.sweepgen);
        swept
            .inspect(|_| hit(Event::RefillPartialSwept))
            .or_else(|| {
                let plain = class.contents() != Contents::Destructor;
                plain.then(|| {
                    collector
                        .sweeper
                        .sweep_for_slot(&collector.allocator, class)
                })?
            })
    }

    fn new_span(&self, shape: SpanShape) -> Result<(Span, usize), Refusal> {
        let (collector, mut pages) = (self.collector(), self.cache.pages.borrow_mut());
        let bytes = shape.pages * PAGE;
        let from_page_heap = pages.is_empty() || shape.pages > 1;
        if from_page_heap {
            self.reclaim(bytes);
        }
        let span = collector
            .allocator
            .new_span(shape, &mut pages, self.cache.epoch().sweepgen);
        if from_page_heap {
            collector.scavenge_for_allocation(bytes);
            if !shape.class.is_large() {
                collector.grow_ahead();
            }
        }
        span
    }

    /// Frees pages of an unfinished sweep before the heap grows by `bytes`.
    fn reclaim(&self, bytes: usize) {
        let (collector, wanted) = (self.collector(), bytes.max(32 * PAGE));
        if !collector.sweeper.is_drained() && collector.allocator.pages.idle_bytes() < wanted {
            let budget = (SEARCH_BUDGET * PAGE).saturating_add(bytes.saturating_mul(2));
            let enough = |swept: &Swept| swept.freed_bytes >= wanted || swept.bytes >= budget;
            collector
                .sweeper
                .sweep(&collector.allocator, Lanes::Plain, enough);
        }
    }

    /// Also says how many of the object's first bytes may be other than zero.
    #[inline(never)]
    fn allocate_large(
        &self,
        layout: Layout,
        contents: Contents,
    ) -> Result<(Address, usize), Refusal> {
        if layout.align() > MAX_ALIGN {
            return Err(Refusal::TooLarge);
        }
        hit(Event::LargeObject);
        let shape = SpanShape::large(layout.size(), layout.align(), contents);
        let (allocator, bytes) = (&self.collector().allocator, shape.pages * PAGE);
        allocator.ledger.could_ever_fit(shape.footprint())?;
        self.pay_for(bytes);
        let (mut span, dirty) = self.or_after_collecting(|| self.new_span(shape))?;
        let (object, epoch) = (span.base(), self.cache.epoch());
        span.begin_allocating(epoch.born_marked);
        span.end_full();
        allocator.ledger.add_slots(bytes, epoch.born_marked);
        allocator
            .centrals
            .of(shape.class)
            .push(span, epoch.sweepgen);
        self.check_thresholds();
        Ok((object, dirty))
    }

    /// If `attempt` fails, frees what can be freed without a safepoint and tries once more.
    fn or_after_collecting<T>(
        &self,
        attempt: impl Fn() -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        attempt().or_else(|_| {
            hit(Event::LimitReached);
            self.finish_marking();
            let collector = self.collector();
            // Other classes' cached spans may be empty, and the cached pages may be in the way.
            self.cache.flush(&collector.allocator, self.cache.epoch());
            collector
                .sweeper
                .sweep(&collector.allocator, Lanes::Plain, |_| false);
            attempt().inspect_err(|_| {
                self.refused.set(true);
                self.poll.ask_for_safepoint();
            })
        })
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
    pub unsafe fn set_destructor(&self, object: Address, destructor: Destructor) {
        // SAFETY: the object keeps its arena mapped.
        let arena = unsafe { Arena::of(object) };
        let base = arena.span_base(object);
        arena
            .descriptor(base)
            .set_destructor(object - base, destructor);
    }

    /// The heap's accounts, for giving back external memory.
    pub fn ledger(&self) -> &Arc<Ledger> {
        &self.collector().allocator.ledger
    }

    /// Whether the limit leaves room for `bytes` more.
    pub fn check_room(&self, bytes: usize) -> Result<(), Refusal> {
        self.or_after_collecting(|| self.ledger().fits(bytes))
    }

    /// Counts memory outside the heap, unless that passes the limit.
    pub fn try_add_external(&self, bytes: usize) -> Result<(), Refusal> {
        self.ledger().could_ever_fit(bytes)?;
        self.or_after_collecting(|| self.ledger().try_add_external(bytes))?;
        self.external_added(bytes);
        Ok(())
    }

    /// Does the collector's work for `bytes` that were added to the ledger.
    pub fn external_added(&self, bytes: usize) {
        self.pay_for(bytes);
        self.collector().scavenge_for_allocation(bytes);
        self.check_thresholds();
    }

    /// The heap's stack memory, which lasts for as long as any of its objects.
    pub fn stack_pool(&self) -> &StackPool {
        &self.collector().allocator.stacks
    }

    /// As [`StackPool::take`], from this mutator's stock.
    pub fn take_stack(&self, bytes: usize) -> Result<Address, Refusal> {
        self.ledger().could_ever_fit(bytes)?;
        self.pay_for(bytes);
        let take = || {
            self.cache
                .stacks
                .borrow_mut()
                .take(self.stack_pool(), bytes)
        };
        let block = self.or_after_collecting(take)?;
        self.collector().scavenge_for_allocation(bytes);
        self.check_thresholds();
        Ok(block)
    }

    /// As [`StackPool::give`], to this mutator's stock.
    ///
    /// # Safety
    ///
    /// The same.
    pub unsafe fn give_stack(&self, block: Address, bytes: usize) {
        // SAFETY: passed on from the caller.
        unsafe {
            self.cache
                .stacks
                .borrow_mut()
                .give(self.stack_pool(), block, bytes)
        };
    }
}
