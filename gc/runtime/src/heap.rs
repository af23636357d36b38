//! The counted handle of a heap. The last one to go tears the heap down.

use crate::config::{Config, CycleCallback};
use crate::cycle::collector::Collector;
use crate::cycle::pages;
use crate::cycle::steward::Steward;
use crate::platform;
use crate::policy::Settings;
use crate::stats::{CycleRecord, SpanRecord, Totals};
use std::sync::Arc;

/// One isolated heap.
#[derive(Clone)]
pub struct Heap {
    collector: Arc<Collector>,
    _owner: Arc<Owner>,
}

/// Background jobs share the steward too, so its own count cannot tell when the users are gone.
struct Owner(Arc<Steward>);

impl Drop for Owner {
    fn drop(&mut self) {
        // SAFETY: every mutator holds a handle, and this was the last.
        unsafe { self.0.shut_down() };
    }
}

impl Heap {
    /// An empty heap, which has mapped nothing and started no thread.
    pub fn new(mut config: Config, on_cycle: Option<CycleCallback>) -> Self {
        if !platform::HAS_THREADS {
            config.workers = 0;
        }
        let steward = Steward::new(config, on_cycle);
        Self {
            collector: steward.collector.clone(),
            _owner: Arc::new(Owner(steward)),
        }
    }

    #[inline]
    pub(crate) fn collector(&self) -> &Arc<Collector> {
        &self.collector
    }

    /// Seeds the hashing of the heap's tables.
    #[inline]
    pub fn hash_seed(&self) -> u64 {
        self.collector.config.hash_seed
    }

    /// Whether a lone mutator must do the same in every run.
    #[inline]
    pub fn is_repeatable(&self) -> bool {
        self.collector.config.is_repeatable()
    }

    /// The totals so far.
    pub fn totals(&self) -> Totals {
        self.collector.totals()
    }

    /// The recent cycles, and a sample of the older ones.
    pub fn history(&self) -> Vec<CycleRecord> {
        self.collector.history()
    }

    /// Shows `visit` every span, under the page heap's lock.
    pub fn census(&self, visit: &mut dyn FnMut(SpanRecord)) {
        self.collector.census(visit);
    }

    /// Changes the pacer's settings, from the next safepoint on.
    pub fn change_settings(&self, change: impl FnOnce(&mut Settings)) {
        self.collector.change_settings(change);
    }

    /// Gives every idle page back to the OS.
    pub fn release_memory(&self) {
        pages::release_all(&self.collector);
    }
}
