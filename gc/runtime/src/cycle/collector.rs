//! The parts of one heap, the steps of its cycle, and when workers are called on to take them.

use super::clocks::Clocks;
use super::faults::Faults;
use super::nurseries::Nurseries;
use super::pacing::Pacing;
use super::phases::{Cycle, Next};
use super::progress::Phase;
use super::reports::Reports;
use super::world::{Mode, NotStopped, World};
use crate::allocator::Allocator;
use crate::allocator::ledger::Ledger;
use crate::allocator::span::Unmarked;
use crate::background::{Background, Client};
use crate::config::{Config, CycleCallback};
use crate::garbage_signal::GarbageSignal;
use crate::marker::Marker;
use crate::marker::root_tables::RootTables;
use crate::marker::stage::Stage;
use crate::marker::stamp::CycleId;
use crate::marker::tracer::{Tracer, WorkItem};
use crate::marker::verify::verify;
use crate::marker::work_pool::WorkPool;
use crate::platform::cores;
use crate::policy::allocator::UNMAP_STEP;
use crate::policy::{Settings, marker, memory, waiting, work};
use crate::stats::{Cause, CycleRecord, SpanRecord, Totals};
use crate::sweeper::{Sweeper, Swept};
use crate::user_code::Caller;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::Duration;

pub(crate) struct Collector {
    pub config: Config,
    pub world: Arc<World>,
    pub allocator: Arc<Allocator>,
    pub marker: Arc<Marker>,
    pub roots: Arc<RootTables>,
    pub(super) sweeper: Sweeper,
    pub(super) nurseries: Nurseries,
    pub(super) background: Background,
    pub(super) signal: Arc<GarbageSignal>,
    pub(super) pacing: Pacing,
    pub(super) reports: Reports,
    pub(super) clocks: Clocks,
    pub(super) faults: Faults,
    /// The running cycle's marking that mutators have done. A statistic, so Relaxed.
    assist_work: AtomicU64,
    /// The threads that are stepped out to work until a cycle ends. A hint, so Relaxed.
    pub(super) waiters: AtomicUsize,
}

impl Collector {
    /// The shared threads will call `client`.
    pub(super) fn new(
        config: Config,
        on_cycle: Option<CycleCallback>,
        client: Weak<dyn Client>,
    ) -> Self {
        let (allocator, background) = (Allocator::new(), Background::new(&config, client));
        let signal = Arc::new(GarbageSignal::new(background.watch.waker()));
        (allocator.pages).expect(memory::expected_for(config.settings.min_heap));
        let collector = Self {
            config,
            world: Arc::default(),
            pacing: Pacing::new(&config, allocator.ledger.clone()),
            allocator: Arc::new(allocator),
            marker: Arc::new(Marker::new(config.is_repeatable(), config.verify)),
            roots: Arc::new(RootTables::new(signal.clone(), config.track_roots)),
            sweeper: Sweeper::default(),
            nurseries: Nurseries::default(),
            background,
            signal,
            reports: Reports::new(on_cycle),
            clocks: Clocks::start(),
            faults: Faults::default(),
            assist_work: AtomicU64::default(),
            waiters: AtomicUsize::default(),
        };
        collector.change_settings(|_| ());
        collector
    }

    #[inline]
    pub(super) fn ledger(&self) -> &Ledger {
        &self.allocator.ledger
    }

    pub fn change_settings(&self, change: impl FnOnce(&mut Settings)) {
        let watch = &self.background.watch;
        (self.pacing).change_settings(change, |it| watch.note_settings(it, self.ledger().size()));
        self.world.ask_all_for_safepoints();
    }

    pub fn totals(&self) -> Totals {
        let (ledger, young) = (self.ledger(), &self.nurseries.counts);
        let (allocated_bytes, size_bytes) = self.nurseries.with_unused_bytes(|unused| {
            let size = (ledger.size() + ledger.spare()).saturating_sub(unused);
            (ledger.allocated().saturating_sub(unused as u64), size)
        });
        let accounts = self.pacing.accounts();
        let external_bytes = ledger.external() + ledger.spare();
        Totals {
            cycles: accounts.cycles(),
            allocated_bytes,
            size_bytes,
            live_bytes: accounts.live_slots(),
            in_use_bytes: ledger.footprint().saturating_sub(external_bytes),
            idle_bytes: self.allocator.pages.idle_bytes(),
            released_bytes: self.allocator.pages.released_bytes(),
            external_bytes,
            goal_bytes: accounts.reported_goal(ledger),
            pauses: self.clocks.pauses(),
            assists: self.clocks.assists(),
            destructor_panics: self.sweeper.destructor_panics(),
            trace_panics: self.marker.trace_panics(),
            young_collections: young.collections(),
            young_freed_bytes: ledger.dead_young(),
            promoted_bytes: young.promoted_bytes(),
            obstacle: accounts.recent_obstacle(ledger, young),
        }
    }

    pub fn history(&self) -> Vec<CycleRecord> {
        self.pacing.accounts().history().to_vec()
    }

    pub fn census(&self, visit: &mut dyn FnMut(SpanRecord)) {
        self.nurseries.empty_caches(&self.allocator);
        SpanRecord::for_each(&self.allocator, self.world.mode().epoch.sweepgen, visit);
    }
}

/// The steps of a cycle.
impl Collector {
    /// As [`World::next`].
    #[inline]
    pub(super) fn next(&self) -> Next {
        self.world.next(self)
    }

    /// As [`World::start`].
    pub(super) fn start(&self, cause: Cause, patience: Duration) -> Result<(), NotStopped> {
        self.world.start(self, cause, patience)?;
        self.background.jobs.retry_threads();
        self.background.watch.note_activity();
        Ok(())
    }

    /// Changes the phase, if that is the next step.
    pub(super) fn advance(&self) -> bool {
        let is_next = self.next() == Next::Advance;
        let Some(phase) = is_next.then(|| self.world.advance(self)).flatten() else {
            return false;
        };
        self.background.watch.note_activity();
        if phase == Phase::Sweeping {
            self.recruit_sweeper();
        }
        true
    }

    pub(super) fn count_assist(&self, work: u64) {
        self.assist_work.fetch_add(work, Relaxed);
    }

    /// Stops everybody and checks the marks. The caller is not running.
    pub(super) fn verify(&self, patience: Duration) -> Result<(), NotStopped> {
        let stopped = self.world.stop(Phase::Verifying, Some(patience))?;
        let born_marked = self.pacing.accounts().born_marked(self.ledger());
        let now = self.world.mode().epoch.sweepgen;
        // SAFETY: the world is stopped in that phase.
        let check =
            || unsafe { verify(&self.allocator, &self.marker, &self.roots, born_marked, now) };
        match catch_unwind(AssertUnwindSafe(check)) {
            Ok(Ok(())) => {}
            Ok(Err(fault)) => {
                self.marker.pool().abandon();
                self.faults.note(fault);
            }
            Err(panic) => self.marker.abandon_after(panic),
        }
        stopped.end_verifying();
        Ok(())
    }

    pub(super) fn sweep_plain(&self, enough: impl Fn(&Swept) -> bool) -> Swept {
        self.sweeper.sweep_plain(&self.allocator, enough)
    }

    /// Gives back a part of the giant objects that have died, or else does as [`World::finish`]. False
    /// if it has done neither.
    pub(super) fn finish(&self) -> bool {
        self.sweeper.is_done()
            && (self.allocator.pages.unmap_dead(UNMAP_STEP) || self.world.finish(self))
    }

    /// Waits a little, for a thread that saw `next` and has had nothing to do `misses` times in a row.
    pub(super) fn nap(&self, next: Next, misses: &mut u32) {
        self.nap_at_most(next, misses, Duration::MAX);
    }

    pub(super) fn nap_at_most(&self, next: Next, misses: &mut u32, most: Duration) {
        *misses = misses.saturating_add(1);
        let nap = match next {
            Next::Wait(holdup) => waiting::nap(*misses, holdup).min(most),
            _ => Duration::ZERO,
        };
        match nap {
            Duration::ZERO => std::thread::yield_now(),
            nap => self.world.wait_for_change(self, next, nap),
        }
    }
}

/// Calling on the workers.
impl Collector {
    /// Whether the mutators must do everything themselves.
    #[inline]
    pub(super) fn is_unaided(&self) -> bool {
        self.background.jobs.is_unaided()
    }

    pub(super) fn spare_workers(&self) -> usize {
        let busy = self.world.running() + self.waiters.load(Relaxed);
        match self.is_unaided() {
            true => 0,
            false => work::spare_workers(self.config.workers, cores(), busy),
        }
    }

    /// Gets others to mark, if there is work to share.
    pub(super) fn recruit_markers(&self) {
        if self.next() == Next::Mark {
            self.world.wake_sleepers();
            let (jobs, spare) = (&self.background.jobs, self.spare_workers());
            if jobs.spawned() < spare && self.marker.work() >= work::WORTH_A_MARKER {
                jobs.spawn(spare);
            }
        }
    }

    fn recruit_sweeper(&self) {
        let large = self.ledger().footprint() >= work::WORTH_A_SWEEPER;
        if large || self.sweeper.has_destructors(&self.allocator) {
            self.background.jobs.spawn(self.spare_workers().min(1));
        }
    }

    /// Whether a worker could do anything now.
    pub(super) fn has_job(&self) -> bool {
        let has_step = match self.next() {
            Next::Advance | Next::Mark | Next::Sweep | Next::Finish => true,
            Next::Stop => self.world.running() == 0,
            Next::Nothing | Next::Wait(_) => false,
        };
        has_step || self.reports.are_ready()
    }

    /// Has a worker take the next step, if there is one, whether or not a core is spare.
    pub(super) fn hand_over(&self) {
        if self.has_job() {
            self.background.watch.note_activity();
            self.background.jobs.spawn(1);
        }
    }
}

/// A work item that ends one parked nursery, and queues itself again if there was one.
unsafe fn end_parked_nursery(_: *const (), collector: *const (), tracer: &mut Tracer) {
    // SAFETY: whoever runs a heap's work items keeps its collector alive.
    let collector = unsafe { &*collector.cast::<Collector>() };
    if let Some(spans) = (collector.nurseries).end_any(&collector.sweeper, &collector.allocator) {
        tracer.count_work(work::of_ending_nursery(spans));
        tracer.push(ending_of_parked_nurseries(collector));
    }
}

fn ending_of_parked_nurseries(collector: &Collector) -> WorkItem {
    // The marker picks its order by the first word, which so must not be from `malloc`.
    let words = [ptr::null(), ptr::from_ref(collector).cast()];
    // SAFETY: the item needs only the collector.
    unsafe { WorkItem::new(words, end_parked_nursery) }
}

impl Cycle for Collector {
    type Item = WorkItem;

    #[inline]
    fn pool(&self) -> &WorkPool<WorkItem> {
        self.marker.pool()
    }

    fn verifies(&self) -> bool {
        self.config.verify
    }

    fn open(&self, cycle: CycleId, cause: Cause) {
        self.signal.lower();
        self.assist_work.store(0, Relaxed);
        (self.pacing.accounts()).open(cause, self.ledger(), self.clocks.moment());
        // External memory holds no objects, and a program can declare any amount.
        let spans = (self.ledger().footprint()).saturating_sub(self.ledger().external());
        self.pool().reserve_for(marker::reserved_items(spans));
        // SAFETY: the pool is unsealed only when every mutator has answered the join, and whoever runs a
        // heap's work items keeps its collector alive.
        self.marker.open(cycle, unsafe { self.roots.work() });
    }

    fn begin_marking(&self) {
        self.nurseries.empty_caches(&self.allocator);
        let threads = (
            self.world.running().saturating_sub(cores()),
            self.spare_workers() == 0,
        );
        (self.pacing.accounts()).begin_marking(self.ledger(), &self.nurseries.counts, threads);
        if !self.nurseries.parking.is_empty() {
            (self.pool()).publish(&[ending_of_parked_nurseries(self)]);
        }
    }

    fn begin_stage(&self, stage: Stage) {
        self.marker.blame(stage);
    }

    fn end_marking(&self) {
        // Any are left only if the pool has had to drop work. A sweep must still find every span.
        while (self.nurseries.end_any(&self.sweeper, &self.allocator)).is_some() {}
    }

    fn begin_sweeping(&self, mode: Mode) {
        let counts = (self.marker.close(), self.assist_work.load(Relaxed));
        let trusted = !self.pool().is_abandoned();
        (self.pacing.accounts()).begin_sweeping(self.ledger(), counts, trusted, self.clocks.now());
        let unmarked = match (trusted, self.config.verify) {
            (false, _) => Unmarked::Keep,
            (true, true) => Unmarked::Overwrite,
            (true, false) => Unmarked::Free,
        };
        (self.sweeper).open(&self.allocator, mode.epoch.sweepgen, unmarked);
    }

    fn has_unswept(&self) -> bool {
        self.sweeper.has_work()
    }

    fn is_swept(&self) -> bool {
        self.sweeper.is_done()
    }

    fn close(&self, is_void: bool) {
        if is_void {
            // What it should have freed is still there.
            return self.signal.raise(Caller::Program);
        }
        let dead_held_roots = self.signal.was_raised_by_destructor();
        let (record, end) = self.pacing.close(self.clocks.moment(), dead_held_roots);
        (self.background.scavenger).keep_for(record.goal_bytes.max(record.next_goal_bytes));
        self.background.watch.cycle_ended(end);
        self.reports.push(record);
    }
}
