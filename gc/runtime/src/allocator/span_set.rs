//! A lock-free queue of span addresses.
//!
//! It is a linked list of blocks. Pushers and poppers each draw an index with one fetch-and-add. A
//! popper that gets to an entry before its pusher spoils it, and both draw again, so nobody waits
//! for a thread that is descheduled. Used-up blocks are reclaimed by epoch.

use crate::address::Address;
use crate::sync::atomic::AtomicUsize;
use crate::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crossbeam_epoch::{Atomic, Collector, Guard, LocalHandle, Owned, Shared};
use std::sync::LazyLock;

const BLOCK_ENTRIES: usize = if cfg!(loom) { 2 } else { 125 };
const EMPTY: usize = 0;
const TAKEN: usize = 1;

/// Pins this thread, for the span sets of all heaps. Pinning the default collector would run other
/// crates' deferred destructors, inside an allocation.
pub(crate) fn pin() -> Guard {
    static COLLECTOR: LazyLock<Collector> = LazyLock::new(Collector::new);
    thread_local!(static HANDLE: LocalHandle = COLLECTOR.register());
    (HANDLE.try_with(LocalHandle::pin)).unwrap_or_else(|_| COLLECTOR.register().pin())
}

struct Block {
    // Relaxed: each only hands out distinct indices; the entries carry the data.
    pushed: AtomicUsize,
    popped: AtomicUsize,
    next: Atomic<Block>,
    entries: [AtomicUsize; BLOCK_ENTRIES],
}

impl Block {
    fn new() -> Owned<Self> {
        Owned::new(Self {
            pushed: AtomicUsize::new(0),
            popped: AtomicUsize::new(0),
            next: Atomic::null(),
            entries: std::array::from_fn(|_| AtomicUsize::new(EMPTY)),
        })
    }
}

/// Each pointer to a block is stored with Release and loaded with Acquire, which publishes it.
/// `tail` is never behind `head`, so a block that `head` has left cannot be reached any more.
pub(crate) struct SpanSet {
    head: Atomic<Block>,
    tail: Atomic<Block>,
}

impl Default for SpanSet {
    fn default() -> Self {
        let head = Atomic::from(Block::new());
        Self {
            tail: head.clone(),
            head,
        }
    }
}

impl SpanSet {
    pub fn push(&self, span: Address, guard: &Guard) {
        debug_assert!(span.0 > TAKEN);
        loop {
            let tail = self.tail.load(Acquire, guard);
            // SAFETY: never null, and a block is freed only once no pinned thread can hold it.
            let block = unsafe { tail.deref() };
            if let Some(entry) = block.entries.get(block.pushed.fetch_add(1, Relaxed)) {
                // Release: pairs with the swap in `pop`, and hands the span over.
                if entry
                    .compare_exchange(EMPTY, span.0, Release, Relaxed)
                    .is_ok()
                {
                    return;
                }
                continue;
            }
            let mut next = block.next.load(Acquire, guard);
            if next.is_null() {
                next = (block
                    .next
                    .compare_exchange(next, Block::new(), AcqRel, Acquire, guard))
                .unwrap_or_else(|lost| lost.current);
            }
            self.advance_tail(tail, next, guard);
        }
    }

    /// `None` only if each span whose push happened before this call has gone to some popper.
    pub fn pop(&self, guard: &Guard) -> Option<Address> {
        loop {
            let head = self.head.load(Acquire, guard);
            // SAFETY: as in `push`.
            let block = unsafe { head.deref() };
            let popped = block.popped.load(Relaxed);
            if popped < BLOCK_ENTRIES {
                if popped >= block.pushed.load(Relaxed) {
                    return None;
                }
                if let Some(entry) = block.entries.get(block.popped.fetch_add(1, Relaxed)) {
                    // Acquire: pairs with the exchange in `push`.
                    match entry.swap(TAKEN, Acquire) {
                        EMPTY => continue,
                        span => return Some(Address(span)),
                    }
                }
            }
            let next = block.next.load(Acquire, guard);
            if next.is_null() {
                return None;
            }
            self.advance_tail(head, next, guard);
            if self
                .head
                .compare_exchange(head, next, Release, Relaxed, guard)
                .is_ok()
            {
                // SAFETY: neither end leads to the block now, and only one thread moved `head`.
                unsafe { guard.defer_destroy(head) };
                // Else the block would wait in this thread's bag until the bag fills.
                guard.flush();
            }
        }
    }

    /// What the next `pop` is likely to give. Only good for prefetching.
    pub fn peek(&self, guard: &Guard) -> Option<Address> {
        // SAFETY: as in `push`.
        let block = unsafe { self.head.load(Acquire, guard).deref() };
        // Relaxed: a guess will do.
        let span = block.entries.get(block.popped.load(Relaxed))?.load(Relaxed);
        (span > TAKEN).then_some(Address(span))
    }

    fn advance_tail(&self, from: Shared<'_, Block>, to: Shared<'_, Block>, guard: &Guard) {
        // Failure means that another thread has done it.
        let _ = self.tail.compare_exchange(from, to, AcqRel, Acquire, guard);
    }
}

impl Drop for SpanSet {
    fn drop(&mut self) {
        // SAFETY: `&mut self` means that no other thread is in the set, and the blocks from `head`
        // on have not been retired.
        unsafe {
            let guard = crossbeam_epoch::unprotected();
            let mut block = self.head.load(Relaxed, guard);
            while !block.is_null() {
                block = block.into_owned().next.load(Relaxed, guard);
            }
        }
    }
}
