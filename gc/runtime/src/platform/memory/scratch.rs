//! The collector's growable array, for all that it needs in proportion to the heap.

use super::out_of_memory::OutOfMemory;
use super::system;
use crate::address::GRANULE;
use crate::policy::allocator::{LARGE_SCRATCH, last_part_of, scratch_capacities};
use memmap2::{MmapMut, MmapRaw};
use std::alloc::{self, Layout};
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::{fmt, slice};

/// A `Vec` whose growth can be refused, which leaves it as it was.
///
/// A small one is on `malloc`. A large one has a mapping of its own, so it goes back to the OS when
/// it is dropped: `malloc` would keep, for each thread, the most that it has ever needed.
pub struct Scratch<T: Copy> {
    /// The start of `block`, or dangling while that is empty.
    items: NonNull<T>,
    len: usize,
    capacity: usize,
    block: Block,
}

// SAFETY: it owns its items and its block, as a `Vec` does.
unsafe impl<T: Copy + Send> Send for Scratch<T> {}
// SAFETY: likewise, and `&self` only reads.
unsafe impl<T: Copy + Sync> Sync for Scratch<T> {}

impl<T: Copy> Scratch<T> {
    /// An empty one, which holds no memory.
    pub const fn new() -> Self {
        const { assert!(size_of::<T>() > 0 && align_of::<T>() <= GRANULE) };
        Self {
            items: NonNull::dangling(),
            len: 0,
            capacity: 0,
            block: Block::Empty,
        }
    }

    /// `len` copies of `item`.
    pub fn filled(item: T, len: usize) -> Result<Self, OutOfMemory> {
        Self::collect(std::iter::repeat_n(item, len))
    }

    /// All of `items`.
    pub fn collect(items: impl IntoIterator<Item = T>) -> Result<Self, OutOfMemory> {
        let mut all = Self::new();
        all.extend(items).map(|()| all)
    }

    /// How many items it has.
    #[inline(always)]
    #[allow(clippy::len_without_is_empty, reason = "the slice has it")]
    pub fn len(&self) -> usize {
        self.len
    }

    /// How many it can have without growing.
    #[inline(always)]
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Makes sure that the next `more` items are not refused.
    #[inline]
    pub fn reserve(&mut self, more: usize) -> Result<(), OutOfMemory> {
        match more <= self.capacity - self.len {
            true => Ok(()),
            false => self.grow(more),
        }
    }

    #[cold]
    #[inline(never)]
    fn grow(&mut self, more: usize) -> Result<(), OutOfMemory> {
        let (start, capacity) = self.block.grow(size_of::<T>(), self.len, more)?;
        (self.items, self.capacity) = (start.cast(), capacity);
        Ok(())
    }

    /// Adds an item at the end.
    #[inline(always)]
    pub fn push(&mut self, item: T) -> Result<(), OutOfMemory> {
        let len = self.len;
        if len == self.capacity {
            self.grow(1)?;
        }
        // SAFETY: `len` is below the capacity.
        unsafe { self.items.add(len).write(item) };
        self.len = len + 1;
        Ok(())
    }

    /// Takes the last item.
    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        // With `checked_sub` and `?`, the marking loop tests each item for being `None` again.
        if self.len == 0 {
            return None;
        }
        self.len -= 1;
        // SAFETY: that was the last item. The hint spares a `push` that follows its test.
        unsafe {
            std::hint::assert_unchecked(self.len < self.capacity);
            Some(self.items.add(self.len).read())
        }
    }

    /// Adds `items` at the end. Those before a refusal stay.
    #[inline]
    pub fn extend(&mut self, items: impl IntoIterator<Item = T>) -> Result<(), OutOfMemory> {
        let mut items = items.into_iter();
        self.reserve(items.size_hint().0)?;
        items.try_for_each(|item| self.push(item))
    }

    /// Adds all of `items` at the end, or none.
    #[inline]
    pub fn extend_from_slice(&mut self, items: &[T]) -> Result<(), OutOfMemory> {
        self.reserve(items.len())?;
        // SAFETY: there is room for them, and `&mut self` shows that they are not ours.
        unsafe {
            (self.items.add(self.len).as_ptr())
                .copy_from_nonoverlapping(items.as_ptr(), items.len())
        };
        self.len += items.len();
        Ok(())
    }

    /// Adds an item before the one at `index`.
    pub fn insert(&mut self, index: usize, item: T) -> Result<(), OutOfMemory> {
        self.push(item)?;
        self[index..].rotate_right(1);
        Ok(())
    }

    /// Takes `range` out, and moves the later items down.
    pub fn remove(&mut self, range: std::ops::Range<usize>) {
        let gone = self[range.clone()].len();
        self.copy_within(range.end.., range.start);
        self.len -= gone;
    }

    /// Keeps the first `len` items at most, and all its memory.
    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// Keeps no item, and all its memory.
    #[inline]
    pub fn clear(&mut self) {
        self.len = 0;
    }
}

impl<T: Copy> Default for Scratch<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Copy> Deref for Scratch<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the first `len` items have been written.
        unsafe { slice::from_raw_parts(self.items.as_ptr(), self.len) }
    }
}

impl<T: Copy> DerefMut for Scratch<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`.
        unsafe { slice::from_raw_parts_mut(self.items.as_ptr(), self.len) }
    }
}

impl<T: Copy + fmt::Debug> fmt::Debug for Scratch<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

/// Bytes that start on a granule. It knows no type, so that its code is made once.
enum Block {
    Empty,
    Malloc(NonNull<u8>, Layout),
    Mapped(MmapRaw),
}

impl Block {
    /// Makes room for `more` items of `size` after the first `len`. Returns its start and capacity.
    fn grow(
        &mut self,
        size: usize,
        len: usize,
        more: usize,
    ) -> Result<(NonNull<u8>, usize), OutOfMemory> {
        let needed = len.checked_add(more).ok_or(OutOfMemory)?;
        let attempt = |capacity: usize| {
            let layout = Layout::from_size_align(capacity.checked_mul(size)?, GRANULE).ok()?;
            Some((self.resize(layout, len * size)?, capacity))
        };
        (scratch_capacities(len, needed)
            .into_iter()
            .find_map(attempt))
        .ok_or(OutOfMemory)
    }

    /// Changes to a larger `layout` and keeps the first `kept` bytes, or else stays as it is.
    fn resize(&mut self, layout: Layout, kept: usize) -> Option<NonNull<u8>> {
        let (bytes, is_large) = (layout.size(), layout.size() >= LARGE_SCRATCH);
        let fits = |more: usize| system::has_room(more + last_part_of(system::SPARE));
        #[cfg(target_os = "linux")]
        if let Self::Mapped(map) = self {
            fits(bytes - map.len()).then_some(())?;
            // SAFETY: it has no file whose end it could pass, and our caller takes the new start.
            unsafe { map.remap(bytes, memmap2::RemapOptions::new().may_move(true)) }.ok()?;
            return self.start();
        }
        let larger = match is_large {
            true if !fits(bytes) => return None,
            true if system::CAN_UNMAP => Self::Mapped(MmapMut::map_anon(bytes).ok()?.into()),
            // SAFETY: the size is not zero, since it is larger.
            _ => Self::Malloc(NonNull::new(unsafe { alloc::alloc(layout) })?, layout),
        };
        if let Some(from) = self.start() {
            // SAFETY: they are two blocks, and each has `kept` bytes.
            unsafe { from.copy_to_nonoverlapping(larger.start()?, kept) };
        }
        *self = larger;
        self.start()
    }

    fn start(&self) -> Option<NonNull<u8>> {
        match self {
            Self::Empty => None,
            Self::Malloc(start, _) => Some(*start),
            Self::Mapped(map) => NonNull::new(map.as_mut_ptr()),
        }
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        if let Self::Malloc(start, layout) = *self {
            // SAFETY: `resize` allocated it with this layout.
            unsafe { alloc::dealloc(start.as_ptr(), layout) };
        }
    }
}
