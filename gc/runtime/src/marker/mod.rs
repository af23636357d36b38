//! The marker: finds what is reachable. It does as much work as it is told to, and knows nothing of
//! when cycles start or how fast they should go.

pub(crate) mod packets;
mod reserve;
pub(crate) mod root_tables;
pub(crate) mod roots;
pub(crate) mod stage;
pub(crate) mod stamp;
pub(crate) mod stripes;
pub(crate) mod tracer;
pub(crate) mod verify;
mod waiters;
pub(crate) mod walk;
pub(crate) mod work_pool;

use crate::address::Address;
use crate::config::Config;
use crate::garbage_signal::GarbageSignal;
use crate::sync::unpoisoned;
use root_tables::RootTables;
use stage::Stage;
use stamp::CycleId;
use std::any::Any;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use stripes::{StripeGuard, Stripes};
use tracer::WorkItem;
use waiters::Waiters;
use work_pool::WorkPool;

/// What marking has found, in bytes but for `work`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct MarkCounts {
    /// Objects traced, plus the items of their collections.
    pub work: u64,
    /// The slots of the objects that were marked.
    pub marked: usize,
    /// Memory that was traced but is on no account: root tables, and large buffers from `malloc`.
    pub uncounted: usize,
    /// The root tables' share of that.
    pub roots: usize,
    /// The other buffers from `malloc` that were traced.
    pub small_buffers: usize,
    /// What lasts only because it was upgraded from a weak pointer.
    pub revived: usize,
    /// What lasts only to be finalized.
    pub finalizing: usize,
}

#[derive(Default)]
struct Tally {
    cycle: CycleId,
    counts: MarkCounts,
    /// The stage that is to blame for what is being marked, and the marked bytes when it began.
    blame: Option<(Stage, usize)>,
}

impl Tally {
    fn settle_blame(&mut self) {
        match self.blame.take() {
            Some((Stage::Revive, before)) => self.counts.revived += self.counts.marked - before,
            Some((_, before)) => self.counts.finalizing += self.counts.marked - before,
            None => {}
        }
    }
}

/// What all of a heap's tracers share. The atomics are Relaxed: each is a hint or a statistic.
pub(crate) struct Marker {
    pool: WorkPool<WorkItem>,
    roots: RootTables,
    waiters: Waiters<WorkItem>,
    stripes: Stripes,
    /// Exact after a handshake, since that has each tracer hand over its counts.
    tally: Mutex<Tally>,
    /// The tally's `work`, for reading without the lock.
    work: AtomicU64,
    trace_panics: AtomicU64,
    /// The order of marking must be the same in every run.
    repeatable: bool,
}

// A panic in a `trace` abandons the cycle, so nobody trusts what it left half done. The public
// `Tracer` promises this.
impl std::panic::RefUnwindSafe for Marker {}

impl Marker {
    pub fn new(signal: Arc<GarbageSignal>, config: &Config) -> Self {
        Self {
            pool: WorkPool::default(),
            roots: RootTables::new(signal, config.track_roots),
            waiters: Waiters::default(),
            stripes: Stripes::default(),
            tally: Mutex::default(),
            work: AtomicU64::default(),
            trace_panics: AtomicU64::default(),
            repeatable: config.is_repeatable(),
        }
    }

    fn tally(&self) -> MutexGuard<'_, Tally> {
        unpoisoned(self.tally.lock())
    }

    #[inline]
    pub fn pool(&self) -> &WorkPool<WorkItem> {
        &self.pool
    }

    #[inline]
    pub fn roots(&self) -> &RootTables {
        &self.roots
    }

    /// Keeps tracers from reading the wide cell at `cell`.
    #[inline]
    pub fn lock_stripe(&self, cell: Address) -> StripeGuard<'_> {
        self.stripes.lock(cell)
    }

    /// Begins a cycle, with the roots as its first work.
    ///
    /// # Safety
    ///
    /// The pool is sealed, and stays so until every running mutator has joined the cycle.
    pub unsafe fn open(&self, cycle: CycleId) {
        *self.tally() = Tally {
            cycle,
            ..Tally::default()
        };
        self.work.store(0, Relaxed);
        // SAFETY: a mutator that joins makes its table ready before it uses it again.
        self.pool.publish(&[unsafe { RootTables::work() }]);
    }

    /// The work done so far in this cycle.
    pub fn work(&self) -> u64 {
        self.work.load(Relaxed)
    }

    /// Says that nothing is grey, so whatever is marked next lasts only because of `stage`.
    pub fn blame(&self, stage: Stage) {
        let mut tally = self.tally();
        tally.settle_blame();
        tally.blame = Some((stage, tally.counts.marked));
    }

    /// Ends a cycle, once no tracer holds anything.
    pub fn close(&self) -> MarkCounts {
        // Only an abandoned cycle has left any.
        self.waiters.clear();
        let mut tally = self.tally();
        tally.settle_blame();
        tally.counts
    }

    /// Gives the cycle up, because a `trace` has panicked.
    #[cold]
    pub fn abandon_after(&self, panic: Box<dyn Any + Send>) {
        self.pool.abandon();
        self.note_trace_panic(panic);
    }

    #[cold]
    pub fn note_trace_panic(&self, panic: Box<dyn Any + Send>) {
        self.trace_panics.fetch_add(1, Relaxed);
        crate::user_code::discard(panic);
    }

    pub fn trace_panics(&self) -> u64 {
        self.trace_panics.load(Relaxed)
    }
}
