//! The small tables that spans take from `malloc`.
//!
//! There may be millions, so they could use `malloc` up to its last byte, and the program's next
//! `Box` would abort. So they leave it the same spare room as the arenas do. Asking the OS is slow,
//! and is done only when together they pass what they have been allowed before.

use super::out_of_memory::OutOfMemory;
use super::system;
use crate::policy::allocator::unchecked_part_of;
use std::alloc::{self, Layout};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// What the tables of all heaps cost. Both are estimates that guard no memory, so Relaxed.
static HELD: AtomicUsize = AtomicUsize::new(0);
static ALLOWED: AtomicUsize = AtomicUsize::new(STEP);
const STEP: usize = unchecked_part_of(system::SPARE);

/// When addresses are short, glibc maps a page for each block that a thread asks for.
fn cost(table: Layout) -> usize {
    table.size().max(4 << 10)
}

fn layout<T>(len: usize) -> Layout {
    let layout = Layout::array::<T>(len).ok().filter(|it| it.size() > 0);
    layout.expect("a small table that is not empty")
}

/// Comes after the heap has mapped memory, which may be what freed tables had given back.
pub(super) fn note_room_taken() {
    ALLOWED.fetch_min(HELD.load(Relaxed).saturating_add(STEP), Relaxed);
}

/// `len` items, of which every byte is zero.
pub(crate) fn new_side_table<T>(len: usize) -> Result<*mut T, OutOfMemory> {
    let layout = layout::<T>(len);
    let held = HELD.load(Relaxed).saturating_add(cost(layout));
    if held > ALLOWED.load(Relaxed) {
        if !system::has_room(system::SPARE) {
            return Err(OutOfMemory);
        }
        ALLOWED.store(held.saturating_add(STEP), Relaxed);
    }
    // SAFETY: the size is not zero.
    let table = unsafe { alloc::alloc_zeroed(layout) };
    if table.is_null() {
        return Err(OutOfMemory);
    }
    HELD.fetch_add(cost(layout), Relaxed);
    Ok(table.cast())
}

/// # Safety
///
/// [`new_side_table`] made it with this length, and nothing uses it any more.
pub(crate) unsafe fn free_side_table<T>(table: *mut T, len: usize) {
    HELD.fetch_sub(cost(layout::<T>(len)), Relaxed);
    // SAFETY: passed on from the caller.
    unsafe { alloc::dealloc(table.cast(), layout::<T>(len)) };
}
