//! Single steps of the collector, for tests.

use super::Mutator;
use crate::address::PAGE;
use crate::collector::sweeper::Lanes;
use crate::collector::world::Phase;
use crate::stats::Cause;
use std::time::Duration;

impl Mutator {
    /// Where the cycle stands.
    pub fn phase(&self) -> Phase {
        self.collector().world.phase()
    }

    /// Takes the smallest step that needs no safepoint: answers a handshake, traces one object,
    /// changes phase, or sweeps one plain span. False if there is none.
    pub fn step(&self) -> bool {
        self.answer()
            || self.is_marking() && self.collector().marking.pool.has_packets() && self.mark(1) > 0
            || self.collector().advance()
            || self.sweep(Lanes::Plain, PAGE)
    }

    /// Takes the smallest step of any kind, which between cycles is to start one.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    pub unsafe fn step_at_safepoint(&self) -> bool {
        let (collector, patience) = (self.collector(), Some(Duration::from_millis(1)));
        let stepped = match self.phase() {
            Phase::Idle => {
                self.stepped_out(|| collector.start_cycle(Cause::Explicit, patience).is_ok())
            }
            Phase::Verifying => self.stepped_out(|| collector.verify_cycle(patience).is_ok()),
            Phase::Sweeping => self.sweep(Lanes::All, PAGE) || collector.finish_cycle(),
            _ => self.step(),
        };
        self.report_verify_failure();
        stepped
    }
}
