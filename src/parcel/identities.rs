//! The numbers of the objects that a writer has mentioned, by address.
//!
//! Objects that point to each other are mostly neighbours, and a plain hash table would miss the cache for
//! each. So only *chunks* of the address space are hashed, and a chunk has a cell for each 16 bytes.

use super::FastMap;
use super::error::{Outcome, refused};
use spangc_runtime::{Address, Scratch};

/// Up to so many objects are searched one by one, with no memory from `malloc`.
const FEW: usize = 32;
const CELL_BYTES: usize = 16;
const CHUNK_CELLS: usize = 64;
const VACANT: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Identities {
    few_addresses: [usize; FEW],
    few_numbers: [u32; FEW],
    /// Once this is `FEW`, all are in the chunks.
    few: usize,
    chunks: Scratch<[u32; CHUNK_CELLS]>,
    positions: FastMap<usize, usize>,
}

/// The key of an address's chunk, and its cell there. Smaller objects may share a cell's bytes, so each
/// offset in those has chunks of its own.
#[inline(always)]
fn locate(Address(address): Address) -> (usize, usize) {
    let cell = address / CELL_BYTES % CHUNK_CELLS;
    (address - cell * CELL_BYTES, cell)
}

impl Identities {
    pub fn get(&self, address: Address) -> Option<u32> {
        if self.few < FEW {
            return self.among_few(address);
        }
        let (key, cell) = locate(address);
        Some(self.chunks[*self.positions.get(&key)?][cell]).filter(|&number| number != VACANT)
    }

    #[inline(always)]
    fn among_few(&self, address: Address) -> Option<u32> {
        let at = (self.few_addresses[..self.few].iter()).position(|&it| it == address.0)?;
        Some(self.few_numbers[at])
    }

    /// The number that the address has. If it has none, it gets `number`.
    #[inline(always)]
    pub fn get_or_insert(&mut self, address: Address, number: u32) -> Outcome<Option<u32>> {
        if self.few >= FEW {
            let cell = self.cell(address)?;
            let known = Some(*cell).filter(|&known| known != VACANT);
            *cell = known.unwrap_or(number);
            return Ok(known);
        }
        let known = self.among_few(address);
        if known.is_none() {
            (self.few_addresses[self.few], self.few_numbers[self.few]) = (address.0, number);
            self.few += 1;
            if self.few == FEW {
                self.move_to_chunks()?;
            }
        }
        Ok(known)
    }

    #[cold]
    fn move_to_chunks(&mut self) -> Outcome {
        for (address, number) in self.few_addresses.into_iter().zip(self.few_numbers) {
            *self.cell(Address(address))? = number;
        }
        Ok(())
    }

    #[inline(always)]
    fn cell(&mut self, address: Address) -> Outcome<&mut u32> {
        let (key, cell) = locate(address);
        let position = match self.positions.get(&key) {
            Some(&position) => position,
            None => self.add_chunk(key)?,
        };
        Ok(&mut self.chunks[position][cell])
    }

    #[inline(never)]
    fn add_chunk(&mut self, key: usize) -> Outcome<usize> {
        self.positions.try_reserve(1).map_err(refused)?;
        self.chunks.push([VACANT; CHUNK_CELLS]).map_err(refused)?;
        self.positions.insert(key, self.chunks.len() - 1);
        Ok(self.chunks.len() - 1)
    }
}
