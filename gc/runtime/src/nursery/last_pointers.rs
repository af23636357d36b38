//! For each place outside the arenas, the young pointers that its last write has left there.
//!
//! Such a place may move or vanish unseen, so a collection never reads it. A later write to the same
//! address may take its entry: if the cell has moved meanwhile, it has gone into a young object or
//! into a mutably borrowed cell, and its pointers are found there.

use crate::address::Address;
use crate::coverage::{Event, hit};
use crate::hashing::hash_place;
use crate::marker::tracer::Found;
use crate::platform::{OutOfMemory, Scratch};
use hashbrown::HashTable;

struct Entry {
    place: Address,
    /// Where its pointers are in the list, how many it has, and how many would fit there.
    start: usize,
    len: usize,
    room: usize,
}

#[derive(Default)]
pub(super) struct LastPointers {
    entries: HashTable<Entry>,
    pointers: Scratch<Found>,
}

impl LastPointers {
    /// How many pointers it has room for.
    pub fn len(&self) -> usize {
        self.pointers.len()
    }

    /// Has `place` lead to `young`, and to nothing else.
    pub fn set(&mut self, place: Address, young: &[Found]) -> Result<(), OutOfMemory> {
        let hash = hash_place(place);
        let known = self.entries.find_mut(hash, |entry| entry.place == place);
        match known {
            Some(entry) if young.len() <= entry.room => {
                hit(Event::LastPointersReplaced);
                entry.len = young.len();
                self.pointers[entry.start..][..entry.len].copy_from_slice(young);
                return Ok(());
            }
            None if young.is_empty() => return Ok(()),
            _ => {}
        }
        // With as much room again, a list that grows one at a time moves only now and then.
        let copies = if known.is_some() { 2 } else { 1 };
        let entry = Entry {
            place,
            start: self.pointers.len(),
            len: young.len(),
            room: copies * young.len(),
        };
        (0..copies).try_for_each(|_| self.pointers.extend_from_slice(young))?;
        if let Some(known) = known {
            hit(Event::LastPointersOutgrown);
            *known = entry;
        } else {
            let rehash = |entry: &Entry| hash_place(entry.place);
            (self.entries.try_reserve(1, rehash)).map_err(|_| OutOfMemory)?;
            self.entries.insert_unique(hash, entry, rehash);
        }
        Ok(())
    }

    /// In an order that depends on addresses.
    pub fn iter(&self) -> impl Iterator<Item = &Found> {
        (self.entries.iter()).flat_map(|entry| &self.pointers[entry.start..][..entry.len])
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.pointers.clear();
    }
}
