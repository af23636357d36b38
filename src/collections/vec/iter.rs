//! Going through a vector.

use super::GcVec;
use std::fmt;

/// The items of a [`GcVec`], or of a reference to one, by rising index.
///
/// The vector may change meanwhile. The iterator then goes on to the vector's new end, unless it has
/// been taken from at the back; and its length is the number of items that are left at that moment.
#[derive(Clone)]
pub struct GcVecIter<V> {
    vec: V,
    front: usize,
    /// It may be past the end.
    back: usize,
}

impl<V> GcVecIter<V> {
    #[inline]
    fn new(vec: V) -> Self {
        let (front, back) = (0, usize::MAX);
        Self { vec, front, back }
    }
}

impl<V: Default> Default for GcVecIter<V> {
    fn default() -> Self {
        Self::new(V::default())
    }
}

impl<V> fmt::Debug for GcVecIter<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GcVecIter").finish_non_exhaustive()
    }
}

impl<'gc, T: Copy> GcVec<'gc, T> {
    /// The items, by rising index. The vector may change meanwhile.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let list = spangc::GcVec::from_iter(cx, 1..=3);
    /// assert_eq!(list.iter().len(), 3);
    /// assert!(list.iter().rev().eq([3, 2, 1]));
    /// assert!(list.contains(&2) && list.to_vec() == [1, 2, 3]);
    /// # });
    /// ```
    #[inline]
    pub fn iter(&self) -> GcVecIter<&Self> {
        GcVecIter::new(self)
    }

    /// Whether an item equals `wanted`.
    pub fn contains(&self, wanted: &T) -> bool
    where
        T: PartialEq,
    {
        self.iter().any(|item| item == *wanted)
    }

    /// A copy of the items.
    pub fn to_vec(&self) -> Vec<T> {
        self.iter().collect()
    }
}

macro_rules! iterators {
    ($($vec:ty),*) => {$(
        impl<T: Copy> IntoIterator for $vec {
            type Item = T;
            type IntoIter = GcVecIter<Self>;

            #[inline]
            fn into_iter(self) -> GcVecIter<Self> {
                GcVecIter::new(self)
            }
        }

        impl<T: Copy> Iterator for GcVecIter<$vec> {
            type Item = T;

            #[inline]
            fn next(&mut self) -> Option<T> {
                let item = self.vec.get(self.front).filter(|_| self.front < self.back)?;
                self.front += 1;
                Some(item)
            }

            #[inline]
            fn size_hint(&self) -> (usize, Option<usize>) {
                let left = self.back.min(self.vec.len()).saturating_sub(self.front);
                (left, Some(left))
            }

            #[inline]
            fn nth(&mut self, skipped: usize) -> Option<T> {
                self.front += skipped.min(self.len());
                self.next()
            }
        }

        impl<T: Copy> DoubleEndedIterator for GcVecIter<$vec> {
            #[inline]
            fn next_back(&mut self) -> Option<T> {
                self.back = self.front + self.len().checked_sub(1)?;
                self.vec.get(self.back)
            }
        }

        impl<T: Copy> ExactSizeIterator for GcVecIter<$vec> {}
    )*};
}
iterators!(GcVec<'_, T>, &GcVec<'_, T>);
