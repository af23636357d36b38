//! The handle of a root's slot.
//!
//! A table drops no chunk that has a slot in use, so a handle needs no count of the chunk. But the
//! chunk may go at any moment after the slot is free, so freeing it must be the handle's last access.

use super::chunk::{Chunk, HANDLE, NAMED, ORPHANED, RootValue, Slot, TableId};
use crate::user_code::Caller;
use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::Ordering;

/// Far below `ORPHANED`, so that threads which clone at once cannot count up to that.
const MOST_HANDLES: usize = ORPHANED / 2;

thread_local! {
    // It has no destructor, so it works while the thread is exiting.
    static RUNNING: Cell<TableId> = const { Cell::new(TableId::NONE) };
}

impl TableId {
    /// Says that this table's mutator is entered on this thread, so that nobody can drop the table.
    pub(crate) fn set_running(self) {
        RUNNING.set(self);
    }
}

/// A counted handle of a slot.
pub struct RootSlot {
    chunk: NonNull<Chunk>,
    slot: NonNull<Slot>,
}

// SAFETY: both point into a chunk, which is `Send` and `Sync`.
unsafe impl Send for RootSlot {}
// SAFETY: as above.
unsafe impl Sync for RootSlot {}

impl RootSlot {
    /// `chunk` came from `Arc::into_raw`, and `slot` is one of its own that counts this handle.
    #[inline]
    pub(super) unsafe fn new(chunk: NonNull<Chunk>, slot: NonNull<Slot>) -> Self {
        Self { chunk, slot }
    }

    #[inline]
    fn slot(&self) -> &Slot {
        // SAFETY: a slot that is in use keeps its chunk.
        unsafe { self.slot.as_ref() }
    }

    #[inline]
    pub(crate) fn chunk(&self) -> &Chunk {
        // SAFETY: as above.
        unsafe { self.chunk.as_ref() }
    }

    #[inline]
    pub(crate) fn table(&self) -> TableId {
        self.chunk().table
    }

    #[inline]
    pub(crate) fn value(&self) -> *mut RootValue {
        self.slot().value.get()
    }

    /// Gives the root a name, for walks.
    pub fn set_name(&self, name: &str) {
        let (chunk, name) = (self.chunk(), Some(Arc::from(name)));
        (chunk.origins).change(chunk.index_of(self.slot()), |it| it.name = name);
        // Release: pairs with `trace_each`, which then finds this name and not an older root's.
        self.slot().handles.fetch_or(NAMED, Ordering::Release);
    }

    /// Frees the slot of a value that its mutator has taken out, and so has made no garbage by that.
    ///
    /// # Safety
    ///
    /// This is the slot's only handle, and the table's mutator is entered on this thread.
    #[inline]
    pub unsafe fn vacate(self) {
        // Release: pairs with `is_used`.
        (ManuallyDrop::new(self).slot().handles).store(0, Ordering::Release);
    }
}

impl Clone for RootSlot {
    #[inline]
    fn clone(&self) -> Self {
        // Relaxed: `self` keeps the slot in use.
        if self.slot().handles.fetch_add(HANDLE, Ordering::Relaxed) & !ORPHANED > MOST_HANDLES {
            std::process::abort();
        }
        Self { ..*self }
    }
}

impl Drop for RootSlot {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: those of this handle, which is not used again.
        unsafe { drop_handle(self.chunk, self.slot) };
    }
}

#[inline]
unsafe fn drop_handle(chunk: NonNull<Chunk>, slot: NonNull<Slot>) {
    // SAFETY: the slot keeps the chunk until the store.
    unsafe {
        let handles = &slot.as_ref().handles;
        // Acquire: pairs with other handles' drops. Nobody else can be writing the count of the only
        // handle, if its table stays.
        let is_ours =
            handles.load(Ordering::Acquire) == HANDLE && chunk.as_ref().table == RUNNING.get();
        match is_ours && chunk.as_ref().signal.is_raised() && Caller::of_drop() == Caller::Program {
            true => handles.store(0, Ordering::Release),
            false => drop_slowly(chunk, slot),
        }
    }
}

/// Drops a handle whose slot may have others or whose table may go meanwhile, and raises the signal.
#[cold]
#[inline(never)]
unsafe fn drop_slowly(chunk: NonNull<Chunk>, slot: NonNull<Slot>) {
    // SAFETY: the slot keeps the chunk until we have a count of our own. An orphaned slot's last
    // handle owns another.
    unsafe {
        Arc::increment_strong_count(chunk.as_ptr());
        let ours = Arc::from_raw(chunk.as_ptr());
        // AcqRel: pairs with `is_used`, `orphan` and the other handles' drops.
        if slot.as_ref().handles.fetch_sub(HANDLE, Ordering::AcqRel) & !NAMED == ORPHANED | HANDLE {
            Arc::decrement_strong_count(chunk.as_ptr());
        }
        ours.signal.raise(Caller::of_drop());
    }
}
