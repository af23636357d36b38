//! An open stack, and how it grows.

use super::{Stack, State};
use crate::{AllocError, Context, Gc};
use spangc_runtime::Pass;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::{fmt, slice};

/// A [`Stack`] could not grow. It is as it was.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StackError {
    /// It would pass its [`max_len`](StackMut::max_len).
    Overflow,
    /// The heap has no room.
    OutOfMemory(AllocError),
}

impl fmt::Display for StackError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Overflow => f.write_str("stack overflow: the stack is at its maximum length"),
            Self::OutOfMemory(error) => error.fmt(f),
        }
    }
}

impl std::error::Error for StackError {}

/// An open [`Stack`]. It holds the pointer, length and capacity itself, as a `Vec` does, and
/// dereferences to a slice of the items.
pub struct StackMut<'gc, T: Copy> {
    pub(super) base: NonNull<T>,
    pub(super) len: usize,
    /// Pushing past this takes the slow path. It is under `len` if the maximum has been lowered.
    pub(super) limit: usize,
    /// That with which it was opened.
    pub(super) pass: Pass,
    pub(super) stack: Stack<'gc, T>,
    pub(super) cx: &'gc Context,
}

/// It takes and returns values, not the guard, so that the guard can stay in registers.
#[cold]
#[inline(never)]
fn grow<T>(
    state: &State<T>,
    cx: &Context,
    len: usize,
    additional: usize,
) -> Result<(), StackError> {
    let needed = len
        .checked_add(additional)
        .filter(|&needed| needed <= state.max_len.get());
    let bytes = needed
        .ok_or(StackError::Overflow)?
        .checked_mul(size_of::<T>());
    let bytes = bytes
        .and_then(usize::checked_next_power_of_two)
        .ok_or(AllocError::TOO_LARGE);
    let bytes = bytes.map_err(StackError::OutOfMemory)?;
    let block = cx
        .engine()
        .take_stack(bytes)
        .map_err(AllocError::new)
        .map_err(StackError::OutOfMemory)?;
    state.len.set(len);
    // SAFETY: the items fit, the marker is done with the stack, and the guard is about to reload.
    unsafe {
        let (old, bytes) = state.move_to(block, bytes);
        cx.engine().give_stack(old, bytes);
    }
    Ok(())
}

impl<T: Copy> StackMut<'_, T> {
    /// Makes room for `additional` more items.
    #[inline(always)]
    pub fn reserve(&mut self, additional: usize) -> Result<(), StackError> {
        if additional > self.limit.saturating_sub(self.len) {
            self.grow(additional)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn grow(&mut self, additional: usize) -> Result<(), StackError> {
        let state = Gc::as_ref(self.stack.0);
        grow(state, self.cx, self.len, additional)?;
        (self.base, self.limit) = (state.base(), state.limit());
        Ok(())
    }

    /// Adds an item on top.
    #[inline(always)]
    pub fn push(&mut self, item: T) -> Result<(), StackError> {
        if self.len >= self.limit {
            self.grow(1)?;
        }
        // SAFETY: there is room for it.
        unsafe { self.base.add(self.len).write(item) };
        self.len += 1;
        Ok(())
    }

    /// Removes the top item.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<T> {
        let top = *self.last()?;
        self.len -= 1;
        Some(top)
    }

    /// Removes the items from `len` on.
    #[inline(always)]
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// Adds `items` on top.
    #[inline]
    pub fn extend_from_slice(&mut self, items: &[T]) -> Result<(), StackError> {
        self.reserve(items.len())?;
        // SAFETY: there is room for them, and `&mut self` means that they are not in this stack.
        unsafe {
            (self.base.as_ptr())
                .add(self.len)
                .copy_from_nonoverlapping(items.as_ptr(), items.len())
        };
        self.len += items.len();
        Ok(())
    }

    /// Makes the length `len`, by removing items or by adding copies of `filler`.
    #[inline(always)]
    pub fn resize(&mut self, len: usize, filler: T) -> Result<(), StackError> {
        self.reserve(len.saturating_sub(self.len))?;
        // SAFETY: there is room up to `len`.
        (self.len..len).for_each(|index| unsafe { self.base.add(index).write(filler) });
        self.len = len;
        Ok(())
    }

    /// How many items fit before it grows.
    pub fn capacity(&self) -> usize {
        self.stack.0.bytes.get() / size_of::<T>()
    }

    /// The length past which growing is [`StackError::Overflow`].
    pub fn max_len(&self) -> usize {
        self.stack.0.max_len.get()
    }

    /// Sets [`max_len`](Self::max_len), for this guard and later ones. Items above it stay.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let mut stack = spangc::Stack::new(cx).open(cx);
    /// stack.set_max_len(2);
    /// assert!(stack.extend_from_slice(&[1, 2]).is_ok());
    /// assert!(stack.push(3).is_err()); // the script's "stack overflow"
    /// # });
    /// ```
    pub fn set_max_len(&mut self, max_len: usize) {
        self.stack.0.max_len.set(max_len);
        self.limit = self.stack.0.limit();
    }
}

impl<T: Copy> Deref for StackMut<'_, T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: that many items are initialised, and this is the only guard.
        unsafe { slice::from_raw_parts(self.base.as_ptr(), self.len) }
    }
}

impl<T: Copy> DerefMut for StackMut<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`, and the marker is done with them.
        unsafe { slice::from_raw_parts_mut(self.base.as_ptr(), self.len) }
    }
}

impl<T: Copy> Drop for StackMut<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.stack.0.len.set(self.len);
        self.stack.0.pass.set(self.pass);
    }
}

impl<T: Copy + fmt::Debug> fmt::Debug for StackMut<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
