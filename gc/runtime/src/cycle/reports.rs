//! Telling the embedder of finished cycles.
//!
//! Reports wait in a queue, so that the next cycle need not wait for a slow callback. One thread at
//! a time delivers them, in order.

use crate::config::CycleCallback;
use crate::stats::CycleRecord;
use crate::sync::unpoisoned;
use crate::user_code;
use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard};

#[derive(Default)]
pub(super) struct Reports {
    state: Mutex<State>,
    delivered: Condvar,
    /// Reports are waiting, and nobody is delivering. Written under the lock; a hint, so Relaxed.
    ready: AtomicBool,
}

#[derive(Default)]
struct State {
    callback: Option<CycleCallback>,
    /// The first stays here while it is being delivered.
    queue: VecDeque<CycleRecord>,
    delivering: bool,
}

impl Reports {
    pub fn new(callback: Option<CycleCallback>) -> Self {
        let reports = Self::default();
        reports.lock().callback = callback;
        reports
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        unpoisoned(self.state.lock())
    }

    pub fn push(&self, record: CycleRecord) {
        let mut state = self.lock();
        if state.callback.is_some() || cfg!(feature = "tracing") {
            state.queue.push_back(record);
            self.ready.store(!state.delivering, Relaxed);
        }
    }

    #[inline]
    pub fn are_ready(&self) -> bool {
        self.ready.load(Relaxed)
    }

    /// Delivers the oldest report, unless there is none or another thread is delivering.
    pub fn deliver_one(&self) -> bool {
        let mut state = self.lock();
        let Some(&record) = state.queue.front().filter(|_| !state.delivering) else {
            return false;
        };
        let callback = state.callback.clone();
        state.delivering = true;
        self.ready.store(false, Relaxed);
        drop(state);

        #[cfg(feature = "tracing")]
        user_code::call_back(|| record.send_event());
        if let Some(callback) = callback {
            user_code::call_back(move || callback(&record));
        }

        let mut state = self.lock();
        state.queue.pop_front();
        state.delivering = false;
        self.ready.store(!state.queue.is_empty(), Relaxed);
        self.delivered.notify_all();
        true
    }

    /// Returns once every report that is in the queue now has been delivered, by whomever.
    pub fn deliver_all(&self) {
        let mut state = self.lock();
        let last = state.queue.back().map_or(0, |record| record.number);
        while state
            .queue
            .front()
            .is_some_and(|first| first.number <= last)
        {
            if state.delivering {
                state = unpoisoned(self.delivered.wait(state));
            } else {
                drop(state);
                self.deliver_one();
                state = self.lock();
            }
        }
    }

    /// Delivers the rest and drops the callback, whose destructor is user code too.
    pub fn close(&self) {
        self.deliver_all();
        let callback = self.lock().callback.take();
        user_code::contain_panic(|| drop(callback));
    }
}
