//! What the cells and weak pointers of the API call to keep the marker's snapshot whole.

use super::Mutator;
use crate::address::Address;
use crate::coverage::{Event, hit};
use crate::marker::stamp::Stamp;
use crate::marker::stripes::StripeGuard;
use crate::marker::tracer::{Tracer, WorkItem, is_marked};
use crate::marker::work_pool::{Revival, Stage};

impl Mutator {
    /// Whether writes need their barriers. While it is false, no marker reads what
    /// this mutator writes.
    #[inline(always)]
    pub fn is_marking(&self) -> bool {
        self.part.is_marking()
    }

    /// Shades the objects that `trace` shows, if marking is on.
    #[inline(always)]
    pub fn shade(&self, trace: impl FnOnce(&mut Tracer)) {
        if self.is_marking() {
            self.shade_now(trace);
        }
    }

    #[inline(never)]
    fn shade_now(&self, trace: impl FnOnce(&mut Tracer)) {
        self.part.shade(trace);
    }

    /// Returns once the marker is done, for this cycle, with what `stamp` guards and `trace` shows.
    #[inline(always)]
    pub fn secure(&self, stamp: &Stamp, trace: impl FnOnce(&mut Tracer)) {
        if self.is_marking() && !stamp.is_published(self.part.cycle()) {
            self.secure_now(stamp, trace);
        }
    }

    #[cold]
    #[inline(never)]
    fn secure_now(&self, stamp: &Stamp, trace: impl FnOnce(&mut Tracer)) {
        if let Some(_claim) = stamp.claim_or_wait(self.part.cycle()) {
            hit(Event::StampByMutator);
            self.shade_now(trace);
        }
    }

    /// The stamp for contents that are made now, and so need no tracing in the running cycle.
    #[inline]
    pub fn fresh_stamp(&self) -> Stamp {
        Stamp::published(self.part.cycle())
    }

    /// Keeps the marker from reading the wide cell at `cell`.
    #[inline]
    pub fn lock_stripe(&self, cell: Address) -> StripeGuard<'_> {
        self.part.collector().marker().lock_stripe(cell)
    }

    /// Answers the collector's handshake, if it has asked. This is no safepoint.
    #[inline]
    pub fn answer_handshake(&self) {
        self.part.answer_handshake();
    }

    /// Names the cycle that this mutator has last joined: an even number, and not 0.
    #[inline]
    pub fn cycle_number(&self) -> u32 {
        self.part.cycle().number()
    }

    /// Waits for the marks to be final, if upgrades have kept too much alive in the last cycles. It
    /// comes before `revive`, and may answer handshakes.
    pub fn before_reviving(&self) {
        self.part.before_reviving();
    }

    /// Turns a weak pointer into a strong one, which `trace` shows. False if the object is dead.
    ///
    /// If the object is unmarked and `later` is given, that item shades it once all else is marked.
    /// So the pacer learns how much has survived only by such upgrades.
    ///
    /// # Safety
    ///
    /// `object` was read from a place that the clear stage empties if it is unmarked, and this
    /// mutator has not allocated or answered a handshake since.
    #[inline]
    pub unsafe fn revive(
        &self,
        object: Address,
        later: Option<WorkItem>,
        trace: impl FnOnce(&mut Tracer),
    ) -> bool {
        if !self.is_marking() {
            return true;
        }
        // SAFETY: the sweep cannot begin before this mutator's barriers are off.
        let marked = || unsafe { is_marked(object) };
        if !marked() {
            match (self.part.collector().marker().pool().revive(), later) {
                (Revival::TooLate, _) if !marked() => {
                    hit(Event::UpgradeRefused);
                    return false;
                }
                (Revival::Allowed, Some(later)) => {
                    self.part.shade(|tracer| tracer.defer(Stage::Revive, later));
                    return true;
                }
                _ => hit(Event::UpgradeShaded),
            }
        }
        // Even if it is marked: that may be the mark of a neighbour in a tiny block.
        self.shade_now(trace);
        true
    }
}
