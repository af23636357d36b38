//! Spare time: `collect_for`. `work` has what frames cost without it.

use crate::support::*;
use spangc::{Context, Heap};
use std::time::Duration;

/// One step, so that no test depends on the clock.
const STEP: Duration = Duration::ZERO;
const AGES: Duration = Duration::from_secs(1000);

fn come_to_rest(cx: &mut Context, budget: Duration) -> usize {
    (1..).find(|_| !cx.collect_for(budget)).unwrap()
}

#[test]
fn with_nothing_to_do_it_returns_at_once_and_starts_nothing() {
    for builder in [plain().workers(0), plain(), plain().gc_percent(u32::MAX)] {
        builder.build().mutator().enter(|cx| {
            assert!(!cx.collect_for(AGES));
            churn(cx, 64 * KIB);
            assert!(!cx.collect_for(Duration::MAX));
            assert_eq!(cx.heap().stats().cycles, 0);
        });
    }
}

#[test]
fn it_starts_a_cycle_that_is_nearly_due_and_sees_it_to_its_end() {
    for (builder, budget) in both()
        .into_iter()
        .flat_map(|it| [(it.clone(), STEP), (it, AGES)])
    {
        let (heap, tokens) = (
            builder.nursery(false).verify(true).build(),
            Tokens::default(),
        );
        heap.mutator().enter(|cx| {
            let list = rooted_list(cx, MIB);
            cx.alloc(tokens.make());
            while heap.stats().cycles == 0 {
                // Nothing else would start one.
                (0..128).for_each(|_| _ = cx.alloc([0u64; 128]));
                assert!(!cx.should_yield());
                let calls = come_to_rest(cx, budget);
                assert!(budget == STEP || calls == 1);
            }
            assert_eq!((tokens.alive(), heap.stats().cycles), (0, 1));
            assert!(!cx.collect_for(budget));
            assert_whole(list.get(cx), MIB);
        });
    }
}

#[test]
fn a_small_budget_takes_many_calls() {
    only_cycles().mutator().enter(|cx| {
        let _list = rooted_list(cx, 2 * MIB);
        leave_a_cycle_to_the_workers(cx);
        assert!(come_to_rest(cx, STEP) > 50);
        assert_eq!(cx.heap().stats().cycles, 1);
    });
}

#[test]
#[cfg(not(target_family = "wasm"))]
fn it_does_not_wait_for_a_mutator_that_reaches_no_safepoint() {
    use std::sync::Barrier;
    let (heap, barrier) = (plain().workers(0).build(), Barrier::new(2));
    std::thread::scope(|scope| {
        scope.spawn(|| heap.mutator().enter(|_| (barrier.wait(), barrier.wait())));
        barrier.wait();
        heap.mutator().enter(|cx| {
            leave_a_cycle_to_the_workers(cx);
            assert!(cx.collect_for(AGES));
            barrier.wait();
            come_to_rest(cx, AGES);
        });
    });
    assert_eq!(heap.stats().cycles, 1);
}

#[test]
fn it_collects_a_nursery_that_is_filling_up() {
    let heap: Heap = plain().workers(0).build();
    heap.mutator().enter(|cx| {
        let _list = rooted_list(cx, 2 * MIB);
        cx.collect();
        cx.collect_for(AGES);
        churn(cx, 300 * KIB);
        assert_eq!(heap.stats().young_collections, 0);
        assert!(!cx.collect_for(AGES));
        assert_eq!(heap.stats().young_collections, 1);
    });
}
