//! The collections of other crates, each behind the feature of its name.
//!
//! A `HashTable` does not know how its entries are hashed, so it cannot be filled again.

#[cfg(feature = "hashbrown")]
macro_rules! for_hashbrown {
    ($module:ident, $version:ident) => {
        mod $module {
            use crate::Transfer;
            use std::hash::{BuildHasher, Hash};
            use $version::{HashMap, HashSet};

            keyed!(map HashMap<K: [Hash + Eq], V, S>, |it, more| it.try_reserve(more).is_ok());
            keyed!(set HashSet<K: [Hash + Eq], S>, |it, more| it.try_reserve(more).is_ok());
        }
    };
}

#[cfg(feature = "hashbrown")]
for_hashbrown!(for_hashbrown_0_16, hashbrown);
#[cfg(feature = "hashbrown")]
for_hashbrown!(for_hashbrown_0_17, hashbrown_0_17);

#[cfg(feature = "indexmap")]
mod for_indexmap {
    use crate::Transfer;
    use indexmap::{IndexMap, IndexSet};
    use std::hash::{BuildHasher, Hash};

    keyed!(map IndexMap<K: [Hash + Eq], V, S>, |it, more| it.try_reserve_exact(more).is_ok());
    keyed!(set IndexSet<K: [Hash + Eq], S>, |it, more| it.try_reserve_exact(more).is_ok());
}

#[cfg(feature = "smallvec")]
mod for_smallvec {
    use crate::Transfer;
    use crate::parcel::error::refused;
    use smallvec::{Array, SmallVec};

    transfer! {
        [T: Transfer<'gc>, const N: usize] SmallVec<[T; N]> where [[T; N]: Array<Item = T>];
        shape(schema) { schema.sequence::<T>("SmallVec") }
        write(items, to) { items[..].__write(to) }
        read(from) {
            from.sequence::<T, _>(|from, len| {
                let mut items = Self::new();
                items.try_reserve_exact(len).map_err(refused)?;
                (0..len).try_for_each(|_| T::__read(from).map(|item| items.push(item)))?;
                Ok(items)
            })
        }
        find(items, places) { items[..].__find(places) }
    }
}
