//! Giving the page heap's memory back to the OS.

use super::state::{Oversized, PageHeap};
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

impl Oversized {
    /// For a dead one: gives back at least `pages` from its end. False if it has no more than that, or if
    /// the OS refuses.
    fn release_last(&mut self, pages: usize) -> bool {
        let first = (self.object - self.mapping.base()) / PAGE;
        let end = first + self.pages;
        let start = end.saturating_sub(pages) / RELEASE_STEP * RELEASE_STEP;
        let bytes =
            start * PAGE..(end.next_multiple_of(RELEASE_STEP) * PAGE).min(self.mapping.len());
        // SAFETY: the object is dead, and has the mapping to itself.
        let is_released = start > first && unsafe { self.mapping.release(bytes) };
        if is_released {
            self.pages = start - first;
        }
        is_released
    }
}

impl PageHeap {
    /// Gives back about `most_bytes` of the oversized objects that have been freed, and unmaps those that
    /// are then gone. False if there was none.
    pub fn unmap_dead(&self, most_bytes: usize) -> bool {
        let (mut left, mut has_found) = (most_bytes.div_ceil(PAGE), false);
        while left > 0
            && let Some(mut dead) = { self.lock().dead.pop() }
        {
            let before = dead.pages;
            let kept = (dead.release_last(left).then(|| self.lock())).and_then(|mut state| {
                let room = state.oversized.len() + 1;
                state.dead.try_reserve(room).is_ok().then_some(state)
            });
            let gone = before - kept.as_ref().map_or(0, |_| dead.pages);
            match kept {
                Some(mut state) => state.dead.push(dead),
                None => drop(dead.mapping),
            }
            self.count_released(gone);
            (left, has_found) = (left.saturating_sub(gone), true);
        }
        has_found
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
