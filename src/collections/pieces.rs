//! Buffers that are traced, and made safe to write, one piece at a time.
//!
//! Each piece has a stamp, and is to the marker what a `GcRefCell` is. So a write needs no lock and
//! shades nothing, and costs at most the tracing of one piece, however long the buffer.

use crate::cell::remember::{needs_barrier, remember};
use crate::{Context, Trace, Tracer};
use spangc_runtime::{self as rt, Address, PIECE, Stamp, WorkItem};
use std::ops::Range;

/// # Safety
///
/// `Self` is only ever a heap object. `stamps` are those that `write_stamps` made for it, and it
/// changes an item only after the call here for that kind of change.
pub(super) unsafe trait Pieces: Sized {
    /// Whether the items can hold pointers.
    const SCAN: bool;

    /// One for each `PIECE` items, or none if the items hold no pointers.
    fn stamps(&self) -> &[Stamp];

    /// Traces those of `items` that exist.
    ///
    /// # Safety
    ///
    /// Nobody is changing them.
    unsafe fn trace_items(&self, items: Range<usize>, tracer: &mut Tracer);

    /// Writes `item` to `place`, with its barrier.
    ///
    /// # Safety
    ///
    /// `place` is that of `index`, and nobody has a reference to it.
    #[inline(always)]
    unsafe fn write<'gc, T>(&self, cx: &'gc Context, index: usize, place: *mut T, item: T)
    where
        T: Copy + Trace<'gc>,
    {
        // It reads the item back, so that the caller need not have it in memory.
        #[cold]
        #[inline(never)]
        unsafe fn remember_item<'gc, T: Copy + Trace<'gc>>(cx: &'gc Context, place: *const T) {
            // SAFETY: it has just been written.
            remember(cx, Address::of(place), unsafe { place.read() });
        }
        // SAFETY: passed on from the caller, and the marker is done with the place.
        unsafe {
            if !needs_barrier(cx, place) {
                place.write(item);
            } else if cx.engine().is_marking() {
                self.secure_piece(cx, index / PIECE);
                place.write(item);
            } else {
                place.write(item);
                remember_item(cx, place);
            }
        }
    }

    /// Returns once `items` may change places.
    fn before_moving(&self, cx: &Context, items: Range<usize>) {
        self.secure_all(cx, items);
        if Self::SCAN {
            cx.engine().before_moving_values(Address::of(self));
        }
    }

    /// Returns once the item at `index` may be removed.
    #[inline(always)]
    fn secure(&self, cx: &Context, index: usize) {
        if Self::SCAN && cx.engine().is_marking() {
            self.secure_piece(cx, index / PIECE);
        }
    }

    #[cold]
    #[inline(never)]
    fn secure_piece(&self, cx: &Context, piece: usize) {
        if let Some(stamp) = self.stamps().get(piece) {
            // SAFETY: this runs under the claim of the stamp.
            cx.engine()
                .secure(stamp, |tracer| unsafe { self.trace_piece(piece, tracer) });
        }
    }

    /// As `secure`, for each of `items`.
    fn secure_all(&self, cx: &Context, items: Range<usize>) {
        if Self::SCAN && cx.engine().is_marking() {
            (items.start / PIECE..items.end.div_ceil(PIECE))
                .for_each(|at| self.secure_piece(cx, at));
        }
    }

    /// As `trace_items`.
    unsafe fn trace_piece(&self, piece: usize, tracer: &mut rt::Tracer) {
        // SAFETY: passed on from the caller.
        unsafe { self.trace_items(piece * PIECE..(piece + 1) * PIECE, Tracer::wrap(tracer)) };
    }

    /// Traces every piece, now or later.
    fn trace_all(&self, tracer: &mut rt::Tracer) {
        self.trace_pieces(0, self.stamps().len().next_power_of_two(), tracer);
    }

    /// Traces the first of `count` pieces from `first` now, and queues the rest, in halves. `count`
    /// is a power of two that divides `first`, so one word can say both. Not all the pieces need exist.
    fn trace_pieces(&self, first: usize, mut count: usize, tracer: &mut rt::Tracer) {
        while count > 1 && !tracer.is_walking() {
            count /= 2;
            if first + count < self.stamps().len() {
                // SAFETY: a heap object lasts until marking is over, and `run` is given what it expects.
                tracer.push(unsafe {
                    WorkItem::at(self, 2 * (first + count) + count, |this, both, tracer| {
                        let count = 1 << both.addr().trailing_zeros();
                        let first = (both.addr() - count) / 2;
                        (*this.cast::<Self>()).trace_pieces(first, count, tracer);
                    })
                });
            }
        }
        for piece in first..self.stamps().len().min(first + count) {
            // SAFETY: this runs under the claim of the stamp, or with the world stopped.
            tracer.stamped(&self.stamps()[piece], |tracer| unsafe {
                self.trace_piece(piece, tracer)
            });
        }
    }
}

pub(super) fn stamp_count(needs_trace: bool, items: usize) -> usize {
    if needs_trace {
        items.div_ceil(PIECE)
    } else {
        0
    }
}

/// Initialises `count` stamps at `stamps`, for a buffer that has just been allocated.
pub(super) unsafe fn write_stamps(cx: &Context, stamps: Address, count: usize) {
    // SAFETY: the caller has room for them.
    unsafe { crate::context::alloc::fill(stamps.as_ptr(), count, |_| cx.engine().fresh_stamp()) };
}
