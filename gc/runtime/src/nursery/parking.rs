//! Where a mutator's spans wait while it is stepped out, so that another thread can take them.
//!
//! One that has left for who knows how long is a *guest*, and takes one of a few berths. A nursery that
//! has no owner is a *spare*, which the next mutator to open one takes.

use crate::sync::{Mutex, MutexGuard, unpoisoned};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Owner<Key> {
    /// It is at a safepoint, and will be back.
    Waiting(Key),
    /// It holds so many bytes.
    Guest(Key, usize),
    Nobody,
}

struct Entry<Key, Item> {
    owner: Owner<Key>,
    /// How many had been turned away when it came.
    since: u64,
    item: Item,
}

type Entries<'a, Key, Item> = MutexGuard<'a, Vec<Entry<Key, Item>>>;

/// The lock hands an item from its owner to whoever takes it. A closure that is given an item runs under
/// the lock, so that neither the owner nor a cycle can go on until it returns.
pub(crate) struct Parking<Key, Item> {
    /// The latest comes last. There are no more than berths and threads.
    entries: Mutex<Vec<Entry<Key, Item>>>,
    // These change under the lock. They are read without it only as hints, so Relaxed.
    guests: AtomicUsize,
    guest_bytes: AtomicUsize,
    turned_away: AtomicU64,
}

impl<Key, Item> Default for Parking<Key, Item> {
    fn default() -> Self {
        Self {
            entries: Mutex::new(Vec::new()),
            guests: AtomicUsize::new(0),
            guest_bytes: AtomicUsize::new(0),
            turned_away: AtomicU64::new(0),
        }
    }
}

impl<Key: Copy + Eq, Item> Parking<Key, Item> {
    fn lock(&self) -> Entries<'_, Key, Item> {
        unpoisoned(self.entries.lock())
    }

    fn recount(&self, owner: Owner<Key>, change: fn(usize, usize) -> usize) {
        if let Owner::Guest(_, bytes) = owner {
            for (count, by) in [(&self.guests, 1), (&self.guest_bytes, bytes)] {
                count.store(change(count.load(Relaxed), by), Relaxed);
            }
        }
    }

    fn add(&self, entries: &mut Entries<'_, Key, Item>, owner: Owner<Key>, item: Item) {
        self.recount(owner, usize::wrapping_add);
        let since = self.turned_away.load(Relaxed);
        entries.push(Entry { owner, since, item });
    }

    fn remove(&self, entries: &mut Entries<'_, Key, Item>, at: usize) -> Item {
        let entry = entries.remove(at);
        self.recount(entry.owner, usize::wrapping_sub);
        entry.item
    }

    fn remove_own(&self, entries: &mut Entries<'_, Key, Item>, key: Key) -> Option<Item> {
        let at = entries.iter().rposition(
            |entry| matches!(entry.owner, Owner::Waiting(it) | Owner::Guest(it, _) if it == key),
        )?;
        Some(self.remove(entries, at))
    }

    /// Whether a guest with `bytes` should find a berth. The first always does.
    #[inline]
    pub fn has_berth(&self, bytes: usize, berths: usize, most_bytes: usize) -> bool {
        let (guests, taken) = (self.guests.load(Relaxed), self.guest_bytes.load(Relaxed));
        guests == 0 || guests < berths && taken.saturating_add(bytes) <= most_bytes
    }

    /// Counts a mutator that has found no berth, and evicts the first guest if `patience` more have
    /// found none since it came.
    pub fn turn_away(&self, patience: u64, evict: impl FnOnce(Item)) {
        let mut entries = self.lock();
        let count = self.turned_away.load(Relaxed) + 1;
        self.turned_away.store(count, Relaxed);
        let first = (entries.iter()).position(|entry| matches!(entry.owner, Owner::Guest(..)));
        if let Some(at) = first.filter(|&at| count - entries[at].since > patience) {
            evict(self.remove(&mut entries, at));
        }
    }

    /// Comes before the owner steps out, so that a cycle which does not wait for it finds this.
    pub fn park(&self, owner: Owner<Key>, item: Item) {
        self.add(&mut self.lock(), owner, item);
    }

    /// Comes after the owner has stepped in, so that no sweep can begin without it. `None` if somebody
    /// has taken the item.
    pub fn resume<R>(&self, owner: Key, take: impl FnOnce(Item) -> R) -> Option<R> {
        let mut entries = self.lock();
        self.remove_own(&mut entries, owner).map(take)
    }

    /// For an owner that will not step in again. What `leave` returns stays, as a spare.
    pub fn disown(&self, owner: Key, leave: impl FnOnce(Item) -> Option<Item>) {
        let mut entries = self.lock();
        if let Some(spare) = self.remove_own(&mut entries, owner).and_then(leave) {
            self.add(&mut entries, Owner::Nobody, spare);
        }
    }

    /// For a running mutator that has not joined a cycle.
    pub fn take_spare(&self) -> Option<Item> {
        let mut entries = self.lock();
        let at = entries.iter().rposition(|it| it.owner == Owner::Nobody)?;
        Some(self.remove(&mut entries, at))
    }

    /// Gives `take` every spare.
    pub fn take_spares(&self, take: impl FnMut(Item)) {
        let mut entries = self.lock();
        let spares = entries.extract_if(.., |entry| entry.owner == Owner::Nobody);
        spares.map(|entry| entry.item).for_each(take);
    }

    pub fn for_each(&self, mut visit: impl FnMut(&mut Item)) {
        self.lock().iter_mut().for_each(|it| visit(&mut it.item));
    }

    /// Gives `read` the sum of `part` over all items, while none can come or go.
    pub fn with_sum<R>(&self, part: impl Fn(&Item) -> usize, read: impl FnOnce(usize) -> R) -> R {
        let entries = self.lock();
        read(entries.iter().map(|it| part(&it.item)).sum())
    }

    /// For a cycle that is marking, which takes them until there is none.
    pub fn take_any(&self) -> Option<Item> {
        let mut entries = self.lock();
        let last = entries.len().checked_sub(1)?;
        Some(self.remove(&mut entries, last))
    }

    pub fn is_empty(&self) -> bool {
        self.lock().is_empty()
    }
}
