//! A request that has been refused after a full collection is refused again with none, until it might succeed.

use crate::support::*;
use spangc::{AtomicGc, Context, ExternalBytes, FinalizationQueue, Gc, GcCell, GcMap, GcMutex};
use spangc::{GcRefCell, GcVec, RootSet, Stack, WeakMap};
use std::cell::Cell;

/// One fits under the limit, and two do not.
const LARGE: usize = 600 * KIB;

type Large<'gc> = Gc<'gc, (Gc<'gc, [Cell<u8>]>,)>;

fn large(cx: &Context) -> Large<'_> {
    cx.alloc((cx.alloc_zeroed_bytes(LARGE),))
}

/// Asks as a script would that catches the error, and goes on.
fn ask(cx: &mut Context) -> bool {
    let is_given = cx.try_alloc_zeroed_bytes(LARGE).is_ok();
    cx.safepoint();
    cx.alloc([0u8; 100]);
    is_given
}

/// What `keep` makes holds the memory, until `let_go`.
#[track_caller]
fn refused_until<K>(
    keep: impl Fn(&mut Context) -> K,
    let_go: impl Fn(&mut Context, &mut Option<K>),
) {
    for builder in both() {
        builder.memory_limit(MIB).build().mutator().enter(|cx| {
            let mut kept = Some(keep(cx));
            cx.collect();
            let before = cx.heap().stats().cycles;
            assert!((0..30).all(|_| !ask(cx) && cx.reserve(LARGE).is_err()));
            assert!(cx.heap().stats().cycles <= before + 3);
            let_go(cx, &mut kept);
            assert!(ask(cx) || ask(cx));
        });
    }
}

/// The same for an object that holds the memory, and a change to it.
macro_rules! refused_until {
    (|$cx:ident| $make:expr, |$it:ident| $change:expr) => {
        refused_until(
            |$cx| $cx.root($cx.alloc($make)),
            |$cx, root| {
                let $it = root.as_ref().unwrap().get($cx);
                _ = $change;
            },
        )
    };
}

#[test]
fn until_a_root_or_a_key_is_dropped_or_set() {
    refused_until(|cx| cx.root(large(cx)), |_, root| *root = None);
    refused_until(
        |cx| cx.share(cx.alloc_slice(&[0u8; LARGE])),
        |_, root| *root = None,
    );
    refused_until(
        |cx| cx.root_cell(Some(large(cx))),
        |cx, root| root.as_ref().unwrap().set(cx, None),
    );
    refused_until(
        |cx| {
            let set = RootSet::new(cx);
            (cx.root_cell(set), Some(set.insert(cx, large(cx))))
        },
        |_, kept| kept.as_mut().unwrap().1 = None,
    );
}

#[test]
fn until_a_cell_is_written() {
    refused_until!(|cx| GcCell::new(Some(large(cx))), |it| it.set(cx, None));
    refused_until!(|cx| Box::new(GcCell::new(Some(large(cx)))), |it| it
        .set(cx, None));
    refused_until!(|cx| AtomicGc::new(Some(large(cx))), |it| it.store(cx, None));
    refused_until!(|cx| GcRefCell::new(Some(large(cx))), |it| it.take(cx));
    refused_until!(|cx| GcMutex::new(Some(large(cx))), |it| it.lock(cx).take());
}

#[test]
fn until_a_collection_loses_an_item() {
    fn vec(cx: &Context) -> GcVec<'_, Option<Large<'_>>> {
        let vec = GcVec::new();
        vec.extend_from_slice(cx, &[Some(large(cx)), None]);
        vec
    }
    fn map(cx: &Context) -> GcMap<'_, u8, Option<Large<'_>>> {
        let map = GcMap::new();
        map.insert(cx, 0, Some(large(cx)));
        map
    }
    fn stack(cx: &Context) -> Stack<'_, Large<'_>> {
        let stack = Stack::new(cx);
        stack.open(cx).push(large(cx)).unwrap();
        stack
    }
    refused_until!(|cx| vec(cx), |it| it.set(cx, 0, None));
    refused_until!(|cx| vec(cx), |it| (it.pop(cx), it.pop(cx)));
    refused_until!(|cx| vec(cx), |it| it.remove(cx, 0));
    refused_until!(|cx| vec(cx), |it| it.swap_remove(cx, 0));
    refused_until!(|cx| vec(cx), |it| it.truncate(cx, 0));
    refused_until!(|cx| vec(cx), |it| it.retain(cx, Option::is_none));
    refused_until!(|cx| vec(cx), |it| it.clear(cx));
    refused_until!(|cx| map(cx), |it| it.insert(cx, 0, None));
    refused_until!(|cx| map(cx), |it| it.remove(cx, &0));
    refused_until!(|cx| map(cx), |it| it.clear(cx));
    refused_until!(|cx| stack(cx), |it| it.open(cx).pop());
}

#[test]
fn until_a_weak_table_loses_an_entry() {
    fn map(cx: &Context) -> (WeakMap<'_, u64, Option<Large<'_>>>, Gc<'_, u64>) {
        let (map, key) = (WeakMap::new(cx), cx.alloc(0));
        map.insert(cx, key, Some(large(cx)));
        (map, key)
    }
    fn queue(cx: &Context) -> FinalizationQueue<'_, [Cell<u8>]> {
        let queue = FinalizationQueue::new(cx);
        queue.register(cx, large(cx).0);
        queue
    }
    refused_until!(|cx| map(cx), |it| it.0.remove(cx, it.1));
    refused_until!(|cx| map(cx), |it| it.0.insert(cx, it.1, None));
    refused_until!(|cx| queue(cx), |it| it.pop(cx).unwrap());
    refused_until!(|cx| queue(cx), |it| it.take_all(cx));
}

#[test]
fn until_other_memory_is_given_back_or_the_limit_is_raised() {
    let claim = |cx: &Context| {
        let claim = ExternalBytes::new(cx);
        claim.set(cx, LARGE);
        claim
    };
    // As much garbage takes its place.
    refused_until(
        |cx| claim(cx),
        |cx, kept| _ = (kept.take().map(drop), cx.alloc(claim(cx))),
    );
    refused_until(
        |cx| cx.root(large(cx)),
        |cx, _| {
            cx.heap().set_memory_limit(MIB + LARGE / 2);
            large(cx);
        },
    );
}

#[test]
fn until_another_mutator_has_run() {
    refused_until(
        |cx| {
            let mut other = cx.heap().mutator();
            let make = |cx: &mut Context| cx.root(cx.alloc(GcCell::new(Some(large(cx)))));
            (cx.blocking(|| other.enter(make)), other)
        },
        |cx, kept| {
            let (cell, other) = kept.as_mut().unwrap();
            cx.blocking(|| other.enter(|cx| cell.get(cx).set(cx, None)));
        },
    );
}

#[test]
fn a_smaller_request_that_only_garbage_is_in_the_way_of_still_gets_its_collection() {
    plain().memory_limit(MIB).build().mutator().enter(|cx| {
        let _kept = cx.root(large(cx));
        assert!((0..5).all(|_| !ask(cx)));
        cx.alloc_zeroed_bytes(150 * KIB);
        assert!(cx.try_alloc_zeroed_bytes(300 * KIB).is_err() && !ask(cx));
        assert!(cx.try_alloc_zeroed_bytes(300 * KIB).is_ok());
    });
}

#[test]
fn garbage_does_not_gather_behind_hopeless_requests() {
    plain().memory_limit(MIB).build().mutator().enter(|cx| {
        let _kept = cx.root(large(cx));
        assert!((0..5).all(|_| !ask(cx)));
        cx.alloc_zeroed_bytes(150 * KIB);
        assert!(!ask(cx) && cx.try_alloc_zeroed_bytes(300 * KIB).is_ok());
    });
}
