//! The object that a weak pointer or an entry leads to, and what is known of it.

use crate::address::Address;
use crate::marker::stamp::CycleId;
use crate::marker::tracer::{Tracer, Words, WorkFn, WorkItem, is_marked};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// An object that may be dead, but has not been swept.
#[derive(Clone, Copy)]
pub struct WeakTarget {
    pub(super) address: Address,
    /// It may share its mark bit with others.
    pub(super) is_tiny: bool,
    words: Words,
    shade: WorkFn,
}

impl WeakTarget {
    /// # Safety
    ///
    /// An object starts at `address`, and is not swept while this is in use. `shade` shows it to a
    /// tracer, on any thread, when given `words`. One without a slot is used only with a [`WeakState`]
    /// that says so, or to be admitted.
    #[inline(always)]
    pub unsafe fn new(address: Address, is_tiny: bool, words: Words, shade: WorkFn) -> Self {
        Self {
            address,
            is_tiny,
            words,
            shade,
        }
    }

    /// A tiny one counts as marked if its block is.
    #[inline]
    pub(super) fn is_marked(self) -> bool {
        // SAFETY: see `new`.
        unsafe { is_marked(self.address) }
    }

    #[inline]
    pub(super) fn show(self, tracer: &mut Tracer) {
        // SAFETY: see `new`.
        unsafe { (self.shade)(self.words[0], self.words[1], tracer) };
    }

    /// The work of showing it, for a collection that is tracing.
    pub(super) fn shading(self) -> WorkItem {
        // SAFETY: see `new`. Nothing is freed before the tracing ends.
        unsafe { WorkItem::new(self.words, self.shade) }
    }
}

/// The target has died. A table removes such an entry instead.
const CLEARED: u32 = 0;
/// The target has no slot, so it never dies.
const IMMORTAL: u32 = 1;
const MORTAL: u32 = 3;

/// What a weak pointer or an entry knows of its target: one of the constants above, or the number of
/// a cycle in which the target has been upgraded to, and so is sure to be marked. Those numbers are
/// multiples of four, from 4.
///
/// Relaxed: a mutator that misses a change still has its barriers on, and so looks at the mark.
pub struct WeakState(AtomicU32);

impl WeakState {
    /// For a target that is alive. One without a slot never dies.
    #[inline]
    pub fn new(has_slot: bool) -> Self {
        Self(AtomicU32::new(if has_slot { MORTAL } else { IMMORTAL }))
    }

    /// For a pointer that has no target.
    pub fn cleared() -> Self {
        Self(AtomicU32::new(CLEARED))
    }

    /// Whether a collection has found the target dead. It may be freed from then on.
    #[inline]
    pub fn is_cleared(&self) -> bool {
        self.0.load(Relaxed) == CLEARED
    }

    /// Whether the target has yet to die.
    #[inline]
    pub(super) fn is_mortal(&self) -> bool {
        !matches!(self.0.load(Relaxed), CLEARED | IMMORTAL)
    }

    /// Whether it is still open if the target survives `cycle`.
    #[inline]
    pub(super) fn is_in_doubt(&self, cycle: CycleId) -> bool {
        let state = self.0.load(Relaxed);
        !matches!(state, CLEARED | IMMORTAL) && state != cycle.number()
    }

    pub(super) fn note_upgrade(&self, cycle: CycleId) {
        self.0.store(cycle.number(), Relaxed);
    }

    /// Cycle numbers come round again, so none may stay for long.
    #[inline]
    pub(super) fn forget_upgrade(&self) {
        if !matches!(self.0.load(Relaxed), CLEARED | IMMORTAL | MORTAL) {
            self.0.store(MORTAL, Relaxed);
        }
    }

    #[inline]
    pub(super) fn clear(&self) {
        self.0.store(CLEARED, Relaxed);
    }
}

impl Clone for WeakState {
    #[inline]
    fn clone(&self) -> Self {
        Self(AtomicU32::new(self.0.load(Relaxed)))
    }
}
