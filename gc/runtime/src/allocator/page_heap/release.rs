//! Giving the page heap's memory back to the OS.

use super::state::PageHeap;
use crate::address::{ARENA_PAGES, PAGE};
use crate::allocator::arena::HEADER_PAGES;
use crate::policy::allocator::RELEASE_STEP;
use std::sync::atomic::Ordering::Relaxed;

/// How far down a pass of releasing has come. It moves past each run that the OS refuses, so that
/// one such run does not stop the pass. A new cursor tries them all again.
#[derive(Clone, Copy)]
pub(crate) struct ReleaseCursor {
    arena: usize,
    page: usize,
}

impl Default for ReleaseCursor {
    fn default() -> Self {
        Self {
            arena: usize::MAX,
            page: 0,
        }
    }
}

impl PageHeap {
    /// Unmaps the oversized objects that have been freed.
    pub fn unmap_dead(&self) {
        for dead in std::iter::from_fn(|| self.lock().dead.pop()) {
            drop(dead.mapping);
            self.count_released(dead.pages);
        }
    }

    fn count_released(&self, pages: usize) {
        self.resident.fetch_sub(pages, Relaxed);
        self.released.fetch_add(pages as u64, Relaxed);
    }

    /// Offers the OS the last idle pages before `cursor`, about `most_bytes` at most. Returns the
    /// bytes that it took, or `None` if there were none to offer.
    pub fn release_step(&self, cursor: &mut ReleaseCursor, most_bytes: usize) -> Option<usize> {
        let most = most_bytes.div_ceil(PAGE).min(RELEASE_STEP);
        let mut state = self.lock();
        let mut arenas = state.arenas.iter_mut().enumerate().rev();
        let (index, arena, run) = arenas.find_map(|(index, arena)| {
            let wanted = index <= cursor.arena;
            let arena = (arena.as_mut()).filter(|it| wanted && it.bitmap.idle_pages() > 0)?;
            let end = match index == cursor.arena {
                true => cursor.page,
                false => ARENA_PAGES,
            };
            let run = arena.bitmap.last_releasable(self.release_unit, most, end)?;
            Some((index, arena, run))
        })?;
        // While taken, the pages cannot be handed out, so the call needs no lock.
        let already = arena.bitmap.take(run.clone());
        let idle = run.len() - already;
        self.idle.fetch_sub(idle, Relaxed);
        // SAFETY: we have taken pages of it, and give them back after the call.
        let mapping = unsafe { arena.mapping.lend() };
        drop(state);

        // SAFETY: the run was free, and we have taken it.
        let released = unsafe { mapping.release(run.start * PAGE..run.end * PAGE) };

        let mut state = self.lock();
        let arena = state.arena_of(mapping.base());
        arena.bitmap.give(run.clone(), released);
        if !released {
            (cursor.arena, cursor.page) = (index, run.start);
            arena.was_refused = true;
            self.idle.fetch_add(run.len(), Relaxed);
            self.resident.fetch_add(already, Relaxed);
        }
        let (free, still_idle) = (arena.bitmap.free_pages(), arena.bitmap.idle_pages());
        let mut gone = if released { idle } else { 0 };
        // Unmapping frees the header too, and works where releasing does not. It happens when
        // `empty` is dropped, after the lock.
        let mut empty = None;
        if HEADER_PAGES + free == mapping.len() / PAGE && (still_idle == 0 || !released) {
            empty = state.arenas[index].take();
            let at = state.find_length(mapping.base()).expect("a mapped arena");
            state.lengths.remove(at..at + 1);
            self.idle.fetch_sub(still_idle, Relaxed);
            gone += still_idle;
        }
        drop(state);
        drop(empty);
        self.count_released(gone);
        Some(gone * PAGE)
    }
}
