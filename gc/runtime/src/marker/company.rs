//! Counts a heap's marking tracers, so that one which is *alone* can do without atomic read-modify-writes.
//!
//! Every mutator has such a tracer for its whole life, and a worker has one for each job. No other thread
//! sets a mark, claims a stamp or locks a stripe while there is marking to do. So on one core, or with no
//! workers, a heap's only mutator marks alone. A newcomer waits until it has noticed, which takes it one
//! slice of work, or one long `trace`. A worker is never alone, since it may have lost its core.
//!
//! Once a second mutator has had to wait, nobody is alone in that heap again.

use crate::sync::atomic::AtomicUsize;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{Backoff, Padded};

/// One member is using plain stores.
const ALONE: usize = 1;
const MEMBER: usize = 2;

#[derive(Default)]
pub(crate) struct Company(Padded<AtomicUsize>);

impl Company {
    /// Makes the caller a member. It must [`wait`](Self::wait) before it touches the heap.
    pub fn join(&self) {
        // Relaxed: `wait` does the ordering.
        self.0.fetch_add(MEMBER, Relaxed);
    }

    /// For a member that is not alone itself: whether another still is.
    #[inline]
    pub fn must_wait(&self) -> bool {
        // Acquire: pairs with `end_alone`, so no plain store can undo a mark of the newcomer's.
        self.0.load(Acquire) & ALONE != 0
    }

    pub fn wait(&self) {
        let mut backoff = Backoff::default();
        while self.must_wait() {
            backoff.snooze();
        }
    }

    pub fn leave(&self) {
        // Release: pairs with `begin_alone`.
        self.0.fetch_sub(MEMBER, Release);
    }

    /// For a member: whether it is the only one. If so, newcomers wait for its `end_alone`.
    pub fn begin_alone(&self) -> bool {
        // Acquire: pairs with `leave`, so its plain loads miss no mark of those who have left.
        !self.has_several()
            && (self.0)
                .compare_exchange(MEMBER, MEMBER | ALONE, Acquire, Relaxed)
                .is_ok()
    }

    pub fn end_alone(&self) {
        // Release: pairs with `must_wait`.
        self.0.fetch_and(!ALONE, Release);
    }

    /// A hint, which counts those who wait to join.
    #[inline]
    pub fn has_several(&self) -> bool {
        self.0.load(Relaxed) >= 2 * MEMBER
    }
}
