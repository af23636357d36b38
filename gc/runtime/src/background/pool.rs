//! The threads that all heaps share: some workers, which run jobs in the order of their arrival,
//! and a timer, which rings alarms.
//!
//! - A thread starts when it is first needed. If the OS refuses, that is tried again later.
//! - A job may be stuck in user code. If jobs wait and none begins, the timer adds a worker.
//! - The threads end with the last [`Lease`], whose holder waits for them, so that a leak checker
//!   finds nothing. In a loop of short-lived heaps they *linger* for the next one instead, and it
//!   is the process's exit that waits for them.
//! - The child of a `fork` has none of these threads, so it makes a pool of its own.

use crate::platform::{self, Instant};
use crate::sync::unpoisoned;
use crate::user_code::contain_panic;
use std::cell::Cell;
use std::collections::{BTreeMap, VecDeque};
use std::ptr;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard};
use std::thread::JoinHandle;
use std::time::Duration;

/// More workers than this would mostly contend.
const MOST_BUSY_WORKERS: usize = 16;
/// With those that are stuck.
const MOST_WORKERS: usize = 128;
/// Destructors and `trace` recurse through owned data, so give them what a main thread has.
const WORKER_STACK: usize = 8 << 20;
const TIMER_STACK: usize = 2 << 20;
/// A job ends its turn within 20 ms, so if none has begun for this long, the workers are stuck.
const STARVED: Duration = Duration::from_millis(200);
/// Threads linger for this long, if others have ended within `RECENTLY`. Starting and ending them
/// takes some 100 µs, which is then a thousandth of the time at most.
const LINGER: Duration = Duration::from_millis(100);
const RECENTLY: Duration = Duration::from_secs(1);

pub(super) type Task = Box<dyn FnOnce() + Send>;
/// When an alarm is due, and a number that tells equal times apart.
pub(super) type AlarmKey = (Instant, usize);

thread_local!(static IS_POOL_THREAD: Cell<bool> = const { Cell::new(false) });

/// Null, or a pool that is never freed.
static CURRENT: AtomicPtr<Pool> = AtomicPtr::new(ptr::null_mut());

#[derive(Default)]
struct Pool {
    process: u32,
    state: Mutex<State>,
    wake_worker: Condvar,
    wake_timer: Condvar,
    /// The OS has refused the timer or the first worker. Written under the lock; a hint, so Relaxed.
    refused: AtomicBool,
}

#[derive(Default)]
struct State {
    leases: usize,
    jobs: VecDeque<Task>,
    alarms: BTreeMap<AlarmKey, Task>,
    /// Threads end when this is no longer what it was at their start.
    generation: u64,
    has_timer: bool,
    workers: usize,
    idle_workers: usize,
    /// While jobs wait for a worker: since when none has begun.
    starved_since: Option<Instant>,
    linger_until: Option<Instant>,
    last_ended: Option<Instant>,
    /// Threads that nobody has waited for, of this generation and of earlier ones.
    handles: Vec<JoinHandle<()>>,
    has_exit_hook: bool,
}

type Locked = MutexGuard<'static, State>;

impl Pool {
    fn of_this_process() -> Option<&'static Self> {
        // Acquire: pairs with the exchange in `get`.
        // SAFETY: see `CURRENT`.
        let pool = unsafe { CURRENT.load(Ordering::Acquire).as_ref() };
        pool.filter(|pool| pool.is_ours())
    }

    fn get() -> &'static Self {
        loop {
            // Relaxed: it is only compared.
            let seen = CURRENT.load(Ordering::Relaxed);
            if let Some(pool) = Self::of_this_process() {
                return pool;
            }
            let new = Box::into_raw(Box::new(Self {
                process: platform::process_id(),
                ..Self::default()
            }));
            // Release: pairs with `of_this_process`.
            if (CURRENT.compare_exchange(seen, new, Ordering::Release, Ordering::Relaxed)).is_err()
            {
                // SAFETY: another thread was first, so ours was never shared.
                drop(unsafe { Box::from_raw(new) });
            }
        }
    }

    fn is_ours(&self) -> bool {
        self.process == platform::process_id()
    }

    fn lock(&'static self) -> Locked {
        unpoisoned(self.state.lock())
    }

    fn spawn(
        &'static self,
        state: &mut State,
        name: &str,
        stack: usize,
        run: fn(&'static Self, u64),
    ) -> bool {
        let generation = state.generation;
        let handle = platform::spawn(name, stack, move || {
            IS_POOL_THREAD.set(true);
            run(self, generation);
        });
        // Not joined: a finished thread may still be in the destructors of its thread-locals, which
        // are user code and may want this lock.
        state.handles.retain(|handle| !handle.is_finished());
        if !std::mem::replace(&mut state.has_exit_hook, true) {
            platform::at_exit(end_lingering_threads);
        }
        handle.map(|handle| state.handles.push(handle)).is_some()
    }

    fn add_worker(&'static self, state: &mut State) {
        let name = format!("spangc-{}", state.workers);
        if self.spawn(state, &name, WORKER_STACK, Self::run_worker) {
            state.workers += 1;
            state.idle_workers += 1;
        } else if state.workers == 0 {
            self.refused.store(true, Ordering::Relaxed);
        }
    }

    fn start_timer(&'static self, state: &mut State) {
        if !state.has_timer {
            state.has_timer = self.spawn(state, "spangc-timer", TIMER_STACK, Self::run_timer);
            self.refused.fetch_or(!state.has_timer, Ordering::Relaxed);
        }
    }

    /// Tells every thread to end. No lease is left, so nothing that is queued matters.
    fn end_generation(&self, state: &mut State) {
        *state = State {
            generation: state.generation + 1,
            last_ended: Some(Instant::now()),
            handles: std::mem::take(&mut state.handles),
            has_exit_hook: state.has_exit_hook,
            ..State::default()
        };
        self.wake_all();
    }

    fn end_and_join(&self, mut state: Locked) {
        self.end_generation(&mut state);
        let handles = std::mem::take(&mut state.handles);
        drop(state);
        handles.into_iter().for_each(|handle| _ = handle.join());
    }

    fn wake_all(&self) {
        self.wake_worker.notify_all();
        self.wake_timer.notify_all();
    }

    /// Sleeps until `wake` or `until`. Whichever thread sees the lingering run out deals with it.
    fn sleep(&self, mut state: Locked, wake: &Condvar, until: Option<Instant>) -> Locked {
        let now = Instant::now();
        if state.linger_until.take_if(|until| *until <= now).is_some() && state.leases == 0 {
            self.end_generation(&mut state);
            return state;
        }
        match until.into_iter().chain(state.linger_until).min() {
            None => unpoisoned(wake.wait(state)),
            Some(until) => {
                unpoisoned(wake.wait_timeout(state, until.saturating_duration_since(now))).0
            }
        }
    }

    fn run_worker(&'static self, generation: u64) {
        let mut state = self.lock();
        while state.generation == generation {
            let Some(job) = state.jobs.pop_front() else {
                if state.idle_workers > usual_workers() {
                    state.workers -= 1;
                    state.idle_workers -= 1;
                    return;
                }
                state = self.sleep(state, &self.wake_worker, None);
                continue;
            };
            state.idle_workers -= 1;
            let waiting = state.jobs.len() > state.idle_workers;
            state.starved_since = waiting.then(Instant::now);
            drop(state);
            contain_panic(job);
            state = self.lock();
            state.idle_workers += usize::from(state.generation == generation);
        }
    }

    fn run_timer(&'static self, generation: u64) {
        let mut state = self.lock();
        while state.generation == generation {
            let now = Instant::now();
            if state
                .starved_since
                .is_some_and(|since| since + STARVED <= now)
            {
                state.starved_since = Some(now);
                if state.workers < MOST_WORKERS {
                    self.add_worker(&mut state);
                }
            }
            if let Some(due) = state
                .alarms
                .first_entry()
                .filter(|next| next.key().0 <= now)
            {
                let ring = due.remove();
                drop(state);
                contain_panic(ring);
                state = self.lock();
            } else {
                let next_alarm = state.alarms.keys().next().map(|key| key.0);
                let starved = state.starved_since.map(|since| since + STARVED);
                let until = next_alarm.into_iter().chain(starved).min();
                state = self.sleep(state, &self.wake_timer, until);
            }
        }
    }
}

/// How many workers there are when none is stuck. One core still gets two, so that a slow job does
/// not hold up the other heaps.
fn usual_workers() -> usize {
    platform::cores().clamp(2, MOST_BUSY_WORKERS)
}

extern "C" fn end_lingering_threads() {
    if let Some(pool) = Pool::of_this_process() {
        let state = pool.lock();
        if state.leases == 0 && !IS_POOL_THREAD.get() {
            pool.end_and_join(state);
        }
    }
}

/// One heap's use of the pool, until `end`.
#[derive(Clone, Copy)]
pub(super) struct Lease(&'static Pool);

impl Lease {
    pub fn take() -> Self {
        let pool = Pool::get();
        pool.lock().leases += 1;
        Self(pool)
    }

    /// Whether this is not the process that took it, but the child of a `fork`.
    pub fn is_inherited(self) -> bool {
        !self.0.is_ours()
    }

    /// Whether the OS has refused threads that the heap would need.
    #[inline]
    pub fn is_refused(self) -> bool {
        self.0.refused.load(Ordering::Relaxed)
    }

    /// Asks the OS for those again.
    pub fn retry(self) {
        let (pool, mut state) = (self.0, self.0.lock());
        pool.refused.store(false, Ordering::Relaxed);
        pool.start_timer(&mut state);
        if state.workers == 0 {
            pool.add_worker(&mut state);
        }
    }

    /// Queues `job`. False if there is no thread that could ever run it.
    pub fn submit(self, job: Task) -> bool {
        let (pool, mut state) = (self.0, self.0.lock());
        if state.idle_workers <= state.jobs.len() && state.workers < usual_workers() {
            pool.add_worker(&mut state);
        }
        if state.workers == 0 {
            return false;
        }
        state.jobs.push_back(job);
        if state.idle_workers >= state.jobs.len() {
            drop(state);
            pool.wake_worker.notify_one();
        } else if state.starved_since.is_none() {
            state.starved_since = Some(Instant::now());
            pool.start_timer(&mut state);
            pool.wake_timer.notify_one();
        }
        true
    }

    /// Has the timer call `ring` at `key`, in place of whatever it had for `instead_of`.
    pub fn schedule(self, key: AlarmKey, ring: Task, instead_of: Option<AlarmKey>) {
        let (pool, mut state) = (self.0, self.0.lock());
        instead_of.map(|key| state.alarms.remove(&key));
        state.alarms.insert(key, ring);
        pool.start_timer(&mut state);
        if state.alarms.keys().next() == Some(&key) {
            drop(state);
            pool.wake_timer.notify_one();
        }
    }

    /// Ends the lease, and cancels its `alarm`. It is called once, and nothing else afterwards.
    pub fn end(self, alarm: Option<AlarmKey>) {
        let (pool, mut state) = (self.0, self.0.lock());
        alarm.map(|key| state.alarms.remove(&key));
        state.leases -= 1;
        if state.leases > 0 || !state.has_timer && state.workers == 0 {
            return;
        }
        let now = Instant::now();
        let in_a_loop = (state.last_ended).is_some_and(|ended| now < ended + RECENTLY);
        if in_a_loop || IS_POOL_THREAD.get() || !platform::MAY_JOIN_ANYWHERE {
            if state.linger_until.replace(now + LINGER).is_none() {
                pool.wake_all();
            }
            state.last_ended = Some(now);
        } else {
            pool.end_and_join(state);
        }
    }
}
