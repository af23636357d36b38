//! Collections outside the heap that hash or compare their keys, and so may have to be filled later.

use crate::parcel::error::{Outcome, refused, try_push};
use crate::parcel::later::{Places, lost_entries};
use crate::parcel::reader::Reader;
use crate::parcel::schema::{Encoding, Schema, Shape};
use crate::{Context, Trace, Transfer};
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet};
use std::hash::{BuildHasher, Hash};

pub(super) trait Keyed<'gc>: Default + Trace<'gc> + 'gc {
    type Key: Transfer<'gc>;
    /// `()` for a set.
    type Value: Transfer<'gc>;

    fn read_value(from: &mut Reader<'_, 'gc>) -> Outcome<Self::Value>;

    /// False if the memory is refused.
    fn make_room(&mut self, entries: usize) -> bool;

    fn add(&mut self, key: Self::Key, value: Self::Value);

    fn count(&self) -> usize;

    /// Whether its keys hash and compare as they did when they were added.
    fn is_in_order(&self) -> bool;

    fn find_in_values(&mut self, _: &mut Places) {}
}

pub(super) type Entry<'gc, M> = (<M as Keyed<'gc>>::Key, <M as Keyed<'gc>>::Value);

pub(super) fn shape<'gc, M: Keyed<'gc>>(
    schema: &mut Schema<'static>,
    name: &'static str,
    is_map: bool,
) -> Shape<'static> {
    let mut fields = vec![schema.key::<M::Key>()];
    fields.extend(is_map.then(|| schema.field::<M::Value>("value")));
    Shape::new(
        name,
        Encoding::Sequence(schema.add(Shape::record("entry", &fields))),
    )
}

/// Entries are added at once up to the first that has to wait. From there on all wait, so that their order
/// is kept, and the collection's place gets an empty one meanwhile.
pub(super) fn read<'gc, M: Keyed<'gc>>(from: &mut Reader<'_, 'gc>) -> Outcome<M> {
    let (ordinal, outer) = (from.later.ordinal(), from.later.unplaced());
    let (mut map, mut waiting) = (M::default(), Vec::new());
    let len = from.sequence::<Entry<M>, _>(|from, len| {
        map.make_room(len)
            .then_some(())
            .ok_or_else(|| refused(()))?;
        for _ in 0..len {
            if waiting.is_empty() {
                from.later.set_ordinal(0);
            }
            let deep_pointers = from.deep_pointers;
            let key = M::Key::__read(from)?;
            let is_shallow = from.deep_pointers == deep_pointers;
            if !is_shallow {
                from.later.note_deep_keys::<M>()?;
            }
            let value = M::read_value(from)?;
            match is_shallow && waiting.is_empty() && from.later.unplaced() == outer {
                true => map.add(key, value),
                false => try_push(&mut waiting, (key, value))?,
            }
        }
        Ok(len)
    })?;
    from.later
        .set_ordinal(ordinal + usize::from(M::NEEDS_TRACE));
    if waiting.is_empty() {
        return complete(map, len);
    }
    (from.later).end_scope(outer, |places| {
        waiting.iter_mut().for_each(|entry| entry.__find(places))
    })?;
    let cx: &'gc Context = from.cx;
    from.later.add_for(ordinal, move |place: *mut M| {
        waiting
            .into_iter()
            .for_each(|(key, value)| map.add(key, value));
        let map = complete(map, len)?;
        cx.note_owned(cx.weigh(&map));
        // SAFETY: nobody has a reference to it. Its object is new, so no barrier is due.
        drop(unsafe { place.replace(map) });
        Ok(())
    })?;
    Ok(M::default())
}

fn complete<'gc, M: Keyed<'gc>>(map: M, len: usize) -> Outcome<M> {
    match map.count() == len {
        true => Ok(map),
        false => Err(lost_entries::<M>()),
    }
}

pub(super) fn find<'gc, M: Keyed<'gc>>(map: &mut M, places: &mut Places) {
    let map = std::ptr::from_mut(map);
    places.add(map);
    // SAFETY: the check is given this map.
    unsafe {
        let check = |map: *const ()| {
            (*map.cast::<M>())
                .is_in_order()
                .then_some(())
                .ok_or_else(lost_entries::<M>)
        };
        if places.add_check(map, check) {
            (*map).find_in_values(places);
        }
    }
}

/// Implements `Transfer` for a map or a set with std's methods. `$room` makes room in one.
macro_rules! keyed {
    (map $name:ident<K: [$($bounds:tt)*], V $(, $hasher:ident)?>, $room:expr) => {
        impl<'gc, K: Transfer<'gc> + $($bounds)*, V: Transfer<'gc> $(, $hasher: BuildHasher + Default + Send + 'static)?>
            $crate::parcel::impls::keyed::Keyed<'gc> for $name<K, V $(, $hasher)?>
        {
            type Key = K;
            type Value = V;

            #[inline]
            fn read_value(from: &mut $crate::parcel::reader::Reader<'_, 'gc>) -> $crate::parcel::error::Outcome<V> {
                V::__read(from)
            }

            #[inline]
            fn add(&mut self, key: K, value: V) {
                self.insert(key, value);
            }

            fn is_in_order(&self) -> bool {
                self.iter().all(|(key, _)| self.get_key_value(key).is_some_and(|it| std::ptr::eq(it.0, key)))
            }

            fn find_in_values(&mut self, places: &mut $crate::parcel::later::Places) {
                self.values_mut().for_each(|value| value.__find(places));
            }

            keyed!(@common $room);
        }

        keyed!(@transfer [K: Transfer<'gc> + $($bounds)*, V: Transfer<'gc> $(, $hasher: BuildHasher + Default + Send + 'static)?]
            $name<K, V $(, $hasher)?>, stringify!($name), true, |to, at, (key, value)| to.entry(at, key, value));
    };
    (set $name:ident<K: [$($bounds:tt)*] $(, $hasher:ident)?>, $room:expr) => {
        keyed!(set $name<K: [$($bounds)*] $(, $hasher)?>, $room, insert,
            |set| set.iter().all(|key| set.get(key).is_some_and(|it| std::ptr::eq(it, key))));
    };
    (set $name:ident<K: [$($bounds:tt)*] $(, $hasher:ident)?>, $room:expr, $add:ident, |$set:ident| $is_in_order:expr) => {
        impl<'gc, K: Transfer<'gc> + $($bounds)* $(, $hasher: BuildHasher + Default + Send + 'static)?>
            $crate::parcel::impls::keyed::Keyed<'gc> for $name<K $(, $hasher)?>
        {
            type Key = K;
            type Value = ();

            fn read_value(_: &mut $crate::parcel::reader::Reader<'_, 'gc>) -> $crate::parcel::error::Outcome {
                Ok(())
            }

            #[inline]
            fn add(&mut self, key: K, (): ()) {
                self.$add(key);
            }

            fn is_in_order(&self) -> bool {
                let $set = self;
                $is_in_order
            }

            keyed!(@common $room);
        }

        keyed!(@transfer [K: Transfer<'gc> + $($bounds)* $(, $hasher: BuildHasher + Default + Send + 'static)?]
            $name<K $(, $hasher)?>, stringify!($name), false, |to, at, key| to.item(at, key));
    };
    (@common $room:expr) => {
        fn make_room(&mut self, entries: usize) -> bool {
            let room: fn(&mut Self, usize) -> bool = $room;
            room(self, entries)
        }

        fn count(&self) -> usize {
            self.len()
        }
    };
    (@transfer [$($generics:tt)*] $ty:ty, $name:expr, $is_map:literal, |$to:ident, $at:ident, $entry:pat_param| $write:expr) => {
        transfer! {
            [$($generics)*] $ty;
            shape(schema) { $crate::parcel::impls::keyed::shape::<Self>(schema, $name, $is_map) }
            write(map, to) {
                to.sequence::<$crate::parcel::impls::keyed::Entry<'gc, Self>>(map.len(), |$to| map.iter().enumerate().try_for_each(|($at, $entry)| $write))
            }
            read(from) { $crate::parcel::impls::keyed::read(from) }
            find(map, places) { $crate::parcel::impls::keyed::find(map, places) }
        }
    };
}

keyed!(map HashMap<K: [Hash + Eq], V, S>, |it, more| it.try_reserve(more).is_ok());
keyed!(set HashSet<K: [Hash + Eq], S>, |it, more| it.try_reserve(more).is_ok());
keyed!(map BTreeMap<K: [Ord], V>, |_, _| true);
keyed!(set BTreeSet<K: [Ord]>, |_, _| true);
// Its items are written in the order of its array, so pushing them moves none.
keyed!(set BinaryHeap<K: [Ord]>, |it, more| it.try_reserve_exact(more).is_ok(), push, |heap| {
    let items = heap.as_slice();
    (1..items.len()).all(|child| items[child] <= items[(child - 1) / 2])
});
