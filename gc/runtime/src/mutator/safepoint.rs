//! Safepoints: where the mutator holds no unrooted pointer, so it may join a cycle and run
//! destructors.
//!
//! Every `unsafe fn` here asks the same of its caller: the mutator is entered, and no pointer or
//! guard that it has handed out is used afterwards.

use super::{Mutator, thread_claim};
use crate::address::PAGE;
use crate::allocator::SpanShape;
use crate::allocator::ledger::Refusal;
use crate::cycle::collector::Collector;
use crate::cycle::poll::Poll;
use crate::cycle::safepoint::Safepoint;
use crate::marker::walk::{Detail, ObjectGraph, walk};
use crate::platform::{OutOfMemory, Scratch};
use crate::stats::{Cause, SpanRecord};
use crate::sync::OnDrop;
use std::time::Duration;

impl Mutator {
    #[inline]
    pub(super) unsafe fn at_safepoint(&self) -> Safepoint<'_> {
        // SAFETY: passed on from the caller.
        unsafe { Safepoint::new(self.away(), &self.assists, &self.limit) }
    }

    #[cold]
    #[inline(never)]
    unsafe fn pass_safepoint(&self) {
        // SAFETY: passed on from the caller.
        unsafe { self.at_safepoint() }.pass();
    }

    /// Runs `body` with this mutator running on the current thread.
    ///
    /// # Panics
    ///
    /// If the thread is in a context already, or in a destructor.
    #[track_caller]
    pub fn enter<R>(&mut self, body: impl FnOnce(&Self) -> R) -> R {
        thread_claim::take();
        // SAFETY: nothing has been handed out before `body`. What that is handed borrows from its
        // argument, so neither its result nor a panic holds any of it.
        unsafe {
            self.begin_running();
            let _leave = OnDrop(|| self.leave());
            self.pass_safepoint();
            let result = body(self);
            self.safepoint();
            result
        }
    }

    /// The thread has been claimed.
    unsafe fn begin_running(&self) {
        // SAFETY: passed on from the caller.
        unsafe { self.at_safepoint() }.enter();
    }

    unsafe fn leave(&self) {
        // SAFETY: passed on from the caller.
        unsafe { self.at_safepoint() }.leave();
        thread_claim::give_up();
    }

    /// Runs `body` while this mutator holds nobody up, and the thread may enter another.
    ///
    /// # Safety
    ///
    /// This is a safepoint, and `body` does not use this mutator.
    pub unsafe fn blocking<R>(&self, body: impl FnOnce() -> R) -> R {
        // SAFETY: passed on from the caller.
        unsafe {
            self.safepoint();
            self.leave();
        }
        let _back = OnDrop(|| {
            thread_claim::take_back();
            // SAFETY: it has left at a safepoint, and has not been used since.
            unsafe { self.begin_running() };
        });
        body()
    }

    /// Runs `body`, which may be slow, while this mutator holds nobody up.
    ///
    /// # Safety
    ///
    /// As for [`blocking`](Self::blocking).
    pub unsafe fn stepped_out(&self, body: impl FnOnce()) {
        // SAFETY: passed on from the caller.
        unsafe { self.at_safepoint() }.stepped_out(body);
    }

    /// The word that says whether the collector wants a safepoint.
    pub fn poll(&self) -> &Poll {
        self.part.poll()
    }

    /// Does what the collector wants, if anything.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    #[inline]
    pub unsafe fn safepoint(&self) {
        if self.poll().is_urgent() || self.poll().is_raised() && self.assists.count_safepoint() {
            // SAFETY: passed on from the caller.
            unsafe { self.pass_safepoint() };
        }
    }

    /// Does the collector's work for about `budget`. True if more is left.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    pub unsafe fn collect_for(&self, budget: Duration) -> bool {
        // SAFETY: passed on from the caller.
        unsafe { self.at_safepoint() }.use_spare_time(budget)
    }

    /// Destroys and counts all that is unreachable now.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    pub unsafe fn collect(&self) {
        // SAFETY: passed on from the caller.
        unsafe { self.at_safepoint() }.collect(Cause::Explicit);
    }

    /// Collects, if that is what it takes to make room for an object of `bytes` under the limit.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    pub unsafe fn reserve(&self, bytes: usize) -> Result<(), Refusal> {
        let ledger = self.ledger();
        ledger.could_ever_fit(bytes)?;
        let most = SpanShape::most_footprint(bytes);
        // SAFETY: passed on from the caller.
        unsafe {
            self.safepoint();
            if ledger.fits(most).is_err() && !self.limit.is_hopeless(&self.part, bytes) {
                self.at_safepoint().collect_at_limit();
            }
        }
        (ledger.fits(most)).or_else(|_| ledger.fits(bytes.next_multiple_of(PAGE)))
    }

    /// Every span, with this mutator's own given back first so that their counts are exact.
    pub fn census(&self) -> Result<Scratch<SpanRecord>, OutOfMemory> {
        self.rounds.empty_cache(&self.part);
        let (mut spans, mut listed) = (Scratch::new(), Ok(()));
        (self.collector()).census(&mut |span| listed = listed.and_then(|()| spans.push(span)));
        listed.map(|()| spans)
    }

    /// Walks the reachable objects with the world stopped.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    pub unsafe fn object_graph(&self, detail: Detail) -> Result<ObjectGraph, OutOfMemory> {
        let Collector { marker, roots, .. } = self.collector();
        // SAFETY: passed on from the caller, and the walk runs with the world stopped.
        unsafe {
            self.at_safepoint()
                .with_world_stopped(|| walk(marker, roots, detail))
        }
    }
}
