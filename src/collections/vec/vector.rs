//! The vector itself, and all that has to touch its buffer.

use super::buffer::Buffer;
use crate::context::alloc::try_fill;
use crate::context::error::or_panic;
use crate::trace::inspector::Inspector;
use crate::{AllocError, Context, Gc, GcCell, Rebind, Trace, Tracer};
use std::ops::Range;
use std::{fmt, ptr};

/// The capacity that a first `push` gives.
const FIRST_CAPACITY: usize = 4;

/// A growable vector of `Copy` values whose buffer is in the heap: a script's list.
///
/// It needs no `malloc` and no destructor, counts toward the limits, and is traced in short steps.
/// It is one word, and sits in your object as a cell does: its methods take `&self`, and give copies
/// of the items. A closure that it calls may use the vector, or panic, and never sees it half changed.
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
        self.0.get().map_or(0, |buffer| buffer.capacity())
    }

    /// The item at `index`.
    #[inline]
    pub fn get(&self, index: usize) -> Option<T> {
        let buffer = self.0.get().filter(|buffer| index < buffer.len())?;
        // SAFETY: the items below the length are initialised, and only this thread writes them.
        Some(unsafe { buffer.item(index).read() })
    }

    /// The first item.
    #[inline]
    pub fn first(&self) -> Option<T> {
        self.get(0)
    }

    /// The last item.
    #[inline]
    pub fn last(&self) -> Option<T> {
        self.get(self.len().wrapping_sub(1))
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

    /// A vector of `len` results of `item`. It never looks at them, so they may point to slots that are
    /// not written yet.
    #[inline]
    pub(crate) fn try_from_fn<E: From<AllocError>>(
        cx: &'gc Context,
        len: usize,
        mut item: impl FnMut() -> Result<T, E>,
    ) -> Result<Self, E> {
        if len == 0 {
            return Ok(Self::new());
        }
        let buffer = Buffer::<T>::new(cx, len, None)?;
        // SAFETY: there is room for them. The buffer is new, so it needs no barrier.
        unsafe {
            try_fill(buffer.item(0), len, |_| item())?;
            buffer.set_len(len);
        }
        Ok(Self(GcCell::new(Some(buffer))))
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

    #[cold]
    #[inline(never)]
    fn grow(&self, cx: &'gc Context, additional: usize) -> Result<Gc<'gc, Buffer<T>>, AllocError> {
        let capacity = (self.len().saturating_add(additional)).max(2 * self.capacity());
        match self.0.get() {
            Some(buffer) if buffer.grow_in_place(cx, capacity) => Ok(buffer),
            _ => self.reallocate(cx, capacity),
        }
    }

    fn reallocate(
        &self,
        cx: &'gc Context,
        capacity: usize,
    ) -> Result<Gc<'gc, Buffer<T>>, AllocError> {
        Buffer::new(cx, capacity, self.0.get()).inspect(|&new| self.0.set(cx, Some(new)))
    }

    /// Moves the items to a buffer that just fits them, if there is room for one.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let list = spangc::GcVec::from_iter(cx, 0..1000);
    /// list.truncate(cx, 3);
    /// list.shrink_to_fit(cx);
    /// assert_eq!(list.capacity(), 3);
    /// # });
    /// ```
    pub fn shrink_to_fit(&self, cx: &'gc Context) {
        match self.len() {
            0 => self.clear(cx),
            len if len < self.capacity() => _ = self.reallocate(cx, len),
            _ => {}
        }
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
            Some((buffer, len)) if len < buffer.capacity() => (buffer, len),
            _ => self
                .grow(cx, FIRST_CAPACITY)
                .map(|buffer| (buffer, buffer.len()))?,
        };
        // SAFETY: there is room, and once it is written the marker is done with it.
        unsafe {
            buffer.write(cx, len, item);
            buffer.set_len(len + 1);
        }
        Ok(())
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
        // SAFETY: the item exists.
        unsafe { buffer.write(cx, index, item) };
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
        self.permute(cx, index..len + 1, |items| items.rotate_right(1));
        Ok(())
    }

    /// Has the items in `range` change places. `shuffle` runs no code of the user's.
    #[inline]
    pub(super) fn permute(
        &self,
        cx: &'gc Context,
        range: Range<usize>,
        shuffle: impl FnOnce(&mut [T]),
    ) {
        if range.len() > 1 {
            let buffer = self.buffer_with(range.end - 1);
            let items = ptr::slice_from_raw_parts_mut(buffer.item(range.start), range.len());
            cx.engine().before_moving(&*buffer, range);
            // SAFETY: these items exist, and the marker is done with them.
            shuffle(unsafe { &mut *items });
        }
    }

    #[inline]
    #[track_caller]
    fn item(&self, index: usize) -> T {
        match self.get(index) {
            Some(item) => item,
            None => out_of_bounds(index, self.len()),
        }
    }

    /// Has two items change places.
    ///
    /// # Panics
    ///
    /// If either is missing.
    #[inline]
    #[track_caller]
    pub fn swap(&self, cx: &'gc Context, a: usize, b: usize) {
        let (at_a, at_b) = (self.item(a), self.item(b));
        self.set(cx, a, at_b);
        self.set(cx, b, at_a);
    }

    /// Removes the item at `index`, and puts the last one in its place.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let list = spangc::GcVec::from_iter(cx, "abcd".chars());
    /// assert_eq!(list.swap_remove(cx, 0), 'a');
    /// list.swap(cx, 1, 2);
    /// assert_eq!(String::from_iter(&list), "dcb");
    /// # });
    /// ```
    ///
    /// # Panics
    ///
    /// If there is none.
    #[inline]
    #[track_caller]
    pub fn swap_remove(&self, cx: &'gc Context, index: usize) -> T {
        let (removed, last) = (self.item(index), self.len() - 1);
        self.set(cx, index, self.item(last));
        self.truncate(cx, last);
        removed
    }

    /// Removes the item at `index`, and moves down those after it.
    ///
    /// # Panics
    ///
    /// If there is none.
    #[track_caller]
    pub fn remove(&self, cx: &'gc Context, index: usize) -> T {
        let removed = self.item(index);
        self.remove_range(cx, index..=index);
        removed
    }

    /// Removes the items from `len` on, and keeps the capacity.
    #[inline]
    pub fn truncate(&self, cx: &'gc Context, len: usize) {
        if let Some(buffer) = self.0.get().filter(|buffer| len < buffer.len()) {
            cx.engine().before_removing(&*buffer, len..buffer.len());
            // SAFETY: it is less, and the marker is done with the items that go.
            unsafe { buffer.set_len(len) };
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

    fn __inspect(&self, to: &mut Inspector<'_>) {
        if let Some(buffer) = self.0.get() {
            to.heap_collection::<Self, _>(buffer);
        }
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
