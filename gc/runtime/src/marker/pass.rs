//! Passes: one comparison in place of a check of the owner and a barrier.
//!
//! A mutator takes a new pass whenever a barrier that it has run may have to run again: when it joins
//! a cycle, and when its nursery begins a round. Once it has run the barrier for something that only
//! it can use, it leaves its pass there. While the two are equal, there is nothing to do again.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Names one mutator for one period. It is never reused.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Pass(u64);

impl Pass {
    /// No mutator has this one. It is for what has not been used yet.
    pub const NONE: Self = Self(0);
    /// Nor this one. It is for what is borrowed.
    pub const BORROWED: Self = Self(1);

    pub(crate) fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(Pass::BORROWED.0 + 1);
        // Relaxed: it only has to be unique.
        Self(NEXT.fetch_add(1, Relaxed))
    }
}

/// Where one mutator leaves its pass, and any thread may look. It starts with [`Pass::NONE`].
///
/// Relaxed: only the mutator that left a pass can find it equal to its own.
#[derive(Default)]
pub(crate) struct LeftPass(AtomicU64);

impl LeftPass {
    #[inline]
    pub fn is(&self, pass: Pass) -> bool {
        self.0.load(Relaxed) == pass.0
    }

    #[inline]
    pub fn set(&self, pass: Pass) {
        self.0.store(pass.0, Relaxed);
    }
}
