//! Telling the heap what objects come to own from `malloc`, in batches.
//!
//! A batch counts as young or old by the object that completes it. That is right on the whole, and spares
//! the others the question.
//!
//! A value's *weight* is the estimate of what it owns. A mutator adds that of each new object to a
//! running total, and the change in a cell's over each mutable borrow. A young collection takes off what
//! it has freed. Nothing is weighed as it dies, and the total is used only as growth since the last
//! marking, so errors do not add up.
//!
//! The marker weighs the objects that it reaches, those with no pointers included. It may not read a cell
//! that holds no pointer, since no barrier guards that. Such a cell has no other use for its stamp, so
//! its writers leave its weight there.

use super::Mutator;
use crate::address::Address;
use crate::nursery::arenas::Place;
use crate::policy::owned::BATCH;

impl Mutator {
    /// Whether an estimate of owned memory must be the same in every run.
    #[inline]
    pub fn is_repeatable(&self) -> bool {
        self.collector().config.is_repeatable()
    }

    /// True if that makes a batch.
    #[inline(always)]
    fn add_untold(&self, bytes: isize) -> bool {
        self.untold.update(|before| before.wrapping_add(bytes));
        !(-BATCH..BATCH).contains(&self.untold.get())
    }

    /// Counts what a new object owns. It may do what an allocation does.
    #[inline(always)]
    pub fn note_owned(&self, bytes: usize) {
        if bytes != 0 && self.add_untold(bytes.cast_signed()) {
            self.tell_owned(None);
        }
    }

    /// The same for a change in what the value of a cell at `place` owns.
    #[inline(always)]
    pub fn note_owned_change(&self, place: Address, bytes: isize) {
        if self.add_untold(bytes) {
            self.tell_owned(Some(place));
        }
    }

    /// `place` is `None` for a new object.
    #[cold]
    #[inline(never)]
    fn tell_owned(&self, place: Option<Address>) {
        let bytes = self.untold.take();
        self.ledger().change_owned(bytes);
        if let Ok(mut nursery) = self.rounds.nursery()
            && place.is_none_or(|place| self.locate(place) == Place::Young)
        {
            nursery.owned = nursery.owned.saturating_add_signed(bytes);
        }
        if let Ok(bytes) = usize::try_from(bytes) {
            self.rounds.note_allocation(&self.part, bytes);
            self.assists.pay_for_owned(&self.part, bytes);
            self.note_growth();
        }
    }
}
