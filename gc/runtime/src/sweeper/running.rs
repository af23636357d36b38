//! What a heap knows of the destructors that are running, whose objects a sweep must spare.

use super::calls::DestructorCall;
use crate::address::Address;
use crate::allocator::Allocator;
use crate::allocator::arena::Arena;
use crate::allocator::span::{DeadObject, Unmarked};
use crate::allocator::span_set::SpanList;
use crate::sync::{Writers, unpoisoned};
use crate::user_code::{DestructorPanics, contain_panic};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};

#[derive(Default)]
pub(super) struct Destructors {
    state: Mutex<State>,
    /// Signalled when the destructor of a spared object has returned.
    pub returned: Condvar,
    pub panics: DestructorPanics,
}

#[derive(Default)]
pub(super) struct State {
    /// One for each thread that is sweeping such spans, or is still in a spared object's destructor.
    pub calls: Vec<Arc<DestructorCall>>,
    /// Claimed spans, each with the ticket of the thread that lost it.
    pub taken_back: SpanList,
    /// Whether the latest sweep has spared any object.
    pub has_spared: bool,
}

impl Destructors {
    pub fn lock(&self) -> MutexGuard<'_, State> {
        unpoisoned(self.state.lock())
    }

    /// Spares, in a sweep that is about to begin, the objects whose destructors are still running.
    pub fn open(&self, allocator: &Allocator, unmarked: Unmarked) {
        let state = &mut *self.lock();
        state.has_spared = false;
        for object in state.calls.iter().filter_map(|call| call.spared_object()) {
            state.has_spared = true;
            if unmarked != Unmarked::Keep {
                // SAFETY: every sweep since it died has spared it.
                unsafe { spare(allocator, object) };
            }
        }
    }

    pub fn has_spans_taken_back(&self) -> bool {
        !self.lock().taken_back.is_empty()
    }

    /// As for [`DeadObject::destroy`].
    #[inline]
    pub unsafe fn run(&self, dead: DeadObject) {
        // SAFETY: passed on from the caller.
        if !contain_panic(|| unsafe { dead.destroy() }) {
            self.panics.add_one();
        }
    }
}

/// Keeps the slot of a dead object through the sweep of its span, which is still to come.
pub(super) unsafe fn spare(allocator: &Allocator, object: Address) {
    // SAFETY: the slot is in use, so its arena is mapped.
    let arena = unsafe { Arena::of(object) };
    arena.mark(object, Writers::Several);
    (allocator.ledger).keep_dead(arena.span_of(object).slot_size());
}
