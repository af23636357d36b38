//! What a heap is made with.

use crate::policy::Settings;
use crate::policy::nursery::NurseryLimits;
use crate::stats::CycleRecord;
use std::sync::Arc;

/// Called when a cycle has finished.
pub type CycleCallback = Arc<dyn Fn(&CycleRecord) + Send + Sync>;

/// What a heap is made with.
#[derive(Clone, Copy)]
pub struct Config {
    /// What the pacer starts with. These can change while the heap runs.
    pub settings: Settings,
    /// The most background threads that work for this heap at once.
    pub workers: usize,
    /// Ask for huge pages once the heap is large.
    pub huge_pages: bool,
    /// Mutators may have nurseries.
    pub nursery: bool,
    /// The bounds on each.
    pub nursery_limits: NurseryLimits,
    /// Collect at every safepoint.
    pub stress: bool,
    /// Collect the nursery at every safepoint.
    pub stress_young: bool,
    /// Check every cycle, and overwrite what it frees.
    pub verify: bool,
    /// Record where each root is made.
    pub track_roots: bool,
    /// For tests that step the collector: a safepoint does no more than allocation has made due.
    pub stepped: bool,
    /// For tests: the heap's tables hash the same way in every run, and not by secrets.
    pub hash_seed: Option<u64>,
}

impl Config {
    /// Whether a lone mutator must do the same in every run.
    #[inline]
    pub(crate) fn is_repeatable(&self) -> bool {
        self.workers == 0
    }

    pub(crate) fn stresses_young(&self) -> bool {
        self.stress || self.stress_young
    }
}
