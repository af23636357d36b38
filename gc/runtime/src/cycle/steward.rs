//! What a worker and the timer do for a heap, and how that ends.

use super::collector::Collector;
use super::outsider::Outsider;
use super::pages;
use super::phases::Next;
use super::progress::Phase;
use crate::background::Client;
use crate::background::jobs::Step;
use crate::config::{Config, CycleCallback};
use crate::marker::tracer::Tracer;
use crate::platform::Threads;
use crate::policy::idle::Sighting;
use crate::stats::Cause;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::Duration;

/// A heap, as the shared threads see it.
pub(crate) struct Steward {
    pub collector: Arc<Collector>,
}

impl Steward {
    /// Makes a heap.
    pub fn new(config: Config, on_cycle: Option<CycleCallback>) -> Arc<Self> {
        Arc::new_cyclic(|this: &Weak<Self>| Self {
            collector: Arc::new(Collector::new(config, on_cycle, this.clone())),
        })
    }

    fn step(&self, outsider: &mut Outsider<'_>) -> Step {
        let collector = &*self.collector;
        let (huge_pages, reports) = (&collector.background.huge_pages, &collector.reports);
        if collector.world.running() > 0
            && let Some(wanted) =
                huge_pages.wanted(&pages::usage(collector), collector.spare_workers() > 0)
        {
            huge_pages.fault(&collector.allocator.pages, wanted);
            return Step::Taken;
        }
        let next = collector.next();
        if outsider.take(next) || reports.are_ready() && reports.deliver_one() {
            return Step::Taken;
        }
        match next {
            Next::Nothing | Next::Stop => Step::NoneLeft,
            _ => Step::NotYet,
        }
    }

    fn sight(&self) -> Sighting {
        let (collector, world) = (&*self.collector, &self.collector.world);
        let (usage, phase) = (pages::usage(collector), world.phase());
        let (jobs, watch) = (&collector.background.jobs, &collector.background.watch);
        let busy = phase != Phase::Idle || jobs.spawned() > 0 || collector.reports.are_ready();
        let phases = world.progress().started * Phase::ALL.len() as u64 + phase as u64;
        // What assists mark is no progress, since a slow program would drag the cycle out.
        let collected = match collector.waiters.load(Relaxed) {
            0 => 0,
            _ => collector.marker.work(),
        };
        Sighting {
            now: collector.clocks.now(),
            usage,
            intake: (collector.ledger().intake().0).wrapping_add(collector.ledger().owned().0),
            may_hold_garbage: (collector.signal.is_raised() || world.running() > 0)
                && watch.is_worth_a_cycle(usage.size),
            is_small: watch.is_small(usage.size),
            progress: busy.then_some(phases + jobs.steps() + collected),
        }
    }

    /// Ends background work, since the last handle has gone, and has the heap torn down.
    ///
    /// # Safety
    ///
    /// No mutator and no handle is left.
    pub unsafe fn shut_down(&self) {
        // A destructor must not wait for workers: it may be running on one, or one may wait for it.
        if (self.collector.background.jobs).close(!crate::user_code::is_running()) {
            // SAFETY: `jobs` has just said so.
            unsafe { self.tear_down() };
        }
    }

    /// No mutator and no handle is left, and `jobs` has said that it falls to the caller.
    unsafe fn tear_down(&self) {
        let collector = &*self.collector;
        // SAFETY: nobody else uses the heap.
        unsafe { collector.sweeper.tear_down(&collector.allocator) };
        collector.reports.close();
        collector.background.shut_down();
    }
}

/// Where there are no threads nobody calls these, but the trait object would keep their code.
impl Client for Steward {
    fn work(&self) {
        assert!(Threads::HERE.is_some());
        let (collector, jobs) = (&*self.collector, &self.collector.background.jobs);
        let must_tear_down = jobs.on_worker(|| {
            let Ok(mut tracer) = Tracer::for_worker(&collector.marker) else {
                // The mutators go on without this job, and the timer has another made.
                jobs.take_turn(|| Step::NoneLeft);
                return;
            };
            let mut outsider = Outsider::new(collector, &mut tracer);
            let out_of_time = jobs.take_turn(|| self.step(&mut outsider));
            // Whoever wanted a job just before ours ended was told that there is one.
            let forsaken =
                collector.world.running() == 0 && jobs.spawned() == 0 && collector.has_job();
            if !jobs.is_closed() && (out_of_time || forsaken) {
                jobs.spawn(collector.config.workers);
            }
        });
        if must_tear_down {
            // SAFETY: `jobs` has just said so.
            unsafe { self.tear_down() };
        }
    }

    fn tick(&self) {
        assert!(Threads::HERE.is_some());
        let (collector, background) = (&*self.collector, &self.collector.background);
        background.jobs.on_timer(|| {
            background.jobs.retry_threads();
            let chores = background.look(&collector.allocator.pages, || self.sight());
            if chores.start_cycle {
                // If a sharer is running, it is asked for a safepoint and starts the cycle there.
                collector.world.want(Cause::Idle);
                _ = collector.start(Cause::Idle, Duration::ZERO);
            }
            if chores.hand_over && collector.sweeper.is_drained() {
                collector.sweeper.take_back_spans(&collector.allocator);
            }
            if chores.start_cycle || chores.hand_over {
                collector.hand_over();
            }
        });
    }
}
