//! A mutator's own side of its root table: its pass, and the free slots that it may fill at once.

use super::chunk::{Slot, TableId};
use crate::marker::pass::Pass;
use std::cell::Cell;
use std::ptr::NonNull;
use std::sync::atomic::Ordering;

pub(crate) struct Owner {
    pass: Cell<Pass>,
    /// A list of free slots, last freed first. Each is in a chunk that `pass` may write.
    free: Cell<Option<NonNull<Slot>>>,
    /// `table`, or `NONE` while a read needs the barrier. So one comparison checks for both.
    freely_read: Cell<TableId>,
    table: TableId,
}

/// The owner of no table, which saves a drop the test for null.
struct Nobody(Owner);

// SAFETY: no chunk has its pass, so it is never given a slot, and nothing else writes it.
unsafe impl Sync for Nobody {}

static NOBODY: Nobody = Nobody(Owner {
    pass: Cell::new(Pass::BORROWED),
    free: Cell::new(None),
    freely_read: Cell::new(TableId::NONE),
    table: TableId::NONE,
});

thread_local! {
    // It has no destructor, so it works while the thread is exiting.
    static RUNNING: Cell<*const Owner> = const { Cell::new(&NOBODY.0) };
}

impl Owner {
    pub fn new(table: TableId) -> Self {
        Self {
            pass: Cell::new(Pass::new()),
            free: Cell::new(None),
            freely_read: Cell::new(table),
            table,
        }
    }

    #[inline(always)]
    pub fn pass(&self) -> Pass {
        self.pass.get()
    }

    #[inline]
    pub fn table(&self) -> TableId {
        self.table
    }

    /// Whether `slot` is its own, and may be read with no barrier.
    #[inline(always)]
    pub fn reads_freely(&self, slot: &Slot) -> bool {
        slot.table == self.freely_read.get()
    }

    pub fn set_marking(&self, is_marking: bool) {
        (self.freely_read).set(if is_marking {
            TableId::NONE
        } else {
            self.table
        });
    }

    /// Has every barrier run again. The table's search finds the slots of the list again.
    pub fn renew_pass(&self) {
        self.pass.set(Pass::new());
        self.free.set(None);
    }

    /// Says that its mutator runs on this thread, so that nobody can prune or drop the table.
    ///
    /// # Safety
    ///
    /// It stays where it is, and on this thread, until `stop_running`.
    pub unsafe fn begin_running(&self) {
        RUNNING.set(self);
    }

    pub fn stop_running() {
        RUNNING.set(&NOBODY.0);
    }

    /// That of the mutator which runs on this thread, or else one that owns nothing.
    ///
    /// # Safety
    ///
    /// It is not used after that mutator has stepped out.
    #[inline(always)]
    pub(super) unsafe fn running<'a>() -> &'a Self {
        // SAFETY: see `begin_running`.
        unsafe { &*RUNNING.get() }
    }

    /// A free slot that may be filled with no barrier.
    #[inline(always)]
    pub fn pop(&self) -> Option<NonNull<Slot>> {
        let slot = self.free.get()?;
        // SAFETY: chunks are pruned only in a new cycle, which empties the list before it is used.
        self.free.set(unsafe { slot.as_ref().next_free().read() });
        Some(slot)
    }

    /// Frees a slot, and lists it.
    ///
    /// # Safety
    ///
    /// Its chunk is writable with this pass. It is not in the list, and no handle of it is used again.
    #[inline(always)]
    pub unsafe fn push(&self, slot: NonNull<Slot>) {
        // SAFETY: the table keeps the chunk while its mutator runs, and the marker is done with it.
        unsafe {
            (slot.as_ref().next_free()).write(self.free.replace(Some(slot)));
            // Release: pairs with `is_used`.
            slot.as_ref().handles.store(0, Ordering::Release);
        }
    }
}
