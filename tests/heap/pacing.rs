//! What the pacer counts. Without workers, each of these runs is the same every time.

use crate::support::*;
use spangc::{Context, External, Gc, GcCell, GcRefCell, GcVec, HeapBuilder};

/// With no nursery, so that all garbage is the pacer's business.
fn unaided() -> HeapBuilder {
    plain().workers(0).nursery(false).min_heap(256 * KIB)
}

/// The cycles that 32 MiB of garbage take beside what `prepare` returns.
fn cycles_beside<T>(prepare: impl FnOnce(&mut Context) -> T) -> u64 {
    unaided().build().mutator().enter(|cx| {
        let _kept = prepare(cx);
        cx.collect();
        let before = cx.heap().stats().cycles;
        churn(cx, 32 * MIB);
        cx.heap().stats().cycles - before
    })
}

#[test]
fn pointers_outside_the_heap_make_cycles_as_rare_as_those_inside() {
    const MANY: usize = 2_400_000 / size_of::<usize>();
    let in_a_slice = cycles_beside(|cx| {
        let object = cx.alloc(0u64);
        cx.root(cx.alloc_slice_with(MANY, |_| object))
    });
    let outside = [
        cycles_beside(|cx| {
            let object = cx.alloc(0u64);
            (0..MANY).map(|_| cx.root(object)).collect::<Vec<_>>()
        }),
        cycles_beside(|cx| {
            let object = cx.alloc(0u64);
            (0..MANY).map(|_| cx.share(object)).collect::<Vec<_>>()
        }),
        cycles_beside(|cx| cx.root(cx.alloc(vec![cx.alloc(0u64); MANY]))),
        cycles_beside(|cx| {
            let object = cx.alloc(0u64);
            let map: std::collections::HashMap<_, _> = (0..MANY).map(|n| (n, object)).collect();
            cx.root(cx.alloc(GcRefCell::new(map)))
        }),
    ];
    assert!(cycles_beside(|_| ()) > 5 * in_a_slice);
    // What the percentage asks, but for the runway.
    let most = (32 * MIB / (MANY * size_of::<usize>()) * 5 / 4) as u64;
    assert!(
        in_a_slice <= most && outside.iter().all(|&cycles| cycles <= most),
        "{outside:?} {in_a_slice}"
    );
}

#[test]
fn external_memory_that_comes_and_goes_leaves_the_goal_alone() {
    let cycles = |scratch: usize| {
        unaided().build().mutator().enter(|cx| {
            let _list = rooted_list(cx, 8 * MIB);
            let mut buffer = External::new(cx, Vec::<u8>::new());
            cx.collect();
            let before = cx.heap().stats().cycles;
            for _ in 0..64 * KIB {
                cx.alloc([0u8; KIB]);
                buffer.update(cx, |it| it.reserve(scratch));
                buffer.update(cx, |it| *it = Vec::new());
                cx.safepoint();
            }
            cx.heap().stats().cycles - before
        })
    };
    let (without, with) = (cycles(0), cycles(64 * KIB));
    assert!(with <= without * 3 / 2, "{with} against {without}");
}

#[test]
fn a_soft_limit_counts_the_free_slots_among_survivors() {
    const LIMIT: usize = 16 * MIB;
    let builder = unaided().gc_percent(u32::MAX).soft_limit(LIMIT);
    builder.build().mutator().enter(|cx| {
        let kept = cx.root(cx.alloc(GcVec::<Gc<[u64; 32]>>::new()));
        for n in 0..20 * KIB as u64 {
            kept.get(cx).push(cx, cx.alloc([n; 32]));
            cx.alloc([n; 32]);
        }
        cx.collect();
        for _ in 0..1000 {
            churn(cx, 64 * KIB);
            let stats = cx.heap().stats();
            assert!(stats.in_use_bytes <= LIMIT, "{stats}");
        }
    });
}

#[test]
fn a_dead_giant_makes_way_under_the_limit() {
    for builder in both() {
        builder
            .memory_limit(256 * MIB)
            .build()
            .mutator()
            .enter(|cx| {
                cx.alloc_thin_slice((), 100 * MIB / 16, |_| GcCell::new((None::<Gc<u8>>, 1u64)));
                cx.safepoint();
                assert!(cx.try_alloc_zeroed_bytes(180 * MIB).is_ok());
            });
    }
}

#[test]
fn close_under_the_memory_limit_a_cycle_makes_a_good_part_of_the_room() {
    const LIMIT: usize = 16 * MIB;
    for percent in [90, 95, 97, 98, 99] {
        unaided().memory_limit(LIMIT).build().mutator().enter(|cx| {
            let _live = cx.root(cx.alloc_zeroed_bytes(LIMIT / 100 * percent));
            cx.collect();
            let before = cx.heap().stats();
            let room = LIMIT - before.in_use_bytes;
            churn(cx, 10 * room);
            let cycles = cx.heap().stats().cycles - before.cycles;
            assert!(cycles <= 36, "{cycles} cycles at {percent}%");
        });
    }
}

/// Beside many live vectors, plain garbage gets room for their buffers. Garbage that owns more such
/// buffers must not fill that room with slots.
#[test]
fn live_buffers_make_no_room_for_dead_ones() {
    const OWNERS: usize = 100_000;
    fn owner(cx: &spangc::Context) -> spangc::Gc<'_, Vec<Option<spangc::Gc<'_, u8>>>> {
        cx.alloc(vec![None; 512 / size_of::<usize>()])
    }
    unaided().build().mutator().enter(|cx| {
        let _live = cx.root(cx.alloc_slice_with(OWNERS, |_| owner(cx)));
        cx.collect();
        let cycles = cx.heap().stats().cycles;
        churn(cx, 32 * MIB);
        assert_eq!(cx.heap().stats().cycles, cycles);
        cx.collect();
        let mut peak = 0;
        for _ in 0..10 * OWNERS {
            owner(cx);
            cx.safepoint();
            peak = peak.max(cx.heap().stats().heap_bytes);
        }
        assert!(peak < 3 * OWNERS * 32, "{peak}");
    });
}
