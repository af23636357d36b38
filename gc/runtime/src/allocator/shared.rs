//! What all mutators of a heap share of the allocator: it makes spans, and takes empty ones back.

use super::arena::Arena;
use super::central::{Centrals, Fill};
use super::descriptor::SpanUse;
use super::ledger::{Ledger, Refusal};
use super::page_heap::{PageCache, PageHeap};
use super::shape::{SpanShape, footprint};
use super::size_class::SpanClass;
use super::span::{DeadObject, Span};
use super::span_set::SpanList;
use super::stack_pool::StackPool;
use super::sweepgen::{Epoch, SweepState, Sweepgen};
use crate::address::{Address, PAGE};
use crate::platform;
use crate::policy::allocator::{FREED_BATCH, UNCACHED_PAGES};
use std::ops::ControlFlow;
use std::sync::Arc;

/// The parts of the allocator that all mutators of a heap share.
pub(crate) struct Allocator {
    pub pages: Arc<PageHeap>,
    pub ledger: Arc<Ledger>,
    pub centrals: Centrals,
    pub stacks: StackPool,
}

/// Empty spans on their way to the page heap, which they reach together when this is dropped.
pub(crate) struct FreedSpans<'a> {
    allocator: &'a Allocator,
    runs: [(Address, usize); FREED_BATCH],
    len: usize,
    footprint: usize,
}

impl FreedSpans<'_> {
    /// # Safety
    ///
    /// The span holds no object.
    pub unsafe fn push(&mut self, span: Span) {
        let pages = span.descriptor().pages();
        self.footprint += footprint(span.class(), pages);
        // SAFETY: we own the span, and the caller says that it is empty.
        unsafe { span.descriptor().close() };
        self.runs[self.len] = (span.base(), pages);
        self.len += 1;
        if self.len == self.runs.len() {
            self.flush();
        }
    }

    fn flush(&mut self) {
        if self.len > 0 {
            // SAFETY: each run was an empty span that `push` took over.
            unsafe { self.allocator.pages.give(&self.runs[..self.len]) };
            self.allocator.ledger.unreserve(self.footprint);
            (self.len, self.footprint) = (0, 0);
        }
    }
}

impl Drop for FreedSpans<'_> {
    fn drop(&mut self) {
        self.flush();
    }
}

impl Allocator {
    pub fn new() -> Self {
        let pages = Arc::new(PageHeap::new(platform::release_unit()));
        let ledger = Arc::<Ledger>::default();
        let stacks = StackPool::new(pages.clone(), ledger.clone());
        Self {
            pages,
            ledger,
            centrals: Centrals::default(),
            stacks,
        }
    }

    /// Asks for huge pages behind a new large object, if it has a mapping of its own.
    pub fn advise_huge_pages(&self, object: Address, shape: SpanShape) {
        self.pages.advise_huge_pages(object, shape.pages);
    }

    /// A new, swept span, and how many of its first bytes may be other than zero.
    pub fn new_span(
        &self,
        shape: SpanShape,
        cache: &mut PageCache,
        now: Sweepgen,
    ) -> Result<(Span, usize), Refusal> {
        (self.centrals.prepare(shape.class)).map_err(|_| Refusal::Os)?;
        self.ledger.reserve(shape.footprint())?;
        let cacheable = shape.pages < UNCACHED_PAGES && shape.align_pages == 1;
        if cacheable && cache.is_empty() {
            *cache = self.pages.take_cache().unwrap_or_default();
        }
        let cached = if cacheable {
            cache.take(shape.pages)
        } else {
            None
        };
        let Some(run) = cached.or_else(|| self.pages.take(shape.pages, shape.align_pages)) else {
            self.ledger.unreserve(shape.footprint());
            return Err(Refusal::Os);
        };
        // SAFETY: we have just taken the pages, and no span outlives `tear_down`.
        let Ok(span) = (unsafe { Span::new(run.base, run.pages, shape.class) }) else {
            // SAFETY: just taken, and unused.
            unsafe { self.pages.give(&[(run.base, run.pages)]) };
            self.ledger.unreserve(shape.footprint());
            return Err(Refusal::Os);
        };
        span.descriptor().sweepgen.publish(now, SweepState::Swept);
        platform::set_accessible(run.base, run.pages * PAGE, shape.class.is_large());
        Ok((span, run.dirty_pages * PAGE))
    }

    /// A swept span of `class` that has a free slot.
    pub fn swept_span(&self, class: SpanClass, now: Sweepgen) -> Option<Span> {
        self.centrals.if_used(class)?.pop_swept(Fill::Partial, now)
    }

    /// Makes a new span of a large class one object.
    pub fn fill_large(&self, span: &mut Span, epoch: Epoch) {
        (self.ledger).add_slots(span.class(), span.free_bytes(), epoch.born_marked);
        if epoch.born_marked {
            span.mark_free_slots();
        }
        span.end_full();
    }

    /// Makes the slot of an old, large object hold `size` bytes, if the pages after it are free.
    /// Returns the pages that it has gained.
    ///
    /// # Safety
    ///
    /// The caller is a running mutator that holds the object, and `epoch` is its cache's.
    pub unsafe fn extend(&self, object: Address, size: usize, epoch: Epoch) -> Option<SpanShape> {
        // SAFETY: the object keeps its arena mapped.
        let arena = unsafe { Arena::of(object) };
        let span = arena.span_of(object);
        // The marker counts an object by the size of its span, and the sweeper gives that back.
        // Neither comes to a swept span before this mutator has joined another cycle.
        let is_settled =
            !epoch.born_marked && span.sweepgen.state(epoch.sweepgen) == Some(SweepState::Swept);
        if !span.class().is_large() || !is_settled || arena.is_young(object) {
            return None;
        }
        let (class, had) = (span.class(), span.pages());
        let more = SpanShape {
            class,
            pages: size.div_ceil(PAGE).saturating_sub(had).max(1),
            align_pages: 1,
        };
        self.ledger.reserve(more.bytes()).ok()?;
        if !self.pages.take_after(object, had, more.pages) {
            self.ledger.unreserve(more.bytes());
            return None;
        }
        span.set_pages(had + more.pages);
        self.ledger.add_slots(class, more.bytes(), false);
        platform::set_accessible(object + had * PAGE, more.bytes(), true);
        Some(more)
    }

    pub fn freed_spans(&self) -> FreedSpans<'_> {
        FreedSpans {
            allocator: self,
            runs: Default::default(),
            len: 0,
            footprint: 0,
        }
    }

    /// Calls `visit` with every span of objects, under the page heap's lock.
    ///
    /// # Safety
    ///
    /// No cache holds a span, and no other thread uses one while the caller does.
    pub unsafe fn for_each_span(&self, mut visit: impl FnMut(Span)) {
        self.pages.for_each_span(|arena, base| {
            if let Some(SpanUse::Objects(_)) = arena.descriptor(base).usage() {
                // SAFETY: the caller has the spans to itself.
                visit(unsafe { Span::from_base(base) });
            }
        });
    }

    /// Destroys every object and unmaps the memory.
    ///
    /// # Safety
    ///
    /// No other thread uses the allocator, now or later, and no cache holds a span.
    pub unsafe fn tear_down(&self, mut destroy: impl FnMut(DeadObject)) {
        // This spoils the central lists, which nobody reads again.
        let mut spans = SpanList::default();
        // SAFETY: passed on from the caller; once its destructors have run, a span holds no object.
        unsafe {
            self.for_each_span(|span| spans.push_back(span));
            while let Some(mut span) = spans.pop_front() {
                span.unmark_all();
                _ = span.take_destructors(|dead| {
                    destroy(dead);
                    ControlFlow::Continue(())
                });
                span.descriptor().close();
            }
            self.pages.unmap_all();
        }
    }
}
