//! Outside memory that is declared as a number.

use crate::support::*;
use spangc::{AllocErrorKind, ExternalBytes, Heap};
use std::thread;

fn external(heap: &Heap) -> usize {
    heap.stats().external_bytes
}

#[test]
fn only_growth_is_refused_and_a_refusal_changes_nothing() {
    let heap = plain().memory_limit(8 * MIB).build();
    heap.mutator().enter(|cx| {
        let bytes = ExternalBytes::new(cx);
        [5, 7].into_iter().for_each(|n| bytes.set(cx, n * MIB));
        let refusal = |n| bytes.try_set(cx, n).unwrap_err().kind();
        assert_eq!(refusal(9 * MIB), AllocErrorKind::MemoryLimit);
        assert_eq!(refusal(usize::MAX), AllocErrorKind::TooLarge);
        assert_eq!((bytes.get(), external(&heap)), (7 * MIB, 7 * MIB));
        heap.set_memory_limit(MIB);
        bytes.set(cx, 6 * MIB);
        assert_eq!((bytes.get(), external(&heap)), (6 * MIB, 6 * MIB));
    });
    assert_eq!(external(&heap), 0);
}

#[test]
fn dead_owners_do_not_pile_up() {
    plain().workers(0).build().mutator().enter(|cx| {
        for _ in 0..1000 {
            cx.alloc(ExternalBytes::new(cx)).set(cx, MIB);
            cx.safepoint();
            assert!(external(cx.heap()) < 80 * MIB);
        }
    });
}

#[test]
fn the_bytes_move_to_the_heap_that_sets_them() {
    let heaps = [manual(), manual()];
    let bytes = heaps[0].mutator().enter(|cx| ExternalBytes::new(cx));
    for (heap, expected) in [(0, [300, 0]), (1, [0, 200]), (0, [0, 0])] {
        (heaps[heap].mutator()).enter(|cx| bytes.set(cx, expected[heap]));
        assert_eq!(heaps.each_ref().map(external), expected);
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn threads_that_set_one_number_keep_the_account_exact() {
    let heap = manual();
    let bytes = heap.mutator().enter(|cx| ExternalBytes::new(cx));
    let set_often = |seed| {
        let mut dice = Dice(seed);
        (heap.mutator()).enter(|cx| (0..20_000).for_each(|_| bytes.set(cx, dice.below(KIB))));
    };
    thread::scope(|scope| (0..3).for_each(|seed| _ = scope.spawn(move || set_often(seed))));
    assert_eq!(external(&heap), bytes.get());
}
