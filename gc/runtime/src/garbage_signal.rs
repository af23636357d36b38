//! A sign that something may have died since the last cycle began.
//!
//! Roots, keys and mutators only raise it. The cycle reads and lowers it, and tells the policies.

use crate::user_code::Caller;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// One heap's signal. The flags are hints, so Relaxed.
pub struct GarbageSignal {
    raised: AtomicBool,
    by_destructor: AtomicBool,
    on_raise: Box<dyn Fn() + Send + Sync>,
}

impl GarbageSignal {
    /// It is raised from the start, so `on_raise` is first called after a cycle.
    pub(crate) fn new(on_raise: impl Fn() + Send + Sync + 'static) -> Self {
        Self {
            raised: AtomicBool::new(true),
            by_destructor: AtomicBool::new(false),
            on_raise: Box::new(on_raise),
        }
    }

    /// Says that something is kept alive no longer.
    #[inline]
    pub fn raise(&self, by: Caller) {
        if by == Caller::Collector {
            self.by_destructor.store(true, Relaxed);
        }
        if !self.is_raised() {
            self.raised.store(true, Relaxed);
            (self.on_raise)();
        }
    }

    #[inline]
    pub(crate) fn is_raised(&self) -> bool {
        self.raised.load(Relaxed)
    }

    /// Whether a dead object held a root, and so has kept garbage alive through this cycle.
    pub(crate) fn was_raised_by_destructor(&self) -> bool {
        self.by_destructor.load(Relaxed)
    }

    pub(crate) fn lower(&self) {
        self.by_destructor.store(false, Relaxed);
        self.raised.store(false, Relaxed);
    }
}
