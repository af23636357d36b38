//! The counted handle of a heap. The last one to go tears the heap down.

use crate::cycle::{Collector, Config};
use crate::policy::pacer::Policy;
use crate::stats::{CycleRecord, SpanRecord, Totals};
use crate::user_code;
use std::sync::Arc;

/// One isolated heap.
#[derive(Clone)]
pub struct Heap {
    collector: Arc<Collector>,
    _owner: Arc<Owner>,
}

/// Background jobs share the collector too, so its own count cannot tell when the users are gone.
struct Owner(Arc<Collector>);

impl Drop for Owner {
    fn drop(&mut self) {
        // A destructor must not wait for jobs: it may be running in one, or one may wait for it.
        if self.0.jobs.close(!user_code::is_in_user_code()) {
            // SAFETY: every mutator holds a handle, this was the last, and `jobs` has said so.
            unsafe { self.0.tear_down() };
        }
    }
}

impl Heap {
    /// An empty heap, which has mapped nothing and started no thread.
    pub fn new(config: Config) -> Self {
        let collector = Collector::new(config);
        Self {
            _owner: Arc::new(Owner(collector.clone())),
            collector,
        }
    }

    #[inline]
    pub(crate) fn collector(&self) -> &Collector {
        &self.collector
    }

    /// Seeds the hashing of the heap's tables.
    #[inline]
    pub fn hash_seed(&self) -> u64 {
        self.collector.config.hash_seed
    }

    /// The totals so far.
    pub fn totals(&self) -> Totals {
        self.collector.totals()
    }

    /// The recent cycles, and a sample of the older ones.
    pub fn history(&self) -> Vec<CycleRecord> {
        self.collector.history()
    }

    /// Every span.
    pub fn census(&self) -> Vec<SpanRecord> {
        self.collector.census()
    }

    /// Changes the pacer's settings, from the next safepoint on.
    pub fn change_policy(&self, change: impl FnOnce(&mut Policy)) {
        self.collector.change_policy(change);
    }

    /// Gives every idle page back to the OS.
    pub fn release_memory(&self) {
        self.collector.release_memory();
    }
}
