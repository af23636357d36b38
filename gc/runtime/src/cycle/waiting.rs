//! What a thread can do while it waits for a cycle to end, or for everybody to stop.
//!
//! The caller of each function here is not running as a mutator, and may call user code.

use super::Collector;
use super::phases::{Phase, Progress};
use super::world::{NotStopped, Stopped};
use crate::marker::tracer::Tracer;
use crate::platform::Instant;
use crate::policy::waiting::{self, Holdup, LEAST_PATIENCE, LIMIT_PATIENCE};
use crate::stats::Cause;
use std::time::Duration;

impl Collector {
    /// Sees cycle `number` to its end, starting it if need be, or a later one if that is void.
    pub(super) fn collect(&self, number: u64, cause: Cause) {
        self.work_until(cause, |progress| progress.has_collected(number));
    }

    /// Sees to its end the cycle that is running, if any.
    pub(super) fn finish_running_cycle(&self, cause: Cause) {
        let running = self.world.progress().started;
        self.work_until(cause, |progress| progress.finished >= running);
    }

    /// Stops everybody between two cycles, however long that takes.
    pub(super) fn stop_between_cycles(&self) -> Stopped<'_> {
        loop {
            self.finish_running_cycle(Cause::Explicit);
            match self.world.stop(Phase::Idle, None) {
                Ok(stopped) => return stopped,
                Err(_) => self.world.wait_for_absent(Phase::Idle),
            }
        }
    }

    fn work_until(&self, cause: Cause, done: impl Fn(Progress) -> bool) {
        traced!("collect", cause = ?cause);
        let (mut tracer, mut patience) = (Tracer::new(&self.marker), LEAST_PATIENCE);
        let (mut misses, mut waiting_since) = (0, None);
        loop {
            // In this order, so that no cycle is started for what the last one has just done.
            let phase = self.world.phase();
            if done(self.world.progress()) {
                return;
            }
            match phase {
                Phase::Idle => self.insist(phase, &mut patience, |patience| {
                    self.world.want(cause);
                    self.start(cause, patience)
                }),
                Phase::Verifying => self.insist(phase, &mut patience, |it| self.verify(it)),
                _ if self.step(&mut tracer) => (misses, waiting_since) = (0, None),
                _ => {
                    let since = waiting_since.get_or_insert_with(Instant::now);
                    if phase == Phase::Sweeping && since.elapsed() > LIMIT_PATIENCE {
                        self.sweeper.take_back_spans(&self.allocator);
                    }
                    self.nap(phase, &mut misses);
                }
            }
        }
    }

    /// Attempts a stop. If it fails, the other mutators go on while we wait for the absent ones.
    fn insist(
        &self,
        phase: Phase,
        patience: &mut Duration,
        attempt: impl FnOnce(Duration) -> Result<(), NotStopped>,
    ) {
        if attempt(*patience).is_err() {
            let began = Instant::now();
            self.world.wait_for_absent(phase);
            *patience = waiting::patience_after(*patience, began.elapsed());
        }
    }

    /// Who is keeping the cycle from its next step, in a phase that needs no stop.
    pub(super) fn holdup(&self, phase: Phase) -> Option<Holdup> {
        let (pool, sweeper) = (self.marker.pool(), &self.sweeper);
        match phase {
            _ if self.world.awaits_answers() => Some(Holdup::Mutator),
            Phase::Marking | Phase::Probing | Phase::Clearing => {
                (!pool.has_packets() && !pool.is_drained()).then_some(Holdup::Collector)
            }
            Phase::Sweeping => {
                (!sweeper.has_work() && !sweeper.is_done()).then_some(Holdup::Collector)
            }
            _ => None,
        }
    }

    /// Waits a little, for a thread that has found nothing to do `misses` times in a row. This may
    /// be called in an allocation too.
    pub(super) fn nap(&self, phase: Phase, misses: &mut u32) {
        *misses = misses.saturating_add(1);
        match self
            .holdup(phase)
            .map(|holdup| waiting::nap(*misses, holdup))
        {
            None | Some(Duration::ZERO) => std::thread::yield_now(),
            Some(nap) => self.world.wait_for_change(phase, nap),
        }
    }
}
