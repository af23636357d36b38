//! One heap's jobs on the shared workers.

use super::client::Client;
use super::pool::Lease;
use crate::platform::Instant;
use crate::policy::idle::STUCK;
use crate::policy::threads::{MOST_STUCK, TURN, WAIT_FOR_WORK};
use crate::sync::unpoisoned;
use crate::user_code::contain_panic;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, Weak};

#[derive(Default)]
struct State {
    /// The timer is looking at the heap.
    ticking: bool,
    /// Workers that are using it.
    inside: usize,
    /// Those of them that are in a turn, and have not been given up as stuck.
    in_turn: usize,
    /// How often turns have been given up.
    round: u64,
    stuck: usize,
    /// The count of steps as the timer last saw it, and when it first saw that.
    steps_seen: Option<(u64, Instant)>,
    /// The last handle went in a destructor, so the last worker to leave tears the heap down.
    teardown_owed: bool,
}

/// The atomics are Relaxed: they only limit how many jobs are made, or end one early.
pub(crate) struct Jobs {
    lease: Option<Lease>,
    client: Weak<dyn Client>,
    state: Mutex<State>,
    left: Condvar,
    /// Set under the lock.
    closed: AtomicBool,
    /// Jobs that are queued or in a turn.
    spawned: AtomicUsize,
    steps: AtomicU64,
}

/// What came of asking the client for a step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Step {
    Taken,
    /// There is none, but another thread may be about to make one.
    NotYet,
    NoneLeft,
}

impl Jobs {
    pub(super) fn new(lease: Option<Lease>, client: Weak<dyn Client>) -> Self {
        Self {
            lease,
            client,
            state: Mutex::default(),
            left: Condvar::new(),
            closed: AtomicBool::default(),
            spawned: AtomicUsize::default(),
            steps: AtomicU64::default(),
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        unpoisoned(self.state.lock())
    }

    /// Whether the heap has no threads: by its own choice, or for now by the OS's.
    #[inline]
    pub fn is_unaided(&self) -> bool {
        self.lease.is_none_or(Lease::is_refused)
    }

    /// Asks the OS again for threads that it has refused.
    #[inline]
    pub fn retry_threads(&self) {
        if let Some(lease) = self.lease.filter(|lease| lease.is_refused()) {
            lease.retry();
        }
    }

    /// Has a worker call the client's `work`, unless there are `most` jobs already.
    pub fn spawn(&self, most: usize) {
        let room = |spawned| (spawned < most).then_some(spawned + 1);
        if let Some(lease) = self.lease.filter(|lease| !lease.is_refused())
            && self.spawned.fetch_update(Relaxed, Relaxed, room).is_ok()
            && !lease.submit(self.client.clone())
        {
            self.spawned.fetch_sub(1, Relaxed);
        }
    }

    #[inline]
    pub fn spawned(&self) -> usize {
        self.spawned.load(Relaxed)
    }

    /// A count that rises while jobs get anywhere.
    pub fn steps(&self) -> u64 {
        self.steps.load(Relaxed)
    }

    pub fn is_closed(&self) -> bool {
        self.closed.load(Relaxed)
    }

    /// Takes steps for one job. True if it stopped only to make way for other heaps.
    pub fn take_turn(&self, mut step: impl FnMut() -> Step) -> bool {
        let (mut state, began) = (self.lock(), Instant::now());
        state.in_turn += 1;
        let (round, mut last_step, mut out_of_time) = (state.round, began, false);
        drop(state);
        // A `tracing` subscriber may panic, and the counts must hold all the same.
        contain_panic(|| {
            while !out_of_time && !self.is_closed() {
                let (step, now) = (step(), Instant::now());
                match step {
                    Step::Taken => last_step = now,
                    Step::NotYet if now < last_step + WAIT_FOR_WORK => {}
                    Step::NotYet | Step::NoneLeft => return,
                }
                self.steps
                    .fetch_add(u64::from(step == Step::Taken), Relaxed);
                // The OS may have woken us on a mutator's core. Between steps we hold no work, so
                // this is the place to let it have that back.
                std::thread::yield_now();
                out_of_time = now > began + TURN;
            }
        });
        let mut state = self.lock();
        if state.round == round {
            state.in_turn -= 1;
            self.spawned.fetch_sub(1, Relaxed);
        } else {
            state.stuck -= 1;
        }
        out_of_time
    }

    /// Stops counting the running jobs against the heap's workers, if they have been stuck in user
    /// code since an earlier call.
    pub(super) fn give_up_stuck(&self) {
        let (mut state, steps, now) = (self.lock(), self.steps(), Instant::now());
        let unchanged = (state.steps_seen).filter(|seen| seen.0 == steps && state.in_turn > 0);
        state.steps_seen = unchanged.or((state.in_turn > 0).then_some((steps, now)));
        if unchanged.is_some_and(|(_, since)| since + STUCK <= now) && state.stuck < MOST_STUCK {
            let stuck = std::mem::take(&mut state.in_turn);
            self.spawned.fetch_sub(stuck, Relaxed);
            state.stuck += stuck;
            state.round += 1;
            state.steps_seen = None;
        }
    }

    /// Runs the timer's `body` unless the heap is closed.
    pub fn on_timer(&self, body: impl FnOnce()) {
        // A timer that has been replaced may still be here.
        let mut state = unpoisoned(self.left.wait_while(self.lock(), |state| state.ticking));
        if self.is_closed() {
            return;
        }
        state.ticking = true;
        drop(state);
        contain_panic(body);
        self.lock().ticking = false;
        self.left.notify_all();
    }

    /// Runs a worker's `body` unless the heap is closed. True if the caller must now tear it down.
    #[must_use]
    pub fn on_worker(&self, body: impl FnOnce()) -> bool {
        let mut state = self.lock();
        if self.is_closed() {
            return false;
        }
        state.inside += 1;
        drop(state);
        contain_panic(body);
        let mut state = self.lock();
        state.inside -= 1;
        if self.is_closed() {
            self.left.notify_all();
        }
        state.inside == 0 && state.teardown_owed
    }

    /// Lets no more work begin. True if the caller must tear the heap down. Else the last worker
    /// will, unless this is the child of a `fork`, where nobody will ever leave the heap.
    #[must_use]
    pub fn close(&self, may_wait_for_workers: bool) -> bool {
        let mut state = self.lock();
        self.closed.store(true, Relaxed);
        while state.ticking || may_wait_for_workers && state.inside > 0 {
            if self.lease.is_some_and(Lease::is_inherited) {
                return false;
            }
            state = unpoisoned(self.left.wait(state));
        }
        state.teardown_owed = state.inside > 0;
        !state.teardown_owed
    }
}
