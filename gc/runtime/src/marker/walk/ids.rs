//! Finds an object's node from its address.

use super::graph::NodeId;
use crate::address::{Address, GRANULE};
use crate::platform::{OutOfMemory, Scratch};
use foldhash::fast::FixedState;
use std::collections::hash_map::{Entry, HashMap};

/// The id of the object at each address. Neighbours share a row, so that the hash table is a
/// fraction of the size, and objects that were allocated together are found together.
#[derive(Default)]
pub(super) struct Ids {
    row_of: HashMap<usize, usize, FixedState>,
    rows: Scratch<[NodeId; Self::ROW]>,
}

impl Ids {
    /// Granules in a row.
    const ROW: usize = 32;
    pub const NONE: NodeId = NodeId::MAX;

    /// The key of a row, and a place in it. Each offset into a tiny block has rows of its own.
    fn place(address: Address) -> (usize, usize) {
        let column = address.0 / GRANULE % Self::ROW;
        (address.0 - column * GRANULE, column)
    }

    pub fn get(&self, address: Address) -> Option<NodeId> {
        let (key, column) = Self::place(address);
        Some(self.rows[*self.row_of.get(&key)?][column]).filter(|&id| id != Self::NONE)
    }

    /// Where the id for `address` is kept, which holds `NONE` at first.
    pub fn entry(&mut self, address: Address) -> Result<&mut NodeId, OutOfMemory> {
        let (key, column) = Self::place(address);
        self.row_of.try_reserve(1)?;
        let row = match self.row_of.entry(key) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(new) => {
                self.rows.push([Self::NONE; Self::ROW])?;
                *new.insert(self.rows.len() - 1)
            }
        };
        Ok(&mut self.rows[row][column])
    }
}
