//! Has the timer look at a heap for as long as there may be something to do for it.

use super::alarm::Alarm;
use crate::policy::Settings;
use crate::policy::idle::{CYCLE_TICK, CycleEnd, Floors, IdlePolicy, TICK};
use crate::policy::memory::LITTLE_MEMORY;
use crate::sync::unpoisoned;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};

pub(crate) struct IdleWatch {
    pub(super) alarm: Arc<Alarm>,
    /// The [`Floors`]. Hints, so Relaxed.
    quiet_floor: AtomicUsize,
    busy_floor: AtomicUsize,
    /// About its greatest size since the last cycle ended. A young collection may have brought it back under
    /// a floor, but frees no old garbage. A hint too.
    peak: AtomicUsize,
    policy: Mutex<IdlePolicy>,
}

impl IdleWatch {
    pub(super) fn new(alarm: Alarm, settings: &Settings) -> Self {
        Self {
            alarm: Arc::new(alarm),
            quiet_floor: AtomicUsize::new(Floors::new(settings).quiet),
            busy_floor: AtomicUsize::new(Floors::new(settings).busy),
            peak: AtomicUsize::default(),
            policy: Mutex::default(),
        }
    }

    /// A function that has the timer look at the heap soon. It may outlive the heap.
    pub fn waker(&self) -> impl Fn() + Send + Sync + use<> {
        let alarm = self.alarm.clone();
        move || alarm.set(TICK)
    }

    pub fn policy(&self) -> MutexGuard<'_, IdlePolicy> {
        unpoisoned(self.policy.lock())
    }

    pub fn note_settings(&self, settings: &Settings, size: usize) {
        self.quiet_floor.store(Floors::new(settings).quiet, Relaxed);
        self.busy_floor.store(Floors::new(settings).busy, Relaxed);
        self.peak.store(0, Relaxed);
        self.note_size(size);
    }

    pub fn cycle_ended(&self, end: CycleEnd) {
        self.peak.store(0, Relaxed);
        self.policy().cycle_ended(end);
    }

    pub fn is_worth_a_cycle(&self, size: usize) -> bool {
        size.max(self.peak.load(Relaxed)) > self.quiet_floor.load(Relaxed)
    }

    pub fn is_small(&self, size: usize) -> bool {
        size.max(self.peak.load(Relaxed)) <= self.busy_floor.load(Relaxed)
    }

    /// The heap may have grown since the timer last found nothing to do.
    #[inline]
    pub fn note_size(&self, size: usize) {
        if size > self.quiet_floor.load(Relaxed) {
            let peak = self.peak.load(Relaxed);
            // Past both floors it matters no more, and other threads read the word.
            if size > peak && peak <= self.busy_floor.load(Relaxed) {
                self.peak.store(size, Relaxed);
            }
            self.alarm.ensure_set(TICK);
        }
    }

    pub fn note_idle_bytes(&self, bytes: usize) {
        if bytes > LITTLE_MEMORY {
            self.alarm.set(TICK);
        }
    }

    /// A cycle has started or moved on, or a job has begun. Either may need help.
    pub fn note_activity(&self) {
        self.alarm.set(CYCLE_TICK);
    }
}
