//! The lock-free span set against a queue.

use crate::address::{Address, PAGE};
use crate::allocator::span_set::{SpanSet, pin};
use quickcheck::quickcheck;
use std::collections::VecDeque;
use std::{iter, thread};

quickcheck! {
    fn one_thread_sees_a_queue(bursts: Vec<(u8, u8)>) -> bool {
        let (set, mut model) = (SpanSet::default(), VecDeque::new());
        let mut spans = (1..).map(|page| Address(page * PAGE));
        for (pushes, pops) in bursts {
            for span in spans.by_ref().take(pushes.into()) {
                set.push(span, &pin());
                model.push_back(span);
            }
            (0..pops).for_each(|_| assert_eq!(set.pop(&pin()), model.pop_front()));
        }
        // Some are left for `drop`.
        true
    }
}

#[test]
fn each_span_goes_to_exactly_one_of_several_threads() {
    const THREADS: usize = 4;
    const EACH: usize = 50_000;
    let set = &SpanSet::default();
    let work = |thread: usize| {
        let mut popped = Vec::new();
        for n in 0..EACH {
            set.push(Address((1 + thread * EACH + n) * PAGE), &pin());
            // Nobody pops more than it has pushed, so the set cannot be empty.
            while n % (1 + thread * 100) == 0 && popped.len() < n {
                popped.push(set.pop(&pin()).expect("a span"));
            }
        }
        popped
    };
    let mut all: Vec<_> = thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS)
            .map(|thread| scope.spawn(move || work(thread)))
            .collect();
        threads
            .into_iter()
            .flat_map(|thread| thread.join().unwrap())
            .collect()
    });
    all.extend(iter::from_fn(|| set.pop(&pin())));
    all.sort_unstable();
    assert!(
        all.into_iter()
            .eq((1..=THREADS * EACH).map(|page| Address(page * PAGE)))
    );
}

#[test]
fn pinning_runs_nothing_that_other_crates_have_deferred() {
    thread_local!(static RAN_HERE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
    let foreign = crossbeam_epoch::pin();
    foreign.defer(|| RAN_HERE.set(true));
    foreign.flush();
    drop(foreign);
    (0..1000).for_each(|_| crate::allocator::span_set::pin().flush());
    assert!(!RAN_HERE.get());
}
