//! What a mutator can do for the cycle between safepoints, where it holds pointers.
//!
//! It may answer handshakes, mark, end marking, and sweep plain spans. It never starts or joins a
//! cycle, and never runs a destructor; for those it asks for a safepoint.

use super::participant::Participant;
use super::phases::Phase;
use super::world::Request;
use crate::allocator::SpanShape;
use crate::allocator::ledger::Refusal;
use crate::allocator::size_class::SpanClass;
use crate::allocator::span::Span;
use crate::coverage::{Event, hit};
use crate::nursery::Ending;
use crate::platform::{HAS_CLOCK, Instant};
use crate::policy::waiting::{self, Holdup, LEAST_SLEEP, LIMIT_PATIENCE};
use crate::policy::work::{self, SEARCH_SPANS, SWEEP_BATCH};
use crate::sweeper::Swept;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

impl Participant {
    /// Answers the collector's handshake, if it has asked.
    #[inline]
    pub fn answer_handshake(&self) {
        if self.poll.has(Request::Handshake) {
            self.drive();
        }
    }

    /// Takes the cycle as far toward its sweep as it will go with no more than a little marking.
    #[inline(never)]
    pub(super) fn drive(&self) {
        let collector = self.collector();
        let mut allowance = work::least_assist(collector.config.stepped);
        loop {
            self.answer();
            if !collector.advance() {
                // What our own barriers shaded is usually all that is left.
                let done = self.mark(allowance);
                allowance = allowance.saturating_sub(done);
                if done == 0 {
                    return collector.recruit_markers();
                }
            }
        }
    }

    /// Returns the work done.
    pub(super) fn mark(&self, budget: u64) -> u64 {
        if !self.is_marking() {
            return 0;
        }
        let done = self.tracer.borrow_mut().drain(budget);
        self.collector.assist_work.fetch_add(done, Relaxed);
        done
    }

    /// Does the work that allocating `bytes` makes due. It may empty the cache.
    pub fn pay_for(&self, bytes: usize) {
        self.answer_handshake();
        self.end_overflowing_nursery();
        match self.collector.world.phase() {
            Phase::Idle | Phase::Verifying => {}
            Phase::Starting | Phase::BarriersOff | Phase::Flushing => self.drive(),
            Phase::Marking | Phase::Probing | Phase::Clearing => self.assist(bytes),
            Phase::Sweeping => self.sweep_for(bytes),
        }
        self.slow_down_if_held_up(bytes);
    }

    fn assist(&self, bytes: usize) {
        let collector = self.collector();
        let schedule = collector.accounts().mark_schedule();
        let size = collector.ledger().size().saturating_add(bytes);
        let debt = (schedule.work_due(size)).saturating_sub(collector.marker.work());
        if debt > 0 || size > schedule.goal() {
            hit(Event::Assist);
            traced!("assist");
            let began = Instant::now();
            self.mark(work::assist(debt, bytes, collector.config.stepped));
            collector.assists.add(began.elapsed());
        }
        match collector.marker.pool().is_drained() {
            true => self.drive(),
            false => collector.recruit_markers(),
        }
    }

    fn sweep_for(&self, bytes: usize) {
        let sweeper = &self.collector.sweeper;
        let debt = self.sweep_debt(bytes).min(work::most_sweeping(bytes));
        let unpaid = match debt {
            0 => 0,
            _ => debt.saturating_sub(
                self.sweep_plain(|it| it.bytes >= debt.max(SWEEP_BATCH))
                    .bytes,
            ),
        };
        // What is left has destructors.
        (self.sweeping_owed).set(self.sweeping_owed.get().saturating_add(unpaid));
        if unpaid > 0 || sweeper.is_done() || sweeper.is_drained() && self.is_sweep_overdue() {
            self.poll.raise(Request::Safepoint);
        }
    }

    /// The bytes of pages by which the sweep is behind, once `bytes` more are allocated.
    pub(super) fn sweep_debt(&self, bytes: usize) -> usize {
        let collector = self.collector();
        if collector.sweeper.is_drained() {
            return 0;
        }
        let (schedule, allocated) = collector.accounts().sweep_schedule(collector.ledger());
        let due = schedule.bytes_due(allocated.saturating_add(bytes));
        due.saturating_sub(collector.sweeper.swept_bytes())
    }

    pub(super) fn is_sweep_overdue(&self) -> bool {
        let (schedule, allocated) =
            (self.collector.accounts()).sweep_schedule(self.collector.ledger());
        schedule.is_overdue(allocated)
    }

    pub(super) fn sweep_plain(&self, enough: impl Fn(&Swept) -> bool) -> Swept {
        (self.collector.sweeper).sweep_plain(&self.collector.allocator, enough)
    }

    /// Which other thread is keeping the cycle from its next step, if it is not this one.
    fn holdup(&self, phase: Phase) -> Option<Holdup> {
        let collector = self.collector();
        match phase {
            _ if self.poll.has(Request::Join) || self.poll.has(Request::Handshake) => None,
            // Those whom a stop is for do their waiting at the stop.
            Phase::Idle => (collector.ledger().size() > collector.thresholds.goal()
                && collector.world.running() > 1
                && collector.world.others_fail_to_meet(self.shares.get()))
            .then_some(Holdup::Mutator),
            _ => collector.holdup(phase),
        }
    }

    /// Sleeps for as long as an allocation of `bytes` past the goal deserves, or until the cycle can
    /// go on.
    fn slow_down_if_held_up(&self, bytes: usize) {
        let (collector, phase) = (self.collector(), self.collector.world.phase());
        // Without a clock the sleep would never be over.
        let Some(holdup) = self.holdup(phase).filter(|_| HAS_CLOCK) else {
            return;
        };
        let (accounts, ledger) = (collector.accounts(), collector.ledger());
        let (size, goal) = match (phase, accounts.sweep_schedule(ledger)) {
            (Phase::Idle, _) => (ledger.size(), accounts.plan().size.goal),
            (Phase::Sweeping, (schedule, allocated)) => schedule.size_and_goal(allocated),
            _ => (ledger.size(), accounts.mark_schedule().goal()),
        };
        drop(accounts);
        let delay = self.delay_owed.take() + waiting::delay(bytes, size, goal, holdup);
        if delay < LEAST_SLEEP {
            return self.delay_owed.set(delay);
        }
        let began = Instant::now();
        while let Some(left) = delay.checked_sub(began.elapsed())
            && collector.world.phase() == phase
            && self.holdup(phase).is_some()
        {
            collector.world.wait_for_change(phase, left);
        }
        collector.assists.add(began.elapsed());
        self.answer_handshake();
    }

    /// Asks for a safepoint if the heap has grown to where it needs one.
    pub fn note_growth(&self) {
        let (collector, ledger) = (self.collector(), self.collector.ledger());
        collector.background.watch.note_size(ledger.size());
        if self.poll.has(Request::Safepoint) {
            return;
        }
        let needs_stop = match collector.world.phase() {
            Phase::Idle => collector.is_cycle_due(),
            phase => phase == Phase::Verifying,
        };
        if needs_stop && (collector.world).is_worth_attempting(&self.poll, ledger.size())
            || collector.thresholds.is_under_pressure(ledger)
            || self.nursery_needs_safepoint()
        {
            self.poll.raise(Request::Safepoint);
        }
    }

    /// Sweeps for a span of `class` that has a free slot.
    pub fn sweep_for_slot(&self, class: SpanClass) -> Option<Span> {
        (self.collector.sweeper).sweep_for_slot(&self.collector.allocator, class, SEARCH_SPANS)
    }

    /// Comes before `bytes` are taken from the page heap: frees pages of an unfinished sweep.
    pub fn reclaim_pages(&self, bytes: usize) {
        let (collector, wanted) = (self.collector(), work::worth_reclaiming(bytes));
        if !collector.sweeper.is_drained() && collector.allocator.pages.idle_bytes() < wanted {
            let most = work::most_sweeping(bytes);
            self.sweep_plain(|swept| swept.freed_bytes >= wanted || swept.bytes >= most);
        }
    }

    /// Comes after the pages of a span were taken from the page heap.
    pub fn note_pages_taken(&self, shape: SpanShape) {
        let collector = self.collector();
        self.release_for(shape.bytes());
        match shape.class.is_large() {
            true => (collector.background.huge_pages)
                .note_large_object(&collector.allocator.pages, shape.bytes()),
            false => collector.grow_ahead(),
        }
    }

    /// Gives back idle pages that there is no room for, now that `bytes` more are in use.
    pub fn release_for(&self, bytes: usize) {
        let collector = self.collector();
        let (pages, usage) = (&collector.allocator.pages, collector.usage());
        (collector.background.scavenger).release_for(bytes, pages, &usage, collector.is_unaided());
    }

    /// If `attempt` fails, frees what can be freed without a safepoint and tries again.
    pub fn or_after_collecting<T>(
        &self,
        attempt: impl Fn() -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        let result = attempt().or_else(|_| {
            hit(Event::LimitReached);
            self.end_nursery(Ending::Limit);
            self.work_while(LIMIT_PATIENCE, |phase| phase < Phase::Sweeping);
            // Other classes' cached spans may be empty, and the cached pages may be in the way.
            self.empty_cache();
            self.sweep_plain(|_| false);
            attempt()
        });
        result.or_else(|refusal| {
            // Another sweeper may be about to free what we need.
            self.work_while(LIMIT_PATIENCE, |phase| phase == Phase::Sweeping);
            if refusal == Refusal::Os {
                self.collector.release_memory();
            }
            attempt().inspect_err(|_| {
                self.note_refusal(true);
                self.poll.raise(Request::Safepoint);
            })
        })
    }

    pub(super) fn note_refusal(&self, refused: bool) {
        let mut watch = self.limit_watch.get();
        watch.set_refused(refused);
        self.limit_watch.set(watch);
    }

    /// Comes before a weak pointer is upgraded to an unmarked object, and has the cycle's marks made
    /// final first if the pacer says so. It may answer handshakes.
    pub fn before_reviving(&self) {
        let (collector, cycle) = (self.collector(), Some(self.cycle()));
        if !collector.thresholds.holds_upgrades() || self.waited_to_upgrade.replace(cycle) == cycle
        {
            return;
        }
        let patience = collector.accounts().plan().upgrade_patience;
        if let Some(patience) = patience {
            traced!("pause", cause = "upgrade");
            let began = Instant::now();
            self.work_while(patience, |phase| phase < Phase::Clearing);
            collector.pauses.add(began.elapsed());
        }
    }

    /// Marks, and waits for other threads, for as long as `wanted` holds and the cycle can go on
    /// without a safepoint. It waits for markers as long as they take, and else with `patience`.
    fn work_while(&self, patience: Duration, wanted: impl Fn(Phase) -> bool) {
        let (collector, mut misses, mut last_progress) = (self.collector(), 0, Instant::now());
        loop {
            self.drive();
            let phase = collector.world.phase();
            let holdup = collector.holdup(phase);
            match phase {
                _ if !wanted(phase) || self.poll.has(Request::Join) => return,
                Phase::Idle | Phase::Verifying => return,
                Phase::Sweeping if holdup.is_none() => return,
                _ if self.mark(work::MARK_STEP) > 0 => {
                    (misses, last_progress) = (0, Instant::now())
                }
                Phase::Marking | Phase::Clearing => collector.nap(phase, &mut misses),
                _ if last_progress.elapsed() < patience => collector.nap(phase, &mut misses),
                _ => return,
            }
        }
    }
}
