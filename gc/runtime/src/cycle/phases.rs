//! A whole cycle. Every change of phase is in this file, and happens under the world's lock.
//!
//! 1. [`World::start`] opens a cycle, and asks each running mutator to *join* it: to turn its
//!    barriers on and allocate marked. A mutator does that at a safepoint of its own, where it holds
//!    no pointer but in its roots. So what its roots reach at that moment, its *snapshot*, is all
//!    that it can ever reach in this cycle, apart from new objects. Its nursery ends first.
//! 2. Marking begins when all have joined, and goes on until a probe finds nothing grey anywhere.
//! 3. What is weak and unmarked is cleared.
//! 4. Barriers go off, and only then are objects born unmarked again.
//! 5. The spans are swept, and [`World::finish`] closes the accounts.
//!
//! [`World::next`] says which step is due, and [`World::advance`] makes the changes of phase from 2
//! to 4. Any thread may call them, so progress never depends on a particular one.
//!
//! # Why mutators may join at different times
//!
//! A mutator that has never made or opened a shared root has exchanged no pointer with another, so
//! its snapshot is nobody else's business. The others, the *sharers*, can hand each other pointers,
//! so they need one snapshot in common: a cycle starts only at a moment when none of them is running.
//!
//! That leaves a mutator which becomes a sharer after the start, but before it has joined. It holds
//! pointers that no snapshot covers, and could leave them where the marker never looks. So
//! [`World::begin_sharing`] makes that cycle *void*: it frees nothing, and is not reported. The next
//! start then stops everybody, so two in a row cannot be void.
//!
//! Go avoids the sharers' stop with a barrier on every write. That cannot work here: a type that
//! implements `Share` by hand may guard a `GcRefCell` with a lock of its own, and another thread can then
//! read a pointer from that cell with no barrier.

use super::poll::{Poll, Request};
use super::progress::Phase;
use super::world::{Mode, NotStopped, Scope, State, Stopped, World};
use crate::allocator::cache::Epoch;
use crate::coverage::{Event, hit};
use crate::marker::stage::Stage;
use crate::marker::stamp::CycleId;
use crate::marker::work_pool::WorkPool;
use crate::policy::waiting::Holdup;
use crate::stats::Cause;
use std::time::Duration;

/// What a cycle needs next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Next {
    /// No cycle is running.
    Nothing,
    /// A change of phase, by [`World::advance`].
    Advance,
    /// The pool has work to take.
    Mark,
    /// A stop of all mutators, to verify the marks.
    Stop,
    /// There may be spans to sweep.
    Sweep,
    /// Its end, by [`World::finish`].
    Finish,
    /// Another thread has to do its part first.
    Wait(Holdup),
}

impl Next {
    /// Whether marking is over, and the cycle is not.
    pub fn is_of_sweep(self) -> bool {
        matches!(
            self,
            Self::Sweep | Self::Finish | Self::Wait(Holdup::Sweeper)
        )
    }
}

/// The work that goes with each change of phase: the heap's, or a model's under loom.
pub(crate) trait Cycle {
    type Item: Copy + Send;

    fn pool(&self) -> &WorkPool<Self::Item>;
    fn verifies(&self) -> bool;
    /// Opens the accounts, and puts the roots in the sealed pool.
    fn open(&self, cycle: CycleId, cause: Cause);
    /// Every mutator has joined.
    fn begin_marking(&self);
    /// Nothing is grey, so what is marked from now on is due to `stage`.
    fn begin_stage(&self, stage: Stage);
    /// The marks are final and what is weak is cleared, or the cycle is abandoned.
    fn end_marking(&self);
    /// Every cache is empty, and has the new sweep generation.
    fn begin_sweeping(&self, mode: Mode);
    fn has_unswept(&self) -> bool;
    fn is_swept(&self) -> bool;
    fn close(&self, is_void: bool);
}

impl World {
    /// The cycle's next step. Without the lock it is a hint, so each step checks for itself.
    #[inline(always)]
    pub fn next(&self, cycle: &impl Cycle) -> Next {
        match self.phase() {
            Phase::Idle => Next::Nothing,
            phase => self.next_in(phase, cycle),
        }
    }

    fn next_in(&self, phase: Phase, cycle: &impl Cycle) -> Next {
        use Phase::*;
        let pool = cycle.pool();
        match phase {
            Idle => Next::Nothing,
            Starting | Probing | BarriersOff | Flushing if !self.awaits_answers() => Next::Advance,
            Marking | Probing | Clearing if pool.has_packets() => Next::Mark,
            Starting | Probing | BarriersOff | Flushing => Next::Wait(Holdup::Mutator),
            Marking | Clearing if pool.is_drained() => Next::Advance,
            Marking | Clearing => Next::Wait(Holdup::Marker),
            Verifying => Next::Stop,
            Sweeping if cycle.has_unswept() => Next::Sweep,
            Sweeping if cycle.is_swept() => Next::Finish,
            Sweeping => Next::Wait(Holdup::Sweeper),
        }
    }

    /// Sleeps until something changes, or for `timeout`, unless the next step is no longer `seen`.
    pub fn wait_for_change(&self, cycle: &impl Cycle, seen: Next, timeout: Duration) {
        let state = self.lock();
        if self.next(cycle) == seen {
            drop(self.sleep(state, Some(timeout)));
        }
    }

    /// Starts a cycle, with `patience` for the sharers to reach a safepoint. The caller is not a
    /// running sharer, unless it has no patience.
    pub fn start(
        &self,
        cycle: &impl Cycle,
        cause: Cause,
        patience: Duration,
    ) -> Result<(), NotStopped> {
        let state = self.lock();
        let scope = state.scope;
        let mut state = self.gather(state, scope, Phase::Idle, Some(patience))?;
        state.mode.cycle = state.mode.cycle.next();
        state.mode.barriers = true;
        state.mode.epoch.born_marked = true;
        state.progress.started += 1;
        state.mode.cycles = state.progress.started;
        state.wanted = None;
        cycle.pool().open_sealed();
        cycle.open(state.mode.cycle, cause);
        self.ask_all(&mut state, Request::Join, Phase::Starting);
        Ok(())
    }

    /// Makes a running mutator a sharer, before it makes or opens a shared root.
    pub fn begin_sharing(
        &self,
        pool: &WorkPool<impl Copy + Send>,
        poll: &Poll,
        adopt: impl FnOnce(Mode),
    ) {
        let mut state = self.lock();
        state.note_sharing(poll);
        if poll.has(Request::Join) {
            hit(Event::VoidCycle);
            state.progress.void = Some(state.progress.started);
            pool.abandon();
            // The other sharers' barriers read what it is about to write, so it needs its own. It
            // may hold a guard from before, so marking still waits for it to join.
            adopt(state.mode);
        }
    }

    /// Takes one step from starting toward sweeping, if the cycle is ready for it. Returns the phase
    /// after the step.
    pub fn advance(&self, cycle: &impl Cycle) -> Option<Phase> {
        let (state, pool) = (&mut *self.lock(), cycle.pool());
        match self.phase() {
            _ if self.awaits_answers() => return None,
            Phase::Starting => {
                cycle.begin_marking();
                pool.unseal();
                self.set_phase(state, Phase::Marking);
            }
            Phase::Marking if pool.begin_probe() => {
                // Either stage spoils the probe, if it has work.
                if pool.promote(Stage::Ephemerons) {
                    hit(Event::Ephemerons);
                } else if !pool.promote(Stage::Resurrect) {
                    self.ask_all(state, Request::Handshake, Phase::Probing);
                }
            }
            Phase::Probing => self.set_phase(state, end_probe(cycle)),
            Phase::Clearing if pool.is_drained() => {
                cycle.end_marking();
                if cycle.verifies() && !pool.is_abandoned() {
                    state.scope = Scope::Everybody;
                    state.ask_for_safepoints(Scope::Everybody);
                    self.set_phase(state, Phase::Verifying);
                } else {
                    self.turn_barriers_off(state);
                }
            }
            Phase::BarriersOff => {
                state.mode.epoch = Epoch {
                    sweepgen: state.mode.epoch.sweepgen.next(),
                    born_marked: false,
                };
                self.ask_all(state, Request::Handshake, Phase::Flushing);
            }
            Phase::Flushing => {
                state.progress.trusted += u64::from(!pool.is_abandoned());
                cycle.begin_sweeping(state.mode);
                self.set_phase(state, Phase::Sweeping);
            }
            _ => return None,
        }
        Some(self.phase())
    }

    fn turn_barriers_off(&self, state: &mut State) {
        state.mode.barriers = false;
        self.ask_all(state, Request::Handshake, Phase::BarriersOff);
    }

    /// Ends the cycle, if its sweep is done.
    pub fn finish(&self, cycle: &impl Cycle) -> bool {
        let state = &mut *self.lock();
        let is_over = self.phase() == Phase::Sweeping && cycle.is_swept();
        if is_over {
            let is_void = state.progress.void == Some(state.progress.started);
            cycle.close(is_void);
            state.progress.finished += 1;
            state.scope = match is_void {
                true => Scope::Everybody,
                false => Scope::Sharers,
            };
            self.set_phase(state, Phase::Idle);
        }
        is_over
    }
}

/// Every mutator has answered the probe. Unless it was spoiled, nothing is grey, so the next stage
/// that has work may begin. If none has, the marks are final.
fn end_probe(cycle: &impl Cycle) -> Phase {
    let pool = cycle.pool();
    let stages = [
        (Stage::Revive, Event::Revivals),
        (Stage::Finalize, Event::Finalizers),
    ];
    for (stage, event) in stages {
        if pool.is_probing() && pool.has_deferred(stage) {
            hit(event);
            cycle.begin_stage(stage);
            pool.promote(stage);
        }
    }
    if !pool.close() {
        return Phase::Marking;
    }
    pool.promote(Stage::Clear);
    Phase::Clearing
}

impl Stopped<'_> {
    /// Goes on from the verifying phase, in which this stop was made.
    pub fn end_verifying(&self) {
        self.0.turn_barriers_off(&mut self.0.lock());
    }
}
