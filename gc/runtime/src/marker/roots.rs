//! Root tables.
//!
//! A table is a list of chunks of slots. A handle shares ownership of its chunk, so it may be
//! dropped on any thread and outlive the heap. Dropping it only lowers a count; the table finds free
//! slots by going round its chunks.
//!
//! The pause that starts a cycle takes just a reference to each list. A chunk is then a stamped
//! cell: it is traced by the marker, or by the first mutator to read or write one of its slots. So a
//! root that is dropped during marking is still in the snapshot if anybody has looked at it.

use super::stamp::{CycleId, Stamp};
use super::tracer::{Tracer, WorkItem};
use crate::background::alarm::Alarm;
use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

const CHUNK_SLOTS: usize = 64;
/// Empty chunks are kept up to this many, so that recursion to a steady depth needs no `malloc`.
const KEPT_CHUNKS: usize = 256;

/// Room for a rooted value.
#[repr(C, align(16))]
pub struct RootValue(MaybeUninit<[usize; 4]>);

/// Traces the value in a slot.
pub type RootTrace = unsafe fn(*const RootValue, &mut Tracer);

struct Slot {
    value: UnsafeCell<RootValue>,
    trace: UnsafeCell<RootTrace>,
    /// Raised from 0 with Release once the slot is written, and lowered with Release once a handle
    /// is done with it. Both pair with the Acquire in `is_used`.
    handles: AtomicUsize,
}

impl Slot {
    #[inline]
    fn is_used(&self) -> bool {
        self.handles.load(Ordering::Acquire) != 0
    }
}

/// Tells tables apart. It is never reused, unlike an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TableId(u64);

#[repr(C)]
pub(crate) struct Chunk {
    pub stamp: Stamp,
    pub table: TableId,
    alarm: Arc<Alarm>,
    slots: [Slot; CHUNK_SLOTS],
}

// SAFETY: a slot is written only by a mutator that has seen the stamp published or barriers off,
// while it is unused or through its one handle; it is read only by such a mutator, or under the
// claim of the stamp, or while the world is stopped. Its value is never dropped.
unsafe impl Sync for Chunk {}

impl Chunk {
    /// The caller has the claim of the stamp, or the world is stopped.
    pub(crate) unsafe fn trace(&self, tracer: &mut Tracer) {
        tracer.count_work(CHUNK_SLOTS / 8);
        for slot in self.slots.iter().filter(|slot| slot.is_used()) {
            // SAFETY: the slot was filled with a value and its function, and nobody writes it now.
            unsafe { (*slot.trace.get())(slot.value.get(), tracer) };
        }
    }
}

/// A counted handle of a slot.
pub struct RootSlot {
    chunk: Arc<Chunk>,
    slot: NonNull<Slot>,
}

// SAFETY: `slot` points into `chunk`, which is `Send` and `Sync`.
unsafe impl Send for RootSlot {}
// SAFETY: as above.
unsafe impl Sync for RootSlot {}

impl RootSlot {
    #[inline]
    fn slot(&self) -> &Slot {
        // SAFETY: `chunk` keeps it alive.
        unsafe { self.slot.as_ref() }
    }

    #[inline]
    pub(crate) fn chunk(&self) -> &Chunk {
        &self.chunk
    }

    #[inline]
    pub(crate) fn value(&self) -> *mut RootValue {
        self.slot().value.get()
    }
}

impl Clone for RootSlot {
    #[inline]
    fn clone(&self) -> Self {
        // First, since it aborts before a count can overflow.
        let chunk = self.chunk.clone();
        // Relaxed: `self` keeps the slot in use.
        self.slot().handles.fetch_add(1, Ordering::Relaxed);
        Self {
            chunk,
            slot: self.slot,
        }
    }
}

impl Drop for RootSlot {
    #[inline]
    fn drop(&mut self) {
        let handles = &self.slot().handles;
        // Acquire: pairs with other handles' drops. The only handle needs no read-modify-write.
        match handles.load(Ordering::Acquire) {
            1 => handles.store(0, Ordering::Release),
            _ => _ = handles.fetch_sub(1, Ordering::Release),
        }
        self.chunk.alarm.touch();
    }
}

/// A table's chunks as they were when a cycle began.
#[derive(Clone, Default)]
pub(crate) struct RootSnapshot(Arc<Vec<Arc<Chunk>>>);

impl RootSnapshot {
    /// # Safety
    ///
    /// `self` is kept until this cycle's marking is over.
    pub unsafe fn work(&self) -> Option<WorkItem> {
        // SAFETY: the list does not change while it is shared, and the caller keeps it.
        (!self.0.is_empty()).then(|| unsafe { chunks_work(&self.0) })
    }

    pub fn chunks(&self) -> impl Iterator<Item = &Chunk> {
        self.0.iter().map(Arc::as_ref)
    }
}

/// `chunks` must last until marking is over.
unsafe fn chunks_work(chunks: &[Arc<Chunk>]) -> WorkItem {
    unsafe fn run(first: *const (), len: *const (), tracer: &mut Tracer) {
        // SAFETY: these are the parts of a slice that is still there, and so are its halves. The
        // chunk is traced under its stamp.
        unsafe {
            let mut chunks = std::slice::from_raw_parts(first.cast::<Arc<Chunk>>(), len.addr());
            while chunks.len() > 1 {
                let (kept, later) = chunks.split_at(chunks.len() / 2);
                tracer.push(chunks_work(later));
                chunks = kept;
            }
            tracer.stamped(&chunks[0].stamp, |tracer| chunks[0].trace(tracer));
        }
    }
    // SAFETY: the caller keeps the slice, and chunks are `Sync`.
    unsafe { WorkItem::at(chunks.as_ptr(), chunks.len(), run) }
}

pub(crate) struct RootTable {
    id: TableId,
    /// Copied on write, should it have to grow while a snapshot shares it.
    chunks: RootSnapshot,
    /// The next slot to look at, counted over all chunks.
    cursor: usize,
    /// Free slots found since the cursor last went back to the start.
    found: usize,
    /// The table grows to this many chunks before the cursor goes back.
    grow_to: usize,
    /// Where the search for empty chunks goes on.
    prune_at: usize,
    alarm: Arc<Alarm>,
}

impl RootTable {
    pub fn new(alarm: &Arc<Alarm>) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        // Relaxed: it only has to be unique.
        let id = TableId(NEXT_ID.fetch_add(1, Ordering::Relaxed));
        let (chunks, cursor, found, prune_at) = Default::default();
        Self {
            id,
            chunks,
            cursor,
            found,
            grow_to: 1,
            prune_at,
            alarm: alarm.clone(),
        }
    }

    pub fn id(&self) -> TableId {
        self.id
    }

    /// Puts `value` in a free slot. `secure` is called on the chunk before it is written.
    ///
    /// # Safety
    ///
    /// `secure` returns only once the marker is done with the chunk for this cycle, `cycle` is the
    /// caller's, `trace` suits `T`, and `T` fits a [`RootValue`].
    #[inline]
    pub unsafe fn insert<T>(
        &mut self,
        value: T,
        trace: RootTrace,
        cycle: CycleId,
        secure: impl FnOnce(&Chunk),
    ) -> RootSlot {
        loop {
            let Some(chunk) = self.chunks.0.get(self.cursor / CHUNK_SLOTS) else {
                self.grow_or_go_back(cycle);
                continue;
            };
            let slot = &chunk.slots[self.cursor % CHUNK_SLOTS];
            self.cursor += 1;
            if !slot.is_used() {
                self.found += 1;
                secure(chunk);
                // SAFETY: the slot has no handle, and the marker is done with it.
                unsafe {
                    slot.value.get().cast::<T>().write(value);
                    slot.trace.get().write(trace);
                }
                slot.handles.store(1, Ordering::Release);
                return RootSlot {
                    chunk: chunk.clone(),
                    slot: slot.into(),
                };
            }
        }
    }

    #[cold]
    fn grow_or_go_back(&mut self, cycle: CycleId) {
        let len = self.chunks.0.len();
        // Growing after a lap that was mostly in vain keeps the cost per root constant.
        if len >= self.grow_to && self.found * 2 < len * CHUNK_SLOTS {
            self.grow_to = len * 2;
        }
        if len >= self.grow_to {
            (self.cursor, self.found) = (0, 0);
            return;
        }
        let slot = |_| Slot {
            value: UnsafeCell::new(RootValue(MaybeUninit::uninit())),
            trace: UnsafeCell::new(|_, _| {}),
            handles: AtomicUsize::new(0),
        };
        let (stamp, alarm) = (Stamp::published(cycle), self.alarm.clone());
        let chunk = Chunk {
            stamp,
            table: self.id,
            alarm,
            slots: std::array::from_fn(slot),
        };
        Arc::make_mut(&mut self.chunks.0).push(Arc::new(chunk));
        self.cursor = len * CHUNK_SLOTS;
    }

    pub fn snapshot(&self) -> RootSnapshot {
        self.chunks.clone()
    }

    /// Looks at a bounded number of chunks, and drops the spare empty ones.
    pub fn prune(&mut self) {
        let Some(chunks) = Arc::get_mut(&mut self.chunks.0) else {
            return;
        };
        for _ in 0..4 * KEPT_CHUNKS {
            if chunks.len() <= KEPT_CHUNKS {
                return;
            }
            self.prune_at %= chunks.len();
            if Arc::strong_count(&chunks[self.prune_at]) == 1 {
                chunks.swap_remove(self.prune_at);
                self.grow_to = chunks.len();
            } else {
                self.prune_at += 1;
            }
        }
    }
}
