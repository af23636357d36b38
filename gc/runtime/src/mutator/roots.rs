//! Making and opening roots.

use super::Mutator;
use crate::garbage_signal::GarbageSignal;
use crate::marker::roots::{Chunk, RootSlot, RootTrace, RootValue};
use crate::nursery::Ending;
use crate::nursery::remembered::{StampedType, Stay};
use std::sync::Arc;

static CHUNK: StampedType = StampedType {
    bytes: size_of::<Chunk>(),
    // SAFETY: it is given a chunk, under the claim of its stamp or at its mutator's safepoint.
    trace: |chunk, _, tracer| unsafe { (*chunk.cast::<Chunk>()).trace(tracer) },
    stay: Stay::Fixed,
};

impl Mutator {
    #[inline]
    fn before_writing_chunk(&self, chunk: &Chunk) {
        // SAFETY: it is one of ours or shared, and a table drops chunks only in a new cycle.
        unsafe { self.before_writing(chunk.stamp(), std::ptr::from_ref(chunk).cast(), &CHUNK) };
    }

    #[inline]
    fn secure_chunk(&self, chunk: &Chunk) {
        // SAFETY: `secure` calls this under the claim of the stamp.
        self.secure(chunk.stamp(), |tracer| unsafe { chunk.trace(tracer) });
    }

    /// Comes before every use of the shared root table.
    #[inline]
    fn become_sharer(&self) {
        if !self.part.is_sharer() {
            self.begin_sharing();
        }
    }

    #[cold]
    fn begin_sharing(&self) {
        self.nursery.end(&self.part, Ending::Shared);
        self.part.begin_sharing();
    }

    /// Roots `value` for this mutator.
    ///
    /// # Safety
    ///
    /// `trace` traces a `T`, on any thread, and `T` fits a [`RootValue`].
    #[inline]
    #[track_caller]
    pub unsafe fn root<T: Copy>(&self, value: T, trace: RootTrace) -> RootSlot {
        let (table, cycle) = (self.part.roots(), self.part.cycle());
        // SAFETY: the table is ours while we run, and nothing that `insert` calls comes back here.
        // The rest is passed on from the caller.
        unsafe {
            table.insert(value, trace, cycle, |chunk| {
                self.before_writing_chunk(chunk)
            })
        }
    }

    /// Roots `value` for every mutator of the heap.
    ///
    /// # Safety
    ///
    /// As for [`root`](Self::root).
    #[track_caller]
    pub unsafe fn share<T: Copy>(&self, value: T, trace: RootTrace) -> RootSlot {
        self.become_sharer();
        let table = self.collector().roots.shared();
        let cycle = self.part.cycle();
        // SAFETY: no cycle starts while a sharer runs, so ours is the latest, and everybody who
        // inserts in this table holds the guard. The rest is passed on from the caller.
        unsafe {
            let _guard = table.make_ready(cycle);
            table.insert(value, trace, cycle, |chunk| self.secure_chunk(chunk))
        }
    }

    /// For whatever else keeps objects alive, and can let go of them with no mutator at hand.
    pub fn garbage_signal(&self) -> &Arc<GarbageSignal> {
        self.collector().roots.signal()
    }

    /// The value of a root that this mutator made, to read until the next safepoint.
    #[inline]
    pub fn open_root(&self, root: &RootSlot) -> Option<*const RootValue> {
        (root.table() == self.table).then(|| self.open(root))
    }

    /// The same, to write.
    #[inline]
    pub fn open_root_mut(&self, root: &RootSlot) -> Option<*mut RootValue> {
        (root.table() == self.table).then(|| {
            self.before_writing_chunk(root.chunk());
            root.value()
        })
    }

    /// The value of a shared root of this heap, to read until the next safepoint.
    #[inline]
    pub fn open_shared_root(&self, root: &RootSlot) -> Option<*const RootValue> {
        (root.table() == self.shared_table).then(|| {
            self.become_sharer();
            self.open(root)
        })
    }

    #[inline]
    fn open(&self, root: &RootSlot) -> *const RootValue {
        self.secure_chunk(root.chunk());
        root.value()
    }
}
