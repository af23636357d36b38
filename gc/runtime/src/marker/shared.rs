//! What all of a heap's tracers share: the work pool, the waiting ephemerons, and the counts.

use super::company::Company;
use super::stage::Stage;
use super::stamp::CycleId;
use super::stripes::{StripeGuard, Stripes};
use super::waiters::Waiters;
use super::work_pool::WorkPool;
use crate::address::Address;
use crate::sync::unpoisoned;
use std::any::Any;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};

/// What marking has found, in bytes but for `work` and `handles`.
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
    /// An estimate of what the objects own from `malloc`. A cycle's total has only those that the roots lead to.
    pub owned: usize,
    /// What lasts only because it was upgraded from a weak pointer.
    pub revived: usize,
    /// What lasts only to be finalized.
    pub finalizing: usize,
    /// How many objects may release something other than memory when they die.
    pub handles: u64,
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

/// The atomics are Relaxed: each is a hint or a statistic.
pub(crate) struct Shared<Item: Copy> {
    pub(super) pool: WorkPool<Item>,
    pub(super) waiters: Waiters<Item>,
    pub(super) stripes: Stripes,
    pub(super) company: Company,
    /// Exact after a handshake, since that has each tracer hand over its counts.
    tally: Mutex<Tally>,
    /// The tally's `work`, for reading without the lock.
    work: AtomicU64,
    trace_panics: AtomicU64,
    /// The order of marking must be the same in every run.
    pub(super) repeatable: bool,
    /// Its marks are checked, so markers take each route in turn.
    pub(super) is_checked: bool,
}

// A panic in a `trace` abandons the cycle, so nobody trusts what it left half done. The public
// `Tracer` promises this.
impl<Item: Copy> std::panic::RefUnwindSafe for Shared<Item> {}

impl<Item: Copy + Send> Shared<Item> {
    pub fn new(repeatable: bool, is_checked: bool) -> Self {
        Self {
            pool: WorkPool::default(),
            waiters: Waiters::default(),
            stripes: Stripes::default(),
            company: Company::default(),
            tally: Mutex::default(),
            work: AtomicU64::default(),
            trace_panics: AtomicU64::default(),
            repeatable,
            is_checked,
        }
    }

    fn tally(&self) -> MutexGuard<'_, Tally> {
        unpoisoned(self.tally.lock())
    }

    pub fn is_repeatable(&self) -> bool {
        self.repeatable
    }

    #[inline]
    pub fn pool(&self) -> &WorkPool<Item> {
        &self.pool
    }

    /// Keeps tracers from reading the wide cell at `cell`.
    #[inline]
    pub fn lock_stripe(&self, cell: Address) -> StripeGuard<'_> {
        self.stripes.lock(cell)
    }

    /// Begins a cycle, with `first` as its first work.
    pub fn open(&self, cycle: CycleId, first: Item) {
        *self.tally() = Tally {
            cycle,
            ..Tally::default()
        };
        self.work.store(0, Relaxed);
        self.pool.publish(&[first]);
    }

    /// The cycle that was last opened.
    pub(super) fn cycle(&self) -> CycleId {
        self.tally().cycle
    }

    /// Adds what one tracer has found.
    pub(super) fn add(&self, counts: &MarkCounts) {
        let Tally {
            counts: total,
            blame,
            ..
        } = &mut *self.tally();
        if blame.is_none() {
            total.owned = total.owned.saturating_add(counts.owned);
        }
        total.work += counts.work;
        total.marked += counts.marked;
        total.uncounted += counts.uncounted;
        total.small_buffers += counts.small_buffers;
        total.roots += counts.roots;
        total.finalizing += counts.finalizing;
        total.handles += counts.handles;
        self.work.store(total.work, Relaxed);
    }

    /// The slots that have been marked so far in this cycle.
    pub(super) fn marked(&self) -> usize {
        self.tally().counts.marked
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
