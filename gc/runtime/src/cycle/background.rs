//! What a heap does on the shared threads: marking and sweeping, and looking after itself when idle.

use super::Collector;
use super::scavenger::{SLACK, expected_resident};
use super::world::Phase;
use crate::background::alarm::{TICK, Tick};
use crate::background::jobs::cores;
use crate::marker::tracer::Tracer;
use crate::stats::{Cause, CycleRecord};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// A job makes way for other heaps after this long.
const TURN: Duration = Duration::from_millis(20);
/// How long a job waits for more work before it ends. Waking a thread costs about as much.
const LINGER: Duration = Duration::from_micros(50);
/// A mutator does less marking than this itself, sooner than a worker could wake.
const WORTH_A_MARKER: u64 = 4 << 10;
/// And less sweeping than this, in the course of its allocation.
const WORTH_A_SWEEPER: usize = 16 << 20;
/// How soon the timer hands a cycle to the workers, should the mutators not be driving it.
const CYCLE_TICK: Duration = Duration::from_millis(50);
/// The bounds on how long a heap that may hold garbage goes without a cycle.
const IDLE_CYCLE_AFTER: [Duration; 2] = [Duration::from_secs(3), Duration::from_secs(120)];

/// What the timer remembers of a heap.
#[derive(Default)]
pub(super) struct IdleWatch {
    intake: usize,
    cycle_seen: u64,
    /// When the last cycle ended, since the heap was made, and how long it marked.
    last_cycle: (Duration, Duration),
    /// Idle cycles in a row that freed little.
    fruitless: u32,
}

impl IdleWatch {
    pub fn cycle_ended(&mut self, record: &CycleRecord, freed: usize) {
        let fruitless = record.cause == Cause::Idle && freed < record.live_bytes / 8;
        self.fruitless = if fruitless {
            self.fruitless.saturating_add(1)
        } else {
            0
        };
        self.last_cycle = (
            record.started_at + record.mark_time + record.sweep_time,
            record.mark_time,
        );
    }

    /// Idle cycles take a tenth of a core at most, and grow rare while nothing suggests garbage.
    fn next_cycle_at(&self, touched: bool) -> Duration {
        let ([least, most], (ended, mark_time)) = (IDLE_CYCLE_AFTER, self.last_cycle);
        let backoff = if touched {
            1
        } else {
            1 << self.fruitless.min(6)
        };
        ended + ((mark_time * 10).max(least) * backoff).min(most)
    }
}

impl Collector {
    pub(super) fn spawn_job(&self, most: usize) -> bool {
        let this = self.this.clone();
        self.jobs
            .spawn(most, move || _ = this.upgrade().inspect(|this| this.job()))
    }

    /// As many workers as the heap may use, and as there are cores that no mutator is using.
    pub(super) fn spare_workers(&self) -> usize {
        self.config
            .workers
            .min(cores().saturating_sub(self.world.running()))
    }

    /// Gets one more worker to mark, if there is work to share and enough of it.
    pub fn recruit_markers(&self) {
        let spare = self.spare_workers();
        if self.jobs.spawned() < spare
            && self.marking.pool.has_packets()
            && self.marking.work.load(Relaxed) >= WORTH_A_MARKER
        {
            self.spawn_job(spare);
        }
    }

    /// The work that the mutator which starts a cycle does at once. It finishes a small heap.
    pub fn first_assist(&self) -> u64 {
        if self.config.workers == 0 {
            0
        } else {
            WORTH_A_MARKER
        }
    }

    pub(super) fn wake_workers_if_worthwhile(&self) {
        let large = self.books().sweep_schedule.total() >= WORTH_A_SWEEPER;
        if large || self.sweeper.has_destructors(&self.allocator) {
            self.spawn_job(self.spare_workers().min(1));
        }
    }

    /// Hands a running cycle to a worker, whether or not a core is spare.
    pub fn hand_over(&self) {
        if !matches!(self.world.phase(), Phase::Idle | Phase::Finishing) {
            self.spawn_job(self.config.workers.min(1));
        }
    }

    pub(super) fn watch_cycle(&self) {
        self.alarm.set(CYCLE_TICK);
    }

    /// Has the timer look at a heap that is being left, if there may be something to give back.
    pub fn watch_idle(&self) {
        self.alarm.touch();
        if self.allocator.pages.idle_bytes() > SLACK {
            self.alarm.set(TICK);
        }
    }

    fn in_background(&self, work: impl FnOnce()) {
        if self.jobs.run(work) {
            // SAFETY: `jobs` has just said so.
            unsafe { self.tear_down() };
        }
    }

    fn job(&self) {
        self.in_background(|| {
            let (mut tracer, began) = (Tracer::new(&self.marking), Instant::now());
            let mut last_step = began;
            let out_of_time = loop {
                let growing = self.world.running() > 0 && self.fault_huge_page();
                let stepped = growing || self.step(&mut tracer, Some(Duration::ZERO));
                let (now, phase) = (Instant::now(), self.world.phase());
                if stepped {
                    last_step = now;
                } else if matches!(phase, Phase::Idle | Phase::Verifying)
                    || now > last_step + LINGER
                {
                    break false;
                }
                // The OS may have woken us on a mutator's core. Between steps we hold no work, so
                // this is the place to let it have that back.
                std::thread::yield_now();
                if now > began + TURN || self.jobs.is_closed() {
                    break true;
                }
            };
            self.jobs.retire();
            // Whoever wanted a job just before we retired was told that there is one.
            if out_of_time
                || self.world.running() == 0 && self.jobs.spawned() == 0 && self.can_step()
            {
                self.spawn_job(self.config.workers);
            }
        });
    }

    fn can_step(&self) -> bool {
        match self.world.phase() {
            Phase::Idle | Phase::Finishing | Phase::Verifying => false,
            Phase::Sweeping => !self.sweeper.is_drained() || self.sweeper.is_done(),
            _ => self.marking.pool.has_packets() || self.marking.pool.is_drained(),
        }
    }

    /// Returns when to look again, if ever.
    fn look_after_idle_heap(&self) -> Option<Duration> {
        let (ledger, pages) = (&self.allocator.ledger, &self.allocator.pages);
        let mut books = self.books();
        let quiet = std::mem::replace(&mut books.idle.intake, ledger.intake()) == ledger.intake();
        let keep = if quiet {
            0
        } else {
            expected_resident(books.plan.goal)
        };
        let touched = self.alarm.is_touched();
        let may_hold_garbage = (touched || self.world.running() > 0)
            && books.policy.percent != u32::MAX
            && ledger.size() > books.policy.min_heap.max(SLACK);
        let cycle_in = books
            .idle
            .next_cycle_at(touched)
            .saturating_sub(self.created.elapsed());
        drop(books);

        let released = if pages.idle_bytes() > SLACK {
            self.scavenge(keep, usize::MAX)
        } else {
            0
        };
        if may_hold_garbage && cycle_in.is_zero() {
            // A running mutator is asked for a safepoint, and starts the cycle there.
            self.idle_cycle_wanted.store(true, Relaxed);
            if self.start_cycle(Cause::Idle, Some(Duration::ZERO)).is_ok() {
                self.hand_over();
            }
        }
        let more_to_release = pages.idle_bytes() > SLACK && (!quiet || released > 0);
        match (more_to_release, may_hold_garbage) {
            (true, _) => Some(TICK),
            (false, true) => Some(cycle_in.max(TICK)),
            (false, false) => None,
        }
    }
}

impl Tick for Collector {
    fn tick(&self) {
        self.in_background(|| {
            let again = match self.world.phase() {
                Phase::Idle => self.look_after_idle_heap(),
                _ => {
                    // The same cycle as at the last tick, so the mutators may have lost interest.
                    let cycle = self.world.cycles_started();
                    if std::mem::replace(&mut self.books().idle.cycle_seen, cycle) == cycle {
                        self.hand_over();
                    }
                    Some(CYCLE_TICK)
                }
            };
            again.inspect(|&delay| self.alarm.set(delay));
        });
    }
}
