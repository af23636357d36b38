//! Single steps of the collector, for tests.

use super::Mutator;
use crate::address::PAGE;
use crate::cycle::world::Phase;
use crate::stats::Cause;
use crate::sweeper::Lanes;
#[cfg(feature = "testing")]
use crate::{Address, Tracer};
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

    /// Walks from the pointers that `first` shows, with the world stopped. `visit` is told of each
    /// object once: its address, whether the marker would trace it, and what its `trace` shows.
    ///
    /// # Safety
    ///
    /// This is a safepoint, and what `first` shows is rooted throughout.
    #[cfg(feature = "testing")]
    pub unsafe fn walk_from(
        &self,
        first: impl FnOnce(&mut Tracer),
        mut visit: impl FnMut(Address, bool, Vec<Address>),
    ) {
        let collector = self.collector();
        let mut tracer = Tracer::for_walk(&collector.marking);
        first(&mut tracer);
        self.stepped_out(|| {
            let _stopped = loop {
                let (running, marking) = (collector.world.cycles_started(), &collector.marking);
                collector.run_until(running, Cause::Explicit, &mut Tracer::new(marking));
                match collector.world.stop(Phase::Idle, None) {
                    Ok(stopped) => break stopped,
                    Err(_) => std::thread::yield_now(),
                }
            };
            let mut pending = std::mem::take(&mut tracer.findings().strong);
            let mut seen = std::collections::HashSet::new();
            while let Some(found) = pending.pop() {
                if seen.insert(found.address) {
                    // SAFETY: the object is reachable, this is its own function, and the world is
                    // stopped between cycles.
                    unsafe {
                        (found.object_type.trace)(found.words[0], found.words[1], &mut tracer)
                    };
                    let shown = &mut tracer.findings().strong;
                    let targets = shown.iter().map(|target| target.address).collect();
                    visit(found.address, found.object_type.scan, targets);
                    pending.append(shown);
                }
            }
        });
    }
}
