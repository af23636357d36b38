//! Buffers that are traced, and made safe to write, one piece at a time.
//!
//! Each piece has a stamp, and is to the marker what a `GcRefCell` is. So a write needs no lock and
//! shades nothing, and costs at most the tracing of one piece, however long the buffer.
//!
//! A nursery remembers the items of an old buffer that are given a young pointer, and the pieces in
//! which items move. Its collection reads those that still exist.

use super::Mutator;
use super::value::{Value, holds_pointers};
use crate::address::Address;
use crate::coverage::{Event, hit};
use crate::marker::stamp::Stamp;
use crate::marker::tracer::{Tracer, WorkFn, WorkItem, is_young};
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

/// For a young collection: traces `COUNT` items of an old `B`, from `first` on, if they still exist.
unsafe fn trace_from<B: Pieces, const COUNT: usize>(
    buffer: *const (),
    first: *const (),
    to: &mut Tracer,
) {
    // SAFETY: no old object is freed before the round is over, and nobody writes during its collection.
    unsafe { (*buffer.cast::<B>()).trace_items(first.addr()..first.addr() + COUNT, to) };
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
            if !(B::SCAN && self.needs_barrier(place, item.may_point::<false>())) {
                place.write(item);
            } else if self.part.is_marking() {
                self.secure_piece(buffer, index / PIECE);
                place.write(item);
            } else {
                place.write(item);
                self.remember_item_of(buffer, index, place);
            }
        }
    }

    /// It reads the item back from `place`, so that the caller need not have it in memory.
    #[cold]
    #[inline(never)]
    unsafe fn remember_item_of<B: Pieces>(&self, buffer: &B, index: usize, place: *const B::Item) {
        if self.part.stop_watching() {
            return;
        }
        // SAFETY: a buffer is an object, and the item has just been written.
        unsafe {
            if is_young(Address::of(buffer)) {
                self.learn_arena(Address::of(buffer));
            } else if (*place).may_point::<true>() {
                self.remember_item(
                    Address::of(place),
                    Address::of(buffer),
                    index,
                    trace_from::<B, 1>,
                );
            } else {
                self.rounds.note_glance(&self.part);
            }
        }
    }

    /// So that the next write to a young buffer there does not get this far.
    #[inline(never)]
    fn learn_arena(&self, place: Address) {
        self.locate(place);
    }

    /// `trace` is that of the item `index` of `buffer`, which is at `place`.
    #[inline(never)]
    unsafe fn remember_item(&self, place: Address, buffer: Address, index: usize, trace: WorkFn) {
        // SAFETY: passed on from the caller.
        self.rounds.remember(&self.part, |nursery| unsafe {
            nursery.remember_item(place, WorkItem::at(buffer.as_ptr::<()>(), index, trace))
        });
    }

    /// Returns once `items` may be removed.
    #[inline(always)]
    pub fn before_removing<B: Pieces>(&self, buffer: &B, items: Range<usize>) {
        if B::SCAN && self.part.minds_removals() {
            self.secure_items(buffer, items);
        }
    }

    /// Returns once `items` may change places.
    #[inline]
    pub fn before_moving<B: Pieces>(&self, buffer: &B, items: Range<usize>) {
        if B::SCAN && self.needs_barrier(buffer, true) {
            match self.part.minds_removals() {
                true => self.secure_items(buffer, items),
                false => self.remember_pieces(buffer, items),
            }
        }
    }

    #[inline(never)]
    fn remember_pieces<B: Pieces>(&self, buffer: &B, items: Range<usize>) {
        self.rounds.remember(&self.part, |nursery| {
            // SAFETY: a buffer is an object.
            if unsafe { is_young(Address::of(buffer)) } || !nursery.may_have_young_items() {
                return Ok(());
            }
            for piece in items.start / PIECE..items.end.div_ceil(PIECE) {
                if !buffer.stamps()[piece].is_of(self.part.period()) {
                    hit(Event::RememberedPiece);
                    buffer.stamps()[piece].set(self.part.period());
                    // SAFETY: that is the function for a piece of an old buffer.
                    unsafe {
                        nursery.remember_part(WorkItem::at(
                            buffer,
                            piece * PIECE,
                            trace_from::<B, PIECE>,
                        ))
                    }?;
                }
            }
            Ok(())
        });
    }

    #[cold]
    #[inline(never)]
    fn secure_items(&self, buffer: &impl Pieces, items: Range<usize>) {
        if !self.part.stop_watching() {
            (items.start / PIECE..items.end.div_ceil(PIECE))
                .for_each(|piece| self.secure_piece(buffer, piece));
        }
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
        while count > 1 && self.takes_pieces() {
            count /= 2;
            if first + count < buffer.stamps().len() {
                // SAFETY: a heap object lasts until marking is over, and `run` is given what it expects.
                self.push(unsafe {
                    WorkItem::part(buffer, 2 * (first + count) + count, |a, b, to| {
                        let (buffer, both) = WorkItem::of_part::<B>([a, b]);
                        let count = 1 << both.trailing_zeros();
                        to.some_pieces(&*buffer, (both - count) / 2, count);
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
