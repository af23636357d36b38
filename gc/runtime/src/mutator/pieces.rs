//! Buffers that are traced, and made safe to write, one piece at a time.
//!
//! Each piece has a stamp, and is to the marker what a `GcRefCell` is. So a write needs no lock and
//! shades nothing, and costs at most the tracing of one piece, however long the buffer.

use super::Mutator;
use super::value::{Value, holds_pointers};
use crate::address::Address;
use crate::marker::stamp::Stamp;
use crate::marker::tracer::{Tracer, WorkItem};
use crate::policy::marker::PIECE;
use std::ops::Range;

/// A buffer of items.
///
/// # Safety
///
/// `Self` is only ever a heap object, and is traced by [`Tracer::pieces`]. `stamps` are those that
/// [`Mutator::write_stamps`] made for it. Its items change only by [`Mutator::write_item`], or after
/// [`Mutator::before_removing`] or [`Mutator::before_moving`].
pub unsafe trait Pieces: Sized {
    /// What it holds.
    type Item: Value;

    /// Whether the items can hold pointers.
    const SCAN: bool = holds_pointers::<Self::Item>();

    /// How many stamps a buffer for so many items has.
    #[inline]
    fn stamp_count(items: usize) -> usize {
        if Self::SCAN { items.div_ceil(PIECE) } else { 0 }
    }

    /// Its stamps.
    fn stamps(&self) -> &[Stamp];

    /// Traces those of `items` that exist.
    ///
    /// # Safety
    ///
    /// Nobody is changing them.
    unsafe fn trace_items(&self, items: Range<usize>, tracer: &mut Tracer);
}

fn items_of(piece: usize) -> Range<usize> {
    piece * PIECE..(piece + 1) * PIECE
}

impl Mutator {
    /// Initialises `count` stamps from `first`, for a buffer that no marker is reading.
    ///
    /// # Safety
    ///
    /// There is room for them.
    #[inline]
    pub unsafe fn write_stamps(&self, first: *mut Stamp, count: usize) {
        // SAFETY: passed on from the caller.
        (0..count).for_each(|index| unsafe { first.add(index).write(self.fresh_stamp()) });
    }

    /// Writes `item` to `place`.
    ///
    /// # Safety
    ///
    /// `place` is that of `index` in `buffer`, and nobody has a reference to it.
    #[inline(always)]
    pub unsafe fn write_item<B: Pieces>(
        &self,
        buffer: &B,
        index: usize,
        place: *mut B::Item,
        item: B::Item,
    ) {
        // SAFETY: passed on from the caller, and the marker is done with the place.
        unsafe {
            if !self.needs_barrier(place) {
                place.write(item);
            } else if self.part.is_marking() {
                self.secure_piece(buffer, index / PIECE);
                place.write(item);
            } else {
                place.write(item);
                self.remember_item(place);
            }
        }
    }

    /// It reads the item back from `place`, so that the caller need not have it in memory.
    #[cold]
    #[inline(never)]
    unsafe fn remember_item<V: Value>(&self, place: *const V) {
        // SAFETY: it has just been written.
        self.remember_value(Address::of(place), unsafe { place.read() });
    }

    /// Returns once `items` may be removed.
    #[inline(always)]
    pub fn before_removing<B: Pieces>(&self, buffer: &B, items: Range<usize>) {
        if B::SCAN && self.part.is_marking() {
            self.secure_items(buffer, items);
        }
    }

    /// Returns once `items` may change places.
    #[inline]
    pub fn before_moving<B: Pieces>(&self, buffer: &B, items: Range<usize>) {
        self.before_removing(buffer, items);
        if B::SCAN {
            self.before_moving_values(Address::of(buffer));
        }
    }

    #[cold]
    #[inline(never)]
    fn secure_items(&self, buffer: &impl Pieces, items: Range<usize>) {
        (items.start / PIECE..items.end.div_ceil(PIECE))
            .for_each(|piece| self.secure_piece(buffer, piece));
    }

    #[cold]
    #[inline(never)]
    fn secure_piece(&self, buffer: &impl Pieces, piece: usize) {
        if let Some(stamp) = buffer.stamps().get(piece) {
            // SAFETY: this runs under the claim of the stamp.
            let trace = move |to: &mut Tracer| unsafe { buffer.trace_items(items_of(piece), to) };
            self.secure(stamp, trace);
        }
    }
}

impl Tracer {
    /// Traces every piece of `buffer`, now or later.
    #[inline]
    pub fn pieces(&mut self, buffer: &impl Pieces) {
        self.some_pieces(buffer, 0, buffer.stamps().len().next_power_of_two());
    }

    /// Traces the first of `count` pieces from `first` now, and queues the rest, in halves. `count`
    /// is a power of two that divides `first`, so one word can say both. Not all the pieces need exist.
    fn some_pieces<B: Pieces>(&mut self, buffer: &B, first: usize, mut count: usize) {
        while count > 1 && !self.is_walking() {
            count /= 2;
            if first + count < buffer.stamps().len() {
                // SAFETY: a heap object lasts until marking is over, and `run` is given what it expects.
                self.push(unsafe {
                    WorkItem::at(buffer, 2 * (first + count) + count, |buffer, both, to| {
                        let count = 1 << both.addr().trailing_zeros();
                        let first = (both.addr() - count) / 2;
                        to.some_pieces(&*buffer.cast::<B>(), first, count);
                    })
                });
            }
        }
        for piece in first..buffer.stamps().len().min(first + count) {
            // SAFETY: this runs under the claim of the stamp, or with the world stopped.
            self.stamped(&buffer.stamps()[piece], |tracer| unsafe {
                buffer.trace_items(items_of(piece), tracer)
            });
        }
    }
}
