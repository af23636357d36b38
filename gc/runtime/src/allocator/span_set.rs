//! A queue of spans that nobody else owns, linked through their descriptors.
//!
//! It never allocates, so each operation holds the lock for a few instructions, however many spans
//! there are. It shares nothing with other heaps, so a heap works in the child of a `fork`.

use super::arena::Arena;
use super::span::Span;
use crate::address::Address;
use crate::sync::unpoisoned;
use std::sync::Mutex;

/// The lock hands each span from whoever pushed it to whoever pops it.
#[derive(Default)]
pub(crate) struct SpanSet(Mutex<Option<Ends>>);

#[derive(Clone, Copy)]
struct Ends {
    oldest: Address,
    newest: Address,
}

impl SpanSet {
    pub fn push(&self, span: Span) {
        let (base, mut ends) = (span.base(), unpoisoned(self.0.lock()));
        if let Some(Ends { newest, .. }) = *ends {
            // SAFETY: the set owns the spans in it, and we have its lock.
            let newest = unsafe { Span::from_base(newest) };
            newest.descriptor().set_next_in_set(base);
        }
        *ends = Some(Ends {
            oldest: ends.map_or(base, |ends| ends.oldest),
            newest: base,
        });
    }

    /// The span that was pushed first.
    pub fn pop(&self) -> Option<Span> {
        let mut ends = unpoisoned(self.0.lock());
        let Ends { oldest, newest } = (*ends)?;
        // SAFETY: `push` gave the span up, and it leaves the set here.
        let span = unsafe { Span::from_base(oldest) };
        *ends = (oldest != newest).then(|| {
            let oldest = span.descriptor().next_in_set();
            Arena::prefetch_span(oldest);
            Ends { oldest, newest }
        });
        Some(span)
    }
}
