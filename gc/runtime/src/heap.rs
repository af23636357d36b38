//! The counted handle of a heap. The last one to go tears the heap down.

use crate::config::{Config, CycleCallback};
use crate::cycle::collector::Collector;
use crate::cycle::pages;
use crate::cycle::steward::Steward;
use crate::hashing::HashKeys;
use crate::platform;
use crate::policy::Settings;
use crate::stats::{CycleRecord, SpanRecord, Totals};
use std::sync::Arc;

/// One isolated heap.
#[derive(Clone)]
pub struct Heap {
    collector: Arc<Collector>,
    owner: Arc<Owner>,
}

/// Background jobs share the steward too, so its own count cannot tell when the users are gone.
struct Owner {
    steward: Arc<Steward>,
    hash_keys: HashKeys,
}

impl Drop for Owner {
    fn drop(&mut self) {
        // SAFETY: every mutator holds a handle, and this was the last.
        unsafe { self.steward.shut_down() };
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
            owner: Arc::new(Owner {
                steward,
                hash_keys: HashKeys::new(config.hash_seed, config.is_repeatable()),
            }),
        }
    }

    #[inline]
    pub(crate) fn collector(&self) -> &Arc<Collector> {
        &self.collector
    }

    /// What the heap's tables hash with. It stays where it is while the heap has any mutator.
    #[inline]
    pub fn hash_keys(&self) -> &HashKeys {
        &self.owner.hash_keys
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
