//! The nursery: when a mutator has one, and what it does for a program. The fuzzer tries the barriers.

use crate::support::*;
use spangc::testing::{self, collect_young};
use spangc::{Context, Gc, GcCell, GcRefCell, GcVec, HeapBuilder, Stack, Stats};

/// Enough live data that a cycle is worth sparing.
pub const LIVE: usize = 4 * MIB;

/// Runs `body` beside the live data, after a cycle. Returns the totals, less the cycles until then.
pub fn beside_live_data(builder: HeapBuilder, body: impl FnOnce(&mut Context)) -> Stats {
    builder.build().mutator().enter(|cx| {
        let list = rooted_list(cx, LIVE);
        cx.collect();
        let before = cx.heap().stats();
        body(cx);
        assert_whole(list.get(cx), LIVE);
        let mut stats = cx.heap().stats();
        stats.cycles -= before.cycles;
        stats.young_collections -= before.young_collections;
        stats.young_freed_bytes -= before.young_freed_bytes;
        stats
    })
}

#[test]
fn short_lived_objects_go_with_no_cycle() {
    let stats = beside_live_data(plain().workers(0), |cx| churn(cx, 40 * MIB));
    assert_eq!(stats.cycles, 0, "{stats}");
    assert!(stats.young_freed_bytes > 36 * MIB as u64, "{stats}");
    assert!(stats.allocated_bytes >= 44 * MIB as u64, "{stats}");
    assert!(stats.in_use_bytes < LIVE + 2 * MIB, "{stats}");
    assert!(stats.to_string().contains("\nyoung      "), "{stats}");
}

#[test]
fn a_heap_of_about_half_the_least_goal_has_room_for_one() {
    for live in [MIB, 3 * MIB / 2, 2 * MIB] {
        plain().workers(0).build().mutator().enter(|cx| {
            let _list = rooted_list(cx, live);
            churn(cx, 100 * MIB);
            let stats = cx.heap().stats();
            assert!(stats.young_freed_bytes > 80 * MIB as u64, "{stats}");
        });
    }
}

#[test]
fn it_is_off_where_it_is_not_wanted_or_cannot_pay() {
    let has_none = |stats: Stats| assert_eq!(stats.young_collections, 0, "{stats}");
    let garbage = |cx: &mut Context| churn(cx, 16 * MIB);
    has_none(beside_live_data(plain().nursery(false), garbage));
    has_none(beside_live_data(plain().gc_percent(u32::MAX), garbage));
    has_none(plain().build().mutator().enter(|cx| {
        garbage(cx);
        cx.heap().stats()
    }));
}

#[test]
fn it_is_tried_ever_more_rarely_while_all_survives_and_comes_back() {
    beside_live_data(plain().workers(0), |cx| {
        let before = cx.heap().stats().young_collections;
        let _more = rooted_list(cx, 32 * MIB);
        let tries = cx.heap().stats().young_collections - before;
        assert!((1..10).contains(&tries), "{tries}");
        churn(cx, 128 * MIB);
        assert!(cx.heap().stats().young_freed_bytes > 60 * MIB as u64);
    });
}

#[test]
fn old_garbage_goes_although_nothing_is_promoted() {
    let (tokens, (sender, reports)) = (Tokens::default(), std::sync::mpsc::channel());
    let builder = (plain().workers(0)).on_cycle(move |cycle| _ = sender.send(*cycle));
    beside_live_data(builder, |cx| {
        let old = cx.root(cx.alloc(tokens.make()));
        cx.collect();
        drop(old);
        churn(cx, 40 * LIVE);
        assert_eq!(tokens.alive(), 0);
    });
    let report = reports.try_iter().last().unwrap();
    assert!(report.young_collections > 100 && report.young_freed_bytes > 16 * LIVE as u64);
    assert!(report.peak_bytes < LIVE * 3 / 2, "{report}");
    assert!(report.to_string().contains(" young freed "), "{report}");
}

#[test]
fn a_variable_that_is_overwritten_in_a_loop_promotes_one_object() {
    testing::heap().build().mutator().enter(|cx| {
        let list = GcVec::new();
        list.push(cx, cx.alloc(0u64));
        let old = cx.root(cx.alloc((GcCell::new(cx.alloc(0u64)), list)));
        let (root, _) = (cx.root_cell(cx.alloc(0u64)), collect_young(cx));
        for number in 0..1000u64 {
            old.get(cx).0.set(cx, cx.alloc(number));
            old.get(cx).1.set(cx, 0, cx.alloc(number));
            root.set(cx, cx.alloc(number));
        }
        assert!(collect_young(cx));
        let stats = cx.heap().stats();
        assert_eq!(
            (stats.promoted_bytes, stats.young_freed_bytes),
            (24, 2997 * 8)
        );
    });
}

#[test]
fn more_places_than_the_barrier_knows_again_all_keep_theirs() {
    testing::heap().build().mutator().enter(|cx| {
        let cells = cx.root(cx.alloc_slice_with(5000, |_| GcCell::new(cx.alloc(0usize))));
        collect_young(cx);
        for (number, cell) in cells.get(cx).iter().enumerate() {
            cell.set(cx, cx.alloc(number));
        }
        assert!(collect_young(cx));
        assert!(cells.get(cx).iter().map(|cell| *cell.get()).eq(0..5000));
    });
}

#[test]
fn values_that_change_places_in_an_old_vector_stay_alive() {
    testing::heap().build().mutator().enter(|cx| {
        let list = cx.root(cx.alloc(GcVec::<Gc<u64>>::with_capacity(cx, 8)));
        for shift_up in [true, false] {
            collect_young(cx);
            let items = list.get(cx);
            items.truncate(cx, 0);
            items.extend_from_slice(cx, &[cx.alloc(1), cx.alloc(2)]);
            match shift_up {
                true => items.insert(cx, 0, cx.alloc(3)),
                false => _ = items.remove(cx, 0),
            }
            match shift_up {
                true => items.set(cx, 0, cx.alloc(4)),
                false => items.push(cx, cx.alloc(4)),
            }
            assert!(collect_young(cx));
            let expected: &[u64] = if shift_up { &[4, 1, 2] } else { &[2, 4] };
            assert!(
                list.get(cx)
                    .iter()
                    .map(|it| *it)
                    .eq(expected.iter().copied())
            );
        }
    });
}

#[test]
fn a_young_item_stays_alive_where_it_has_moved_to_and_was_never_written() {
    testing::heap().build().mutator().enter(|cx| {
        let list = cx.root(cx.alloc(GcVec::<Gc<u64>>::with_capacity(cx, 8)));
        (0..4).for_each(|number| list.get(cx).push(cx, cx.alloc(number)));
        collect_young(cx);
        list.get(cx).set(cx, 2, cx.alloc(7));
        list.get(cx).remove(cx, 0);
        assert!(collect_young(cx));
        assert!(list.get(cx).iter().map(|it| *it).eq([1, 7, 3]));
    });
}

#[test]
fn an_object_that_is_too_large_to_be_young_keeps_what_it_was_filled_with() {
    let arena = if usize::BITS < 64 { MIB } else { 64 * MIB };
    testing::heap().build().mutator().enter(|cx| {
        collect_young(cx);
        let young = cx.alloc(7u64);
        let giant = cx.alloc_slice_with(arena / (8 * KIB), |_| (young, [0u8; 8 * KIB]));
        let giant = cx.root(giant);
        collect_young(cx);
        assert_eq!(*giant.get(cx)[0].0, 7);
    });
}

#[test]
fn only_writes_of_pointers_to_old_places_can_cost_too_much() {
    testing::heap().build().mutator().enter(|cx| {
        let old = cx.root(cx.alloc((GcCell::new(None::<Gc<u8>>), cx.alloc(0u8))));
        collect_young(cx);
        for (writes, is_pointer, lasts) in [
            (300_000, false, true),
            (50_000, true, true),
            (300_000, true, false),
        ] {
            let (cell, target) = &*old.get(cx);
            (0..writes).for_each(|_| cell.set(cx, is_pointer.then_some(*target)));
            assert_eq!(collect_young(cx), lasts);
        }
    });
}

#[test]
fn it_outlasts_entering_and_blocking() {
    let heap = testing::heap().build();
    let mut mutator = heap.mutator();
    mutator.enter(collect_young);
    for _ in 0..100 {
        mutator.enter(|cx| {
            cx.alloc(1u64);
            cx.blocking(|| ());
        });
    }
    assert!(mutator.enter(collect_young));
    assert_eq!(heap.stats().young_freed_bytes, 800);
}

#[test]
fn a_mutator_that_has_left_pins_no_empty_span() {
    let heap = testing::heap().build();
    let mut mutator = heap.mutator();
    mutator.enter(|cx| {
        collect_young(cx);
        churn(cx, 256 * KIB);
        assert!(collect_young(cx) && heap.stats().in_use_bytes >= 256 * KIB);
    });
    assert_eq!(heap.stats().in_use_bytes, 0);
    heap.release_memory();
    mutator.enter(|cx| {
        let cell = cx.root(cx.alloc(GcCell::new(None::<Gc<u64>>)));
        cell.get(cx).set(cx, Some(cx.alloc(7u64)));
        assert!(collect_young(cx));
        assert_eq!(cell.get(cx).get().as_deref(), Some(&7));
    });
}

#[test]
fn parked_mutators_hold_a_bounded_share_of_the_heap() {
    beside_live_data(plain().workers(0), |cx| {
        let (heap, mut peak) = (cx.heap().clone(), 0);
        let parked = |_| {
            let mut mutator = heap.mutator();
            mutator.enter(|cx| churn(cx, MIB));
            peak = peak.max(heap.stats().in_use_bytes);
            mutator
        };
        let _all: Vec<_> = cx.blocking(|| (0..100).map(parked).collect());
        assert!(
            heap.stats().young_collections > 0 && peak < 3 * LIVE,
            "{peak}"
        );
    });
}

#[test]
fn a_deep_stack_makes_collections_rarer_and_a_long_vector_ends_them() {
    let collections_beside = |depth: usize| {
        let stats = beside_live_data(plain().workers(0).gc_percent(800), |cx| {
            let stack = Stack::<Option<Gc<u64>>>::new(cx);
            stack.open(cx).resize(depth, None).unwrap();
            let stack = cx.root_cell(stack);
            for _ in 0..512 {
                stack.get(cx).open(cx);
                churn(cx, 64 * KIB);
            }
        });
        stats.young_collections
    };
    let [shallow, deep, endless] = [0, 20_000, 1_000_000].map(collections_beside);
    assert!(
        shallow > 3 * deep && deep > 5 && endless < 3,
        "{shallow} {deep} {endless}"
    );
}

#[test]
fn a_lone_mutator_without_workers_does_the_same_in_every_run() {
    let run = |padding: usize| {
        let _shifts_addresses = vec![1u8; padding];
        let mut stats = beside_live_data(plain().workers(0), |cx| {
            let cells = || (0..500).map(|_| GcCell::new(None::<Gc<u64>>));
            let inline = cx.alloc_slice(&cells().collect::<Vec<_>>());
            let old = cx.root(cx.alloc((inline, GcRefCell::new(cells().collect::<Vec<_>>()))));
            let mut dice = Dice(0);
            for number in 0..20_000 {
                let old = old.get(cx);
                old.0[dice.below(500)].set(cx, Some(cx.alloc(number)));
                old.1.borrow()[dice.below(500)].set(cx, Some(cx.alloc(number)));
                churn(cx, KIB);
            }
        });
        assert!(stats.young_collections > 10, "{stats}");
        (stats.total_pause, stats.max_pause) = Default::default();
        (stats.total_assist, stats.max_assist) = Default::default();
        stats
    };
    assert_eq!(run(0), run(1000));
}

#[test]
fn stress_collects_the_young_and_then_all_or_the_young_alone() {
    for (builder, cycles) in [(plain().stress(true), 10), (plain().stress_young(true), 0)] {
        builder.build().mutator().enter(|cx| {
            let before = cx.heap().stats();
            churn(cx, 10 * 128);
            let after = cx.heap().stats();
            assert_eq!(after.young_collections - before.young_collections, 10);
            assert_eq!(
                (after.cycles - before.cycles, after.young_freed_bytes),
                (cycles, 1280)
            );
        });
    }
}

#[test]
fn old_garbage_goes_although_the_young_is_nearly_all_external() {
    struct Claim;
    impl spangc::ExternalSize for Claim {
        fn external_size(&self) -> usize {
            MIB / 4
        }
    }
    // SAFETY: it holds nothing.
    unsafe impl spangc::Trace<'_> for Claim {
        const NEEDS_TRACE: bool = false;

        fn trace(&self, _: &mut spangc::Tracer) {}
    }
    let stats = beside_live_data(plain().workers(0), |cx| {
        for _ in 0..2000 {
            cx.alloc(spangc::External::new(cx, Claim));
            cx.safepoint();
        }
    });
    assert!(
        stats.young_collections > 100 && (2..20).contains(&stats.cycles),
        "{stats}"
    );
}

#[test]
fn a_young_slice_is_traced_only_as_far_as_the_budget() {
    thread_local!(static TRACED: std::cell::Cell<usize> = const { std::cell::Cell::new(0) });
    struct Heavy<'gc>(Vec<Option<Gc<'gc, u8>>>);
    // SAFETY: it shows its field.
    unsafe impl<'gc> spangc::Trace<'gc> for Heavy<'gc> {
        const NEEDS_TRACE: bool = true;

        fn trace(&self, tracer: &mut spangc::Tracer) {
            TRACED.set(TRACED.get() + 1);
            self.0.trace(tracer);
        }
    }
    // SAFETY: only the lifetime differs.
    unsafe impl<'a> spangc::Rebind<'a> for Heavy<'_> {
        type Out = Heavy<'a>;
    }
    plain().workers(0).build().mutator().enter(|cx| {
        collect_young(cx);
        let _slice = cx.root(cx.alloc_slice_with(10_000, |_| Heavy(vec![None; 100])));
        assert!(!collect_young(cx));
        assert!((1..5000).contains(&TRACED.get()), "{}", TRACED.get());
    });
}
