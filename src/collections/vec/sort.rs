//! Sorting a vector by a script's comparison.

#![forbid(unsafe_code)]

use super::GcVec;
use crate::{Context, Rebind, Root, RootCell, Trace};
use std::cmp::Ordering;
use std::convert::Infallible;

impl<'gc, T: Copy + Trace<'gc>> GcVec<'gc, T> {
    /// Sorts by a comparison that cannot fail. See [`try_sort_by`](Self::try_sort_by).
    pub fn sort_by(&self, cx: &'gc Context, mut compare: impl FnMut(&T, &T) -> Ordering) {
        let Ok(()) = self.try_sort_by(cx, |a, b| Ok::<_, Infallible>(compare(a, b)));
    }

    /// Sorts the items, and keeps the order of equal ones.
    ///
    /// It sorts a copy, so the first error or panic of `compare` leaves the vector as it was, and what
    /// `compare` does to it is overwritten. A comparison that contradicts itself, as a script's may,
    /// gives the same items in some order. For one that may collect, see [`Root::try_sort_by`].
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let by_size = |a: &f64, b: &f64| a.partial_cmp(b).ok_or("not a number");
    /// let list = spangc::GcVec::from_iter(cx, [3.0, 1.0, 2.0]);
    /// assert_eq!(list.try_sort_by(cx, by_size), Ok(()));
    /// assert_eq!(list.to_vec(), [1.0, 2.0, 3.0]);
    /// list.push(cx, f64::NAN);
    /// assert_eq!(list.try_sort_by(cx, by_size), Err("not a number"));
    /// # });
    /// ```
    pub fn try_sort_by<E>(
        &self,
        cx: &'gc Context,
        mut compare: impl FnMut(&T, &T) -> Result<Ordering, E>,
    ) -> Result<(), E> {
        let mut items = self.to_vec();
        merge_sort(&mut items, &mut Vec::new(), &mut compare)?;
        self.overwrite(cx, &items);
        Ok(())
    }
}

impl<T> Root<GcVec<'static, T>>
where
    T: Copy + for<'gc> Rebind<'gc, Out: Copy + Rebind<'static, Out = T>>,
{
    /// As [`GcVec::try_sort_by`], for a comparison that may collect, such as a script's function. Each
    /// item is in a [`RootCell`] meanwhile.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let words = ["elm", "birch", "ash"].map(|word| cx.alloc_str(word));
    /// let words = cx.root(cx.alloc(spangc::GcVec::from_iter(cx, words)));
    /// let sorted = words.try_sort_by(cx, |cx, a, b| {
    ///     cx.collect();
    ///     Ok::<_, String>(a.get(cx).cmp(&b.get(cx)))
    /// });
    /// assert!(sorted.is_ok() && words.get(cx).iter().eq(["ash", "birch", "elm"]));
    /// # });
    /// ```
    ///
    /// # Panics
    ///
    /// Unless `cx` belongs to the mutator that made this root.
    #[track_caller]
    pub fn try_sort_by<E>(
        &self,
        cx: &mut Context,
        mut compare: impl FnMut(&mut Context, &RootCell<T>, &RootCell<T>) -> Result<Ordering, E>,
    ) -> Result<(), E> {
        let cells: Vec<_> = self.get(cx).iter().map(|item| cx.root_cell(item)).collect();
        let mut order = Vec::from_iter(&cells);
        merge_sort(&mut order, &mut Vec::new(), &mut |a, b| compare(cx, a, b))?;
        let items: Vec<_> = order.into_iter().map(|cell| cell.get(cx)).collect();
        self.get(cx).overwrite(cx, &items);
        Ok(())
    }
}

/// std's sorts cannot stop at an error, and may panic if the order is not total.
fn merge_sort<T: Copy, E>(
    items: &mut [T],
    left: &mut Vec<T>,
    compare: &mut impl FnMut(&T, &T) -> Result<Ordering, E>,
) -> Result<(), E> {
    let middle = items.len() / 2;
    if middle == 0 {
        return Ok(());
    }
    merge_sort(&mut items[..middle], left, compare)?;
    merge_sort(&mut items[middle..], left, compare)?;
    left.clear();
    left.extend_from_slice(&items[..middle]);
    let (mut right, mut merged) = (middle, 0);
    for item in left {
        while right < items.len() && compare(item, &items[right])?.is_gt() {
            items[merged] = items[right];
            (right, merged) = (right + 1, merged + 1);
        }
        items[merged] = *item;
        merged += 1;
    }
    Ok(())
}
