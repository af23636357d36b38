//! What a mutator does for the cycle at a safepoint, where it holds no unrooted pointer.
//!
//! It runs user code only while stepped out, so that a slow destructor holds no other thread up.

use super::assists::Assists;
use super::away::Away;
use super::collector::Collector;
use super::limit::Limit;
use super::participant::Participant;
use super::phases::Next;
use super::poll::Request;
use super::rounds::Asked;
use super::waiter::Waiter;
use super::world::{Attempt, NotStopped};
use crate::address::PAGE;
use crate::nursery::Ending;
use crate::policy::work::{SAFEPOINT_WORK, SWEEP_BATCH, WORTH_A_MARKER};
use crate::stats::Cause;
use crate::sweeper::Swept;
use crate::sync::OnDrop;
use crate::user_code::Caller;
use std::time::Duration;

/// A mutator at a safepoint. Having one is the proof of that.
pub(crate) struct Safepoint<'a> {
    pub(super) collector: &'a Collector,
    pub(super) part: &'a Participant,
    pub(super) away: Away<'a>,
    pub(super) assists: &'a Assists,
    limit: &'a Limit,
}

impl<'a> Safepoint<'a> {
    /// # Safety
    ///
    /// These are one mutator's. No pointer or guard that it has handed out is used from now on, and
    /// it hands out none until this is dropped, nor is it used while it is stepped out. It is
    /// running, unless `enter` is called first.
    #[inline]
    pub unsafe fn new(away: Away<'a>, assists: &'a Assists, limit: &'a Limit) -> Self {
        Self {
            collector: away.collector,
            part: away.part,
            assists,
            limit,
            away,
        }
    }

    /// Starts running, for the first time or after `leave`.
    pub fn enter(&self) {
        (self.step_in()).inspect(|&waited| self.collector.clocks.add_pause(waited));
    }

    /// Stops running for who knows how long, and so leaves the heap in the care of others.
    pub fn leave(self) {
        if self.away.finds_berth() {
            self.step_out(Away::park_as_guest);
        } else {
            self.give_nursery_up();
            self.step_out(Away::park_nursery);
        }
        self.part.tracer().leave_thread();
        let collector = self.collector;
        let (jobs, watch) = (&collector.background.jobs, &collector.background.watch);
        jobs.retry_threads();
        if !jobs.is_unaided() {
            collector.hand_over();
        } else if collector.next() != Next::Nothing {
            collector.world.ask_all_for_safepoints();
        }
        collector.signal.raise(Caller::Program);
        watch.note_size(collector.pacing.size());
        watch.note_idle_bytes(collector.allocator.pages.idle_bytes());
    }

    /// Frees its young garbage, and leaves the warm spans to the next mutator.
    fn give_nursery_up(&self) {
        // A collection runs user code, which is best not done while a panic unwinds.
        if self.part.has_nursery()
            && !std::thread::panicking()
            && (self.collector.clocks).pause(|| self.collect_young(Asked::ToLeave))
        {
            self.away.hand_nursery_on();
        }
        self.away.rounds.end(self.part, Ending::Overtaken);
    }

    /// Runs `work` while this mutator holds nobody up.
    pub fn stepped_out<R>(&self, work: impl FnOnce() -> R) -> R {
        self.step_out(Away::park_nursery);
        let _back = OnDrop(|| _ = self.step_in());
        work()
    }

    fn step_in(&self) -> Option<Duration> {
        (self.part).step_in(|is_new_cycle| self.away.resume(is_new_cycle))
    }

    fn step_out(&self, park: impl FnOnce(&Away<'a>)) {
        // SAFETY: this is a safepoint.
        unsafe { self.part.step_out(|| park(&self.away)) };
    }

    /// Does all that is due.
    pub fn pass(&self) {
        let (collector, part, assists) = (self.collector, self.part, self.assists);
        let (world, config, clocks) = (&collector.world, &collector.config, &collector.clocks);
        let arrival = world.arrive(part.poll());
        // With no worker, safepoints carry a cycle on, so that it ends without allocation.
        let is_alone = collector.is_unaided() && !config.stepped;
        let young = match config.stresses_young() {
            true => Asked::ByTest,
            false => Asked::ByPolicy,
        };
        if arrival.is_awaited {
            clocks.pause(|| self.stepped_out(|| ()));
        }
        if young == Asked::ByTest {
            self.collect_young(young);
        } else if self.away.rounds.is_full() {
            clocks.pause(|| self.collect_young(young));
        }
        let mut has_joined = self.join();
        assists.answer_handshake(part);

        let cycles = world.progress().started;
        if config.stress {
            self.collect(Cause::Explicit);
        } else if self.limit.needs_collection(part) {
            clocks.pause(|| self.relieve_pressure());
        }
        let carries_cycle =
            is_alone && collector.next() != Next::Nothing && assists.take_turn_to_carry(part);
        if carries_cycle && part.is_marking() {
            clocks.assist(|| self.mark(SAFEPOINT_WORK));
        }
        if collector.next() == Next::Stop {
            self.attempt_stop(|patience| collector.verify(patience));
        }
        if collector.next().is_of_sweep() {
            self.sweep_what_is_due(carries_cycle);
        }
        self.deliver_report();
        if collector.next() == Next::Nothing {
            let is_due = collector.pacing.is_cycle_due();
            let wanted = (arrival.wanted).filter(|_| world.progress().started == cycles);
            if let Some(cause) = is_due.then_some(Cause::Growth).or(wanted) {
                has_joined |= self.start_cycle(cause);
            }
        }
        if has_joined {
            clocks.assist(|| self.begin_marking());
        }
        self.open_nursery(young);

        let has_more = is_alone && collector.reports.are_ready();
        if has_more || young == Asked::ByTest || self.limit.is_exhausted() {
            part.poll().raise(Request::Safepoint);
        }
        self.count_safepoints_if_needed();
        self.report_faults();
    }

    /// Has its safepoints counted for as long as they must carry a cycle on.
    pub(super) fn count_safepoints_if_needed(&self) {
        let (collector, poll) = (self.collector, self.part.poll());
        match collector.is_unaided() && !collector.config.stepped && self.can_go_on() {
            true => poll.raise(Request::Count),
            false if poll.has(Request::Count) => poll.lower(Request::Count),
            false => {}
        }
    }

    /// Marks, and takes the cycle as far as it will go if there is less than `budget` to do.
    pub(super) fn mark(&self, budget: u64) {
        if self.assists.mark(self.part, budget) < budget {
            self.assists.drive(self.part);
        }
    }

    /// Whether the running cycle has a step that waits for no other thread.
    fn can_go_on(&self) -> bool {
        let (collector, poll) = (self.collector, self.part.poll());
        match collector.next() {
            Next::Advance | Next::Mark | Next::Sweep | Next::Finish => true,
            Next::Stop => (collector.world).is_worth_attempting(poll, collector.pacing.size()),
            Next::Nothing | Next::Wait(_) => false,
        }
    }

    /// Joins the cycle that is starting. False if it was not asked to.
    pub(super) fn join(&self) -> bool {
        let asked = self.part.poll().has(Request::Join);
        if asked {
            self.collector.clocks.pause(|| {
                self.away.rounds.end(self.part, Ending::Joined);
                // SAFETY: this is a safepoint.
                unsafe { self.part.join() };
            });
        }
        asked
    }

    /// As [`Rounds::collect`](super::rounds::Rounds::collect).
    pub(super) fn collect_young(&self, asked: Asked) -> bool {
        // SAFETY: this is a safepoint.
        unsafe { (self.away.rounds).collect(self.part, asked, |work| self.stepped_out(work)) }
    }

    /// Opens a nursery, if there is none and there should be.
    pub(super) fn open_nursery(&self, asked: Asked) {
        let rounds = self.away.rounds;
        if !self.part.has_nursery() {
            // SAFETY: this is a safepoint.
            unsafe { rounds.open(self.part, asked) };
            // It has a dropped mutator's garbage, which is cheapest to free before anything is live.
            if rounds.nursery().is_ok_and(|nursery| nursery.is_half_full()) {
                self.collector.clocks.pause(|| self.collect_young(asked));
            }
            // It may well be dropped in its turn, and the next one wants the same warm spans.
            _ = (rounds.nursery()).map(|mut nursery| nursery.spans.keep_empty());
        }
    }

    /// True if it has started one, or joined one.
    pub(super) fn start_cycle(&self, cause: Cause) -> bool {
        traced!("pause", cause = ?cause);
        let started = self.attempt_stop(|patience| self.collector.start(cause, patience));
        self.join() | started
    }

    /// Has marking begin if all have joined, with enough of it at once to finish a small heap.
    fn begin_marking(&self) {
        self.collector.advance();
        if !self.collector.is_unaided() {
            self.assists.mark(self.part, WORTH_A_MARKER);
        }
        self.assists.drive(self.part);
    }

    /// Attempts the stop that `job` makes, if the policy allows one now. True if it succeeded.
    pub(super) fn attempt_stop(
        &self,
        job: impl FnOnce(Duration) -> Result<(), NotStopped>,
    ) -> bool {
        let collector = self.collector;
        let (size, goal) = (
            collector.pacing.size(),
            collector.pacing.thresholds().goal(),
        );
        let result = match collector.world.attempt(self.part.poll(), size, goal) {
            None => return false,
            Some(Attempt::InPassing) => job(Duration::ZERO),
            Some(Attempt::SteppedOut(patience)) => {
                (collector.clocks).pause(|| self.stepped_out(|| job(patience)))
            }
        };
        result.is_ok()
    }

    /// Runs the destructors that allocation has made due, and ends the cycle if it is swept.
    fn sweep_what_is_due(&self, carries_cycle: bool) {
        let (collector, assists) = (self.collector, self.assists);
        let (debt, owed) = (assists.sweep_debt(0), assists.take_sweeping_owed());
        let is_held_up = assists.is_sweep_held_up();
        if is_held_up {
            collector.sweeper.take_back_spans(&collector.allocator);
        }
        let least = if debt > 0 || is_held_up {
            SWEEP_BATCH
        } else {
            PAGE
        };
        if debt > 0 || is_held_up || carries_cycle || collector.next() == Next::Finish {
            traced!("sweep");
            collector.clocks.assist(|| {
                self.sweep(debt.min(owed).max(least), SWEEP_BATCH);
                collector.finish();
            });
        }
    }

    /// Sweeps about `bytes` of pages, those with destructors first, or `plain_bytes` if that is more and
    /// they have none. False if there were none.
    pub(super) fn sweep(&self, bytes: usize, plain_bytes: usize) -> bool {
        let collector = self.collector;
        let swept = match collector.sweeper.claim_destructors(&collector.allocator) {
            Some(destructors) => self.stepped_out(|| destructors.run(bytes)),
            None => 0,
        };
        let enough = |it: &Swept| swept + it.bytes >= bytes.max(plain_bytes);
        swept >= bytes || swept + collector.sweep_plain(enough).bytes > 0
    }

    /// Delivers one waiting report. More than that, a worker or the next safepoint takes.
    pub(super) fn deliver_report(&self) {
        let reports = &self.collector.reports;
        if reports.are_ready() {
            self.stepped_out(|| reports.deliver_one());
            if reports.are_ready() {
                self.collector.hand_over();
            }
        }
    }

    /// Runs `wait` while stepped out. `cause` is that of any cycle that it starts.
    fn waiting<R>(&self, cause: Cause, wait: impl FnOnce(Waiter<'_>) -> R) -> R {
        // Its own tracer has a stack already, which a new one might be refused.
        self.stepped_out(|| wait(Waiter::new(self.collector, &mut self.part.tracer(), cause)))
    }

    fn relieve_pressure(&self) {
        let (pacing, ledger) = (&self.collector.pacing, self.collector.ledger());
        if pacing.is_under_pressure() && self.collector.next() != Next::Nothing {
            let before = ledger.footprint();
            self.waiting(Cause::Limit, |mut waiter| waiter.finish_running_cycle());
            self.deliver_report();
            // A cycle that began earlier has done, if it made as much room as a new one could.
            if ledger.footprint() < before && !pacing.is_under_pressure() {
                return;
            }
        }
        self.collect_at_limit();
    }

    pub fn collect_at_limit(&self) {
        (self.limit).finding_floor(self.part, || self.collect(Cause::Limit));
    }

    /// Runs a whole cycle. Only an explicit one waits for a destructor or callback that is stuck.
    pub fn collect(&self, cause: Cause) {
        let (sweeper, reports) = (&self.collector.sweeper, &self.collector.reports);
        self.limit.forget_refusals();
        self.waiting(cause, |mut waiter| {
            waiter.collect();
            if cause != Cause::Explicit {
                return (0..2).for_each(|_| _ = reports.deliver_one());
            }
            if sweeper.await_spared() {
                waiter.collect();
            }
            reports.deliver_all();
        });
        if self.limit.is_exhausted() {
            self.part.poll().raise(Request::Safepoint);
        }
        self.report_faults();
    }

    /// Runs `walk` between two cycles, with every mutator stopped.
    pub fn with_world_stopped<R>(&self, walk: impl FnOnce() -> R) -> R {
        let result = self.waiting(Cause::Explicit, |mut waiter| {
            let _stopped = waiter.stop_between_cycles();
            walk()
        });
        self.deliver_report();
        result
    }

    pub(super) fn report_faults(&self) {
        if self.collector.config.verify {
            self.collector.faults.report();
        }
    }
}
