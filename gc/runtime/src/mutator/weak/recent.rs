//! The entries of a table that a young collection has to settle.
//!
//! They are kept together at the end of its list, so the collection's work is in proportion to them,
//! however large the table.

use crate::coverage::{Event, hit};
use crate::marker::pass::Pass;
use std::ops::Range;

/// What [`admit`](crate::Mutator::admit) has decided for one entry.
#[must_use = "the table's `Recent` must be told"]
#[derive(Clone, Copy)]
pub struct Admission(Option<Pass>);

impl Admission {
    pub(super) const UNLISTED: Self = Self(None);

    /// It is to be settled at the end of the round that has `pass`.
    pub(super) fn listed(pass: Pass) -> Self {
        Self(Some(pass))
    }
}

/// Where a table's recent entries begin. It changes under the table's lock, as its list does.
pub struct Recent {
    /// The round in which `first` was set. A later one begins again.
    pass: Pass,
    first: usize,
    /// The length at the last young collection since a cycle.
    usual_len: usize,
}

impl Default for Recent {
    fn default() -> Self {
        Self {
            pass: Pass::NONE,
            first: usize::MAX,
            usual_len: 0,
        }
    }
}

impl Recent {
    /// Comes before an entry is added to the end of a list that has `len`.
    #[inline]
    pub fn before_pushing(&mut self, admission: Admission, len: usize) {
        if let Admission(Some(pass)) = admission {
            let is_same_round = std::mem::replace(&mut self.pass, pass) == pass;
            self.first = if is_same_round {
                self.first.min(len)
            } else {
                len
            };
        }
    }

    /// Comes before the entry `at` gets a new value. It must first change places with the one that this
    /// returns, if any. No marker is going through the list then, since the mutator has a nursery.
    #[inline]
    pub fn before_changing(
        &mut self,
        admission: Admission,
        at: usize,
        len: usize,
    ) -> Option<usize> {
        self.before_pushing(admission, len);
        (admission.0.is_some() && at < self.first).then(|| self.take_in_one(Event::MovedToChange))
    }

    /// Comes before the entry `at` is replaced by the last. It must first change places with the one
    /// that this returns, if any. So no recent entry gets among the others, and each entry that is left
    /// has moved only toward the front.
    #[inline]
    pub fn before_removing(&mut self, at: usize, len: usize) -> Option<usize> {
        (at < self.first && self.first < len).then(|| self.take_in_one(Event::MovedToRemove))
    }

    fn take_in_one(&mut self, event: Event) -> usize {
        hit(event);
        self.first -= 1;
        self.first
    }

    /// The length that a list of `len` should keep room for, since the next round may refill it.
    #[inline]
    pub fn len_to_expect(&self, len: usize) -> usize {
        self.usual_len.max(len)
    }

    /// Those to settle, of a list that has `len`.
    pub(super) fn settle(&mut self, len: usize) -> Range<usize> {
        self.usual_len = len;
        self.first.min(len)..len
    }
}
