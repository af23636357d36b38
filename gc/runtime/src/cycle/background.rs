//! What a worker and the timer can do for a heap, and when they are called on.

use super::Collector;
use super::phases::Phase;
use crate::background::Client;
use crate::background::jobs::Step;
use crate::marker::tracer::Tracer;
use crate::platform::cores;
use crate::policy::idle::Sighting;
use crate::policy::work::{self, MARK_STEP, SWEEP_BATCH, SWEEP_STEP};
use crate::stats::Cause;
use std::time::Duration;

impl Collector {
    /// Whether the mutators must do everything themselves.
    #[inline]
    pub(super) fn is_unaided(&self) -> bool {
        self.background.jobs.is_unaided()
    }

    fn spare_workers(&self) -> usize {
        match self.is_unaided() {
            true => 0,
            false => work::spare_workers(self.config.workers, cores(), self.world.running()),
        }
    }

    /// Gets others to mark, if there is work to share.
    pub(super) fn recruit_markers(&self) {
        if self.marker.pool().has_packets() && self.world.phase() != Phase::Starting {
            self.world.wake_sleepers();
            let (jobs, spare) = (&self.background.jobs, self.spare_workers());
            if jobs.spawned() < spare && self.marker.work() >= work::WORTH_A_MARKER {
                jobs.spawn(spare);
            }
        }
    }

    pub(super) fn recruit_sweeper(&self) {
        let large = self.ledger().footprint() >= work::WORTH_A_SWEEPER;
        if large || self.sweeper.has_destructors(&self.allocator) {
            self.background.jobs.spawn(self.spare_workers().min(1));
        }
    }

    /// Has a worker take the next step, if there is one, whether or not a core is spare.
    pub(super) fn hand_over(&self) {
        if self.has_step() {
            self.background.watch.note_activity();
            self.background.jobs.spawn(1);
        }
    }

    /// Has huge pages made ready for a growing heap, by a worker if a core is spare.
    pub(super) fn grow_ahead(&self) {
        let huge_pages = &self.background.huge_pages;
        if huge_pages.wants_one(&self.usage()) {
            match self.spare_workers() {
                0 => huge_pages.fault_one(&self.allocator.pages),
                _ => self.background.jobs.spawn(1),
            }
        }
    }

    /// Whether `step` would find one.
    fn has_step(&self) -> bool {
        let (pool, answered) = (self.marker.pool(), !self.world.awaits_answers());
        let in_cycle = match self.world.phase() {
            Phase::Idle => false,
            Phase::Starting | Phase::BarriersOff | Phase::Flushing => answered,
            Phase::Marking | Phase::Probing | Phase::Clearing => {
                pool.has_packets() || pool.is_drained() && answered
            }
            Phase::Verifying => self.world.running() == 0,
            Phase::Sweeping => self.sweeper.has_work() || self.sweeper.is_done(),
        };
        in_cycle || self.reports.are_ready()
    }

    /// Takes one step of the running cycle, for a thread that is not running as a mutator and may
    /// call user code. It waits for nobody. False if there is none to take just now.
    pub(super) fn step(&self, tracer: &mut Tracer) -> bool {
        match self.world.phase() {
            Phase::Idle => false,
            Phase::Starting | Phase::BarriersOff | Phase::Flushing => self.advance(),
            Phase::Marking | Phase::Probing | Phase::Clearing => {
                traced!("mark");
                let marked = tracer.drain(MARK_STEP) > 0;
                self.recruit_markers();
                marked || self.advance()
            }
            Phase::Verifying => self.world.running() == 0 && self.verify(Duration::ZERO).is_ok(),
            Phase::Sweeping => {
                traced!("sweep");
                // Destructors first, since allocation takes care of the plain spans.
                if let Some(destructors) = self.sweeper.claim_destructors(&self.allocator) {
                    destructors.run(SWEEP_BATCH);
                    return true;
                }
                let swept =
                    (self.sweeper).sweep_plain(&self.allocator, |it| it.bytes >= SWEEP_STEP);
                swept.bytes > 0 || self.finish()
            }
        }
    }

    fn worker_step(&self, tracer: &mut Tracer) -> Step {
        let huge_pages = &self.background.huge_pages;
        if self.world.running() > 0 && huge_pages.wants_one(&self.usage()) {
            huge_pages.fault_one(&self.allocator.pages);
            return Step::Taken;
        }
        if self.step(tracer) || self.reports.are_ready() && self.reports.deliver_one() {
            return Step::Taken;
        }
        match self.world.phase() {
            Phase::Idle | Phase::Starting | Phase::Verifying => Step::NoneLeft,
            _ => Step::NotYet,
        }
    }

    fn sight(&self) -> Sighting {
        let (usage, phase) = (self.usage(), self.world.phase());
        let (jobs, watch) = (&self.background.jobs, &self.background.watch);
        let busy = phase != Phase::Idle || jobs.spawned() > 0 || self.reports.are_ready();
        let phases = self.world.progress().started * Phase::ALL.len() as u64 + phase as u64;
        Sighting {
            now: self.created.elapsed(),
            usage,
            intake: self.ledger().intake().0,
            may_hold_garbage: (watch.signal().is_raised() || self.world.running() > 0)
                && watch.is_worth_a_cycle(usage.size),
            progress: busy.then_some(phases + jobs.steps()),
        }
    }
}

impl Client for Collector {
    fn work(&self) {
        let jobs = &self.background.jobs;
        let must_tear_down = jobs.on_worker(|| {
            let mut tracer = Tracer::new(&self.marker);
            let out_of_time = jobs.take_turn(|| self.worker_step(&mut tracer));
            // Whoever wanted a job just before ours ended was told that there is one.
            let forsaken = self.world.running() == 0 && jobs.spawned() == 0 && self.has_step();
            if !jobs.is_closed() && (out_of_time || forsaken) {
                jobs.spawn(self.config.workers);
            }
        });
        if must_tear_down {
            // SAFETY: `jobs` has just said so.
            unsafe { self.tear_down() };
        }
    }

    fn tick(&self) {
        self.background.jobs.on_timer(|| {
            self.background.jobs.retry_threads();
            let chores = (self.background).look(&self.allocator.pages, || self.sight());
            if chores.start_cycle {
                // If a sharer is running, it is asked for a safepoint and starts the cycle there.
                self.world.want(Cause::Idle);
                _ = self.start(Cause::Idle, Duration::ZERO);
            }
            if chores.hand_over && self.sweeper.is_drained() {
                self.sweeper.take_back_spans(&self.allocator);
            }
            if chores.start_cycle || chores.hand_over {
                self.hand_over();
            }
        });
    }
}
