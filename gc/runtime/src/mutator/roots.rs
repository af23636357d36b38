//! Making and opening roots.

use super::Mutator;
use crate::garbage_signal::GarbageSignal;
use crate::marker::roots::{Chunk, RootSlot, RootTrace, Slot, SoleSlot};
use crate::nursery::remembered::{StampedType, Stay};
use crate::nursery::types::Describe;
use crate::user_code::Caller;
use std::ptr::NonNull;
use std::sync::Arc;

static CHUNK: StampedType = StampedType {
    bytes: size_of::<Chunk>(),
    // SAFETY: it is given a chunk, under the claim of its stamp or at its mutator's safepoint.
    trace: |chunk, _, tracer| unsafe { (*chunk.cast::<Chunk>()).trace(tracer) },
    stay: Stay::Roots,
};

impl Mutator {
    #[inline]
    #[track_caller]
    fn check_owner(&self, slot: &Slot) {
        assert!(
            slot.table == self.part.owner().table(),
            "this root belongs to another mutator: to use an object from several, make a \
             `SharedRoot` with `Context::share`"
        );
    }

    /// Runs the barrier for a read.
    #[cold]
    #[inline(never)]
    #[track_caller]
    fn make_readable(&self, slot: &Slot) {
        self.check_owner(slot);
        self.secure_chunk(slot.chunk());
    }

    /// Runs the barrier for a write, and leaves the pass.
    #[cold]
    #[inline(never)]
    #[track_caller]
    fn make_writable(&self, slot: &Slot) {
        self.check_owner(slot);
        let chunk = slot.chunk();
        // SAFETY: it is one of ours, and a table drops chunks only in a new cycle.
        unsafe {
            self.before_writing_whole(chunk.stamp(), std::ptr::from_ref(chunk).cast(), &CHUNK)
        };
        // Without the pass, no slot comes back to the list, and so every new root is tracked.
        if !self.part.roots().tracks() {
            // For the drops that the pass lets by. Only a new cycle lowers it.
            chunk.signal.raise(Caller::Program);
            chunk.writable.set(self.pass());
        }
    }

    /// A free slot that may be written, for when the list is empty. It lists the others of its chunk.
    #[cold]
    #[inline(never)]
    #[track_caller]
    fn refill_slots(&self) -> NonNull<Slot> {
        let (table, owner) = (self.part.roots(), self.part.owner());
        // SAFETY: the table is ours while we run, and the barrier makes no root.
        unsafe {
            let slot = table.find_free(self.part.cycle());
            self.make_writable(slot);
            if slot.chunk().writable.is(owner.pass()) {
                table.take_following(|slot| owner.push(slot.into()));
            }
            slot.into()
        }
    }

    #[inline]
    fn secure_chunk(&self, chunk: &Chunk) {
        // SAFETY: `secure` calls this under the claim of the stamp.
        self.secure(chunk.stamp(), |tracer| unsafe { chunk.trace(tracer) });
    }

    /// Roots `value`, of any size and alignment, for this mutator.
    ///
    /// # Safety
    ///
    /// `trace` traces a `T`, on any thread.
    #[inline]
    #[track_caller]
    pub unsafe fn root<T: Copy>(&self, value: T, trace: RootTrace) -> RootSlot {
        let slot = match self.part.owner().pop() {
            Some(slot) => slot,
            None => self.refill_slots(),
        };
        // SAFETY: it is free and may be written. The rest is passed on from the caller.
        unsafe { RootSlot::new(slot, value, trace) }
    }

    /// Roots `value` for every mutator of the heap.
    ///
    /// # Safety
    ///
    /// As for [`root`](Self::root), and `describe` is that of `T`.
    #[track_caller]
    pub unsafe fn share<T: Copy>(
        &self,
        value: T,
        trace: RootTrace,
        describe: Describe,
    ) -> RootSlot {
        self.expose(describe);
        // SAFETY: passed on from the caller.
        self.publish(&|tracer| unsafe { trace(std::ptr::from_ref(&value).cast(), tracer) });
        let table = self.collector().roots.shared();
        let cycle = self.part.cycle();
        // SAFETY: no cycle starts while a sharer runs, so ours is the latest, and everybody who
        // inserts in this table holds the guard. The value is old, so this is the whole
        // barrier. The rest is passed on from the caller.
        unsafe {
            let _guard = table.make_ready(cycle);
            let slot = table.find_free(cycle);
            self.secure_chunk(slot.chunk());
            RootSlot::new(slot.into(), value, trace)
        }
    }

    /// For whatever else keeps objects alive, and can let go of them with no mutator at hand.
    pub fn garbage_signal(&self) -> &Arc<GarbageSignal> {
        self.collector().roots.signal()
    }

    /// The value of a root. It panics unless this mutator made the root.
    ///
    /// # Safety
    ///
    /// It was made with a `T`, but for lifetimes.
    #[inline(always)]
    #[track_caller]
    pub unsafe fn read_root<T>(&self, root: &RootSlot) -> T {
        let slot = root.slot();
        if !self.part.owner().reads_freely(slot) {
            self.make_readable(slot);
        }
        // SAFETY: passed on from the caller, and only this mutator writes it.
        unsafe { slot.value::<T>().read() }
    }

    /// The same, and drops the root, which is quicker than doing each in turn.
    ///
    /// # Safety
    ///
    /// As for [`read_root`](Self::read_root).
    #[inline(always)]
    #[track_caller]
    pub unsafe fn take_root<T>(&self, root: SoleSlot) -> T {
        #[cold]
        #[inline(never)]
        #[track_caller]
        unsafe fn slowly<T>(mutator: &Mutator, root: SoleSlot) -> T {
            // SAFETY: passed on from the caller.
            unsafe { mutator.read_root(&root) }
        }
        // SAFETY: passed on from the caller. The barrier for a write does for a read too.
        unsafe {
            if !root.chunk().writable.is(self.pass()) {
                return slowly(self, root);
            }
            let value = root.slot().value::<T>().read();
            root.give_back(self.part.owner());
            value
        }
    }

    /// Replaces the value of a root. It panics unless this mutator made the root.
    ///
    /// # Safety
    ///
    /// As for [`read_root`](Self::read_root).
    #[inline(always)]
    #[track_caller]
    pub unsafe fn write_root<T: Copy>(&self, root: &SoleSlot, value: T) {
        let slot = root.slot();
        if !slot.chunk().writable.is(self.pass()) {
            self.make_writable(slot);
        }
        // SAFETY: passed on from the caller, and the barrier has run.
        unsafe { slot.value::<T>().write(value) };
    }

    /// The value of a shared root, if it is of this heap.
    ///
    /// # Safety
    ///
    /// As for [`read_root`](Self::read_root), and `describe` is that of `T`.
    #[inline]
    pub unsafe fn read_shared_root<T>(&self, root: &RootSlot, describe: Describe) -> Option<T> {
        (root.slot().table == self.shared_table).then(|| {
            self.expose(describe);
            self.secure_chunk(root.chunk());
            // SAFETY: passed on from the caller, and it never changes.
            unsafe { root.slot().value::<T>().read() }
        })
    }
}
