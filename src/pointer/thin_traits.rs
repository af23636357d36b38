//! The traits of std by which a `ThinSlice` stands in for a slice.

#![forbid(unsafe_code)]

use super::{Gc, ThinSlice};
use std::borrow::Borrow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::ptr;

impl<T: PartialEq> PartialEq for ThinSlice<T> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        // Other items, such as a NaN, may differ from themselves.
        Self::is_bytes() && ptr::eq(self, other) || self.as_slice() == other.as_slice()
    }
}

impl<T: Eq> Eq for ThinSlice<T> {}

impl<T: PartialOrd> PartialOrd for ThinSlice<T> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.as_slice().partial_cmp(other)
    }
}

impl<T: Ord> Ord for ThinSlice<T> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.as_slice().cmp(other)
    }
}

impl<T: Hash> Hash for ThinSlice<T> {
    #[inline]
    fn hash<S: Hasher>(&self, state: &mut S) {
        self.as_slice().hash(state);
    }
}

/// So a map with such keys can be searched with a slice.
impl<T> Borrow<[T]> for Gc<'_, ThinSlice<T>> {
    #[inline]
    fn borrow(&self) -> &[T] {
        self
    }
}

impl<T, H, U: ?Sized> AsRef<U> for ThinSlice<T, H>
where
    [T]: AsRef<U>,
{
    #[inline]
    fn as_ref(&self) -> &U {
        self.as_slice().as_ref()
    }
}

/// Compares by items, either way round.
macro_rules! equal_items {
    ($($ours:ty: $($theirs:ty $(where $len:ident)?),+;)*) => {$($(
        impl<T: PartialEq<U>, U $(, const $len: usize)?> PartialEq<$theirs> for $ours {
            #[inline]
            fn eq(&self, other: &$theirs) -> bool {
                self[..] == other[..]
            }
        }

        impl<T, U: PartialEq<T> $(, const $len: usize)?> PartialEq<$ours> for $theirs {
            #[inline]
            fn eq(&self, other: &$ours) -> bool {
                self[..] == other[..]
            }
        }
    )+)*};
}
equal_items! {
    ThinSlice<T>: [U], [U; N] where N;
    Gc<'_, ThinSlice<T>>: [U], &[U], [U; N] where N, &[U; N] where N, Vec<U>;
}
