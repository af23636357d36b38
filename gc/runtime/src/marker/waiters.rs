//! Work that waits for an object to be marked: the entries of weak maps, each for its key.
//!
//! Every entry waits once and is woken once, so a chain of any order is marked in linear time.
//!
//! An entry whose key is unmarked waits in a table, indexed by the key's slot, and the key's page is
//! flagged. Marking an object on a flagged page wakes those that wait for it. The flag is in the word
//! that holds the page's slot size, which marking reads anyway, so other pages pay nothing for it.

use crate::address::Address;
use crate::platform::{OutOfMemory, Scratch};
use crate::policy::marker::WAITER_SHARDS;
use crate::sync::unpoisoned;
use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, OnceLock};

struct Shard<Item: Copy> {
    /// The last link of each slot's list.
    last: HashMap<Address, usize, foldhash::fast::FixedState>,
    /// Each item, and the link before it.
    links: Scratch<(Item, Option<usize>)>,
}

impl<Item: Copy> Default for Shard<Item> {
    fn default() -> Self {
        Self {
            last: HashMap::default(),
            links: Scratch::new(),
        }
    }
}

/// Whether an item has been made to wait.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Waited {
    Not,
    /// It is the first since its shard was cleared.
    First,
    AfterOthers,
}

/// The tables are made on first use, since most heaps have no weak map.
pub(super) struct Waiters<Item: Copy>(OnceLock<Vec<Mutex<Shard<Item>>>>);

impl<Item: Copy> Default for Waiters<Item> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<Item: Copy> Waiters<Item> {
    fn shard(&self, slot: Address) -> Option<MutexGuard<'_, Shard<Item>>> {
        // Neighbours share a shard, since a map's keys are often made one after the other.
        Some(unpoisoned(
            self.0.get()?[slot.0 / 1024 % WAITER_SHARDS].lock(),
        ))
    }

    /// Has `item` wait for `slot`, if `must_wait` says so. Nobody wakes that slot's items meanwhile.
    pub fn wait(
        &self,
        slot: Address,
        item: Item,
        must_wait: impl FnOnce() -> bool,
    ) -> Result<Waited, OutOfMemory> {
        if self.0.get().is_none() {
            let mut shards = Vec::new();
            shards.try_reserve_exact(WAITER_SHARDS)?;
            shards.resize_with(WAITER_SHARDS, Mutex::default);
            _ = self.0.set(shards);
        }
        let Shard { last, links } = &mut *self.shard(slot).expect("the shards have been made");
        if !must_wait() {
            return Ok(Waited::Not);
        }
        last.try_reserve(1)?;
        links.reserve(1)?;
        links.push((item, last.insert(slot, links.len())))?;
        Ok(match links.len() {
            1 => Waited::First,
            _ => Waited::AfterOthers,
        })
    }

    pub fn wake(&self, slot: Address, mut woken: impl FnMut(Item)) {
        if let Some(mut shard) = self.shard(slot) {
            let mut link = shard.last.remove(&slot);
            while let Some((item, before)) = link.map(|link| shard.links[link]) {
                woken(item);
                link = before;
            }
        }
    }

    pub fn clear_shard_of(&self, slot: Address) {
        if let Some(mut shard) = self.shard(slot) {
            *shard = Shard::default();
        }
    }

    pub fn clear(&self) {
        for shard in self.0.get().into_iter().flatten() {
            *unpoisoned(shard.lock()) = Shard::default();
        }
    }
}
