//! What an object tells a tracer of its contents, beside their pointers: what guards them, and how
//! much they are.

use super::visit::{Purpose, Tracer, WorkItem};
use crate::address::Address;
use crate::allocator::arena::Arena;
use crate::marker::stamp::Stamp;
use crate::marker::stripes::StripeGuard;
use crate::policy::marker::LARGE_BUFFER;
use crate::sync::Writers;
use std::{mem, ptr};

impl Tracer {
    /// Takes a part of the object that is being traced, for later. False if the object must show all
    /// of itself now.
    #[inline]
    pub fn take_for_later(&mut self, part: WorkItem) -> bool {
        let takes = self.takes_pieces();
        if takes {
            self.push(part);
        }
        takes
    }

    /// Runs `tidy`, which changes what is being traced under a stamp, if this tracer has the claim.
    #[inline]
    pub fn tidy(&self, tidy: impl FnOnce()) {
        if self.marks() {
            tidy();
        }
    }

    /// Tells a walk of a pointer that does not keep its target alive.
    pub(crate) fn note_weak(&mut self, target: Address) {
        if let Purpose::Note(findings) = &mut self.purpose {
            findings.is_partial = findings.is_partial || findings.weak.push(target).is_err();
        }
    }

    /// Tells a walk of external memory that the object owns.
    #[inline]
    pub fn note_outside(&mut self, bytes: usize) {
        if let Purpose::Note(findings) = &mut self.purpose {
            findings.outside_bytes += bytes;
        }
    }

    /// Counts the items of a collection toward the work done.
    #[inline]
    pub fn count_work(&mut self, items: usize) {
        self.counts.work += items as u64;
    }

    /// Counts memory that is traced but is on none of the heap's accounts: a `Vec`'s buffer, say.
    #[inline]
    pub fn count_uncounted(&mut self, bytes: usize) {
        match bytes {
            ..LARGE_BUFFER => self.counts.small_buffers += bytes,
            _ => self.counts.uncounted += bytes,
        }
    }

    /// Counts what an object owns from `malloc`. `estimate` is told whether it must be the same in every run.
    #[inline]
    pub fn count_owned(&mut self, estimate: impl FnOnce(bool) -> usize) {
        self.counts.owned = (self.counts.owned).wrapping_add(estimate(self.shared.repeatable));
    }

    /// Calls `trace` on a value whose memory is on the heap's accounts, whatever it says itself.
    #[inline]
    pub fn counted(&mut self, trace: impl FnOnce(&mut Self)) {
        let (counts, owned) = (&self.counts, self.counts.owned);
        let before = (counts.uncounted, counts.small_buffers);
        trace(self);
        (self.counts.uncounted, self.counts.small_buffers) = before;
        self.counts.owned = owned;
    }

    pub(crate) fn count_roots(&mut self, slots: usize, bytes: usize) {
        self.count_work(slots);
        self.counts.uncounted += bytes;
        self.counts.roots += bytes;
    }

    /// Counts external memory that lasts only until some dead objects have been finalized.
    pub(crate) fn count_finalizing(&mut self, bytes: usize) {
        self.counts.finalizing += bytes;
    }

    /// Counts a live object that is registered to be finalized.
    pub(crate) fn count_registered(&mut self) {
        self.counts.handles += 1;
    }

    /// Calls `trace` on a collection whose order may differ from run to run, such as a `HashMap`.
    /// Where the order of marking must not, the objects that it finds are sorted.
    #[inline]
    pub fn unordered(&mut self, trace: impl FnOnce(&mut Self)) {
        if !self.shared.repeatable || !self.takes_pieces() {
            return trace(self);
        }
        self.mark_all_queued();
        // If `trace` panics, `guarded` resets this, or the nursery ends.
        let (start, share_at) = (
            self.stack.len(),
            mem::replace(&mut self.share_at, usize::MAX),
        );
        trace(self);
        self.mark_all_queued();
        self.share_at = share_at;
        self.sort_from(start);
    }

    fn sort_from(&mut self, start: usize) {
        self.stack[start..].sort_unstable_by_key(|item| {
            let object = Address::of(item.words[0]);
            // SAFETY: tracing a value queues only items for objects.
            let place = unsafe { Arena::of(object) }.place(object);
            (place, Address::of(item.words[1]).granule())
        });
    }

    /// Calls `trace`, unless somebody has done so under this stamp in this cycle.
    #[inline]
    pub fn stamped(&mut self, stamp: &Stamp, trace: impl FnOnce(&mut Self)) {
        let claim = match self.purpose {
            Purpose::Mark | Purpose::MarkSoon => match stamp.try_claim(self.cycle, self.writers) {
                None => return,
                claim => claim,
            },
            // The cell may have moved out of a place that is remembered, into one that is not.
            Purpose::Look(_) => {
                stamp.forget_round();
                None
            }
            Purpose::Note(_) | Purpose::Promote { .. } => None,
        };
        trace(self);
        drop(claim);
    }

    /// Calls `trace` while no mutator can write a wide cell in the stripe of `cell`.
    #[inline]
    pub(crate) fn striped(&mut self, cell: Address, trace: impl FnOnce(&mut Self)) {
        // SAFETY: `self.shared` is never replaced, and `trace` cannot move or drop `self` for lack
        // of another tracer to put in its place.
        let stripes = unsafe { &*ptr::from_ref(&self.shared.stripes) };
        let may_be_written = self.marks() && self.writers == Writers::Several;
        let _guard: Option<StripeGuard<'_>> = may_be_written.then(|| stripes.lock(cell));
        trace(self);
    }
}
