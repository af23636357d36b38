//! Root tables: one for each mutator, and one that all of a heap's mutators share.
//!
//! A table is a linked list of chunks of slots. A slot counts its handles, and the table finds free
//! slots by going round its chunks. A handle may be dropped on any thread, and outlive the heap: a
//! table that goes leaves each chunk to those of its slots that are still in use.
//!
//! Starting a cycle copies nothing. A chunk is a stamped cell: it is traced by the marker, or by the
//! first mutator to read or write one of its slots. So a root that is dropped during marking is
//! still in the snapshot if anybody has looked at it.

mod handle;
mod origin;

pub use handle::RootSlot;
pub(crate) use origin::Origin;

use super::stamp::{CycleId, Stamp};
use super::tracer::Tracer;
use crate::garbage_signal::GarbageSignal;
use crate::sync::unpoisoned;
use origin::Origins;
use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::ops::Range;
use std::panic::Location;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicPtr, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

const CHUNK_SLOTS: usize = 64;
/// Empty chunks are kept up to this many, so that recursion to a steady depth needs no `malloc`.
const KEPT_CHUNKS: usize = 256;
/// The most chunks that one cycle looks at, in each table, for empty ones to drop.
const PRUNE_STEP: usize = 1024;
/// Each new root allows the search for a free slot to pass this many used ones, up to a total of
/// `MOST_PROBES`. When that is spent, the table grows. So no search is long, and a table grows only
/// where two thirds of its slots are in use.
const PROBES_EARNED: usize = 2;
const MOST_PROBES: usize = PROBES_EARNED * CHUNK_SLOTS;

/// Room for a rooted value.
#[repr(C, align(16))]
pub struct RootValue(MaybeUninit<[u8; 32]>);

/// Traces the value in a slot.
pub type RootTrace = unsafe fn(*const RootValue, &mut Tracer);

struct Slot {
    value: UnsafeCell<RootValue>,
    trace: UnsafeCell<RootTrace>,
    /// In steps of `HANDLE`. Raised with Release once the slot is written, and lowered with Release
    /// once a handle is done with it. Both pair with the Acquire in `is_used`. It may have `NAMED`
    /// and `ORPHANED` set.
    handles: AtomicUsize,
}

/// In a slot's count: the name in the chunk's origins is this root's. A new root overwrites the
/// count, so it need do nothing else about an old name.
const NAMED: usize = 1;
/// What each handle adds to a slot's count.
const HANDLE: usize = 2;
/// In a slot's count: the table is gone, so the slot's handles own a count of the chunk's `Arc`.
const ORPHANED: usize = 1 << (usize::BITS - 1);

impl Slot {
    #[inline]
    fn is_used(&self) -> bool {
        self.handles.load(Ordering::Acquire) >= HANDLE
    }
}

/// Tells tables apart. It is never reused, unlike an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TableId(u64);

/// Null, or one count of an `Arc<Chunk>`.
#[derive(Default)]
struct Link(AtomicPtr<Chunk>);

impl Link {
    /// The chunk lasts until the table prunes it or is dropped.
    #[inline]
    fn get(&self) -> Option<NonNull<Chunk>> {
        // Acquire: pairs with `set`, so the marker sees a new chunk whole.
        NonNull::new(self.0.load(Ordering::Acquire))
    }

    fn set(&self, chunk: Option<NonNull<Chunk>>) {
        (self.0).store(
            chunk.map_or(ptr::null_mut(), NonNull::as_ptr),
            Ordering::Release,
        );
    }
}

#[repr(C)]
pub(crate) struct Chunk {
    stamp: Stamp,
    table: TableId,
    signal: Arc<GarbageSignal>,
    /// Meaningless once the chunk has left its table.
    next: Link,
    slots: [Slot; CHUNK_SLOTS],
    origins: Origins,
}

// SAFETY: a slot is written only by a mutator that has seen the stamp published or barriers off,
// while it is unused or through its one handle; it is read only by such a mutator, or under the
// claim of the stamp, or while the world is stopped. Its value is never dropped.
unsafe impl Sync for Chunk {}

impl Chunk {
    #[inline]
    pub fn stamp(&self) -> &Stamp {
        &self.stamp
    }

    pub(super) fn next(&self) -> Option<NonNull<Self>> {
        self.next.get()
    }

    /// Gives up the table's count of the chunk, and gives one to each slot that is in use.
    fn orphan(self: Arc<Self>) {
        for slot in self.slots.iter().filter(|slot| slot.is_used()) {
            let count = self.clone();
            // AcqRel: pairs with the last handle's drop, whichever comes first.
            if slot.handles.fetch_or(ORPHANED, Ordering::AcqRel) >= HANDLE {
                std::mem::forget(count);
            }
        }
    }

    /// The caller has the claim of the stamp, or the table's mutator is at a safepoint.
    pub unsafe fn trace(&self, tracer: &mut Tracer) {
        tracer.count_roots(CHUNK_SLOTS, size_of::<Self>());
        for slot in self.slots.iter().filter(|slot| slot.is_used()) {
            // SAFETY: the slot was filled with a value and its function, and nobody writes it now.
            unsafe { (*slot.trace.get())(slot.value.get(), tracer) };
        }
    }

    /// Traces each root, and then calls `after` with its origin.
    ///
    /// # Safety
    ///
    /// The world is stopped.
    pub unsafe fn trace_each(&self, tracer: &mut Tracer, after: impl Fn(Origin, &mut Tracer)) {
        for (index, slot) in self.slots.iter().enumerate() {
            if slot.is_used() {
                // Acquire: pairs with `RootSlot::set_name`.
                let is_named = slot.handles.load(Ordering::Acquire) & NAMED != 0;
                let mut origin = self.origins.get(index);
                origin.name = origin.name.filter(|_| is_named);
                // SAFETY: as in `trace`.
                unsafe { (*slot.trace.get())(slot.value.get(), tracer) };
                after(origin, tracer);
            }
        }
    }

    fn index_of(&self, slot: *const Slot) -> usize {
        (slot.addr() - self.slots.as_ptr().addr()) / size_of::<Slot>()
    }
}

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
    pub(super) fn new(signal: Arc<GarbageSignal>, tracks: bool) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        Self {
            // Relaxed: it only has to be unique.
            id: TableId(NEXT_ID.fetch_add(1, Ordering::Relaxed)),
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

    pub(super) fn first(&self) -> Option<NonNull<Chunk>> {
        self.first.get()
    }

    /// # Safety
    ///
    /// Nobody prunes the table meanwhile.
    pub(super) unsafe fn chunks(&self) -> impl Iterator<Item = &Chunk> {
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
    /// [`RootValue`].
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
        let slot = |_| Slot {
            value: UnsafeCell::new(RootValue(MaybeUninit::uninit())),
            trace: UnsafeCell::new(|_, _| {}),
            handles: AtomicUsize::new(0),
        };
        let chunk = Arc::new(Chunk {
            stamp: Stamp::published(cycle),
            table: self.id,
            signal: self.signal.clone(),
            next: Link::default(),
            slots: std::array::from_fn(slot),
            origins: Origins::default(),
        });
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
