//! Safepoints: where the mutator holds no unrooted pointer, so a cycle may start and destructors may
//! run.
//!
//! Every `unsafe fn` here asks the same of its caller: the mutator is entered, and no pointer or
//! guard that it has handed out is used afterwards.

use super::assist::SWEEP_BATCH;
use super::{Mutator, OnDrop};
use crate::allocator::SpanShape;
use crate::allocator::ledger::Refusal;
use crate::allocator::size_class::{Contents, Placement};
use crate::cycle::world::{NotStopped, Phase, Poll};
use crate::marker::tracer::Tracer;
use crate::marker::walk::ObjectGraph;
use crate::stats::{Cause, SpanRecord};
use crate::sweeper::Lanes;
use crate::sync::unpoisoned;
use crate::user_code;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// Without workers: the marking that each safepoint does, so that a cycle ends without allocation.
const SAFEPOINT_WORK: u64 = 256;
/// How much a mutator that has given up on a stop may allocate before it tries again, at least. A
/// stop empties its cache, so this has to cover a fresh span for each class in use.
const LEAST_RESPITE: usize = 512 << 10;

impl Mutator {
    /// Runs `body` with this mutator running on the current thread.
    ///
    /// # Panics
    ///
    /// If the thread is in a context already, or in a destructor.
    #[track_caller]
    pub fn enter<R>(&mut self, body: impl FnOnce(&Self) -> R) -> R {
        user_code::enter();
        self.resume();
        let _leave = OnDrop(|| self.suspend());
        // SAFETY: nothing has been handed out yet.
        unsafe { self.full_safepoint() };
        let result = body(self);
        // SAFETY: what `body` was handed borrows from its argument, so the result holds none of it.
        unsafe { self.safepoint() };
        result
    }

    fn resume(&self) {
        let world = &self.collector().world;
        let began = world.is_stopping().then(Instant::now);
        if self.step_in() {
            began.inspect(|began| self.collector().pauses.add(began.elapsed()));
        }
    }

    fn suspend(&self) {
        self.step_out();
        user_code::leave();
        self.collector().hand_over();
        self.collector().watch_idle();
    }

    /// Runs `body` while this mutator holds nobody up, and the thread may enter another.
    ///
    /// # Safety
    ///
    /// This is a safepoint, and `body` does not use this mutator.
    pub unsafe fn blocking<R>(&self, body: impl FnOnce() -> R) -> R {
        // SAFETY: passed on from the caller.
        unsafe { self.safepoint() };
        self.suspend();
        let _back = OnDrop(|| {
            user_code::reenter();
            self.resume();
        });
        body()
    }

    /// The word that says whether the collector wants a safepoint.
    pub fn poll(&self) -> &Poll {
        &self.poll
    }

    /// Does what the collector wants, if anything.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    pub unsafe fn safepoint(&self) {
        if self.poll.is_raised() {
            // SAFETY: passed on from the caller.
            unsafe { self.full_safepoint() };
        }
    }

    #[cold]
    #[inline(never)]
    unsafe fn full_safepoint(&self) {
        let collector = self.collector();
        self.poll.reach_safepoint();
        if collector.world.is_stopping() {
            self.pause(|| ());
        }
        self.answer_handshake();
        if collector.config.stress {
            // SAFETY: this is a safepoint.
            unsafe { self.collect_for(Cause::Explicit) };
        } else if self.limit_needs_collection() {
            let began = Instant::now();
            // SAFETY: this is a safepoint.
            unsafe { self.relieve_pressure() };
            collector.pauses.add(began.elapsed());
        }

        let incremental = collector.config.workers == 0 && !collector.config.stepped;
        if incremental && self.barriers.get() {
            self.mark(SAFEPOINT_WORK);
            self.drive();
        }
        if collector.world.phase() == Phase::Verifying {
            self.stop_world(|patience| collector.verify_cycle(Some(patience)));
        }
        if collector.world.phase() == Phase::Sweeping {
            let debt = self.sweep_debt(0);
            if debt > 0 || incremental {
                traced!("sweep");
                let began = Instant::now();
                self.sweep(Lanes::All, debt.max(SWEEP_BATCH));
                collector.assists.add(began.elapsed());
            }
            collector.finish_cycle();
        }
        if collector.world.phase() == Phase::Idle {
            self.start_cycle_if_due();
        }

        let unfinished = incremental && collector.world.phase() != Phase::Idle;
        if unfinished || collector.config.stress || collector.exhausted.load(Relaxed) {
            self.poll.ask_for_safepoint();
        }
        self.report_verify_failure();
    }

    fn start_cycle_if_due(&self) {
        let collector = self.collector();
        let cause = if collector.allocator.ledger.size() >= collector.books().plan.trigger {
            Cause::Growth
        } else if collector.idle_cycle_wanted.load(Relaxed) {
            Cause::Idle
        } else {
            return;
        };
        if self.stop_world(|patience| collector.start_cycle(cause, Some(patience))) {
            self.mark(collector.first_assist());
            self.drive();
        }
    }

    fn pause<R>(&self, work: impl FnOnce() -> R) -> R {
        let began = Instant::now();
        let result = self.stepped_out(work);
        self.collector().pauses.add(began.elapsed());
        result
    }

    /// If another mutator is slow to reach a safepoint, we go on and leave the job to it. Each time
    /// that we have to come back we wait twice as long, so the heap grows ever more slowly.
    fn stop_world(&self, job: impl FnOnce(Duration) -> Result<(), NotStopped>) -> bool {
        let collector = self.collector();
        let patience = collector.books().patience;
        let result = self.pause(|| job(patience));
        if result == Err(NotStopped::TimedOut) {
            let size = collector.allocator.ledger.size();
            let mut books = collector.books();
            books.patience = patience.saturating_mul(2).min(Duration::from_secs(1));
            collector.nudge_at.store(
                size + (books.plan.goal.min(size) / 16).max(LEAST_RESPITE),
                Relaxed,
            );
        }
        result.is_ok()
    }

    fn limit_needs_collection(&self) -> bool {
        let collector = self.collector();
        if self.refused.take() || collector.is_under_pressure() {
            self.exhausted_safepoints.set(0);
            return true;
        }
        // The program may drop data at any time, so look again now and then, ever more rarely.
        let passed = self.exhausted_safepoints.get() + 1;
        let exhausted = collector.exhausted.load(Relaxed);
        self.exhausted_safepoints
            .set(if exhausted { passed } else { 0 });
        exhausted && (passed <= 2 || passed == 8u64.pow(passed.ilog(8)))
    }

    unsafe fn relieve_pressure(&self) {
        let collector = self.collector();
        if collector.is_under_pressure() && collector.world.phase() != Phase::Idle {
            let (running, size) = (collector.world.cycles_started(), self.ledger().footprint());
            self.stepped_out(|| collector.run_until(running, Cause::Limit, &mut self.own_tracer()));
            // A cycle that began earlier has done, if it made as much room as a new one could.
            if self.ledger().footprint() < size && !collector.is_under_pressure() {
                return;
            }
        }
        // SAFETY: passed on from the caller.
        unsafe { self.collect_for(Cause::Limit) };
    }

    /// A tracer for use while stepped out, when destructors may run.
    fn own_tracer(&self) -> Tracer {
        Tracer::new(&self.collector().marking)
    }

    unsafe fn collect_for(&self, cause: Cause) {
        let collector = self.collector();
        // No cycle can start while we run, so the next one has a snapshot from after this call.
        let next = collector.world.cycles_started() + 1;
        self.stepped_out(|| collector.run_until(next, cause, &mut self.own_tracer()));
        if collector.exhausted.load(Relaxed) {
            self.poll.ask_for_safepoint();
        }
        self.report_verify_failure();
    }

    /// Destroys and counts all that is unreachable now.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    pub unsafe fn collect(&self) {
        self.refused.set(false);
        // SAFETY: passed on from the caller.
        unsafe { self.collect_for(Cause::Explicit) };
    }

    /// Collects, if that is what it takes to make room for an object of `bytes` under the limit.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    pub unsafe fn reserve(&self, bytes: usize) -> Result<(), Refusal> {
        self.ledger().could_ever_fit(bytes)?;
        // The most that it could take: with a header, a length, and a record for its destructor.
        let padded = bytes + 64;
        let needed = match Placement::of(padded, 1, Contents::Destructor) {
            Placement::Small(class, _) => SpanShape::small(class).footprint(),
            _ => SpanShape::large(padded, 1, Contents::Destructor).footprint(),
        };
        // SAFETY: passed on from the caller.
        unsafe {
            self.safepoint();
            if self.ledger().fits(needed).is_err() {
                self.collect_for(Cause::Limit);
            }
        }
        self.ledger()
            .fits(needed)
            .or_else(|_| self.ledger().fits(bytes.next_multiple_of(crate::PAGE)))
    }

    /// Every span, with this mutator's own given back first so that their counts are exact.
    pub fn census(&self) -> Vec<SpanRecord> {
        self.cache
            .flush(&self.collector().allocator, self.cache.epoch());
        self.collector().census()
    }

    /// Walks the reachable objects with the world stopped.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    pub unsafe fn object_graph(&self) -> ObjectGraph {
        self.stepped_out(|| self.collector().object_graph(&mut self.own_tracer()))
    }

    pub(super) fn report_verify_failure(&self) {
        let collector = self.collector();
        if collector.config.verify && !std::thread::panicking() {
            let failure = unpoisoned(collector.verify_failure.lock()).take();
            if let Some(fault) = failure {
                panic!("heap verification failed, so that cycle freed nothing: {fault}");
            }
        }
    }
}
