//! Has the threads of a program take turns. Left to themselves they would hardly overlap.

use std::sync::{Condvar, Mutex};
use std::time::Duration;

/// The other threads may have ended, or be waiting for this one.
const PATIENCE: Duration = Duration::from_micros(300);

#[derive(Default)]
pub struct Turns {
    passes: Mutex<u64>,
    passed: Condvar,
}

impl Turns {
    /// Waits, without a safepoint, until another thread passes.
    pub fn pass(&self) {
        let mut passes = self.passes.lock().unwrap();
        *passes += 1;
        let ours = *passes;
        self.passed.notify_one();
        drop(
            self.passed
                .wait_timeout_while(passes, PATIENCE, |passes| *passes == ours),
        );
    }
}
