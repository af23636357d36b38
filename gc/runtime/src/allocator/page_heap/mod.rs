//! The page heap: runs of pages, first fit, from arenas in the order in which they were mapped.
//!
//! Its lock is never held across a system call. An object too big for an arena gets a mapping of its
//! own, which has the same header and goes back to the OS soon after the object dies.

mod cache;
mod growth;
mod release;

pub(crate) use cache::PageCache;
pub(crate) use growth::Stretch;
pub(crate) use release::ReleaseCursor;

use super::arena::{Arena, HEADER_PAGES};
use super::page_bitmap::PageBitmap;
use crate::address::{ARENA, ARENA_PAGES, Address, PAGE};
use crate::platform::{self, Mapping};
use crate::sync::unpoisoned;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};

/// What the longest arena has for spans.
pub(crate) const USABLE_PAGES: usize = ARENA_PAGES - HEADER_PAGES;

/// An object that grows to so many pages is moved to an arena of full length, where it can go on.
const LONG_RUN: usize = (1 << 20) / PAGE;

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
    /// The OS has refused a call, so pages that count as idle may not be committed.
    was_refused: bool,
}

/// Pages that have just been taken from an arena's bitmap.
struct Taken {
    /// They are all or some of these.
    within: Range<usize>,
    pages: usize,
    /// How many of them were released.
    released: usize,
}

impl ArenaPages {
    fn is_long(&self) -> bool {
        self.mapping.len() == ARENA
    }

    fn take(&mut self, pages: Range<usize>) -> Taken {
        Taken {
            pages: pages.len(),
            released: self.bitmap.take(pages.clone()),
            within: pages,
        }
    }
}

#[derive(Default)]
struct State {
    /// An unmapped arena leaves a hole, since each header holds its index.
    arenas: Vec<Option<Box<ArenaPages>>>,
    /// The length of each of those, by its start.
    lengths: BTreeMap<Address, usize>,
    /// The mappings of huge objects, by the object's address.
    oversized: BTreeMap<Address, Arc<Mapping>>,
    /// Those of dead objects, each with its pages. Unmapping is too slow for whoever sweeps them.
    dead: Vec<(Arc<Mapping>, usize)>,
    /// How many oversized mappings there have been.
    oversized_ever: usize,
    /// The pages that the heap is likely to need, however little of it stays alive.
    expected: usize,
    /// An object has been growing into a `LONG_RUN`.
    has_growing_runs: bool,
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
    released: AtomicU64,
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

    pub fn released_bytes(&self) -> u64 {
        self.released.load(Relaxed) * PAGE as u64
    }

    /// Takes `pages` pages that start on a multiple of `align_pages`. `None` if the OS refuses.
    pub fn take(&self, pages: usize, align_pages: usize) -> Option<PageRun> {
        let room = pages + align_pages - 1;
        if room > USABLE_PAGES {
            return self.map_oversized(pages, align_pages);
        }
        let take = |arena: &mut ArenaPages| {
            let first = arena.bitmap.find(room)?.next_multiple_of(align_pages);
            let dirty_pages = match platform::RELEASE_ZEROES {
                true => arena.bitmap.unreleased_prefix(first..first + pages),
                false => arena.high_water.saturating_sub(first).min(pages),
            };
            let run = PageRun {
                base: arena.mapping.base() + first * PAGE,
                pages,
                dirty_pages,
            };
            Some((run, arena.take(first..first + pages)))
        };
        let may_grow = pages >= LONG_RUN && self.lock().has_growing_runs;
        let from_long = |arena: &mut ArenaPages| arena.is_long().then(|| take(arena))?;
        let taken = may_grow.then(|| self.take_with(USABLE_PAGES, from_long));
        let (run, is_committed) = taken.flatten().or_else(|| self.take_with(room, take))?;
        if !is_committed {
            // SAFETY: just taken, and unused.
            unsafe { self.give(&[(run.base, pages)]) };
        }
        is_committed.then_some(run)
    }

    /// Takes the `more` pages that follow the caller's `pages` at `base`, if all of them are free.
    pub fn take_after(&self, base: Address, pages: usize, more: usize) -> bool {
        let mut state = self.lock();
        if state.oversized.contains_key(&base) {
            return false;
        }
        let is_long_run = pages + more >= LONG_RUN;
        state.has_growing_runs |= is_long_run;
        let (arena, first) = (state.arena_of(base), base.page() + pages);
        if is_long_run && !arena.is_long() || !arena.bitmap.are_free(first..first + more) {
            return false;
        }
        let taken = arena.take(first..first + more);
        let is_committed = self.finish_taking(state, base, taken);
        if !is_committed {
            // SAFETY: just taken, and unused.
            unsafe { self.give(&[(base + pages * PAGE, more)]) };
        }
        is_committed
    }

    /// Takes the first block that has free pages. `None` if the OS refuses.
    pub fn take_cache(&self) -> Option<PageCache> {
        let (cache, is_committed) = self.take_with(1, |arena| {
            let (word, free) = arena.bitmap.first_block()?;
            let mut block = arena.bitmap.take_block(word, free);
            let taken = Taken {
                within: word * 64..(word + 1) * 64,
                pages: free.count_ones() as usize,
                released: block.released.count_ones() as usize,
            };
            if platform::MUST_COMMIT {
                // From now on they cost memory, used or not.
                block.released = 0;
            }
            let base = arena.mapping.base() + word * 64 * PAGE;
            Some((PageCache { base, block }, taken))
        })?;
        if !is_committed {
            self.give_cache(cache);
            return None;
        }
        Some(cache)
    }

    /// Calls `take` on each arena until it succeeds, and else maps one with `room` free pages. Also
    /// returns what `finish_taking` does.
    fn take_with<T>(
        &self,
        room: usize,
        mut take: impl FnMut(&mut ArenaPages) -> Option<(T, Taken)>,
    ) -> Option<(T, bool)> {
        loop {
            let mut state = self.lock();
            let mut arenas = state.arenas.iter_mut().flatten();
            let found = arenas.find_map(|arena| Some((take(arena)?, arena.mapping.base())));
            if let Some(((result, taken), arena)) = found {
                return Some((result, self.finish_taking(state, arena, taken)));
            }
            drop(state);
            self.grow(room)?;
        }
    }

    /// Counts pages that were taken from the arena at `place`, unlocks, and commits them. If that is
    /// false, the caller must give them back untouched.
    fn finish_taking(&self, mut state: MutexGuard<State>, place: Address, taken: Taken) -> bool {
        let (arena, Range { start, end }) = (state.arena_of(place), taken.within);
        arena.high_water = arena.high_water.max(end);
        self.idle.fetch_sub(taken.pages - taken.released, Relaxed);
        self.resident.fetch_add(taken.released, Relaxed);
        if !platform::MUST_COMMIT || taken.released == 0 && !arena.was_refused {
            return true;
        }
        let mapping = arena.mapping.clone();
        drop(state);
        mapping.commit(start * PAGE..end * PAGE) || {
            self.lock().arena_of(place).was_refused = true;
            false
        }
    }

    /// Makes the next untouched 2 MiB idle pages, backed by one huge page. False if there is none.
    ///
    /// The fault can take milliseconds, so arenas decline huge pages but for this moment, and an
    /// allocation that gets ahead of the caller takes small ones. It also keeps the kernel from
    /// filling released holes in again.
    pub fn fault_huge_page(&self) -> bool {
        const PAGES: usize = platform::HUGE_PAGE / PAGE;
        const { assert!(!(platform::HAS_HUGE_PAGES && platform::MUST_COMMIT)) };
        let taken = self.take_with(PAGES, |arena| {
            let first = arena.bitmap.find_released(PAGES)?;
            let place = (arena.mapping.clone(), first * PAGE);
            Some((place, arena.take(first..first + PAGES)))
        });
        let Some(((mapping, offset), _)) = taken else {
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
        let state = self.lock();
        // SAFETY: as above.
        let with_header = |&base: &Address| (unsafe { Arena::of(base) }, base);
        let mut oversized: Vec<_> = state.oversized.keys().map(with_header).collect();
        oversized.sort_unstable_by_key(|&(header, base)| Reverse(header.place(base)));
        (oversized.into_iter()).for_each(|(header, base)| visit(header, base));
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
