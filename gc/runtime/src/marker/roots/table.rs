//! A table of roots: its list of chunks, and the search for a free slot.

use super::chunk::{Chunk, Link, Slot, TableId};
use crate::garbage_signal::GarbageSignal;
use crate::marker::stamp::CycleId;
use crate::policy::marker::{CHUNK_SLOTS, KEPT_CHUNKS, MOST_PROBES, PROBES_EARNED, PRUNE_STEP};
use crate::sync::unpoisoned;
use std::cell::UnsafeCell;
use std::ops::Range;
use std::panic::Location;
use std::ptr::NonNull;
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
    /// Whether it records where each root is made.
    tracks: bool,
}

// SAFETY: the cursor has one writer at a time, as `find_free` and `make_ready` demand, and it points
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

    /// If so, every new root has to come from `find_free`, which does the recording.
    pub fn tracks(&self) -> bool {
        self.tracks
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
    /// `cycle` is the latest. Whoever may be in `find_free` holds the guard, or has called this for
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

    /// A free slot, for a root that is made at the caller's place.
    ///
    /// # Safety
    ///
    /// The caller is the table's one writer, and `cycle` is its own: see `make_ready`. It has filled
    /// or forgotten every slot that it was given before.
    #[track_caller]
    pub unsafe fn find_free(&self, cycle: CycleId) -> &Slot {
        // SAFETY: the caller is the one writer.
        let cursor = unsafe { &mut *self.cursor.get() };
        self.search(cursor, cycle);
        // SAFETY: the search has stopped at a slot of a chunk that is in the table.
        let slot = unsafe { &*cursor.slots_left.start };
        cursor.slots_left.start = cursor.slots_left.start.wrapping_add(1);
        if self.tracks {
            let (chunk, place) = (slot.chunk(), Location::caller());
            (chunk.origins).change(chunk.index_of(slot), |it| it.made_at = Some(place));
        }
        slot
    }

    /// Gives out the free slots that follow in its chunk the one that was just found, last first.
    ///
    /// # Safety
    ///
    /// The caller has just called `find_free`.
    pub unsafe fn take_following(&self, mut take: impl FnMut(&Slot)) {
        // SAFETY: the caller is the one writer, and the slots that are left are in the cursor's chunk.
        unsafe {
            let cursor = &mut *self.cursor.get();
            while !cursor.slots_left.is_empty() {
                cursor.slots_left.end = cursor.slots_left.end.sub(1);
                match &*cursor.slots_left.end {
                    slot if slot.is_used() => cursor.passed += 1,
                    slot => take(slot),
                }
            }
        }
    }

    /// Moves the cursor on to a free slot.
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
        let chunk = Chunk::new(self.id, cycle, self.signal.clone());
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
