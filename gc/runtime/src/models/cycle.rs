//! A heap of a few objects around the real [`World`] and [`WorkPool`].
//!
//! The tracer and the barriers need arenas, so they are restated here, in the same order of calls.
//! The marks and pointers are Relaxed, so that only the protocol under test orders anything.

use super::{Guarded, take_one};
use crate::cycle::phases::Cycle;
use crate::cycle::poll::{Poll, Request};
use crate::cycle::progress::Phase;
use crate::cycle::world::{Mode, World};
use crate::marker::stage::Stage;
use crate::marker::stamp::CycleId;
use crate::marker::work_pool::{Revival, WorkPool};
use crate::stats::Cause;
use crate::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::Arc;
use std::time::Duration;

/// Stands for no object.
pub const NULL: usize = usize::MAX;

/// A packet of one item.
#[derive(Clone, Copy)]
pub enum Work {
    Trace(usize),
    Shade(usize),
    /// Shades an object when no packet can be had.
    Spill(usize),
    /// Puts off the shading of an object, as a weak map or a finalization queue does.
    Defer(Stage, usize),
    /// Traces the weak pointer.
    TraceWeak,
    ClearWeak,
    /// A `trace` that panics.
    Panic,
}

struct Object {
    marked: AtomicBool,
    next: AtomicUsize,
    traced: Guarded,
}

pub struct Heap {
    pub world: World,
    pub pool: WorkPool<Work>,
    objects: Vec<Object>,
    weak: AtomicUsize,
    roots: Vec<Work>,
}

impl Cycle for Heap {
    type Item = Work;

    fn pool(&self) -> &WorkPool<Work> {
        &self.pool
    }

    fn verifies(&self) -> bool {
        false
    }

    fn open(&self, _: CycleId, _: Cause) {
        (self.roots.iter()).for_each(|&work| self.pool.publish(&[work]));
    }

    fn begin_marking(&self) {}

    fn begin_stage(&self, _: Stage) {}

    fn end_marking(&self) {}

    fn begin_sweeping(&self, mode: Mode) {
        assert!(!mode.barriers && !mode.epoch.born_marked);
        assert!(self.pool.is_drained(), "work is left for the next cycle");
        assert!(!self.pool.has_deferred(Stage::Revive), "an upgrade is left");
        if !self.pool.is_abandoned() {
            self.survivors();
        }
    }

    fn has_unswept(&self) -> bool {
        false
    }

    fn is_swept(&self) -> bool {
        true
    }

    fn close(&self, _: bool) {}
}

impl Heap {
    /// A heap where each object points to its entry of `next`.
    pub fn idle(next: &[usize], weak: usize, roots: &[Work]) -> Arc<Self> {
        let object = |&next| Object {
            marked: AtomicBool::new(false),
            next: AtomicUsize::new(next),
            traced: Guarded::default(),
        };
        let heap = Self {
            world: World::default(),
            pool: WorkPool::default(),
            objects: next.iter().map(object).collect(),
            weak: AtomicUsize::new(weak),
            roots: roots.to_vec(),
        };
        Arc::new(heap)
    }

    /// Such a heap, whose marking has begun.
    pub fn marking(next: &[usize], weak: usize, roots: &[Work]) -> Arc<Self> {
        let heap = Self::idle(next, weak, roots);
        assert!(heap.start(Duration::ZERO) && heap.advance());
        heap
    }

    pub fn start(&self, patience: Duration) -> bool {
        self.world.start(self, Cause::Growth, patience).is_ok()
    }

    fn is_marked(&self, object: usize) -> bool {
        self.objects[object].marked.load(Relaxed)
    }

    fn shade(&self, object: usize) -> Option<Work> {
        let first = !self.objects.get(object)?.marked.swap(true, Relaxed);
        first.then_some(Work::Trace(object))
    }

    /// Does one packet, and shares what comes of it. False if there is none.
    pub fn mark(&self) -> bool {
        let Some(work) = take_one(&self.pool) else {
            return false;
        };
        let mut grey = None;
        match work {
            Work::Trace(object) => {
                self.objects[object].traced.increment();
                grey = self.shade(self.objects[object].next.load(Relaxed));
            }
            Work::Shade(object) => grey = self.shade(object),
            Work::Spill(object) => self
                .pool
                .spill(self.shade(object).expect("an unmarked object")),
            Work::Defer(stage, object) => self.pool.defer(stage, &[Work::Shade(object)]),
            Work::TraceWeak => self.pool.defer(Stage::Clear, &[Work::ClearWeak]),
            Work::ClearWeak if self.is_marked(self.weak.load(Relaxed)) => {}
            Work::ClearWeak => self.weak.store(NULL, Relaxed),
            Work::Panic => self.pool.abandon(),
        }
        if let Some(work) = grey {
            self.pool.publish(&[work]);
        }
        self.pool.finish();
        true
    }

    pub fn advance(&self) -> bool {
        self.world.advance(self).is_some()
    }

    /// As `Outsider::take`.
    pub fn step(&self) -> bool {
        let marking = self.world.phase() <= Phase::Clearing;
        marking && self.mark() || self.advance()
    }

    /// Takes steps until it would have to wait for another thread, which a model must not do long.
    pub fn work(&self) {
        while self.step() {}
    }

    /// Ends the marking, once the other threads are gone.
    pub fn finish(&self) {
        self.work();
        assert_eq!(self.world.phase(), Phase::Sweeping, "marking never ends");
    }

    /// The marked objects. Each has been traced once, and no pointer is left to any other.
    pub fn survivors(&self) -> Vec<usize> {
        let weak = self.weak.load(Relaxed);
        assert!(
            weak == NULL || self.is_marked(weak),
            "a weak pointer dangles"
        );
        let survives = |&object: &usize| {
            let marked = self.is_marked(object);
            assert_eq!(self.objects[object].traced.get(), usize::from(marked));
            marked
        };
        (0..self.objects.len()).filter(survives).collect()
    }
}

pub struct Mutator {
    poll: Arc<Poll>,
    pub mode: Mode,
    grey: Vec<Work>,
    revived: Vec<Work>,
}

impl Mutator {
    pub fn step_in(heap: &Heap) -> Self {
        Self::step_in_as(heap, false)
    }

    pub fn step_in_as(heap: &Heap, shares: bool) -> Self {
        let (poll, grey, revived) = Default::default();
        let (mode, _) = heap.world.step_in(&poll, shares);
        Self {
            poll,
            mode,
            grey,
            revived,
        }
    }

    pub fn poll(&self) -> &Poll {
        &self.poll
    }

    fn flush(&mut self, heap: &Heap) {
        (self.grey.drain(..)).for_each(|work| heap.pool.publish(&[work]));
        (self.revived.drain(..)).for_each(|work| heap.pool.defer(Stage::Revive, &[work]));
    }

    fn adopt(&mut self, heap: &Heap, mode: Mode) {
        self.flush(heap);
        self.mode = mode;
    }

    pub fn step_out(mut self, heap: &Heap) {
        self.flush(heap);
        heap.world.step_out(&self.poll);
    }

    /// As `Participant::answer`.
    pub fn answer(&mut self, heap: &Heap) {
        self.answer_to(heap, Request::Handshake);
    }

    /// As `Participant::join`.
    pub fn join(&mut self, heap: &Heap) {
        self.answer_to(heap, Request::Join);
    }

    fn answer_to(&mut self, heap: &Heap, request: Request) {
        if self.poll.has(request) {
            (heap.world).answer(&self.poll.clone(), request, |mode| self.adopt(heap, mode));
        }
    }

    /// As `Participant::begin_sharing`.
    pub fn begin_sharing(&mut self, heap: &Heap) {
        (heap.world).begin_sharing(&heap.pool, &self.poll.clone(), |mode| {
            self.adopt(heap, mode)
        });
    }

    /// Writes `object` through a guard that was taken with barriers off.
    pub fn write_unguarded(&self, heap: &Heap, object: usize) {
        heap.objects[object].traced.get();
    }

    /// Stores a pointer that it holds, which takes no barrier.
    pub fn link(&self, heap: &Heap, object: usize, target: usize) {
        heap.objects[object].next.store(target, Relaxed);
    }

    /// Takes the pointer out of `object`, as `GcCell::replace` does.
    pub fn unlink(&mut self, heap: &Heap, object: usize) {
        let next = &heap.objects[object].next;
        if self.mode.barriers {
            self.grey.extend(heap.shade(next.load(Relaxed)));
        } else {
            // It writes with no care for markers, so none may be left.
            heap.objects[object].traced.get();
        }
        next.store(NULL, Relaxed);
    }

    /// As `Weak::upgrade` and `Mutator::revive`.
    pub fn upgrade(&mut self, heap: &Heap) -> Upgrade {
        let target = heap.weak.load(Relaxed);
        if target == NULL {
            return Upgrade::Cleared;
        }
        if self.mode.barriers {
            let marked = || heap.is_marked(target);
            match (!marked()).then(|| heap.pool.revive()) {
                Some(Revival::TooLate) if !marked() => return Upgrade::Refused,
                Some(Revival::Allowed) => self.revived.push(Work::Shade(target)),
                _ => self.grey.extend(heap.shade(target)),
            }
        }
        Upgrade::Alive
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Upgrade {
    Alive,
    Refused,
    Cleared,
}
