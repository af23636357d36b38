//! The heap object behind a `GcVec`.

use crate::context::alloc::contents;
use crate::trace::erasure::{Stored, holds_pointers};
use crate::trace::inspector::Inspector;
use crate::{AllocError, Context, Gc, Trace, Tracer};
use spangc_runtime::{self as rt, Address, Pieces, Stamp};
use std::alloc::Layout;
use std::cell::Cell;
use std::ops::Range;
use std::panic::RefUnwindSafe;
use std::ptr;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// No machine has the memory for more. Items without a size need none, but are refused all the same.
const MOST_ITEMS: usize = usize::MAX >> if usize::BITS < 64 { 1 } else { 24 };

/// Followed by room for `capacity` items, then by the stamps.
#[repr(C)]
pub(super) struct Buffer<T> {
    /// Relaxed: while the marker traces a piece, the length changes only outside that piece, so any
    /// value that it reads will do.
    len: AtomicUsize,
    /// It changes only while no marker can be reading the buffer.
    capacity: Cell<usize>,
    items: [T; 0],
}

// No user code runs while the capacity changes.
impl<T: RefUnwindSafe> RefUnwindSafe for Buffer<T> {}

impl<T: Copy> Buffer<T> {
    #[inline]
    pub fn len(&self) -> usize {
        self.len.load(Relaxed)
    }

    /// That many items are initialised, and the marker is done with those that come or go.
    #[inline]
    pub unsafe fn set_len(&self, len: usize) {
        self.len.store(len, Relaxed);
    }

    #[inline]
    pub fn capacity(&self) -> usize {
        self.capacity.get()
    }

    #[inline]
    pub fn item(&self, index: usize) -> *mut T {
        (Address::of(&self.items) + index * size_of::<T>()).as_ptr()
    }

    #[inline]
    fn first_stamp(&self) -> Address {
        let end = Address::of(self.item(self.capacity()));
        Address(end.0.next_multiple_of(align_of::<Stamp>()))
    }
}

impl<'gc, T: Copy + Trace<'gc>> Buffer<T> {
    fn layout(capacity: usize) -> Result<Layout, AllocError> {
        let stamps = Layout::array::<Stamp>(Self::stamp_count(capacity)).ok();
        let layout = || {
            let items = Layout::array::<T>(capacity).ok()?;
            let (head, _) = Layout::new::<Self>().extend(items).ok()?;
            Some(head.extend(stamps?).ok()?.0)
        };
        (layout().filter(|_| capacity <= MOST_ITEMS)).ok_or(AllocError::TOO_LARGE)
    }

    /// A buffer that has the items of `old`. That stays as it is, so the marker can still trace the
    /// snapshot in it.
    pub fn new(
        cx: &'gc Context,
        capacity: usize,
        old: Option<Gc<'gc, Self>>,
    ) -> Result<Gc<'gc, Self>, AllocError> {
        let len = old.map_or(0, |old| old.len());
        assert!(len <= capacity);
        let object = cx.allocate(Self::layout(capacity)?, contents(Self::SCAN, false))?;
        // SAFETY: the slot is new, and fits the header, the items and the stamps. The marker never
        // reads a new buffer.
        unsafe {
            object.as_ptr::<Self>().write(Self {
                len: AtomicUsize::new(len),
                capacity: Cell::new(0),
                items: [],
            });
            let new = Gc::<Self>::from_ptr(object.as_ptr());
            new.set_capacity(cx, capacity);
            old.inspect(|old| new.item(0).copy_from_nonoverlapping(old.item(0), len));
            Ok(new)
        }
    }

    /// The slot has the layout for it, and no marker reads the buffer.
    unsafe fn set_capacity(&self, cx: &'gc Context, capacity: usize) {
        self.capacity.set(capacity);
        let (first, count) = (self.first_stamp().as_ptr(), Self::stamp_count(capacity));
        // SAFETY: passed on from the caller.
        unsafe { cx.engine().write_stamps(first, count) };
    }

    /// `index` is below the capacity.
    #[inline(always)]
    pub unsafe fn write(&self, cx: &'gc Context, index: usize, item: T) {
        // SAFETY: that is its place, and a vector gives out no reference.
        unsafe { (cx.engine()).write_item(self, index, self.item(index).cast(), Stored(item)) };
    }

    /// Raises the capacity, if the buffer is large and the heap has room right after it.
    pub fn grow_in_place(&self, cx: &'gc Context, capacity: usize) -> bool {
        assert!(capacity > self.capacity());
        // SAFETY: it is a heap object that one vector has to itself. Once it is extended, the marker
        // keeps away.
        unsafe {
            Self::layout(capacity)
                .is_ok_and(|layout| cx.engine().extend(Address::of(self), layout.size()))
                .then(|| self.set_capacity(cx, capacity))
                .is_some()
        }
    }
}

// SAFETY: `GcVec` tells the engine of every item that it writes, moves or removes.
unsafe impl<'gc, T: Copy + Trace<'gc>> Pieces for Buffer<T> {
    type Item = Stored<T>;

    #[inline]
    fn stamps(&self) -> &[Stamp] {
        let count = Self::stamp_count(self.capacity());
        // SAFETY: `set_capacity` wrote them there.
        unsafe { &*ptr::slice_from_raw_parts(self.first_stamp().as_ptr(), count) }
    }

    unsafe fn trace_items(&self, items: Range<usize>, tracer: &mut rt::Tracer) {
        let tracer = Tracer::wrap(tracer);
        let len = self.len().min(items.end).saturating_sub(items.start);
        // SAFETY: the items below the length are initialised, and nobody is changing these.
        tracer.slice(unsafe { &*ptr::slice_from_raw_parts(self.item(items.start), len) });
    }
}

// SAFETY: it traces all its pieces.
unsafe impl<'gc, T: Copy + Trace<'gc>> Trace<'gc> for Buffer<T> {
    const NEEDS_TRACE: bool = holds_pointers::<T>();

    fn trace(&self, tracer: &mut Tracer) {
        tracer.0.pieces(self);
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        // SAFETY: the items below the length are initialised, and the world is stopped.
        to.items(unsafe { &*ptr::slice_from_raw_parts(self.item(0), self.len()) });
    }
}
