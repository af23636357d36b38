//! What the derive can learn of the memory that a `#[trace(skip)]` field owns.

use super::scale::Scale;
use std::collections::{HashMap, HashSet, VecDeque};

mod sealed {
    /// A type of std's whose buffer can be measured, whatever it holds.
    pub trait Buffer {
        fn bytes(&self) -> usize;
    }
}

macro_rules! buffers {
    ($([$($generics:tt)*] $ty:ty: |$this:ident| $bytes:expr;)+) => {$(
        impl<$($generics)*> sealed::Buffer for $ty {
            #[inline]
            fn bytes(&self) -> usize {
                let $this = self;
                $bytes
            }
        }
    )+};
}

buffers! {
    [] String: |it| it.capacity();
    [T] Vec<T>: |it| it.capacity() * size_of::<T>();
    [T] VecDeque<T>: |it| it.capacity() * size_of::<T>();
    [T: ?Sized] Box<T>: |it| size_of_val::<T>(it);
    [K, V, S] HashMap<K, V, S>: |it| it.len() * size_of::<(K, V)>();
    [T, S] HashSet<T, S>: |it| it.len() * size_of::<T>();
    [T: sealed::Buffer] Option<T>: |it| it.as_ref().map_or(0, T::bytes);
}

/// Weighs a skipped field of type `T`. Where an inherent item's bound fails, the compiler takes the trait's.
pub struct Skipped<T: ?Sized>(std::marker::PhantomData<T>);

impl<T: sealed::Buffer> Skipped<T> {
    /// It may own memory that can be measured.
    pub const OWNS: bool = true;

    /// Counts that.
    #[inline(always)]
    pub fn weigh(value: &T, scale: &mut Scale) {
        scale.buffer(value.bytes());
    }
}

/// See [`Skipped`].
pub trait SkippedFallback<T: ?Sized> {
    /// Naming it uses the trait, whichever item is chosen.
    const NEVER: bool = false;
    /// Nothing is known of it.
    const OWNS: bool = false;

    /// Counts nothing.
    #[inline(always)]
    fn weigh(_: &T, _: &mut Scale) {}
}

impl<T: ?Sized> SkippedFallback<T> for Skipped<T> {}
