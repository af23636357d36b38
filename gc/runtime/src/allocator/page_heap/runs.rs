//! Taking pages from the page heap, and giving them back.

use super::cache::{PageCache, PageRun};
use super::state::{ArenaPages, PageHeap, State, USABLE_PAGES};
use crate::address::{ARENA, Address, PAGE};
use crate::allocator::page_bitmap::BLOCK;
use crate::platform;
use crate::policy::allocator::LONG_RUN;
use crate::policy::memory::Pages;
use std::ops::Range;
use std::sync::MutexGuard;
use std::sync::atomic::Ordering::Relaxed;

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

impl PageHeap {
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
        if state.find_oversized(base).is_some() {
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
            let (first, mut block) = arena.bitmap.take_first_block()?;
            let taken = Taken {
                within: first..first + BLOCK,
                pages: block.free.count_ones() as usize,
                released: block.released.count_ones() as usize,
            };
            if platform::MUST_COMMIT {
                // From now on they cost memory, used or not.
                block.released = 0;
            }
            let base = arena.mapping.base() + first * PAGE;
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
        // SAFETY: the caller has taken pages of it.
        let mapping = unsafe { arena.mapping.lend() };
        drop(state);
        mapping.commit(start * PAGE..end * PAGE) || {
            self.lock().arena_of(place).was_refused = true;
            false
        }
    }

    /// Makes the next untouched 2 MiB idle pages, backed by `pages`. False if there are none.
    ///
    /// A huge page's fault can take milliseconds, so arenas decline them but for this moment, and an
    /// allocation that gets ahead of the caller takes small ones. It also keeps the kernel from
    /// filling released holes in again.
    pub fn fault_ahead(&self, pages: Pages) -> bool {
        const PAGES: usize = platform::HUGE_PAGE / PAGE;
        const { assert!(!(platform::HAS_HUGE_PAGES && platform::MUST_COMMIT)) };
        let taken = self.take_with(PAGES, |arena| {
            let first = arena.bitmap.find_released(PAGES)?;
            // SAFETY: we take pages of it next, and give them back last.
            let place = (unsafe { arena.mapping.lend() }, first * PAGE);
            Some((place, arena.take(first..first + PAGES)))
        });
        let Some(((mapping, offset), _)) = taken else {
            return false;
        };
        let (base, bytes) = (
            mapping.base() + offset,
            offset..offset + platform::HUGE_PAGE,
        );
        let is_huge = pages == Pages::Huge;
        let supported = !is_huge || mapping.advise_huge_pages(bytes.clone(), true);
        let step = match pages {
            Pages::Huge => platform::HUGE_PAGE,
            Pages::Small => platform::LEAST_OS_PAGE,
        };
        for at in (0..platform::HUGE_PAGE).step_by(step) {
            platform::set_accessible(base + at, 1, true);
            // SAFETY: we have taken the pages.
            unsafe { (base + at).as_ptr::<u8>().write_volatile(0) };
        }
        if is_huge {
            mapping.advise_huge_pages(bytes, false);
        }
        // SAFETY: we give them back unused.
        unsafe { self.give(&[(base, PAGES)]) };
        supported
    }

    /// Asks for huge pages behind the run at `base`, if it has a mapping of its own.
    pub fn advise_huge_pages(&self, base: Address, pages: usize) {
        if pages > USABLE_PAGES {
            let state = self.lock();
            let at = state.find_oversized(base).expect("too big for an arena");
            // SAFETY: the caller has taken the run.
            let mapping = unsafe { state.oversized[at].mapping.lend() };
            drop(state);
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
            if let Some(at) = state.find_oversized(base) {
                let oversized = state.oversized.remove(at);
                state.dead.push(oversized);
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
            state.arena_of(base).bitmap.give_block(base.page(), block);
            self.idle.fetch_add(
                (block.free & !block.released).count_ones() as usize,
                Relaxed,
            );
            self.resident
                .fetch_sub(block.released.count_ones() as usize, Relaxed);
        }
    }
}
