//! What a mutator can do for the cycle at a safepoint, where it holds no unrooted pointer.
//!
//! It runs user code only while stepped out, so that a slow destructor holds no other thread up.
//! Every `unsafe fn` here asks the same of its caller: this is a safepoint.

use super::participant::Participant;
use super::phases::Phase;
use super::world::{Attempt, NotStopped, Request};
use crate::platform::Instant;
use crate::policy::limit::Pressure;
use crate::policy::work::{SAFEPOINT_WORK, SWEEP_BATCH, WORTH_A_MARKER};
use crate::stats::Cause;
use crate::sync::unpoisoned;
use std::time::Duration;

impl Participant {
    /// Does all that is due.
    #[cold]
    #[inline(never)]
    pub unsafe fn pass_safepoint(&self) {
        let collector = self.collector();
        let (world, config) = (&collector.world, &collector.config);
        let arrival = world.arrive(&self.poll);
        // With no worker, safepoints carry a cycle on, so that it ends without allocation.
        let carries_cycle = collector.is_unaided() && !config.stepped;
        // SAFETY: passed on from the caller.
        unsafe {
            if arrival.is_awaited {
                self.pause(|| self.stepped_out(|| ()));
            }
            self.collect_young_if_due();
            let mut has_joined = self.poll.has(Request::Join) && self.pause(|| self.join());
            self.answer_handshake();

            let cycles = world.progress().started;
            if config.stress {
                self.collect_for(Cause::Explicit);
            } else if self.limit_needs_collection() {
                self.pause(|| self.relieve_pressure());
            }
            if carries_cycle && self.is_marking() {
                self.mark(SAFEPOINT_WORK);
                self.drive();
            }
            if world.phase() == Phase::Verifying {
                self.attempt_stop(|patience| collector.verify(patience));
            }
            if world.phase() == Phase::Sweeping {
                self.sweep_at_safepoint(carries_cycle);
            }
            self.deliver_report();
            if world.phase() == Phase::Idle {
                let is_due = collector.is_cycle_due();
                let wanted = arrival
                    .wanted
                    .filter(|_| world.progress().started == cycles);
                if let Some(cause) = is_due.then_some(Cause::Growth).or(wanted) {
                    has_joined |= self.start_cycle(cause);
                }
            }
            if has_joined {
                self.begin_marking();
            }
            self.open_nursery_if_due();
        }

        let has_more = carries_cycle && (self.can_go_on() || collector.reports.are_ready());
        if has_more || collector.thresholds.pressure() == Pressure::Exhausted {
            self.poll.raise(Request::Safepoint);
        }
        self.report_verify_failure();
    }

    /// Whether the running cycle has a step that waits for no other thread.
    fn can_go_on(&self) -> bool {
        let (collector, phase) = (self.collector(), self.collector.world.phase());
        match phase {
            Phase::Idle => false,
            Phase::Verifying => {
                (collector.world).is_worth_attempting(&self.poll, collector.ledger().size())
            }
            _ => collector.holdup(phase).is_none(),
        }
    }

    /// Counts the time of `work` as a pause.
    pub(super) fn pause<R>(&self, work: impl FnOnce() -> R) -> R {
        let began = Instant::now();
        let result = work();
        self.collector.pauses.add(began.elapsed());
        result
    }

    /// True if it has started one, and joined it.
    unsafe fn start_cycle(&self, cause: Cause) -> bool {
        traced!("pause", cause = ?cause);
        // SAFETY: passed on from the caller.
        unsafe {
            let started = self.attempt_stop(|patience| self.collector.start(cause, patience));
            (self.poll.has(Request::Join) && self.pause(|| self.join())) | started
        }
    }

    /// Has marking begin if all have joined, with enough of it at once to finish a small heap.
    fn begin_marking(&self) {
        self.collector.advance();
        if !self.collector.is_unaided() {
            self.mark(WORTH_A_MARKER);
        }
        self.drive();
    }

    /// Attempts the stop that `job` makes, if the policy allows one now. True if it succeeded.
    unsafe fn attempt_stop(&self, job: impl FnOnce(Duration) -> Result<(), NotStopped>) -> bool {
        let collector = self.collector();
        let (size, goal) = (collector.ledger().size(), collector.thresholds.goal());
        let result = match collector.world.attempt(&self.poll, size, goal) {
            None => return false,
            Some(Attempt::InPassing) => job(Duration::ZERO),
            // SAFETY: passed on from the caller.
            Some(Attempt::SteppedOut(patience)) => unsafe {
                self.pause(|| self.stepped_out(|| job(patience)))
            },
        };
        result.is_ok()
    }

    /// Runs the destructors that allocation has made due, and ends the cycle if it is swept.
    unsafe fn sweep_at_safepoint(&self, carries_cycle: bool) {
        let (collector, debt) = (self.collector(), self.sweep_debt(0));
        let (sweeper, owed) = (&collector.sweeper, self.sweeping_owed.take());
        let is_held_up = sweeper.is_drained() && !sweeper.is_done() && self.is_sweep_overdue();
        if is_held_up {
            sweeper.take_back_spans(&collector.allocator);
        }
        if debt > 0 || is_held_up || carries_cycle {
            traced!("sweep");
            let began = Instant::now();
            // SAFETY: passed on from the caller.
            unsafe { self.sweep_any(debt.min(owed).max(SWEEP_BATCH)) };
            collector.assists.add(began.elapsed());
        }
        collector.finish();
    }

    /// Sweeps about `bytes` of pages, those with destructors first. False if there were none.
    pub(super) unsafe fn sweep_any(&self, bytes: usize) -> bool {
        let collector = self.collector();
        let swept = match collector.sweeper.claim_destructors(&collector.allocator) {
            // SAFETY: passed on from the caller.
            Some(destructors) => unsafe { self.stepped_out(|| destructors.run(bytes)) },
            None => 0,
        };
        swept >= bytes || swept + self.sweep_plain(|it| swept + it.bytes >= bytes).bytes > 0
    }

    /// Delivers one waiting report. More than that, a worker or the next safepoint takes.
    pub(super) unsafe fn deliver_report(&self) {
        let collector = self.collector();
        if collector.reports.are_ready() {
            // SAFETY: passed on from the caller.
            unsafe { self.stepped_out(|| collector.reports.deliver_one()) };
            if collector.reports.are_ready() {
                collector.hand_over();
            }
        }
    }

    fn limit_needs_collection(&self) -> bool {
        let (collector, mut watch) = (self.collector(), self.limit_watch.get());
        let needed = watch.needs_collection(
            collector.thresholds.pressure(),
            collector.ledger().footprint(),
        );
        self.limit_watch.set(watch);
        needed
    }

    unsafe fn relieve_pressure(&self) {
        let (collector, ledger) = (self.collector(), self.collector.ledger());
        let under_pressure = || collector.thresholds.is_under_pressure(ledger);
        // SAFETY: passed on from the caller.
        unsafe {
            if under_pressure() && collector.world.phase() != Phase::Idle {
                let before = ledger.footprint();
                self.stepped_out(|| collector.finish_running_cycle(Cause::Limit));
                self.deliver_report();
                // A cycle that began earlier has done, if it made as much room as a new one could.
                if ledger.footprint() < before && !under_pressure() {
                    return;
                }
            }
            self.collect_for(Cause::Limit);
        }
    }

    /// Runs a whole cycle. Only an explicit one waits for a destructor or callback that is stuck.
    pub unsafe fn collect_for(&self, cause: Cause) {
        let collector = self.collector();
        self.note_refusal(false);
        let collect_afresh = || collector.collect(collector.world.progress().started + 1, cause);
        // SAFETY: passed on from the caller.
        unsafe {
            self.stepped_out(|| {
                collect_afresh();
                if cause != Cause::Explicit {
                    return (0..2).for_each(|_| _ = collector.reports.deliver_one());
                }
                if collector.sweeper.await_spared() {
                    collect_afresh();
                }
                collector.reports.deliver_all();
            });
        }
        if collector.thresholds.pressure() == Pressure::Exhausted {
            self.poll.raise(Request::Safepoint);
        }
        self.report_verify_failure();
    }

    /// Runs `walk` between two cycles, with every mutator stopped.
    pub unsafe fn with_world_stopped<R>(&self, walk: impl FnOnce() -> R) -> R {
        // SAFETY: passed on from the caller.
        unsafe {
            let result = self.stepped_out(|| {
                let _stopped = self.collector.stop_between_cycles();
                walk()
            });
            self.deliver_report();
            result
        }
    }

    pub(super) fn report_verify_failure(&self) {
        let collector = self.collector();
        if collector.config.verify && !std::thread::panicking() {
            let failure = unpoisoned(collector.verify_failure.lock()).take();
            if let Some(fault) = failure {
                panic!("heap verification failed, so that cycle freed nothing: {fault}");
            }
        }
    }
}
