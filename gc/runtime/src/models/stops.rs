//! Stopping the world. A lost wake-up shows as a deadlock, which loom reports.

use super::{Guarded, explore};
use crate::cycle::world::{NotStopped, Phase, Poll, World};
use std::sync::Arc;
use std::time::Duration;

struct Heap {
    world: World,
    /// A mutator's while it runs, and else whoever's has stopped the world.
    roots: Guarded,
}

impl Heap {
    fn new() -> Arc<Self> {
        let (world, roots) = (World::new(false), Guarded::default());
        Arc::new(Self { world, roots })
    }

    fn start_cycle(&self, patience: Option<Duration>) -> Result<(), NotStopped> {
        let stopped = self.world.stop(Phase::Idle, patience)?;
        stopped.begin_marking(|_| self.roots.increment());
        Ok(())
    }

    /// Enters, uses the roots, and leaves. Says whether its barriers were on.
    fn visit(&self) -> bool {
        let poll = Arc::default();
        let (mode, _) = self.world.step_in(&poll);
        assert_eq!(mode.barriers, self.roots.get() == 1);
        assert_eq!(mode.barriers, mode.epoch.born_marked);
        self.roots.increment();
        self.world.step_out(&poll);
        mode.barriers
    }
}

#[test]
fn of_two_who_stop_the_world_one_starts_the_cycle() {
    let outcomes = explore(3, |order| {
        let heap = Heap::new();
        let start = |heap: &Arc<Heap>| heap.start_cycle(None).is_ok();
        let (barriers, (first, second)) = order.race(
            &heap,
            |heap| heap.visit(),
            move |heap| order.race(heap, start, start),
        );
        assert_ne!(first, second);
        assert_eq!(heap.world.cycles_started(), 1);
        (first, barriers)
    });
    assert_eq!(outcomes.len(), 4);
}

#[test]
fn a_stop_that_times_out_strands_nobody() {
    let outcomes = explore(5, |order| {
        let heap = Heap::new();
        let timer = |heap: &Arc<Heap>| heap.start_cycle(Some(Duration::ZERO));
        let (_, result) = order.race(&heap, |heap| heap.visit(), timer);
        assert!(!heap.world.is_stopping());
        result == Err(NotStopped::TimedOut)
    });
    assert_eq!(outcomes, [false, true]);
}

/// The mutator clears an older request just as the stop makes its own.
#[test]
fn a_request_for_a_safepoint_is_never_lost() {
    let safepoints = explore(4, |order| {
        let (heap, poll) = (Heap::new(), Arc::<Poll>::default());
        heap.world.step_in(&poll);
        poll.ask_for_safepoint();
        let interpret = move |heap: &Arc<Heap>| {
            let mut safepoints = 0;
            // As `Mutator::full_safepoint`, in an interpreter's loop.
            loop {
                while !poll.is_raised() {
                    loom::thread::yield_now();
                }
                safepoints += 1;
                poll.reach_safepoint();
                if heap.world.is_stopping() {
                    break;
                }
            }
            heap.roots.increment();
            heap.world.step_out(&poll);
            assert!(heap.world.step_in(&poll).0.barriers);
            assert_eq!(heap.roots.get(), 2);
            safepoints
        };
        let (safepoints, started) = order.race(&heap, interpret, |heap| heap.start_cycle(None));
        assert_eq!(started, Ok(()));
        safepoints
    });
    assert!(safepoints.contains(&1) && safepoints.contains(&2));
}
