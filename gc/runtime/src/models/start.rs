//! The start of a cycle, which mutators join one by one.

use super::cycle::{Heap, Mutator, NULL, Work};
use super::explore;
use crate::cycle::progress::Phase;
use std::time::Duration;

/// Starts a cycle if no sharer is running, and takes it as far as it will go.
fn start_and_work(heap: &Heap) -> bool {
    let started = heap.start(Duration::ZERO);
    heap.work();
    started
}

/// Until its safepoint it moves a pointer with no barrier, and holds it unrooted in between.
#[test]
fn nothing_is_traced_until_every_mutator_has_joined() {
    let joined = explore(3, |order| {
        let heap = Heap::idle(&[2, NULL, NULL], NULL, &[Work::Shade(0), Work::Shade(1)]);
        let mut mutator = Mutator::step_in(&heap);
        let (joined, started) = order.race(
            &heap,
            move |heap| {
                mutator.unlink(heap, 0);
                mutator.link(heap, 1, 2);
                mutator.join(heap);
                let joined = mutator.mode.barriers;
                mutator.step_out(heap);
                joined
            },
            |heap| start_and_work(heap),
        );
        assert!(
            started,
            "a mutator that shares nothing is in no start's way"
        );
        heap.finish();
        assert_eq!(heap.survivors(), [0, 1, 2]);
        joined
    });
    assert_eq!(joined, [false, true]);
}

#[test]
fn a_barrier_of_one_who_has_joined_sets_no_marker_going() {
    explore(3, |order| {
        let heap = Heap::idle(&[1, NULL, NULL], NULL, &[Work::Shade(0), Work::Shade(2)]);
        let [mut early, late] = [(); 2].map(|()| Mutator::step_in(&heap));
        assert!(heap.start(Duration::ZERO));
        order.race(
            &heap,
            move |heap| {
                late.write_unguarded(heap, 2);
                late.step_out(heap);
            },
            move |heap| {
                early.join(heap);
                early.unlink(heap, 0);
                early.step_out(heap);
                heap.work();
            },
        );
        heap.finish();
        assert_eq!(heap.survivors(), [0, 1, 2]);
    });
}

/// So no sharer ever runs without barriers beside one that has them, in a cycle that frees anything.
#[test]
fn a_first_share_is_before_the_start_or_makes_the_cycle_void() {
    let outcomes = explore(4, |order| {
        let heap = Heap::idle(&[NULL], NULL, &[Work::Shade(0)]);
        let mut mutator = Mutator::step_in(&heap);
        let (mut mutator, started) = order.race(
            &heap,
            move |heap| {
                mutator.begin_sharing(heap);
                mutator.write_unguarded(heap, 0);
                mutator
            },
            |heap| start_and_work(heap),
        );
        assert_eq!(
            (mutator.mode.barriers, heap.pool.is_abandoned()),
            (started, started)
        );
        if started {
            mutator.join(&heap);
            mutator.step_out(&heap);
            heap.finish();
            assert!(heap.world.finish(&*heap) && !heap.world.progress().has_collected(1));

            let private = Mutator::step_in(&heap);
            assert!(!heap.start(Duration::ZERO), "this start stops everybody");
            private.step_out(&heap);
            assert!(heap.start(Duration::ZERO));
        }
        started
    });
    assert_eq!(outcomes, [false, true]);
}

#[test]
fn a_sharer_that_steps_in_is_before_the_start_or_joins_at_once() {
    let outcomes = explore(4, |order| {
        let heap = Heap::idle(&[], NULL, &[]);
        let (mutator, started) = order.race(
            &heap,
            |heap| Mutator::step_in_as(heap, true),
            |heap| heap.start(Duration::ZERO),
        );
        assert_eq!(mutator.mode.barriers, started);
        assert_eq!(heap.world.phase() == Phase::Starting, started);
        started
    });
    assert_eq!(outcomes, [false, true]);
}
