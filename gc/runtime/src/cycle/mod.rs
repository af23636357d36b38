//! The cycle: which phase a heap is in, and what each thread can do about it.
//!
//! `phases` tells a whole cycle. What a thread can do now depends on where it is:
//!
//! | Thread | File | May |
//! |---|---|---|
//! | in an allocation | `allocating` | answer handshakes, mark, sweep plain spans |
//! | at a safepoint | `safepoint` | also start and join cycles, and step out to run user code |
//! | at a safepoint between cycles | `young` | also open and collect its nursery |
//! | a worker or the timer | `background` | take any step that waits for nobody |
//! | in `collect` | `waiting` | take any step, and wait |

mod accounts;
mod allocating;
mod background;
pub(crate) mod participant;
pub(crate) mod phases;
mod reports;
mod safepoint;
#[cfg(feature = "testing")]
mod stepping;
mod waiting;
pub(crate) mod world;
pub(crate) mod young;

use crate::allocator::Allocator;
use crate::allocator::ledger::Ledger;
use crate::allocator::span::Unmarked;
use crate::background::Background;
use crate::config::{Config, CycleCallback};
use crate::marker::stamp::CycleId;
use crate::marker::verify::verify;
use crate::marker::work_pool::{Stage, WorkPool};
use crate::marker::{Marker, Packet};
use crate::platform::Instant;
use crate::policy::Settings;
use crate::policy::memory::{self, Usage};
use crate::stats::{Cause, CycleRecord, SpanRecord, Stopwatch, Totals};
use crate::sweeper::Sweeper;
use crate::sync::unpoisoned;
use accounts::{Accounts, Thresholds, Times};
use phases::{Cycle, Phase};
use reports::Reports;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::Duration;
use world::{Mode, NotStopped, World};
use young::Nurseries;

/// The parts of one heap.
pub(crate) struct Collector {
    config: Config,
    world: World,
    allocator: Allocator,
    marker: Arc<Marker>,
    sweeper: Sweeper,
    nurseries: Nurseries,
    background: Background,
    accounts: Mutex<Accounts>,
    thresholds: Thresholds,
    reports: Reports,
    /// The running cycle's marking that mutators have done. A statistic, so Relaxed.
    assist_work: AtomicU64,
    pauses: Stopwatch,
    assists: Stopwatch,
    /// What verify mode has found, until a mutator reports it.
    verify_failure: Mutex<Option<String>>,
    created: Instant,
}

impl Collector {
    pub fn new(config: Config, on_cycle: Option<CycleCallback>) -> Arc<Self> {
        let collector = Arc::new_cyclic(|this: &Weak<Self>| {
            let background = Background::new(&config, this.clone());
            let signal = background.watch.signal().clone();
            Self {
                config,
                world: World::default(),
                allocator: Allocator::new(),
                marker: Arc::new(Marker::new(signal, &config)),
                sweeper: Sweeper::default(),
                nurseries: Nurseries::default(),
                background,
                accounts: Mutex::new(Accounts::new(&config)),
                thresholds: Thresholds::default(),
                reports: Reports::new(on_cycle),
                assist_work: AtomicU64::default(),
                pauses: Stopwatch::default(),
                assists: Stopwatch::default(),
                verify_failure: Mutex::default(),
                created: Instant::now(),
            }
        });
        collector.change_settings(|_| ());
        (collector.allocator.pages).expect(memory::expected_for(config.settings.min_heap));
        collector
    }

    #[inline]
    pub fn config(&self) -> &Config {
        &self.config
    }

    #[inline]
    pub fn allocator(&self) -> &Allocator {
        &self.allocator
    }

    #[inline]
    pub fn marker(&self) -> &Arc<Marker> {
        &self.marker
    }

    #[inline]
    fn ledger(&self) -> &Ledger {
        &self.allocator.ledger
    }

    fn accounts(&self) -> MutexGuard<'_, Accounts> {
        unpoisoned(self.accounts.lock())
    }

    fn times(&self) -> Times {
        Times {
            now: self.created.elapsed(),
            pauses: self.pauses.read().total,
            assists: self.assists.read().total,
        }
    }

    fn usage(&self) -> Usage {
        let (ledger, pages) = (self.ledger(), &self.allocator.pages);
        Usage {
            size: ledger.size(),
            goal: self.thresholds.goal(),
            resident: pages.resident_bytes(),
            idle: pages.idle_bytes(),
            limit: (self.thresholds.limit()).saturating_sub(ledger.external() + ledger.spare()),
        }
    }

    pub fn change_settings(&self, change: impl FnOnce(&mut Settings)) {
        let mut accounts = self.accounts();
        accounts.change_settings(change);
        self.thresholds.copy_from(&accounts);
        self.ledger().set_limit(accounts.settings().memory_limit);
        (self.background.watch).note_settings(accounts.settings(), self.ledger().size());
        drop(accounts);
        self.world.ask_all_for_safepoints();
    }

    /// Between cycles: whether the program has allocated enough for the next.
    fn is_cycle_due(&self) -> bool {
        if self.thresholds.has_too_many_owners(self.ledger()) {
            let mut accounts = self.accounts();
            accounts.review_owners(self.ledger());
            self.thresholds.copy_from(&accounts);
        }
        self.thresholds.is_cycle_due(self.ledger())
    }

    pub fn totals(&self) -> Totals {
        let (accounts, ledger, pages) = (self.accounts(), self.ledger(), &self.allocator.pages);
        let external_bytes = ledger.external() + ledger.spare();
        Totals {
            cycles: accounts.cycles(),
            allocated_bytes: ledger.allocated(),
            size_bytes: ledger.size() + ledger.spare(),
            live_bytes: accounts.live_slots(),
            in_use_bytes: ledger.footprint().saturating_sub(external_bytes),
            idle_bytes: pages.idle_bytes(),
            released_bytes: pages.released_bytes(),
            external_bytes,
            goal_bytes: accounts.reported_goal(ledger),
            pauses: self.pauses.read(),
            assists: self.assists.read(),
            destructor_panics: self.sweeper.destructor_panics(),
            trace_panics: self.marker.trace_panics(),
            young_collections: self.nurseries.counts.collections(),
            young_freed_bytes: ledger.dead_young(),
            promoted_bytes: self.nurseries.counts.promoted_bytes(),
        }
    }

    pub fn history(&self) -> Vec<CycleRecord> {
        self.accounts().history().to_vec()
    }

    pub fn census(&self) -> Vec<SpanRecord> {
        SpanRecord::of_all(&self.allocator, self.world.mode().epoch.sweepgen)
    }

    /// Releases every idle page, and first frees those that need no destructor run.
    pub fn release_memory(&self) {
        self.sweeper.sweep_plain(&self.allocator, |_| false);
        let pages = &self.allocator.pages;
        pages.unmap_dead();
        (self.background.scavenger).release(pages, usize::MAX, || false);
    }

    /// As [`World::start`].
    fn start(&self, cause: Cause, patience: Duration) -> Result<(), NotStopped> {
        self.world.start(self, cause, patience)?;
        self.background.jobs.retry_threads();
        self.background.watch.note_activity();
        Ok(())
    }

    /// As [`World::advance`].
    fn advance(&self) -> bool {
        if self.world.awaits_answers() {
            return false;
        }
        let Some(phase) = self.world.advance(self) else {
            return false;
        };
        self.background.watch.note_activity();
        if phase == Phase::Sweeping {
            self.recruit_sweeper();
        }
        true
    }

    /// Stops everybody and checks the marks. The caller is not running.
    fn verify(&self, patience: Duration) -> Result<(), NotStopped> {
        let stopped = self.world.stop(Phase::Verifying, Some(patience))?;
        let born_marked = self.accounts().born_marked(self.ledger());
        let now = self.world.mode().epoch.sweepgen;
        // SAFETY: the world is stopped in that phase.
        let check = || unsafe { verify(&self.allocator, &self.marker, born_marked, now) };
        match catch_unwind(AssertUnwindSafe(check)) {
            Ok(Ok(())) => {}
            Ok(Err(fault)) => {
                self.marker.pool().abandon();
                unpoisoned(self.verify_failure.lock()).get_or_insert(fault);
            }
            Err(panic) => self.marker.abandon_after(panic),
        }
        stopped.end_verifying();
        Ok(())
    }

    /// As [`World::finish`]. It is slow if a giant object has died, so it is not for an allocation.
    fn finish(&self) -> bool {
        self.sweeper.is_done() && {
            self.allocator.pages.unmap_dead();
            self.world.finish(self)
        }
    }

    /// Ends background work, since the last handle has gone, and has the heap torn down.
    ///
    /// # Safety
    ///
    /// No mutator and no handle is left.
    pub unsafe fn shut_down(&self) {
        // A destructor must not wait for workers: it may be running on one, or one may wait for it.
        if self.background.jobs.close(!crate::user_code::is_running()) {
            // SAFETY: `jobs` has just said so.
            unsafe { self.tear_down() };
        }
    }

    /// No mutator and no handle is left, and `jobs` has said that it falls to the caller.
    unsafe fn tear_down(&self) {
        // SAFETY: nobody else uses the heap.
        unsafe { self.sweeper.tear_down(&self.allocator) };
        self.reports.close();
        self.background.shut_down();
    }
}

impl Cycle for Collector {
    type Packet = Packet;

    fn pool(&self) -> &WorkPool<Packet> {
        self.marker.pool()
    }

    fn verifies(&self) -> bool {
        self.config.verify
    }

    fn open(&self, cycle: CycleId, cause: Cause) {
        self.background.watch.signal().lower();
        self.assist_work.store(0, Relaxed);
        self.accounts().open(cause, self.ledger(), self.times());
        // SAFETY: the pool is unsealed only when every mutator has answered the join.
        unsafe { self.marker.open(cycle) };
    }

    fn begin_marking(&self) {
        (self.accounts()).begin_marking(self.ledger(), self.nurseries.counts.collections());
        self.queue_parked_nurseries();
    }

    fn begin_stage(&self, stage: Stage) {
        self.marker.blame(stage);
    }

    fn begin_sweeping(&self, mode: Mode) {
        let counts = (self.marker.close(), self.assist_work.load(Relaxed));
        let trusted = !self.pool().is_abandoned();
        (self.accounts()).begin_sweeping(self.ledger(), counts, trusted, self.created.elapsed());
        let unmarked = match (trusted, self.config.verify) {
            (false, _) => Unmarked::Keep,
            (true, true) => Unmarked::Overwrite,
            (true, false) => Unmarked::Free,
        };
        (self.sweeper).open(&self.allocator, mode.epoch.sweepgen, unmarked);
    }

    fn is_swept(&self) -> bool {
        self.sweeper.is_done()
    }

    fn close(&self, is_void: bool) {
        if is_void {
            // What it should have freed is still there.
            return self.background.watch.signal().raise();
        }
        let mut accounts = self.accounts();
        let dead_held_roots = self.background.watch.signal().was_raised_by_destructor();
        let (record, end) = accounts.close(self.ledger(), self.times(), dead_held_roots);
        self.thresholds.copy_from(&accounts);
        (self.background.scavenger).keep_for(record.goal_bytes.max(record.next_goal_bytes));
        self.background.watch.policy().cycle_ended(end);
        self.reports.push(record);
    }
}
