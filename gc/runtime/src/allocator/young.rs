//! The spans of one nursery. They stay off the central lists, so that nobody else allocates in them.
//!
//! They are linked through their descriptors, so sweeping or giving them up needs no memory.
//!
//! After a young collection the mutator allocates in the same spans again, while they are in the
//! processor's cache. Once survivors have taken a quarter of a span's free slots, the span *rests*: it
//! goes back to the central list until the next cycle.

use super::size_class::{Contents, SPAN_CLASSES, SpanClass};
use super::span::young::DoomedOwner;
use super::span::{DeadObject, Span, Unmarked};
use super::span_set::SpanList;
use super::sweepgen::Sweepgen;
use super::{Allocator, FreedSpans};
use crate::address::PAGE;
use crate::coverage::{Event, hit};
use crate::policy::nursery::{DESTRUCTOR_WEIGHT, load_of, should_rest};

/// What a young collection found, in bytes of slots.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct YoungSweep {
    pub promoted: usize,
    pub doomed: usize,
    /// The part of `doomed` that can be used again at once.
    pub freed: usize,
    /// The part of `promoted` that was allocated in the later half of the round.
    promoted_late: usize,
}

impl YoungSweep {
    /// What has become old.
    pub fn kept(&self) -> usize {
        self.promoted + self.doomed - self.freed
    }

    /// What has survived only for being recent.
    pub fn in_flight(&self) -> usize {
        (2 * self.promoted_late).saturating_sub(self.promoted)
    }

    /// The share of `fill` that has been freed.
    pub fn freed_part_of(&self, fill: usize) -> usize {
        let all = (self.promoted + self.doomed).max(1);
        (fill as u128 * self.freed as u128 / all as u128) as usize
    }
}

/// The spans that have a free slot, by class. Each list has the latest in front.
struct Ready {
    lists: [SpanList; SPAN_CLASSES],
    /// A bit for each list that may have any, so that a small nursery is quick to go through.
    in_use: [u64; SPAN_CLASSES.div_ceil(64)],
}

impl Ready {
    fn push(&mut self, span: Span) {
        let class = span.class().index();
        self.in_use[class / 64] |= 1 << (class % 64);
        self.lists[class].push_front(span);
    }

    fn classes(&self) -> impl Iterator<Item = usize> + use<> {
        let (mut words, mut at) = (self.in_use, 0);
        std::iter::from_fn(move || {
            while *words.get(at)? == 0 {
                at += 1;
            }
            let bit = words[at].trailing_zeros() as usize;
            words[at] &= words[at] - 1;
            Some(at * 64 + bit)
        })
    }

    /// Puts them all before `spans`.
    fn take_before(&mut self, mut spans: SpanList) -> SpanList {
        (self.classes()).for_each(|class| spans.prepend(&mut self.lists[class]));
        self.in_use = Default::default();
        spans
    }
}

pub(crate) struct YoungSpans {
    ready: Ready,
    /// The latest is in front.
    full: SpanList,
    /// No sweep begins while a nursery lasts.
    sweepgen: Sweepgen,
    /// What has been allocated in this round, in bytes and weights.
    fill: usize,
    /// The [load](load_of) of the spans that were allocated from.
    load: usize,
    /// Only a sweep leaves any span empty.
    may_have_empty: bool,
}

fn load(span: &Span) -> usize {
    load_of(span.descriptor().pages() * PAGE)
}

fn weight(span: &Span) -> usize {
    let destructors = match span.class().contents() {
        Contents::Destructor => span.descriptor().free_slots(),
        Contents::NoScan | Contents::Scan => 0,
    };
    span.free_bytes() + destructors * DESTRUCTOR_WEIGHT
}

impl YoungSpans {
    pub fn new(sweepgen: Sweepgen) -> Self {
        Self {
            ready: Ready {
                lists: std::array::from_fn(|_| SpanList::default()),
                in_use: Default::default(),
            },
            full: SpanList::default(),
            sweepgen,
            fill: 0,
            load: 0,
            may_have_empty: false,
        }
    }

    pub fn load(&self) -> usize {
        self.load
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
        self.add_fill(weight(span));
        self.load += load(span);
    }

    /// One of these that has a free slot, to be allocated from at once.
    pub fn take(&mut self, class: SpanClass) -> Option<Span> {
        let span = self.ready.lists[class.index()].pop_front()?;
        self.add_fill(weight(&span));
        self.load += usize::from(span.is_untouched());
        Some(span)
    }

    /// Takes back a span from `adopt` or `take`.
    pub fn put(&mut self, span: Span) {
        self.fill -= weight(&span);
        match span.descriptor().free_slots() {
            0 => self.full.push_front(span),
            _ => self.ready.push(span),
        }
    }

    fn all(&self, mut visit: impl FnMut(&Span) -> bool) -> bool {
        let mut classes = self.ready.classes();
        self.full.all(&mut visit) && classes.all(|class| self.ready.lists[class].all(&mut visit))
    }

    /// Lists the doomed handles, and gives `destroy` the other doomed objects that have destructors. False if
    /// there are more handles than `most`, or than there is memory for.
    #[inline]
    pub fn sort_out_doomed(
        &self,
        handles: &mut Vec<DoomedOwner>,
        most: usize,
        mut destroy: impl FnMut(DeadObject),
    ) -> bool {
        self.all(|span| {
            span.class().contents() != Contents::Destructor
                || span.sort_out_doomed(handles, &mut destroy).is_ok() && handles.len() <= most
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
        let (mut spans, mut late) = (self.take_all(), self.load.div_ceil(2));
        // The last to be filled are the warmest.
        while let Some(mut span) = spans.pop_front() {
            let (class, size) = (span.class(), span.descriptor().slot_size());
            let (tally, is_untouched) = (span.tally(), span.is_untouched());
            found.promoted += tally.promoted * size;
            found.doomed += tally.doomed * size;
            if late > 0 && !is_untouched {
                found.promoted_late += tally.promoted * size;
                late = late.saturating_sub(load(&span));
            }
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
                self.ready.push(span);
            }
        }
        (self.fill, self.load, self.may_have_empty) = (0, 0, true);
        allocator.ledger.add_dead_young(found.freed);
        found
    }

    /// Has `free_empty` do nothing until after the next sweep.
    pub fn keep_empty(&mut self) {
        self.may_have_empty = false;
    }

    /// Frees the spans that hold nothing. False if there can have been none.
    pub fn free_empty(&mut self, allocator: &Allocator) -> bool {
        std::mem::take(&mut self.may_have_empty) && {
            let mut freed = allocator.freed_spans();
            for class in self.ready.classes() {
                let ready = &mut self.ready.lists[class];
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
        self.ready.take_before(std::mem::take(&mut self.full))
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

    /// Makes every object old, and gives the spans up. Returns how many there were.
    pub fn disband(&mut self, allocator: &Allocator) -> usize {
        let (mut spans, mut freed, mut count) = (self.take_all(), allocator.freed_spans(), 0);
        while let Some(span) = spans.pop_front() {
            self.release(span, allocator, &mut freed);
            count += 1;
        }
        count
    }
}
