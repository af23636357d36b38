//! Stopping mutators. A lost wake-up shows as a deadlock, which loom reports.

use super::cycle::{Heap, Mutator, NULL};
use super::{Guarded, explore};
use crate::cycle::progress::Phase;
use std::sync::Arc;
use std::time::Duration;

/// Under loom no wait times out.
const PATIENCE: Duration = Duration::from_secs(3600);

#[test]
fn of_two_who_stop_the_sharers_one_starts_the_cycle() {
    let outcomes = explore(3, |order| {
        let heap = Heap::idle(&[], NULL, &[]);
        let start = |heap: &Arc<Heap>| heap.start(PATIENCE);
        let visit = |heap: &Arc<Heap>| {
            let mutator = Mutator::step_in_as(heap, true);
            let mode = mutator.mode;
            assert_eq!(mode.barriers, mode.epoch.born_marked);
            assert_eq!(mode.barriers, heap.world.progress().started == 1);
            mutator.step_out(heap);
            mode.barriers
        };
        let (barriers, (first, second)) =
            order.race(&heap, visit, move |heap| order.race(heap, start, start));
        assert_ne!(first, second);
        assert_eq!(heap.world.progress().started, 1);
        (first, barriers)
    });
    assert_eq!(outcomes.len(), 4);
}

#[test]
fn nobody_runs_while_everybody_is_stopped() {
    let outcomes = explore(5, |order| {
        // The roots are a mutator's while it runs, and else whoever's has stopped the world.
        let shared = Arc::new((Heap::idle(&[], NULL, &[]), Guarded::default()));
        let ((), stopped) = order.race(
            &shared,
            |shared| {
                let mutator = Mutator::step_in(&shared.0);
                shared.1.increment();
                mutator.step_out(&shared.0);
            },
            |shared| {
                let stopped = shared.0.world.stop(Phase::Idle, Some(Duration::ZERO));
                stopped.map(|_stopped| shared.1.increment()).is_ok()
            },
        );
        assert!(shared.0.start(Duration::ZERO), "a stop has stranded it");
        stopped
    });
    assert_eq!(outcomes, [false, true]);
}

/// As `Safepoint::pass`, in an interpreter's loop, until somebody waits for it.
fn poll_until_awaited(heap: &Heap, mutator: Mutator) -> usize {
    let mut safepoints = 0;
    loop {
        while !mutator.poll().is_raised() {
            loom::thread::yield_now();
        }
        safepoints += 1;
        if heap.world.arrive(mutator.poll()).is_awaited {
            mutator.step_out(heap);
            return safepoints;
        }
    }
}

/// The mutator clears an older request just as the stop makes its own.
#[test]
fn a_request_for_a_safepoint_is_never_lost() {
    let safepoints = explore(4, |order| {
        let heap = Heap::idle(&[], NULL, &[]);
        let mutator = Mutator::step_in_as(&heap, true);
        heap.world.ask_all_for_safepoints();
        let interpret = move |heap: &Arc<Heap>| poll_until_awaited(heap, mutator);
        let (safepoints, started) = order.race(&heap, interpret, |heap| heap.start(PATIENCE));
        assert!(started);
        safepoints
    });
    assert!(safepoints.contains(&1) && safepoints.contains(&2));
}

#[test]
fn a_mutator_that_begins_to_share_during_a_stop_is_asked_too() {
    explore(3, |order| {
        let heap = Heap::idle(&[], NULL, &[]);
        let (sharer, mut private) = (Mutator::step_in_as(&heap, true), Mutator::step_in(&heap));
        let interpret = move |heap: &Arc<Heap>| {
            private.begin_sharing(heap);
            sharer.step_out(heap);
            poll_until_awaited(heap, private)
        };
        assert!(order.race(&heap, interpret, |heap| heap.start(PATIENCE)).1);
        assert!(!heap.pool.is_abandoned());
    });
}

#[test]
fn whoever_waits_for_an_absent_mutator_is_woken_by_its_safepoint() {
    explore(4, |order| {
        let heap = Heap::idle(&[], NULL, &[]);
        let mutator = Mutator::step_in_as(&heap, true);
        assert!(!heap.start(Duration::ZERO) && mutator.poll().is_raised());
        order.race(
            &heap,
            move |heap| _ = heap.world.arrive(mutator.poll()),
            |heap| heap.world.wait_for_absent(Phase::Idle),
        );
    });
}
