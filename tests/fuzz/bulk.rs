//! Changes to many slots at once, done to a `GcVec` and to its model alike.

use crate::dice::Dice;
use crate::objects::Fallible;
use crate::program::{Bulk, Pick};
use crate::stores::Slot;
use spangc::{Context, GcVec};
use std::ops::Range;

/// More than a mutator's own stock of pages serves, so the pages after such a buffer are often free.
const LARGE_BYTES: usize = 130 << 10;

/// The size of an arena.
const GIANT_BYTES: usize = if usize::BITS == 64 { 64 << 20 } else { 1 << 20 };

fn index(pick: Pick, len: usize) -> usize {
    usize::from(pick) % len
}

fn range(start: Pick, more: Pick, len: usize) -> Range<usize> {
    let start = index(start, len);
    start..len.min(start + index(more, 4))
}

impl Bulk {
    pub fn any(dice: &mut Dice) -> Self {
        let (a, b) = (dice.pick(), dice.pick());
        dice.of(&[
            Self::Swap(a, b),
            Self::SwapRemove(a),
            Self::RemoveRange(a, b),
            Self::Reverse,
            Self::Sort,
            Self::Retain,
            Self::Shrink,
            Self::Double,
        ])
    }

    /// The vector is not empty.
    pub fn apply<'gc, S: Slot<'gc>>(self, cx: &'gc Context, vec: &GcVec<'gc, S>) -> Fallible<()> {
        let (len, is_full) = (vec.len(), |slot: &S| slot.unpack().is_some());
        match self {
            Self::Swap(a, b) => vec.swap(cx, index(a, len), index(b, len)),
            Self::SwapRemove(at) => _ = vec.swap_remove(cx, index(at, len)),
            Self::RemoveRange(start, more) => vec.remove_range(cx, range(start, more, len)),
            Self::Reverse => vec.reverse(cx),
            Self::Sort => vec.sort_by(cx, |a, b| is_full(a).cmp(&is_full(b))),
            Self::Retain => vec.retain(cx, is_full),
            Self::Shrink => vec.shrink_to_fit(cx),
            Self::Outgrow => vec.try_reserve(cx, GIANT_BYTES / size_of::<S>())?,
            Self::Double => {
                vec.try_reserve(cx, LARGE_BYTES / size_of::<S>())?;
                vec.try_reserve(cx, 2 * LARGE_BYTES / size_of::<S>())?;
            }
        }
        Ok(())
    }

    pub fn apply_to_model<T>(self, slots: &mut Vec<Option<T>>) {
        let len = slots.len();
        match self {
            Self::Swap(a, b) => slots.swap(index(a, len), index(b, len)),
            Self::SwapRemove(at) => _ = slots.swap_remove(index(at, len)),
            Self::RemoveRange(start, more) => _ = slots.drain(range(start, more, len)),
            Self::Reverse => slots.reverse(),
            Self::Sort => slots.sort_by_key(Option::is_some),
            Self::Retain => slots.retain(Option::is_some),
            Self::Shrink | Self::Double | Self::Outgrow => {}
        }
    }
}
