//! Decides when a sweep is over: no span is left in the sets, and nobody is still sweeping one.
//!
//! A sweeper registers *before* it pops, so there is no moment at which a span is in neither place.

use crate::sync::atomic::{AtomicUsize, Ordering};

const DRAINED: usize = 1;
const ONE: usize = 2;

/// Every access is Release, Acquire or both, and they pair with each other: a sweeper sees all that
/// came before `open`, and whoever finds the sweep done sees all that the sweepers did.
pub(crate) struct ActiveSweep(AtomicUsize);

/// A registration, which ends when it is dropped. The sweep cannot end, nor the next begin, before.
pub(crate) struct SweepTicket<'a>(&'a ActiveSweep);

impl Default for ActiveSweep {
    fn default() -> Self {
        Self(AtomicUsize::new(DRAINED))
    }
}

impl ActiveSweep {
    pub fn open(&self) {
        let before = self.0.swap(0, Ordering::AcqRel);
        assert!(before == DRAINED, "a sweep began before the last one ended");
    }

    /// `None` if there is nothing left to pop.
    pub fn register(&self) -> Option<SweepTicket<'_>> {
        let join = |state| (state & DRAINED == 0).then_some(state + ONE);
        self.0
            .fetch_update(Ordering::AcqRel, Ordering::Acquire, join)
            .ok()
            .map(|_| SweepTicket(self))
    }

    /// Goes on with a registration whose holder forgets its own ticket.
    pub fn inherit(&self) -> SweepTicket<'_> {
        SweepTicket(self)
    }

    pub fn is_drained(&self) -> bool {
        self.0.load(Ordering::Acquire) & DRAINED != 0
    }

    pub fn is_done(&self) -> bool {
        self.0.load(Ordering::Acquire) == DRAINED
    }
}

impl SweepTicket<'_> {
    /// Says that every unswept set has been found empty.
    pub fn mark_drained(&self) {
        self.0.0.fetch_or(DRAINED, Ordering::AcqRel);
    }
}

impl Drop for SweepTicket<'_> {
    fn drop(&mut self) {
        self.0.0.fetch_sub(ONE, Ordering::AcqRel);
    }
}
