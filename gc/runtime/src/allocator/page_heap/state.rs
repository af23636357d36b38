//! What the page heap knows of its mappings, and its counts.
//!
//! Its tables grow only when it maps memory, which can be refused. Giving pages back needs none.

use crate::address::{ARENA_PAGES, Address, PAGE};
use crate::allocator::arena::{Arena, HEADER_PAGES};
use crate::allocator::page_bitmap::PageBitmap;
use crate::platform::{Mapping, Scratch};
use crate::sync::unpoisoned;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};

/// What the longest arena has for spans.
pub(crate) const USABLE_PAGES: usize = ARENA_PAGES - HEADER_PAGES;

/// An arena stays mapped for as long as any of its pages is taken.
pub(super) struct ArenaPages {
    pub mapping: Mapping,
    pub bitmap: PageBitmap,
    /// No page from here on has ever been handed out.
    pub high_water: usize,
    /// The OS has refused a call, so pages that count as idle may not be committed.
    pub was_refused: bool,
}

/// The mapping of one object that is too big for an arena.
pub(super) struct Oversized {
    pub mapping: Mapping,
    pub object: Address,
    pub pages: usize,
}

#[derive(Default)]
pub(super) struct State {
    /// An unmapped arena leaves a hole, since each header holds its index.
    pub arenas: Vec<Option<Box<ArenaPages>>>,
    /// The start and the length of each of those, sorted.
    pub lengths: Scratch<(Address, usize)>,
    /// Oldest first.
    pub oversized: Vec<Oversized>,
    /// Those of dead objects, with room for all the others. Unmapping is too slow for a sweeper.
    pub dead: Vec<Oversized>,
    /// How many oversized mappings there have been.
    pub oversized_ever: usize,
    /// The pages that the heap is likely to need, however little of it stays alive.
    pub expected: usize,
    /// An object has been growing into a `LONG_RUN`.
    pub has_growing_runs: bool,
}

impl State {
    /// The index in the header of taken pages.
    fn index_of(pages: Address) -> usize {
        // SAFETY: the pages were taken from this heap, and so keep their header mapped.
        unsafe { Arena::of(pages) }.index.load(Relaxed)
    }

    pub fn arena_of(&mut self, pages: Address) -> &mut ArenaPages {
        (self.arenas[Self::index_of(pages)].as_mut()).expect("a mapped arena")
    }

    /// The place in `oversized` of the taken run at `base`, unless that is in an arena.
    pub fn find_oversized(&self, base: Address) -> Option<usize> {
        (Self::index_of(base) >= self.arenas.len())
            .then(|| self.oversized.iter().rposition(|it| it.object == base))?
    }

    /// The place in `lengths` of the arena at `base`, or else where it would be.
    pub fn find_length(&self, base: Address) -> Result<usize, usize> {
        self.lengths
            .binary_search_by_key(&base, |&(start, _)| start)
    }
}

/// The counters are Relaxed: they steer policy and statistics, and guard no memory.
pub(crate) struct PageHeap {
    state: Mutex<State>,
    /// Pages per OS page.
    pub(super) release_unit: usize,
    /// Pages that are taken or idle.
    pub(super) resident: AtomicUsize,
    pub(super) idle: AtomicUsize,
    /// Pages ever given back to the OS.
    pub(super) released: AtomicU64,
}

impl PageHeap {
    pub fn new(release_unit: usize) -> Self {
        let (state, resident, idle, released) = Default::default();
        Self {
            state,
            release_unit,
            resident,
            idle,
            released,
        }
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        unpoisoned(self.state.lock())
    }

    pub fn resident_bytes(&self) -> usize {
        self.resident.load(Relaxed) * PAGE
    }

    pub fn idle_bytes(&self) -> usize {
        self.idle.load(Relaxed) * PAGE
    }

    pub fn released_bytes(&self) -> u64 {
        self.released.load(Relaxed) * PAGE as u64
    }

    /// Unmaps everything.
    ///
    /// # Safety
    ///
    /// Nothing uses this heap's memory again.
    pub unsafe fn unmap_all(&self) {
        let state = std::mem::take(&mut *self.lock());
        drop(state);
    }
}
