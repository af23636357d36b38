//! A chunk of root slots.

use super::origin::{Origin, Origins};
use super::value::{Buffers, RootTrace, RootValue, Spilled};
use crate::garbage_signal::GarbageSignal;
use crate::marker::pass::LeftPass;
use crate::marker::stamp::{CycleId, Stamp};
use crate::marker::tracer::Tracer;
use crate::policy::marker::CHUNK_SLOTS;
use std::alloc::Layout;
use std::cell::UnsafeCell;
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::{AtomicPtr, AtomicU64, AtomicUsize, Ordering};

#[repr(C)]
pub(crate) struct Slot {
    value: UnsafeCell<RootValue>,
    trace: UnsafeCell<RootTrace>,
    /// In steps of `HANDLE`. Raised with Release once the slot is written, and lowered with Release
    /// once a handle is done with it. Both pair with the Acquire in `is_used`. It may have `NAMED`
    /// and `ORPHANED` set.
    pub(super) handles: AtomicUsize,
    /// It may be given to `Arc::from_raw`.
    pub(super) chunk: *const Chunk,
    pub(crate) table: TableId,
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
    pub(super) fn is_used(&self) -> bool {
        self.handles.load(Ordering::Acquire) >= HANDLE
    }

    #[inline(always)]
    pub fn chunk(&self) -> &Chunk {
        // SAFETY: the slot is a part of it.
        unsafe { &*self.chunk }
    }

    /// Where a slot in its owner's list of free ones names the next.
    #[inline(always)]
    pub(super) fn next_free(&self) -> *mut Option<NonNull<Self>> {
        self.value.get().cast()
    }

    /// Puts `value` in, and counts one handle.
    ///
    /// # Safety
    ///
    /// The slot is free, the caller is the table's one writer, and the marker is done with the chunk
    /// for this cycle. `trace` traces a `T`.
    #[inline(always)]
    pub(super) unsafe fn fill<T>(&self, value: T, trace: RootTrace) {
        // SAFETY: so nobody else is using the slot or its buffer.
        unsafe {
            if const { RootValue::fits(Layout::new::<T>()) } {
                self.trace.get().write(trace);
            } else {
                self.spill(Layout::new::<T>(), trace);
            }
            self.value::<T>().write(value);
        }
        self.handles.store(HANDLE, Ordering::Release);
    }

    /// As for `fill`. Points the slot to room for a value that does not fit it.
    unsafe fn spill(&self, layout: Layout, trace: RootTrace) {
        let chunk = self.chunk();
        // SAFETY: passed on from the caller.
        unsafe {
            self.value.get().cast::<Spilled>().write(Spilled {
                value: (*chunk.buffers.get()).room(chunk.index_of(self), layout),
                bytes: layout.size(),
                trace,
            });
            self.trace.get().write(Spilled::trace);
        }
    }

    /// Where its value is.
    ///
    /// # Safety
    ///
    /// It was filled with a type that has the layout of `T`, and is not being filled again.
    #[inline(always)]
    pub unsafe fn value<T>(&self) -> *mut T {
        if const { RootValue::fits(Layout::new::<T>()) } {
            return self.value.get().cast();
        }
        // SAFETY: that is what `fill` has written for such a type.
        unsafe { (*self.value.get().cast::<Spilled>()).value.as_ptr().cast() }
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
    /// The last pass with which its owner has run the barrier for a write.
    pub(crate) writable: LeftPass,
    stamp: Stamp,
    pub(crate) signal: Arc<GarbageSignal>,
    /// Meaningless once the chunk has left its table.
    pub(super) next: Link,
    pub(super) slots: [Slot; CHUNK_SLOTS],
    pub(super) origins: Origins,
    buffers: UnsafeCell<Buffers>,
}

// SAFETY: a slot is written only by a mutator that has seen the stamp published or barriers off,
// while it is unused or through its one handle; it is read only by such a mutator, or under the
// claim of the stamp, or while the world is stopped. Its value is never dropped. Only the table's
// one writer uses `buffers`.
unsafe impl Sync for Chunk {}
// SAFETY: as above, and its pointers are to chunks and to memory of its own.
unsafe impl Send for Chunk {}

impl Chunk {
    /// An empty one, which `cycle` has no need to trace.
    pub(super) fn new(table: TableId, cycle: CycleId, signal: Arc<GarbageSignal>) -> Arc<Self> {
        Arc::new_cyclic(|this| Self {
            writable: LeftPass::default(),
            stamp: Stamp::published(cycle),
            signal,
            next: Link::default(),
            slots: std::array::from_fn(|_| Slot {
                value: UnsafeCell::new(RootValue::EMPTY),
                trace: UnsafeCell::new(|_, _| {}),
                handles: AtomicUsize::new(0),
                chunk: this.as_ptr(),
                table,
            }),
            origins: Origins::default(),
            buffers: UnsafeCell::default(),
        })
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
