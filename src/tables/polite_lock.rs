//! A lock at which the marker gives way to mutators.

use spangc_runtime::{Backoff, unpoisoned};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};

/// The marker takes a table's lock once per piece, and std's lock would let it win every time.
///
/// Nobody may allocate while holding it: that can assist the marker, which would take it again.
pub(crate) struct PoliteLock<T> {
    value: Mutex<T>,
    /// A hint, so Relaxed.
    waiting_mutators: AtomicUsize,
}

impl<T> PoliteLock<T> {
    pub fn new(value: T) -> Self {
        Self {
            value: Mutex::new(value),
            waiting_mutators: AtomicUsize::new(0),
        }
    }

    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.value.try_lock().unwrap_or_else(|busy| {
            drop(busy);
            self.waiting_mutators.fetch_add(1, Relaxed);
            let guard = unpoisoned(self.value.lock());
            self.waiting_mutators.fetch_sub(1, Relaxed);
            guard
        })
    }

    pub fn lock_for_marker(&self) -> MutexGuard<'_, T> {
        // Not for ever: busy mutators must not keep marking from its end.
        let mut backoff = Backoff::default();
        (0..256)
            .take_while(|_| self.waiting_mutators.load(Relaxed) > 0)
            .for_each(|_| backoff.snooze());
        unpoisoned(self.value.lock())
    }
}
