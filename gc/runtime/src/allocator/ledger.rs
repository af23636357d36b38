//! The heap's accounts, in bytes.
//!
//! The *size* drives the pacer: slots, stacks and external memory. The *footprint* is what the limit
//! applies to: whole spans, their side tables, and external memory. Every access is Relaxed, since
//! the accounts guard no memory; they are exact whenever the world is stopped.

use crate::sync::Padded;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// No 64-bit system can map more than this, and sums of such sizes cannot overflow.
const ADDRESS_SPACE: usize = 1 << 56;

/// Why an allocation failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// Its size or alignment is beyond what any heap could give.
    TooLarge,
    /// It would pass the memory limit, which is given.
    Limit(usize),
    /// The operating system has no more memory to map.
    Os,
}

/// One heap's accounts.
#[derive(Default)]
pub struct Ledger {
    /// Objects not yet known to be dead, and the free slots of cached spans.
    slots: Padded<AtomicUsize>,
    /// The part of `slots` that was born marked in this cycle.
    born_marked: AtomicUsize,
    stacks: AtomicUsize,
    external: AtomicUsize,
    /// Stack and external bytes ever given back.
    outside_freed: AtomicUsize,
    footprint: AtomicUsize,
    limit: AtomicUsize,
}

impl Ledger {
    pub(crate) fn size(&self) -> usize {
        self.slots().saturating_add(self.outside())
    }

    pub(crate) fn slots(&self) -> usize {
        self.slots.load(Relaxed)
    }

    /// The part of the size that is not in slots.
    pub(crate) fn outside(&self) -> usize {
        self.stacks.load(Relaxed) + self.external()
    }

    pub(crate) fn outside_freed(&self) -> usize {
        self.outside_freed.load(Relaxed)
    }

    /// A wrapping count that rises with allocation, and that destructors do not lower.
    pub(crate) fn intake(&self) -> usize {
        self.size().wrapping_add(self.outside_freed())
    }

    pub(crate) fn external(&self) -> usize {
        self.external.load(Relaxed)
    }

    pub(crate) fn footprint(&self) -> usize {
        self.footprint.load(Relaxed)
    }

    pub(crate) fn limit(&self) -> usize {
        self.limit.load(Relaxed)
    }

    pub(crate) fn set_limit(&self, limit: usize) {
        self.limit.store(limit, Relaxed);
    }

    pub(crate) fn add_slots(&self, bytes: usize, marked: bool) {
        self.slots.fetch_add(bytes, Relaxed);
        if marked {
            self.born_marked.fetch_add(bytes, Relaxed);
        }
    }

    pub(crate) fn remove_slots(&self, bytes: usize, marked: bool) {
        self.add_slots(bytes.wrapping_neg(), marked);
    }

    pub(crate) fn born_marked(&self) -> usize {
        self.born_marked.load(Relaxed)
    }

    pub(crate) fn take_born_marked(&self) -> usize {
        self.born_marked.swap(0, Relaxed)
    }

    pub(crate) fn add_stack(&self, bytes: usize) {
        self.stacks.fetch_add(bytes, Relaxed);
    }

    pub(crate) fn remove_stack(&self, bytes: usize) {
        self.stacks.fetch_sub(bytes, Relaxed);
        self.outside_freed.fetch_add(bytes, Relaxed);
    }

    /// Whether an empty heap would have room for `bytes`.
    pub(crate) fn could_ever_fit(&self, bytes: usize) -> Result<(), Refusal> {
        self.grown(0, bytes).map(drop)
    }

    /// Whether the footprint could grow by `bytes` now.
    pub(crate) fn fits(&self, bytes: usize) -> Result<(), Refusal> {
        self.grown(self.footprint(), bytes).map(drop)
    }

    fn grown(&self, footprint: usize, bytes: usize) -> Result<usize, Refusal> {
        match footprint
            .checked_add(bytes)
            .filter(|&total| total <= ADDRESS_SPACE)
        {
            None => Err(Refusal::TooLarge),
            Some(total) if total > self.limit() && bytes > 0 => Err(Refusal::Limit(self.limit())),
            Some(total) => Ok(total),
        }
    }

    /// Grows the footprint, unless that passes the limit.
    pub(crate) fn reserve(&self, bytes: usize) -> Result<(), Refusal> {
        let mut seen = self.footprint();
        loop {
            let total = self.grown(seen, bytes)?;
            match self
                .footprint
                .compare_exchange_weak(seen, total, Relaxed, Relaxed)
            {
                Ok(_) => return Ok(()),
                Err(now) => seen = now,
            }
        }
    }

    pub(crate) fn unreserve(&self, bytes: usize) {
        self.footprint.fetch_sub(bytes, Relaxed);
    }

    pub(crate) fn try_add_external(&self, bytes: usize) -> Result<(), Refusal> {
        self.reserve(bytes)?;
        self.external.fetch_add(bytes, Relaxed);
        Ok(())
    }

    /// Counts memory that exists already, even past the limit.
    pub fn add_external(&self, bytes: usize) {
        self.footprint.fetch_add(bytes, Relaxed);
        self.external.fetch_add(bytes, Relaxed);
    }

    /// Stops counting memory that was added.
    pub fn remove_external(&self, bytes: usize) {
        self.external.fetch_sub(bytes, Relaxed);
        self.outside_freed.fetch_add(bytes, Relaxed);
        self.unreserve(bytes);
    }
}
