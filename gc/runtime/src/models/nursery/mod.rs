//! What other threads do with the spans that a mutator has parked, around the real [`World`] and [`Parking`].

mod publishing;

use super::{Guarded, explore};
use crate::address::{Address, PAGE};
use crate::cycle::phases::Cycle;
use crate::cycle::poll::Poll;
use crate::cycle::progress::Phase;
use crate::cycle::world::{Mode, World};
use crate::marker::stage::Stage;
use crate::marker::stamp::CycleId;
use crate::marker::work_pool::WorkPool;
use crate::nursery::parking::{Owner, Parking};
use crate::stats::Cause;
use crate::sweeper::calls::DestructorCall;
use crate::sync::{Mutex, unpoisoned};
use std::sync::Arc;
use std::time::Duration;

const GUEST: Owner<()> = Owner::Guest((), 1);

/// As the `Collector`'s. It always has a nursery.
struct Parked {
    has_cache: bool,
}

/// A heap with one mutator's nursery, and no other marking to do.
#[derive(Default)]
struct Heap {
    world: World,
    pool: WorkPool<u8>,
    parking: Parking<(), Parked>,
    /// Counts the times that they were given up.
    spans: Guarded,
    /// Counts the times that it was emptied.
    cache: Guarded,
    /// Whether the heap's root tables have lost the mutator's.
    is_unrooted: Mutex<bool>,
    /// Counts the times that they were freed.
    young_objects: Guarded,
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
        self.parking.for_each(|parked| self.empty_cache(parked));
        assert_eq!(self.cache.get(), 1, "the accounts must be exact");
        if !*unpoisoned(self.is_unrooted.lock()) {
            assert_eq!(
                self.young_objects.get(),
                0,
                "a root leads to a freed object"
            );
        }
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
    /// One whose mutator has stepped out, with its cache if it is a guest.
    fn left_by(owner: Owner<()>) -> Arc<Self> {
        let (heap, has_cache) = (Self::default(), owner == GUEST);
        (!has_cache).then(|| heap.cache.increment());
        heap.parking.park(owner, Parked { has_cache });
        Arc::new(heap)
    }

    fn empty_cache(&self, parked: &mut Parked) {
        std::mem::take(&mut parked.has_cache).then(|| self.cache.increment());
    }

    fn give_up(&self, mut parked: Parked) {
        self.empty_cache(&mut parked);
        self.spans.increment();
    }

    /// Runs a mutator from stepping in to stepping out. It is told whether a cycle has begun.
    fn run<R>(&self, mutator: impl FnOnce(bool) -> R) -> R {
        let poll = Arc::<Poll>::default();
        let result = mutator(self.world.step_in(&poll, false).0.cycles > 0);
        self.world.step_out(&poll);
        result
    }

    /// The owner steps in as `Away::resume` does, uses what has lasted, and parks that again. Returns whether
    /// it has found its cache, if it has found anything, and whether a cycle had begun.
    fn visit(&self, owner: Owner<()>) -> (Option<bool>, bool) {
        self.run(|is_new_cycle| {
            let resumed = self.parking.resume((), |mut parked| {
                let had_cache = parked.has_cache;
                is_new_cycle.then(|| self.empty_cache(&mut parked));
                (parked, had_cache)
            });
            let (parked, had_cache) = resumed.unzip();
            // It allocates, from a cache that nobody else is emptying.
            assert_eq!(
                self.cache.get() == 0,
                had_cache == Some(true) && !is_new_cycle
            );
            match parked {
                Some(parked) if is_new_cycle => self.give_up(parked),
                Some(parked) => {
                    assert_eq!(self.spans.get(), 0);
                    self.parking.park(owner, parked);
                }
                None => {}
            }
            (had_cache, is_new_cycle)
        })
    }

    /// As `Away::retire`.
    fn retire(&self) {
        *unpoisoned(self.is_unrooted.lock()) = true;
        self.parking.disown((), |mut parked| {
            self.empty_cache(&mut parked);
            Some(parked)
        });
    }

    /// Another mutator opens a nursery as `Rounds::open` does. True if it has inherited one, which it then
    /// collects and ends.
    fn inherit(&self) -> bool {
        self.run(|_| {
            let spare =
                (self.world.trusted_cycles_if_idle()).and_then(|_| self.parking.take_spare());
            let collect = |spare| {
                assert_eq!(self.cache.get(), 1, "the cache has young spans");
                self.young_objects.increment();
                self.give_up(spare);
            };
            spare.map(collect).is_some()
        })
    }

    /// Takes the cycle as far as it will go. True if that has ended the nursery.
    fn work(&self) -> bool {
        let mut has_ended = false;
        loop {
            if super::take_one(&self.pool).is_some() {
                has_ended = self.parking.take_any().map(|it| self.give_up(it)).is_some();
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

/// Races the owner's visit with a cycle.
fn visits(owner: Owner<()>) -> Vec<(Option<bool>, bool)> {
    explore(3, move |order| {
        let heap = Heap::left_by(owner);
        let (found, _) = order.race(
            &heap,
            move |heap| heap.visit(owner),
            |heap| heap.start_and_work(),
        );
        heap.finish();
        found
    })
}

#[test]
fn a_nursery_is_ended_once_and_before_the_sweep() {
    let outcomes = [(None, true), (Some(false), false), (Some(false), true)];
    assert_eq!(visits(Owner::Waiting(())), outcomes);
}

#[test]
fn a_parked_cache_is_emptied_once_and_before_the_accounts_are_read() {
    let by_cycle = [(None, true), (Some(false), true)];
    let by_owner = [(Some(true), false), (Some(true), true)];
    assert_eq!(visits(GUEST), [by_cycle, by_owner].concat());
}

#[test]
fn a_dropped_mutator_leaves_its_spans_where_a_cycle_finds_them() {
    let by_cycle = explore(4, |order| {
        let heap = Heap::left_by(GUEST);
        order
            .race(&heap, |heap| heap.retire(), |heap| heap.start_and_work())
            .1
    });
    assert_eq!(by_cycle, [true]);
}

#[test]
fn a_dropped_nursery_is_inherited_or_ended_by_a_cycle_and_never_both() {
    let inherited = explore(2, |order| {
        let heap = Heap::left_by(GUEST);
        let (((), is_inherited), has_ended) = order.race(
            &heap,
            move |heap| order.race(heap, |heap| heap.retire(), |heap| heap.inherit()),
            |heap| heap.start_and_work(),
        );
        assert_ne!(is_inherited, has_ended | heap.work());
        heap.finish();
        is_inherited
    });
    assert_eq!(inherited, [false, true]);
}

#[test]
fn a_guest_is_evicted_only_while_it_is_away() {
    let outcomes = explore(4, |order| {
        let heap = Heap::left_by(GUEST);
        let turn_away =
            |heap: &Arc<Heap>| heap.run(|_| heap.parking.turn_away(0, |it| heap.give_up(it)));
        let ((found, _), ()) = order.race(&heap, |heap| heap.visit(GUEST), turn_away);
        let is_evicted = heap.spans.get() == 1;
        assert_eq!(heap.parking.has_berth(1, 1, 1), is_evicted);
        assert_ne!(heap.start_and_work(), is_evicted);
        heap.finish();
        (found.is_some(), is_evicted)
    });
    assert_eq!(outcomes, [(false, true), (true, false), (true, true)]);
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
