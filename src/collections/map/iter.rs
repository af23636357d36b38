//! Going through a map.

use super::lookup::{GcMap, MapTable, find, hash};
use std::borrow::Borrow;
use std::fmt;
use std::hash::Hash;
use std::ops::Range;

/// The entries of a [`GcMap`], in no particular order.
///
/// The map may change meanwhile. Then the changes may or may not show, and the iterator's length is
/// only a guess.
#[derive(Clone)]
pub struct GcMapIter<'gc, K, V> {
    table: Option<MapTable<'gc, K, V>>,
    ranks: Range<usize>,
    left: usize,
}

impl<'gc, K: Copy, V: Copy> GcMap<'gc, K, V> {
    /// The entries, in no particular order. The map may change meanwhile, but then the changes may
    /// or may not show.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let ages = spangc::GcMap::from_iter(cx, [('a', 30), ('b', 12)]);
    /// assert_eq!(ages.iter().len(), 2);
    /// assert_eq!((ages.keys().max(), ages.values().sum()), (Some('b'), 42));
    /// # });
    /// ```
    #[inline]
    pub fn iter(&self) -> GcMapIter<'gc, K, V> {
        GcMapIter {
            table: self.0.get(),
            ranks: 0..usize::MAX,
            left: self.len(),
        }
    }

    /// The keys, in the order of [`iter`](Self::iter).
    pub fn keys(
        &self,
    ) -> impl DoubleEndedIterator<Item = K> + ExactSizeIterator + Clone + use<'gc, K, V> {
        self.iter().map(|(key, _)| key)
    }

    /// The values, in the order of [`iter`](Self::iter).
    pub fn values(
        &self,
    ) -> impl DoubleEndedIterator<Item = V> + ExactSizeIterator + Clone + use<'gc, K, V> {
        self.iter().map(|(_, value)| value)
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
    #[inline]
    pub fn next_entry(&self, position: &mut usize) -> Option<(K, V)> {
        self.0.get()?.next_entry(position)
    }

    /// The position from which [`next_entry`](Self::next_entry) goes on after `key`. It is for a
    /// traversal that remembers only the last key, as Lua's `next` does.
    ///
    /// The key may have been removed, if no key has been added since. It is then known by its 64-bit
    /// hash alone. This takes constant time for a key that is there, was the last to be given, or
    /// was the last to be removed. For any other, it goes through the removed keys, latest first.
    ///
    /// ```
    /// use spangc::GcMap;
    ///
    /// fn next(table: &GcMap<u32, u32>, key: Option<u32>) -> Result<Option<(u32, u32)>, &'static str> {
    ///     let position = key.map_or(Some(0), |key| table.position_after(&key));
    ///     Ok(table.next_entry(&mut position.ok_or("invalid key to 'next'")?))
    /// }
    ///
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let (table, mut last) = (GcMap::from_iter(cx, (0..100).zip(0..)), None);
    /// while let Some((key, _)) = next(&table, last).unwrap() {
    ///     table.remove(cx, &key);
    ///     last = Some(key);
    /// }
    /// assert!(table.is_empty() && next(&table, Some(100)).is_err());
    /// # });
    /// ```
    pub fn position_after<Q: ?Sized + Hash + Eq>(&self, key: &Q) -> Option<usize>
    where
        K: Borrow<Q>,
    {
        let table = self.0.get()?;
        let hash = hash(&table, key);
        let position = find(&table, hash, key).map(|(found, _)| found.position);
        Some(table.rank(position.or_else(|| table.find_removed(hash))?) + 1)
    }
}

impl<K: Copy, V: Copy> Iterator for GcMapIter<'_, K, V> {
    type Item = (K, V);

    #[inline]
    fn next(&mut self) -> Option<(K, V)> {
        let table = self.table?;
        let (position, entry) = table.ranked(self.ranks.clone()).next()?;
        (self.ranks.start, self.left) = (table.rank(position) + 1, self.left.saturating_sub(1));
        Some(entry)
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl<K: Copy, V: Copy> DoubleEndedIterator for GcMapIter<'_, K, V> {
    #[inline]
    fn next_back(&mut self) -> Option<(K, V)> {
        let table = self.table?;
        let (position, entry) = table.ranked(self.ranks.clone()).next_back()?;
        (self.ranks.end, self.left) = (table.rank(position), self.left.saturating_sub(1));
        Some(entry)
    }
}

impl<K: Copy, V: Copy> ExactSizeIterator for GcMapIter<'_, K, V> {}

impl<K: Copy, V: Copy> Default for GcMapIter<'_, K, V> {
    fn default() -> Self {
        GcMap::new().iter()
    }
}

/// Maps are equal if they have the same entries, in any order. One that leads back to itself overflows
/// the stack, as it does with `Rc`.
///
/// If comparing or hashing an entry changes either map, the result is unspecified, but both are
/// unharmed.
///
/// ```
/// # use spangc::GcMap;
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let ages = GcMap::from_iter(cx, [('a', 30), ('b', 12)]);
/// assert_eq!(ages, GcMap::from_iter(cx, [('b', 12), ('a', 30)]));
/// # });
/// ```
impl<K: Copy + Hash + Eq, V: Copy + PartialEq> PartialEq for GcMap<'_, K, V> {
    fn eq(&self, other: &Self) -> bool {
        let is_in_other =
            |(key, ours): (K, V)| other.get(&key).is_some_and(|theirs| ours == theirs);
        self.len() == other.len() && self.iter().all(is_in_other)
    }
}

impl<K: Copy + Hash + Eq, V: Copy + Eq> Eq for GcMap<'_, K, V> {}

impl<K, V> fmt::Debug for GcMapIter<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GcMapIter").finish_non_exhaustive()
    }
}

impl<'gc, K: Copy, V: Copy> IntoIterator for &GcMap<'gc, K, V> {
    type Item = (K, V);
    type IntoIter = GcMapIter<'gc, K, V>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<'gc, K: Copy, V: Copy> IntoIterator for GcMap<'gc, K, V> {
    type Item = (K, V);
    type IntoIter = GcMapIter<'gc, K, V>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}
