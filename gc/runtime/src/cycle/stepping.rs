//! Single steps of the cycle, for tests.

use super::Collector;
use super::participant::Participant;
use super::phases::Phase;
use super::young::Asked;
use crate::address::PAGE;
use crate::policy::waiting::LEAST_PATIENCE;
use crate::stats::Cause;
use std::time::Duration;

impl Collector {
    pub fn phase(&self) -> Phase {
        self.world.phase()
    }

    /// Starts a cycle as another thread would, which the running mutators have then yet to join.
    pub fn start_from_outside(&self) -> bool {
        self.start(Cause::Explicit, Duration::ZERO).is_ok()
    }
}

impl Participant {
    /// Takes the smallest step that needs no safepoint: answers a handshake, traces one object,
    /// changes phase, or sweeps one plain span. False if there is none.
    pub fn step(&self) -> bool {
        let collector = self.collector();
        self.answer()
            || collector.marker.pool().has_packets() && self.mark(1) > 0
            || collector.advance()
            || self.sweep_plain(|swept| swept.bytes >= PAGE).bytes > 0
    }

    /// Collects the nursery if there is one, and opens one if it can. False if it collected none.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    pub unsafe fn step_young(&self) -> bool {
        // SAFETY: passed on from the caller.
        unsafe {
            let collected = self.collect_young(Asked::ByTest);
            self.open_nursery(Asked::ByTest);
            self.report_verify_failure();
            collected
        }
    }

    /// Takes the smallest step of any kind, which between cycles is to start one.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    pub unsafe fn step_at_safepoint(&self) -> bool {
        let collector = self.collector();
        // SAFETY: passed on from the caller.
        let stepped = unsafe {
            match collector.phase() {
                Phase::Idle => self.stepped_out(|| {
                    let started = collector.start(Cause::Explicit, LEAST_PATIENCE).is_ok();
                    started && (collector.advance() | true)
                }),
                Phase::Starting => self.join() | collector.advance(),
                Phase::Verifying => self.stepped_out(|| collector.verify(LEAST_PATIENCE).is_ok()),
                Phase::Sweeping => self.sweep_any(PAGE) || collector.finish(),
                _ => self.step(),
            }
        };
        // SAFETY: passed on from the caller.
        unsafe { self.deliver_report() };
        self.report_verify_failure();
        stepped
    }
}
