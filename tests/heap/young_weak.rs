//! What a young collection does with weak pointers, weak tables and finalization.

use crate::support::*;
use spangc::testing::{self, collect_young};
use spangc::{Context, FinalizationQueue, Gc, Interner, WeakMap};

fn in_heap(test: impl FnOnce(&mut Context)) {
    testing::heap().build().mutator().enter(|cx| {
        test(cx);
        assert_eq!(cx.heap().stats().cycles, 0);
    });
}

#[test]
fn a_weak_pointer_is_cleared_only_if_its_target_is_young_and_dead() {
    in_heap(|cx| {
        let old = cx.root(cx.alloc(0u64));
        collect_young(cx);
        let (kept, lost) = (cx.alloc(1u64), cx.alloc(2u64));
        let weak = cx.root_cell([old.get(cx), kept, lost].map(|it| cx.weak(it)));
        let _kept = cx.root(kept);
        drop(old);
        assert!(collect_young(cx));
        let found = weak.get(cx).map(|it| it.upgrade(cx).map(|it| *it));
        assert_eq!(found, [Some(0), Some(1), None]);
    });
}

#[test]
fn an_old_interner_loses_its_dead_young_symbols_and_no_other() {
    in_heap(|cx| {
        let symbols = cx.root_cell(Interner::new(cx));
        symbols.get(cx).intern(cx, "old");
        collect_young(cx);
        let kept = cx.root(symbols.get(cx).intern(cx, "kept"));
        symbols.get(cx).intern(cx, "lost");
        assert!(collect_young(cx));
        let found = ["old", "kept", "lost"].map(|it| symbols.get(cx).get(cx, it));
        assert!(found[0].is_some() && found[1] == Some(kept.get(cx)) && found[2].is_none());
    });
}

#[test]
fn a_chain_of_ephemerons_lasts_as_long_as_its_first_key_in_any_order() {
    for is_map_old in [false, true] {
        in_heap(|cx| {
            let old = cx.root_cell(WeakMap::<u64, Gc<u64>>::new(cx));
            collect_young(cx);
            let map = if is_map_old {
                old.get(cx)
            } else {
                WeakMap::new(cx)
            };
            let [kept, lost] = [(); 2].map(|()| Vec::from_iter((0..100u64).map(|n| cx.alloc(n))));
            let mut links = Vec::from_iter(kept.windows(2).chain(lost.windows(2)));
            Dice(0).shuffle(&mut links);
            links.iter().for_each(|it| _ = map.insert(cx, it[0], it[1]));
            let (map, first) = (cx.root_cell(map), cx.root(kept[0]));
            assert!(collect_young(cx));
            let chain = std::iter::successors(Some(first.get(cx)), |&key| map.get(cx).get(cx, key));
            assert!(chain.map(|it| *it).eq(0..100));
            assert_eq!(map.get(cx).len(cx), 99);
        });
    }
}

#[test]
fn old_entries_may_go_or_change_among_recent_ones() {
    in_heap(|cx| {
        let map = cx.root_cell(WeakMap::<u64, Gc<u64>>::new(cx));
        let keys = cx.root(cx.alloc_slice_with(100, |n| cx.alloc(n as u64)));
        (keys.get(cx).iter()).for_each(|&key| _ = map.get(cx).insert(cx, key, key));
        collect_young(cx);
        for (at, &key) in keys.get(cx).iter().enumerate() {
            map.get(cx).insert(cx, cx.alloc(0), cx.alloc(0));
            match at % 3 {
                0 => _ = map.get(cx).remove(cx, key),
                1 => _ = map.get(cx).insert(cx, key, cx.alloc(*key + 1000)),
                _ => {}
            }
        }
        assert!(collect_young(cx));
        assert_eq!(map.get(cx).len(cx), 66);
        for &key in keys.get(cx).iter() {
            let expected = [None, Some(*key + 1000), Some(*key)][*key as usize % 3];
            assert_eq!(map.get(cx).get(cx, key).map(|it| *it), expected);
        }
    });
}

#[test]
fn a_dead_young_object_comes_back_whole_with_its_weak_pointers() {
    in_heap(|cx| {
        let (tokens, queue) = (
            Tokens::default(),
            cx.root_cell(FinalizationQueue::<Gc<Token>>::new(cx)),
        );
        let old = cx.root(cx.alloc(cx.alloc(tokens.make())));
        queue.get(cx).register(cx, old.get(cx));
        collect_young(cx);
        let [kept, lost] = [(); 2].map(|()| cx.alloc(cx.alloc(tokens.make())));
        [lost, kept]
            .into_iter()
            .for_each(|it| queue.get(cx).register(cx, it));
        assert!(queue.get(cx).unregister(cx, old.get(cx)));
        let (_kept, weak) = (cx.root(kept), cx.root_cell(cx.weak(*lost)));
        assert!(collect_young(cx));
        assert_eq!(queue.get(cx).pop(cx).map(|it| it.id), Some(2));
        assert!(queue.get(cx).pop(cx).is_none());
        assert_eq!(
            (weak.get(cx).upgrade(cx).unwrap().id, tokens.alive()),
            (2, 3)
        );
    });
}

#[test]
fn the_objects_of_a_dead_young_queue_do_not_come_back() {
    in_heap(|cx| {
        let tokens = Tokens::default();
        collect_young(cx);
        FinalizationQueue::new(cx).register(cx, cx.alloc(tokens.make()));
        assert!(collect_young(cx));
        assert_eq!(tokens.alive(), 0);
    });
}
