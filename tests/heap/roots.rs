//! Roots wherever they are dropped, and what is lent across safepoints.

use crate::support::*;
use spangc::{Context, Gc, GcVec, Stack, ThreadBound, Trace, keep};
use std::rc::Rc;
use std::thread;

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn a_slot_is_free_once_its_last_handle_is_dropped_anywhere() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let root = cx.root(cx.alloc(tokens.make()));
        let (here, there) = (root.clone(), root.clone());
        cx.blocking(|| drop(root));
        thread::spawn(|| drop(there)).join().unwrap();
        cx.collect();
        assert_eq!(tokens.alive(), 1);
        drop(here);
        cx.collect();
        assert_eq!(tokens.alive(), 0);
    });
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_lent_object_stays_and_only_its_mutator_lends_it() {
    for builder in restless() {
        let heap = builder.build();
        let mut mutator = heap.mutator();
        let words = mutator.enter(|cx| cx.root(cx.alloc(vec!["lent".to_owned(); 3])));
        mutator.enter(|cx| {
            words.lend(cx, |cx, words| {
                churn(cx, 4 * MIB);
                cx.collect();
                assert_eq!(words.concat(), "lentlentlent");
            });
        });
        (heap.mutator()).enter(|cx| assert_panics("another mutator", || words.lend(cx, |_, _| ())));
    }
}

#[test]
fn keep_roots_whatever_variant_holds_a_pointer() {
    #[derive(Clone, Copy, Trace)]
    enum Value<'gc> {
        Number(u8, #[trace(skip)] u8),
        Object(u8, Option<Gc<'gc, Token>>),
    }
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let (number, empty) = (Value::Number(1, 2), Value::Object(3, None));
        let object = Value::Object(4, Some(cx.alloc(tokens.make())));
        keep!(cx, number, empty, object => cx.collect());
        assert!(matches!(
            (number, empty),
            (Value::Number(1, 2), Value::Object(3, None))
        ));
        assert!(matches!(object, Value::Object(4, Some(token)) if token.id == 0));
        assert_eq!(tokens.alive(), 1);
        cx.collect();
        assert_eq!(tokens.alive(), 0);
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn a_bound_value_is_borrowed_on_its_own_thread_alone() {
    let (heap, bound) = (manual(), ThreadBound::new(Rc::new(7)));
    let read =
        |bound: &ThreadBound<Rc<i32>>| heap.mutator().enter(|cx| bound.borrow(cx).map(|it| **it));
    let elsewhere = thread::scope(|scope| {
        let other = scope.spawn(|| (ThreadBound::new(Rc::new(8)), read(&bound)));
        other.join().unwrap()
    });
    assert_eq!(
        (read(&bound), elsewhere.1, read(&elsewhere.0)),
        (Some(7), None, None)
    );
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn entering_twice_names_the_way_that_works_with_a_shared_context() {
    manual().mutator().enter(|cx| {
        let inner = || manual().mutator().enter(|cx| *cx.alloc(1));
        assert_panics("std::thread::scope", inner);
        assert_eq!(
            *cx.alloc(thread::scope(|scope| scope.spawn(inner).join().unwrap())),
            1
        );
    });
}

#[derive(Clone, Copy, Trace)]
struct Large<'gc>([u64; 4], Gc<'gc, u64>);

#[derive(Clone, Copy, Trace)]
#[repr(align(16384))]
struct Aligned<'gc>(Gc<'gc, u64>);

#[derive(Clone, Copy, Trace)]
#[repr(align(64))]
struct Empty;

#[test]
fn values_of_any_size_and_alignment_take_turns_in_the_same_slots() {
    let stressed = plain().stress_young(true).verify(true);
    for builder in restless().into_iter().chain([stressed]) {
        builder.build().mutator().enter(|cx| {
            for n in 0..40 {
                let large = cx.root_cell(Large([n; 4], cx.alloc(n)));
                let aligned = (n % 3 == 0).then(|| cx.root_cell(Aligned(cx.alloc(n))));
                let (empty, small) = (cx.root_cell(Empty), cx.root_cell(cx.alloc(n)));
                let many = [cx.alloc(n); 100];
                keep!(cx, many => churn(cx, 4 * KIB));
                assert!(many.iter().all(|it| **it == n));
                assert_eq!((large.get(cx).0, *large.get(cx).1), ([n; 4], n));
                large.set(cx, Large([0; 4], cx.alloc(n + 1)));
                churn(cx, 4 * KIB);
                assert_eq!((*large.get(cx).1, *small.get(cx)), (n + 1, n));
                assert!(aligned.is_none_or(|it| *it.get(cx).0 == n));
                let Empty = empty.get(cx);
            }
        });
    }
}

#[test]
fn a_large_value_is_let_go_with_its_root_and_may_outlive_its_heap() {
    let tokens = Tokens::default();
    let last = manual().mutator().enter(|cx| {
        let cell = cx.root_cell([cx.alloc(tokens.make()); 5]);
        cell.set(cx, [cx.alloc(tokens.make()); 5]);
        cx.collect();
        assert_eq!(tokens.alive(), 1);
        drop(cell);
        cx.collect();
        assert_eq!(tokens.alive(), 0);
        cx.root_cell([0_u8; 33])
    });
    drop(last);
}

#[test]
fn large_values_are_sorted_by_a_comparison_that_collects() {
    manual().mutator().enter(|cx| {
        let items = [2, 0, 1].map(|n| Large([n; 4], cx.alloc(n)));
        let items = cx.root(cx.alloc(GcVec::from_iter(cx, items)));
        let sorted = items.try_sort_by(cx, |cx, a, b| {
            cx.collect();
            Ok::<_, ()>(a.get(cx).1.cmp(&b.get(cx).1))
        });
        assert!(sorted.is_ok() && items.get(cx).iter().map(|it| *it.1).eq(0..3));
    });
}

#[test]
fn no_slot_is_given_out_twice_in_whatever_order_roots_are_dropped() {
    let builders = [true, false].map(|tracks| restless().map(|it| it.track_roots(tracks)));
    for builder in builders.into_iter().flatten() {
        builder.build().mutator().enter(|cx| {
            let mut roots = Vec::new();
            for n in 0..3000_usize {
                roots.push((n, cx.root(cx.alloc(n))));
                if n % 3 == 0 {
                    let (n, root) = roots.swap_remove(n * 7919 % roots.len());
                    match n % 50 {
                        0 => cx.blocking(|| drop(root)),
                        1..10 => roots.push((n, root.clone())),
                        _ => drop(root),
                    }
                }
                churn(cx, 256);
            }
            assert!(roots.iter().all(|(n, root)| *root.get(cx) == *n));
        });
    }
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_cell_that_its_mutator_has_just_written_is_closed_to_another() {
    let heap = manual();
    heap.mutator().enter(|cx| {
        let cell = cx.root_cell(1);
        cell.set(cx, 2);
        let misuse = |other: &mut Context| {
            assert_panics("another mutator", || cell.get(other));
            assert_panics("another mutator", || cell.set(other, 3));
        };
        cx.blocking(|| heap.mutator().enter(misuse));
        assert_eq!(cell.get(cx), 2);
    });
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_stack_is_open_for_just_as_long_as_its_guard_lives() {
    manual().mutator().enter(|cx| {
        let stack = Stack::<u8>::new(cx);
        assert_panics("out of bounds", || stack.open(cx)[0]);
        let guard = stack.open(cx);
        assert_panics("out of bounds", || guard[0]);
        assert!(stack.try_open(cx).is_err());
        std::mem::forget(guard);
        let stack = cx.root_cell(stack);
        cx.collect();
        assert!(stack.get(cx).try_open(cx).is_err());
    });
}

#[test]
fn attempt_gives_the_context_back_at_every_depth() {
    type Made<'gc> = Vec<Gc<'gc, u32>>;
    fn descend(cx: &mut Context, depth: u32, fails: bool) -> Result<(&Context, Made<'_>), u32> {
        cx.collect();
        if depth == 0 {
            return if fails { Err(0) } else { Ok((cx, Vec::new())) };
        }
        let (now, result) = cx.attempt::<Made, _>(|cx| descend(cx, depth - 1, fails));
        let mine = now.alloc(depth);
        let mut made = result.map_err(|sum| sum + *mine)?;
        made.push(mine);
        Ok((now, made))
    }
    manual().mutator().enter(|cx| {
        let (_, made) = descend(cx, 3, false).unwrap();
        assert!(made.iter().map(|it| **it).eq(1..=3));
        assert_eq!(descend(cx, 3, true).unwrap_err(), 6);
    });
}
