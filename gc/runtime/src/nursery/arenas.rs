//! Tells where a cell lies. It may be on a thread's stack or in memory from `malloc`, where masking
//! its address leads nowhere, or to a short arena that ends before it. So the young bits can be read
//! only for an address in an arena that is known.

use crate::address::{ARENA, Address};
use crate::allocator::arena::Arena;
use crate::allocator::page_heap::{PageHeap, Stretch};
use crate::allocator::span::Span;
use crate::platform::Scratch;
use crate::policy::nursery::ARENA_SHORTCUTS as SHORTCUTS;
use std::cell::{Cell, RefCell};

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
    /// The stretches that have been asked for, sorted by their starts.
    answers: RefCell<Scratch<Stretch>>,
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
    /// True only if `place` is in an arena, and nearly always then.
    #[inline(always)]
    pub fn has_shortcut(&self, place: Address) -> bool {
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
        let answers = self.answers.borrow();
        let before = answers[..answers.partition_point(|it| it.start <= place)].last();
        let stretch = before.copied().filter(|it| place - it.start < it.len);
        drop(answers);
        let stretch = stretch.unwrap_or_else(|| {
            let stretch = pages.stretch_around(place);
            self.keep_answer(stretch);
            stretch
        });
        if stretch.is_arena {
            self.set_shortcut(stretch);
        }
        stretch.is_arena
    }

    /// If there is no memory to keep it, the page heap is merely asked again.
    fn keep_answer(&self, stretch: Stretch) {
        let mut answers = self.answers.borrow_mut();
        let start = answers.partition_point(|it| it.start < stretch.start);
        let end = answers.partition_point(|it| it.start <= stretch.start + (stretch.len - 1));
        // An arena may have come where there was a gap, or the gap after a shorter one.
        answers.remove(start..end);
        _ = answers.insert(start, stretch);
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
            self.keep_answer(arena);
        }
    }

    pub fn clear(&self) {
        self.answers.borrow_mut().clear();
        self.lengths.iter().for_each(|length| length.set(0));
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn an_arena_replaces_the_gap_after_a_shorter_one_that_was_there() {
        let (map, pages, base) = (ArenaMap::default(), PageHeap::new(1), Address(ARENA));
        for (start, len) in [(base + ARENA / 2, ARENA / 2), (base, ARENA)] {
            let is_arena = start == base;
            map.keep_answer(Stretch {
                start,
                len,
                is_arena,
            });
            assert_eq!(map.look_up(base + (ARENA - 1), &pages), is_arena);
        }
    }
}
