//! Weak maps.

use super::table::{WeakTable, identity_hash};
use crate::context::error::or_panic;
use crate::trace::erasure::Stored;
use crate::trace::handle::handle;
use crate::{AllocError, Context, Gc, Rebind, Share, Trace};
use spangc_runtime::Address;
use std::cell::Cell;
use std::marker::PhantomData;

/// A map from objects, by identity, to values that last for as long as their keys do.
///
/// The entries are ephemerons: a value is kept only while both the map and its key are reachable,
/// so one that points to its own key dies with it. Marking takes linear time however they chain.
/// A pointer-free key of under 8 bytes keeps its entry until its neighbours in the block are dead.
///
/// It is a `Copy` handle. Its table is outside the heap, and counts as external memory.
///
/// ```
/// use spangc::WeakMap;
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let (map, kept, lost) = (WeakMap::new(cx), cx.alloc_str("a kept key"), cx.alloc_str("a lost key"));
/// map.insert(cx, kept, kept);
/// map.insert(cx, lost, lost);
/// let (map, kept) = (cx.root_cell(map), cx.root(kept));
/// cx.collect();
/// assert_eq!(map.get(cx).len(cx), 1);
/// assert!(map.get(cx).get(cx, kept.get(cx)).is_some());
/// # });
/// ```
#[repr(transparent)]
pub struct WeakMap<'gc, K: ?Sized, V: Copy>(
    Gc<'gc, WeakTable<K, V>>,
    PhantomData<Cell<(Gc<'gc, K>, V)>>,
);

handle!(WeakMap<'gc, K, V> where K: ?Sized, V: Copy);

impl<'gc, K: ?Sized + Trace<'gc>, V: Copy + Trace<'gc>> WeakMap<'gc, K, V> {
    /// An empty map.
    ///
    /// # Panics
    ///
    /// Where [`try_new`](Self::try_new) fails.
    #[track_caller]
    pub fn new(cx: &'gc Context) -> Self {
        or_panic(Self::try_new(cx))
    }

    /// An empty map, or the reason that there is no room for it.
    pub fn try_new(cx: &'gc Context) -> Result<Self, AllocError> {
        Ok(Self(cx.try_alloc(WeakTable::new(cx))?, PhantomData))
    }

    fn hand_out(cx: &'gc Context, value: V) -> V {
        cx.engine().hand_out(Stored(value)).0
    }

    /// Sets the value of `key`, and returns the old one.
    ///
    /// # Panics
    ///
    /// Where [`try_insert`](Self::try_insert) fails.
    #[track_caller]
    pub fn insert(&self, cx: &'gc Context, key: Gc<'gc, K>, value: V) -> Option<V> {
        or_panic(self.try_insert(cx, key, value))
    }

    /// Sets the value of `key` and returns the old one, or says why the table cannot grow.
    pub fn try_insert(
        &self,
        cx: &'gc Context,
        key: Gc<'gc, K>,
        value: V,
    ) -> Result<Option<V>, AllocError> {
        let object = Address::of(&*key);
        let addresses = cx.heap().engine().hash_keys().for_addresses();
        let entry = (key, identity_hash(&addresses, object), value);
        self.0.add_unless(cx, entry, |entries, admission| {
            let at = entries.find_object(object)?;
            cx.engine().note_removal();
            Some(Self::hand_out(cx, entries.replace(at, value, admission)))
        })
    }

    /// The value of `key`.
    pub fn get(&self, cx: &'gc Context, key: Gc<'gc, K>) -> Option<V> {
        let entries = self.0.lock();
        let at = entries.find_object(Address::of(&*key))?;
        Some(Self::hand_out(cx, entries.entry(at).value))
    }

    /// Removes the entry of `key`, and returns its value.
    pub fn remove(&self, cx: &'gc Context, key: Gc<'gc, K>) -> Option<V> {
        let mut entries = self.0.lock();
        let at = entries.find_object(Address::of(&*key))?;
        cx.engine().note_removal();
        Some(Self::hand_out(cx, entries.remove(at).value))
    }

    /// A copy of the entries whose keys are alive, in no particular order.
    ///
    /// Each key is revived as by [`Weak::upgrade`](crate::Weak::upgrade), so it survives a cycle that
    /// is running. Other users of the map wait while the copy is made.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let (sizes, kept) = (spangc::WeakMap::new(cx), cx.alloc_str("a kept key"));
    /// sizes.insert(cx, kept, 1);
    /// sizes.insert(cx, cx.alloc_str("a lost key"), 2);
    /// spangc::keep!(cx, sizes, kept => cx.collect());
    /// assert!(sizes.iter(cx).eq([(kept, 1)]));
    /// # });
    /// ```
    pub fn iter(
        &self,
        cx: &'gc Context,
    ) -> impl DoubleEndedIterator<Item = (Gc<'gc, K>, V)> + ExactSizeIterator + Clone + use<'gc, K, V>
    {
        cx.engine().before_upgrading();
        let entries = self.0.lock();
        let alive = (entries.iter()).filter_map(|entry| Some((entry.upgrade(cx)?, entry.value)));
        Vec::from_iter(alive).into_iter()
    }

    /// The number of entries, including those whose keys have died since the last collection.
    pub fn len(&self, _cx: &'gc Context) -> usize {
        self.0.lock().len()
    }

    /// Whether [`len`](Self::len) is 0.
    pub fn is_empty(&self, cx: &'gc Context) -> bool {
        self.len(cx) == 0
    }

    /// Whether both are handles of the same map.
    pub fn ptr_eq(this: Self, other: Self) -> bool {
        Gc::ptr_eq(this.0, other.0)
    }
}

// SAFETY: the heap owns the table, and both types are rebound.
unsafe impl<'a, K: ?Sized + Rebind<'a>, V: Copy + Rebind<'a, Out: Copy>> Rebind<'a>
    for WeakMap<'_, K, V>
{
    type Out = WeakMap<'a, K::Out, V::Out>;
}

// SAFETY: the table has a lock, and its contents are `Share`.
unsafe impl<K: ?Sized + Share, V: Copy + Share> Share for WeakMap<'_, K, V> {}
