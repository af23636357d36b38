//! Mapping more memory for the page heap, and telling which addresses it has.

use super::cache::PageRun;
use super::state::{ArenaPages, Oversized, PageHeap};
use crate::address::{ARENA, ARENA_PAGES, Address, PAGE};
use crate::allocator::arena::{Arena, HEADER_PAGES};
use crate::allocator::page_bitmap::PageBitmap;
use crate::platform::{Mapping, try_box};
use crate::policy::allocator::{ARENA_GROWTH, ARENA_STEP, UNMAP_STEP};
use std::sync::atomic::Ordering::Relaxed;

/// Neighbouring addresses that are either one whole arena of a heap, or in none of its arenas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stretch {
    pub start: Address,
    pub len: usize,
    pub is_arena: bool,
}

impl PageHeap {
    /// The stretch that `place` is in. An oversized object's mapping is no arena.
    pub fn stretch_around(&self, place: Address) -> Stretch {
        let (base, state) = (place.arena_base(), self.lock());
        let len = state.find_length(base).map_or(0, |at| state.lengths[at].1);
        let is_arena = place - base < len;
        let (start, len) = match is_arena {
            true => (base, len),
            false => (base + len, ARENA - len),
        };
        Stretch {
            start,
            len,
            is_arena,
        }
    }

    /// The program is about to use `in_use` bytes of it, and dead objects give back as much first.
    fn map(&self, len: usize, in_use: usize) -> Option<Mapping> {
        self.unmap_dead(in_use.max(UNMAP_STEP));
        let again = || self.unmap_dead(usize::MAX).then(|| Mapping::new(len))?;
        let mapping = Mapping::new(len).or_else(again)?;
        // Some systems give them unasked.
        mapping.advise_huge_pages(0..len, false);
        Some(mapping)
    }

    /// Gives every arena room for `bytes`, if the OS allows.
    pub fn expect(&self, bytes: usize) {
        self.lock().expected = bytes / PAGE;
    }

    /// Adds an arena that has at least `room` free pages.
    pub fn grow(&self, room: usize) -> Option<()> {
        let length = |pages: usize| {
            ((HEADER_PAGES + pages).min(ARENA_PAGES) * PAGE).next_multiple_of(ARENA_STEP)
        };
        let state = self.lock();
        // So many are enough to reach the greatest length.
        let mapped: usize = state
            .lengths
            .iter()
            .take(ARENA / ARENA_STEP)
            .map(|it| it.1)
            .sum();
        let wanted = (ARENA_GROWTH * mapped / PAGE).max(state.expected).max(room);
        drop(state);
        let halved = |&pages: &usize| (length(pages) > length(room)).then(|| room.max(pages / 2));
        let mut attempts = std::iter::successors(Some(wanted.min(ARENA_PAGES)), halved);
        let mapping = attempts.find_map(|pages| self.map(length(pages), room * PAGE))?;
        let (base, pages) = (mapping.base(), mapping.len() / PAGE);
        Arena::create(&mapping, pages)?;
        let arena = try_box(ArenaPages {
            mapping,
            bitmap: PageBitmap::new(HEADER_PAGES..pages),
            high_water: 0,
            was_refused: false,
        })
        .ok()?;
        let mut state = self.lock();
        state.arenas.try_reserve(1).ok()?;
        let (Ok(at) | Err(at)) = state.find_length(base);
        state.lengths.insert(at, (base, pages * PAGE)).ok()?;
        let arenas = &mut state.arenas;
        let index = (arenas.iter().position(Option::is_none)).unwrap_or(arenas.len());
        arenas.resize_with(arenas.len().max(index + 1), || None);
        // SAFETY: it has just been made there.
        unsafe { Arena::of(base) }.index.store(index, Relaxed);
        arenas[index] = Some(arena);
        Some(())
    }

    pub(super) fn map_oversized(&self, pages: usize, align_pages: usize) -> Option<PageRun> {
        let offset = HEADER_PAGES.next_multiple_of(align_pages) * PAGE;
        let len = pages.checked_mul(PAGE)?.checked_add(offset)?;
        let mapping = self.map(len, len).filter(|it| it.commit(offset..len))?;
        let header = Arena::create(&mapping, (len / PAGE).min(ARENA_PAGES))?;
        let base = mapping.base() + offset;
        let mut state = self.lock();
        let count = state.oversized.len() + 1;
        state.oversized.try_reserve(1).ok()?;
        state.dead.try_reserve(count).ok()?;
        // It wraps before it can meet the index of an arena.
        state.oversized_ever = (state.oversized_ever + 1) % (usize::MAX / 2);
        header.index.store(!state.oversized_ever, Relaxed);
        state.oversized.push(Oversized {
            mapping,
            object: base,
            pages,
        });
        drop(state);
        self.resident.fetch_add(pages, Relaxed);
        Some(PageRun {
            base,
            pages,
            dirty_pages: 0,
        })
    }
}
