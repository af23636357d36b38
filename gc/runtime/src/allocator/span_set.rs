//! Lists of spans that nobody else owns, linked through their descriptors.
//!
//! They never allocate, so nothing can refuse them, and each operation takes a few instructions,
//! however many spans there are. They share nothing with other heaps, so a heap works in the child
//! of a `fork`.

use super::arena::Arena;
use super::span::Span;
use crate::address::Address;
use crate::sync::unpoisoned;
use std::sync::Mutex;

/// A list that has one owner.
#[derive(Default)]
pub(crate) struct SpanList {
    front: Option<Span>,
    /// Only while there is a `front`.
    back: Address,
}

impl SpanList {
    pub fn is_empty(&self) -> bool {
        self.front.is_none()
    }

    pub fn push_front(&mut self, span: Span) {
        match &self.front {
            Some(front) => span.descriptor().set_next_in_set(front.base()),
            None => self.back = span.base(),
        }
        self.front = Some(span);
    }

    pub fn push_back(&mut self, span: Span) {
        let back = std::mem::replace(&mut self.back, span.base());
        match self.front {
            // SAFETY: the list owns the spans in it.
            Some(_) => unsafe { Span::from_base(back) }
                .descriptor()
                .set_next_in_set(span.base()),
            None => self.front = Some(span),
        }
    }

    /// Moves all the spans of `other` in front of these.
    #[inline]
    pub fn prepend(&mut self, other: &mut Self) {
        if let Some(front) = other.front.take() {
            match self.front.replace(front) {
                // SAFETY: the list owns the spans in it.
                Some(old) => unsafe { Span::from_base(other.back) }
                    .descriptor()
                    .set_next_in_set(old.base()),
                None => self.back = other.back,
            }
        }
    }

    /// The span that follows one of the list's.
    fn after(&self, span: &Span) -> Option<Span> {
        // SAFETY: the list owns that one too.
        (span.base() != self.back)
            .then(|| unsafe { Span::from_base(span.descriptor().next_in_set()) })
    }

    pub fn pop_front(&mut self) -> Option<Span> {
        let span = self.front.take()?;
        self.front = (self.after(&span)).inspect(|next| Arena::prefetch_span(next.base()));
        Some(span)
    }

    /// Shows each span to `visit`, until that returns false. Then so does this.
    pub fn all(&self, mut visit: impl FnMut(&Span) -> bool) -> bool {
        self.front.as_ref().is_none_or(|front| {
            let mut rest = std::iter::successors(self.after(front), |span| self.after(span));
            visit(front) && rest.all(|span| visit(&span))
        })
    }
}

/// A queue that threads share. The lock hands each span from whoever pushed it to whoever pops it.
#[derive(Default)]
pub(crate) struct SpanSet(Mutex<SpanList>);

impl SpanSet {
    pub fn push(&self, span: Span) {
        unpoisoned(self.0.lock()).push_back(span);
    }

    /// The span that was pushed first.
    pub fn pop(&self) -> Option<Span> {
        unpoisoned(self.0.lock()).pop_front()
    }
}
