//! The collections of other crates, each behind the feature of its name.

#[cfg(feature = "hashbrown")]
mod for_hashbrown {
    use hashbrown::{HashMap, HashSet, HashTable};

    collection!(HashMap<K, V; S>, |(key, value)| key, value);
    collection!(HashSet<T; S>, |item| item);
    collection!(HashTable<T>, |item| item; by_bucket);

    /// If a hasher panics during a rehash, `len` stays too high, and `iter` reads past the table. The
    /// map and the set offer no other way to their entries.
    fn by_bucket<T>(table: &HashTable<T>) -> impl Iterator<Item = &T> {
        (0..table.num_buckets()).filter_map(|bucket| table.get_bucket(bucket))
    }
}

#[cfg(feature = "hashbrown")]
mod for_hashbrown_0_17 {
    use hashbrown_0_17::{HashMap, HashSet, HashTable};

    collection!(HashMap<K, V; S>, |(key, value)| key, value);
    collection!(HashSet<T; S>, |item| item);
    collection!(HashTable<T>, |item| item);
}

#[cfg(feature = "indexmap")]
mod for_indexmap {
    use indexmap::{IndexMap, IndexSet};

    collection!(IndexMap<K, V; S>, |(key, value)| key, value);
    collection!(IndexSet<T; S>, |item| item);
}

#[cfg(feature = "smallvec")]
mod for_smallvec {
    use smallvec::{Array, SmallVec};

    use crate::{Rebind, Share, Trace, Tracer};

    // SAFETY: it owns exactly the items of its slice, inline or not, as a `Vec` does.
    unsafe impl<'gc, T: Trace<'gc>, const N: usize> Trace<'gc> for SmallVec<[T; N]>
    where
        [T; N]: Array<Item = T>,
    {
        const NEEDS_TRACE: bool = T::NEEDS_TRACE;
        const __HOLDS_GC: bool = T::__HOLDS_GC;

        #[inline]
        fn trace(&self, tracer: &mut Tracer) {
            match self.spilled() {
                true => tracer.owned_slice(self),
                false => tracer.slice(self),
            }
        }
    }

    // SAFETY: the items, which the vector alone owns, are rebound.
    unsafe impl<'a, T: Rebind<'a, Out: Sized>, const N: usize> Rebind<'a> for SmallVec<[T; N]>
    where
        [T; N]: Array<Item = T>,
        [T::Out; N]: Array<Item = T::Out>,
    {
        type Out = SmallVec<[T::Out; N]>;
    }

    // SAFETY: `&self` gives only shared references to the items.
    unsafe impl<T: Share, const N: usize> Share for SmallVec<[T; N]> where [T; N]: Array<Item = T> {}
}
