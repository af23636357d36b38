//! The heap's accounts, in bytes.
//!
//! - The *size* drives the pacer: slots, and what objects own *outside* their slots, which is stacks
//!   and external memory.
//! - The *footprint* is what the limits apply to: whole spans, their side tables, external memory,
//!   and the *spare* room in weak tables. Spare room is to a table what free slots are to a span.
//! - The *intake* is what the program has added to the size. What the collector frees does not
//!   lower it, but what the program gives back itself does, so a scratch buffer counts for nothing.
//! - What objects *own* from `malloc`, with no `External` around it, is part of none of these. Only its
//!   growth is estimated, for the pacer.
//!
//! Every access is Relaxed, since the accounts guard no memory. They are exact whenever no mutator
//! is allocating.

use super::size_class::{Contents, SpanClass};
use crate::address::{ADDRESS_SPACE, saturated};
use crate::sync::Padded;
use crate::user_code::Caller;
use std::sync::atomic::{AtomicIsize, AtomicU64, AtomicUsize, Ordering::Relaxed};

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

/// A reading of a running total. It wraps, since a program can declare any amount of external memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Total(pub u64);

impl Total {
    fn plus(self, bytes: u64) -> Self {
        Self(self.0.wrapping_add(bytes))
    }

    /// How much it has grown since `earlier`, if at all.
    pub fn growth_since(self, earlier: Self) -> u64 {
        (self.0.wrapping_sub(earlier.0).cast_signed().max(0)).cast_unsigned()
    }

    /// The same, as a size that a heap could have.
    pub fn since(self, earlier: Self) -> usize {
        self.growth_since(earlier).min(ADDRESS_SPACE as u64) as usize
    }
}

/// One heap's accounts.
#[derive(Default)]
pub struct Ledger {
    /// Slots ever allocated unmarked, and marked. The free slots of cached spans count too.
    allocated: Padded<[AtomicU64; 2]>,
    /// The part of them that is for *owners*: objects with a destructor, which may own a buffer.
    owners: AtomicU64,
    /// Slots ever found dead.
    dead: AtomicU64,
    /// The part of them that young collections have freed.
    dead_young: AtomicU64,
    /// The handles that young collections have ever made old. `policy::nursery` says what those are.
    old_handles: AtomicU64,
    stacks: AtomicUsize,
    external: AtomicUsize,
    spare: AtomicUsize,
    /// Outside bytes that the collector has ever freed.
    reclaimed: AtomicU64,
    /// How often external memory has been given back.
    external_returns: AtomicUsize,
    /// What objects have come to own, less what the program and young collections have given back.
    owned: AtomicU64,
    /// The changes in that which dropped mutators had not yet told of. The next one takes them over.
    untold: AtomicIsize,
    footprint: AtomicUsize,
    limit: AtomicUsize,
}

impl Ledger {
    pub(crate) fn size(&self) -> usize {
        self.slots().saturating_add(self.outside())
    }

    /// Slots that are not yet known to be dead.
    pub(crate) fn slots(&self) -> usize {
        saturated(self.allocated().saturating_sub(self.dead.load(Relaxed)))
    }

    pub(crate) fn allocated(&self) -> u64 {
        self.allocated[0].load(Relaxed) + self.born_marked()
    }

    /// Slots that were ever born marked.
    pub(crate) fn born_marked(&self) -> u64 {
        self.allocated[1].load(Relaxed)
    }

    /// The slots whose fate a cycle decides, given what `born_marked` was when it began. It is exact
    /// while every mutator allocates marked.
    pub(crate) fn slots_on_trial(&self, born_marked_before: u64) -> usize {
        (self.allocated[0].load(Relaxed) + born_marked_before - self.dead.load(Relaxed)) as usize
    }

    pub(crate) fn outside(&self) -> usize {
        self.stacks.load(Relaxed) + self.external()
    }

    pub(crate) fn reclaimed(&self) -> Total {
        Total(self.reclaimed.load(Relaxed))
    }

    /// The part of the intake that is outside the slots.
    pub(crate) fn outside_intake(&self) -> Total {
        self.reclaimed().plus(self.outside() as u64)
    }

    pub(crate) fn intake(&self) -> Total {
        self.outside_intake().plus(self.allocated())
    }

    pub(crate) fn owned(&self) -> Total {
        Total(self.owned.load(Relaxed))
    }

    pub(crate) fn change_owned(&self, bytes: isize) {
        self.owned.fetch_add(bytes as u64, Relaxed);
    }

    pub(crate) fn leave_untold(&self, bytes: isize) {
        self.untold.fetch_add(bytes, Relaxed);
    }

    pub(crate) fn take_untold(&self) -> isize {
        self.untold.swap(0, Relaxed)
    }

    pub(crate) fn external_returns(&self) -> usize {
        self.external_returns.load(Relaxed)
    }

    pub(crate) fn external(&self) -> usize {
        self.external.load(Relaxed)
    }

    pub(crate) fn spare(&self) -> usize {
        self.spare.load(Relaxed)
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

    pub(crate) fn owners(&self) -> u64 {
        self.owners.load(Relaxed)
    }

    pub(crate) fn add_slots(&self, class: SpanClass, bytes: usize, marked: bool) {
        self.allocated[usize::from(marked)].fetch_add(bytes as u64, Relaxed);
        if class.contents() == Contents::Destructor {
            self.owners.fetch_add(bytes as u64, Relaxed);
        }
    }

    /// Takes back slots that a cache was charged for, and did not use.
    pub(crate) fn refund_slots(&self, class: SpanClass, bytes: usize, marked: bool) {
        self.allocated[usize::from(marked)].fetch_sub(bytes as u64, Relaxed);
        if class.contents() == Contents::Destructor {
            self.owners.fetch_sub(bytes as u64, Relaxed);
        }
    }

    pub(crate) fn add_dead(&self, bytes: usize) {
        self.dead.fetch_add(bytes as u64, Relaxed);
    }

    pub(crate) fn add_dead_young(&self, bytes: usize) {
        self.add_dead(bytes);
        self.dead_young.fetch_add(bytes as u64, Relaxed);
    }

    pub(crate) fn dead_young(&self) -> u64 {
        self.dead_young.load(Relaxed)
    }

    pub(crate) fn add_old_handles(&self, count: u64) {
        if count > 0 {
            self.old_handles.fetch_add(count, Relaxed);
        }
    }

    pub(crate) fn old_handles(&self) -> u64 {
        self.old_handles.load(Relaxed)
    }

    /// Counts a dead slot as in use after all, since the sweep cannot free it yet.
    pub(crate) fn keep_dead(&self, bytes: usize) {
        self.dead.fetch_sub(bytes as u64, Relaxed);
    }

    pub(crate) fn add_stack(&self, bytes: usize) {
        self.stacks.fetch_add(bytes, Relaxed);
    }

    pub(crate) fn remove_stack(&self, bytes: usize, by: Caller) {
        self.stacks.fetch_sub(bytes, Relaxed);
        self.note_given_back(bytes, by);
    }

    fn note_given_back(&self, bytes: usize, by: Caller) {
        if by == Caller::Collector {
            self.reclaimed.fetch_add(bytes as u64, Relaxed);
        }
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
        match footprint.saturating_add(bytes) {
            _ if bytes > ADDRESS_SPACE => Err(Refusal::TooLarge),
            total if total > self.limit() && bytes > 0 => Err(Refusal::Limit(self.limit())),
            total if total > ADDRESS_SPACE && bytes > 0 => Err(Refusal::Os),
            total => Ok(total),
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

    /// Counts memory that exists already, even past the limit. Returns how much of it was counted,
    /// which is all but what no address space could hold.
    pub fn add_external(&self, bytes: usize) -> usize {
        let counted = |footprint| bytes.min(ADDRESS_SPACE.saturating_sub(footprint));
        let add = |footprint| Some(footprint + counted(footprint));
        let (Ok(before) | Err(before)) = self.footprint.fetch_update(Relaxed, Relaxed, add);
        let bytes = counted(before);
        self.external.fetch_add(bytes, Relaxed);
        bytes
    }

    /// Stops counting memory that was added.
    pub fn remove_external(&self, bytes: usize, by: Caller) {
        self.external.fetch_sub(bytes, Relaxed);
        self.external_returns.fetch_add(1, Relaxed);
        self.note_given_back(bytes, by);
        self.unreserve(bytes);
    }

    /// Changes a table's spare room from one amount to another, even past the limit.
    pub fn change_spare(&self, from: usize, to: usize) {
        self.footprint.fetch_add(to.wrapping_sub(from), Relaxed);
        self.spare.fetch_add(to.wrapping_sub(from), Relaxed);
    }
}
