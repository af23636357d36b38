//! The handle of a root's slot.
//!
//! A table drops no chunk that has a slot in use, so a handle needs no count of the chunk. But the
//! chunk may go at any moment after the slot is free, so freeing it must be the handle's last access.

use super::chunk::{Chunk, HANDLE, NAMED, ORPHANED, Slot};
use super::owner::Owner;
use super::value::RootTrace;
use crate::user_code::Caller;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::Ordering;

/// Far below `ORPHANED`, so that threads which clone at once cannot count up to that.
const MOST_HANDLES: usize = ORPHANED / 2;

/// A counted handle of a slot.
pub struct RootSlot(NonNull<Slot>);

// SAFETY: it points into a chunk, which is `Send` and `Sync`.
unsafe impl Send for RootSlot {}
// SAFETY: as above.
unsafe impl Sync for RootSlot {}

impl RootSlot {
    /// The first handle of `slot`, which is given `value`.
    ///
    /// # Safety
    ///
    /// As for `Slot::fill`, and the slot's chunk is in its table.
    #[inline(always)]
    pub(crate) unsafe fn new<T>(slot: NonNull<Slot>, value: T, trace: RootTrace) -> Self {
        // SAFETY: passed on from the caller.
        unsafe { slot.as_ref().fill(value, trace) };
        Self(slot)
    }

    #[inline(always)]
    pub(crate) fn slot(&self) -> &Slot {
        // SAFETY: a slot that is in use keeps its chunk.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    pub(crate) fn chunk(&self) -> &Chunk {
        self.slot().chunk()
    }

    /// Gives the root a name, for walks.
    pub fn set_name(&self, name: &str) {
        let (chunk, name) = (self.chunk(), Some(Arc::from(name)));
        (chunk.origins).change(chunk.index_of(self.slot()), |it| it.name = name);
        // Release: pairs with `trace_each`, which then finds this name and not an older root's.
        self.slot().handles.fetch_or(NAMED, Ordering::Release);
    }
}

impl Clone for RootSlot {
    #[inline]
    fn clone(&self) -> Self {
        // Relaxed: `self` keeps the slot in use.
        if self.slot().handles.fetch_add(HANDLE, Ordering::Relaxed) & !ORPHANED > MOST_HANDLES {
            std::process::abort();
        }
        Self(self.0)
    }
}

impl Drop for RootSlot {
    #[inline]
    fn drop(&mut self) {
        // Acquire: pairs with other handles' drops.
        let is_sole = self.slot().handles.load(Ordering::Acquire) == HANDLE;
        // SAFETY: this handle is not used again.
        unsafe {
            match is_sole {
                true => drop_sole(self.0),
                false => drop_slowly(self.0),
            }
        }
    }
}

/// A handle that has no clones, so that its drop need not look at the count.
pub struct SoleSlot(ManuallyDrop<RootSlot>);

impl SoleSlot {
    /// # Safety
    ///
    /// `slot` has not been cloned, and never will be.
    #[inline(always)]
    pub unsafe fn new(slot: RootSlot) -> Self {
        Self(ManuallyDrop::new(slot))
    }

    /// Drops it. Its chunk is writable with the pass of `owner`.
    #[inline(always)]
    pub(crate) unsafe fn give_back(self, owner: &Owner) {
        // SAFETY: passed on from the caller, and this was the one handle.
        unsafe { owner.push(ManuallyDrop::new(self).0.0) };
    }
}

impl Deref for SoleSlot {
    type Target = RootSlot;

    #[inline(always)]
    fn deref(&self) -> &RootSlot {
        &self.0
    }
}

impl Drop for SoleSlot {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: it is the one handle, and is not used again.
        unsafe { drop_sole(self.0.0) };
    }
}

/// Drops the one handle of `slot`.
#[inline(always)]
unsafe fn drop_sole(slot: NonNull<Slot>) {
    // SAFETY: the slot keeps the chunk until it is free. A chunk that has the pass is that owner's.
    unsafe {
        let owner = Owner::running();
        match slot.as_ref().chunk().writable.is(owner.pass()) {
            true => owner.push(slot),
            false => drop_slowly(slot),
        }
    }
}

/// Drops any handle of `slot`, on any thread, and raises the signal.
#[cold]
#[inline(never)]
unsafe fn drop_slowly(slot: NonNull<Slot>) {
    // SAFETY: the slot keeps the chunk until its count is lowered. By then the table's mutator keeps
    // it, or we have a count of our own. An orphaned slot's last handle owns another.
    unsafe {
        let (handles, chunk) = (&slot.as_ref().handles, slot.as_ref().chunk);
        if slot.as_ref().table == Owner::running().table() {
            (*chunk).signal.raise(Caller::of_drop());
            // Nobody else can be writing the count of the only handle, if its table stays. The
            // orderings pair with `is_used` and the other handles' drops.
            return match handles.load(Ordering::Acquire) & !NAMED {
                HANDLE => handles.store(0, Ordering::Release),
                _ => _ = handles.fetch_sub(HANDLE, Ordering::AcqRel),
            };
        }
        Arc::increment_strong_count(chunk);
        let ours = Arc::from_raw(chunk);
        // AcqRel: pairs with `is_used`, `orphan` and the other handles' drops.
        if handles.fetch_sub(HANDLE, Ordering::AcqRel) & !NAMED == ORPHANED | HANDLE {
            Arc::decrement_strong_count(chunk);
        }
        ours.signal.raise(Caller::of_drop());
    }
}
