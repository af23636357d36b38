//! Tells where a cell lies. It may be on a thread's stack or in memory from `malloc`, where masking
//! its address leads nowhere, or to a short arena that ends before it. So the young bits can be read
//! only in an arena that is known, and a place is old only if it comes before that arena's end.

use crate::address::{ARENA, Address, IS_ROOMY};
use crate::allocator::arena::Arena;
use crate::allocator::page_heap::{PageHeap, Stretch};
use crate::allocator::span::Span;
use crate::platform;
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

/// Enough for 4 GiB of neighbouring arenas, or 1 GiB of the smaller kind.
const SHORTCUTS: usize = if IS_ROOMY { 64 } else { 1024 };

/// No arena starts here.
const NONE: Address = Address(1);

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
    /// The shortcuts: the start and the length of some arenas.
    starts: [Cell<Address>; SHORTCUTS],
    lengths: [Cell<usize>; SHORTCUTS],
    /// Every stretch that has been asked for, by its start.
    answers: RefCell<BTreeMap<Address, Stretch>>,
}

impl Default for ArenaMap {
    fn default() -> Self {
        Self {
            starts: [const { Cell::new(NONE) }; SHORTCUTS],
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
    /// Whether masking `place` leads to an arena that has a shortcut.
    #[inline(always)]
    fn has_header(&self, place: Address) -> bool {
        self.starts[shortcut(place)].get() == place.arena_base()
    }

    /// Whether it is also inside that arena.
    #[inline(always)]
    fn has_shortcut(&self, place: Address) -> bool {
        self.has_header(place) && place - place.arena_base() < self.lengths[shortcut(place)].get()
    }

    fn set_shortcut(&self, arena: Stretch) {
        self.starts[shortcut(arena.start)].set(arena.start);
        self.lengths[shortcut(arena.start)].set(arena.len);
    }

    /// True only if `place` is in a young object, and nearly always then.
    #[inline(always)]
    pub fn is_surely_young(&self, place: Address) -> bool {
        // Past an arena's end the bits are all clear, but only some systems let us read them.
        let is_readable = match platform::MUST_COMMIT {
            true => self.has_shortcut(place),
            false => self.has_header(place),
        };
        // SAFETY: a known arena is mapped.
        is_readable && unsafe { Arena::of(place) }.is_young(place)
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
            self.starts[shortcut(start)].set(NONE);
        }
    }
}
