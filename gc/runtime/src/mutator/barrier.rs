//! What the cells, roots and weak pointers of the API call to keep the marker's snapshot whole.

use super::Mutator;
use crate::address::Address;
use crate::coverage::{Event, hit};
use crate::marker::roots::{Chunk, RootSlot, RootTrace, RootValue};
use crate::marker::stamp::Stamp;
use crate::marker::stripes::StripeGuard;
use crate::marker::tracer::{Tracer, is_marked};
use crate::marker::work_pool::Revival;
use crate::sync::unpoisoned;

impl Mutator {
    /// Whether writes need their barriers. While it is false, no marker is running.
    #[inline(always)]
    pub fn is_marking(&self) -> bool {
        self.barriers.get()
    }

    /// Shades the objects that `trace` shows, if marking is on.
    #[inline(always)]
    pub fn shade(&self, trace: impl FnOnce(&mut Tracer)) {
        if self.is_marking() {
            self.shade_now(trace);
        }
    }

    #[inline(never)]
    fn shade_now(&self, trace: impl FnOnce(&mut Tracer)) {
        let mut tracer = self.tracer.borrow_mut();
        tracer.guarded(trace);
        if tracer.has_backlog() {
            tracer.flush();
            self.collector().recruit_markers();
        }
    }

    /// Returns once the marker is done, for this cycle, with what `stamp` guards and `trace` shows.
    #[inline(always)]
    pub fn secure(&self, stamp: &Stamp, trace: impl FnOnce(&mut Tracer)) {
        if self.is_marking() && !stamp.is_published(self.cycle.get()) {
            self.secure_now(stamp, trace);
        }
    }

    #[cold]
    #[inline(never)]
    fn secure_now(&self, stamp: &Stamp, trace: impl FnOnce(&mut Tracer)) {
        if let Some(_claim) = stamp.claim_or_wait(self.cycle.get()) {
            hit(Event::StampByMutator);
            self.shade_now(trace);
        }
    }

    /// The stamp for contents that are made now, and so need no tracing in the running cycle.
    #[inline]
    pub fn fresh_stamp(&self) -> Stamp {
        Stamp::published(self.cycle.get())
    }

    /// Keeps the marker from reading the wide cell at `cell`.
    #[inline]
    pub fn lock_stripe(&self, cell: Address) -> StripeGuard<'_> {
        self.collector().marking.stripes.lock(cell)
    }

    /// Turns a weak pointer into a strong one, which `trace` shows. False if the object is dead.
    ///
    /// # Safety
    ///
    /// `object` was read from a place that the clear stage empties if it is unmarked, and this
    /// mutator has not allocated or answered a handshake since.
    #[inline]
    pub unsafe fn revive(&self, object: Address, trace: impl FnOnce(&mut Tracer)) -> bool {
        if !self.is_marking() {
            return true;
        }
        // SAFETY: the sweep cannot begin before this mutator's barriers are off.
        let marked = || unsafe { is_marked(object) };
        if !marked() {
            if self.collector().marking.pool.revive() == Revival::TooLate && !marked() {
                hit(Event::UpgradeRefused);
                return false;
            }
            hit(Event::UpgradeShaded);
        }
        // Even if it is marked: that may be the mark of a neighbour in a tiny block.
        self.shade_now(trace);
        true
    }

    #[inline]
    fn secure_chunk(&self, chunk: &Chunk) {
        // SAFETY: `secure` calls this under the claim of the stamp.
        self.secure(&chunk.stamp, |tracer| unsafe { chunk.trace(tracer) });
    }

    /// Roots `value` for this mutator.
    ///
    /// # Safety
    ///
    /// `trace` traces a `T`, on any thread, and `T` fits a [`RootValue`].
    #[inline]
    pub unsafe fn root<T: Copy>(&self, value: T, trace: RootTrace) -> RootSlot {
        // SAFETY: the table is ours while we run, and nothing that `insert` calls comes back here.
        let table = unsafe { &mut *self.roots.0.get() };
        // SAFETY: passed on from the caller.
        unsafe {
            table.insert(value, trace, self.cycle.get(), |chunk| {
                self.secure_chunk(chunk)
            })
        }
    }

    /// Roots `value` for every mutator of the heap.
    ///
    /// # Safety
    ///
    /// As for [`root`](Self::root).
    pub unsafe fn share<T: Copy>(&self, value: T, trace: RootTrace) -> RootSlot {
        let mut table = unpoisoned(self.collector().shared_roots.lock());
        // SAFETY: passed on from the caller.
        unsafe {
            table.insert(value, trace, self.cycle.get(), |chunk| {
                self.secure_chunk(chunk)
            })
        }
    }

    /// The value of a root that this mutator made, to read or write until the next safepoint.
    #[inline]
    pub fn open_root(&self, root: &RootSlot) -> Option<*mut RootValue> {
        (root.chunk().table == self.table).then(|| self.open(root))
    }

    /// The value of a shared root of this heap, to read until the next safepoint.
    #[inline]
    pub fn open_shared_root(&self, root: &RootSlot) -> Option<*const RootValue> {
        (root.chunk().table == self.shared_table).then(|| self.open(root).cast_const())
    }

    #[inline]
    fn open(&self, root: &RootSlot) -> *mut RootValue {
        self.secure_chunk(root.chunk());
        root.value()
    }
}
