//! Memory from `memory.grow`. It can never go back to the host, so what one heap gives up is kept
//! for the next that asks.
//!
//! Linear memory is seen as *blocks* of an arena's size, and a mapping is some blocks in a row.
//! `malloc` grows the same memory, and whatever it has a part of is not ours.

use crate::address::{ARENA, Address};
use crate::sync::unpoisoned;
use std::arch::wasm32::{memory_grow, memory_size};
use std::sync::Mutex;

pub const MUST_COMMIT: bool = false;

const WASM_PAGE: usize = 64 << 10;
const PAGES_PER_BLOCK: usize = ARENA / WASM_PAGE;
/// All but the last, whose end has no address.
const BLOCKS: usize = usize::MAX / ARENA;
/// Memory grows by at least one part in so many. Hosts are slow to grow it, and each time that
/// `malloc` has done so in between, the rest of a block is lost.
const GROWTH: usize = 8;
/// What the heap leaves to `malloc`, so that it is the first to run out and has some to collect with.
const SPARE: usize = 512 << 10;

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
pub fn malloc_has_room() -> bool {
    let mut probe = Vec::<u8>::new();
    let has_room = probe.try_reserve_exact(SPARE).is_ok();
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
    let ends = [least.max(first_new + first_new / GROWTH), least];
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

pub fn reserve(len: usize) -> Option<Address> {
    malloc_has_room().then_some(())?;
    let (mut blocks, count) = (unpoisoned(MEMORY.lock()), len.div_ceil(ARENA));
    let first = find(&*blocks, count).or_else(|| {
        grow(&mut blocks, count)?;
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

pub unsafe fn unreserve(start: Address, len: usize) {
    unpoisoned(MEMORY.lock())[start.0 / ARENA..][..len.div_ceil(ARENA)].fill(Block::Dirty);
}

pub unsafe fn commit(_: Address, _: usize) -> bool {
    true
}

pub unsafe fn release(_: Address, _: usize) -> bool {
    false
}
