//! The memory limit, the soft limit, and memory outside the heap.

use crate::support::*;
use spangc::{AllocError, AllocErrorKind, Context, External, Gc, GcRefCell, GcVec, RootCell};
use spangc::{Stack, StackError};

const LIMIT: usize = 8 * MIB;

/// Leaks, with `garbage` links for each that is kept, until an allocation fails.
fn leak(cx: &mut Context, garbage: usize) -> (RootCell<List<'static>>, usize, AllocError) {
    let head = cx.root_cell(None::<Gc<Link>>);
    for number in 0.. {
        let link = |next| cx.try_alloc(Link { number, next });
        let dead = (0..garbage).try_for_each(|_| link(None).map(drop));
        match dead.and_then(|()| link(head.get(cx))) {
            Ok(link) => head.set(cx, Some(link)),
            Err(error) => return (head, number as usize * size_of::<Link>(), error),
        }
        cx.safepoint();
    }
    unreachable!()
}

#[test]
fn a_leak_fails_promptly_and_the_heap_recovers() {
    const LIMIT: usize = 2 * MIB;
    for builder in both() {
        builder.memory_limit(LIMIT).build().mutator().enter(|cx| {
            for garbage in [0, 3, 0] {
                let before = cx.heap().stats().cycles;
                let (list, bytes, error) = leak(cx, garbage);
                assert_eq!(error.kind(), AllocErrorKind::MemoryLimit);
                assert!(error.to_string().contains(&LIMIT.to_string()));
                assert!(
                    (LIMIT * 9 / 10..=LIMIT).contains(&bytes),
                    "failed at {bytes}"
                );
                let cycles = cx.heap().stats().cycles - before;
                assert!(
                    cycles < 100,
                    "{cycles} cycles, with {garbage} dead to one live"
                );
                assert_whole(list.get(cx), bytes);
                drop(list);
                // No `collect`: the safepoint after a failure is enough.
                cx.safepoint();
                churn(cx, 2 * LIMIT);
            }
        });
    }
}

#[test]
fn a_full_heap_that_is_left_alone_does_not_collect_at_every_safepoint() {
    for builder in both() {
        builder.memory_limit(MIB).build().mutator().enter(|cx| {
            let full = leak(cx, 0);
            let before = cx.heap().stats().cycles;
            (0..100_000).for_each(|_| cx.safepoint());
            assert!(cx.heap().stats().cycles - before < 40);
            drop(full);
            cx.reserve(MIB / 2).unwrap();
            churn(cx, 4 * MIB);
        });
    }
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_refused_allocation_drops_its_value_and_changes_nothing() {
    let tokens = Tokens::default();
    let heap = plain().memory_limit(256 * KIB).verify(true).build();
    heap.mutator().enter(|cx| {
        let (vec, stack) = (cx.alloc(GcVec::new()), Stack::new(cx));
        let pushed = (0u64..)
            .take_while(|&n| vec.try_push(cx, n).is_ok())
            .count();
        assert!(pushed > 1000 && vec.iter().eq(0..pushed as u64));
        let mut values = stack.open(cx);
        let error = (0u64..).find_map(|n| values.push(n).err()).unwrap();
        assert!(matches!(error, StackError::OutOfMemory(_)));
        assert!(values.iter().copied().eq(0..values.capacity() as u64));
        drop(values);
        while cx.try_alloc(0u64).is_ok() {}
        assert!(cx.try_alloc(tokens.make()).is_err());
        assert_panics("memory limit", || cx.alloc(tokens.make()));
        assert_panics("memory limit", || cx.alloc_str("no room for this"));
        assert_eq!(tokens.alive(), 0);
        cx.safepoint();
        assert_eq!(&*cx.alloc_str("room again"), "room again");
    });
}

#[test]
fn a_limit_of_zero_refuses_all_that_has_a_size() {
    plain().memory_limit(0).build().mutator().enter(|cx| {
        for _ in 0..3 {
            assert_eq!(
                cx.try_alloc(0u8).unwrap_err().kind(),
                AllocErrorKind::MemoryLimit
            );
            assert!(cx.try_alloc(()).is_ok());
            cx.safepoint();
        }
    });
}

#[test]
fn reserve_collects_only_if_that_makes_room() {
    for builder in both() {
        let heap = builder.gc_percent(u32::MAX).memory_limit(LIMIT).build();
        heap.mutator().enter(|cx| {
            cx.reserve(7 * MIB).unwrap();
            assert_eq!(
                cx.reserve(LIMIT + 1).unwrap_err().kind(),
                AllocErrorKind::MemoryLimit
            );
            assert_eq!(heap.stats().cycles, 0);
            for _ in 0..5 {
                cx.reserve(7 * MIB).unwrap();
                cx.try_alloc_zeroed_bytes(7 * MIB).unwrap();
            }
            cx.reserve(2 * MIB).unwrap();
            let live = cx.root(cx.alloc_zeroed_bytes(2 * MIB));
            assert_eq!(
                cx.reserve(7 * MIB).unwrap_err().kind(),
                AllocErrorKind::MemoryLimit
            );
            drop(live);
            cx.reserve(LIMIT).unwrap();
            cx.try_alloc_zeroed_bytes(LIMIT).unwrap();
        });
    }
}

#[test]
fn the_memory_limit_can_be_changed_while_the_heap_runs() {
    for builder in both() {
        builder.build().mutator().enter(|cx| {
            let list = rooted_list(cx, 2 * MIB);
            cx.heap().set_memory_limit(MIB);
            cx.safepoint();
            assert!(cx.try_alloc_zeroed_bytes(64 * KIB).is_err());
            cx.heap().set_memory_limit(3 * MIB);
            churn(cx, 8 * MIB);
            assert!(cx.try_alloc_zeroed_bytes(2 * MIB).is_err());
            cx.heap().set_memory_limit(usize::MAX);
            cx.alloc_zeroed_bytes(16 * MIB);
            assert_whole(list.get(cx), 2 * MIB);
        });
    }
}

/// The largest size that the heap reaches under a load of garbage, and the cycles that it takes.
pub fn peak_and_cycles(cx: &mut Context, garbage: usize) -> (usize, u64) {
    let before = cx.heap().stats().cycles;
    let sample = |_| {
        churn(cx, 32 * KIB);
        cx.heap().stats().heap_bytes
    };
    let peak = (0..garbage / (32 * KIB)).map(sample).max().unwrap();
    (peak, cx.heap().stats().cycles - before)
}

#[test]
fn the_soft_limit_holds_the_heap_under_it() {
    for percent in [400, u32::MAX] {
        let heap = plain().workers(0).gc_percent(percent).soft_limit(6 * MIB);
        heap.nursery(false).build().mutator().enter(|cx| {
            let _list = rooted_list(cx, 3 * MIB);
            let (peak, _) = peak_and_cycles(cx, 24 * MIB);
            assert!((4 * MIB..=6 * MIB).contains(&peak), "peak {peak}");
            cx.heap().set_soft_limit(usize::MAX);
            assert!(peak_and_cycles(cx, 16 * MIB).0 > 12 * MIB);
        });
    }
}

#[test]
fn a_hopeless_soft_limit_fails_nothing_and_does_not_spiral() {
    for (builder, nursery) in both()
        .into_iter()
        .flat_map(|it| [(it.clone(), false), (it, true)])
    {
        let heap = builder.nursery(nursery).soft_limit(MIB).build();
        heap.mutator().enter(|cx| {
            let (list, before) = (rooted_list(cx, 4 * MIB), heap.stats().young_collections);
            let (_, cycles) = peak_and_cycles(cx, 32 * MIB);
            // Each cycle makes room for a sixteenth of the live data. But a nursery may take all of
            // this garbage, and then none is due.
            let young = heap.stats().young_collections - before;
            assert!(
                cycles <= 32 / 4 * 16 && cycles + young > 0,
                "{cycles} cycles, {young} young"
            );
            assert_whole(list.get(cx), 4 * MIB);
        });
    }
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn external_memory_is_measured_after_every_change() {
    let heap = manual();
    let external = || heap.stats().external_bytes;
    heap.mutator().enter(|cx| {
        let buffer = cx.alloc(GcRefCell::new(External::new(cx, vec![0u32; 100])));
        assert_eq!(external(), 400);
        buffer.borrow_mut(cx).update(cx, |it| *it = vec![0; 1000]);
        assert_eq!(external(), 4000);
        assert_panics("on purpose", || {
            buffer.borrow_mut(cx).update(cx, |it| {
                *it = vec![0; 10];
                panic_quietly()
            })
        });
        assert_eq!(external(), 40);
        let text = External::new(cx, String::from("12345"));
        assert_eq!(
            (external(), text.into_inner().len(), external()),
            (45, 5, 40)
        );
        cx.collect();
        assert_eq!(external(), 0);
    });
}

#[test]
fn external_memory_moves_with_its_value_and_may_outlive_the_heap() {
    let (first, second) = (manual(), manual());
    let mut value = first
        .mutator()
        .enter(|cx| External::new(cx, vec![0u8; 100]));
    second.mutator().enter(|cx| value.update(cx, |_| ()));
    let sizes = [first, second].map(|heap| heap.stats().external_bytes);
    assert_eq!((sizes, value.len()), ([0, 100], 100));
}

#[test]
fn external_memory_drives_collection() {
    for builder in both() {
        builder.build().mutator().enter(|cx| {
            let allocate = |_| {
                cx.alloc(External::new(cx, Vec::<u8>::with_capacity(MIB)));
                cx.safepoint();
                cx.heap().stats().external_bytes
            };
            let peak = (0..1000).map(allocate).max().unwrap();
            assert!(peak < 64 * MIB, "{peak} bytes of dead buffers piled up");
        });
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn a_worker_that_holds_the_cycle_up_slows_allocation_down() {
    #[derive(spangc::Trace)]
    struct Slow;
    impl Drop for Slow {
        fn drop(&mut self) {
            std::thread::sleep(std::time::Duration::from_millis(40));
        }
    }
    plain().build().mutator().enter(|cx| {
        for step in 0..1000 {
            if step % 100 == 0 {
                cx.alloc(Slow);
            }
            cx.alloc(External::new(cx, Vec::<u8>::with_capacity(MIB)));
            cx.safepoint();
            let external = cx.heap().stats().external_bytes;
            assert!(external < 80 * MIB, "{external} bytes piled up");
        }
    });
}

#[test]
fn weak_tables_refuse_to_grow_past_the_limit() {
    plain().memory_limit(LIMIT).build().mutator().enter(|cx| {
        let keys = cx.alloc_slice_with(LIMIT / 24, |n| cx.alloc(n));
        let (map, queue) = (spangc::WeakMap::new(cx), spangc::FinalizationQueue::new(cx));
        assert!(
            keys.iter()
                .any(|&key| map.try_insert(cx, key, key).is_err())
        );
        assert!(keys.iter().any(|&key| queue.try_register(cx, key).is_err()));
        let stats = cx.heap().stats();
        assert!(stats.in_use_bytes + stats.external_bytes <= LIMIT);
        assert_eq!(map.try_insert(cx, keys[0], keys[1]), Ok(Some(keys[0])));
    });
}

#[test]
fn external_memory_counts_toward_the_limit() {
    plain().memory_limit(LIMIT).build().mutator().enter(|cx| {
        let buffer = |bytes| External::try_new(cx, Vec::<u8>::with_capacity(bytes));
        let held = buffer(6 * MIB).unwrap();
        assert_eq!(
            buffer(3 * MIB).unwrap_err().kind(),
            AllocErrorKind::MemoryLimit
        );
        assert!(cx.try_alloc_zeroed_bytes(3 * MIB).is_err());
        drop(held);
        assert!(cx.try_alloc_zeroed_bytes(3 * MIB).is_ok());
    });
}

/// On 64 bits it declares 2⁶⁴ bytes in all, which no sum of sizes could hold.
#[test]
fn overstated_external_sizes_overflow_no_account() {
    struct Claim(usize);
    impl spangc::ExternalSize for Claim {
        fn external_size(&self) -> usize {
            self.0
        }
    }
    let heap = spangc::Heap::builder().workers(0).build();
    heap.mutator().enter(|cx| {
        let kept = cx.root(cx.alloc(7u64));
        let mut claims: Vec<_> = (0..1 << 20).map(|_| External::new(cx, Claim(0))).collect();
        for (index, claim) in claims.iter_mut().enumerate() {
            claim.update(cx, |it| it.0 = (usize::MAX >> 20) + usize::from(index > 0));
        }
        cx.collect();
        assert!(heap.stats().external_bytes > usize::MAX >> 9);
        drop(claims);
        cx.collect();
        assert_eq!((heap.stats().external_bytes, *kept.get(cx)), (0, 7));
    });
}
