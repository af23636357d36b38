//! The map itself, and all that goes by key.

use super::table::{self, Found, Table};
use crate::context::error::or_panic;
use crate::pointer::text::symbol_hash;
use crate::trace::inspector::Inspector;
use crate::{AllocError, ByteSymbol, Context, Gc, GcCell, Rebind, Symbol, Trace, Tracer};
use std::borrow::Borrow;
use std::fmt;
use std::hash::Hash;

/// A hash map of `Copy` keys and values whose table is in the heap: a script's table.
///
/// It needs no `malloc` and no destructor, counts toward the limits, and is traced in short steps.
/// It is one word, and sits in your object as a cell does: its methods take `&self`, and give copies.
/// Its order differs from run to run, except in a heap with [`workers(0)`](crate::HeapBuilder::workers).
/// It holds up to 1.8 billion entries.
///
/// ```
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let ages = cx.alloc(spangc::GcMap::new());
/// ages.insert(cx, cx.alloc_str("oak"), 300);
/// assert_eq!(ages.get("oak"), Some(300));
/// assert_eq!(ages.remove(cx, "elm"), None);
/// # });
/// ```
///
/// # Keys from a script
///
/// `GcMap` and `Interner` hash with foldhash, by two secret seeds that each heap draws from the OS.
/// `WeakMap` and `FinalizationQueue` hash addresses, by a third. So nobody can prepare keys that collide,
/// as a request's headers or a JSON document might, and what collides in one heap does not in the next.
/// The order of a table does not depend on any hash, so iterating tells nothing of the seeds.
///
/// foldhash is not cryptographic, and this does not resist:
///
/// - a script that can time its own lookups in one long-lived heap, and so search for collisions. Give
///   such a script a heap of its own, and a limit on its time;
/// - a `Hash` of yours that feeds the hasher the same bytes for different keys, or that shows a script a
///   symbol's hash;
/// - anybody, where the seeds are known: on `wasm32-unknown-unknown`, and in a `testing::heap()`.
pub struct GcMap<'gc, K: Copy, V: Copy>(pub(super) GcCell<Option<MapTable<'gc, K, V>>>);

pub(super) type MapTable<'gc, K, V> = Gc<'gc, Table<(K, V)>>;

#[inline]
pub(super) fn hash<E>(table: &Table<E>, key: &(impl Hash + ?Sized)) -> u64 {
    table.keys().hash(key)
}

#[inline(always)]
pub(super) fn find<K, V, Q>(table: &Table<(K, V)>, hash: u64, key: &Q) -> Option<(Found, (K, V))>
where
    K: Copy + Borrow<Q>,
    V: Copy,
    Q: ?Sized + Eq,
{
    table.find(hash, move |(found, _)| found.borrow() == key)
}

impl<'gc, K: Copy, V: Copy> GcMap<'gc, K, V> {
    /// An empty map, which has allocated nothing.
    #[inline]
    pub const fn new() -> Self {
        Self(GcCell::new(None))
    }

    /// The number of entries.
    #[inline]
    pub fn len(&self) -> usize {
        self.0.get().map_or(0, |table| table.len())
    }

    /// Whether there are no entries.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many entries fit before it allocates again.
    #[inline]
    pub fn capacity(&self) -> usize {
        self.0.get().map_or(0, |table| table.capacity())
    }

    /// The value of `key`.
    #[inline]
    pub fn get<Q: ?Sized + Hash + Eq>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let table = self.0.get()?;
        find(&table, hash(&table, key), key).map(|(_, (_, value))| value)
    }

    /// Whether `key` has a value.
    #[inline]
    pub fn contains_key<Q: ?Sized + Hash + Eq>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.get(key).is_some()
    }
}

impl<'gc, V: Copy> GcMap<'gc, Gc<'gc, Symbol>, V> {
    /// The value of a symbol that has this text, with no need of its interner.
    ///
    /// A key that is a `Gc<str>` or a `Gc<ThinStr>` hashes as its text does, so [`get`](Self::get)
    /// takes a `&str` for those.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let globals = spangc::GcMap::new();
    /// globals.insert(cx, spangc::Interner::new(cx).intern(cx, "answer"), 42);
    /// assert_eq!(globals.get_str("answer"), Some(42));
    /// # });
    /// ```
    pub fn get_str(&self, text: &str) -> Option<V> {
        self.get_symbol(text.as_bytes())
    }
}

impl<'gc, V: Copy> GcMap<'gc, Gc<'gc, ByteSymbol>, V> {
    /// The value of a symbol that has these bytes, with no need of its interner.
    ///
    /// A key that is a `Gc<ThinSlice<u8>>` hashes as its bytes do, so [`get`](Self::get) takes a
    /// `&[u8]` for those.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let globals = spangc::GcMap::new();
    /// globals.insert(cx, spangc::Interner::new(cx).intern_bytes(cx, b"caf\xE9"), 42);
    /// assert_eq!(globals.get_bytes(b"caf\xE9"), Some(42));
    /// # });
    /// ```
    pub fn get_bytes(&self, bytes: &[u8]) -> Option<V> {
        self.get_symbol(bytes)
    }
}

impl<'gc, S: AsRef<[u8]>, V: Copy> GcMap<'gc, Gc<'gc, S>, V> {
    /// `S` is one of the two kinds of symbol.
    fn get_symbol(&self, bytes: &[u8]) -> Option<V> {
        let table = self.0.get()?;
        let hash = hash(&table, &symbol_hash(table.keys(), bytes));
        (table.find(hash, |(key, _)| S::as_ref(key) == bytes)).map(|(_, (_, value))| value)
    }
}

impl<'gc, K: Copy + Hash + Eq + Trace<'gc>, V: Copy + Trace<'gc>> GcMap<'gc, K, V> {
    /// An empty map with room for `capacity` entries.
    ///
    /// # Panics
    ///
    /// Where [`try_reserve`](Self::try_reserve) fails.
    #[track_caller]
    pub fn with_capacity(cx: &'gc Context, capacity: usize) -> Self {
        let map = Self::new();
        map.reserve(cx, capacity);
        map
    }

    /// Makes room for `additional` more entries.
    ///
    /// # Panics
    ///
    /// Where [`try_reserve`](Self::try_reserve) fails.
    #[track_caller]
    pub fn reserve(&self, cx: &'gc Context, additional: usize) {
        or_panic(self.try_reserve(cx, additional));
    }

    /// Makes room for `additional` more entries, or says why there is none.
    pub fn try_reserve(&self, cx: &'gc Context, additional: usize) -> Result<(), AllocError> {
        if additional > self.capacity() - self.len() {
            self.grow(cx, additional)?;
        }
        Ok(())
    }

    /// The old table stays as it is, so the marker can still trace the snapshot in it.
    #[cold]
    #[inline(never)]
    fn grow(&self, cx: &'gc Context, additional: usize) -> Result<MapTable<'gc, K, V>, AllocError> {
        let new = Table::new(cx, self.len().saturating_add(additional), self.0.get())?;
        self.0.set(cx, Some(new));
        Ok(new)
    }

    /// Sets the value of `key`, and returns the old one.
    ///
    /// # Panics
    ///
    /// Where [`try_insert`](Self::try_insert) fails.
    #[inline]
    #[track_caller]
    pub fn insert(&self, cx: &'gc Context, key: K, value: V) -> Option<V> {
        or_panic(self.try_insert(cx, key, value))
    }

    /// Sets the value of `key` and returns the old one, or says why there is no room.
    #[inline]
    pub fn try_insert(&self, cx: &'gc Context, key: K, value: V) -> Result<Option<V>, AllocError> {
        let table = self.table(cx)?;
        let hash = hash(&table, &key);
        if let Some((found, (key, old))) = find(&table, hash, &key) {
            table.replace(cx, found, (key, value));
            return Ok(Some(old));
        }
        self.with_room(cx, table)?.add(cx, hash, (key, value));
        Ok(None)
    }

    #[inline]
    fn table(&self, cx: &'gc Context) -> Result<MapTable<'gc, K, V>, AllocError> {
        self.0.get().map_or_else(|| self.grow(cx, 1), Ok)
    }

    #[inline]
    fn with_room(
        &self,
        cx: &'gc Context,
        table: MapTable<'gc, K, V>,
    ) -> Result<MapTable<'gc, K, V>, AllocError> {
        match table.len() < table.capacity() {
            true => Ok(table),
            false => self.grow(cx, 1),
        }
    }

    /// The value of `key`, which is set to `make()` if there is none. It looks the key up once, unless
    /// `make` adds to the map.
    ///
    /// ```
    /// use spangc::{GcMap, GcVec};
    ///
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let by_length = GcMap::new();
    /// for word in ["oak", "elm", "birch"] {
    ///     let words = by_length.get_or_insert_with(cx, word.len(), || cx.alloc(GcVec::new()));
    ///     words.push(cx, cx.alloc_str(word));
    /// }
    /// assert_eq!(by_length.get(&3).unwrap().len(), 2);
    /// # });
    /// ```
    ///
    /// # Panics
    ///
    /// Where [`try_get_or_insert_with`](Self::try_get_or_insert_with) fails.
    #[inline]
    #[track_caller]
    pub fn get_or_insert_with(&self, cx: &'gc Context, key: K, make: impl FnOnce() -> V) -> V {
        or_panic(self.try_get_or_insert_with(cx, key, make))
    }

    /// The value of `key`, which is set to `make()` if there is none, or the reason that there is no
    /// room.
    #[inline]
    pub fn try_get_or_insert_with(
        &self,
        cx: &'gc Context,
        key: K,
        make: impl FnOnce() -> V,
    ) -> Result<V, AllocError> {
        let table = self.table(cx)?;
        let hash = hash(&table, &key);
        if let Some((_, (_, value))) = find(&table, hash, &key) {
            return Ok(value);
        }
        let (additions, value) = (table.additions(), make());
        let is_same = |now| Gc::ptr_eq(now, table) && table.additions() == additions;
        match self.0.get().is_some_and(is_same) {
            true => self.with_room(cx, table)?.add(cx, hash, (key, value)),
            false => _ = self.try_insert(cx, key, value)?,
        }
        Ok(value)
    }

    /// A map of `entries`. Of those with one key, the last counts.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let squares = spangc::GcMap::from_iter(cx, (1..=100).map(|n| (n, n * n)));
    /// squares.extend(cx, [(0, 0)]);
    /// squares.retain(cx, |_, &square| square < 4);
    /// squares.shrink_to_fit(cx);
    /// assert_eq!((squares.len(), squares.capacity()), (2, 2));
    /// # });
    /// ```
    ///
    /// # Panics
    ///
    /// Where [`try_extend`](Self::try_extend) fails.
    #[track_caller]
    pub fn from_iter(cx: &'gc Context, entries: impl IntoIterator<Item = (K, V)>) -> Self {
        let map = Self::new();
        map.extend(cx, entries);
        map
    }

    /// Inserts each of `entries`.
    ///
    /// # Panics
    ///
    /// Where [`try_extend`](Self::try_extend) fails.
    #[track_caller]
    pub fn extend(&self, cx: &'gc Context, entries: impl IntoIterator<Item = (K, V)>) {
        or_panic(self.try_extend(cx, entries));
    }

    /// Inserts each of `entries`, or says why there is no room. Those that did fit stay.
    pub fn try_extend(
        &self,
        cx: &'gc Context,
        entries: impl IntoIterator<Item = (K, V)>,
    ) -> Result<(), AllocError> {
        let mut entries = entries.into_iter();
        // Keys that it has already need no room.
        self.try_reserve(cx, entries.size_hint().0.saturating_sub(self.len()))?;
        entries.try_for_each(|(key, value)| self.try_insert(cx, key, value).map(drop))
    }

    /// Removes the entries that `keep` refuses, each before the next call.
    pub fn retain(&self, cx: &'gc Context, mut keep: impl FnMut(&K, &V) -> bool) {
        for (key, _) in self.iter().filter(|(key, value)| !keep(key, value)) {
            self.remove(cx, &key);
        }
    }

    /// Moves the entries to the smallest table that fits them, if there is room for one. To a
    /// traversal, that is like adding a key.
    pub fn shrink_to_fit(&self, cx: &'gc Context) {
        if self.is_empty() {
            self.clear(cx);
        } else if table::size_for(self.len()).is_some_and(|(_, fits)| fits < self.capacity()) {
            _ = self.grow(cx, 0);
        }
    }

    /// Removes the entry of `key`, and returns its value.
    #[inline]
    pub fn remove<Q: ?Sized + Hash + Eq>(&self, cx: &'gc Context, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let table = self.0.get()?;
        let hash = hash(&table, key);
        let (found, (_, value)) = find(&table, hash, key)?;
        table.remove(cx, found, hash);
        Some(value)
    }

    /// Removes all entries, and lets go of the table.
    pub fn clear(&self, cx: &'gc Context) {
        self.0.set(cx, None);
    }
}

// SAFETY: it is a cell that points to its table, which no other map shares.
unsafe impl<'gc, K: Copy + Trace<'gc>, V: Copy + Trace<'gc>> Trace<'gc> for GcMap<'gc, K, V> {
    const NEEDS_TRACE: bool = true;
    const __HOLDS_GC: bool = true;

    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        self.0.trace(tracer);
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        if let Some(table) = self.0.get() {
            to.heap_collection::<Self, _>(table);
        }
    }
}

// SAFETY: it owns its entries, which are rebound.
unsafe impl<'a, K, V> Rebind<'a> for GcMap<'_, K, V>
where
    K: Copy + Rebind<'a, Out: Copy>,
    V: Copy + Rebind<'a, Out: Copy>,
{
    type Out = GcMap<'a, K::Out, V::Out>;
}

impl<K: Copy, V: Copy> Default for GcMap<'_, K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K: Copy + fmt::Debug, V: Copy + fmt::Debug> fmt::Debug for GcMap<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}
