//! Work that waits for an object to be marked: the entries of weak maps, each for its key.
//!
//! Every entry waits once and is woken once, so a chain of any order is marked in linear time.

use crate::address::Address;
use crate::sync::unpoisoned;
use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, OnceLock};

/// Many, so that growing one table is a short step.
const SHARDS: usize = 256;

pub(crate) struct Shard<Item> {
    /// The last link of each slot's list.
    last: HashMap<Address, usize, foldhash::fast::FixedState>,
    /// Each item, and the link before it.
    links: Vec<(Item, Option<usize>)>,
}

impl<Item> Default for Shard<Item> {
    fn default() -> Self {
        Self {
            last: HashMap::default(),
            links: Vec::new(),
        }
    }
}

impl<Item: Copy> Shard<Item> {
    /// True if it is the first since the shard was cleared.
    pub fn add(&mut self, slot: Address, item: Item) -> bool {
        let before = self.last.insert(slot, self.links.len());
        self.links.push((item, before));
        self.links.len() == 1
    }

    pub fn clear(&mut self) {
        *self = Self::default();
    }

    pub fn wake(&mut self, slot: Address, mut woken: impl FnMut(Item)) {
        let mut link = self.last.remove(&slot);
        while let Some((item, before)) = link.map(|link| self.links[link]) {
            woken(item);
            link = before;
        }
    }
}

/// The tables are made on first use, since most heaps have no weak map.
pub(crate) struct Waiters<Item>(OnceLock<Box<[Mutex<Shard<Item>>]>>);

impl<Item> Default for Waiters<Item> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<Item: Copy> Waiters<Item> {
    pub fn shard(&self, slot: Address) -> MutexGuard<'_, Shard<Item>> {
        let shards = self
            .0
            .get_or_init(|| (0..SHARDS).map(|_| Mutex::default()).collect());
        // Neighbours share a shard, since a map's keys are often made one after the other.
        unpoisoned(shards[slot.0 / 1024 % SHARDS].lock())
    }

    pub fn clear(&self) {
        for shard in self.0.get().into_iter().flatten() {
            unpoisoned(shard.lock()).clear();
        }
    }
}
