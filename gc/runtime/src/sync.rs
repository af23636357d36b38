//! Locks and atomics, which are loom's in the models and else std's, and small helpers for threads and unwinding.

use crate::policy::waiting::{LEAST_SLEEP, SPINS, SPINS_AND_YIELDS};
use std::sync::{LockResult, PoisonError};

#[cfg(all(test, loom))]
pub(crate) use loom::sync::{Condvar, Mutex, MutexGuard, atomic};
#[cfg(all(test, loom))]
use loom::{hint::spin_loop, thread::yield_now};
#[cfg(not(all(test, loom)))]
pub(crate) use std::sync::{Condvar, Mutex, MutexGuard, atomic};
#[cfg(not(all(test, loom)))]
use std::{hint::spin_loop, thread::yield_now};

/// Ignores poisoning: only a user's `trace` can panic under an engine lock, and it only reads.
pub fn unpoisoned<Guard>(result: LockResult<Guard>) -> Guard {
    result.unwrap_or_else(PoisonError::into_inner)
}

/// How many threads may be writing an atomic word. One needs no read-modify-write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Writers {
    One,
    Several,
}

/// Waits for another thread to finish something short: spins at first, then gives up the core.
#[derive(Default)]
pub struct Backoff {
    spins: u32,
}

impl Backoff {
    /// Waits a little.
    pub fn snooze(&mut self) {
        self.spins = self.spins.saturating_add(1);
        match self.spins {
            ..SPINS => spin_loop(),
            SPINS..SPINS_AND_YIELDS => yield_now(),
            _ => std::thread::sleep(LEAST_SLEEP),
        }
    }
}

/// Keeps a value on a cache line of its own.
#[derive(Default)]
#[repr(align(64))]
pub(crate) struct Padded<T>(pub T);

impl<T> std::ops::Deref for Padded<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// Calls a function when dropped, on unwind too.
pub(crate) struct OnDrop<F: FnMut()>(pub F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}
