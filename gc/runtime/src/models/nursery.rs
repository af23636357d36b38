//! The ending of a nursery by another thread, around the real [`World`] and [`Parking`].

use super::{Guarded, explore};
use crate::address::{Address, PAGE};
use crate::cycle::phases::Cycle;
use crate::cycle::poll::Poll;
use crate::cycle::progress::Phase;
use crate::cycle::world::{Mode, World};
use crate::marker::stage::Stage;
use crate::marker::stamp::CycleId;
use crate::marker::work_pool::WorkPool;
use crate::nursery::parking::Parking;
use crate::stats::Cause;
use crate::sweeper::calls::DestructorCall;
use std::sync::Arc;
use std::time::Duration;

/// A heap with one mutator's nursery, and no other marking to do.
#[derive(Default)]
struct Heap {
    world: World,
    pool: WorkPool<u8>,
    parking: Parking<(), ()>,
    /// Counts the times that they were given up.
    spans: Guarded,
}

impl Cycle for Heap {
    type Item = u8;

    fn pool(&self) -> &WorkPool<u8> {
        &self.pool
    }

    fn verifies(&self) -> bool {
        false
    }

    fn open(&self, _: CycleId, _: Cause) {}

    /// As the `Collector`'s.
    fn begin_marking(&self) {
        if !self.parking.is_empty() {
            self.pool.publish(&[0]);
        }
    }

    fn begin_stage(&self, _: Stage) {}

    fn end_marking(&self) {}

    fn begin_sweeping(&self, _: Mode) {
        assert_eq!(self.spans.get(), 1, "a sweep must find every span");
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
    /// Takes the cycle as far as it will go. True if that has ended the nursery.
    fn work(&self) -> bool {
        let mut has_ended = false;
        loop {
            if super::take_one(&self.pool).is_some() {
                has_ended = self.parking.take_any().is_some();
                has_ended.then(|| self.spans.increment());
                self.pool.finish();
            } else if self.world.advance(self).is_none() {
                return has_ended;
            }
        }
    }

    fn start_and_work(&self) -> bool {
        assert!(
            self.world
                .start(self, Cause::Growth, Duration::ZERO)
                .is_ok()
        );
        self.work()
    }

    fn finish(&self) {
        self.work();
        assert_eq!(self.world.phase(), Phase::Sweeping);
    }
}

/// The owner steps in, uses its nursery if that has lasted, and steps out.
#[test]
fn a_nursery_is_ended_once_and_before_the_sweep() {
    let outcomes = explore(3, |order| {
        let heap = Arc::new(Heap::default());
        heap.parking.park((), ());
        let owner = |heap: &Arc<Heap>| {
            let poll = Arc::<Poll>::default();
            let is_new_cycle = heap.world.step_in(&poll, false).0.cycle != CycleId::default();
            // As `Participant::resume_nursery`.
            let parked = heap.parking.resume(&());
            assert!(parked.is_some() || is_new_cycle);
            match (parked, is_new_cycle) {
                (None, _) => {}
                (Some(()), true) => heap.spans.increment(),
                (Some(()), false) => {
                    assert_eq!(heap.spans.get(), 0);
                    heap.parking.park((), ());
                }
            }
            heap.world.step_out(&poll);
            (parked.is_some(), is_new_cycle)
        };
        let (found, _) = order.race(&heap, owner, |heap| heap.start_and_work());
        heap.finish();
        found
    });
    assert_eq!(outcomes, [(false, true), (true, false), (true, true)]);
}

#[test]
fn a_dropped_mutator_gives_its_spans_up_before_the_sweep() {
    let by_cycle = explore(4, |order| {
        let heap = Arc::new(Heap::default());
        heap.parking.park((), ());
        let drop_it = |heap: &Arc<Heap>| heap.parking.end_own(&(), |()| heap.spans.increment());
        let ((), by_cycle) = order.race(&heap, drop_it, |heap| heap.start_and_work());
        heap.finish();
        by_cycle
    });
    assert_eq!(by_cycle, [false, true]);
}

#[derive(Default)]
struct Doomed {
    call: DestructorCall,
    /// Each counts the runs of one object's destructor.
    objects: [Guarded; 2],
}

#[test]
fn each_young_destructor_runs_once_whenever_the_chain_is_taken_back() {
    const OBJECTS: [Address; 2] = [Address(PAGE), Address(2 * PAGE)];
    let taken = explore(6, |order| {
        let doomed = Arc::new(Doomed::default());
        doomed.call.begin(OBJECTS[0]);
        // As `Sweeper::destroy_young`.
        let owner = |it: &Arc<Doomed>| {
            (0..2).all(|at| {
                it.objects[at].increment();
                it.call.go_on(OBJECTS[at], OBJECTS.get(at + 1).copied())
            })
        };
        let cycle = |it: &Arc<Doomed>| {
            let taken = it.call.take_back();
            let spared = taken.and_then(|_| it.call.spared_object());
            for (object, runs) in OBJECTS.into_iter().zip(&it.objects) {
                if Some(object) != spared && runs.get() == 0 {
                    runs.increment();
                }
            }
            taken
        };
        let (has_finished, taken) = order.race(&doomed, owner, cycle);
        assert_eq!(has_finished, taken.is_none());
        assert!(doomed.objects.iter().all(|runs| runs.get() == 1));
        taken
    });
    assert_eq!(taken, [None, Some(OBJECTS[0]), Some(OBJECTS[1])]);
}
