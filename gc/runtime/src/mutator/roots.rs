//! Making and opening roots.

use super::Mutator;
use crate::marker::roots::{Chunk, RootSlot, RootTrace, RootValue};

impl Mutator {
    #[inline]
    fn secure_chunk(&self, chunk: &Chunk) {
        // SAFETY: `secure` calls this under the claim of the stamp.
        self.secure(chunk.stamp(), |tracer| unsafe { chunk.trace(tracer) });
    }

    /// Roots `value` for this mutator.
    ///
    /// # Safety
    ///
    /// `trace` traces a `T`, on any thread, and `T` fits a [`RootValue`].
    #[inline]
    pub unsafe fn root<T: Copy>(&self, value: T, trace: RootTrace) -> RootSlot {
        let (table, cycle) = (self.part.roots(), self.part.cycle());
        // SAFETY: the table is ours while we run, and nothing that `insert` calls comes back here.
        // The rest is passed on from the caller.
        unsafe { table.insert(value, trace, cycle, |chunk| self.secure_chunk(chunk)) }
    }

    /// Roots `value` for every mutator of the heap.
    ///
    /// # Safety
    ///
    /// As for [`root`](Self::root).
    pub unsafe fn share<T: Copy>(&self, value: T, trace: RootTrace) -> RootSlot {
        self.part.become_sharer();
        let table = self.part.collector().marker().roots().shared();
        let cycle = self.part.cycle();
        // SAFETY: no cycle starts while a sharer runs, so ours is the latest, and everybody who
        // inserts in this table holds the guard. The rest is passed on from the caller.
        unsafe {
            let _guard = table.make_ready(cycle);
            table.insert(value, trace, cycle, |chunk| self.secure_chunk(chunk))
        }
    }

    /// The value of a root that this mutator made, to read or write until the next safepoint.
    #[inline]
    pub fn open_root(&self, root: &RootSlot) -> Option<*mut RootValue> {
        (root.table() == self.table).then(|| self.open(root))
    }

    /// The value of a shared root of this heap, to read until the next safepoint.
    #[inline]
    pub fn open_shared_root(&self, root: &RootSlot) -> Option<*const RootValue> {
        (root.table() == self.shared_table).then(|| {
            self.part.become_sharer();
            self.open(root).cast_const()
        })
    }

    #[inline]
    fn open(&self, root: &RootSlot) -> *mut RootValue {
        self.secure_chunk(root.chunk());
        root.value()
    }
}
