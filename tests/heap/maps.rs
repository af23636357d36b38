//! What a `GcMap` does beyond single entries.

use crate::support::*;
use quickcheck::quickcheck;
use spangc::{Context, Gc, GcMap, Interner, Trace};
use std::collections::{BTreeMap, BTreeSet};
use std::hash::{Hash, Hasher};

/// All of these collide.
#[derive(Clone, Copy, Debug, Trace)]
struct Clash(u8);

impl Hash for Clash {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl PartialEq for Clash {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for Clash {}

/// Lua's `next`.
fn next<K: Copy + Hash + Eq, V: Copy>(map: &GcMap<'_, K, V>, last: Option<K>) -> Option<K> {
    let position = last.map_or(Some(0), |last| map.position_after(&last));
    Some(map.next_entry(&mut position.expect("a known key"))?.0)
}

quickcheck! {
    fn a_map_agrees_with_a_model_at_every_size(steps: Vec<(u8, u8)>) -> bool {
        manual().mutator().enter(|cx| {
            let (map, mut model) = (GcMap::new(), BTreeMap::new());
            steps.into_iter().all(|(action, value)| {
                let key = value % 12;
                match action % 8 {
                    0 | 1 => assert_eq!(map.insert(cx, key, value), model.insert(key, value)),
                    2 | 3 => assert_eq!(map.get_or_insert_with(cx, key, || value), *model.entry(key).or_insert(value)),
                    4 | 5 => assert_eq!(map.remove(cx, &key), model.remove(&key)),
                    6 => map.shrink_to_fit(cx),
                    _ => {
                        map.retain(cx, |&it, _| it < key);
                        model.retain(|&it, _| it < key);
                    }
                }
                let backward = Vec::from_iter(map.iter().rev());
                map.iter().len() == model.len()
                    && map.iter().eq(backward.into_iter().rev())
                    && BTreeMap::from_iter(map.keys().zip(map.values())) == model
            })
        })
    }

    fn next_visits_each_key_once_whatever_is_removed(len: u8, removals: Vec<(bool, u8)>) -> bool {
        manual().mutator().enter(|cx| {
            let map = GcMap::from_iter(cx, (0..len).map(|key| (Clash(key), ())));
            let (mut due, mut last) = (BTreeSet::from_iter(0..len), None);
            let mut removals = removals.into_iter();
            while let Some(key) = next(&map, last) {
                assert!(due.remove(&key.0));
                if let Some((this_too, other)) = removals.next() {
                    this_too.then(|| map.remove(cx, &key));
                    map.remove(cx, &Clash(other));
                    due.remove(&other);
                }
                last = Some(key);
            }
            due.is_empty()
        })
    }
}

#[test]
fn next_goes_on_after_removed_keys_that_have_been_freed() {
    manual().mutator().enter(|cx| {
        let text = |n| (cx.alloc_thin_str(&format!("key number {n}")), n);
        let map = cx.root(cx.alloc(GcMap::from_iter(cx, (0..300).map(text))));
        let (mut position, mut total) = (0, 0);
        while let Some((key, n)) = map.get(cx).next_entry(&mut position) {
            let key = key.to_string();
            total += map.get(cx).remove(cx, key.as_str()).unwrap();
            // Another traversal, and another removal, come between.
            next(&map.get(cx), None);
            total += map
                .get(cx)
                .remove(cx, &*format!("key number {}", 299 - n))
                .unwrap();
            cx.collect();
            assert_eq!(map.get(cx).position_after(key.as_str()), Some(position));
        }
        assert_eq!(total, 299 * 150);
        assert_eq!(map.get(cx).position_after("never there"), None);
    });
}

#[test]
fn get_or_insert_lets_its_closure_use_the_map() {
    fn fib<'gc>(cx: &'gc Context, memo: &GcMap<'gc, u64, u64>, n: u64) -> u64 {
        let make = || {
            if n < 2 {
                n
            } else {
                fib(cx, memo, n - 1) + fib(cx, memo, n - 2)
            }
        };
        memo.get_or_insert_with(cx, n, make)
    }
    manual().mutator().enter(|cx| {
        let memo = GcMap::new();
        assert_eq!(
            (fib(cx, &memo, 80), memo.len()),
            (23_416_728_348_467_685, 81)
        );
        let swap_it_in = || {
            memo.remove(cx, &0);
            memo.insert(cx, 99, 1);
            2
        };
        assert_eq!(memo.get_or_insert_with(cx, 99, swap_it_in), 2);
        assert_eq!((memo.remove(cx, &99), memo.get(&99)), (Some(2), None));
    });
}

#[test]
fn keys_are_looked_up_by_text() {
    manual().mutator().enter(|cx| {
        let (names, words) = (Interner::new(cx), ["", "a", "b", "c", "d", "é"]);
        for len in [2, words.len()] {
            let symbols = words[..len]
                .iter()
                .map(|word| (names.intern(cx, word), word.len()));
            let symbols = GcMap::from_iter(cx, symbols);
            assert!(
                words[..len]
                    .iter()
                    .all(|word| symbols.get_str(word) == Some(word.len()))
            );
            assert_eq!(symbols.get_str("z"), None);
        }
        let thin = GcMap::from_iter(cx, [(cx.alloc_thin_str("a"), 1)]);
        assert_eq!((thin.get("a"), thin.get("b")), (Some(1), None));
        assert!("a" == names.intern(cx, "a") && cx.alloc_str("a") != *"b");
    });
}

#[test]
fn small_collections_are_small_and_emptied_ones_shrink() {
    let heap = manual();
    heap.mutator().enter(|cx| {
        let entry = |key: u64| ([key; 2], (None::<Gc<u8>>, key));
        let map = cx.root(cx.alloc(GcMap::from_iter(cx, (0..10_000).map(entry))));
        map.get(cx).retain(cx, |key, _| key[0] < 2);
        map.get(cx).shrink_to_fit(cx);
        cx.collect();
        assert!(heap.stats().live_bytes <= 8 + 128, "{}", heap.stats());
        assert_eq!(map.get(cx).get(&[1; 2]).unwrap().1, 1);
    });
}
