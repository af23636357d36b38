//! What a mutator does when memory is refused, or soon will be.

use super::assists::Assists;
use super::collector::Collector;
use super::pages;
use super::participant::Participant;
use super::poll::Request;
use super::progress::Phase;
use crate::allocator::ledger::Refusal;
use crate::coverage::{Event, hit};
use crate::policy::limit::{LimitWatch, Pressure};
use crate::policy::waiting::LIMIT_PATIENCE;
use std::cell::Cell;
use std::sync::Arc;

/// One mutator's brushes with the limit.
pub(crate) struct Limit {
    collector: Arc<Collector>,
    watch: Cell<LimitWatch>,
}

impl Limit {
    pub fn new(collector: &Arc<Collector>) -> Self {
        Self {
            collector: collector.clone(),
            watch: Cell::default(),
        }
    }

    /// Frees what can be freed without a safepoint, and tries again what has been refused.
    #[cold]
    pub fn retry<T>(
        &self,
        part: &Participant,
        assists: &Assists,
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
                self.set_refused(true);
                part.poll().raise(Request::Safepoint);
            })
        })
    }

    pub(super) fn set_refused(&self, refused: bool) {
        let mut watch = self.watch.get();
        watch.set_refused(refused);
        self.watch.set(watch);
    }

    /// Counts a safepoint, and says whether it should collect in full.
    pub(super) fn needs_collection(&self) -> bool {
        let mut watch = self.watch.get();
        let needed = watch.needs_collection(self.pressure(), self.collector.ledger().footprint());
        self.watch.set(watch);
        needed
    }

    /// Whether live data all but fills the limit, so that every safepoint has to be counted.
    pub(super) fn is_exhausted(&self) -> bool {
        self.pressure() == Pressure::Exhausted
    }

    fn pressure(&self) -> Pressure {
        self.collector.pacing.thresholds().pressure()
    }
}
