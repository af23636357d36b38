//! The collector's work that a mutator does between safepoints: handshakes, marking and sweeping in
//! proportion to what it allocates.

use super::Mutator;
use crate::address::PAGE;
use crate::coverage::{Event, hit};
use crate::cycle::phases::grown;
use crate::cycle::world::Phase;
use crate::sweeper::{Lanes, SEARCH_BUDGET};
use crate::sync::Backoff;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// The bounds on the work of one assist. The first spreads its fixed cost, the second keeps it short.
const ASSIST_WORK: [u64; 2] = [2 << 10, 8 << 10];
/// The least sweeping worth taking the page heap's lock for.
pub(super) const SWEEP_BATCH: usize = 16 * PAGE;
/// How long an allocation past the goal waits for another thread that holds the cycle up, for each
/// page and at most. That thread may be waiting for us, so this only slows the heap's growth.
const THROTTLE: [Duration; 2] = [Duration::from_micros(40), Duration::from_millis(10)];
/// How long an allocation at the limit waits for others to let marking end.
const LIMIT_PATIENCE: Duration = Duration::from_millis(200);

fn throttle(bytes: usize) -> Duration {
    let [per_page, most] = THROTTLE;
    (per_page * bytes.min(1 << 30) as u32 / PAGE as u32).min(most)
}

impl Mutator {
    /// Answers the collector's handshake, if it has asked. This is no safepoint.
    #[inline]
    pub fn answer_handshake(&self) {
        if self.poll.owes_handshake() {
            self.drive();
        }
    }

    pub(super) fn answer(&self) -> bool {
        let owed = self.poll.owes_handshake();
        if owed {
            self.collector()
                .world
                .answer(&self.poll, |mode| self.adopt(mode));
        }
        owed
    }

    /// Takes marking as far toward its end as it will go with no more than a little work.
    #[inline(never)]
    pub(super) fn drive(&self) {
        let collector = self.collector();
        let mut allowance = if collector.config.stepped {
            0
        } else {
            ASSIST_WORK[0]
        };
        loop {
            self.answer();
            if !collector.advance() {
                // What our own barriers shaded is usually all that is left.
                let done = if self.barriers.get() {
                    self.mark(allowance)
                } else {
                    0
                };
                allowance = allowance.saturating_sub(done);
                if done == 0 {
                    return collector.recruit_markers();
                }
            }
        }
    }

    /// Returns the work done.
    pub(super) fn mark(&self, budget: u64) -> u64 {
        let done = self.tracer.borrow_mut().drain(budget);
        self.collector().assist_work.fetch_add(done, Relaxed);
        done
    }

    /// Does the work that allocating `bytes` makes due.
    pub(super) fn pay_for(&self, bytes: usize) {
        self.answer_handshake();
        let collector = self.collector();
        match collector.world.phase() {
            Phase::Marking | Phase::Probing | Phase::Clearing => self.assist(bytes),
            Phase::BarriersOff | Phase::Flushing => {
                self.drive();
                let overdue = collector.books().mark_schedule.goal() < self.ledger().size();
                if overdue {
                    self.wait_while(bytes, || {
                        self.drive();
                        matches!(
                            collector.world.phase(),
                            Phase::BarriersOff | Phase::Flushing
                        )
                    });
                }
            }
            Phase::Verifying => self.poll.ask_for_safepoint(),
            Phase::Sweeping => {
                let most = (SEARCH_BUDGET * PAGE).saturating_add(bytes.saturating_mul(4));
                let debt = self.sweep_debt(bytes).min(most);
                let paid = debt == 0 || self.sweep(Lanes::Plain, debt.max(SWEEP_BATCH));
                if collector.sweeper.is_drained() && self.is_sweep_overdue() {
                    self.wait_while(bytes, || !collector.sweeper.is_done());
                }
                if !paid || collector.sweeper.is_done() {
                    self.poll.ask_for_safepoint();
                }
            }
            Phase::Finishing if self.is_sweep_overdue() => {
                self.wait_while(bytes, || collector.world.phase() == Phase::Finishing);
            }
            Phase::Idle | Phase::Finishing => {}
        }
    }

    /// Gives up the core, for no longer than an allocation of `bytes` may be held up.
    fn wait_while(&self, bytes: usize, mut held_up: impl FnMut() -> bool) {
        let began = Instant::now();
        while held_up() && began.elapsed() < throttle(bytes) {
            std::thread::yield_now();
        }
        self.collector().assists.add(began.elapsed());
    }

    fn is_sweep_overdue(&self) -> bool {
        let books = self.collector().books();
        (books.sweep_schedule).is_overdue(grown(books.intake_at_sweep, self.ledger().intake()))
    }

    fn assist(&self, bytes: usize) {
        let collector = self.collector();
        let (schedule, pool) = (collector.books().mark_schedule, &collector.marking.pool);
        let size = collector.allocator.ledger.size().saturating_add(bytes);
        let debt = schedule
            .work_due(size)
            .saturating_sub(collector.marking.work.load(Relaxed));
        if debt > 0 || size > schedule.goal() {
            hit(Event::Assist);
            traced!("assist");
            let [least, most] = ASSIST_WORK;
            let least = if collector.config.stepped { 1 } else { least };
            let budget = debt.clamp(least, most.saturating_add(bytes as u64 / 2));
            let began = Instant::now();
            while self.mark(budget) == 0 && size > schedule.goal() {
                self.drive();
                // The clock ends only a wait for others, so a lone mutator does the same in each run.
                let waited = !pool.has_packets() && began.elapsed() >= throttle(bytes);
                if waited || !self.barriers.get() {
                    break;
                }
                std::thread::yield_now();
            }
            collector.assists.add(began.elapsed());
        }
        if pool.is_drained() {
            self.drive();
        } else {
            collector.recruit_markers();
        }
    }

    /// The bytes of pages by which the sweep is behind, once `bytes` more are allocated.
    pub(super) fn sweep_debt(&self, bytes: usize) -> usize {
        let collector = self.collector();
        if collector.sweeper.is_drained() {
            return 0;
        }
        let books = collector.books();
        let allocated = grown(books.intake_at_sweep, collector.allocator.ledger.intake());
        let due = books
            .sweep_schedule
            .bytes_due(allocated.saturating_add(bytes));
        due.saturating_sub(collector.sweeper.swept_bytes())
    }

    /// Sweeps `bytes` of pages. False if it ran out of spans first.
    pub(super) fn sweep(&self, lanes: Lanes, bytes: usize) -> bool {
        let collector = self.collector();
        collector
            .sweeper
            .sweep(&collector.allocator, lanes, |swept| swept.bytes >= bytes)
            .bytes
            >= bytes
    }

    /// Sees marking to its end, unless that takes a safepoint or a mutator that does not answer.
    pub(super) fn finish_marking(&self) {
        let (mut backoff, mut last_progress) = (Backoff::default(), Instant::now());
        let collector = self.collector();
        loop {
            self.drive();
            match collector.world.phase() {
                Phase::Idle | Phase::Verifying | Phase::Sweeping | Phase::Finishing => return,
                _ if self.barriers.get() && self.mark(u64::MAX) > 0 => {
                    last_progress = Instant::now()
                }
                _ if !collector.marking.pool.is_drained() => backoff.snooze(),
                _ if last_progress.elapsed() < LIMIT_PATIENCE => backoff.snooze(),
                _ => return,
            }
        }
    }

    /// Asks for a safepoint if the heap has grown to where it needs one.
    pub(super) fn check_thresholds(&self) {
        let collector = self.collector();
        let triggered = collector.world.phase() == Phase::Idle
            && collector.allocator.ledger.size() >= collector.nudge_at.load(Relaxed);
        if triggered || collector.is_under_pressure() {
            self.poll.ask_for_safepoint();
        }
    }
}
