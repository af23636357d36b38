//! The mutators that are running, and the three ways to get their attention.
//!
//! - A *handshake* asks each to hand over its grey objects and adopt the current mode, whenever it
//!   next looks. Nobody waits.
//! - A *join* asks the same, but only a safepoint may answer. Nobody waits.
//! - A *stop* waits until all mutators of some scope have stepped out at once, which they do only at
//!   a safepoint.
//!
//! A mutator that is stepped out holds no pointer and no work, and has parked or given up its spans.
//! So it owes no answer.

use super::poll::{Poll, Request};
use super::progress::{Phase, Progress};
use crate::allocator::cache::Epoch;
use crate::marker::stamp::CycleId;
use crate::platform::Instant;
use crate::policy::waiting::Meeting;
use crate::stats::Cause;
use crate::sync::atomic::{AtomicU8, Ordering::Relaxed};
use crate::sync::{Condvar, Mutex, MutexGuard, unpoisoned};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::time::Duration;

/// How mutators are to behave.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Mode {
    pub barriers: bool,
    pub cycle: CycleId,
    /// How many cycles have started. Unlike `cycle`, it never comes round again.
    pub cycles: u64,
    pub epoch: Epoch,
}

/// Whom a stop is for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Scope {
    /// The mutators that have made or opened a shared root.
    #[default]
    Sharers,
    Everybody,
}

impl Scope {
    fn covers(self, shares: bool) -> bool {
        shares || self == Self::Everybody
    }
}

/// A mutator that is running.
struct Runner {
    poll: Arc<Poll>,
    shares: bool,
    /// A stop has failed for lack of it, and it has passed no safepoint since.
    absent: bool,
}

#[derive(Default)]
pub(super) struct State {
    pub mode: Mode,
    pub progress: Progress,
    /// Whom the next stop of this phase is for.
    pub scope: Scope,
    /// A cycle is wanted whatever the size of the heap.
    pub wanted: Option<Cause>,
    running: Vec<Runner>,
    /// Somebody has stopped these mutators, or is waiting to.
    stopping: Option<Scope>,
    meeting: Meeting,
    /// How often a mutator has stepped in.
    steps_in: u64,
}

impl State {
    fn runner(&mut self, poll: &Poll) -> &mut Runner {
        let is_it = |runner: &&mut Runner| std::ptr::eq(&*runner.poll, poll);
        (self.running.iter_mut().find(is_it)).expect("a mutator that has stepped in")
    }

    fn runners_in(&mut self, scope: Scope) -> impl Iterator<Item = &mut Runner> {
        (self.running.iter_mut()).filter(move |runner| scope.covers(runner.shares))
    }

    pub fn ask_for_safepoints(&mut self, scope: Scope) {
        (self.runners_in(scope)).for_each(|runner| runner.poll.raise(Request::Safepoint));
    }

    pub fn note_sharing(&mut self, poll: &Poll) {
        self.runner(poll).shares = true;
        if self.stopping.is_some() {
            poll.raise(Request::Safepoint);
        }
    }
}

pub(super) type Locked<'a> = MutexGuard<'a, State>;

#[derive(Default)]
pub(crate) struct World {
    state: Mutex<State>,
    changed: Condvar,
    // These change under the lock. They are read without it only as hints, so Relaxed.
    phase: AtomicU8,
    running: AtomicUsize,
    /// Running mutators that have not answered the current handshake or join.
    unanswered: AtomicUsize,
    /// Threads waiting on `changed`. Notifying nobody would still cost a system call.
    sleepers: AtomicUsize,
}

/// Everybody is stopped until this is dropped.
pub(crate) struct Stopped<'a>(pub(super) &'a World);

/// The phase has moved on, somebody else is stopping the mutators, or one did not reach a safepoint in
/// time. That one is still asked to.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct NotStopped;

/// What a mutator finds at a safepoint.
pub(crate) struct Arrival {
    /// Somebody is waiting for it to step out.
    pub is_awaited: bool,
    pub wanted: Option<Cause>,
}

/// How a running mutator may attempt the stop that the phase needs.
pub(crate) enum Attempt {
    /// It is one of those to be stopped, so it steps out and waits so long for the others.
    SteppedOut(Duration),
    /// It is not, so it waits for nobody. If any of them is running, they will see to it.
    InPassing,
}

impl World {
    pub(super) fn lock(&self) -> Locked<'_> {
        unpoisoned(self.state.lock())
    }

    #[inline]
    pub fn phase(&self) -> Phase {
        Phase::ALL[usize::from(self.phase.load(Relaxed))]
    }

    pub(super) fn set_phase(&self, state: &mut State, phase: Phase) {
        self.phase.store(phase as u8, Relaxed);
        state.meeting = Meeting::default();
        self.wake_sleepers();
    }

    pub fn running(&self) -> usize {
        self.running.load(Relaxed)
    }

    pub(super) fn awaits_answers(&self) -> bool {
        self.unanswered.load(Relaxed) > 0
    }

    pub fn mode(&self) -> Mode {
        self.lock().mode
    }

    pub fn progress(&self) -> Progress {
        self.lock().progress
    }

    /// For a running mutator: how often one has stepped in, unless another is running.
    pub fn steps_in_if_alone(&self) -> Option<u64> {
        let state = self.lock();
        (state.running.len() == 1).then_some(state.steps_in)
    }

    /// How many cycles have been trusted, unless one is running.
    pub fn trusted_cycles_if_idle(&self) -> Option<u64> {
        let state = self.lock();
        (self.phase() == Phase::Idle).then_some(state.progress.trusted)
    }

    /// Under the lock this misses nobody. Without it, it only shortens sleeps that have a timeout.
    pub fn wake_sleepers(&self) {
        if self.sleepers.load(Relaxed) > 0 {
            self.changed.notify_all();
        }
    }

    pub(super) fn sleep<'a>(&self, state: Locked<'a>, timeout: Option<Duration>) -> Locked<'a> {
        self.sleepers.fetch_add(1, Relaxed);
        let state = match timeout {
            None => unpoisoned(self.changed.wait(state)),
            Some(timeout) => unpoisoned(self.changed.wait_timeout(state, timeout)).0,
        };
        self.sleepers.fetch_sub(1, Relaxed);
        state
    }

    /// Becomes a running mutator, once no stop is in its way. Says how long that took, if it waited.
    pub fn step_in(&self, poll: &Arc<Poll>, shares: bool) -> (Mode, Option<Duration>) {
        let (mut state, mut began) = (self.lock(), None);
        while state.stopping.is_some_and(|scope| scope.covers(shares)) {
            began.get_or_insert_with(Instant::now);
            state = self.sleep(state, None);
        }
        state.steps_in += 1;
        state.running.push(Runner {
            poll: poll.clone(),
            shares,
            absent: false,
        });
        self.running.store(state.running.len(), Relaxed);
        (state.mode, began.map(|began| began.elapsed()))
    }

    /// Stops running. The caller has handed over all that it held, which answers any request.
    pub fn step_out(&self, poll: &Arc<Poll>) {
        let mut state = self.lock();
        (state.running).retain(|runner| !Arc::ptr_eq(&runner.poll, poll));
        self.running.store(state.running.len(), Relaxed);
        self.count_answer(poll, Request::Handshake);
        self.count_answer(poll, Request::Join);
        self.wake_sleepers();
    }

    /// Answers a handshake or a join: `adopt` hands over grey objects and takes on the mode.
    pub fn answer(&self, poll: &Poll, request: Request, adopt: impl FnOnce(Mode)) {
        let state = self.lock();
        adopt(state.mode);
        self.count_answer(poll, request);
    }

    fn count_answer(&self, poll: &Poll, request: Request) {
        if poll.has(request) {
            poll.lower(request);
            if self.unanswered.fetch_sub(1, Relaxed) == 1 {
                self.wake_sleepers();
            }
        }
    }

    /// Asks every running mutator for a handshake or a join, and enters `phase`.
    pub(super) fn ask_all(&self, state: &mut State, request: Request, phase: Phase) {
        self.unanswered.store(state.running.len(), Relaxed);
        (state.running.iter()).for_each(|runner| runner.poll.raise(request));
        self.set_phase(state, phase);
    }

    pub fn ask_all_for_safepoints(&self) {
        self.lock().ask_for_safepoints(Scope::Everybody);
    }

    /// Notes that a mutator is at a safepoint.
    pub fn arrive(&self, poll: &Poll) -> Arrival {
        poll.lower(Request::Safepoint);
        let mut state = self.lock();
        let runner = state.runner(poll);
        let (was_absent, shares) = (std::mem::take(&mut runner.absent), runner.shares);
        if was_absent {
            self.wake_sleepers();
        }
        Arrival {
            is_awaited: state.stopping.is_some_and(|scope| scope.covers(shares)),
            wanted: state.wanted,
        }
    }

    /// Has the mutators try to start a cycle at their safepoints, if none is running.
    pub fn want(&self, cause: Cause) {
        let mut state = self.lock();
        if self.phase() == Phase::Idle {
            (state.wanted, state.meeting) = (Some(cause), Meeting::default());
        }
    }

    fn may_attempt(state: &mut State, poll: &Poll, size: usize) -> bool {
        let would_wait = state.scope.covers(state.runner(poll).shares);
        let others = state.runners_in(state.scope);
        let others = others.filter(|runner| !std::ptr::eq(&*runner.poll, poll));
        let anybody_absent = others.map(|runner| runner.absent).reduce(|a, b| a | b);
        // One that waits for nobody can only ask, and the absent have been asked already.
        anybody_absent
            .is_none_or(|absent| (would_wait || !absent) && state.meeting.may_attempt(size, absent))
    }

    /// Whether `attempt` would allow one.
    pub fn is_worth_attempting(&self, poll: &Poll, size: usize) -> bool {
        Self::may_attempt(&mut self.lock(), poll, size)
    }

    /// Whether, and how, a mutator at a safepoint may attempt a stop with the heap at `size`.
    pub fn attempt(&self, poll: &Poll, size: usize, goal: usize) -> Option<Attempt> {
        let state = &mut *self.lock();
        Self::may_attempt(state, poll, size).then(|| {
            match state.scope.covers(state.runner(poll).shares) {
                true => Attempt::SteppedOut(state.meeting.attempt(size, goal)),
                false => Attempt::InPassing,
            }
        })
    }

    /// Whether a stop that is not for this mutator has failed, and still lacks somebody.
    pub fn others_fail_to_meet(&self, shares: bool) -> bool {
        let state = self.lock();
        !state.scope.covers(shares) && state.running.iter().any(|runner| runner.absent)
    }

    /// Sleeps while the stop that `phase` needs is being attempted, or lacks an absent mutator.
    pub fn wait_for_absent(&self, phase: Phase) {
        let mut state = self.lock();
        while self.phase() == phase
            && (state.stopping.is_some() || state.running.iter().any(|runner| runner.absent))
        {
            state = self.sleep(state, None);
        }
    }

    /// Waits, with `patience`, for a moment in `phase` at which no mutator of `scope` is running. It
    /// lasts for as long as the lock is held. The caller is not a running mutator of that scope.
    pub(super) fn gather<'a>(
        &self,
        mut state: Locked<'a>,
        scope: Scope,
        phase: Phase,
        patience: Option<Duration>,
    ) -> Result<Locked<'a>, NotStopped> {
        if state.stopping.is_some() || self.phase() != phase {
            return Err(NotStopped);
        }
        state.stopping = Some(scope);
        state.ask_for_safepoints(scope);
        let (mut began, mut result) = (None, Ok(()));
        while result.is_ok() && state.runners_in(scope).next().is_some() {
            let waited = began.get_or_insert_with(Instant::now).elapsed();
            match patience.map(|patience| patience.saturating_sub(waited)) {
                Some(Duration::ZERO) => result = Err(NotStopped),
                left => state = self.sleep(state, left),
            }
        }
        for runner in state.runners_in(scope) {
            // It may have been at a safepoint just now, and must come again to be present.
            runner.poll.raise(Request::Safepoint);
            runner.absent = true;
        }
        state.stopping = None;
        self.wake_sleepers();
        result.map(|()| state)
    }

    /// For a running mutator: keeps all others from running, if none is.
    pub fn stop_if_alone(&self) -> Option<Stopped<'_>> {
        let mut state = self.lock();
        (state.running.len() == 1 && state.stopping.is_none()).then(|| {
            state.stopping = Some(Scope::Everybody);
            Stopped(self)
        })
    }

    /// Stops everybody, in `phase`. The caller is not running.
    pub fn stop(
        &self,
        phase: Phase,
        patience: Option<Duration>,
    ) -> Result<Stopped<'_>, NotStopped> {
        let mut state = self.gather(self.lock(), Scope::Everybody, phase, patience)?;
        state.stopping = Some(Scope::Everybody);
        Ok(Stopped(self))
    }
}

impl Drop for Stopped<'_> {
    fn drop(&mut self) {
        let mut state = self.0.lock();
        state.stopping = None;
        self.0.wake_sleepers();
    }
}
