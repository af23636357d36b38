//! One more thing that a program does leaves its other garbage to die young.

use crate::nursery::{LIVE, beside_live_data};
use crate::support::*;
use spangc::testing::{self, collect_young};
use spangc::{AtomicGc, Context, FinalizationQueue, Gc, GcCell, GcMap, GcMutex, GcOnceCell};
use spangc::{GcRefCell, GcVec, HeapBuilder, Interner, Stack, Stats, Trace};
use std::collections::HashMap;

const STEPS: usize = 1500;
const GARBAGE_EACH: usize = 8 * KIB;

#[derive(Clone, Copy, Trace)]
#[trace(shared)]
enum Value<'gc> {
    Number(usize),
    Object(Gc<'gc, [u8; 512]>),
}

fn object(cx: &Context) -> Value<'_> {
    Value::Object(cx.alloc([0; 512]))
}

#[track_caller]
fn assert_died_young(stats: Stats) {
    assert_eq!((stats.cycles, stats.nursery_obstacle), (0, None), "{stats}");
    let garbage = stats.allocated_bytes - LIVE as u64;
    assert!(stats.young_freed_bytes > garbage * 3 / 4, "{stats}");
}

/// Takes `step`, with what `prepare` has made, in between making three times the live data in garbage.
#[track_caller]
fn stays_young<S>(
    builder: HeapBuilder,
    prepare: impl FnOnce(&mut Context) -> S,
    step: impl Fn(&mut Context, &S, usize),
) {
    assert_died_young(beside_live_data(builder.gc_percent(400), |cx| {
        let state = prepare(cx);
        for number in 0..STEPS {
            step(cx, &state, number);
            churn(cx, GARBAGE_EACH);
        }
    }));
}

#[test]
fn large_temporaries() {
    // An arena on 32 bits has room for no more.
    let bytes = if usize::BITS < 64 { 768 * KIB } else { 3 * MIB };
    stays_young(
        plain().workers(0),
        |_| (),
        |cx, (), number| match number % 300 {
            0 => _ = cx.alloc_zeroed_bytes(bytes),
            150 => {
                let value = object(cx);
                cx.alloc_slice_with(bytes / size_of::<Value>(), |_| value);
            }
            _ => {}
        },
    );
}

#[test]
fn large_temporaries_that_are_in_use_at_the_next_safepoint() {
    assert_died_young(beside_live_data(
        plain().workers(0).gc_percent(2000),
        |cx| {
            for _ in 0..200 {
                let _text = cx.root(cx.alloc_zeroed_bytes(600 * KIB));
                cx.safepoint();
            }
        },
    ));
}

#[test]
fn numbers_in_old_places() {
    #[derive(Trace)]
    struct Globals<'gc>(Vec<Value<'gc>>);
    stays_young(
        plain().workers(0),
        |cx| {
            let zero = Value::Number(0);
            let globals = GcRefCell::new(Globals(vec![zero; 100]));
            cx.root(cx.alloc((GcCell::new(zero), GcVec::from_iter(cx, [zero]), globals)))
        },
        |cx, places, _| {
            let (cell, list, globals) = &*places.get(cx);
            for value in (0..400).map(Value::Number) {
                cell.set(cx, value);
                list.set(cx, 0, value);
            }
            globals.borrow_mut(cx).0[0] = Value::Number(1);
        },
    );
}

#[test]
fn what_has_left_an_old_place_again_is_not_promoted() {
    const SLOTS: usize = 3000;
    // Without workers, what is written outside the heap is promoted.
    testing::heap().workers(1).build().mutator().enter(|cx| {
        let none = || (0..SLOTS).map(|_| None::<Gc<u64>>);
        let cells = || none().map(GcCell::new).collect::<Vec<_>>();
        let old = cx.root(cx.alloc((
            (cx.alloc_slice(&cells()), cells()),
            (
                GcVec::from_iter(cx, none()),
                GcVec::<Gc<u64>>::with_capacity(cx, 8),
            ),
            GcMap::from_iter(cx, [(0usize, cx.alloc(0u64))]),
            Vec::from_iter(none().map(GcRefCell::new)),
            GcCell::new([None::<Gc<u64>>; 20]),
        )));
        collect_young(cx);
        let ((inline, loose), (ring, queue), map, ref_cells, wide) = &*old.get(cx);
        let outside_is_kept = cfg!(not(target_family = "wasm"));
        for slot in 0..SLOTS {
            let object = cx.alloc(slot as u64);
            for value in [Some(object), None] {
                inline[slot].set(cx, value);
                ring.set(cx, slot, value);
                wide.set(cx, [value; 20]);
                if outside_is_kept {
                    loose[slot].set(cx, value);
                    ref_cells[slot].replace(cx, value);
                }
            }
            queue.insert(cx, 0, object);
            queue.push(cx, object);
            queue.remove_range(cx, ..);
            map.insert(cx, slot + 1, object);
            map.remove(cx, &(slot + 1));
        }
        assert!(collect_young(cx));
        assert_eq!(cx.heap().stats().promoted_bytes, 0);
    });
}

#[test]
fn cells_in_a_vec_or_a_box() {
    for builder in both() {
        stays_young(
            builder,
            |cx| {
                let zero = Value::Number(0);
                let once = Vec::from_iter((0..STEPS).map(|_| GcOnceCell::<Value>::new()));
                let lock = Box::new(GcMutex::new(zero));
                cx.root(cx.alloc((vec![GcRefCell::new(zero)], lock, once)))
            },
            |cx, cells, number| {
                let (ref_cells, lock, once) = &*cells.get(cx);
                match number % 12 {
                    0 => _ = ref_cells[0].replace(cx, object(cx)),
                    4 => _ = lock.replace(cx, object(cx)),
                    8 => assert!(once[number].set(cx, object(cx)).is_ok()),
                    _ => {}
                }
            },
        );
    }
}

#[test]
fn a_deep_stack_and_a_large_map_in_a_cell() {
    stays_young(
        plain().workers(0),
        |cx| {
            let stack = Stack::new(cx);
            stack.open(cx).resize(200_000, Value::Number(0)).unwrap();
            let map = HashMap::<_, _>::from_iter((0..60_000u32).map(|key| (key, Value::Number(0))));
            cx.root(cx.alloc((stack, GcRefCell::new(map))))
        },
        |cx, places, number| {
            let (stack, map) = &*places.get(cx);
            stack.open(cx)[199_999] = object(cx);
            if number % 100 == 0 {
                map.borrow_mut(cx).insert(0, object(cx));
            }
        },
    );
}

#[test]
fn short_lived_symbols() {
    stays_young(
        plain().workers(0),
        |cx| cx.root_cell(Interner::new(cx)),
        |cx, symbols, number| {
            for kind in 0..8 {
                symbols.get(cx).intern(cx, &format!("{kind:100} {number}"));
            }
            assert!(symbols.get(cx).len(cx) < 2000);
        },
    );
}

#[test]
fn sharing_once_and_reading_what_is_shared() {
    stays_young(
        plain().workers(0),
        |cx| {
            drop(cx.share(cx.alloc(1u8)));
            let code = GcMutex::new(vec![object(cx); 10_000]);
            let module =
                cx.share(cx.alloc((code, AtomicGc::<usize>::new(None), Interner::new(cx))));
            (module, cx.root(cx.alloc(GcMutex::new(object(cx)))))
        },
        |cx, (module, private), number| {
            let (code, latest, symbols) = &*module.get(cx);
            assert!(matches!(code.lock(cx)[number], Value::Object(_)));
            // These hold no pointer, and nothing shared leads to that lock's type.
            latest.store(cx, Some(cx.alloc(number)));
            symbols.intern(cx, &number.to_string());
            private.get(cx).replace(cx, object(cx));
        },
    );
}

#[test]
fn what_a_published_object_points_to_is_published_with_it() {
    testing::heap().build().mutator().enter(|cx| {
        collect_young(cx);
        let shared = cx.share(cx.alloc(cx.alloc(7u64)));
        collect_young(cx);
        assert_eq!(**shared.get(cx), 7);
    });
}

#[test]
fn a_lock_that_its_maker_has_remembered_is_nothing_to_another_mutator_in_any_round() {
    for rounds in 1..5 {
        let heap = testing::heap().build();
        let (mut maker, mut other) = (heap.mutator(), heap.mutator());
        let shared = maker.enter(|cx| {
            let lock = cx.root(cx.alloc(GcMutex::new(cx.alloc(0u64))));
            (0..2).for_each(|_| _ = collect_young(cx));
            lock.get(cx).replace(cx, cx.alloc(1));
            cx.share(lock.get(cx))
        });
        other.enter(|cx| {
            (0..rounds).for_each(|_| _ = collect_young(cx));
            shared.get(cx).replace(cx, cx.alloc(2));
            assert!(collect_young(cx));
            assert_eq!(**shared.get(cx).lock(cx), 2);
        });
    }
}

#[test]
fn many_mutators_or_a_new_one_for_each_request() {
    for vms in [0, 3, 400] {
        assert_died_young(beside_live_data(plain().workers(0).gc_percent(400), |cx| {
            let heap = cx.heap().clone();
            cx.blocking(|| {
                let mut all = Vec::from_iter((0..vms).map(|_| heap.mutator()));
                for request in 0..STEPS {
                    match all.get_mut(request % vms.max(1)) {
                        Some(vm) => vm.enter(|cx| churn(cx, 2 * GARBAGE_EACH)),
                        None => heap.mutator().enter(|cx| churn(cx, 2 * GARBAGE_EACH)),
                    }
                }
            });
        }));
    }
}

#[test]
fn a_mutator_keeps_its_spans_between_calls_and_the_totals_are_exact() {
    for has_nursery in [false, true] {
        let heap = testing::heap().build();
        let mut mutator = heap.mutator();
        mutator.enter(|cx| has_nursery && collect_young(cx));
        for calls in 1..=100 {
            mutator.enter(|cx| _ = (cx.alloc([0u64; 2]), cx.alloc([0u64; 6])));
            let stats = heap.stats();
            assert_eq!(
                (stats.allocated_bytes, stats.heap_bytes),
                (calls * 64, calls as usize * 64)
            );
        }
        // A cache that has kept a span has been charged for it.
        assert!(mutator.enter(|cx| cx.heap().stats().allocated_bytes) > 6400);
        let classes = heap.size_classes();
        assert!(classes.iter().map(|class| class.used_slots).eq([100, 100]));
        heap.mutator().enter(|cx| cx.collect());
        assert_eq!(heap.stats().in_use_bytes, 0);
    }
}

#[test]
#[cfg(not(target_family = "wasm"))]
fn the_totals_miss_nothing_while_a_parked_cache_is_emptied() {
    use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
    let (heap, made) = (plain().gc_percent(u32::MAX).build(), AtomicU64::new(0));
    std::thread::scope(|scope| {
        let maker = scope.spawn(|| {
            let mut mutator = heap.mutator();
            for _ in 0..20_000 {
                mutator.enter(|cx| _ = cx.alloc([0u8; 16]));
                made.fetch_add(16, SeqCst);
                heap.release_memory();
            }
        });
        while !maker.is_finished() {
            assert!(made.load(SeqCst) <= heap.stats().allocated_bytes);
        }
    });
}

#[test]
fn parked_spans_are_given_back_at_the_limit() {
    let heap = plain().gc_percent(u32::MAX).memory_limit(8 * KIB).build();
    let mut vms = [heap.mutator(), heap.mutator()];
    for vm in &mut vms {
        vm.enter(|cx| assert!(cx.try_alloc(0u64).is_ok()));
    }
}

/// The most that wait at once, of objects that each live for 64 KiB of other garbage.
fn most_waiting(mut make: impl FnMut(&mut Context) -> usize) -> (usize, u64) {
    let mut most = 0;
    let stats = beside_live_data(plain().workers(0), |cx| {
        (0..1200).for_each(|_| most = most.max(make(cx)));
    });
    (most, stats.cycles)
}

/// Keeps `object` until it is old.
fn outlive_a_round<T: ?Sized>(cx: &mut Context, object: spangc::Root<T>) {
    collect_young(cx);
    drop(object);
    cx.alloc_zeroed_bytes(64 * KIB);
    cx.safepoint();
}

#[test]
fn dead_handles_do_not_pile_up_but_dead_memory_may() {
    let tokens = Tokens::default();
    let (most, _) = most_waiting(|cx| {
        let file = cx.root(cx.alloc(vec![Some(tokens.make())]));
        outlive_a_round(cx, file);
        tokens.alive()
    });
    assert!(most < 400, "{most}");

    let (mut queue, mut open) = (None, 0);
    let (most, _) = most_waiting(|cx| {
        let queue = queue.get_or_insert_with(|| cx.root_cell(FinalizationQueue::<u64>::new(cx)));
        let file = cx.root(cx.alloc(0u64));
        queue.get(cx).register(cx, file.get(cx));
        outlive_a_round(cx, file);
        open = open + 1 - std::iter::from_fn(|| queue.get(cx).pop(cx)).count();
        open
    });
    assert!(most < 400, "{most}");

    #[derive(Trace)]
    struct Scope(HashMap<String, Vec<u8>>, String);
    let (_, cycles) = most_waiting(|cx| {
        let scope = cx.root(cx.alloc((
            Box::new(0u8),
            String::new(),
            Scope(HashMap::new(), String::new()),
        )));
        outlive_a_round(cx, scope);
        0
    });
    assert_eq!(cycles, 0);
}
