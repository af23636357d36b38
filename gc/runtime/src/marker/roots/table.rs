//! A table of roots: its list of chunks, and the search for a free slot.

use super::chunk::{Chunk, HANDLE, Link, RootTrace, Slot, TableId};
use super::handle::RootSlot;
use crate::garbage_signal::GarbageSignal;
use crate::marker::stamp::CycleId;
use crate::policy::marker::{CHUNK_SLOTS, KEPT_CHUNKS, MOST_PROBES, PROBES_EARNED, PRUNE_STEP};
use crate::sync::unpoisoned;
use std::cell::UnsafeCell;
use std::ops::Range;
use std::panic::Location;
use std::ptr::NonNull;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard};

/// What only the table's one writer uses. Its chunks are in the table.
#[derive(Default)]
struct Cursor {
    /// The chunk that is being searched for free slots, and those of its slots that are left to look at.
    chunk: Option<NonNull<Chunk>>,
    slots_left: Range<*const Slot>,
    /// How many used slots the search has passed in this chunk, and how many it could before it.
    passed: usize,
    probes: usize,
    chunks: usize,
    /// The chunk after which the search for empty ones goes on.
    prune_after: Option<NonNull<Chunk>>,
}

pub(crate) struct RootTable {
    id: TableId,
    first: Link,
    cursor: UnsafeCell<Cursor>,
    /// The last cycle that it was made ready for.
    ready_for: Mutex<CycleId>,
    signal: Arc<GarbageSignal>,
    /// Whether it records where each root is made. The cursor then has one slot at a time, which
    /// sends every new root to `find_free_slot`, so other tables need no test for it.
    tracks: bool,
}

// SAFETY: the cursor has one writer at a time, as `insert` and `make_ready` demand, and it points
// only to chunks that the table owns.
unsafe impl Sync for RootTable {}
// SAFETY: as above.
unsafe impl Send for RootTable {}

impl RootTable {
    pub(in crate::marker) fn new(signal: Arc<GarbageSignal>, tracks: bool) -> Self {
        Self {
            id: TableId::new(),
            first: Link::default(),
            cursor: UnsafeCell::default(),
            ready_for: Mutex::default(),
            signal,
            tracks,
        }
    }

    pub fn id(&self) -> TableId {
        self.id
    }

    pub(in crate::marker) fn first(&self) -> Option<NonNull<Chunk>> {
        self.first.get()
    }

    /// # Safety
    ///
    /// Nobody prunes the table meanwhile.
    pub(in crate::marker) unsafe fn chunks(&self) -> impl Iterator<Item = &Chunk> {
        // SAFETY: so each chunk lasts as long as the table.
        let borrow = |chunk: NonNull<Chunk>| unsafe { chunk.as_ref() };
        std::iter::successors(self.first().map(borrow), move |chunk| {
            chunk.next().map(borrow)
        })
    }

    /// Drops spare chunks, unless that has been done for `cycle`. No chunk goes for the rest of the
    /// cycle, so the marker may follow the links. The guard excludes other callers.
    ///
    /// # Safety
    ///
    /// `cycle` is the latest. Whoever may be in `insert` holds the guard, or has called this for
    /// `cycle` already.
    pub unsafe fn make_ready(&self, cycle: CycleId) -> MutexGuard<'_, CycleId> {
        let mut ready_for = unpoisoned(self.ready_for.lock());
        if std::mem::replace(&mut *ready_for, cycle) != cycle {
            // SAFETY: nobody is inserting, and no marker comes here before it has called this.
            unsafe { self.prune(&mut *self.cursor.get()) };
        }
        ready_for
    }

    /// Nobody is following the links.
    unsafe fn prune(&self, cursor: &mut Cursor) {
        for _ in 0..PRUNE_STEP {
            if cursor.chunks <= KEPT_CHUNKS {
                return;
            }
            // SAFETY: the chunks are in the table, and each link owns a count of its chunk.
            unsafe {
                let link = self.link_after(cursor.prune_after);
                let found = link.get();
                match found.filter(|_| found != cursor.chunk) {
                    Some(chunk) if chunk.as_ref().slots.iter().all(|slot| !slot.is_used()) => {
                        link.set(chunk.as_ref().next());
                        drop(Arc::from_raw(chunk.as_ptr()));
                        cursor.chunks -= 1;
                    }
                    _ => cursor.prune_after = found,
                }
            }
        }
    }

    /// `chunk` is in the table. `None` stands for the place before the first.
    unsafe fn link_after(&self, chunk: Option<NonNull<Chunk>>) -> &Link {
        // SAFETY: passed on from the caller.
        chunk.map_or(&self.first, |chunk| unsafe { &chunk.as_ref().next })
    }

    /// Puts `value` in a free slot. `secure` is called on the chunk before it is written.
    ///
    /// # Safety
    ///
    /// Nobody else is inserting, and `cycle` is the caller's: see `make_ready`. `secure` returns
    /// only once the marker is done with the chunk for this cycle. `trace` suits `T`, and `T` fits a
    /// `RootValue`.
    #[inline]
    #[track_caller]
    pub unsafe fn insert<T>(
        &self,
        value: T,
        trace: RootTrace,
        cycle: CycleId,
        secure: impl FnOnce(&Chunk),
    ) -> RootSlot {
        // SAFETY: the caller is the one writer.
        let cursor = unsafe { &mut *self.cursor.get() };
        // SAFETY: the slots that are left are in the cursor's chunk, which is in the table.
        unsafe {
            if cursor.slots_left.is_empty() || (*cursor.slots_left.start).is_used() {
                self.find_free_slot(cursor, cycle);
            }
            let (chunk, slot) = (cursor.chunk.unwrap_unchecked(), &*cursor.slots_left.start);
            cursor.slots_left.start = cursor.slots_left.start.add(1);
            secure(chunk.as_ref());
            // The slot has no handle, and the marker is done with it.
            slot.value.get().cast::<T>().write(value);
            slot.trace.get().write(trace);
            slot.handles.store(HANDLE, Ordering::Release);
            RootSlot::new(chunk, slot.into())
        }
    }

    /// Moves the cursor on to a free slot.
    #[cold]
    #[inline(never)]
    #[track_caller]
    fn find_free_slot(&self, cursor: &mut Cursor, cycle: CycleId) {
        match self.tracks {
            true => self.search_and_record(cursor, cycle, Location::caller()),
            false => self.search(cursor, cycle),
        }
    }

    /// As `search`, but leaves the cursor only that one slot, and records `place` for it.
    #[inline(never)]
    fn search_and_record(&self, cursor: &mut Cursor, cycle: CycleId, place: &'static Location<'_>) {
        // SAFETY: the cursor's chunk is in the table.
        let chunk_of = |cursor: &Cursor| cursor.chunk.map(|chunk| unsafe { chunk.as_ref() });
        if let Some(chunk) = chunk_of(cursor) {
            cursor.slots_left.end = chunk.slots.as_ptr_range().end;
        }
        self.search(cursor, cycle);
        let chunk = chunk_of(cursor).expect("the free slot is in one");
        let slot = cursor.slots_left.start;
        (chunk.origins).change(chunk.index_of(slot), |it| it.made_at = Some(place));
        cursor.slots_left.end = slot.wrapping_add(1);
    }

    #[inline(never)]
    fn search(&self, cursor: &mut Cursor, cycle: CycleId) {
        // SAFETY: the slots that are left are in the cursor's chunk, which is in the table.
        unsafe {
            loop {
                if cursor.slots_left.is_empty() {
                    let chunk = self.next_chunk(cursor, cycle);
                    cursor.chunk = Some(chunk);
                    cursor.slots_left = chunk.as_ref().slots.as_ptr_range();
                }
                if !(*cursor.slots_left.start).is_used() {
                    return;
                }
                cursor.slots_left.start = cursor.slots_left.start.add(1);
                cursor.passed += 1;
            }
        }
    }

    /// The chunk to search after the cursor's: the next round the list, or a new one.
    #[inline(never)]
    fn next_chunk(&self, cursor: &mut Cursor, cycle: CycleId) -> NonNull<Chunk> {
        // SAFETY: the cursor's chunk is in the table.
        let link = unsafe { self.link_after(cursor.chunk) };
        let passed = std::mem::take(&mut cursor.passed);
        let earned = PROBES_EARNED * (CHUNK_SLOTS - passed);
        cursor.probes = ((cursor.probes + earned).saturating_sub(passed)).min(MOST_PROBES);
        if let (Some(next), 1..) = (link.get().or_else(|| self.first()), cursor.probes) {
            return next;
        }
        let chunk = Arc::new(Chunk::new(self.id, cycle, self.signal.clone()));
        chunk.next.set(link.get());
        let chunk = NonNull::new(Arc::into_raw(chunk).cast_mut()).expect("an `Arc`'s contents");
        cursor.chunks += 1;
        link.set(Some(chunk));
        chunk
    }
}

impl Drop for RootTable {
    fn drop(&mut self) {
        let mut next = self.first();
        while let Some(chunk) = next {
            // SAFETY: each link owns a count of its chunk, and is not followed again.
            let chunk = unsafe { Arc::from_raw(chunk.as_ptr()) };
            next = chunk.next();
            chunk.orphan();
        }
    }
}
