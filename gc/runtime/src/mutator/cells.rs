//! Places that hold one [`Value`]: how a mutator writes them, and how the marker reads them.
//!
//! While a cycle marks, the writer shades the old value, which may be the snapshot's only way to its
//! target. A word is then written and read atomically, and anything wider under a stripe.
//!
//! With a nursery, a write that takes a pointer out matters too: the place may be outside the arenas,
//! and then its last pointers are kept.

use super::Mutator;
use super::value::{Value, holds_pointers, show_at};
use crate::address::Address;
use crate::marker::stripes::STRIPE_BYTES;
use crate::marker::tracer::Tracer;
use crate::nursery::types::Identify;
use std::mem::transmute_copy;
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};

/// `cell` holds a word, and while marking is on every write to it is atomic.
#[inline]
unsafe fn as_atomic<'a, V>(cell: *mut V) -> &'a AtomicPtr<()> {
    // SAFETY: passed on from the caller.
    unsafe { AtomicPtr::from_ptr(cell.cast()) }
}

impl Mutator {
    /// Writes `value` to `cell`.
    ///
    /// # Safety
    ///
    /// The cell holds a value, to which nobody has a reference. No other mutator is using it, and it
    /// is traced by [`Tracer::cell`] or [`Tracer::cells`].
    #[inline(always)]
    pub unsafe fn write_cell<V: Value>(&self, cell: *mut V, value: V) {
        // SAFETY: passed on from the caller. With no barrier, no marker reads the cell.
        unsafe {
            let erases_pointer = || (*cell).may_point::<false>();
            if holds_pointers::<V>()
                && self.needs_barrier_to_replace(cell, value.may_point::<false>(), erases_pointer)
            {
                return self.write_cell_with_barrier(cell, value);
            }
            cell.write(value);
        }
    }

    #[cold]
    #[inline(never)]
    unsafe fn write_cell_with_barrier<V: Value>(&self, cell: *mut V, value: V) {
        // SAFETY: passed on from the caller. With a nursery, no marker reads the cell.
        unsafe {
            if self.part.is_marking() {
                return self.write_cell_while_marking(cell, value);
            }
            cell.write(value);
            if !self.part.stop_watching() {
                self.remember_cell(cell);
            }
        }
    }

    #[inline(never)]
    unsafe fn write_cell_while_marking<V: Value>(&self, cell: *mut V, value: V) {
        // SAFETY: only this thread writes the cell.
        self.shade_inline(|tracer| unsafe { cell.read() }.show(tracer));
        if V::IS_WORD {
            // Release: pairs with `Tracer::cell`, so the marker sees that a new target was born marked.
            // SAFETY: it is a word.
            unsafe { as_atomic(cell).store(transmute_copy(&value), Ordering::Release) };
        } else {
            let _stripe = (self.collector().marker).lock_stripe(Address::of(cell));
            // SAFETY: the marker reads a wide cell only under that lock.
            unsafe { cell.write(value) };
        }
    }

    /// Runs `store`, which tries to put `new` in the atomic word at `place`, and gives `Ok` if it has.
    /// `load` reads that word.
    ///
    /// Every writer shades *before* it writes, so the snapshot's value is grey before it leaves the
    /// word. Whatever another writer puts there meanwhile was in that mutator's hands.
    ///
    /// # Safety
    ///
    /// `place` holds a `V`, in a cell of the type that `identify` names.
    #[inline(always)]
    pub unsafe fn write_atomic<V: Value, T, E>(
        &self,
        (place, identify): (*const V, Identify),
        new: V,
        load: impl Fn() -> V,
        store: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, E> {
        self.shade(move |tracer| load().show(tracer));
        self.part.stop_watching();
        let (cell, value) = ((Address::of(place), identify), ptr::from_ref(&new).cast());
        let is_private = self.part.has_nursery()
            && self.needs_barrier(place, true)
            // SAFETY: that is its function.
            && unsafe { self.before_storing(cell, value, show_at::<V>) };
        let stored = store();
        if is_private {
            // SAFETY: passed on from the caller, and no other mutator can reach it.
            unsafe { self.remember_cell(place) };
        }
        stored
    }
}

impl Tracer {
    /// Traces a cell.
    ///
    /// # Safety
    ///
    /// It holds a value, and changes only by [`Mutator::write_cell`].
    #[inline(always)]
    pub unsafe fn cell<V: Value>(&mut self, cell: *mut V) {
        if V::IS_WORD {
            // Acquire: pairs with `write_cell_while_marking`.
            // SAFETY: it is a word, and these are the bits of a `V`.
            let value: V = unsafe { transmute_copy(&as_atomic(cell).load(Ordering::Acquire)) };
            value.show(self);
        } else if V::NEEDS_TRACE {
            // SAFETY: nobody writes it while we have its stripe.
            self.striped(Address::of(cell), |to| unsafe { cell.read() }.show(to));
        }
    }

    /// Traces `count` neighbouring cells, with one lock for all that share a stripe.
    ///
    /// # Safety
    ///
    /// As for [`cell`](Self::cell).
    #[inline]
    pub unsafe fn cells<V: Value>(&mut self, mut first: *mut V, mut count: usize) {
        if V::IS_WORD {
            // SAFETY: passed on from the caller.
            return (0..count).for_each(|index| unsafe { self.cell(first.add(index)) });
        }
        while count > 0 {
            let in_stripe = (STRIPE_BYTES - first.addr() % STRIPE_BYTES).div_ceil(size_of::<V>());
            let neighbours = in_stripe.min(count);
            self.striped(Address::of(first), |tracer| {
                // SAFETY: each starts in the stripe that we have, so nobody writes it.
                (0..neighbours).for_each(|index| unsafe { first.add(index).read() }.show(tracer));
            });
            (first, count) = (first.wrapping_add(neighbours), count - neighbours);
        }
    }
}
