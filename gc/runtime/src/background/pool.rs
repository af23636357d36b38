//! The threads that all heaps share: rayon's workers, which run the jobs on the roster, and a timer,
//! which rings alarms and hires the workers.
//!
//! - A thread starts when it is first needed. If the OS refuses, that is tried again later.
//! - A job may be stuck in user code. If jobs wait and none begins, the timer adds a worker.
//! - A timer and its workers are a *generation*, and have the priority and cores that the timer's
//!   starter could give them. A caller that can do better starts the next generation.
//! - The threads end with the last [`Lease`], whose holder waits for them, so that a leak checker
//!   finds nothing and a library can be unloaded. In a program's loop of short-lived heaps they
//!   *linger* for the next one instead, and it is the process's exit that waits for them.
//! - Starting a thread takes the dynamic loader's lock, and a library's constructor that uses a heap
//!   holds that. So no thread is started under our lock, and none is joined before it has started.
//! - The child of a `fork` has none of these threads, so it makes a pool of its own.

use super::client::Client;
use super::roster::{CrewId, Roster};
use crate::platform::{self, Crew, Instant, Placement, Thread, Threads};
use crate::policy::threads::{HEADROOM_FOR_JOB, LINGER, RECENTLY, WAIT_FOR_START};
use crate::policy::threads::{ROOM_TO_START, TIMER_STACK, WORKER_STACK};
use crate::sync::unpoisoned;
use crate::user_code::contain_panic;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::ptr;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, Weak};

/// When an alarm is due, and a number that tells equal times apart.
pub(super) type AlarmKey = (Instant, usize);

// They have no destructors, which would keep a library loaded.
thread_local! {
    static IS_POOL_THREAD: Cell<bool> = const { Cell::new(false) };
    static IS_SERVING: Cell<bool> = const { Cell::new(false) };
}

/// Null, or a pool that is never freed.
static CURRENT: AtomicPtr<Pool> = AtomicPtr::new(ptr::null_mut());

#[derive(Default)]
struct Pool {
    process: u32,
    state: Mutex<State>,
    /// For the timer, and for whoever waits until no thread is starting.
    changed: Condvar,
    /// The OS has refused the timer or the first worker. Written under the lock; a hint, so Relaxed.
    refused: AtomicBool,
}

#[derive(Default)]
struct State {
    leases: usize,
    roster: Roster,
    alarms: BTreeMap<AlarmKey, Weak<dyn Client>>,
    /// A timer ends when this is no longer what it was at its start.
    generation: u64,
    /// Where this generation runs, if it has a timer.
    placement: Option<Placement>,
    /// Somebody has asked for a worker since the OS last refused one.
    may_hire: bool,
    /// Threads that are starting, or are starting others.
    starting: usize,
    /// Somebody has waited for those in vain, and none has got any further since.
    is_start_blocked: bool,
    linger_until: Option<Instant>,
    last_ended: Option<Instant>,
    /// Threads that nobody has waited for, of this generation and of earlier ones.
    threads: Vec<Thread>,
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

    /// Runs `start`, which starts threads with `stacks` bytes in all, without the lock.
    fn start_unlocked<R>(
        &'static self,
        mut state: Locked,
        stacks: usize,
        start: impl FnOnce() -> Option<R>,
    ) -> (Locked, Option<R>) {
        state.starting += 1;
        drop(state);
        let started = (platform::has_room(stacks + ROOM_TO_START)).then(start);
        (self.note_started(), started.flatten())
    }

    /// Starts a thread, whose `body` must call `note_started`. False if the OS refuses.
    fn spawn(
        &'static self,
        name: &str,
        stack: usize,
        body: impl FnOnce() + Send + 'static,
    ) -> bool {
        self.lock().starting += 1;
        let thread = platform::spawn(name, stack, || {
            IS_POOL_THREAD.set(true);
            body();
        });
        let Some(thread) = thread else {
            drop(self.note_started());
            return false;
        };
        let mut state = self.lock();
        // Not joined: a finished thread may still be in the destructors of its thread-locals, which
        // are user code and may want this lock.
        let earlier = std::mem::take(&mut state.threads).into_iter();
        state.threads = earlier.filter_map(Thread::unless_finished).collect();
        state.threads.push(thread);
        if !std::mem::replace(&mut state.has_exit_hook, true) {
            platform::at_exit(end_lingering_threads);
        }
        true
    }

    fn note_started(&'static self) -> Locked {
        let mut state = self.lock();
        state.starting -= 1;
        state.is_start_blocked = false;
        if state.starting == 0 {
            self.changed.notify_all();
        }
        state
    }

    /// Starts a generation if there is none, or if the caller's would be better placed.
    fn ensure_timer(&'static self, mut state: Locked) -> Locked {
        let will_do = |placed: Placement| IS_POOL_THREAD.get() || !placed.is_worse_than_callers();
        if state.placement.is_some_and(will_do) {
            return state;
        }
        self.end_generation(&mut state);
        state.placement = Some(Placement::of_caller());
        let generation = state.generation;
        let (mut state, timer) = self.start_unlocked(state, TIMER_STACK, || {
            let run = move || self.run_timer(generation);
            self.spawn("spangc-timer", TIMER_STACK, run).then_some(())
        });
        if state.generation == generation {
            state.placement.take_if(|_| timer.is_none());
            self.refused.store(timer.is_none(), Ordering::Relaxed);
        }
        state
    }

    /// Tells every thread to end. Jobs and alarms wait for the next generation.
    fn end_generation(&self, state: &mut State) {
        state.generation += 1;
        state.roster.dismiss_all();
        (state.placement, state.linger_until, state.may_hire) = (None, None, true);
        self.changed.notify_all();
    }

    /// Ends the threads and waits for them, if no lease is left. Gives the lock back if a thread
    /// cannot start, and so must not be waited for.
    fn end_and_join(&self, state: Locked) -> Option<Locked> {
        let is_pending = |it: &mut State| it.leases == 0 && it.starting > 0 && !it.is_start_blocked;
        let wait = (self.changed).wait_timeout_while(state, WAIT_FOR_START, is_pending);
        let mut state = unpoisoned(wait).0;
        if state.leases > 0 {
            return None;
        }
        if state.starting > 0 {
            state.is_start_blocked = true;
            return Some(state);
        }
        self.end_generation(&mut state);
        let threads = std::mem::take(&mut state.threads);
        drop(state);
        threads.into_iter().for_each(Thread::join);
        None
    }

    /// Calls a worker if a job needs one and one is free, and else gives the lock back.
    fn call_worker(&'static self, mut state: Locked) -> Option<Locked> {
        let Some((crew, id)) = state.roster.call_worker() else {
            return Some(state);
        };
        drop(state);
        crew.run(move || self.serve(id));
        None
    }

    /// What a worker does when it is called.
    fn serve(&'static self, crew: CrewId) {
        // A destructor that itself waits for a task of rayon's may be handed this one. It may hold
        // the user's locks, so it runs no other job.
        let is_nested = IS_SERVING.replace(true);
        let mut state = self.lock();
        state.roster.arrive(crew);
        while !is_nested && let Some(client) = state.roster.take_job(crew) {
            drop(state);
            contain_panic(|| _ = client.upgrade().inspect(|client| client.work()));
            state = self.lock();
        }
        state.roster.leave(crew);
        if is_nested {
            // The job that it was called for still waits.
            self.changed.notify_all();
        }
        IS_SERVING.set(is_nested);
    }

    /// The size of the crew to hire now, if any.
    fn crew_wanted(&self, state: &mut State, now: Instant) -> Option<usize> {
        let first = self.refused.load(Ordering::Relaxed).then_some(1);
        let for_load = (state.roster.crew_for_load().or(first)).filter(|_| state.may_hire);
        for_load.or_else(|| state.roster.needs_stand_in(now).then_some(1))
    }

    fn hire(&'static self, state: Locked, size: usize) -> Locked {
        let (generation, mut numbers) = (state.generation, state.roster.workers()..);
        let spawn = |body| {
            let name = format!("spangc-{}", numbers.next().unwrap_or_default());
            self.spawn(&name, WORKER_STACK, body)
        };
        let start = || Crew::start(size, spawn, || drop(self.note_started()));
        let (mut state, crew) = self.start_unlocked(state, size * WORKER_STACK, start);
        if state.generation == generation {
            match crew {
                Some(crew) => state.roster.hire(crew, size),
                None => state.may_hire = false,
            }
            (self.refused).store(state.roster.workers() == 0, Ordering::Relaxed);
        }
        state
    }

    fn run_timer(&'static self, generation: u64) {
        let mut state = self.note_started();
        while state.generation == generation {
            state = match self.call_worker(state) {
                Some(state) => self.keep_time(state),
                None => self.lock(),
            };
        }
    }

    /// Does the timer's next chore, or sleeps until there may be one.
    fn keep_time(&'static self, mut state: Locked) -> Locked {
        let now = Instant::now();
        // Whatever holds up one new thread would hold up more.
        let is_hiring = state.starting == 0 && state.leases > 0;
        if is_hiring && let Some(size) = self.crew_wanted(&mut state, now) {
            return self.hire(state, size);
        }
        if is_hiring && let Some(spare) = state.roster.take_spare(now) {
            let start = || {
                self.spawn("spangc-spare", WORKER_STACK, spare)
                    .then_some(())
            };
            return self.start_unlocked(state, WORKER_STACK, start).0;
        }
        if let Some(due) = state.alarms.first_entry().filter(|it| it.key().0 <= now) {
            let client = due.remove();
            drop(state);
            contain_panic(|| _ = client.upgrade().inspect(|client| client.tick()));
            return self.lock();
        }
        if state.linger_until.take_if(|until| *until <= now).is_some() && state.leases == 0 {
            self.end_generation(&mut state);
            state.last_ended = Some(now);
            return state;
        }
        let next_alarm = state.alarms.keys().next().map(|key| key.0);
        let starved = state.roster.starved_at().filter(|_| is_hiring);
        let stuck = state.roster.spare_due_at().filter(|_| is_hiring);
        let deadlines = [next_alarm, starved, stuck, state.linger_until];
        let until = deadlines.into_iter().flatten().min();
        match until.map(|until| until.saturating_duration_since(now)) {
            None => unpoisoned(self.changed.wait(state)),
            Some(wait) => unpoisoned(self.changed.wait_timeout(state, wait)).0,
        }
    }
}

extern "C" fn end_lingering_threads() {
    if let Some(pool) = Pool::of_this_process().filter(|_| !IS_POOL_THREAD.get()) {
        pool.end_and_join(pool.lock());
    }
}

/// One heap's use of the pool, until `end`.
#[derive(Clone, Copy)]
pub(super) struct Lease(&'static Pool, Threads);

impl Lease {
    pub fn take(threads: Threads) -> Self {
        platform::prepare_for_threads();
        let pool = Pool::get();
        pool.lock().leases += 1;
        Self(pool, threads)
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
        self.0.ensure_timer(self.0.lock()).may_hire = true;
        self.0.changed.notify_all();
    }

    /// Has a worker call `client`'s `work`. False if there is no thread that could see to that,
    /// or no memory to tell one with.
    pub fn submit(self, client: Weak<dyn Client>) -> bool {
        if platform::check_headroom(HEADROOM_FOR_JOB).is_err() {
            return false;
        }
        Crew::prepare();
        let (pool, mut state) = (self.0, self.0.ensure_timer(self.0.lock()));
        if state.placement.is_none() || !state.roster.add_job(client) {
            return false;
        }
        state.may_hire = true;
        // If others were waiting already, the timer has been told.
        let tell_timer = (pool.call_worker(state)).is_some_and(|it| it.roster.unserved() == 1);
        if tell_timer {
            pool.changed.notify_all();
        }
        true
    }

    /// Has the timer call `client`'s `tick` at `key`, in place of whatever it had for `instead_of`.
    pub fn schedule(self, key: AlarmKey, client: Weak<dyn Client>, instead_of: Option<AlarmKey>) {
        let (pool, mut state) = (self.0, self.0.ensure_timer(self.0.lock()));
        instead_of.map(|key| state.alarms.remove(&key));
        state.alarms.insert(key, client);
        if state.alarms.keys().next() == Some(&key) {
            drop(state);
            pool.changed.notify_all();
        }
    }

    /// Ends the lease, and cancels its `alarm`. It is called once, and nothing else afterwards.
    pub fn end(self, alarm: Option<AlarmKey>) {
        let (pool, mut state) = (self.0, self.0.lock());
        alarm.map(|key| state.alarms.remove(&key));
        state.leases -= 1;
        if state.leases > 0 {
            return;
        }
        // What a library leaves in `malloc` when it is unloaded is lost.
        state.roster.forget_jobs();
        state.alarms = BTreeMap::new();
        if state.threads.is_empty() {
            return;
        }
        let now = Instant::now();
        let in_a_loop = (state.last_ended.replace(now)).is_some_and(|ended| now < ended + RECENTLY);
        let may_join = platform::MAY_JOIN_ANYWHERE && !IS_POOL_THREAD.get();
        let lingering = match may_join && (!in_a_loop || platform::must_end_with_last_heap()) {
            true => pool.end_and_join(state),
            false => Some(state),
        };
        if lingering.is_some_and(|mut it| it.linger_until.replace(now + LINGER).is_none()) {
            pool.changed.notify_all();
        }
    }
}
