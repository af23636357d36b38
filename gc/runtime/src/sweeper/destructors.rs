//! Sweeping the spans whose objects have destructors.
//!
//! A destructor may take any time, so the sweep must be able to end without it. While a thread is
//! in one, another may *take back* its span, and with it that thread's part in the sweep. The one
//! object is then *spared*: every sweep marks it until its destructor has returned. Its neighbours,
//! dead or alive, are swept as usual.

use super::calls::DestructorCall;
use super::running::spare;
use super::{Kind, Sweeper, Sweeping};
use crate::allocator::Allocator;
use crate::allocator::arena::Arena;
use crate::allocator::size_class::{SPAN_CLASSES, SpanClass};
use crate::allocator::span::young::DoomedOwner;
use crate::allocator::span::{DeadObject, Span, Unmarked};
use crate::allocator::young::YoungSpans;
use crate::sync::unpoisoned;
use std::ops::ControlFlow;
use std::sync::Arc;

/// A claimed span whose destructors are still to run.
pub(crate) struct DestructorWork<'a> {
    sweeping: Sweeping<'a>,
    span: Span,
}

impl Sweeper {
    pub fn destructor_panics(&self) -> u64 {
        self.destructors.panics.count()
    }

    /// Whether this heap has ever made a span for objects with destructors.
    pub fn has_destructors(&self, allocator: &Allocator) -> bool {
        let mut classes = (0..SPAN_CLASSES).map(SpanClass::from_index);
        classes.any(|class| {
            Kind::of(class) == Kind::WithDestructors && allocator.centrals.if_used(class).is_some()
        })
    }

    /// Claims a span with destructors, if one is left. This runs none of them.
    pub fn claim_destructors<'a>(&'a self, allocator: &'a Allocator) -> Option<DestructorWork<'a>> {
        let taken_back = self.destructors.lock().taken_back.pop_front();
        if let Some(span) = taken_back {
            let sweeping = self.take_part(allocator, self.active.inherit());
            return Some(DestructorWork { sweeping, span });
        }
        let sweeping = self.take_part(allocator, self.active.register()?);
        let span = sweeping.claim_next(Kind::WithDestructors)?;
        Some(DestructorWork { sweeping, span })
    }

    /// Takes their spans from all threads that are in a destructor, for others to finish.
    pub fn take_back_spans(&self, allocator: &Allocator) {
        let state = &mut *self.destructors.lock();
        for object in state.calls.iter().filter_map(|call| call.take_back()) {
            // SAFETY: the object's span was claimed and is not yet swept, and it is ours now.
            unsafe {
                spare(allocator, object);
                let base = Arena::of(object).span_base(object);
                state.taken_back.push_front(Span::from_base(base));
            }
            state.has_spared = true;
        }
    }

    /// Runs those destructors of a nursery's doomed objects that only free memory, and lists the `handles`.
    /// Returns how many it has run, or `None` if there are more handles than `most`.
    ///
    /// # Safety
    ///
    /// Nothing reaches the doomed objects, and the nursery is not parked.
    pub unsafe fn destroy_all_but_handles(
        &self,
        spans: &YoungSpans,
        handles: &mut Vec<DoomedOwner>,
        most: usize,
    ) -> Option<usize> {
        let (destructors, mut count) = (&self.destructors, 0);
        let destroy = |dead| {
            count += 1;
            // SAFETY: passed on from the caller, who alone can free its slot.
            unsafe { destructors.run(dead) };
        };
        let has_room =
            (destructors.panics).destroying(|| spans.sort_out_doomed(handles, most, destroy));
        has_room.then_some(count)
    }

    /// Runs the destructors of a parked nursery's doomed handles, until `is_late` for the number that
    /// have run, or until `call` is taken back. False if any is left.
    ///
    /// # Safety
    ///
    /// Nothing reaches them, and `call` was begun with the first before the nursery was parked.
    pub unsafe fn destroy_young(
        &self,
        call: &Arc<DestructorCall>,
        doomed: &[DoomedOwner],
        is_late: impl Fn(usize) -> bool,
    ) -> bool {
        let destructors = &self.destructors;
        destructors.panics.destroying(|| {
            for (done, object) in (1..).zip(doomed) {
                // SAFETY: the call names it, so every sweep spares it, and leaves its record to us.
                unsafe { object.take().map(|dead| destructors.run(dead)) };
                let next = doomed.get(done).filter(|_| !is_late(done));
                if !call.go_on(object.address, next.map(|next| next.address)) {
                    (destructors.lock().calls).retain(|other| !Arc::ptr_eq(other, call));
                    destructors.returned.notify_all();
                    return false;
                }
                if next.is_none() {
                    return done == doomed.len();
                }
            }
            true
        })
    }

    /// Comes before a nursery's spans are given up. If its mutator is running destructors, it stops
    /// after this one, whose object is spared until then.
    pub fn take_back_young(&self, call: &Arc<DestructorCall>) {
        let mut state = self.destructors.lock();
        if call.take_back().is_some() {
            state.calls.push(call.clone());
        }
    }

    /// Whether the latest sweep has spared an object.
    pub fn has_spared(&self) -> bool {
        self.destructors.lock().has_spared
    }

    /// Waits for the destructors of the objects that are spared now. True if the latest sweep has
    /// spared any, whose slots it takes another cycle to free.
    pub fn await_spared(&self) -> bool {
        let mut state = self.destructors.lock();
        let (has_spared, mut calls) = (state.has_spared, state.calls.clone());
        calls.retain(|call| call.spared_object().is_some());
        while calls.iter().any(|call| call.spared_object().is_some()) {
            state = unpoisoned(self.destructors.returned.wait(state));
        }
        has_spared
    }

    /// Runs every remaining destructor, and unmaps the memory.
    ///
    /// # Safety
    ///
    /// As for [`Allocator::tear_down`].
    pub unsafe fn tear_down(&self, allocator: &Allocator) {
        let destructors = &self.destructors;
        // SAFETY: nobody uses the heap any more, and a span is freed only after its destructors.
        let destroy_all = || unsafe { allocator.tear_down(|dead| destructors.run(dead)) };
        destructors.panics.destroying(destroy_all);
    }
}

impl DestructorWork<'_> {
    /// Sweeps this span and more like it, up to `bytes` of pages. Returns the bytes swept.
    pub fn run(self, bytes: usize) -> usize {
        let Self { mut sweeping, span } = self;
        let (sweeper, call) = (sweeping.sweeper, Arc::<DestructorCall>::default());
        let destructors = &sweeper.destructors;
        destructors.lock().calls.push(call.clone());
        let destroy = |dead: DeadObject| {
            // SAFETY: it is unmarked, and its span is ours or spares it.
            match call.run(dead.address, || unsafe { destructors.run(dead) }) {
                true => ControlFlow::Continue(()),
                false => ControlFlow::Break(()),
            }
        };

        let mut next = Some(span);
        let outcome = destructors.panics.destroying(|| {
            while let Some(mut span) = next.take() {
                if sweeping.unmarked != Unmarked::Keep {
                    span.take_destructors(destroy)?;
                }
                sweeping.sweep(&mut span);
                // One at a time, so that none waits for the next destructor.
                sweeping.file_or_free(span, &mut sweeping.allocator.freed_spans());
                if sweeping.swept.bytes < bytes {
                    next = sweeping.claim_next(Kind::WithDestructors);
                }
            }
            ControlFlow::Continue(())
        });

        (destructors.lock().calls).retain(|other| !Arc::ptr_eq(other, &call));
        if outcome.is_continue() {
            return sweeping.end().bytes;
        }
        // The ticket has gone with the span.
        std::mem::forget(sweeping.ticket);
        destructors.returned.notify_all();
        sweeping.swept.bytes
    }
}
