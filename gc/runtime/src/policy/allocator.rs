//! The sizes in which memory is taken from the OS and from `malloc`, and handed out.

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
