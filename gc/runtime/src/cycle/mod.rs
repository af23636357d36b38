//! The collector: everything that the mutators and background jobs of one heap share.
//!
//! Progress never depends on one thread. Whoever has the time (a worker, an allocating mutator, a
//! caller of `collect`) takes the next step of the `cycle`.

mod background;
mod huge_pages;
pub(crate) mod phases;
mod scavenger;
pub(crate) mod world;

use crate::allocator::Allocator;
use crate::allocator::descriptor::SpanUse;
use crate::background::alarm::{Alarm, Tick};
use crate::background::jobs::Jobs;
use crate::marker::roots::{RootSnapshot, RootTable, TableId};
use crate::marker::tracer::Marking;
use crate::policy::pacer::{MarkSchedule, Pacer, Plan, Policy, Pressure, SweepSchedule};
use crate::stats::{CycleRecord, History, SpanRecord, Stopwatch, Totals};
use crate::sweeper::Sweeper;
use crate::sync::unpoisoned;
use std::cell::UnsafeCell;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::{Duration, Instant};
use world::World;

/// How long a mutator waits, at first, for the others to reach a safepoint.
const FIRST_PATIENCE: Duration = Duration::from_millis(1);

/// Called when a cycle has finished.
pub type CycleCallback = Arc<dyn Fn(&CycleRecord) + Send + Sync>;

/// A heap's settings.
#[derive(Clone)]
pub struct Config {
    /// What the pacer starts with.
    pub policy: Policy,
    /// The most background threads that work for this heap at once.
    pub workers: usize,
    /// Ask for huge pages once the heap is large.
    pub huge_pages: bool,
    /// Collect at every safepoint.
    pub stress: bool,
    /// Check every cycle, and overwrite what it frees.
    pub verify: bool,
    /// For tests that step the collector: a safepoint does no more than allocation has made due.
    pub stepped: bool,
    /// Seeds the hashing of the heap's tables.
    pub hash_seed: u64,
    /// Called when a cycle has finished, where destructors may run.
    pub on_cycle: Option<CycleCallback>,
}

/// A mutator's roots. They belong to it while it runs, and to whoever has stopped the world.
pub(crate) struct MutatorRoots(pub UnsafeCell<RootTable>);

// SAFETY: the world's lock hands the table from one of those owners to the other.
unsafe impl Sync for MutatorRoots {}

/// The pacer's inputs and outputs, and the record of the running cycle.
pub(crate) struct Books {
    pub policy: Policy,
    pacer: Pacer,
    pub plan: Plan,
    pub mark_schedule: MarkSchedule,
    pub sweep_schedule: SweepSchedule,
    pub intake_at_sweep: usize,
    pub patience: Duration,
    cycle: phases::Running,
    idle: background::IdleWatch,
    finished: u64,
    live_slots: usize,
    live_outside: usize,
    /// Slot bytes ever found dead.
    freed_slots: u64,
    history: History,
}

/// The atomics are Relaxed: each is a hint or a statistic, and guards no memory.
pub(crate) struct Collector {
    pub config: Config,
    pub allocator: Allocator,
    pub world: World,
    pub marking: Arc<Marking>,
    pub sweeper: Sweeper,
    pub jobs: Jobs,
    pub alarm: Arc<Alarm>,
    pub mutator_roots: Mutex<BTreeMap<TableId, Arc<MutatorRoots>>>,
    pub shared_roots: Mutex<RootTable>,
    books: Mutex<Books>,
    /// The size at which an allocation asks for a safepoint, to start a cycle.
    pub nudge_at: AtomicUsize,
    /// The footprint at which it asks for one to collect in full.
    pub pressure_at: AtomicUsize,
    pub exhausted: AtomicBool,
    /// The lower of the two limits: idle pages above it go back to the OS at once.
    resident_limit: AtomicUsize,
    /// Without workers: the resident bytes above which allocation gives idle pages back.
    retain: AtomicUsize,
    /// The resident bytes from which huge pages are asked for.
    huge_pages_from: AtomicUsize,
    /// The timer wants a cycle, but a mutator is running.
    pub idle_cycle_wanted: AtomicBool,
    pub assist_work: AtomicU64,
    pub pauses: Stopwatch,
    pub assists: Stopwatch,
    /// What verify mode has found, until a mutator reports it.
    pub verify_failure: Mutex<Option<String>>,
    created: Instant,
    this: Weak<Self>,
}

impl Collector {
    pub fn new(config: Config) -> Arc<Self> {
        let (policy, pacer) = (config.policy, Pacer::default());
        let books = Books {
            policy,
            pacer,
            plan: pacer.plan(&policy),
            mark_schedule: MarkSchedule::default(),
            sweep_schedule: SweepSchedule::default(),
            intake_at_sweep: 0,
            patience: FIRST_PATIENCE,
            cycle: phases::Running::default(),
            idle: background::IdleWatch::default(),
            finished: 0,
            live_slots: 0,
            live_outside: 0,
            freed_slots: 0,
            history: History::default(),
        };
        let collector = Arc::new_cyclic(|this: &Weak<Self>| {
            let target = (config.workers > 0).then(|| this.clone() as Weak<dyn Tick>);
            let alarm = Arc::new(Alarm::new(target));
            Self {
                allocator: Allocator::new(config.huge_pages),
                world: World::new(config.verify),
                marking: Arc::default(),
                sweeper: Sweeper::default(),
                jobs: Jobs::default(),
                mutator_roots: Mutex::default(),
                shared_roots: Mutex::new(RootTable::new(&alarm)),
                alarm,
                books: Mutex::new(books),
                nudge_at: AtomicUsize::default(),
                pressure_at: AtomicUsize::default(),
                exhausted: AtomicBool::default(),
                resident_limit: AtomicUsize::default(),
                retain: AtomicUsize::new(usize::MAX),
                huge_pages_from: AtomicUsize::new(match config.huge_pages {
                    true if cfg!(target_os = "linux") => huge_pages::LARGE_HEAP,
                    _ => usize::MAX,
                }),
                idle_cycle_wanted: AtomicBool::default(),
                assist_work: AtomicU64::default(),
                pauses: Stopwatch::default(),
                assists: Stopwatch::default(),
                verify_failure: Mutex::default(),
                created: Instant::now(),
                this: this.clone(),
                config,
            }
        });
        collector.replan(&mut collector.books());
        collector
    }

    pub fn books(&self) -> MutexGuard<'_, Books> {
        unpoisoned(self.books.lock())
    }

    fn replan(&self, books: &mut Books) {
        books.plan = books.pacer.plan(&books.policy);
        let Policy {
            soft_limit,
            memory_limit,
            ..
        } = books.policy;
        let pressure_at = match books.plan.pressure {
            Pressure::AtFootprint(footprint) => footprint,
            Pressure::Exhausted => usize::MAX,
        };
        self.nudge_at.store(books.plan.trigger, Relaxed);
        self.pressure_at.store(pressure_at, Relaxed);
        self.exhausted
            .store(books.plan.pressure == Pressure::Exhausted, Relaxed);
        self.resident_limit
            .store(soft_limit.min(memory_limit), Relaxed);
        self.allocator.ledger.set_limit(memory_limit);
    }

    pub fn change_policy(&self, change: impl FnOnce(&mut Policy)) {
        let mut books = self.books();
        change(&mut books.policy);
        self.replan(&mut books);
        drop(books);
        self.world.ask_all_for_safepoint();
    }

    pub fn is_under_pressure(&self) -> bool {
        self.allocator.ledger.footprint() > self.pressure_at.load(Relaxed)
    }

    /// Every root table, as it is now.
    fn root_snapshots(&self, _: &world::Stopped<'_>) -> Vec<RootSnapshot> {
        let snapshot = |table: &mut RootTable| {
            table.prune();
            table.snapshot()
        };
        let mut shared = unpoisoned(self.shared_roots.lock());
        let mut snapshots = vec![snapshot(&mut shared)];
        drop(shared);
        for roots in unpoisoned(self.mutator_roots.lock()).values() {
            // SAFETY: the world is stopped, so the table is ours.
            snapshots.push(snapshot(unsafe { &mut *roots.0.get() }));
        }
        snapshots
    }

    pub fn totals(&self) -> Totals {
        let (books, Allocator { ledger, pages, .. }) = (self.books(), &self.allocator);
        Totals {
            cycles: books.finished,
            allocated_bytes: books.freed_slots + ledger.slots() as u64,
            size_bytes: ledger.size(),
            live_bytes: books.live_slots,
            in_use_bytes: ledger.footprint().saturating_sub(ledger.external()),
            idle_bytes: pages.idle_bytes(),
            released_bytes: pages.released_bytes() as u64,
            external_bytes: ledger.external(),
            goal_bytes: books.plan.goal,
            pauses: self.pauses.read(),
            assists: self.assists.read(),
            destructor_panics: self.sweeper.destructor_panics.load(Relaxed),
            trace_panics: self.marking.trace_panics.load(Relaxed),
        }
    }

    pub fn history(&self) -> Vec<CycleRecord> {
        self.books().history.records().to_vec()
    }

    pub fn census(&self) -> Vec<SpanRecord> {
        let (now, mut spans) = (self.world.mode().epoch.sweepgen, Vec::new());
        self.allocator.pages.for_each_span(|arena, base| {
            let descriptor = arena.descriptor(base);
            let Some(usage) = descriptor.usage() else {
                return;
            };
            let (used_slots, sweep_state) = match usage {
                SpanUse::Stacks => (0, None),
                SpanUse::Objects(class) => (
                    class.slots().saturating_sub(descriptor.free_slots()),
                    descriptor.sweepgen.state(now),
                ),
            };
            spans.push(SpanRecord {
                base,
                pages: descriptor.pages(),
                usage,
                used_slots,
                sweep_state,
            });
        });
        spans
    }

    /// Runs every remaining destructor, and unmaps the memory.
    ///
    /// # Safety
    ///
    /// No mutator and no handle is left, and `jobs` has said that it falls to the caller.
    pub unsafe fn tear_down(&self) {
        self.alarm.cancel();
        // SAFETY: nobody else uses the heap, and each span yields each destructor once.
        unsafe {
            self.allocator
                .tear_down(&mut |run, at, size| self.sweeper.destroy(run, at, size))
        };
    }
}
