//! The growable vector.

use super::pieces::{MOST_ITEMS, Pieces, stamp_count, write_stamps};
use crate::context::alloc::contents;
use crate::context::error::or_panic;
use crate::trace::tracer::holds_pointers;
use crate::{AllocError, Context, Gc, GcCell, Rebind, Trace, Tracer};
use spangc_runtime::{Address, Stamp};
use std::alloc::Layout;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{fmt, iter, ptr};

/// A growable vector of `Copy` values whose buffer is in the heap: a script's list.
///
/// It needs no `malloc` and no destructor, counts toward the limits, and is traced in short steps.
/// It is one word, and sits in your object as a cell does: its methods take `&self`, and give copies
/// of the items.
///
/// ```
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let list = cx.alloc(spangc::GcVec::new());
/// list.push(cx, cx.alloc_str("a"));
/// list.push(cx, cx.alloc_str("b"));
/// assert_eq!(&*list.pop(cx).unwrap(), "b");
/// assert_eq!((list.len(), &*list.get(0).unwrap()), (1, "a"));
/// # });
/// ```
pub struct GcVec<'gc, T: Copy>(GcCell<Option<Gc<'gc, Buffer<T>>>>);

/// Followed by room for `capacity` items, then by the stamps.
#[repr(C)]
struct Buffer<T> {
    /// Relaxed: while the marker traces a piece, the length changes only outside that piece, so any
    /// value that it reads will do.
    len: AtomicUsize,
    capacity: usize,
    items: [T; 0],
}

impl<T: Copy> Buffer<T> {
    #[inline]
    fn len(&self) -> usize {
        self.len.load(Relaxed)
    }

    #[inline]
    fn item(&self, index: usize) -> *mut T {
        (Address::of(&self.items) + index * size_of::<T>()).as_ptr()
    }

    fn stamps_offset(capacity: usize) -> Option<usize> {
        let items = size_of::<T>()
            .checked_mul(capacity)?
            .checked_add(size_of::<Self>())?;
        items.checked_next_multiple_of(align_of::<Stamp>())
    }
}

impl<'gc, T: Copy + Trace<'gc>> Buffer<T> {
    fn new(cx: &'gc Context, capacity: usize) -> Result<Gc<'gc, Self>, AllocError> {
        let stamps = stamp_count(holds_pointers::<T>(), capacity);
        let layout = Self::stamps_offset(capacity)
            .filter(|_| capacity <= MOST_ITEMS)
            .and_then(|at| {
                let size = at.checked_add(stamps * size_of::<Stamp>())?;
                Some((Layout::from_size_align(size, align_of::<Self>()).ok()?, at))
            });
        let (layout, stamps_at) = layout.ok_or(AllocError::TOO_LARGE)?;
        let object = cx.allocate(layout, contents(holds_pointers::<T>(), false))?;
        // SAFETY: the slot is new, and fits the header, the items and the stamps.
        unsafe {
            object.as_ptr::<Self>().write(Self {
                len: AtomicUsize::new(0),
                capacity,
                items: [],
            });
            write_stamps(cx, object + stamps_at, stamps);
            Ok(Gc::from_ptr(object.as_ptr()))
        }
    }
}

// SAFETY: `GcVec` secures every item that it writes, adds or removes.
unsafe impl<'gc, T: Copy + Trace<'gc>> Pieces for Buffer<T> {
    const SCAN: bool = holds_pointers::<T>();

    #[inline]
    fn stamps(&self) -> &[Stamp] {
        let first = Address::of(self.item(self.capacity))
            .0
            .next_multiple_of(align_of::<Stamp>());
        let count = stamp_count(holds_pointers::<T>(), self.capacity);
        // SAFETY: `new` wrote them there.
        unsafe { &*ptr::slice_from_raw_parts(Address(first).as_ptr(), count) }
    }

    unsafe fn trace_items(&self, items: Range<usize>, tracer: &mut Tracer) {
        let len = self.len().min(items.end).saturating_sub(items.start);
        // SAFETY: the items below the length are initialised, and nobody is changing these.
        tracer.slice(unsafe { &*ptr::slice_from_raw_parts(self.item(items.start), len) });
    }
}

// SAFETY: it traces all its pieces.
unsafe impl<'gc, T: Copy + Trace<'gc>> Trace<'gc> for Buffer<T> {
    const NEEDS_TRACE: bool = holds_pointers::<T>();

    fn trace(&self, tracer: &mut Tracer) {
        self.trace_pieces(0..self.stamps().len(), &mut tracer.0);
    }
}

#[cold]
#[track_caller]
fn out_of_bounds(index: usize, len: usize) -> ! {
    panic!("index out of bounds: the len is {len} but the index is {index}")
}

impl<'gc, T: Copy> GcVec<'gc, T> {
    /// An empty vector, which has allocated nothing.
    #[inline]
    pub const fn new() -> Self {
        Self(GcCell::new(None))
    }

    /// The number of items.
    #[inline]
    pub fn len(&self) -> usize {
        self.0.get().map_or(0, |buffer| buffer.len())
    }

    /// Whether there are no items.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many items fit before it allocates again.
    #[inline]
    pub fn capacity(&self) -> usize {
        self.0.get().map_or(0, |buffer| buffer.capacity)
    }

    /// The item at `index`.
    #[inline]
    pub fn get(&self, index: usize) -> Option<T> {
        let buffer = self.0.get().filter(|buffer| index < buffer.len())?;
        // SAFETY: the items below the length are initialised, and only this thread writes them.
        Some(unsafe { buffer.item(index).read() })
    }

    /// The last item.
    #[inline]
    pub fn last(&self) -> Option<T> {
        self.get(self.len().wrapping_sub(1))
    }

    /// The items, by rising index. The vector may change meanwhile.
    pub fn iter(&self) -> impl Iterator<Item = T> {
        let mut indices = 0..;
        iter::from_fn(move || self.get(indices.next()?))
    }

    #[inline]
    #[track_caller]
    fn buffer_with(&self, index: usize) -> Gc<'gc, Buffer<T>> {
        match self.0.get() {
            Some(buffer) if index < buffer.len() => buffer,
            _ => out_of_bounds(index, self.len()),
        }
    }
}

impl<'gc, T: Copy + Trace<'gc>> GcVec<'gc, T> {
    /// An empty vector with room for `capacity` items.
    ///
    /// # Panics
    ///
    /// Where [`try_reserve`](Self::try_reserve) fails.
    #[track_caller]
    pub fn with_capacity(cx: &'gc Context, capacity: usize) -> Self {
        let vec = Self::new();
        vec.reserve(cx, capacity);
        vec
    }

    /// Makes room for `additional` more items.
    ///
    /// # Panics
    ///
    /// Where [`try_reserve`](Self::try_reserve) fails.
    #[track_caller]
    pub fn reserve(&self, cx: &'gc Context, additional: usize) {
        or_panic(self.try_reserve(cx, additional));
    }

    /// Makes room for `additional` more items, or says why there is none.
    pub fn try_reserve(&self, cx: &'gc Context, additional: usize) -> Result<(), AllocError> {
        if additional > self.capacity() - self.len() {
            self.grow(cx, additional)?;
        }
        Ok(())
    }

    /// The old buffer stays as it is, so the marker can still trace the snapshot in it.
    #[cold]
    #[inline(never)]
    fn grow(&self, cx: &'gc Context, additional: usize) -> Result<Gc<'gc, Buffer<T>>, AllocError> {
        let len = self.len();
        let new = Buffer::new(
            cx,
            len.saturating_add(additional)
                .max(2 * self.capacity())
                .max(4),
        )?;
        if let Some(old) = self.0.replace(cx, Some(new)) {
            // SAFETY: both have room for `len` items, and the marker never reads a new buffer.
            unsafe { new.item(0).copy_from_nonoverlapping(old.item(0), len) };
            new.len.store(len, Relaxed);
        }
        Ok(new)
    }

    /// Adds an item at the end.
    ///
    /// # Panics
    ///
    /// Where [`try_push`](Self::try_push) fails.
    #[inline]
    #[track_caller]
    pub fn push(&self, cx: &'gc Context, item: T) {
        or_panic(self.try_push(cx, item));
    }

    /// Adds an item at the end, or says why there is no room.
    #[inline]
    pub fn try_push(&self, cx: &'gc Context, item: T) -> Result<(), AllocError> {
        let (buffer, len) = match self.0.get().map(|buffer| (buffer, buffer.len())) {
            Some((buffer, len)) if len < buffer.capacity => (buffer, len),
            _ => self.grow(cx, 1).map(|buffer| (buffer, buffer.len()))?,
        };
        buffer.before_writing(cx, len, buffer.item(len), item);
        // SAFETY: there is room, and the marker is done with it.
        unsafe { buffer.item(len).write(item) };
        buffer.len.store(len + 1, Relaxed);
        Ok(())
    }

    /// Adds `items` at the end.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let list = spangc::GcVec::new();
    /// list.extend_from_slice(cx, &[1, 2]);
    /// assert!(list.iter().eq([1, 2]));
    /// # });
    /// ```
    ///
    /// # Panics
    ///
    /// Where [`try_reserve`](Self::try_reserve) fails; after that has succeeded, it cannot.
    #[track_caller]
    pub fn extend_from_slice(&self, cx: &'gc Context, items: &[T]) {
        self.reserve(cx, items.len());
        items.iter().for_each(|&item| self.push(cx, item));
    }

    /// Removes the last item.
    #[inline]
    pub fn pop(&self, cx: &'gc Context) -> Option<T> {
        let last = self.last()?;
        self.truncate(cx, self.len() - 1);
        Some(last)
    }

    /// Replaces the item at `index`.
    ///
    /// # Panics
    ///
    /// If there is none.
    #[inline]
    #[track_caller]
    pub fn set(&self, cx: &'gc Context, index: usize, item: T) {
        let buffer = self.buffer_with(index);
        buffer.before_writing(cx, index, buffer.item(index), item);
        // SAFETY: the item exists, and the marker is done with it.
        unsafe { buffer.item(index).write(item) };
    }

    /// Adds an item at `index`, and moves up those from there on.
    ///
    /// # Panics
    ///
    /// If `index` is past the end, or where [`try_insert`](Self::try_insert) fails.
    #[track_caller]
    pub fn insert(&self, cx: &'gc Context, index: usize, item: T) {
        or_panic(self.try_insert(cx, index, item));
    }

    /// Adds an item at `index`, or says why there is no room.
    ///
    /// # Panics
    ///
    /// If `index` is past the end.
    #[track_caller]
    pub fn try_insert(&self, cx: &'gc Context, index: usize, item: T) -> Result<(), AllocError> {
        let len = self.len();
        if index > len {
            out_of_bounds(index, len);
        }
        self.try_push(cx, item)?;
        let buffer = self.buffer_with(index);
        buffer.before_moving(cx, index..len);
        // SAFETY: these items exist, and the marker is done with them.
        unsafe { &mut *ptr::slice_from_raw_parts_mut(buffer.item(index), len + 1 - index) }
            .rotate_right(1);
        Ok(())
    }

    /// Removes the item at `index`, and moves down those after it.
    ///
    /// # Panics
    ///
    /// If there is none.
    #[track_caller]
    pub fn remove(&self, cx: &'gc Context, index: usize) -> T {
        let (buffer, len) = (self.buffer_with(index), self.len());
        buffer.before_moving(cx, index..len);
        // SAFETY: these items exist, and the marker is done with them.
        unsafe { &mut *ptr::slice_from_raw_parts_mut(buffer.item(index), len - index) }
            .rotate_left(1);
        self.pop(cx).expect("the item that was moved to the end")
    }

    /// Removes the items from `len` on, and keeps the capacity.
    #[inline]
    pub fn truncate(&self, cx: &'gc Context, len: usize) {
        if let Some(buffer) = self.0.get().filter(|buffer| len < buffer.len()) {
            buffer.secure_all(cx, len..buffer.len());
            buffer.len.store(len, Relaxed);
        }
    }

    /// Removes all items, and lets go of the buffer.
    pub fn clear(&self, cx: &'gc Context) {
        self.0.set(cx, None);
    }
}

// SAFETY: it is a cell that points to its buffer, which no other vector shares.
unsafe impl<'gc, T: Copy + Trace<'gc>> Trace<'gc> for GcVec<'gc, T> {
    const NEEDS_TRACE: bool = true;
    const __HOLDS_GC: bool = true;

    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        self.0.trace(tracer);
    }
}

// SAFETY: it owns its items, which are rebound.
unsafe impl<'a, T: Copy + Rebind<'a, Out: Copy>> Rebind<'a> for GcVec<'_, T> {
    type Out = GcVec<'a, T::Out>;
}

impl<T: Copy> Default for GcVec<'_, T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Copy + fmt::Debug> fmt::Debug for GcVec<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}
