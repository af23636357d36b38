//! The sweeper: takes unswept spans from the central lists, and files or frees them.
//!
//! The span classes form two lanes. Plain spans may be swept anywhere, in an allocation too. Spans
//! with destructors are swept only where user code may run.

pub(crate) mod active;

use crate::address::{Address, PAGE};
use crate::allocator::Allocator;
use crate::allocator::central::Fill;
use crate::allocator::descriptor::Destructor;
use crate::allocator::size_class::{Contents, SPAN_CLASSES, SpanClass};
use crate::allocator::span::{Span, Unmarked};
use crate::allocator::sweepgen::{SweepState, Sweepgen};
use crate::coverage::{Event, hit};
use crate::sync::unpoisoned;
use crate::user_code;
use active::{ActiveSweep, SweepTicket};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

/// The most spans that one allocation sweeps in search of a free slot or page.
pub(crate) const SEARCH_BUDGET: usize = 100;

/// Which spans a sweeper may take.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Lanes {
    Plain,
    All,
}

/// What one call has swept, in bytes of pages.
#[derive(Default)]
pub(crate) struct Swept {
    pub bytes: usize,
    pub freed_bytes: usize,
}

/// The atomics are Relaxed: `active` orders their resetting, and the span sets order the spans.
#[derive(Default)]
pub(crate) struct Sweeper {
    active: ActiveSweep,
    order: Mutex<(Sweepgen, Unmarked)>,
    /// For the plain and the destructor lane: no class before this one has an unswept span.
    first_class: [AtomicUsize; 2],
    swept_bytes: AtomicUsize,
    pub destructor_panics: AtomicU64,
}

/// A registered sweeper.
struct Shift<'a> {
    sweeper: &'a Sweeper,
    ticket: SweepTicket<'a>,
    now: Sweepgen,
    unmarked: Unmarked,
    swept: Swept,
}

impl Sweeper {
    /// Begins a sweep. Every span is in an unswept set, or was made in generation `now`.
    pub fn open(&self, now: Sweepgen, unmarked: Unmarked) {
        *unpoisoned(self.order.lock()) = (now, unmarked);
        self.first_class
            .iter()
            .for_each(|first| first.store(0, Relaxed));
        self.swept_bytes.store(0, Relaxed);
        self.active.open();
    }

    pub fn is_drained(&self) -> bool {
        self.active.is_drained()
    }

    pub fn is_done(&self) -> bool {
        self.active.is_done()
    }

    pub fn swept_bytes(&self) -> usize {
        self.swept_bytes.load(Relaxed)
    }

    /// Whether this heap has ever made a span for objects with destructors.
    pub fn has_destructors(&self, allocator: &Allocator) -> bool {
        let mut classes = (0..SPAN_CLASSES).map(SpanClass::from_index);
        classes.any(|class| {
            class.contents() == Contents::Destructor && allocator.centrals.if_used(class).is_some()
        })
    }

    fn begin_shift(&self) -> Option<Shift<'_>> {
        let ticket = self.active.register()?;
        let (now, unmarked) = *unpoisoned(self.order.lock());
        Some(Shift {
            sweeper: self,
            ticket,
            now,
            unmarked,
            swept: Swept::default(),
        })
    }

    /// Sweeps spans of any class until `enough`, or until its lanes are empty.
    pub fn sweep(
        &self,
        allocator: &Allocator,
        lanes: Lanes,
        enough: impl Fn(&Swept) -> bool,
    ) -> Swept {
        let Some(mut shift) = self.begin_shift() else {
            return Swept::default();
        };
        let mut freed = allocator.freed_spans();
        while !enough(&shift.swept)
            && let Some(mut span) = shift.next_span(allocator, lanes)
        {
            shift.sweep(&mut span);
            let descriptor = span.descriptor();
            if descriptor.free_slots() == span.class().slots() {
                hit(Event::SweepingToFree);
                shift.swept.freed_bytes += descriptor.pages() * PAGE;
                // SAFETY: all its slots are free.
                unsafe { freed.push(span) };
            } else {
                let central = allocator.centrals.of(span.class());
                central.push(span, shift.now);
            }
        }
        // Before the shift ends, so that a finished sweep has given back every page.
        drop(freed);
        shift.end()
    }

    /// Sweeps spans of one plain class until one has a free slot.
    pub fn sweep_for_slot(&self, allocator: &Allocator, class: SpanClass) -> Option<Span> {
        debug_assert!(class.contents() != Contents::Destructor);
        let mut shift = self.begin_shift()?;
        let central = allocator.centrals.of(class);
        let found = (0..SEARCH_BUDGET).find_map(|_| {
            let pop = |fill| Some((central.pop_unswept(fill, shift.now)?, fill));
            let Some((mut span, fill)) = pop(Fill::Partial).or_else(|| pop(Fill::Full)) else {
                return Some(None);
            };
            shift.sweep(&mut span);
            if span.descriptor().free_slots() == 0 {
                central.push(span, shift.now);
                return None;
            }
            hit(match fill {
                Fill::Partial => Event::RefillPartialUnswept,
                Fill::Full => Event::RefillFullUnswept,
            });
            Some(Some(span))
        });
        shift.end();
        found.flatten()
    }

    /// Runs one destructor, and counts it if it panics.
    ///
    /// # Safety
    ///
    /// `destructor` was recorded for the dead object at `object`, and is not run again.
    pub unsafe fn destroy(&self, destructor: Destructor, object: Address, slot_size: usize) {
        // SAFETY: passed on from the caller.
        if !user_code::call_user_code(|| unsafe { destructor(object, slot_size) }) {
            hit(Event::DestructorPanic);
            self.destructor_panics.fetch_add(1, Relaxed);
        }
    }
}

impl Shift<'_> {
    fn next_span(&self, allocator: &Allocator, lanes: Lanes) -> Option<Span> {
        // Destructors first, since allocation takes care of the other lane.
        let with_destructors = (lanes == Lanes::All).then(|| self.next_in_lane(allocator, true));
        let span = with_destructors
            .flatten()
            .or_else(|| self.next_in_lane(allocator, false));
        let empty = |first: &AtomicUsize| first.load(Relaxed) == SPAN_CLASSES;
        if span.is_none() && self.sweeper.first_class.iter().all(empty) {
            self.ticket.mark_drained();
        }
        span
    }

    fn next_in_lane(&self, allocator: &Allocator, destructors: bool) -> Option<Span> {
        let first = &self.sweeper.first_class[usize::from(destructors)];
        let start = first.load(Relaxed);
        let found = (start..SPAN_CLASSES)
            .map(SpanClass::from_index)
            .find_map(|class| {
                let in_lane = (class.contents() == Contents::Destructor) == destructors;
                let central = allocator.centrals.if_used(class).filter(|_| in_lane)?;
                let pop = |fill| central.pop_unswept(fill, self.now);
                pop(Fill::Full).or_else(|| pop(Fill::Partial))
            });
        let reached = found
            .as_ref()
            .map_or(SPAN_CLASSES, |span| span.class().index());
        if reached != start {
            first.fetch_max(reached, Relaxed);
        }
        found
    }

    fn sweep(&mut self, span: &mut Span) {
        // A set yields each entry once, so this fails only if a span was filed twice. Sweeping it
        // again would free its live objects.
        assert!(
            span.descriptor().sweepgen.claim(self.now),
            "span is not waiting to be swept"
        );
        hit(Event::UnsweptToSweeping);
        let sweeper = self.sweeper;
        // SAFETY: the span yields each dead object's destructor once.
        span.sweep(self.unmarked, &mut |run, at, size| unsafe {
            sweeper.destroy(run, at, size)
        });
        hit(Event::SweepingToSwept);
        span.descriptor()
            .sweepgen
            .change(self.now, SweepState::Sweeping, SweepState::Swept);
        self.swept.bytes += span.descriptor().pages() * PAGE;
    }

    fn end(self) -> Swept {
        if self.swept.bytes > 0 {
            self.sweeper
                .swept_bytes
                .fetch_add(self.swept.bytes, Relaxed);
        }
        self.swept
    }
}
