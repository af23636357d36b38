//! The page heap: runs of pages, first fit, from arenas in the order in which they were mapped.
//!
//! Its lock is never held across a system call. An object too big for an arena gets a mapping of its
//! own, which has the same header and goes back to the OS soon after the object dies.

mod cache;
mod release;

pub(crate) use cache::PageCache;
pub(crate) use release::ReleaseCursor;

use super::arena::{Arena, HEADER_PAGES};
use super::page_bitmap::PageBitmap;
use crate::address::{ARENA, ARENA_PAGES, Address, PAGE};
use crate::platform::{self, Mapping};
use crate::sync::unpoisoned;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};

const USABLE_PAGES: usize = ARENA_PAGES - HEADER_PAGES;

/// Pages that the caller owns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PageRun {
    pub base: Address,
    pub pages: usize,
    /// The pages after the first so many are known to hold only zeros.
    pub dirty_pages: usize,
}

struct ArenaPages {
    /// Shared with whoever is making a system call on it.
    mapping: Arc<Mapping>,
    bitmap: PageBitmap,
    /// No page from here on has ever been handed out.
    high_water: usize,
}

#[derive(Default)]
struct State {
    /// An unmapped arena leaves a hole, since each header holds its index.
    arenas: Vec<Option<Box<ArenaPages>>>,
    /// The mappings of huge objects, by the object's address.
    oversized: BTreeMap<Address, Arc<Mapping>>,
    /// Those of dead objects, each with its pages. Unmapping is too slow for whoever sweeps them.
    dead: Vec<(Arc<Mapping>, usize)>,
    /// How many oversized mappings there have been.
    oversized_ever: usize,
}

impl State {
    fn arena_of(&mut self, pages: Address) -> &mut ArenaPages {
        // SAFETY: the pages were taken from this heap, and an arena with taken pages stays mapped.
        let index = unsafe { Arena::of(pages) }.index.load(Relaxed);
        self.arenas[index].as_mut().expect("a mapped arena")
    }
}

/// The counters are Relaxed: they steer policy and statistics, and guard no memory.
pub(crate) struct PageHeap {
    state: Mutex<State>,
    /// Pages per OS page.
    release_unit: usize,
    /// Pages that are taken or idle.
    resident: AtomicUsize,
    idle: AtomicUsize,
    /// Pages ever given back to the OS.
    released: AtomicUsize,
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

    fn lock(&self) -> MutexGuard<'_, State> {
        unpoisoned(self.state.lock())
    }

    pub fn resident_bytes(&self) -> usize {
        self.resident.load(Relaxed) * PAGE
    }

    pub fn idle_bytes(&self) -> usize {
        self.idle.load(Relaxed) * PAGE
    }

    pub fn released_bytes(&self) -> usize {
        self.released.load(Relaxed) * PAGE
    }

    /// Whether one of this heap's arenas starts at `base`. An oversized object's mapping is none.
    pub fn has_arena_at(&self, base: Address) -> bool {
        (self.lock().arenas.iter().flatten()).any(|arena| arena.mapping.base() == base)
    }

    /// Takes `pages` pages that start on a multiple of `align_pages`. `None` if the OS refuses.
    pub fn take(&self, pages: usize, align_pages: usize) -> Option<PageRun> {
        if pages + align_pages - 1 > USABLE_PAGES {
            return self.map_oversized(pages, align_pages);
        }
        self.take_with(|arena| {
            let first = arena
                .bitmap
                .find(pages + align_pages - 1)?
                .next_multiple_of(align_pages);
            let dirty_pages = match platform::RELEASE_ZEROES {
                true => arena.bitmap.unreleased_prefix(first..first + pages),
                false => arena.high_water.saturating_sub(first).min(pages),
            };
            let released = arena.bitmap.take(first..first + pages);
            arena.high_water = arena.high_water.max(first + pages);
            let run = PageRun {
                base: arena.mapping.base() + first * PAGE,
                pages,
                dirty_pages,
            };
            Some((run, pages, released))
        })
    }

    /// Takes the `more` pages that follow the caller's `pages` at `base`, if all of them are free.
    pub fn take_after(&self, base: Address, pages: usize, more: usize) -> bool {
        let mut state = self.lock();
        if state.oversized.contains_key(&base) {
            return false;
        }
        let (arena, first) = (state.arena_of(base), base.page() + pages);
        arena.bitmap.are_free(first..first + more) && {
            arena.high_water = arena.high_water.max(first + more);
            self.count_taken(more, arena.bitmap.take(first..first + more));
            true
        }
    }

    fn count_taken(&self, pages: usize, released: usize) {
        self.idle.fetch_sub(pages - released, Relaxed);
        self.resident.fetch_add(released, Relaxed);
    }

    /// Takes the first block that has free pages. `None` if the OS refuses.
    pub fn take_cache(&self) -> Option<PageCache> {
        self.take_with(|arena| {
            let (word, free) = arena.bitmap.first_block()?;
            let block = arena.bitmap.take_block(word, free);
            arena.high_water = arena.high_water.max((word + 1) * 64);
            let cache = PageCache {
                base: arena.mapping.base() + word * 64 * PAGE,
                block,
            };
            Some((
                cache,
                free.count_ones() as usize,
                block.released.count_ones() as usize,
            ))
        })
    }

    /// `take` returns its result, how many pages it took, and how many of them were released.
    fn take_with<T>(
        &self,
        mut take: impl FnMut(&mut ArenaPages) -> Option<(T, usize, usize)>,
    ) -> Option<T> {
        loop {
            let mut state = self.lock();
            let found = state
                .arenas
                .iter_mut()
                .flatten()
                .find_map(|arena| take(arena));
            if let Some((taken, pages, released)) = found {
                self.count_taken(pages, released);
                return Some(taken);
            }
            drop(state);
            self.grow()?;
        }
    }

    /// Makes the next untouched 2 MiB idle pages, backed by one huge page. False if there is none.
    ///
    /// The fault can take milliseconds, so arenas decline huge pages but for this moment, and an
    /// allocation that gets ahead of the caller takes small ones. It also keeps the kernel from
    /// filling released holes in again.
    pub fn fault_huge_page(&self) -> bool {
        const PAGES: usize = platform::HUGE_PAGE / PAGE;
        let taken = self.take_with(|arena| {
            let first = arena.bitmap.find_released(PAGES)?;
            arena.bitmap.take(first..first + PAGES);
            Some(((arena.mapping.clone(), first * PAGE), PAGES, PAGES))
        });
        let Some((mapping, offset)) = taken else {
            return false;
        };
        let (base, bytes) = (
            mapping.base() + offset,
            offset..offset + platform::HUGE_PAGE,
        );
        let supported = mapping.advise_huge_pages(bytes.clone(), true);
        platform::set_accessible(base, 1, true);
        // SAFETY: we have taken the pages, and give them back unused.
        unsafe {
            base.as_ptr::<u8>().write_volatile(0);
            mapping.advise_huge_pages(bytes, false);
            self.give(&[(base, PAGES)]);
        }
        supported
    }

    /// Asks for huge pages behind the run at `base`, if it has a mapping of its own.
    pub fn advise_huge_pages(&self, base: Address, pages: usize) {
        if pages > USABLE_PAGES {
            let mapping = self.lock().oversized[&base].clone();
            let offset = base - mapping.base();
            mapping.advise_huge_pages(offset..offset + pages * PAGE, true);
        }
    }

    fn map(&self, len: usize) -> Option<Arc<Mapping>> {
        self.unmap_dead();
        let mapping = Mapping::new(len)?;
        mapping.decline_huge_pages();
        Some(Arc::new(mapping))
    }

    fn grow(&self) -> Option<()> {
        let mapping = self.map(ARENA)?;
        // SAFETY: just mapped, and kept for as long as the reference.
        let header = unsafe { Arena::of(mapping.base()) };
        // Take the page fault before the lock.
        header.index.store(0, Relaxed);
        let bitmap = PageBitmap::new(HEADER_PAGES);
        let arena = Box::new(ArenaPages {
            mapping,
            bitmap,
            high_water: 0,
        });
        let arenas = &mut self.lock().arenas;
        let index = arenas
            .iter()
            .position(Option::is_none)
            .unwrap_or(arenas.len());
        arenas.resize_with(arenas.len().max(index + 1), || None);
        header.index.store(index, Relaxed);
        arenas[index] = Some(arena);
        Some(())
    }

    fn map_oversized(&self, pages: usize, align_pages: usize) -> Option<PageRun> {
        let offset = HEADER_PAGES.next_multiple_of(align_pages) * PAGE;
        let mapping = self.map(pages.checked_mul(PAGE)?.checked_add(offset)?)?;
        let base = mapping.base() + offset;
        // SAFETY: just mapped, and kept for as long as the reference.
        let header = unsafe { Arena::of(base) };
        // Take the page fault before the lock.
        header.index.store(0, Relaxed);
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

    /// Gives back runs, each as its base and its pages, under one taking of the lock.
    ///
    /// # Safety
    ///
    /// The caller took each run from this heap, and nothing uses it any more.
    pub unsafe fn give(&self, runs: &[(Address, usize)]) {
        let (mut state, mut freed) = (self.lock(), 0);
        for &(base, pages) in runs {
            if let Some(mapping) = state.oversized.remove(&base) {
                state.dead.push((mapping, pages));
            } else {
                state
                    .arena_of(base)
                    .bitmap
                    .give(base.page()..base.page() + pages, false);
                freed += pages;
            }
        }
        self.idle.fetch_add(freed, Relaxed);
    }

    /// Takes back what is left in a cache that came from this heap.
    pub fn give_cache(&self, cache: PageCache) {
        let PageCache { base, block } = cache;
        if block.free != 0 {
            let mut state = self.lock();
            state
                .arena_of(base)
                .bitmap
                .give_block(base.page() / 64, block);
            self.idle.fetch_add(
                (block.free & !block.released).count_ones() as usize,
                Relaxed,
            );
            self.resident
                .fetch_sub(block.released.count_ones() as usize, Relaxed);
        }
    }

    /// Calls `visit` with the header and base of each span, in a fixed order. It holds the lock for
    /// one arena at a time.
    pub fn for_each_span(&self, mut visit: impl FnMut(&Arena, Address)) {
        for index in 0.. {
            let state = self.lock();
            let arena = match state.arenas.get(index) {
                None => break,
                Some(None) => continue,
                Some(Some(arena)) => arena,
            };
            // SAFETY: the lock keeps it mapped.
            let header = unsafe { Arena::of(arena.mapping.base()) };
            for page in (HEADER_PAGES..arena.high_water).filter(|&page| !arena.bitmap.is_free(page))
            {
                let base = arena.mapping.base() + page * PAGE;
                if header.descriptor(base).usage().is_some() {
                    visit(header, base);
                }
            }
        }
        for &base in self.lock().oversized.keys() {
            // SAFETY: as above.
            visit(unsafe { Arena::of(base) }, base);
        }
    }

    /// Checks that spans lie apart, in taken pages. No span may be made or freed meanwhile.
    pub fn check(&self) -> Result<(), &'static str> {
        for arena in self.lock().arenas.iter().flatten() {
            arena.bitmap.check()?;
            // SAFETY: the lock keeps it mapped.
            let header = unsafe { Arena::of(arena.mapping.base()) };
            let mut span_end = 0;
            for page in HEADER_PAGES..arena.high_water {
                let descriptor = header.descriptor(arena.mapping.base() + page * PAGE);
                if descriptor.usage().is_some() {
                    if page < span_end {
                        return Err("two spans overlap");
                    }
                    span_end = page + descriptor.pages();
                }
                if page < span_end && arena.bitmap.is_free(page) {
                    return Err("a page of a span is free");
                }
            }
        }
        Ok(())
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
