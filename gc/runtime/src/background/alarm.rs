//! One heap's alarm.

use super::client::Client;
use super::pool::{AlarmKey, Lease};
use crate::platform::Instant;
use crate::sync::unpoisoned;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, Weak};
use std::time::Duration;

pub(super) struct Alarm {
    client: Weak<dyn Client>,
    state: Mutex<State>,
    /// Whether `state` has a time, or no lease. A hint, so Relaxed.
    needs_no_setting: AtomicBool,
}

struct State {
    /// `None` for a heap without workers, and once the heap is gone.
    lease: Option<Lease>,
    due: Option<AlarmKey>,
}

impl Alarm {
    pub fn new(lease: Option<Lease>, client: Weak<dyn Client>) -> Self {
        Self {
            client,
            state: Mutex::new(State { lease, due: None }),
            needs_no_setting: AtomicBool::new(lease.is_none()),
        }
    }

    /// Has the client looked at after `delay`, unless that will happen sooner.
    #[inline(never)]
    pub fn set(&self, delay: Duration) {
        let mut state = unpoisoned(self.state.lock());
        let Some(lease) = state.lease else { return };
        let key = (Instant::now() + delay, std::ptr::from_ref(self).addr());
        if state.due.is_none_or(|due| key < due) {
            lease.schedule(key, self.client.clone(), state.due.replace(key));
            self.needs_no_setting.store(true, Relaxed);
        }
    }

    /// Has the client looked at some time: after `delay`, unless the alarm is set already.
    #[inline]
    pub fn ensure_set(&self, delay: Duration) {
        if !self.needs_no_setting.load(Relaxed) {
            self.set(delay);
        }
    }

    /// Notes that it has rung, before the client is looked at.
    pub fn has_rung(&self) {
        let mut state = unpoisoned(self.state.lock());
        if state.due.take_if(|due| due.0 <= Instant::now()).is_some() {
            self.needs_no_setting.store(false, Relaxed);
        }
    }

    /// Cancels it for good, and ends the heap's lease.
    pub fn end_lease(&self) {
        let mut state = unpoisoned(self.state.lock());
        let (lease, due) = (state.lease.take(), state.due.take());
        drop(state);
        if let Some(lease) = lease.filter(|lease| !lease.is_inherited()) {
            lease.end(due);
        }
    }
}
