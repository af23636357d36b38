//! Roots wherever they are dropped, and what is lent across safepoints.

use crate::support::*;
use spangc::{Gc, ThreadBound, Trace, keep};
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
