//! The central lists: for each span class, the spans that no cache or sweeper holds.

use super::size_class::{SPAN_CLASSES, SpanClass};
use super::span::Span;
use super::span_set::SpanSet;
use super::sweepgen::Sweepgen;
use crate::platform::{OutOfMemory, try_box};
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

/// Each list is made before the first span of its class, which keeps a small heap small.
pub(crate) struct Centrals([OnceLock<Box<Central>>; SPAN_CLASSES]);

impl Default for Centrals {
    fn default() -> Self {
        Self([const { OnceLock::new() }; SPAN_CLASSES])
    }
}

impl Centrals {
    /// Comes before a span of `class` is made, so that filing it needs no memory.
    pub fn prepare(&self, class: SpanClass) -> Result<(), OutOfMemory> {
        if self.if_used(class).is_none() {
            _ = self.0[class.index()].set(try_box(Central::default())?);
        }
        Ok(())
    }

    /// The list for the class of some span.
    pub fn of(&self, class: SpanClass) -> &Central {
        self.if_used(class).expect("a class that has had a span")
    }

    pub fn if_used(&self, class: SpanClass) -> Option<&Central> {
        self.0[class.index()].get().map(Box::as_ref)
    }
}
