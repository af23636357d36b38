//! A counted pointer whose memory can be refused, as that of std's `Arc` cannot.

use crate::AllocError;
use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

pub(super) struct Counted<T>(NonNull<(AtomicUsize, T)>);

// SAFETY: as for `Arc`: any owner may use the value, and any may drop it.
unsafe impl<T: Send + Sync> Send for Counted<T> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync> Sync for Counted<T> {}

impl<T> Counted<T> {
    pub fn try_new(value: T) -> Result<Self, AllocError> {
        let block = spangc_runtime::try_box((AtomicUsize::new(1), value));
        Ok(Self(
            Box::leak(block.map_err(|_| AllocError::SYSTEM)?).into(),
        ))
    }

    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }

    fn block(&self) -> &(AtomicUsize, T) {
        // SAFETY: it lasts until the last owner is dropped.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Deref for Counted<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.block().1
    }
}

impl<T> Clone for Counted<T> {
    fn clone(&self) -> Self {
        // Relaxed: `self` keeps the block. The bound is so low that threads cannot race past the top.
        if self.block().0.fetch_add(1, Relaxed) > usize::MAX / 2 {
            std::process::abort();
        }
        Self(self.0)
    }
}

impl<T> Drop for Counted<T> {
    fn drop(&mut self) {
        // SAFETY: we are an owner until the count is lowered, and borrow only the count for that. The
        // block came from a `Box`.
        unsafe {
            // AcqRel: pairs with the other owners' drops, so all their uses come before the last.
            if (*self.0.as_ptr()).0.fetch_sub(1, AcqRel) == 1 {
                drop(Box::from_raw(self.0.as_ptr()));
            }
        }
    }
}
