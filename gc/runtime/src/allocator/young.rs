//! The spans of one nursery. They stay off the central lists, so that nobody else allocates in them.

use super::page_heap::USABLE_PAGES;
use super::size_class::{Contents, MAX_ALIGN, SPAN_CLASSES, SpanClass};
use super::span::young::{DoomedOwner, Tally};
use super::span::{Span, Unmarked};
use super::sweepgen::Sweepgen;
use super::{Allocator, FreedSpans};
use crate::address::PAGE;
use crate::coverage::{Event, hit};
use crate::policy::nursery::NurseryLimits;

// A young object must be in an arena, whatever its alignment.
const _: () = assert!(NurseryLimits::USUAL.least_size + MAX_ALIGN <= USABLE_PAGES * PAGE);

/// A destructor takes about as long as allocating this many bytes does, and its object probably
/// owns as many from `malloc`, which should stay in the processor's cache too.
const DESTRUCTOR_WEIGHT: usize = 64;

/// What a young collection found, in bytes of slots.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct YoungSweep {
    pub promoted: usize,
    pub doomed: usize,
    /// The part of `doomed` that can be used again at once.
    pub freed: usize,
}

pub(crate) struct YoungSpans {
    /// Those with a free slot, by class.
    ready: [Vec<Span>; SPAN_CLASSES],
    full: Vec<Span>,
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

/// Survivors are scattered, and short runs are slow. So a span *rests* once a quarter of its room has
/// been promoted: it is filed with its doomed objects in it, and waits for a cycle.
fn should_rest(tally: Tally, slots: usize) -> bool {
    4 * tally.free < (3 * tally.free_at_first).max(slots)
}

impl YoungSpans {
    pub fn new(sweepgen: Sweepgen) -> Box<Self> {
        Box::new(Self {
            ready: [const { Vec::new() }; SPAN_CLASSES],
            full: Vec::new(),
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
        // So that nearly full spans cannot make for a long sweep.
        self.add_fill((span.descriptor().pages() * PAGE / 4).max(weight(span)));
    }

    /// One of these that has a free slot, to be allocated from at once.
    pub fn take(&mut self, class: SpanClass) -> Option<Span> {
        (self.ready[class.index()].pop()).inspect(|span| self.add_fill(weight(span)))
    }

    /// Takes back a span from `adopt` or `take`.
    pub fn put(&mut self, span: Span) {
        self.fill -= weight(&span);
        match span.descriptor().free_slots() {
            0 => self.full.push(span),
            _ => self.ready[span.class().index()].push(span),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Span> {
        self.full.iter().chain(self.ready.iter().flatten())
    }

    /// Lists the doomed objects that have destructors. False if there are more than `most`.
    pub fn list_doomed_owners(&self, list: &mut Vec<DoomedOwner>, most: usize) -> bool {
        let owners = |span: &&Span| span.class().contents() == Contents::Destructor;
        self.iter().filter(owners).all(|span| {
            span.list_doomed_owners(list);
            list.len() <= most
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
        for mut span in spans.drain(..).rev() {
            let (class, size) = (span.class(), span.descriptor().slot_size());
            let (tally, is_untouched) = (span.tally(), span.is_untouched());
            found.promoted += tally.promoted * size;
            found.doomed += tally.doomed * size;
            if unmarked == Unmarked::Overwrite {
                // SAFETY: passed on from the caller.
                unsafe { span.overwrite_doomed() };
            }
            if should_rest(tally, class.slots()) {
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
                self.ready[class.index()].push(span);
            }
        }
        (self.full, self.fill, self.may_have_empty) = (spans, 0, true);
        allocator.ledger.add_dead_young(found.freed);
        found
    }

    /// Frees the spans that hold nothing. False if there can have been none.
    pub fn free_empty(&mut self, allocator: &Allocator) -> bool {
        std::mem::take(&mut self.may_have_empty) && {
            let mut freed = allocator.freed_spans();
            for mut span in
                (self.ready.iter_mut()).flat_map(|it| it.extract_if(.., |it| it.is_empty()))
            {
                span.end_young();
                // SAFETY: it holds nothing.
                unsafe { freed.push(span) };
            }
            true
        }
    }

    fn take_all(&mut self) -> Vec<Span> {
        let mut spans = std::mem::take(&mut self.full);
        for ready in self.ready.iter_mut().filter(|ready| !ready.is_empty()) {
            spans.append(ready);
        }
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
        let mut freed = allocator.freed_spans();
        for span in self.take_all() {
            self.release(span, allocator, &mut freed);
        }
    }
}
