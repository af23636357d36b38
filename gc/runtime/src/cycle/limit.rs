//! What a mutator does when memory is refused, or soon will be.
//!
//! A refusal is followed by a full collection, unless that is sure not to help.
//!
//! A footprint that two full collections in a row have left is a *floor*. A lone mutator then turns on a barrier
//! whose only work is to turn itself off. While it is on, no pointer has been overwritten or removed. If
//! no root has been dropped, no external memory given back and no other mutator has run either, nothing
//! can have died, and a request that does not fit on top of that footprint needs no collection.

use super::assists::Assists;
use super::collector::Collector;
use super::pages;
use super::participant::Participant;
use super::poll::Request;
use super::progress::Phase;
use crate::allocator::ledger::Refusal;
use crate::coverage::{Event, hit};
use crate::policy::limit::{self, LimitWatch, Pressure};
use crate::policy::waiting::LIMIT_PATIENCE;
use std::cell::Cell;
use std::sync::Arc;

/// One mutator's brushes with the limit.
pub(crate) struct Limit {
    collector: Arc<Collector>,
    watch: Cell<LimitWatch>,
    /// The footprint that its last collection at the limit has left.
    last_left: Cell<usize>,
    floor: Cell<Option<Floor>>,
}

/// The counts are those that tell of a change that no barrier of this mutator's sees.
#[derive(Clone, Copy)]
struct Floor {
    footprint: usize,
    steps_in: u64,
    external_returns: usize,
}

impl Limit {
    pub fn new(collector: &Arc<Collector>) -> Self {
        Self {
            collector: collector.clone(),
            watch: Cell::default(),
            last_left: Cell::default(),
            floor: Cell::default(),
        }
    }

    /// Frees what can be freed without a safepoint, and tries again what has been refused, which
    /// needs at least `bytes` of footprint.
    #[cold]
    pub fn retry<T>(
        &self,
        part: &Participant,
        assists: &Assists,
        bytes: usize,
        attempt: impl Fn() -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        hit(Event::LimitReached);
        assists.work_until(part, Phase::Sweeping, LIMIT_PATIENCE);
        // Other classes' cached spans may be empty, and the cached pages may be in the way.
        part.empty_cache();
        let collector = &*self.collector;
        (collector.nurseries).give_back(&collector.sweeper, &collector.allocator);
        collector.sweep_plain(|_| false);
        attempt().or_else(|refusal| {
            // Another sweeper may be about to free what we need.
            assists.await_sweepers(part, LIMIT_PATIENCE);
            if refusal == Refusal::Os {
                pages::release_all(collector);
            }
            attempt().inspect_err(|_| {
                self.change_watch(|watch| watch.note_refusal(bytes));
                part.poll().raise(Request::Safepoint);
            })
        })
    }

    fn change_watch<R>(&self, change: impl FnOnce(&mut LimitWatch) -> R) -> R {
        let mut watch = self.watch.get();
        let result = change(&mut watch);
        self.watch.set(watch);
        result
    }

    /// Comes before any full collection.
    pub(super) fn forget_refusals(&self) {
        self.change_watch(LimitWatch::forget_refusals);
    }

    /// Runs `collect`, which steps out once, and keeps a floor if it can.
    pub(super) fn finding_floor(&self, part: &Participant, collect: impl FnOnce()) {
        let (collector, world, ledger) = (
            &*self.collector,
            &self.collector.world,
            self.collector.ledger(),
        );
        let (before, trusted) = (world.steps_in_if_alone(), world.progress().trusted);
        collect();
        let (external_returns, footprint) = (ledger.external_returns(), ledger.footprint());
        let is_exact = self.last_left.replace(footprint) == footprint
            && world.trusted_cycles_if_idle() > Some(trusted)
            && !collector.sweeper.has_spared()
            && !part.has_barrier();
        let steps_in = world.steps_in_if_alone();
        let steps_in = steps_in.filter(|&now| is_exact && before == Some(now - 1));
        self.floor.set(steps_in.map(|steps_in| Floor {
            footprint,
            steps_in,
            external_returns,
        }));
        steps_in.inspect(|_| part.begin_watching());
    }

    /// Whether no collection could make room for `bytes` more of footprint, or free much else.
    pub fn is_hopeless(&self, part: &Participant, bytes: usize) -> bool {
        let (collector, ledger) = (&*self.collector, self.collector.ledger());
        let holds = |floor: Floor| {
            limit::is_hopeless(bytes, floor.footprint, ledger.footprint(), ledger.limit())
                && !collector.signal.is_raised()
                && ledger.external_returns() == floor.external_returns
                && collector.world.steps_in_if_alone() == Some(floor.steps_in)
        };
        part.is_watching() && self.floor.get().is_some_and(holds)
    }

    /// Counts a safepoint, and says whether it should collect in full.
    pub(super) fn needs_collection(&self, part: &Participant) -> bool {
        let footprint = self.collector.ledger().footprint();
        self.change_watch(|watch| {
            if watch
                .refused()
                .is_some_and(|bytes| self.is_hopeless(part, bytes))
            {
                watch.forget_refusals();
            }
            watch.needs_collection(self.pressure(), footprint)
        })
    }

    /// Whether live data all but fills the limit, so that every safepoint has to be counted.
    pub(super) fn is_exhausted(&self) -> bool {
        self.pressure() == Pressure::Exhausted
    }

    fn pressure(&self) -> Pressure {
        self.collector.pacing.thresholds().pressure()
    }
}
