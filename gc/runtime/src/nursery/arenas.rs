//! Tells where a cell lies. It may be on a thread's stack or in memory from `malloc`, where masking
//! its address leads nowhere, or to a short arena that ends before it. So the young bits can be read
//! only for an address in an arena that is known.

use crate::address::{ARENA, Address, IS_ROOMY};
use crate::allocator::arena::Arena;
use crate::allocator::page_heap::{PageHeap, Stretch};
use crate::allocator::span::Span;
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

/// Enough for 4 GiB of neighbouring arenas, or 1 GiB of the smaller kind.
const SHORTCUTS: usize = if IS_ROOMY { 64 } else { 1024 };

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Place {
    Young,
    /// In an old object, which stays where it is until the next cycle.
    Old,
    /// In no arena, or in an object that is too big for one.
    Outside,
}

/// What one round has learnt. Each arena in it has a span of the nursery, or an object that was
/// reachable in the round, and so stays mapped until the round is over.
pub(crate) struct ArenaMap {
    /// The shortcuts: the start and the length of some arenas. An unused one has no length.
    starts: [Cell<Address>; SHORTCUTS],
    lengths: [Cell<usize>; SHORTCUTS],
    /// Every stretch that has been asked for, by its start.
    answers: RefCell<BTreeMap<Address, Stretch>>,
}

impl Default for ArenaMap {
    fn default() -> Self {
        Self {
            starts: [const { Cell::new(Address(0)) }; SHORTCUTS],
            lengths: [const { Cell::new(0) }; SHORTCUTS],
            answers: RefCell::default(),
        }
    }
}

#[inline(always)]
fn shortcut(address: Address) -> usize {
    address.0 / ARENA % SHORTCUTS
}

impl ArenaMap {
    #[inline(always)]
    fn has_shortcut(&self, place: Address) -> bool {
        let index = shortcut(place);
        place.0.wrapping_sub(self.starts[index].get().0) < self.lengths[index].get()
    }

    fn set_shortcut(&self, arena: Stretch) {
        self.starts[shortcut(arena.start)].set(arena.start);
        self.lengths[shortcut(arena.start)].set(arena.len);
    }

    /// True only if `place` is in a young object, and nearly always then.
    #[inline(always)]
    pub fn is_surely_young(&self, place: Address) -> bool {
        // SAFETY: a known arena is mapped.
        self.has_shortcut(place) && unsafe { Arena::of(place) }.is_young(place)
    }

    /// `place` is borrowed from a value of the caller's.
    #[inline]
    pub fn locate(&self, place: Address, pages: &PageHeap) -> Place {
        if !self.has_shortcut(place) && !self.look_up(place, pages) {
            return Place::Outside;
        }
        match self.is_surely_young(place) {
            true => Place::Young,
            false => Place::Old,
        }
    }

    #[inline(never)]
    fn look_up(&self, place: Address, pages: &PageHeap) -> bool {
        let mut answers = self.answers.borrow_mut();
        let before = answers.range(..=place).next_back().map(|answer| *answer.1);
        let stretch = before.filter(|it| place - it.start < it.len);
        let stretch = stretch.unwrap_or_else(|| {
            let stretch = pages.stretch_around(place);
            answers.insert(stretch.start, stretch);
            stretch
        });
        if stretch.is_arena {
            self.set_shortcut(stretch);
        }
        stretch.is_arena
    }

    /// Notes the arena of a span of the nursery.
    #[inline]
    pub fn learn(&self, span: &Span) {
        if !self.has_shortcut(span.base()) {
            let arena = Stretch {
                start: span.base().arena_base(),
                len: span.arena().len(),
                is_arena: true,
            };
            self.set_shortcut(arena);
            self.answers.borrow_mut().insert(arena.start, arena);
        }
    }

    pub fn clear(&self) {
        for start in self.answers.take().into_keys() {
            self.lengths[shortcut(start)].set(0);
        }
    }
}
