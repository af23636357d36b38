//! Marking by way of the mark queue. `policy/route.rs` says when that pays.

use super::visit::{Found, ObjectType, Tracer};
use crate::address::Address;
use crate::allocator::arena::Arena;

impl Tracer {
    /// As [`visit`](Self::visit), by way of the mark queue.
    #[inline(never)]
    pub(super) unsafe fn mark_soon(
        &mut self,
        address: Address,
        a: *const (),
        b: *const (),
        object_type: &'static ObjectType,
    ) {
        // SAFETY: the object keeps its arena mapped.
        unsafe { Arena::of(address) }.prefetch_mark(address);
        let found = Found {
            address,
            words: [a, b],
            object_type,
        };
        if let Some(oldest) = self.unmarked.push(found) {
            self.mark_found(oldest);
        }
    }

    /// Marks the object that has been longest in the mark queue. False if that is empty.
    #[inline]
    pub(super) fn mark_queued(&mut self) -> bool {
        self.unmarked.pop().map(|it| self.mark_found(it)).is_some()
    }

    pub(super) fn mark_all_queued(&mut self) {
        while self.mark_queued() {}
    }

    /// For an object from the mark queue.
    #[inline(always)]
    fn mark_found(&mut self, found: Found) {
        // SAFETY: it was shown in this call of `drain`, so nothing has been swept since.
        let arena = unsafe { Arena::of(found.address) };
        self.mark(arena, found.address, found.words, found.object_type);
    }
}
