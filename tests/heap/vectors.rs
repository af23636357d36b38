//! What a `GcVec` does beyond single items.

use crate::support::*;
use quickcheck::quickcheck;
use spangc::{Gc, GcVec};
use std::cmp::Ordering;

quickcheck! {
    fn sorting_is_stable(items: Vec<(u8, u8)>) -> bool {
        let (mut expected, by_key) = (items.clone(), |a: &(u8, u8), b: &(u8, u8)| (a.0 % 8).cmp(&(b.0 % 8)));
        expected.sort_by(by_key);
        manual().mutator().enter(|cx| {
            let vec = GcVec::from_iter(cx, items);
            vec.sort_by(cx, by_key);
            vec.to_vec() == expected
        })
    }

    fn both_ends_of_an_iterator_meet(items: Vec<u8>, from_back: Vec<bool>) -> bool {
        manual().mutator().enter(|cx| {
            let mut ours = GcVec::from_iter(cx, items.clone()).into_iter();
            let mut std = items.into_iter();
            from_back.into_iter().all(|back| ours.len() == std.len() && match back {
                true => ours.next_back() == std.next_back(),
                false => ours.nth(1) == std.nth(1),
            })
        })
    }
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_comparison_that_fails_panics_or_lies_loses_nothing() {
    manual().mutator().enter(|cx| {
        let (vec, mut dice) = (GcVec::from_iter(cx, (0..500).rev()), Dice(1));
        let fails = |a: &i32, b: &i32| (*a != 7).then(|| a.cmp(b)).ok_or("seven");
        assert_eq!(vec.try_sort_by(cx, fails), Err("seven"));
        assert_panics("seven", || vec.sort_by(cx, |a, b| fails(a, b).unwrap()));
        assert_panics("seven", || {
            vec.retain(cx, |a| fails(a, &100).unwrap().is_lt())
        });
        assert!(vec.iter().eq((0..500).rev()));

        vec.sort_by(cx, |_, _| {
            [Ordering::Less, Ordering::Greater][dice.below(2)]
        });
        vec.sort_by(cx, |a, b| {
            vec.clear(cx);
            a.cmp(b)
        });
        assert!(vec.iter().eq(0..500));
    });
}

#[test]
fn a_comparison_may_empty_the_vector_and_collect() {
    manual().mutator().enter(|cx| {
        let items = (0..40u64).map(|n| cx.alloc(n * 7 % 40));
        let vec = cx.root(cx.alloc(GcVec::from_iter(cx, items)));
        assert_eq!(vec.try_sort_by(cx, |_, _, _| Err("no")), Err("no"));
        assert_eq!(vec.get(cx).get(1).as_deref(), Some(&7));
        let sorted = vec.try_sort_by(cx, |cx, a, b| {
            vec.get(cx).clear(cx);
            cx.collect();
            Ok::<_, ()>(a.get(cx).cmp(&b.get(cx)))
        });
        assert!(sorted.is_ok() && vec.get(cx).iter().map(|n| *n).eq(0..40));
    });
}

#[test]
fn an_iterator_follows_its_vector() {
    manual().mutator().enter(|cx| {
        let vec = GcVec::from_iter(cx, [3]);
        let grow = |&item: &i32| _ = (item > 0).then(|| vec.push(cx, item - 1));
        assert!(vec.iter().inspect(grow).eq([3, 2, 1, 0]));
        let mut items = vec.iter();
        assert_eq!(items.clone().nth(usize::MAX), None);
        vec.truncate(cx, 1);
        assert_eq!(
            (items.len(), items.next_back(), items.next()),
            (1, Some(3), None)
        );
    });
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn bad_indices_are_named_and_change_nothing() {
    manual().mutator().enter(|cx| {
        let (vec, end) = (GcVec::from_iter(cx, [1, 2, 3]), 1);
        assert_panics("the index is 3", || vec.swap(cx, 0, 3));
        assert_panics("the index is 3", || vec.swap_remove(cx, 3));
        assert_panics("the len is 3", || vec.remove_range(cx, 1..4));
        assert_panics("the len is 3", || vec.remove_range(cx, 2..end));
        assert_panics("the len is 3", || vec.remove_range(cx, ..=usize::MAX));
        assert_panics("too large", || vec.resize(cx, usize::MAX, 0));
        assert_eq!((vec.first(), vec.to_vec()), (Some(1), vec![1, 2, 3]));
    });
}

#[test]
fn a_large_vector_grows_where_it_is() {
    let heap = manual();
    heap.mutator().enter(|cx| {
        let (vec, item) = (cx.alloc(GcVec::new()), cx.alloc(7u64));
        // It has to fit in an arena, and on 32 bits is then small beside the spans of its first buffers.
        let is_roomy = usize::BITS == 64;
        let len = if is_roomy { MIB } else { 64 * KIB };
        let [half, whole] = [(); 2].map(|()| {
            (0..len / 2).for_each(|_| vec.push(cx, item));
            heap.stats().allocated_bytes as usize
        });
        let bytes = len * size_of::<Gc<u64>>();
        assert!(whole - half < bytes * 3 / 4, "{half} became {whole}");
        assert!(!is_roomy || whole < bytes * 3 / 2, "{whole}");
        let vec = cx.root(vec);
        cx.collect();
        assert!(vec.get(cx).iter().all(|item| *item == 7));
        vec.get(cx).truncate(cx, 10);
        vec.get(cx).shrink_to_fit(cx);
        cx.collect();
        assert!(heap.stats().live_bytes < KIB && heap.stats().in_use_bytes < MIB / 8);
    });
}

#[test]
fn growing_in_place_keeps_to_the_limit() {
    let heap = plain()
        .workers(0)
        .memory_limit(4 * MIB)
        .verify(true)
        .build();
    heap.mutator().enter(|cx| {
        let vec = cx.alloc(GcVec::new());
        assert!(vec.try_extend(cx, (0u64..).take_while(|_| true)).is_err());
        assert!(heap.stats().in_use_bytes <= 4 * MIB && vec.len() >= MIB / 8);
        spangc::keep!(cx, vec => cx.collect());
        assert!(vec.iter().zip(0..).all(|(item, index)| item == index));
    });
}
