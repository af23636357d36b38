//! Weak pointers, weak maps, finalization queues and the interner.

use crate::support::*;
use spangc::{Context, FinalizationQueue, Gc, GcCell, Interner, Trace, WeakMap};
use std::iter;

#[test]
fn a_weak_pointer_is_cleared_for_good_with_its_object() {
    manual().mutator().enter(|cx| {
        for len in [1, 8, 100, 40 * KIB] {
            let object = cx.alloc_slice_with(len, |_| 7u8);
            let strong = cx.root(object);
            let weaks = cx.root_cell([cx.weak(object), cx.weak(object)]);
            cx.collect();
            for weak in weaks.get(cx) {
                assert!(Gc::ptr_eq(weak.upgrade(cx).unwrap(), strong.get(cx)));
            }
            drop(strong);
            cx.collect();
            // One of these takes the slot.
            let _others = cx.root(cx.alloc_slice_with(20, |_| cx.alloc_slice_with(len, |_| 0u8)));
            cx.collect();
            assert!(weaks.get(cx).iter().all(|weak| weak.upgrade(cx).is_none()));
        }
    });
}

#[test]
fn an_object_without_a_size_never_dies() {
    manual().mutator().enter(|cx| {
        let (unit, map, queue) = (cx.alloc(()), WeakMap::new(cx), FinalizationQueue::new(cx));
        map.insert(cx, unit, cx.alloc(7u64));
        queue.register(cx, unit);
        let all = cx.root_cell((cx.weak(unit), map, queue));
        cx.collect();
        let (weak, map, queue) = all.get(cx);
        assert_eq!(*map.get(cx, weak.upgrade(cx).unwrap()).unwrap(), 7);
        assert!(queue.pop(cx).is_none());
    });
}

#[test]
fn a_weak_map_is_keyed_by_identity() {
    manual().mutator().enter(|cx| {
        let map = WeakMap::new(cx);
        let keys: Vec<_> = (0..3000).map(|_| cx.alloc(0u8)).collect();
        for (n, &key) in keys.iter().enumerate() {
            assert_eq!(
                (map.insert(cx, key, 0), map.insert(cx, key, n)),
                (None, Some(0))
            );
        }
        for (n, &key) in keys.iter().enumerate().step_by(2) {
            assert_eq!((map.remove(cx, key), map.remove(cx, key)), (Some(n), None));
        }
        for (n, &key) in keys.iter().enumerate() {
            assert_eq!(map.get(cx, key), (n % 2 == 1).then_some(n));
        }
        assert_eq!(map.len(cx), 1500);
        assert!(WeakMap::ptr_eq(map, map) && !WeakMap::ptr_eq(map, WeakMap::new(cx)));
    });
}

#[test]
fn a_value_lives_only_while_its_key_and_its_map_do() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let (map, kept) = (WeakMap::new(cx), cx.alloc(0u64));
        for key in [kept, cx.alloc(1)] {
            map.insert(cx, key, cx.alloc((key, tokens.make())));
        }
        let (map, kept) = (cx.root_cell(map), cx.root(kept));
        cx.collect();
        assert_eq!((map.get(cx).len(cx), tokens.alive()), (1, 1));
        assert_eq!(map.get(cx).get(cx, kept.get(cx)).unwrap().1.id, 0);
        drop(map);
        cx.collect();
        assert_eq!((tokens.alive(), cx.heap().stats().external_bytes), (0, 0));
    });
}

/// Each key's value is the next key, in one of three maps, inserted in the given order.
macro_rules! chain_is_kept {
    ($key:ty, $order:expr) => {
        for builder in both() {
            builder.gc_percent(u32::MAX).build().mutator().enter(|cx| {
                let order: &[usize] = $order;
                let maps = [(); 3].map(|()| WeakMap::new(cx));
                let mut keys: Vec<_> = (0..=order.len()).map(|_| cx.alloc::<$key>(7)).collect();
                Dice(0).shuffle(&mut keys);
                order
                    .iter()
                    .for_each(|&n| _ = maps[n % 3].insert(cx, keys[n], keys[n + 1]));
                let (maps, first) = (cx.root_cell(maps), cx.root(keys[0]));
                cx.collect();
                let follow = |key, n: usize| maps.get(cx)[n % 3].get(cx, key).expect("a link");
                assert_eq!(*(0..order.len()).fold(first.get(cx), follow), 7);
                drop(first);
                cx.collect();
                assert!(maps.get(cx).iter().all(|map| map.is_empty(cx)));
            });
        }
    };
}

/// A marker that passed over the entries once for each link would take hours.
#[test]
fn long_chains_through_several_maps_are_kept_in_any_order() {
    without_hanging(|| {
        let mut order: Vec<_> = (0..100_000).collect();
        chain_is_kept!(u64, &order);
        order.reverse();
        chain_is_kept!(u64, &order);
        Dice(1).shuffle(&mut order);
        chain_is_kept!(u64, &order);
    });
}

#[test]
fn chains_of_tiny_keys_are_kept() {
    let mut order: Vec<_> = (0..5000).collect();
    Dice(1).shuffle(&mut order);
    chain_is_kept!(u8, &order);
    chain_is_kept!(u32, &order);
}

#[test]
fn a_map_that_only_another_maps_value_reaches_keeps_its_entries() {
    #[derive(Clone, Copy, Trace)]
    struct Nest<'gc>(WeakMap<'gc, u64, Option<Nest<'gc>>>);
    manual().mutator().enter(|cx| {
        let key = cx.alloc(0u64);
        let wrap = |inner, _| {
            let map = WeakMap::new(cx);
            map.insert(cx, key, inner);
            Some(Nest(map))
        };
        let (outer, key) = (cx.root_cell((0..2000).fold(None, wrap)), cx.root(key));
        cx.collect();
        let maps = iter::successors(outer.get(cx), |nest| nest.0.get(cx, key.get(cx)).unwrap());
        assert_eq!(maps.map(|nest| nest.0.len(cx)).sum::<usize>(), 2000);
    });
}

#[derive(Trace)]
struct Resource<'gc> {
    token: Token,
    peer: GcCell<Option<Gc<'gc, Resource<'gc>>>>,
}

fn resource<'gc>(cx: &'gc Context, tokens: &Tokens) -> Gc<'gc, Resource<'gc>> {
    let (token, peer) = (tokens.make(), GcCell::new(None));
    cx.alloc(Resource { token, peer })
}

#[test]
fn a_dead_cycle_comes_back_whole_and_once_before_its_destructors() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let (queue, ring) = (
            FinalizationQueue::new(cx),
            [(); 3].map(|()| resource(cx, &tokens)),
        );
        (0..3).for_each(|n| ring[n].peer.set(cx, Some(ring[(n + 1) % 3])));
        [0, 1, 0]
            .into_iter()
            .for_each(|n| queue.register(cx, ring[n]));
        let (queue, alive) = (cx.root_cell(queue), cx.root(ring[2]));
        cx.collect();
        assert!(queue.get(cx).pop(cx).is_none());
        drop(alive);
        // It waits in the queue for any number of cycles.
        (0..3).for_each(|_| cx.collect());
        let back = iter::from_fn(|| queue.get(cx).pop(cx));
        let mut ids: Vec<_> = back
            .map(|it| (it.token.id, it.peer.get().unwrap().token.id))
            .collect();
        ids.sort_unstable();
        assert_eq!((ids, tokens.alive()), (vec![(0, 1), (1, 2)], 3));
        cx.collect();
        assert!(queue.get(cx).pop(cx).is_none() && tokens.alive() == 0);
    });
}

#[test]
fn a_popped_object_may_be_kept_or_registered_again() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let queue = cx.root_cell(FinalizationQueue::<Resource>::new(cx));
        queue.get(cx).register(cx, resource(cx, &tokens));
        for _ in 0..3 {
            cx.collect();
            queue.get(cx).register(cx, queue.get(cx).pop(cx).unwrap());
        }
        cx.collect();
        let kept = cx.root(queue.get(cx).pop(cx).unwrap());
        cx.collect();
        assert_eq!((kept.get(cx).token.id, tokens.alive()), (0, 1));
    });
}

#[test]
fn weak_things_are_cleared_only_after_finalization() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let (queue, map) = (FinalizationQueue::new(cx), WeakMap::new(cx));
        let (object, child) = (resource(cx, &tokens), resource(cx, &tokens));
        object.peer.set(cx, Some(child));
        queue.register(cx, object);
        map.insert(cx, child, resource(cx, &tokens));
        let all = cx.root_cell((queue, map, cx.weak(child)));
        cx.collect();
        let (queue, map, weak) = all.get(cx);
        assert_eq!(map.get(cx, weak.upgrade(cx).unwrap()).unwrap().token.id, 2);
        assert_eq!((queue.pop(cx).unwrap().token.id, tokens.alive()), (0, 3));
        cx.collect();
        let (_, map, weak) = all.get(cx);
        assert!(map.is_empty(cx) && weak.upgrade(cx).is_none() && tokens.alive() == 0);
    });
}

#[test]
fn an_object_that_a_weak_map_keeps_is_not_finalized() {
    manual().mutator().enter(|cx| {
        let (queue, map) = (FinalizationQueue::new(cx), WeakMap::new(cx));
        let chain = [0u64, 1, 2].map(|n| cx.alloc(n));
        map.insert(cx, chain[1], chain[2]);
        map.insert(cx, chain[0], chain[1]);
        queue.register(cx, chain[2]);
        let (both, first) = (cx.root_cell((queue, map)), cx.root(chain[0]));
        cx.collect();
        assert!(both.get(cx).0.pop(cx).is_none());
        drop(first);
        cx.collect();
        assert_eq!(*both.get(cx).0.pop(cx).unwrap(), 2);
    });
}

#[test]
fn an_object_comes_back_to_each_of_its_queues() {
    manual().mutator().enter(|cx| {
        let (queues, object) = ([(); 2].map(|()| FinalizationQueue::new(cx)), cx.alloc(7u64));
        queues.iter().for_each(|queue| queue.register(cx, object));
        let queues = cx.root_cell(queues);
        cx.collect();
        assert_eq!(
            queues.get(cx).map(|queue| queue.pop(cx).map(|n| *n)),
            [Some(7); 2]
        );
    });
}

#[test]
fn a_dead_queue_takes_its_objects_with_it() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let queue = cx.root_cell(FinalizationQueue::<Resource>::new(cx));
        queue.get(cx).register(cx, resource(cx, &tokens));
        cx.collect();
        queue.get(cx).register(cx, resource(cx, &tokens));
        drop(queue);
        cx.collect();
        assert_eq!((tokens.alive(), cx.heap().stats().external_bytes), (0, 0));
    });
}

#[test]
fn a_live_neighbour_does_not_hold_a_tiny_object_back() {
    manual().mutator().enter(|cx| {
        let queue = FinalizationQueue::new(cx);
        let all: Vec<_> = (0..200u8).map(|n| cx.alloc(n)).collect();
        all.iter().for_each(|&tiny| queue.register(cx, tiny));
        let even: Vec<_> = all.iter().step_by(2).map(|&tiny| cx.root(tiny)).collect();
        let queue = cx.root_cell(queue);
        let finalized = |cx: &mut Context| {
            cx.collect();
            let mut numbers: Vec<_> = iter::from_fn(|| queue.get(cx).pop(cx))
                .map(|n| *n)
                .collect();
            numbers.sort_unstable();
            numbers
        };
        assert_eq!(finalized(cx), (1..200).step_by(2).collect::<Vec<_>>());
        drop(even);
        assert_eq!(finalized(cx), (0..200).step_by(2).collect::<Vec<_>>());
    });
}

#[test]
fn an_interner_gives_one_symbol_per_text_and_lets_go_of_the_unused() {
    manual().mutator().enter(|cx| {
        let names = Interner::new(cx);
        let text = |n: usize| n.to_string().repeat(n % 5);
        let kept: Vec<_> = (0..10)
            .map(|n| cx.root(names.intern(cx, &text(n + 1))))
            .collect();
        (0..20_000).for_each(|n| assert_eq!(names.intern(cx, &text(n)).as_str(), text(n)));
        assert_ne!(Interner::new(cx).intern(cx, "1"), names.intern(cx, "1"));
        let (names, full) = (cx.root_cell(names), cx.heap().stats().external_bytes);
        cx.collect();
        let interner = names.get(cx);
        assert_eq!(interner.len(cx), 9, "two of the ten are the empty string");
        assert!(interner.get(cx, &text(11)).is_none());
        for (n, symbol) in kept.iter().enumerate() {
            assert_eq!(interner.get(cx, &text(n + 1)), Some(symbol.get(cx)));
            assert_eq!(interner.intern(cx, &text(n + 1)), symbol.get(cx));
        }
        cx.collect();
        assert!(
            cx.heap().stats().external_bytes < full / 10,
            "the table shrinks"
        );
    });
}

#[test]
fn an_endless_stream_of_symbols_fits_under_a_limit() {
    for builder in both() {
        builder.memory_limit(MIB).build().mutator().enter(|cx| {
            let names = cx.root_cell(Interner::new(cx));
            for n in 0..100_000 {
                names.get(cx).try_intern(cx, &n.to_string()).unwrap();
                cx.safepoint();
            }
        });
    }
}

#[test]
#[cfg(feature = "testing")]
fn asking_about_a_weak_pointer_revives_nothing() {
    spangc::testing::heap().build().mutator().enter(|cx| {
        let weak = cx.root_cell(cx.weak(cx.alloc([1u64; 4])));
        spangc::testing::step_at_safepoint(cx);
        while spangc::testing::phase(cx) != spangc::testing::Phase::Idle {
            let other = cx.alloc([2u64; 4]);
            assert!(!weak.get(cx).points_to(other));
            std::hint::black_box(weak.get(cx).is_cleared());
            spangc::testing::step_at_safepoint(cx);
        }
        assert!(weak.get(cx).is_cleared());
        // One of these has the old address.
        assert!((0..1000).all(|_| !weak.get(cx).points_to(cx.alloc([3u64; 4]))));
    });
}

#[test]
fn byte_symbols_are_interned_and_let_go() {
    manual().mutator().enter(|cx| {
        let names = Interner::new(cx);
        let kept = names.intern_bytes(cx, b"\xFF\0");
        assert_ne!(kept, names.intern_bytes(cx, b"\xFF"));
        assert_eq!(
            names.intern_bytes(cx, b"text").as_ptr(),
            names.intern(cx, "text").as_ptr()
        );
        spangc::keep!(cx, names, kept => cx.collect());
        assert_eq!(
            (names.len(cx), names.get_bytes(cx, b"\xFF\0")),
            (1, Some(kept))
        );
        assert_eq!(format!("{kept:?}"), r#"b"\xff\x00""#);
    });
}
