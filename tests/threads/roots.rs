//! Roots that are dropped on other threads.

use crate::support::*;
use spangc::Root;
use std::sync::Barrier;
use std::thread;

/// The sanitizers find a chunk that is freed too early, or never.
#[test]
fn roots_are_dropped_while_their_mutator_is() {
    for round in 0..200 {
        let (heap, start) = (manual(), Barrier::new(2));
        let mut mutator = heap.mutator();
        let roots: Vec<_> = mutator.enter(|cx| (0..300).map(|n| cx.root(cx.alloc(n))).collect());
        let clones: Vec<Root<i32>> = roots.iter().step_by(round + 1).cloned().collect();
        thread::scope(|scope| {
            scope.spawn(|| heap.mutator().enter(|_| (start.wait(), drop(roots))));
            start.wait();
            drop(mutator);
            drop(clones.clone());
        });
        heap.mutator().enter(|cx| cx.collect());
        assert_eq!(heap.stats().live_bytes, 0);
    }
}
