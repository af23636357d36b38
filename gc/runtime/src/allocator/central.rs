//! The central lists: for each span class, the spans that no cache or sweeper holds.

use super::size_class::{SPAN_CLASSES, SpanClass};
use super::span::Span;
use super::span_set::SpanSet;
use super::sweepgen::Sweepgen;
use std::sync::OnceLock;

/// Whether a span had a free slot when it was filed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fill {
    Partial,
    Full,
}

/// Indexed by generation parity, then by `Fill`: swept and unswept trade places each cycle.
#[derive(Default)]
pub(crate) struct Central {
    sets: [[SpanSet; 2]; 2],
}

impl Central {
    /// Files a span that was last swept in `generation`.
    pub fn push(&self, span: Span, generation: Sweepgen) {
        let fill = if span.descriptor().free_slots() == 0 {
            Fill::Full
        } else {
            Fill::Partial
        };
        self.sets[generation.parity()][fill as usize].push(span);
    }

    pub fn pop_swept(&self, fill: Fill, now: Sweepgen) -> Option<Span> {
        self.sets[now.parity()][fill as usize].pop()
    }

    pub fn pop_unswept(&self, fill: Fill, now: Sweepgen) -> Option<Span> {
        self.pop_swept(fill, now.next())
    }
}

/// Each list is made on first use, which keeps a small heap small.
pub(crate) struct Centrals([OnceLock<Box<Central>>; SPAN_CLASSES]);

impl Default for Centrals {
    fn default() -> Self {
        Self([const { OnceLock::new() }; SPAN_CLASSES])
    }
}

impl Centrals {
    pub fn of(&self, class: SpanClass) -> &Central {
        self.0[class.index()].get_or_init(Box::default)
    }

    pub fn if_used(&self, class: SpanClass) -> Option<&Central> {
        self.0[class.index()].get().map(Box::as_ref)
    }
}
