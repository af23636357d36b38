//! A list with no holes, and an index of its items' hashes.
//!
//! The marker goes through one from the end, a piece at a time. Removing an item moves others only toward the
//! front, so whatever mutators do in between, none is missed.

use super::charge::TableCharge;
use crate::{AllocError, Context};
use foldhash::fast::FixedState;
use hashbrown::HashTable;
use spangc_runtime::{Admission, Caller, Recent};
use std::mem;

/// About what the index takes for each item.
pub(crate) const INDEX_BYTES: usize = 8;

pub(crate) trait Item {
    /// It stays the same while the item is in a list.
    fn hash(&self, addresses: &FixedState) -> u64;
}

pub(crate) struct DenseList<T> {
    items: Vec<T>,
    positions: HashTable<u32>,
    pub recent: Recent,
    pub addresses: FixedState,
    charge: TableCharge,
}

impl<T: Item> DenseList<T> {
    /// Each item is charged as `bytes_each`.
    pub fn new(cx: &Context, bytes_each: usize) -> Self {
        Self {
            items: Vec::new(),
            positions: HashTable::new(),
            recent: Recent::default(),
            addresses: cx.heap().engine().hash_keys().for_addresses(),
            charge: TableCharge::new(cx, bytes_each),
        }
    }

    pub fn items(&self) -> &[T] {
        &self.items
    }

    pub fn item_mut(&mut self, at: usize) -> &mut T {
        &mut self.items[at]
    }

    pub fn is_full(&self) -> bool {
        self.items.len() == self.items.capacity()
    }

    /// What it is charged, which is also what doubling it takes.
    pub fn bytes(&self) -> usize {
        self.charge.bytes()
    }

    /// Brings the charge up to date. Returns the increase, to pay for once no lock is held.
    pub fn recount(&mut self, by: Caller) -> usize {
        (self.charge).set(self.items.len(), self.items.capacity(), by)
    }

    #[inline]
    pub fn find(&self, hash: u64, mut matches: impl FnMut(&T) -> bool) -> Option<usize> {
        let found = (self.positions).find(hash, |&at| matches(&self.items[at as usize]));
        found.map(|&at| at as usize)
    }

    /// Adds an item that is not there. Returns as [`recount`](Self::recount) does.
    pub fn push(&mut self, item: T, admission: Admission) -> Result<usize, AllocError> {
        let at = u32::try_from(self.items.len()).map_err(|_| AllocError::TOO_LARGE)?;
        let (items, addresses) = (&mut self.items, &self.addresses);
        let hash_in = |items: &[T], at: u32| items[at as usize].hash(addresses);
        if (self.positions.try_reserve(1, |&at| hash_in(items, at))).is_err()
            || items.try_reserve(1).is_err()
        {
            return Err(AllocError::SYSTEM);
        }
        self.recent.before_pushing(admission, items.len());
        items.push(item);
        (self.positions).insert_unique(hash_in(items, at), at, |&at| hash_in(items, at));
        Ok(self.recount(Caller::Program))
    }

    /// Comes before the item `at` gets a value that has been admitted. Returns where it is then.
    pub fn before_changing(&mut self, at: usize, admission: Admission) -> usize {
        let other = self.recent.before_changing(admission, at, self.items.len());
        self.exchange(at, other)
    }

    /// Has the item `at` change places with the `other`, if any. Returns where it is then.
    fn exchange(&mut self, at: usize, other: Option<usize>) -> usize {
        let Some(other) = other.filter(|&other| other != at) else {
            return at;
        };
        let places = [at, other];
        let hashes = places.map(|at| self.items[at].hash(&self.addresses));
        let is_it = |which: usize, &found: &u32| found as usize == places[which];
        let [Some(first), Some(second)] = self.positions.get_disjoint_mut(hashes, is_it) else {
            unreachable!("every item has a position");
        };
        mem::swap(first, second);
        self.items.swap(at, other);
        other
    }

    /// Takes an item out in constant time. Also returns the only positions that other items may have
    /// moved to, which may be the same, or past the end.
    pub fn remove(&mut self, at: usize) -> (T, [usize; 2]) {
        let other = self.recent.before_removing(at, self.items.len());
        let hole = self.exchange(at, other);
        let (item, last) = (self.items.swap_remove(hole), self.items.len());
        let hash = item.hash(&self.addresses);
        let position = (self.positions).find_entry(hash, |&found| found as usize == hole);
        position.expect("every item has a position").remove();
        if let Some(moved) = self.items.get(hole) {
            let hash = moved.hash(&self.addresses);
            let position = (self.positions).find_mut(hash, |&found| found as usize == last);
            *position.expect("every item has a position") = hole as u32;
        }
        (item, [at, hole])
    }

    pub fn take_all(&mut self) -> Vec<T> {
        self.positions = HashTable::new();
        mem::take(&mut self.items)
    }

    /// Moves to less memory, if most of the room is unused and that can be had, and says whether it has.
    /// It takes time in proportion to the items, and changes no position.
    pub fn shrink_if_sparse(&mut self) -> bool {
        let len = self.items.len();
        if self.items.capacity() <= 8 * self.recent.len_to_expect(len) + 64 {
            return false;
        }
        // `shrink_to` would abort if there were no memory for the smaller list.
        let (mut items, mut positions) = (Vec::new(), HashTable::new());
        let hash_at = |&at: &u32| self.items[at as usize].hash(&self.addresses);
        let has_room = items.try_reserve_exact(2 * len).is_ok()
            && positions.try_reserve(2 * len, hash_at).is_ok();
        if has_room {
            (0..len as u32).for_each(|at| _ = positions.insert_unique(hash_at(&at), at, hash_at));
            items.append(&mut self.items);
            (self.items, self.positions) = (items, positions);
        }
        has_room
    }
}
