//! The collections of other crates, each behind the feature of its name.

#[cfg(feature = "hashbrown")]
mod for_hashbrown {
    use super::super::table_bytes;
    use hashbrown::{HashMap, HashSet, HashTable};

    collection!(hashed HashMap<K, V; S>, |it, each| table_bytes(it.capacity(), each));
    collection!(hashed HashSet<T; S>, |it, each| table_bytes(it.capacity(), each));
    collection!(
        hashed HashTable<T>,
        |it, each| table_bytes(it.capacity(), each),
        by_bucket
    );

    /// If a hasher panics during a rehash, `len` stays too high, and `iter` reads past the table. The
    /// map and the set offer no other way to their entries.
    fn by_bucket<T>(table: &HashTable<T>) -> impl Iterator<Item = &T> {
        (0..table.num_buckets()).filter_map(|bucket| table.get_bucket(bucket))
    }
}

#[cfg(feature = "hashbrown")]
mod for_hashbrown_0_17 {
    use super::super::table_bytes;
    use hashbrown_0_17::{HashMap, HashSet, HashTable};

    collection!(hashed HashMap<K, V; S>, |it, each| table_bytes(it.capacity(), each));
    collection!(hashed HashSet<T; S>, |it, each| table_bytes(it.capacity(), each));
    collection!(hashed HashTable<T>, |it, each| table_bytes(it.capacity(), each));
}

#[cfg(feature = "indexmap")]
mod for_indexmap {
    use indexmap::{IndexMap, IndexSet};

    /// A list of entries, each with its hash, and a table of their positions.
    fn bytes(capacity: usize, entry_bytes: usize) -> usize {
        let word = size_of::<usize>();
        capacity * (entry_bytes + word) + super::super::table_bytes(capacity, word)
    }

    collection!(ordered IndexMap<K, V; S>, |it, each| bytes(it.capacity(), each));
    collection!(ordered IndexSet<T; S>, |it, each| bytes(it.capacity(), each));
}

#[cfg(feature = "smallvec")]
mod for_smallvec {
    use smallvec::{Array, SmallVec};

    use crate::trace::inspector::{Inspector, Owner, worthwhile};
    use crate::trace::scale::Scale;
    use crate::{Rebind, Share, Trace, Tracer};

    // SAFETY: it owns exactly the items of its slice, inline or not, as a `Vec` does.
    unsafe impl<'gc, T: Trace<'gc>, const N: usize> Trace<'gc> for SmallVec<[T; N]>
    where
        [T; N]: Array<Item = T>,
    {
        const NEEDS_TRACE: bool = T::NEEDS_TRACE;
        const __HOLDS_GC: bool = T::__HOLDS_GC;

        crate::trace::shape::made_of!(boxed T);

        const __OWNS: bool = true;

        #[inline]
        fn __weigh(&self, scale: &mut Scale) {
            scale.buffer(usize::from(self.spilled()) * self.capacity() * size_of::<T>());
            scale.slice(self);
        }

        #[inline]
        fn trace(&self, tracer: &mut Tracer) {
            match self.spilled() {
                true => tracer.owned_slice(self),
                false => tracer.slice(self),
            }
        }

        fn __inspect(&self, to: &mut Inspector<'_>) {
            to.owner(self);
        }
    }

    impl<'gc, T: Trace<'gc>, const N: usize> Owner for SmallVec<[T; N]>
    where
        [T; N]: Array<Item = T>,
    {
        fn show_contents(&self, to: &mut Inspector<'_>) {
            let bytes = usize::from(self.spilled()) * self.capacity() * size_of::<T>();
            let (name, items) = (std::any::type_name::<Self>(), worthwhile::<T>(self.len()));
            to.collection(name, bytes, items, &|to| to.items(self.iter()));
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
