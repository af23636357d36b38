//! Going through all the spans of the page heap.

use super::state::PageHeap;
use crate::address::{Address, PAGE};
use crate::allocator::arena::{Arena, HEADER_PAGES};

impl PageHeap {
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
            for page in arena.bitmap.taken_in(HEADER_PAGES..arena.high_water) {
                let base = arena.mapping.base() + page * PAGE;
                if header.descriptor(base).usage().is_some() {
                    visit(header, base);
                }
            }
        }
        for oversized in &self.lock().oversized {
            // SAFETY: as above.
            visit(unsafe { Arena::of(oversized.object) }, oversized.object);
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
                    if !arena.bitmap.are_taken(page..span_end) {
                        return Err("a page of a span is free");
                    }
                }
            }
        }
        Ok(())
    }
}
