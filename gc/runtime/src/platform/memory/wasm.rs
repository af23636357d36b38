//! Memory from `memory.grow`. It can never go back to the host, so what one heap gives up is kept
//! for the next that asks.
//!
//! Linear memory is seen as *blocks* of an arena's size, and a mapping is some blocks in a row.
//! `malloc` grows the same memory, and whatever it has a part of is not ours.
//!
//! We assume that new linear memory is zero, and that `malloc` uses only what it has grown itself, copes
//! with gaps, and keeps what is freed.

use crate::address::{ARENA, Address};
use crate::policy::allocator::{LINEAR_MEMORY_GROWTH, LINEAR_MEMORY_SPARE};
use crate::sync::unpoisoned;
use std::arch::wasm32::{memory_grow, memory_size};
use std::ops::Range;
use std::sync::Mutex;

pub const MUST_COMMIT: bool = false;
pub const CAN_UNMAP: bool = false;
pub const SPARE: usize = LINEAR_MEMORY_SPARE;

const WASM_PAGE: usize = 64 << 10;
const PAGES_PER_BLOCK: usize = ARENA / WASM_PAGE;
/// All but the last, whose end has no address.
const BLOCKS: usize = usize::MAX / ARENA;

#[derive(Clone, Copy, PartialEq)]
enum Block {
    /// In use, not ours, or not there yet.
    Taken,
    Untouched,
    Dirty,
}

static MEMORY: Mutex<[Block; BLOCKS]> = Mutex::new([Block::Taken; BLOCKS]);

pub fn page_size() -> usize {
    WASM_PAGE
}

/// Has `malloc` grow the memory if it must. It keeps what is freed.
pub fn has_room(bytes: usize) -> bool {
    let mut probe = Vec::<u8>::new();
    let has_room = probe.try_reserve_exact(bytes).is_ok();
    std::hint::black_box(probe);
    has_room
}

/// The first of `count` free blocks in a row.
fn find(blocks: &[Block], count: usize) -> Option<usize> {
    let mut run = 0;
    let last = blocks.iter().position(|&block| {
        run = if block == Block::Taken { 0 } else { run + 1 };
        run == count
    })?;
    Some(last + 1 - count)
}

/// Grows the memory until it ends with `count` free blocks, or more.
fn grow(blocks: &mut [Block; BLOCKS], count: usize) -> Option<()> {
    let pages = memory_size::<0>();
    let first_new = pages.div_ceil(PAGES_PER_BLOCK);
    let before = blocks.get(..first_new)?.iter().rev();
    let free_at_end = before.take_while(|&&block| block != Block::Taken).count();
    let least = first_new + count - free_at_end;
    let ends = [
        least.max(first_new + first_new / LINEAR_MEMORY_GROWTH),
        least,
    ];
    ends.into_iter()
        .filter(|&end| end <= BLOCKS)
        .find_map(|end| {
            let more = end * PAGES_PER_BLOCK - pages;
            // Not `pages`, if another thread has grown it meanwhile.
            let from = Some(memory_grow::<0>(more)).filter(|&from| from != usize::MAX)?;
            let new = from.div_ceil(PAGES_PER_BLOCK)..(from + more) / PAGES_PER_BLOCK;
            blocks.get_mut(new)?.fill(Block::Untouched);
            Some(())
        })
}

fn reserve(len: usize) -> Option<Address> {
    let count = len.div_ceil(ARENA);
    // `malloc` can never have a free block, so only growing the memory takes from it.
    let may_grow = has_room(SPARE);
    let mut blocks = unpoisoned(MEMORY.lock());
    let first = find(&*blocks, count).or_else(|| {
        may_grow.then(|| grow(&mut blocks, count))??;
        find(&*blocks, count)
    })?;
    for index in first..first + count {
        if std::mem::replace(&mut blocks[index], Block::Taken) == Block::Dirty {
            let used = (len - (index - first) * ARENA).min(ARENA);
            // SAFETY: the block was free, and is ours now.
            unsafe { Address(index * ARENA).as_ptr::<u8>().write_bytes(0, used) };
        }
    }
    Some(Address(first * ARENA))
}

pub struct Region {
    pub start: Address,
    pub len: usize,
}

impl Region {
    pub fn reserve(len: usize) -> Option<Self> {
        reserve(len).map(|start| Self { start, len })
    }

    pub unsafe fn commit(&self, _: Range<usize>) -> bool {
        true
    }

    pub unsafe fn release(&self, _: Range<usize>) -> bool {
        false
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        let (first, count) = (self.start.0 / ARENA, self.len.div_ceil(ARENA));
        unpoisoned(MEMORY.lock())[first..][..count].fill(Block::Dirty);
    }
}
