//! The lock-free stack of packets, and the reserve behind it.
//!
//! loom does not see crossbeam-epoch's own atomics, so when a node is freed is left to the sanitizers.

use super::cycle::{Heap, NULL, Work};
use super::{Guarded, explore, take_one};
use crate::marker::work_pool::WorkPool;
use std::sync::Arc;

#[derive(Default)]
struct Shared {
    pool: WorkPool<usize>,
    /// What each item leads to.
    objects: [Guarded; 3],
}

impl Shared {
    fn publish(&self, item: usize) {
        self.objects[item].increment();
        self.pool.publish(&[item]);
    }

    fn work(&self) -> Option<usize> {
        take_one(&self.pool).inspect(|&item| {
            self.objects[item].increment();
            self.pool.finish();
        })
    }
}

#[test]
fn each_packet_is_taken_once_with_all_that_came_before_it() {
    let taken = explore(3, |order| {
        let shared = Arc::new(Shared::default());
        shared.publish(0);
        let (ours, theirs) = order.race(
            &shared,
            |shared| {
                shared.publish(1);
                shared.work()
            },
            |shared| {
                let taken = shared.work();
                shared.publish(2);
                taken
            },
        );
        while shared.work().is_some() {}
        assert!(shared.pool.is_drained());
        assert!(shared.objects.iter().all(|object| object.get() == 2));
        (ours, theirs)
    });
    assert!(taken.contains(&(Some(1), Some(0))) && taken.contains(&(Some(0), Some(1))));
}

#[test]
fn work_in_the_reserve_is_done_before_the_marks_are_final() {
    explore(3, |order| {
        let heap = Heap::marking(&[1, NULL], NULL, &[Work::Spill(0)]);
        heap.pool.reserve_for(4);
        order.race(&heap, |heap| heap.work(), |heap| heap.work());
        heap.finish();
        assert!(!heap.pool.is_abandoned());
        assert_eq!(heap.survivors(), [0, 1]);
    });
}

/// `begin_sweeping` checks the survivors of a cycle that is not abandoned.
#[test]
fn work_that_is_dropped_abandons_the_cycle_before_it_can_end() {
    explore(3, |order| {
        let heap = Heap::marking(&[1, NULL], NULL, &[Work::Spill(0)]);
        order.race(&heap, |heap| heap.work(), |heap| heap.work());
        heap.finish();
        assert!(heap.pool.is_abandoned());
    });
}
