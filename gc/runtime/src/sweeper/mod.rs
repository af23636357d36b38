//! The sweeper: takes unswept spans from the central lists, and files or frees them.
//!
//! *Plain* spans have no destructors, and may be swept anywhere, in an allocation too. The others
//! are swept only where user code may run: see `destructors`.

pub(crate) mod active;
pub(crate) mod calls;
mod destructors;
mod running;

use crate::address::PAGE;
use crate::allocator::central::Fill;
use crate::allocator::size_class::{Contents, SPAN_CLASSES, SpanClass};
use crate::allocator::span::{Span, Unmarked};
use crate::allocator::sweepgen::{SweepState, Sweepgen};
use crate::allocator::{Allocator, FreedSpans};
use crate::coverage::{Event, hit};
use crate::sync::unpoisoned;
use active::{ActiveSweep, SweepTicket};
use running::Destructors;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The two kinds of span class.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Plain,
    WithDestructors,
}

impl Kind {
    fn of(class: SpanClass) -> Self {
        match class.contents() {
            Contents::NoScan | Contents::Scan => Self::Plain,
            Contents::Destructor => Self::WithDestructors,
        }
    }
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
    /// The generation that is being swept, and what becomes of its unmarked objects.
    terms: Mutex<(Sweepgen, Unmarked)>,
    /// For each `Kind`: no class before this one has an unswept span.
    first_class: [AtomicUsize; 2],
    swept_bytes: AtomicUsize,
    destructors: Destructors,
}

/// One thread's part in a sweep, which cannot end while it lasts.
struct Sweeping<'a> {
    sweeper: &'a Sweeper,
    allocator: &'a Allocator,
    ticket: SweepTicket<'a>,
    now: Sweepgen,
    unmarked: Unmarked,
    swept: Swept,
}

impl Sweeper {
    /// Begins a sweep. Every span is in an unswept set, or was made in generation `now`.
    pub fn open(&self, allocator: &Allocator, now: Sweepgen, unmarked: Unmarked) {
        *unpoisoned(self.terms.lock()) = (now, unmarked);
        (self.first_class.iter()).for_each(|first| first.store(0, Relaxed));
        self.swept_bytes.store(0, Relaxed);
        self.destructors.open(allocator, unmarked);
        self.active.open();
    }

    /// Whether every span has been taken by somebody.
    pub fn is_drained(&self) -> bool {
        self.active.is_drained()
    }

    pub fn is_done(&self) -> bool {
        self.active.is_done()
    }

    /// Whether a thread that may run destructors could find a span to sweep.
    pub fn has_work(&self) -> bool {
        !self.is_drained() || self.destructors.has_spans_taken_back()
    }

    pub fn swept_bytes(&self) -> usize {
        self.swept_bytes.load(Relaxed)
    }

    fn take_part<'a>(&'a self, allocator: &'a Allocator, ticket: SweepTicket<'a>) -> Sweeping<'a> {
        let (now, unmarked) = *unpoisoned(self.terms.lock());
        Sweeping {
            sweeper: self,
            allocator,
            ticket,
            now,
            unmarked,
            swept: Swept::default(),
        }
    }

    /// Sweeps plain spans of any class until `enough`, or until there are none.
    pub fn sweep_plain(&self, allocator: &Allocator, enough: impl Fn(&Swept) -> bool) -> Swept {
        let Some(ticket) = self.active.register() else {
            return Swept::default();
        };
        let (mut sweeping, mut freed) =
            (self.take_part(allocator, ticket), allocator.freed_spans());
        while !enough(&sweeping.swept)
            && let Some(mut span) = sweeping.claim_next(Kind::Plain)
        {
            sweeping.sweep(&mut span);
            sweeping.file_or_free(span, &mut freed);
        }
        // Before the ticket goes, so that a finished sweep has given back every page.
        drop(freed);
        sweeping.end()
    }

    /// Sweeps up to `most` spans of one class, if it is plain, until one has a free slot.
    pub fn sweep_for_slot(
        &self,
        allocator: &Allocator,
        class: SpanClass,
        most: usize,
    ) -> Option<Span> {
        if Kind::of(class) != Kind::Plain {
            return None;
        }
        let mut sweeping = self.take_part(allocator, self.active.register()?);
        let (central, mut found) = (allocator.centrals.if_used(class)?, None);
        for _ in 0..most {
            let claim = |fill, event| Some((sweeping.claim(class, fill)?, event));
            let Some((mut span, event)) = claim(Fill::Partial, Event::RefillPartialUnswept)
                .or_else(|| claim(Fill::Full, Event::RefillFullUnswept))
            else {
                break;
            };
            sweeping.sweep(&mut span);
            if span.descriptor().free_slots() > 0 {
                hit(event);
                found = Some(span);
                break;
            }
            central.push(span, sweeping.now);
        }
        sweeping.end();
        found
    }
}

impl Sweeping<'_> {
    fn claim(&self, class: SpanClass, fill: Fill) -> Option<Span> {
        let span = (self.allocator.centrals.if_used(class)?).pop_unswept(fill, self.now)?;
        // A set yields each entry once, so this fails only if a span was filed twice. Sweeping it
        // again would free its live objects.
        assert!(
            span.descriptor().sweepgen.claim(self.now),
            "span is not waiting to be swept"
        );
        hit(Event::UnsweptToSweeping);
        Some(span)
    }

    fn claim_next(&self, kind: Kind) -> Option<Span> {
        let first_class = &self.sweeper.first_class;
        let start = first_class[kind as usize].load(Relaxed);
        let found = (start..SPAN_CLASSES)
            .map(SpanClass::from_index)
            .filter(|&class| Kind::of(class) == kind)
            .find_map(|class| {
                (self.claim(class, Fill::Full)).or_else(|| self.claim(class, Fill::Partial))
            });
        let reached = (found.as_ref()).map_or(SPAN_CLASSES, |span| span.class().index());
        if reached != start {
            first_class[kind as usize].fetch_max(reached, Relaxed);
        }
        if first_class
            .iter()
            .all(|it| it.load(Relaxed) == SPAN_CLASSES)
        {
            self.ticket.mark_drained();
        }
        found
    }

    /// Sweeps a claimed span, whose destructors have run.
    fn sweep(&mut self, span: &mut Span) {
        span.sweep(self.unmarked);
        hit(Event::SweepingToSwept);
        let descriptor = span.descriptor();
        (descriptor.sweepgen).change(self.now, SweepState::Sweeping, SweepState::Swept);
        self.swept.bytes += descriptor.pages() * PAGE;
    }

    fn file_or_free(&mut self, span: Span, freed: &mut FreedSpans<'_>) {
        let descriptor = span.descriptor();
        if span.is_empty() {
            hit(Event::SweepingToFree);
            self.swept.freed_bytes += descriptor.pages() * PAGE;
            // SAFETY: all its slots are free.
            unsafe { freed.push(span) };
        } else {
            let central = self.allocator.centrals.of(span.class());
            central.push(span, self.now);
        }
    }

    fn end(self) -> Swept {
        if self.swept.bytes > 0 {
            (self.sweeper.swept_bytes).fetch_add(self.swept.bytes, Relaxed);
        }
        self.swept
    }
}
