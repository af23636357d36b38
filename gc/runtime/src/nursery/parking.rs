//! Where a nursery waits while its mutator is stepped out, so that a cycle can end it.

use crate::sync::{Mutex, MutexGuard, unpoisoned};
use std::collections::BTreeMap;

/// The lock hands a nursery from its owner to whoever ends it.
pub(crate) struct Parking<Key, Nursery>(Mutex<BTreeMap<Key, Nursery>>);

impl<Key, Nursery> Default for Parking<Key, Nursery> {
    fn default() -> Self {
        Self(Mutex::new(BTreeMap::new()))
    }
}

impl<Key: Ord, Nursery> Parking<Key, Nursery> {
    fn lock(&self) -> MutexGuard<'_, BTreeMap<Key, Nursery>> {
        unpoisoned(self.0.lock())
    }

    /// Comes before the owner steps out, so that a cycle which does not wait for it finds this.
    pub fn park(&self, owner: Key, nursery: Nursery) {
        self.lock().insert(owner, nursery);
    }

    /// Comes after the owner has stepped in, so that no sweep can begin without it. `None` if a
    /// cycle has ended the nursery.
    pub fn resume(&self, owner: &Key) -> Option<Nursery> {
        self.lock().remove(owner)
    }

    /// For an owner that will not step in again. It holds the lock, since nothing else keeps a cycle
    /// from going on to its sweep meanwhile.
    pub fn end_own(&self, owner: &Key, end: impl FnOnce(Nursery)) {
        let mut parked = self.lock();
        parked.remove(owner).map(end);
    }

    /// For a cycle that is marking, which takes them until there is none.
    pub fn take_any(&self) -> Option<Nursery> {
        self.lock().pop_first().map(|(_, nursery)| nursery)
    }

    pub fn is_empty(&self) -> bool {
        self.lock().is_empty()
    }
}
