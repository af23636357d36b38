//! The allocator. A request goes down these steps until one can serve it:
//!
//! 1. the run of free slots in the mutator's `cache`, then the next run of the same `span`;
//! 2. a span from the class's `central` list, swept on the spot if need be;
//! 3. a new span from the mutator's cache of pages, then from the `page_heap`;
//! 4. a new `arena` from the OS.
//!
//! A large object starts at step 3.

pub(crate) mod arena;
pub(crate) mod cache;
pub(crate) mod central;
pub(crate) mod descriptor;
pub(crate) mod ledger;
pub(crate) mod page_bitmap;
pub(crate) mod page_heap;
pub(crate) mod size_class;
pub(crate) mod span;
pub(crate) mod span_set;
pub(crate) mod stack_pool;
pub(crate) mod sweepgen;

use crate::address::{Address, PAGE};
use crate::platform;
use central::Centrals;
use descriptor::SpanUse;
use ledger::{Ledger, Refusal};
use page_heap::{PageCache, PageHeap};
use size_class::{Contents, SpanClass};
use span::{Destroy, Span};
use stack_pool::StackPool;
use std::sync::Arc;
use sweepgen::{SweepState, Sweepgen};

/// The parts of the allocator that all mutators of a heap share.
pub(crate) struct Allocator {
    pub pages: Arc<PageHeap>,
    pub ledger: Arc<Ledger>,
    pub centrals: Centrals,
    pub stacks: StackPool,
}

/// The pages that a new span needs.
#[derive(Clone, Copy)]
pub(crate) struct SpanShape {
    pub class: SpanClass,
    pub pages: usize,
    pub align_pages: usize,
}

impl SpanShape {
    pub fn small(class: SpanClass) -> Self {
        Self {
            class,
            pages: class.pages(),
            align_pages: 1,
        }
    }

    pub fn large(size: usize, align: usize, contents: Contents) -> Self {
        let (pages, align_pages) = (size.div_ceil(PAGE).max(1), align.div_ceil(PAGE));
        // Unmapping is slow, so like a destructor it is kept out of allocations.
        let slow = PageHeap::is_oversized(pages, align_pages);
        let class = SpanClass::large(if slow { Contents::Destructor } else { contents });
        Self {
            class,
            pages,
            align_pages,
        }
    }

    /// What the span adds to the footprint.
    pub fn footprint(self) -> usize {
        footprint(self.class, self.pages)
    }
}

fn footprint(class: SpanClass, pages: usize) -> usize {
    let records = if class.contents() == Contents::Destructor {
        class.slots()
    } else {
        0
    };
    pages * PAGE + records * size_of::<usize>()
}

/// Empty spans on their way to the page heap, which they reach together when this is dropped.
pub(crate) struct FreedSpans<'a> {
    allocator: &'a Allocator,
    runs: [(Address, usize); 32],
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
    pub fn new(huge_pages: bool) -> Self {
        let pages = Arc::new(PageHeap::new(huge_pages, platform::release_unit()));
        let ledger = Arc::<Ledger>::default();
        let stacks = StackPool::new(pages.clone(), ledger.clone());
        Self {
            pages,
            ledger,
            centrals: Centrals::default(),
            stacks,
        }
    }

    /// A new, swept span, and how many of its first bytes may be other than zero.
    pub fn new_span(
        &self,
        shape: SpanShape,
        cache: &mut PageCache,
        now: Sweepgen,
    ) -> Result<(Span, usize), Refusal> {
        self.ledger.reserve(shape.footprint())?;
        let cacheable = shape.pages < PageCache::LIMIT && shape.align_pages == 1;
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
        let span = unsafe { Span::new(run.base, run.pages, shape.class) };
        span.descriptor().sweepgen.publish(now, SweepState::Swept);
        platform::set_accessible(run.base, run.pages * PAGE, shape.class.is_large());
        Ok((span, run.dirty_pages * PAGE))
    }

    pub fn freed_spans(&self) -> FreedSpans<'_> {
        FreedSpans {
            allocator: self,
            runs: Default::default(),
            len: 0,
            footprint: 0,
        }
    }

    /// Every span of objects.
    ///
    /// # Safety
    ///
    /// No cache holds a span, and no other thread uses one while the result lives.
    pub unsafe fn all_spans(&self) -> Vec<Span> {
        let mut spans = Vec::new();
        self.pages.for_each_span(|arena, base| {
            if let Some(SpanUse::Objects(_)) = arena.descriptor(base).usage() {
                // SAFETY: the caller has the spans to itself.
                spans.push(unsafe { Span::from_base(base) });
            }
        });
        spans
    }

    /// Destroys every object and unmaps the memory.
    ///
    /// # Safety
    ///
    /// No other thread uses the allocator, now or later, and no cache holds a span.
    pub unsafe fn tear_down(&self, destroy: Destroy<'_>) {
        // SAFETY: passed on from the caller; after `destroy_all` a span holds no object.
        unsafe {
            for mut span in self.all_spans() {
                span.destroy_all(destroy);
                span.descriptor().close();
            }
            self.pages.unmap_all();
        }
    }
}
