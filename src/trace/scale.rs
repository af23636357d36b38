//! Estimates of what a value owns from `malloc`, which pace the collector.
//!
//! Each takes constant time. A buffer's size is known. What its items own is judged from a few *samples*,
//! and boxes and items are looked into only so deep. A sum that wraps is only a bad estimate.

use crate::{Context, Trace, Tracer};
use spangc_runtime::Stamp;

/// So many items of a collection are its *head*, and the others its *tail*.
const HEAD: usize = 64;
/// Where the estimate must be the same in every run, a hash table's items are weighed all or not at all.
const WHOLE_TABLE: usize = 8;

/// Who is weighing, and so what may be read.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Weigher {
    /// A collection, while mutators may be writing the cells.
    Collector,
    /// The holder of the only reference to a new object, who leaves each cell its weight.
    Maker,
    /// The holder of a cell's only guard.
    Borrower,
}

impl Weigher {
    /// How many boxes and collections it looks into, one inside another. A maker has just paid for them all.
    const fn depth(self) -> u8 {
        match self {
            Self::Maker => 5,
            Self::Collector | Self::Borrower => 2,
        }
    }
}

/// What a value has been found to own.
///
/// The items in tails are kept apart from what each is taken to own. Otherwise a slightly different sample
/// of a long vector would count as a change in all its items.
#[derive(Clone, Copy)]
pub(crate) struct Weight {
    bytes: usize,
    in_tails: usize,
    /// The lightest sample of any collection that has a tail.
    each: usize,
}

impl Weight {
    pub const NOTHING: Self = Self {
        bytes: 0,
        in_tails: 0,
        each: 0,
    };

    #[inline(always)]
    pub fn total(self) -> usize {
        (self.bytes).wrapping_add(self.in_tails.wrapping_mul(self.each))
    }

    /// By how much it is more than `before`.
    #[inline(always)]
    pub fn change_since(self, before: Self) -> isize {
        let more = self.in_tails.wrapping_sub(before.in_tails);
        let each = if self.in_tails > before.in_tails {
            self.each
        } else {
            before.each
        };
        (self
            .bytes
            .wrapping_sub(before.bytes)
            .wrapping_add(more.wrapping_mul(each)))
        .cast_signed()
    }
}

/// What `Trace`'s hidden method for weighing is given.
pub struct Scale {
    weight: Weight,
    weigher: Weigher,
    depth_left: u8,
    /// The estimate must be the same in every run.
    is_repeatable: bool,
}

impl Scale {
    #[inline(always)]
    fn weigh<'gc, T: ?Sized + Trace<'gc>>(
        value: &T,
        weigher: Weigher,
        is_repeatable: bool,
    ) -> Weight {
        let mut scale = Self {
            weight: Weight::NOTHING,
            weigher,
            depth_left: weigher.depth(),
            is_repeatable,
        };
        value.__weigh(&mut scale);
        scale.weight
    }

    /// For a cell's value that nobody else can use.
    #[inline(always)]
    pub(crate) fn borrowed<'gc, T: Trace<'gc>>(value: &T, is_repeatable: bool) -> Weight {
        Self::weigh(value, Weigher::Borrower, is_repeatable)
    }

    /// Counts a buffer.
    #[inline(always)]
    pub(crate) fn buffer(&mut self, bytes: usize) {
        self.weight.bytes = self.weight.bytes.wrapping_add(bytes);
    }

    /// Whether a collector is weighing. It learns from tracing what lies behind a trait object.
    #[inline(always)]
    pub fn is_collector(&self) -> bool {
        self.weigher == Weigher::Collector
    }

    /// Counts what a box's value owns.
    #[inline]
    pub(crate) fn boxed<'gc, T: ?Sized + Trace<'gc>>(&mut self, value: &T) {
        if std::mem::needs_drop::<T>() && self.depth_left > 0 {
            self.depth_left -= 1;
            value.__weigh(self);
            self.depth_left += 1;
        }
    }

    /// Counts what `len` items own, of which `put_on` weighs the `samples`. The others are taken to be like
    /// the lightest, since too high an estimate could have the heap collect without end.
    #[inline(always)]
    pub(crate) fn items<T>(
        &mut self,
        len: usize,
        samples: impl Iterator<Item = T>,
        put_on: impl Fn(T, &mut Self),
    ) {
        if len == 0 || self.depth_left == 0 {
            return;
        }
        let (mut others, mut lightest) = (len, usize::MAX);
        for sample in samples.take(len) {
            let mut scale = Self {
                weight: Weight::NOTHING,
                depth_left: self.depth_left - 1,
                ..*self
            };
            put_on(sample, &mut scale);
            self.buffer(scale.weight.total());
            (others, lightest) = (others - 1, lightest.min(scale.weight.total()));
        }
        self.buffer(others.min(HEAD).wrapping_mul(lightest));
        if others > HEAD {
            let Weight { in_tails, each, .. } = &mut self.weight;
            *each = if *in_tails == 0 {
                lightest
            } else {
                lightest.min(*each)
            };
            *in_tails = in_tails.wrapping_add(others - HEAD);
        }
    }

    /// The same for all the items of a collection that has two ends.
    #[inline(always)]
    pub(crate) fn ordered_items<T>(
        &mut self,
        len: usize,
        mut all: impl DoubleEndedIterator<Item = T>,
        put_on: impl Fn(T, &mut Self),
    ) {
        self.items(
            len,
            [all.next(), all.next_back()].into_iter().flatten(),
            put_on,
        );
    }

    /// The same for a hash table with room for `capacity`.
    #[inline(always)]
    pub(crate) fn hashed_items<T>(
        &mut self,
        (len, capacity): (usize, usize),
        all: impl Iterator<Item = T>,
        put_on: impl Fn(T, &mut Self),
    ) {
        // In a sparse table, finding one would be a long search.
        if len >= capacity / 64 && (len <= WHOLE_TABLE || !self.is_repeatable) {
            let samples = if self.is_repeatable { len } else { 2 };
            self.items(len, all.take(samples), put_on);
        }
    }

    /// Counts what the items of a slice own.
    #[inline(always)]
    pub(crate) fn slice<'gc, T: Trace<'gc>>(&mut self, items: &[T]) {
        if T::__OWNS {
            self.ordered_items(items.len(), items.iter(), T::__weigh);
        }
    }

    /// Counts what a cell's value owns. If that holds pointers, a collector weighs it as it traces it.
    /// Otherwise it reads the `weight` in the cell's stamp.
    ///
    /// `value` is called only if nobody else can be using the cell.
    #[inline(always)]
    pub(crate) fn cell<'a, 'gc, T: Trace<'gc> + 'a>(
        &mut self,
        weight: Option<&Stamp>,
        value: impl FnOnce() -> &'a T,
    ) {
        if self.is_collector() {
            return self.buffer(weight.map_or(0, Stamp::weight));
        }
        let before = self.weight;
        value().__weigh(self);
        if let (Some(stamp), Weigher::Maker) = (weight, self.weigher) {
            stamp.set_weight(self.weight.change_since(before).max(0).cast_unsigned());
        }
    }
}

impl Context {
    /// What an object owns that has just been made, and is not yet in the user's hands. `None` if its type
    /// can own nothing.
    #[inline(always)]
    pub(crate) fn weigh<'gc, T: ?Sized + Trace<'gc>>(&self, object: &T) -> Option<usize> {
        match T::__OWNS {
            true => {
                Some(Scale::weigh(object, Weigher::Maker, self.engine().is_repeatable()).total())
            }
            false => None,
        }
    }

    /// Counts that, once the object is complete. It may do what an allocation does.
    #[inline(always)]
    pub(crate) fn note_owned(&self, bytes: Option<usize>) {
        if let Some(bytes) = bytes {
            self.engine().note_owned(bytes);
        }
    }
}

impl Tracer {
    /// Counts what a live value owns, apart from those of its cells that hold pointers.
    #[inline(always)]
    pub(crate) fn weigh<'gc, T: ?Sized + Trace<'gc>>(&mut self, value: &T) {
        if T::__OWNS {
            self.0.count_owned(|is_repeatable| {
                Scale::weigh(value, Weigher::Collector, is_repeatable).total()
            });
        }
    }
}
