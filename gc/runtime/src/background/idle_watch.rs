//! Has the timer look at a heap for as long as there may be something to do for it.

use super::alarm::Alarm;
use crate::policy::Settings;
use crate::policy::idle::{CYCLE_TICK, CycleEnd, IdlePolicy, TICK, idle_floor};
use crate::policy::memory::SLACK;
use crate::sync::unpoisoned;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};

pub(crate) struct IdleWatch {
    pub(super) alarm: Arc<Alarm>,
    /// The size above which the heap has idle cycles. A hint, so Relaxed.
    floor: AtomicUsize,
    /// It has been above that since the last cycle ended. A young collection may have brought it back under,
    /// but frees no old garbage. A hint too.
    has_been_over: AtomicBool,
    policy: Mutex<IdlePolicy>,
}

impl IdleWatch {
    pub(super) fn new(alarm: Alarm, settings: &Settings) -> Self {
        Self {
            alarm: Arc::new(alarm),
            floor: AtomicUsize::new(idle_floor(settings)),
            has_been_over: AtomicBool::new(false),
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
        self.floor.store(idle_floor(settings), Relaxed);
        self.has_been_over.store(false, Relaxed);
        self.note_size(size);
    }

    pub fn cycle_ended(&self, end: CycleEnd) {
        self.has_been_over.store(false, Relaxed);
        self.policy().cycle_ended(end);
    }

    pub fn is_worth_a_cycle(&self, size: usize) -> bool {
        size > self.floor.load(Relaxed) || self.has_been_over.load(Relaxed)
    }

    /// The heap may have grown since the timer last found nothing to do.
    #[inline]
    pub fn note_size(&self, size: usize) {
        if size > self.floor.load(Relaxed) {
            if !self.has_been_over.load(Relaxed) {
                self.has_been_over.store(true, Relaxed);
            }
            self.alarm.ensure_set(TICK);
        }
    }

    pub fn note_idle_bytes(&self, bytes: usize) {
        if bytes > SLACK {
            self.alarm.set(TICK);
        }
    }

    /// A cycle has started or moved on, or a job has begun. Either may need help.
    pub fn note_activity(&self) {
        self.alarm.set(CYCLE_TICK);
    }
}
