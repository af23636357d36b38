//! What a thread does while it waits for a cycle to end, or for everybody to stop.

use super::collector::Collector;
use super::outsider::Outsider;
use super::phases::Next;
use super::progress::{Phase, Progress};
use super::world::{NotStopped, Stopped};
use crate::marker::tracer::Tracer;
use crate::platform::Instant;
use crate::policy::waiting::{self, LEAST_PATIENCE, LIMIT_PATIENCE};
use crate::stats::Cause;
use crate::sync::OnDrop;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// A thread that is not running as a mutator, may call user code, and waits as long as it takes.
pub(super) struct Waiter<'a> {
    collector: &'a Collector,
    cause: Cause,
    tracer: &'a mut Tracer,
    /// How long its next stop waits for the mutators.
    patience: Duration,
}

impl<'a> Waiter<'a> {
    /// `cause` is that of any cycle that it starts.
    pub fn new(collector: &'a Collector, tracer: &'a mut Tracer, cause: Cause) -> Self {
        Self {
            collector,
            cause,
            tracer,
            patience: LEAST_PATIENCE,
        }
    }

    /// Sees a cycle to its end that starts from now on and is not void.
    pub fn collect(&mut self) {
        let number = self.collector.world.progress().started + 1;
        self.work_until(|progress| progress.has_collected(number));
    }

    /// Sees to its end the cycle that is running, if any.
    pub fn finish_running_cycle(&mut self) {
        let running = self.collector.world.progress().started;
        self.work_until(|progress| progress.finished >= running);
    }

    /// Stops everybody between two cycles.
    pub fn stop_between_cycles(&mut self) -> Stopped<'a> {
        let world = &self.collector.world;
        loop {
            self.finish_running_cycle();
            match world.stop(Phase::Idle, None) {
                Ok(stopped) => return stopped,
                Err(_) => world.wait_for_absent(Phase::Idle),
            }
        }
    }

    fn work_until(&mut self, done: impl Fn(Progress) -> bool) {
        let (collector, cause) = (self.collector, self.cause);
        traced!("collect", cause = ?cause);
        collector.waiters.fetch_add(1, Relaxed);
        let _counted = OnDrop(|| _ = collector.waiters.fetch_sub(1, Relaxed));
        let (mut misses, mut waiting_since) = (0, None);
        loop {
            // In this order, so that no cycle is started for what the last one has just done.
            let next = collector.next();
            if done(collector.world.progress()) {
                return;
            }
            match next {
                Next::Nothing => self.insist(Phase::Idle, |patience| {
                    collector.world.want(cause);
                    collector.start(cause, patience)
                }),
                Next::Stop => self.insist(Phase::Verifying, |patience| collector.verify(patience)),
                _ if Outsider::new(collector, self.tracer).take(next) => {
                    (misses, waiting_since) = (0, None);
                }
                _ => {
                    let since = waiting_since.get_or_insert_with(Instant::now);
                    if next.is_of_sweep() && since.elapsed() > LIMIT_PATIENCE {
                        collector.sweeper.take_back_spans(&collector.allocator);
                    }
                    collector.nap(next, &mut misses);
                }
            }
        }
    }

    /// Attempts the stop of `phase`. If that fails, the other mutators go on while it waits for the
    /// absent ones.
    fn insist(&mut self, phase: Phase, attempt: impl FnOnce(Duration) -> Result<(), NotStopped>) {
        if attempt(self.patience).is_err() {
            let began = Instant::now();
            self.collector.world.wait_for_absent(phase);
            self.patience = waiting::patience_after(self.patience, began.elapsed());
        }
    }
}
