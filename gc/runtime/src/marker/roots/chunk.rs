//! A chunk of root slots.

use super::origin::{Origin, Origins};
use crate::garbage_signal::GarbageSignal;
use crate::marker::stamp::{CycleId, Stamp};
use crate::marker::tracer::Tracer;
use crate::policy::marker::CHUNK_SLOTS;
use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::{AtomicPtr, AtomicU64, AtomicUsize, Ordering};

/// Room for a rooted value.
#[repr(C, align(16))]
pub struct RootValue(MaybeUninit<[u8; 32]>);

/// Traces the value in a slot.
pub type RootTrace = unsafe fn(*const RootValue, &mut Tracer);

pub(super) struct Slot {
    pub value: UnsafeCell<RootValue>,
    pub trace: UnsafeCell<RootTrace>,
    /// In steps of `HANDLE`. Raised with Release once the slot is written, and lowered with Release
    /// once a handle is done with it. Both pair with the Acquire in `is_used`. It may have `NAMED`
    /// and `ORPHANED` set.
    pub handles: AtomicUsize,
}

/// In a slot's count: the name in the chunk's origins is this root's. A new root overwrites the
/// count, so it need do nothing else about an old name.
pub(super) const NAMED: usize = 1;
/// What each handle adds to a slot's count.
pub(super) const HANDLE: usize = 2;
/// In a slot's count: the table is gone, so the slot's handles own a count of the chunk's `Arc`.
pub(super) const ORPHANED: usize = 1 << (usize::BITS - 1);

impl Slot {
    #[inline]
    pub fn is_used(&self) -> bool {
        self.handles.load(Ordering::Acquire) >= HANDLE
    }
}

/// Tells tables apart. It is never reused, unlike an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TableId(u64);

impl TableId {
    pub const NONE: Self = Self(u64::MAX);

    pub(super) fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        // Relaxed: it only has to be unique.
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// Null, or one count of an `Arc<Chunk>`.
#[derive(Default)]
pub(super) struct Link(AtomicPtr<Chunk>);

impl Link {
    /// The chunk lasts until the table prunes it or is dropped.
    #[inline]
    pub fn get(&self) -> Option<NonNull<Chunk>> {
        // Acquire: pairs with `set`, so the marker sees a new chunk whole.
        NonNull::new(self.0.load(Ordering::Acquire))
    }

    pub fn set(&self, chunk: Option<NonNull<Chunk>>) {
        (self.0).store(
            chunk.map_or(ptr::null_mut(), NonNull::as_ptr),
            Ordering::Release,
        );
    }
}

#[repr(C)]
pub(crate) struct Chunk {
    stamp: Stamp,
    pub(super) table: TableId,
    pub(super) signal: Arc<GarbageSignal>,
    /// Meaningless once the chunk has left its table.
    pub(super) next: Link,
    pub(super) slots: [Slot; CHUNK_SLOTS],
    pub(super) origins: Origins,
}

// SAFETY: a slot is written only by a mutator that has seen the stamp published or barriers off,
// while it is unused or through its one handle; it is read only by such a mutator, or under the
// claim of the stamp, or while the world is stopped. Its value is never dropped.
unsafe impl Sync for Chunk {}

impl Chunk {
    /// An empty one, which `cycle` has no need to trace.
    pub(super) fn new(table: TableId, cycle: CycleId, signal: Arc<GarbageSignal>) -> Self {
        let slot = |_| Slot {
            value: UnsafeCell::new(RootValue(MaybeUninit::uninit())),
            trace: UnsafeCell::new(|_, _| {}),
            handles: AtomicUsize::new(0),
        };
        Self {
            stamp: Stamp::published(cycle),
            table,
            signal,
            next: Link::default(),
            slots: std::array::from_fn(slot),
            origins: Origins::default(),
        }
    }

    #[inline]
    pub fn stamp(&self) -> &Stamp {
        &self.stamp
    }

    pub(in crate::marker) fn next(&self) -> Option<NonNull<Self>> {
        self.next.get()
    }

    /// Gives up the table's count of the chunk, and gives one to each slot that is in use.
    pub(super) fn orphan(self: Arc<Self>) {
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

    pub(super) fn index_of(&self, slot: *const Slot) -> usize {
        (slot.addr() - self.slots.as_ptr().addr()) / size_of::<Slot>()
    }
}
