//! Making a map again with each entry at the rank that it had, so that a traversal can go on in the copy.

use super::lookup::{GcMap, MapTable, find, hash};
use super::table::Table;
use crate::{AllocError, Context, Gc, GcCell, Trace};
use std::hash::Hash;

/// The table of a new map. It is a sound one at every moment, which lacks the entries that are not put yet.
#[derive(Clone, Copy)]
pub(crate) struct Rebuilt<'gc, K, V>(MapTable<'gc, K, V>);

impl<'gc, K: Copy + Hash + Eq + Trace<'gc>, V: Copy + Trace<'gc>> Rebuilt<'gc, K, V> {
    /// A table for so many ranks.
    ///
    /// # Safety
    ///
    /// Nobody changes the [`map`](Self::map) until the last use of this. Each rank that is taken is given
    /// to `put` at most once, and the map is changed only if all have been.
    #[inline]
    pub unsafe fn new(cx: &'gc Context, ranks: usize) -> Result<Self, AllocError> {
        Table::starting_at(cx, ranks, None, |_| 0).map(Self)
    }

    #[inline]
    pub fn map(self) -> GcMap<'gc, K, V> {
        GcMap(GcCell::new(Some(self.0)))
    }

    /// Leaves the next rank vacant.
    #[inline]
    pub fn skip_rank(self) {
        // SAFETY: no safepoint has come since `new`, which borrows the context.
        unsafe { self.0.push_hole(true) };
    }

    /// Keeps the next rank for an entry.
    #[inline]
    pub fn take_rank(self) -> u32 {
        // SAFETY: as above.
        unsafe { self.0.push_hole(false) }
    }

    /// False if the key is there already. It does not look at the value.
    #[inline]
    pub fn put(self, rank: u32, key: K, value: V) -> bool {
        let hash = hash(&self.0, &key);
        let is_new = find(&self.0, hash, &key).is_none();
        if is_new {
            // SAFETY: see `new`.
            unsafe { self.0.fill(rank, hash, (key, value)) };
        }
        is_new
    }
}

impl<'gc, K: Copy, V: Copy> GcMap<'gc, K, V> {
    /// One more than the last rank that has an entry, and the entries with their ranks. It leaves alone
    /// what the map remembers of a traversal.
    #[inline]
    pub(crate) fn by_rank(&self) -> Option<(usize, impl Iterator<Item = (usize, K, V)>)> {
        let table = Gc::as_ref(self.0.get()?);
        let (last, _) = table.ranked(0..usize::MAX).next_back()?;
        let end = table.rank(last) + 1;
        let entries = table.ranked(0..end);
        Some((
            end,
            entries.map(|(at, (key, value))| (table.rank(at), key, value)),
        ))
    }
}

impl<K: Copy + Hash + Eq, V: Copy> GcMap<'_, K, V> {
    /// Whether each key still has its hash, and leads to its own entry.
    pub(crate) fn finds_each_key(&self) -> bool {
        self.0.get().is_none_or(|table| {
            table.ranked(0..usize::MAX).all(|(position, (key, _))| {
                let hash = hash(&table, &key);
                table.has_hash(position, hash)
                    && find(&table, hash, &key).is_some_and(|it| it.0.position == position)
            })
        })
    }
}
