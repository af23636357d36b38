//! What is weak is kept if its target is in the parcel for another reason.

use super::{assert_fails, copies, enter};
use spangc::*;

#[test]
fn ephemerons_chain_through_maps_in_any_order() {
    copies!(
        |cx| {
            let (maps, keys) = (
                [WeakMap::new(cx), WeakMap::new(cx)],
                Vec::from_iter((0..2000u64).map(|n| cx.alloc(n))),
            );
            (0..1999)
                .rev()
                .filter(|&at| at != 1500)
                .for_each(|at| _ = maps[at % 2].insert(cx, keys[at], keys[at + 1]));
            cx.alloc((cx.weak(keys[1500]), cx.weak(keys[1501]), maps, keys[0]))
        },
        |copy| {
            let (last, lost, maps, first) = *copy;
            let end = (0..1500).fold(first, |key, at| maps[at % 2].get(cx, key).unwrap());
            assert!(*end == 1500 && last.points_to(end) && lost.upgrade(cx).is_none());
            assert_eq!(maps[0].len(cx) + maps[1].len(cx), 1500);
        },
    );
}

#[test]
fn a_value_that_points_to_its_own_key_is_left_out_and_a_map_may_be_a_value() {
    copies!(
        |cx| {
            let (outer, inner) = (WeakMap::new(cx), WeakMap::new(cx));
            let (kept, lost) = (cx.alloc_str("a kept key"), cx.alloc_str("a lost key"));
            inner.insert(cx, kept, kept);
            inner.insert(cx, lost, lost);
            outer.insert(cx, kept, inner);
            cx.alloc((outer, kept))
        },
        |copy| assert!(
            copy.0
                .get(cx, copy.1)
                .unwrap()
                .iter(cx)
                .eq([(copy.1, copy.1)])
        ),
    );
}

#[test]
fn the_copy_is_as_weak_as_the_original() {
    let parcel = enter(|cx| {
        let [text, finalized] = ["a weak target", "a registered one"].map(|it| cx.alloc_str(it));
        let (map, queue) = (WeakMap::new(cx), FinalizationQueue::new(cx));
        map.insert(cx, text, 1u8);
        queue.register(cx, finalized);
        let holders = (cx.weak(text), cx.weak(cx.alloc(())), map, queue);
        Parcel::new(
            cx,
            cx.alloc((holders, GcCell::new(Some((text, finalized))))),
        )
        .unwrap()
    });
    enter(|cx| {
        let root = cx.root(parcel.open(cx).unwrap());
        cx.collect();
        assert!(!root.get(cx).0.0.is_cleared() && root.get(cx).0.3.pop(cx).is_none());
        root.get(cx).1.set(cx, None);
        cx.collect();
        let (weak, immortal, map, queue) = root.get(cx).0;
        assert!(weak.is_cleared() && immortal.upgrade(cx).is_some() && map.is_empty(cx));
        assert_eq!(queue.pop(cx).unwrap(), "a registered one");
    });
}

#[test]
fn a_queue_keeps_the_order_of_its_registrations() {
    copies!(
        |cx| {
            let (queue, numbers) = (
                FinalizationQueue::new(cx),
                Vec::from_iter((0..5u64).map(|n| cx.alloc(n))),
            );
            [3, 0, 4, 1, 2]
                .into_iter()
                .for_each(|at| queue.register(cx, numbers[at]));
            queue.unregister(cx, numbers[0]);
            cx.alloc((queue, numbers))
        },
        |copy| assert!(copy.0.take_all(cx).iter().map(|it| **it).eq([2, 1, 4, 3])),
    );
}

#[test]
fn each_symbol_goes_to_the_copy_of_its_own_interner() {
    copies!(
        |cx| {
            let [first, second] = [(); 2].map(|()| Interner::new(cx));
            first.intern(cx, "unused");
            cx.alloc((
                second.intern_bytes(cx, b"x"),
                first.intern(cx, "x"),
                second.intern(cx, "x"),
                [first, second, first],
            ))
        },
        |copy| {
            let (bytes, ours, theirs, [first, second, again]) = *copy;
            assert!(ours != theirs && bytes.as_ptr() == theirs.as_ptr() && first.len(cx) == 1);
            assert!(again.intern(cx, "x") == ours && second.intern(cx, "x") == theirs);
        },
    );
}

#[test]
fn a_messages_symbols_are_the_receivers_own() {
    let parcel = enter(|cx| {
        let interner = Interner::new(cx);
        let message = cx.alloc((
            GcMap::from_iter(cx, [(interner.intern(cx, "key"), 1u8)]),
            interner,
        ));
        Parcel::new_with(cx, message, &ParcelNames::new().interner(interner)).unwrap()
    });
    enter(|cx| {
        assert_fails(
            parcel.open(cx),
            ParcelErrorKind::Name,
            "symbols without their interner",
        );
        let interner = Interner::new(cx);
        let key = interner.intern(cx, "key");
        let message = parcel
            .open_with(cx, &ParcelNames::new().interner(interner))
            .unwrap();
        assert!(message.0.get(&key) == Some(1) && message.1.get(cx, "key") == Some(key));
    });
}

/// The copy of the queue is new, so no collection has seen its member become ready.
#[cfg(feature = "testing")]
#[test]
fn an_object_that_waits_to_be_popped_survives_in_the_copy() {
    let parcel = enter(|cx| {
        let queue = cx.root(cx.alloc(FinalizationQueue::<Gc<str>>::new(cx)));
        queue
            .get(cx)
            .register(cx, cx.alloc(cx.alloc_str("last words")));
        cx.collect();
        Parcel::new(cx, queue.get(cx)).unwrap()
    });
    for steps in 0..20 {
        testing::heap().build().mutator().enter(|cx| {
            testing::collect_young(cx);
            (0..steps).for_each(|_| _ = testing::step_at_safepoint(cx));
            let queue = cx.root(parcel.open(cx).unwrap());
            testing::collect_young(cx);
            cx.collect();
            assert_eq!(*queue.get(cx).pop(cx).unwrap(), "last words");
        });
    }
}
