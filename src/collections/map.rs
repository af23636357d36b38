//! The hash map.

use super::index::ShortHash;
use super::table::{Found, Table};
use crate::context::error::or_panic;
use crate::{AllocError, Context, Gc, GcCell, Rebind, Trace, Tracer};
use foldhash::fast::FixedState;
use std::borrow::Borrow;
use std::fmt;
use std::hash::{BuildHasher, Hash};

/// A hash map of `Copy` keys and values whose table is in the heap: a script's table.
///
/// It needs no `malloc` and no destructor, counts toward the limits, and is traced in short steps.
/// It is one word, and sits in your object as a cell does: its methods take `&self`, and give copies.
/// It hashes with foldhash, seeded at random for each heap. Its order differs from run to run, but
/// in a heap without [`workers`](crate::HeapBuilder::workers). It holds up to 1.8 billion entries.
///
/// ```
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let ages = cx.alloc(spangc::GcMap::new());
/// ages.insert(cx, cx.alloc_str("oak"), 300);
/// assert_eq!(ages.get("oak"), Some(300));
/// assert_eq!(ages.remove(cx, "elm"), None);
/// # });
/// ```
pub struct GcMap<'gc, K: Copy, V: Copy>(GcCell<Option<MapTable<'gc, K, V>>>);

type MapTable<'gc, K, V> = Gc<'gc, Table<(K, V)>>;

#[inline]
fn hash<E>(table: &Table<E>, key: &(impl Hash + ?Sized)) -> ShortHash {
    ShortHash::of(FixedState::with_seed(table.seed).hash_one(key))
}

#[inline]
fn find<K, V, Q>(table: &Table<(K, V)>, hash: ShortHash, key: &Q) -> Option<(Found, (K, V))>
where
    K: Copy + Borrow<Q>,
    V: Copy,
    Q: ?Sized + Eq,
{
    table.find(hash, |(found, _)| found.borrow() == key)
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

    /// The next entry of a traversal that can cross safepoints, such as a script's `for` loop.
    ///
    /// Start `position` at 0. Removing entries and changing values meanwhile is fine. After a new
    /// key is added, the rest of the traversal may miss or repeat entries.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let squares = cx.root(cx.alloc(spangc::GcMap::<u32, u32>::new()));
    /// (1..=20).for_each(|n| _ = squares.get(cx).insert(cx, n, n * n));
    /// let (mut position, mut sum) = (0, 0);
    /// while let Some((n, square)) = squares.get(cx).next_entry(&mut position) {
    ///     sum += square;
    ///     squares.get(cx).remove(cx, &n);
    ///     cx.collect();
    /// }
    /// assert_eq!((sum, squares.get(cx).len()), (2870, 0));
    /// # });
    /// ```
    pub fn next_entry(&self, position: &mut usize) -> Option<(K, V)> {
        self.0.get()?.next_entry(position)
    }

    /// The entries, in no particular order. The map may change meanwhile, but then the changes may
    /// or may not show.
    pub fn iter(&self) -> impl Iterator<Item = (K, V)> {
        let (table, mut position) = (self.0.get(), 0);
        std::iter::from_fn(move || table?.next_entry(&mut position))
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
        if additional
            > self
                .0
                .get()
                .map_or(0, |table| table.capacity() - table.len())
        {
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
        let table = match self.0.get() {
            Some(table) => table,
            None => self.grow(cx, 1)?,
        };
        let hash = hash(&table, &key);
        if let Some((found, (key, old))) = find(&table, hash, &key) {
            table.replace(cx, found, (key, value));
            return Ok(Some(old));
        }
        let table = match table.len() < table.capacity() {
            true => table,
            false => self.grow(cx, 1)?,
        };
        table.add(cx, hash, (key, value));
        Ok(None)
    }

    /// Removes the entry of `key`, and returns its value.
    #[inline]
    pub fn remove<Q: ?Sized + Hash + Eq>(&self, cx: &'gc Context, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let table = self.0.get()?;
        let (found, (_, value)) = find(&table, hash(&table, key), key)?;
        table.remove(cx, found);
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
