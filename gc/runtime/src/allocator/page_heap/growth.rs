//! Mapping more memory for the page heap, and telling which addresses it has.

use super::{ArenaPages, PageHeap, PageRun};
use crate::address::{ARENA, ARENA_PAGES, Address, PAGE};
use crate::allocator::arena::{Arena, HEADER_PAGES};
use crate::allocator::page_bitmap::PageBitmap;
use crate::platform::Mapping;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// An arena's length is a multiple of this, which is whole blocks of a page cache.
const LENGTH_STEP: usize = 1 << 20;
/// A new arena has room for this many times the others together, as far as `ARENA` allows. So a small
/// heap takes few addresses, and a large one has few short arenas.
const GROWTH: usize = 2;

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
        let base = place.arena_base();
        let len = self.lock().lengths.get(&base).copied().unwrap_or(0);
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

    fn map(&self, len: usize) -> Option<Arc<Mapping>> {
        self.unmap_dead();
        let mapping = Mapping::new(len)?;
        // Some systems give them unasked.
        mapping.advise_huge_pages(0..len, false);
        Some(Arc::new(mapping))
    }

    /// Gives every arena room for `bytes`, if the OS allows.
    pub fn expect(&self, bytes: usize) {
        self.lock().expected = bytes / PAGE;
    }

    /// Adds an arena that has at least `room` free pages.
    pub fn grow(&self, room: usize) -> Option<()> {
        let length = |pages: usize| {
            ((HEADER_PAGES + pages).min(ARENA_PAGES) * PAGE).next_multiple_of(LENGTH_STEP)
        };
        let state = self.lock();
        // So many are enough to reach the greatest length.
        let mapped: usize = state.lengths.values().take(ARENA / LENGTH_STEP).sum();
        let wanted = (GROWTH * mapped / PAGE).max(state.expected).max(room);
        drop(state);
        let halved = |&pages: &usize| (length(pages) > length(room)).then(|| room.max(pages / 2));
        let mut attempts = std::iter::successors(Some(wanted.min(ARENA_PAGES)), halved);
        let mapping = attempts.find_map(|pages| self.map(length(pages)))?;
        let pages = mapping.len() / PAGE;
        let header = Arena::create(&mapping, pages)?;
        let arena = Box::new(ArenaPages {
            mapping: mapping.clone(),
            bitmap: PageBitmap::new(HEADER_PAGES..pages),
            high_water: 0,
            was_refused: false,
        });
        let mut state = self.lock();
        state.lengths.insert(mapping.base(), mapping.len());
        let arenas = &mut state.arenas;
        let index = (arenas.iter().position(Option::is_none)).unwrap_or(arenas.len());
        arenas.resize_with(arenas.len().max(index + 1), || None);
        header.index.store(index, Relaxed);
        arenas[index] = Some(arena);
        Some(())
    }

    pub(super) fn map_oversized(&self, pages: usize, align_pages: usize) -> Option<PageRun> {
        let offset = HEADER_PAGES.next_multiple_of(align_pages) * PAGE;
        let len = pages.checked_mul(PAGE)?.checked_add(offset)?;
        let mapping = self.map(len).filter(|it| it.commit(offset..len))?;
        let header = Arena::create(&mapping, (len / PAGE).min(ARENA_PAGES))?;
        let base = mapping.base() + offset;
        let mut state = self.lock();
        state.oversized_ever = state.oversized_ever.wrapping_add(1);
        header.index.store(!state.oversized_ever, Relaxed);
        state.oversized.insert(base, mapping);
        drop(state);
        self.resident.fetch_add(pages, Relaxed);
        Some(PageRun {
            base,
            pages,
            dirty_pages: 0,
        })
    }
}
