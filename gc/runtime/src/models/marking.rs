//! The end of marking: the probe, the handshakes after it, and weak upgrades against clearing.

use super::cycle::{Heap, Mutator, NULL, Upgrade, Work};
use super::explore;
use crate::cycle::progress::Phase;
use crate::marker::stage::Stage;
use std::sync::Arc;

/// A background marker, which comes back once after it has found nothing to do.
fn marker(heap: &Arc<Heap>) {
    (0..2).for_each(|_| heap.work());
}

#[test]
fn marking_waits_for_what_a_barrier_has_shaded() {
    let outcomes = explore(3, |order| {
        let heap = Heap::marking(&[1, 2, NULL, NULL], 2, &[Work::Shade(0), Work::TraceWeak]);
        // Marks that are final too early show as a live object's weak pointer being cleared.
        assert!(heap.mark());
        let mut mutator = Mutator::step_in(&heap);
        let (phase, ()) = order.race(
            &heap,
            move |heap| {
                mutator.unlink(heap, 0);
                mutator.answer(heap);
                let phase = heap.world.phase();
                mutator.answer(heap);
                mutator.step_out(heap);
                phase
            },
            marker,
        );
        heap.finish();
        assert_eq!(heap.survivors(), [0, 1, 2]);
        assert_eq!(Mutator::step_in(&heap).upgrade(&heap), Upgrade::Alive);
        phase
    });
    assert!(outcomes.contains(&Phase::Marking) && outcomes.contains(&Phase::Probing));
}

#[test]
fn marking_waits_for_a_marker_that_holds_the_last_packet() {
    explore(3, |order| {
        let heap = Heap::marking(&[1, NULL], NULL, &[Work::Shade(0)]);
        order.race(&heap, |heap| heap.work(), |heap| heap.work());
        heap.finish();
        assert_eq!(heap.survivors(), [0, 1]);
    });
}

#[test]
fn work_that_is_put_off_runs_before_the_marks_are_final() {
    for stage in [Stage::Ephemerons, Stage::Finalize, Stage::Resurrect] {
        explore(2, move |order| {
            let heap = Heap::marking(&[NULL], 0, &[Work::Defer(stage, 0), Work::TraceWeak]);
            order.race(&heap, |heap| heap.work(), |heap| heap.work());
            heap.finish();
            assert_eq!(heap.survivors(), [0]);
            assert_eq!(Mutator::step_in(&heap).upgrade(&heap), Upgrade::Alive);
        });
    }
}

#[test]
fn a_mutator_may_step_in_at_any_point_of_a_cycle() {
    let modes = explore(3, |order| {
        let heap = Heap::marking(&[1, NULL], NULL, &[Work::Shade(0)]);
        let (mode, ()) = order.race(
            &heap,
            |heap| {
                let mut mutator = Mutator::step_in(heap);
                let mode = mutator.mode;
                mutator.unlink(heap, 0);
                mutator.step_out(heap);
                mode
            },
            |heap| heap.work(),
        );
        heap.finish();
        assert_eq!(heap.survivors(), [0, 1]);
        (mode.barriers, mode.epoch.born_marked)
    });
    assert_eq!(modes, [(false, false), (false, true), (true, true)]);
}

/// Nobody allocates unmarked while a barrier is on, nor sweeps while anybody allocates marked.
#[test]
fn no_mutator_falls_two_handshakes_behind() {
    fn drive(heap: &Heap, mut mutator: Mutator) {
        for _ in 0..3 {
            mutator.answer(heap);
            heap.advance();
            let phase = heap.world.phase();
            assert!(phase < Phase::Flushing || !mutator.mode.barriers);
            assert!(phase < Phase::Sweeping || !mutator.mode.epoch.born_marked);
        }
        mutator.step_out(heap);
    }
    let phases = explore(3, |order| {
        let heap = Heap::marking(&[], NULL, &[]);
        while heap.world.phase() != Phase::Clearing {
            heap.advance();
        }
        let [ours, theirs] = [(); 2].map(|()| Mutator::step_in(&heap));
        order.race(&heap, |heap| drive(heap, ours), |heap| drive(heap, theirs));
        let phase = heap.world.phase();
        heap.finish();
        phase
    });
    assert!(phases.contains(&Phase::Sweeping));
}

/// A heap whose object 0, which leads to 1, has only a weak pointer to it.
fn weakly_held() -> Arc<Heap> {
    let heap = Heap::marking(&[1, NULL], 0, &[Work::TraceWeak]);
    assert!(heap.mark());
    heap
}

fn check_upgrade(heap: &Heap, upgrade: Upgrade) {
    heap.finish();
    let expected: &[usize] = match upgrade {
        Upgrade::Alive => &[0, 1],
        Upgrade::Refused | Upgrade::Cleared => &[],
    };
    assert_eq!(heap.survivors(), expected);
    let later = Mutator::step_in(heap).upgrade(heap);
    assert_eq!(later == Upgrade::Alive, upgrade == Upgrade::Alive);
}

#[test]
fn an_upgrade_gives_a_whole_object_or_nothing() {
    let upgrades = explore(3, |order| {
        let heap = weakly_held();
        let mut mutator = Mutator::step_in(&heap);
        assert!(heap.advance());
        mutator.answer(&heap);
        let (upgrade, ()) = order.race(
            &heap,
            move |heap| {
                let upgrade = mutator.upgrade(heap);
                mutator.answer(heap);
                mutator.step_out(heap);
                upgrade
            },
            marker,
        );
        check_upgrade(&heap, upgrade);
        upgrade
    });
    assert_eq!(
        upgrades,
        [Upgrade::Alive, Upgrade::Refused, Upgrade::Cleared]
    );
}

/// One has yet to answer the probe, and the other has, so they may see different sides of it.
#[test]
fn two_mutators_agree_on_whether_a_weak_target_lives() {
    let upgrades = explore(3, |order| {
        let heap = weakly_held();
        let [mut early, mut late] = [(); 2].map(|()| Mutator::step_in(&heap));
        assert!(heap.advance());
        early.answer(&heap);
        let (theirs, ours) = order.race(
            &heap,
            move |heap| {
                let upgrade = early.upgrade(heap);
                early.step_out(heap);
                upgrade
            },
            move |heap| {
                late.answer(heap);
                heap.work();
                let upgrade = late.upgrade(heap);
                late.step_out(heap);
                upgrade
            },
        );
        assert_eq!(ours == Upgrade::Alive, theirs == Upgrade::Alive);
        check_upgrade(&heap, theirs);
        theirs
    });
    assert_eq!(
        upgrades,
        [Upgrade::Alive, Upgrade::Refused, Upgrade::Cleared]
    );
}

/// After a panic in `trace`, a barrier can find an unmarked object however late it is.
#[test]
fn an_abandoned_cycle_leaves_no_work_behind() {
    explore(3, |order| {
        let heap = Heap::marking(&[1, NULL], NULL, &[Work::Panic]);
        let mut mutator = Mutator::step_in(&heap);
        heap.work();
        order.race(
            &heap,
            move |heap| {
                mutator.answer(heap);
                mutator.unlink(heap, 0);
                mutator.step_out(heap);
            },
            marker,
        );
        heap.finish();
        assert!(!heap.pool.has_packets());
    });
}

/// What an upgrade leads to is unmarked until the very end, so barriers go on finding it.
#[test]
fn what_is_taken_out_of_an_upgraded_object_survives() {
    explore(3, |order| {
        let heap = weakly_held();
        let mut mutator = Mutator::step_in(&heap);
        assert_eq!(mutator.upgrade(&heap), Upgrade::Alive);
        order.race(
            &heap,
            move |heap| {
                mutator.answer(heap);
                mutator.unlink(heap, 0);
                mutator.answer(heap);
                mutator.step_out(heap);
            },
            marker,
        );
        check_upgrade(&heap, Upgrade::Alive);
    });
}
