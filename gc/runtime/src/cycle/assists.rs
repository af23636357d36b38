//! What a mutator does for the cycle between safepoints, where it holds pointers.
//!
//! It may answer handshakes, mark, end marking, and sweep plain spans. It never starts or joins a
//! cycle, and never runs a destructor; for those it asks for a safepoint.

use super::collector::Collector;
use super::participant::Participant;
use super::phases::Next;
use super::poll::Request;
use super::progress::Phase;
use crate::coverage::{Event, hit};
use crate::marker::stamp::CycleId;
use crate::marker::tracer::Tracer;
use crate::platform::{HAS_CLOCK, Instant, cores};
use crate::policy::waiting::{self, Holdup, LEAST_SLEEP};
use crate::policy::work::{self, Carrying, SWEEP_BATCH};
use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

/// One mutator's debts to the cycle. Each `part` is that mutator's, which is running.
pub(crate) struct Assists {
    collector: Arc<Collector>,
    /// Bytes of spans with destructors that its allocation has made due for its next safepoint.
    sweeping_owed: Cell<usize>,
    /// Delays that were too short to sleep for.
    delay_owed: Cell<Duration>,
    /// The last cycle in which it has slept for a delay, and for how long in all.
    slept: Cell<(CycleId, Duration)>,
    /// The last cycle in which an upgrade has waited for marking.
    waited_to_upgrade: Cell<Option<CycleId>>,
    /// Its safepoints in the cycle that is `carried`, either while its barriers are on or after that.
    carrying: Cell<Carrying>,
    carried: Cell<(CycleId, bool)>,
    /// The way that was left to the trigger after the last spare time.
    pub(super) left_after_spare_time: Cell<usize>,
}

impl Assists {
    pub fn new(collector: &Arc<Collector>) -> Self {
        Self {
            collector: collector.clone(),
            sweeping_owed: Cell::default(),
            delay_owed: Cell::default(),
            slept: Cell::default(),
            waited_to_upgrade: Cell::default(),
            carrying: Cell::default(),
            carried: Cell::default(),
            left_after_spare_time: Cell::default(),
        }
    }

    /// Runs a barrier, with the tracer that keeps what it shades.
    #[inline(always)]
    pub fn shade(&self, part: &Participant, trace: impl FnOnce(&mut Tracer)) {
        let mut tracer = part.tracer();
        tracer.guarded(trace);
        if tracer.has_backlog() {
            tracer.flush();
            self.collector.recruit_markers();
        }
    }

    /// Answers the collector's handshake, if it has asked.
    #[inline]
    pub fn answer_handshake(&self, part: &Participant) {
        if part.poll().has(Request::Handshake) {
            self.drive(part);
        }
    }

    /// Takes the cycle as far toward its sweep as it will go with no more than a little marking.
    #[inline(never)]
    pub(super) fn drive(&self, part: &Participant) {
        let collector = &*self.collector;
        let mut allowance = work::least_assist(collector.config.stepped);
        loop {
            part.answer();
            if !collector.advance() {
                // What our own barriers shaded is usually all that is left.
                let done = self.mark(part, allowance);
                allowance = allowance.saturating_sub(done);
                if done == 0 {
                    return collector.recruit_markers();
                }
            }
        }
    }

    /// Returns the work done.
    pub(super) fn mark(&self, part: &Participant, budget: u64) -> u64 {
        if !part.is_marking() {
            return 0;
        }
        let done = part.tracer().drain(budget);
        self.collector.count_assist(done);
        done
    }

    /// Does the work that allocating `bytes` makes due. It may empty the cache.
    pub fn pay_for(&self, part: &Participant, bytes: usize) {
        self.answer_handshake(part);
        match self.collector.next() {
            Next::Nothing | Next::Stop => {}
            Next::Advance | Next::Wait(Holdup::Mutator) => self.drive(part),
            Next::Mark | Next::Wait(Holdup::Marker) => self.mark_for(part, bytes),
            Next::Sweep | Next::Wait(Holdup::Sweeper) => self.sweep_for(part, bytes),
            Next::Finish => part.poll().raise(Request::Safepoint),
        }
        self.slow_down_if_held_up(part, bytes);
    }

    /// The same for memory that objects have come to own.
    pub fn pay_for_owned(&self, part: &Participant, bytes: usize) {
        self.pay_for(
            part,
            self.collector.pacing.thresholds().owned_rate().of(bytes),
        );
    }

    /// As [`Carrying::count`].
    #[inline]
    pub fn count_safepoint(&self) -> bool {
        let mut carrying = self.carrying.get();
        let is_due = carrying.count();
        self.carrying.set(carrying);
        is_due
    }

    /// Counts a safepoint, and says whether it must carry the cycle on.
    pub(super) fn take_turn_to_carry(&self, part: &Participant) -> bool {
        let now = (part.cycle(), part.is_marking());
        if self.carried.replace(now) != now {
            self.carrying.take();
        }
        let mut carrying = self.carrying.get();
        let is_due = carrying.count();
        is_due.then(|| carrying.take_step());
        self.carrying.set(carrying);
        is_due
    }

    fn mark_for(&self, part: &Participant, bytes: usize) {
        let collector = &*self.collector;
        let schedule = collector.pacing.accounts().mark_schedule();
        let size = collector.pacing.size().saturating_add(bytes);
        let debt = (schedule.work_due(size)).saturating_sub(collector.marker.work());
        if debt > 0 || size > schedule.goal() {
            hit(Event::Assist);
            traced!("assist");
            let budget = work::assist(
                debt,
                bytes,
                schedule.urgent_work_for(bytes),
                collector.config.stepped,
            );
            collector.clocks.assist(|| self.mark(part, budget));
        }
        match collector.next() {
            Next::Mark => collector.recruit_markers(),
            Next::Wait(Holdup::Marker) => {}
            _ => self.drive(part),
        }
    }

    fn sweep_for(&self, part: &Participant, bytes: usize) {
        let collector = &*self.collector;
        let debt = self.sweep_debt(bytes).min(work::most_sweeping(bytes));
        let paid = match debt {
            0 => 0,
            _ => {
                (collector.clocks)
                    .assist(|| collector.sweep_plain(|it| it.bytes >= debt.max(SWEEP_BATCH)))
                    .bytes
            }
        };
        // What is left has destructors.
        let unpaid = debt.saturating_sub(paid);
        (self.sweeping_owed).set(self.sweeping_owed.get().saturating_add(unpaid));
        if unpaid > 0 || collector.sweeper.is_done() || self.is_sweep_held_up() {
            part.poll().raise(Request::Safepoint);
        }
    }

    /// The bytes of pages by which the sweep is behind, once `bytes` more are allocated.
    pub(super) fn sweep_debt(&self, bytes: usize) -> usize {
        let (sweeper, pacing) = (&self.collector.sweeper, &self.collector.pacing);
        match sweeper.is_drained() {
            true => 0,
            false => (pacing.sweeping_due(bytes)).saturating_sub(sweeper.swept_bytes()),
        }
    }

    pub(super) fn take_sweeping_owed(&self) -> usize {
        self.sweeping_owed.take()
    }

    /// Whether the next cycle is due, and waits only for spans that other threads have taken.
    pub(super) fn is_sweep_held_up(&self) -> bool {
        let sweeper = &self.collector.sweeper;
        sweeper.is_drained() && !sweeper.is_done() && self.collector.pacing.is_sweep_overdue()
    }

    /// Which other thread is keeping the cycle from the step `next`, if it is not this one.
    fn holdup(&self, part: &Participant, next: Next) -> Option<Holdup> {
        let (collector, poll) = (&*self.collector, part.poll());
        match next {
            _ if poll.has(Request::Join) || poll.has(Request::Handshake) => None,
            Next::Wait(holdup) => Some(holdup),
            // Those whom a stop is for do their waiting at the stop.
            Next::Nothing => (collector.world.running() > 1
                && collector.pacing.size() > collector.pacing.thresholds().goal()
                && collector.world.others_fail_to_meet(part.is_sharer()))
            .then_some(Holdup::Mutator),
            _ => None,
        }
    }

    /// Sleeps for as long as an allocation of `bytes` past the goal deserves, or until the cycle can
    /// go on.
    fn slow_down_if_held_up(&self, part: &Participant, bytes: usize) {
        let (collector, next) = (&*self.collector, self.collector.next());
        // Without a clock the sleep would never be over.
        let Some(holdup) = self.holdup(part, next).filter(|_| HAS_CLOCK) else {
            return;
        };
        let (accounts, ledger) = (collector.pacing.accounts(), collector.ledger());
        let (size, course) = match (next, accounts.sweep_schedule(ledger)) {
            (Next::Nothing, _) => (collector.pacing.size(), accounts.plan().size),
            (Next::Wait(Holdup::Sweeper), (schedule, since)) => schedule.size_and_course(since),
            _ => (collector.pacing.size(), accounts.mark_schedule().course()),
        };
        drop(accounts);
        let crowd = waiting::crowd(collector.world.running(), cores());
        let (cycle, slept) = self.slept.get();
        let slept = if cycle == part.cycle() {
            slept
        } else {
            Duration::ZERO
        };
        let treated_as = holdup.as_treated(slept, crowd);
        let delay = waiting::delay(bytes, size, course, treated_as, crowd) + self.delay_owed.take();
        if delay < LEAST_SLEEP {
            if crowd > 1 {
                // Whoever holds the cycle up is probably waiting for a core.
                std::thread::yield_now();
            }
            return self.delay_owed.set(delay);
        }
        collector.clocks.assist(|| {
            let began = Instant::now();
            while let Some(left) = delay.checked_sub(began.elapsed())
                && collector.next() == next
                && self.holdup(part, next).is_some()
            {
                collector.world.wait_for_change(collector, next, left);
            }
            self.slept.set((part.cycle(), slept + began.elapsed()));
        });
        self.answer_handshake(part);
    }

    /// Asks for a safepoint if the heap has grown to where it needs one, or if `also` says so.
    #[inline]
    pub fn note_growth(&self, part: &Participant, also: impl FnOnce() -> bool) {
        let (collector, size) = (&*self.collector, self.collector.pacing.size());
        collector.background.watch.note_size(size);
        if part.poll().has(Request::Safepoint) {
            return;
        }
        let needs_stop = match collector.next() {
            Next::Nothing => collector.pacing.is_cycle_due(),
            next => next == Next::Stop,
        };
        if needs_stop && collector.world.is_worth_attempting(part.poll(), size)
            || collector.pacing.is_under_pressure()
            || also()
        {
            part.poll().raise(Request::Safepoint);
        }
    }

    /// Comes before a weak pointer is upgraded to an unmarked object, and has the cycle's marks made
    /// final first if the pacer says so. It may answer handshakes.
    pub fn before_reviving(&self, part: &Participant) {
        let (pacing, cycle) = (&self.collector.pacing, Some(part.cycle()));
        if !pacing.thresholds().holds_upgrades() || self.waited_to_upgrade.replace(cycle) == cycle {
            return;
        }
        let patience = pacing.accounts().plan().upgrade_patience;
        if let Some(patience) = patience {
            traced!("pause", cause = "upgrade");
            (self.collector.clocks).pause(|| self.work_until(part, Phase::Clearing, patience));
        }
    }

    /// Marks, and waits for other threads, until the cycle has reached `phase` or needs a safepoint.
    /// It waits for markers as long as they take, and for mutators with `patience`.
    pub(super) fn work_until(&self, part: &Participant, phase: Phase, patience: Duration) {
        let (collector, mut misses, mut last_progress) = (&*self.collector, 0, Instant::now());
        loop {
            self.drive(part);
            let next = collector.next();
            match next {
                _ if collector.world.phase() >= phase || part.poll().has(Request::Join) => return,
                Next::Nothing | Next::Stop => return,
                _ if self.mark(part, work::MARK_STEP) > 0 => {
                    (misses, last_progress) = (0, Instant::now())
                }
                Next::Wait(Holdup::Mutator) if last_progress.elapsed() >= patience => return,
                _ => collector.nap(next, &mut misses),
            }
        }
    }

    /// Waits, with `patience`, for the threads that have the last spans of the sweep.
    pub(super) fn await_sweepers(&self, part: &Participant, patience: Duration) {
        const AWAITED: Next = Next::Wait(Holdup::Sweeper);
        let (mut misses, began) = (0, Instant::now());
        self.drive(part);
        while self.collector.next() == AWAITED && began.elapsed() < patience {
            self.collector.nap(AWAITED, &mut misses);
        }
    }
}
