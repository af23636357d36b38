//! A heap of a few objects around the real [`World`] and [`WorkPool`].
//!
//! The tracer and the barriers need arenas, so they are restated here, in the same order of calls.
//! The marks and pointers are Relaxed, so that only the protocol under test orders anything.

use super::Guarded;
use crate::cycle::world::{Mode, Phase, Poll, World};
use crate::marker::work_pool::{Revival, Stage, WorkPool};
use crate::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::Arc;

/// Stands for no object.
pub const NULL: usize = usize::MAX;

/// A packet of one item.
#[derive(Clone, Copy)]
pub enum Work {
    Trace(usize),
    Shade(usize),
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
}

impl Heap {
    /// Starts a cycle, in a heap where each object points to its entry of `next`.
    pub fn marking(next: &[usize], weak: usize, roots: &[Work]) -> Arc<Self> {
        let object = |&next| Object {
            marked: AtomicBool::new(false),
            next: AtomicUsize::new(next),
            traced: Guarded::default(),
        };
        let heap = Self {
            world: World::new(false),
            pool: WorkPool::default(),
            objects: next.iter().map(object).collect(),
            weak: AtomicUsize::new(weak),
        };
        heap.world
            .stop(Phase::Idle, None)
            .unwrap()
            .begin_marking(|_| {
                heap.pool.open();
                roots.iter().for_each(|&work| heap.pool.publish(0, work));
            });
        Arc::new(heap)
    }

    fn is_marked(&self, object: usize) -> bool {
        self.objects[object].marked.load(Relaxed)
    }

    fn shade(&self, object: usize) -> Option<Work> {
        let first = !self.objects.get(object)?.marked.swap(true, Relaxed);
        first.then_some(Work::Trace(object))
    }

    /// Does one packet, and shares what comes of it. False if there is none.
    pub fn mark(&self, shelf: usize) -> bool {
        let Some(work) = self.pool.take(shelf) else {
            return false;
        };
        let mut grey = None;
        match work {
            Work::Trace(object) => {
                self.objects[object].traced.increment();
                grey = self.shade(self.objects[object].next.load(Relaxed));
            }
            Work::Shade(object) => grey = self.shade(object),
            Work::Defer(stage, object) => self.pool.defer(stage, Work::Shade(object)),
            Work::TraceWeak => self.pool.defer(Stage::Clear, Work::ClearWeak),
            Work::ClearWeak if self.is_marked(self.weak.load(Relaxed)) => {}
            Work::ClearWeak => self.weak.store(NULL, Relaxed),
            Work::Panic => self.pool.abandon(),
        }
        if let Some(work) = grey {
            self.pool.publish(shelf, work);
        }
        self.pool.finish();
        true
    }

    pub fn advance(&self) -> bool {
        self.world.advance(&self.pool, |mode| {
            assert!(!mode.barriers && !mode.epoch.born_marked);
            assert!(self.pool.is_drained(), "work is left for the next cycle");
            if !self.pool.is_abandoned() {
                self.survivors();
            }
        })
    }

    /// As `Collector::step`.
    pub fn step(&self, shelf: usize) -> bool {
        let marking = self.world.phase() <= Phase::Clearing;
        marking && self.mark(shelf) || self.advance()
    }

    /// Takes steps until it would have to wait for another thread, which a model must not do long.
    pub fn work(&self, shelf: usize) {
        while self.step(shelf) {}
    }

    /// Ends the marking, once the other threads are gone.
    pub fn finish(&self) {
        self.work(0);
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
}

impl Mutator {
    pub fn step_in(heap: &Heap) -> Self {
        let (poll, grey) = Default::default();
        let (mode, _) = heap.world.step_in(&poll);
        Self { poll, mode, grey }
    }

    fn flush(&mut self, heap: &Heap) {
        self.grey
            .drain(..)
            .for_each(|work| heap.pool.publish(1, work));
    }

    pub fn step_out(mut self, heap: &Heap) {
        self.flush(heap);
        heap.world.step_out(&self.poll);
    }

    /// As `Mutator::answer`.
    pub fn answer(&mut self, heap: &Heap) {
        if self.poll.owes_handshake() {
            heap.world.answer(&self.poll.clone(), |mode| {
                self.flush(heap);
                self.mode = mode;
            });
        }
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
            if !marked() && heap.pool.revive() == Revival::TooLate && !marked() {
                return Upgrade::Refused;
            }
            self.grey.extend(heap.shade(target));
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
