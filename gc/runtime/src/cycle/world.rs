//! The mutators that are running, the phase of the cycle, and the two ways to get their attention.
//!
//! A *handshake* asks each running mutator to hand over its grey objects and adopt the current
//! mode, whenever it next looks; nobody waits. A *stop* waits until all have stepped out, which they
//! do only at a safepoint. A mutator that is out holds no work and no span, and so needs neither.

use crate::allocator::cache::Epoch;
use crate::coverage::{Event, hit};
use crate::marker::stamp::CycleId;
use crate::marker::work_pool::{Stage, WorkPool};
use crate::sync::atomic::{AtomicU8, AtomicU32, AtomicUsize, Ordering::Relaxed};
use crate::sync::{Condvar, Mutex, MutexGuard, unpoisoned};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Where a cycle stands. The phases come in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    /// No cycle is running.
    Idle,
    /// There may be grey objects in the pool.
    Marking,
    /// A handshake asks whether any mutator has some. If so, back to `Marking`.
    Probing,
    /// The marks are final, and weak pointers are being cleared.
    Clearing,
    /// In verify mode: the cycle waits for a stop, to check the marks.
    Verifying,
    /// A handshake turns the barriers off.
    BarriersOff,
    /// A handshake empties the caches and ends marked allocation.
    Flushing,
    /// Spans are being swept.
    Sweeping,
    /// One thread is closing the accounts and telling the embedder.
    Finishing,
}

const PHASES: [Phase; 9] = {
    use Phase::*;
    [
        Idle,
        Marking,
        Probing,
        Clearing,
        Verifying,
        BarriersOff,
        Flushing,
        Sweeping,
        Finishing,
    ]
};

/// How mutators are to behave.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Mode {
    pub barriers: bool,
    pub cycle: CycleId,
    pub epoch: Epoch,
}

/// The word that a mutator polls. Relaxed throughout: it only says to take the world's lock, which
/// orders everything else.
#[derive(Default)]
pub struct Poll(AtomicU32);

impl Poll {
    /// Changed only under the world's lock.
    const HANDSHAKE: u32 = 1;
    const SAFEPOINT: u32 = 2;

    /// Whether the collector wants a safepoint.
    #[inline(always)]
    pub fn is_raised(&self) -> bool {
        self.0.load(Relaxed) != 0
    }

    #[inline]
    pub(crate) fn owes_handshake(&self) -> bool {
        self.0.load(Relaxed) & Self::HANDSHAKE != 0
    }

    pub(crate) fn ask_for_safepoint(&self) {
        if self.0.load(Relaxed) & Self::SAFEPOINT == 0 {
            self.0.fetch_or(Self::SAFEPOINT, Relaxed);
        }
    }

    pub(crate) fn reach_safepoint(&self) {
        self.0.fetch_and(!Self::SAFEPOINT, Relaxed);
    }
}

struct State {
    mode: Mode,
    running: Vec<Arc<Poll>>,
    /// Running mutators that have not answered the current handshake.
    unanswered: usize,
    /// Somebody has stopped the world, or is waiting to.
    stopping: bool,
    /// Threads waiting on `changed`. Notifying nobody would still cost a system call.
    sleepers: usize,
    started: u64,
    finished: u64,
}

pub(crate) struct World {
    state: Mutex<State>,
    changed: Condvar,
    // These change under the lock. They are read without it, Relaxed, only as hints.
    phase: AtomicU8,
    running: AtomicUsize,
    verify: bool,
}

/// The world is stopped until this is dropped.
pub(crate) struct Stopped<'a>(&'a World);

/// Why the world was not stopped.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum NotStopped {
    /// The phase has moved on, or somebody else is stopping it.
    Overtaken,
    /// A mutator did not reach a safepoint in time. It is still asked to.
    TimedOut,
}

impl World {
    pub fn new(verify: bool) -> Self {
        let (mode, running, unanswered, stopping, sleepers, started, finished) = Default::default();
        let state = State {
            mode,
            running,
            unanswered,
            stopping,
            sleepers,
            started,
            finished,
        };
        let (phase, running) = (AtomicU8::new(Phase::Idle as u8), AtomicUsize::new(0));
        Self {
            state: Mutex::new(state),
            changed: Condvar::new(),
            phase,
            running,
            verify,
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        unpoisoned(self.state.lock())
    }

    #[inline]
    pub fn phase(&self) -> Phase {
        PHASES[usize::from(self.phase.load(Relaxed))]
    }

    pub fn running(&self) -> usize {
        self.running.load(Relaxed)
    }

    pub fn mode(&self) -> Mode {
        self.lock().mode
    }

    pub fn is_stopping(&self) -> bool {
        self.lock().stopping
    }

    pub fn cycles_started(&self) -> u64 {
        self.lock().started
    }

    pub fn cycles_finished(&self) -> u64 {
        self.lock().finished
    }

    fn notify(&self, state: &State) {
        if state.sleepers > 0 {
            self.changed.notify_all();
        }
    }

    fn set_phase(&self, state: &State, phase: Phase) {
        self.phase.store(phase as u8, Relaxed);
        self.notify(state);
    }

    fn sleep<'a>(
        &self,
        mut state: MutexGuard<'a, State>,
        timeout: Option<Duration>,
    ) -> MutexGuard<'a, State> {
        state.sleepers += 1;
        state = match timeout {
            None => unpoisoned(self.changed.wait(state)),
            Some(timeout) => unpoisoned(self.changed.wait_timeout(state, timeout)).0,
        };
        state.sleepers -= 1;
        state
    }

    /// Sleeps until something changes, or for `timeout`, unless the phase is no longer `seen`.
    pub fn wait_for_change(&self, seen: Phase, timeout: Duration) {
        let state = self.lock();
        if self.phase() == seen {
            drop(self.sleep(state, Some(timeout)));
        }
    }

    /// Joins the running mutators, once the world is not stopped. Says whether it had to wait.
    pub fn step_in(&self, poll: &Arc<Poll>) -> (Mode, bool) {
        let mut state = self.lock();
        let waited = state.stopping;
        while state.stopping {
            state = self.sleep(state, None);
        }
        state.running.push(poll.clone());
        self.running.store(state.running.len(), Relaxed);
        (state.mode, waited)
    }

    /// Leaves them. The caller has handed over all that it held, which answers any handshake.
    pub fn step_out(&self, poll: &Arc<Poll>) {
        let mut state = self.lock();
        state.running.retain(|other| !Arc::ptr_eq(other, poll));
        self.running.store(state.running.len(), Relaxed);
        Self::count_answer(&mut state, poll);
        self.notify(&state);
    }

    /// Answers the current handshake: `adopt` hands over grey objects and takes on the mode.
    pub fn answer(&self, poll: &Poll, adopt: impl FnOnce(Mode)) {
        let mut state = self.lock();
        adopt(state.mode);
        Self::count_answer(&mut state, poll);
    }

    fn count_answer(state: &mut State, poll: &Poll) {
        if poll.owes_handshake() {
            poll.0.fetch_and(!Poll::HANDSHAKE, Relaxed);
            state.unanswered -= 1;
        }
    }

    fn begin_handshake(&self, state: &mut State, phase: Phase) {
        state.unanswered = state.running.len();
        state
            .running
            .iter()
            .for_each(|poll| _ = poll.0.fetch_or(Poll::HANDSHAKE, Relaxed));
        self.set_phase(state, phase);
    }

    pub fn ask_all_for_safepoint(&self) {
        self.lock()
            .running
            .iter()
            .for_each(|poll| poll.ask_for_safepoint());
    }

    /// Stops the world in `phase`. The caller is not running.
    pub fn stop(
        &self,
        phase: Phase,
        patience: Option<Duration>,
    ) -> Result<Stopped<'_>, NotStopped> {
        let mut state = self.lock();
        if state.stopping || self.phase() != phase {
            return Err(NotStopped::Overtaken);
        }
        state.stopping = true;
        state
            .running
            .iter()
            .for_each(|poll| poll.ask_for_safepoint());
        let deadline = patience.and_then(|patience| Instant::now().checked_add(patience));
        while !state.running.is_empty() {
            let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            if left == Some(Duration::ZERO) {
                state.stopping = false;
                self.notify(&state);
                return Err(NotStopped::TimedOut);
            }
            state = self.sleep(state, left);
        }
        Ok(Stopped(self))
    }

    /// Takes one step from marking toward sweeping, if the cycle is ready for it. `open_sweep` runs
    /// under the lock, as the last step.
    pub fn advance<Packet>(&self, pool: &WorkPool<Packet>, open_sweep: impl FnOnce(Mode)) -> bool {
        let mut state = self.lock();
        if state.unanswered > 0 {
            return false;
        }
        match self.phase() {
            Phase::Marking if pool.begin_probe() => {
                if pool.promote(Stage::Ephemerons) {
                    hit(Event::Ephemerons);
                } else if !pool.promote(Stage::Resurrect) {
                    self.begin_handshake(&mut state, Phase::Probing);
                }
            }
            Phase::Probing => {
                if pool.is_probing() && pool.promote(Stage::Finalize) {
                    hit(Event::Finalizers);
                }
                let closed = pool.close();
                if closed {
                    pool.promote(Stage::Clear);
                }
                self.set_phase(
                    &state,
                    if closed {
                        Phase::Clearing
                    } else {
                        Phase::Marking
                    },
                );
            }
            Phase::Clearing if pool.is_drained() => match self.verify && !pool.is_abandoned() {
                true => {
                    state
                        .running
                        .iter()
                        .for_each(|poll| poll.ask_for_safepoint());
                    self.set_phase(&state, Phase::Verifying);
                }
                false => self.turn_barriers_off(&mut state),
            },
            Phase::BarriersOff => {
                let sweepgen = state.mode.epoch.sweepgen.next();
                state.mode.epoch = Epoch {
                    sweepgen,
                    born_marked: false,
                };
                self.begin_handshake(&mut state, Phase::Flushing);
            }
            Phase::Flushing => {
                open_sweep(state.mode);
                self.set_phase(&state, Phase::Sweeping);
            }
            _ => return false,
        }
        true
    }

    fn turn_barriers_off(&self, state: &mut State) {
        state.mode.barriers = false;
        self.begin_handshake(state, Phase::BarriersOff);
    }

    /// Takes the job of finishing the cycle, if `swept` and nobody else has it.
    pub fn begin_finishing(&self, swept: impl FnOnce() -> bool) -> bool {
        let state = self.lock();
        let ours = self.phase() == Phase::Sweeping && swept();
        if ours {
            self.set_phase(&state, Phase::Finishing);
        }
        ours
    }

    pub fn end_cycle(&self) {
        let mut state = self.lock();
        state.finished += 1;
        self.set_phase(&state, Phase::Idle);
    }
}

impl Stopped<'_> {
    /// Begins a cycle. `prepare` puts the roots in the pool, before anybody can find it empty.
    pub fn begin_marking(&self, prepare: impl FnOnce(CycleId)) {
        let cycle = self.0.mode().cycle.next();
        prepare(cycle);
        let mut state = self.0.lock();
        state.mode.cycle = cycle;
        state.mode.barriers = true;
        state.mode.epoch.born_marked = true;
        state.started += 1;
        self.0.set_phase(&state, Phase::Marking);
    }

    pub fn end_verifying(&self) {
        self.0.turn_barriers_off(&mut self.0.lock());
    }
}

impl Drop for Stopped<'_> {
    fn drop(&mut self) {
        let mut state = self.0.lock();
        state.stopping = false;
        self.0.notify(&state);
    }
}
