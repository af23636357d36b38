//! Changing many items of a vector at once, by way of its safe methods.

#![forbid(unsafe_code)]

use super::GcVec;
use crate::context::error::or_panic;
use crate::{AllocError, Context, Trace};
use std::ops::{Bound, RangeBounds};

impl<'gc, T: Copy + Trace<'gc>> GcVec<'gc, T> {
    /// A vector of `items`.
    ///
    /// # Panics
    ///
    /// Where [`try_extend`](Self::try_extend) fails.
    #[track_caller]
    pub fn from_iter(cx: &'gc Context, items: impl IntoIterator<Item = T>) -> Self {
        let vec = Self::new();
        vec.extend(cx, items);
        vec
    }

    /// Adds `items` at the end.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let words = spangc::GcVec::from_iter(cx, [cx.alloc_str("one")]);
    /// words.extend(cx, "two three".split(' ').map(|word| cx.alloc_str(word)));
    /// assert!(words.iter().eq(["one", "two", "three"]));
    /// # });
    /// ```
    ///
    /// To add a vector to itself, pass a [`to_vec`](Self::to_vec): its iterator would never end.
    ///
    /// # Panics
    ///
    /// Where [`try_extend`](Self::try_extend) fails.
    #[track_caller]
    pub fn extend(&self, cx: &'gc Context, items: impl IntoIterator<Item = T>) {
        or_panic(self.try_extend(cx, items));
    }

    /// Adds `items` at the end, or says why there is no room. Those that did fit stay.
    pub fn try_extend(
        &self,
        cx: &'gc Context,
        items: impl IntoIterator<Item = T>,
    ) -> Result<(), AllocError> {
        let mut items = items.into_iter();
        self.try_reserve(cx, items.size_hint().0)?;
        items.try_for_each(|item| self.try_push(cx, item))
    }

    /// Adds `items` at the end.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let list = spangc::GcVec::new();
    /// list.extend_from_slice(cx, &[1, 2]);
    /// assert!(list.iter().eq([1, 2]));
    /// # });
    /// ```
    ///
    /// # Panics
    ///
    /// Where [`try_reserve`](Self::try_reserve) fails; after that has succeeded, it cannot.
    #[track_caller]
    pub fn extend_from_slice(&self, cx: &'gc Context, items: &[T]) {
        self.extend(cx, items.iter().copied());
    }

    /// Makes the length `len`, by removing items or by adding copies of `filler`.
    ///
    /// # Panics
    ///
    /// Where [`try_reserve`](Self::try_reserve) fails; after that has succeeded, it cannot.
    #[track_caller]
    pub fn resize(&self, cx: &'gc Context, len: usize, filler: T) {
        self.truncate(cx, len);
        self.extend(cx, std::iter::repeat_n(filler, len - self.len()));
    }

    /// Reverses the order of the items.
    pub fn reverse(&self, cx: &'gc Context) {
        self.permute(cx, 0..self.len(), <[T]>::reverse);
    }

    /// Removes the items in `range`, and moves down those after it.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let list = spangc::GcVec::from_iter(cx, 0..5);
    /// list.remove_range(cx, 1..3);
    /// list.resize(cx, 4, 9);
    /// list.reverse(cx);
    /// assert_eq!(list.to_vec(), [9, 4, 3, 0]);
    /// # });
    /// ```
    ///
    /// # Panics
    ///
    /// If the range goes backward, or past the end.
    #[track_caller]
    pub fn remove_range(&self, cx: &'gc Context, range: impl RangeBounds<usize>) {
        let start = match range.start_bound() {
            Bound::Included(&first) => Some(first),
            Bound::Excluded(&before) => before.checked_add(1),
            Bound::Unbounded => Some(0),
        };
        let end = match range.end_bound() {
            Bound::Included(&last) => last.checked_add(1),
            Bound::Excluded(&end) => Some(end),
            Bound::Unbounded => Some(self.len()),
        };
        let len = self.len();
        let Some((start, end)) =
            (start.zip(end)).filter(|&(start, end)| start <= end && end <= len)
        else {
            let bounds = (range.start_bound(), range.end_bound());
            panic!("range out of bounds: the len is {len} but the range is {bounds:?}");
        };
        if start < end && end < len {
            self.permute(cx, start..len, |items| items.copy_within(end - start.., 0));
        }
        self.truncate(cx, len - (end - start));
    }

    /// Removes the items that `keep` refuses, and keeps the order of the others.
    ///
    /// The vector changes only after the last call of `keep`, so a panic leaves it as it was. What
    /// `keep` does to it is overwritten.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let list = spangc::GcVec::from_iter(cx, 1..=6);
    /// list.retain(cx, |item| item % 2 == 0);
    /// assert_eq!(list.to_vec(), [2, 4, 6]);
    /// # });
    /// ```
    pub fn retain(&self, cx: &'gc Context, keep: impl FnMut(&T) -> bool) {
        let mut items = self.to_vec();
        items.retain(keep);
        self.overwrite(cx, &items);
    }

    pub(super) fn overwrite(&self, cx: &'gc Context, items: &[T]) {
        self.truncate(cx, 0);
        self.extend_from_slice(cx, items);
    }
}
