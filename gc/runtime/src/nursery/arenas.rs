//! Tells where a cell lies. It may be on a thread's stack or in memory from `malloc`, where masking
//! its address leads nowhere, so the young bits can be read only in an arena that is known.

use crate::address::{ARENA, Address};
use crate::allocator::arena::Arena;
use crate::allocator::page_heap::PageHeap;
use std::cell::{Cell, RefCell};

const SHORTCUTS: usize = 64;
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
    shortcuts: [Cell<Address>; SHORTCUTS],
    /// Each base that has been asked for, and whether an arena starts there.
    answers: RefCell<Vec<(Address, bool)>>,
}

impl Default for ArenaMap {
    fn default() -> Self {
        Self {
            shortcuts: [const { Cell::new(NONE) }; SHORTCUTS],
            answers: RefCell::default(),
        }
    }
}

impl ArenaMap {
    #[inline(always)]
    fn shortcut(&self, address: Address) -> &Cell<Address> {
        &self.shortcuts[address.0 / ARENA % SHORTCUTS]
    }

    /// True only if `place` is in a young object, and nearly always then.
    #[inline(always)]
    pub fn is_surely_young(&self, place: Address) -> bool {
        // SAFETY: a known arena is mapped.
        self.shortcut(place).get() == place.arena_base()
            && unsafe { Arena::of(place) }.is_young(place)
    }

    /// `place` is borrowed from a value of the caller's.
    #[inline]
    pub fn locate(&self, place: Address, pages: &PageHeap) -> Place {
        let base = place.arena_base();
        if self.shortcut(base).get() != base && !self.look_up(base, pages) {
            return Place::Outside;
        }
        match self.is_surely_young(place) {
            true => Place::Young,
            false => Place::Old,
        }
    }

    #[inline(never)]
    fn look_up(&self, base: Address, pages: &PageHeap) -> bool {
        let mut answers = self.answers.borrow_mut();
        let known = answers.iter().find(|answer| answer.0 == base);
        let is_arena = known.map(|answer| answer.1).unwrap_or_else(|| {
            let is_arena = pages.has_arena_at(base);
            answers.push((base, is_arena));
            is_arena
        });
        if is_arena {
            self.shortcut(base).set(base);
        }
        is_arena
    }

    /// Notes the arena of a span of the nursery.
    #[inline]
    pub fn learn(&self, span: Address) {
        let base = span.arena_base();
        if self.shortcut(base).replace(base) != base {
            let mut answers = self.answers.borrow_mut();
            answers.retain(|answer| answer.0 != base);
            answers.push((base, true));
        }
    }

    pub fn clear(&self) {
        for (base, _) in self.answers.borrow_mut().drain(..) {
            self.shortcut(base).set(NONE);
        }
    }
}
