//! The sizes in which memory is taken from the OS and from `malloc`, and handed out.

use crate::address::PAGE;

/// An arena's length is a multiple of this, which is whole blocks of a page cache.
pub(crate) const ARENA_STEP: usize = 1 << 20;
/// A new arena has room for this many times the others together, as far as `ARENA` allows. So a small
/// heap takes few addresses, and a large one has few short arenas.
pub(crate) const ARENA_GROWTH: usize = 2;
/// An object that grows to so many pages is moved to an arena of full length, where it can go on.
pub(crate) const LONG_RUN: usize = (1 << 20) / PAGE;
/// Pages per system call when releasing, so that others can have them back soon.
pub(crate) const RELEASE_STEP: usize = (2 << 20) / PAGE;
/// The bytes of dead giant objects that one step gives back.
pub(crate) const UNMAP_STEP: usize = 4 << 20;
/// Empty spans that go back to the page heap under one taking of its lock.
pub(crate) const FREED_BATCH: usize = 32;
/// Requests of this many pages or more go past a mutator's own pages, to the page heap.
pub(crate) const UNCACHED_PAGES: usize = 16;
/// Stacks of each size that a mutator keeps at most. It takes half as many at a time.
pub(crate) const STACK_STOCK: usize = 8;
/// How many bytes of a new run of slots are prefetched.
pub(crate) const RUN_PREFETCH: usize = 512;

/// What the heap leaves to `malloc` and the stack, so that it is the first to run out. They would
/// end the program.
#[allow(dead_code, reason = "not on every system")]
pub(crate) const ADDRESS_SPACE_SPARE: usize = 4 << 20;
/// The same on WebAssembly.
#[allow(dead_code, reason = "not on every system")]
pub(crate) const LINEAR_MEMORY_SPARE: usize = 512 << 10;
/// WebAssembly's memory grows by at least one part in so many. Hosts are slow to grow it, and each
/// time that `malloc` has done so in between, the rest of a block is lost.
#[allow(dead_code, reason = "not on every system")]
pub(crate) const LINEAR_MEMORY_GROWTH: usize = 8;

/// What the side tables of spans may take of the `spare` room before it is checked again.
pub(crate) const fn unchecked_part_of(spare: usize) -> usize {
    spare / 8
}

/// What a large scratch table leaves of the `spare` room. It may have the rest, since a heap that
/// has run out needs such tables to collect.
pub(crate) const fn last_part_of(spare: usize) -> usize {
    spare / 4
}

/// From this size on, a scratch table has a mapping of its own.
pub(crate) const LARGE_SCRATCH: usize = 256 << 10;

/// The capacities to try in turn, for a full scratch table of `len` items that must hold `needed`.
pub(crate) fn scratch_capacities(len: usize, needed: usize) -> [usize; 2] {
    [len.max(4), len / 8].map(|more| len.saturating_add(more).max(needed))
}
