//! Comparing and hashing a vector, by way of its safe methods.

#![forbid(unsafe_code)]

use super::GcVec;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

impl<T: Copy> GcVec<'_, T> {
    /// No more items than there are now, so that a comparison which pushes still comes to an end.
    #[inline]
    fn present(&self) -> impl Iterator<Item = T> {
        self.iter().take(self.len())
    }

    fn is_like<U>(&self, slice: &[U], equal: impl Fn(&T, &U) -> bool) -> bool {
        let matches = |(index, theirs)| self.get(index).is_some_and(|ours| equal(&ours, theirs));
        self.len() == slice.len() && slice.iter().enumerate().all(matches)
    }
}

/// Vectors compare and hash by their items, as a `Vec` does. One that leads back to itself overflows
/// the stack, as it does with `Rc`.
///
/// If comparing or hashing an item changes the vector, the result is unspecified, but the vector is
/// unharmed.
///
/// ```
/// use spangc::{Gc, GcVec, Trace};
///
/// #[derive(Clone, Copy, Trace, PartialEq, Eq, PartialOrd, Ord, Hash)]
/// struct List<'gc>(Gc<'gc, GcVec<'gc, i64>>);
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let [short, long] = [2, 3].map(|last| List(cx.alloc(GcVec::from_iter(cx, 1..=last))));
/// assert!(short < long && *short.0 == [1, 2]);
/// short.0.push(cx, 3);
/// assert!(short == long);
/// # });
/// ```
impl<T: Copy + PartialEq> PartialEq for GcVec<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len() && self.present().eq(other.present())
    }
}

impl<T: Copy + Eq> Eq for GcVec<'_, T> {}

impl<T: Copy + PartialOrd> PartialOrd for GcVec<'_, T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.present().partial_cmp(other.present())
    }
}

impl<T: Copy + Ord> Ord for GcVec<'_, T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.present().cmp(other.present())
    }
}

impl<T: Copy + Hash> Hash for GcVec<'_, T> {
    fn hash<S: Hasher>(&self, state: &mut S) {
        state.write_usize(self.len());
        self.present().for_each(|item| item.hash(state));
    }
}

/// Compares by items, either way round.
macro_rules! equal_items {
    ($($theirs:ty $(where $len:ident)?),+) => {$(
        impl<T: Copy + PartialEq<U>, U $(, const $len: usize)?> PartialEq<$theirs> for GcVec<'_, T> {
            fn eq(&self, other: &$theirs) -> bool {
                self.is_like(&other[..], T::eq)
            }
        }

        impl<T: Copy, U: PartialEq<T> $(, const $len: usize)?> PartialEq<GcVec<'_, T>> for $theirs {
            fn eq(&self, other: &GcVec<'_, T>) -> bool {
                other.is_like(&self[..], |ours, theirs| theirs == ours)
            }
        }
    )+};
}
equal_items!([U], &[U], [U; N] where N, &[U; N] where N, Vec<U>);
