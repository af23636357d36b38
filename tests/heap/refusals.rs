//! What happens when `malloc` refuses the collector's own tables. A table that cannot be refused
//! aborts the whole run.

use crate::malloc::Refusing;
use crate::support::*;
use spangc::{AllocError, AllocErrorKind, Context, Gc, GcMap, GcRefCell, GcVec, Root, Stack};
use spangc::{FinalizationQueue, HeapBuilder, Interner, RootCell, RootSet, Trace, WeakMap};
use std::io;

/// More than anything of a fixed size that a collection takes.
const TABLE: usize = 8 * KIB;

/// Too large for an arena.
const OVERSIZED: usize = if usize::BITS == 64 { 64 * MIB } else { MIB };

type Number<'gc> = Gc<'gc, u32>;

#[derive(Trace)]
struct Tables<'gc> {
    list: GcVec<'gc, Number<'gc>>,
    map: GcMap<'gc, u32, Number<'gc>>,
    weak_map: WeakMap<'gc, u32, u32>,
    queue: FinalizationQueue<'gc, u32>,
    symbols: Interner<'gc>,
    kept: RootSet<'gc>,
}

fn tables(cx: &Context) -> Root<Tables<'static>> {
    cx.root(cx.alloc(Tables {
        list: GcVec::new(),
        map: GcMap::new(),
        weak_map: WeakMap::new(cx),
        queue: FinalizationQueue::new(cx),
        symbols: Interner::new(cx),
        kept: RootSet::new(cx),
    }))
}

/// Goes through the `try_` calls. Each number in the list is in all the other tables.
fn fill<'gc>(cx: &'gc Context, tables: &Tables<'gc>, n: u32) -> Result<(), AllocError> {
    let number = cx.try_alloc(n)?;
    cx.try_alloc(String::new())?;
    cx.try_alloc_slice_with(n as usize * 300, |_| String::new())?;
    cx.try_alloc_zeroed_bytes(if n == 5 { OVERSIZED } else { 500 * KIB })?;
    cx.try_weak(number)?;
    Stack::<u64>::try_new(cx)?;
    RootSet::try_new(cx)?.try_insert(cx, number)?;
    tables.kept.try_insert(cx, number)?;
    tables.symbols.try_intern_bytes(cx, &n.to_le_bytes())?;
    tables.map.try_insert(cx, n, number)?;
    tables.weak_map.try_insert(cx, number, n)?;
    tables.queue.try_register(cx, number)?;
    tables.list.try_push(cx, number)
}

fn assert_filled(cx: &mut Context, root: &Root<Tables<'static>>, times: usize) {
    // It verifies the spans and the accounts.
    cx.collect();
    let tables = root.get(cx);
    assert_eq!(tables.list.len(), times);
    for number in tables.list.iter() {
        assert_eq!(tables.weak_map.get(cx, number), Some(*number));
        assert!(Gc::ptr_eq(tables.map.get(&*number).unwrap(), number));
    }
}

/// Faulting in huge pages would be most of a short test.
fn verified() -> HeapBuilder {
    plain().workers(0).verify(true).huge_pages(false)
}

#[test]
fn the_try_calls_bear_a_refusal_of_any_request() {
    // An allocation tries three times.
    for in_a_row in [1, 3] {
        let mut errors = 0;
        for after in 0.. {
            let was_refused = verified().build().mutator().enter(|cx| {
                let root = tables(cx);
                let (tables, plan) = (
                    root.get(cx),
                    Refusing {
                        least_bytes: 0,
                        after,
                        in_a_row,
                    },
                );
                let (results, was_refused) = plan
                    .during(|| std::array::from_fn::<_, 10, _>(|n| fill(cx, &tables, n as u32)));
                for error in results.iter().filter_map(|result| result.err()) {
                    assert_eq!(error.kind(), AllocErrorKind::System);
                    errors += 1;
                }
                fill(cx, &tables, 10).unwrap();
                assert_filled(cx, &root, results.iter().flatten().count() + 1);
                was_refused
            });
            if !was_refused {
                break;
            }
        }
        assert!(errors > 10, "{errors}");
    }
}

#[test]
fn the_try_calls_bear_refusals_at_any_point_of_a_cycle() {
    for (least_bytes, garbage) in (0..24).map(|n| ([0, 200, KIB][n % 3], n / 3 * 32 * KIB)) {
        verified().min_heap(0).build().mutator().enter(|cx| {
            let (root, list) = (tables(cx), rooted_list(cx, 512 * KIB));
            cx.collect();
            leave_a_cycle_to_the_workers(cx);
            cx.safepoint();
            churn(cx, garbage);
            let tables = root.get(cx);
            let fill_some = || (0..10).filter(|&n| fill(cx, &tables, n).is_ok()).count();
            let (filled, was_refused) = Refusing::all(least_bytes).during(fill_some);
            assert!(was_refused);
            fill(cx, &tables, 10).unwrap();
            assert_filled(cx, &root, filled + 1);
            assert_whole(list.get(cx), 512 * KIB);
        });
    }
}

#[test]
fn a_heap_is_swept_and_dropped_with_no_table() {
    let (tokens, mut mutator) = (Tokens::default(), manual().mutator());
    let kept = mutator.enter(|cx| {
        // Thousands of spans, and of stacks that leave theirs partly free.
        (0..3000).for_each(|_| _ = cx.alloc((tokens.make(), [0u64; 1000])));
        let stacks = Vec::from_iter((0..3000).map(|_| Stack::<u64>::new(cx)));
        let kept = Vec::from_iter(stacks.into_iter().step_by(64).map(|it| cx.root_cell(it)));
        let list = rooted_list(cx, MIB);
        // The verifier is refused too, and lets the cycle go on.
        assert!(Refusing::all(TABLE).during(|| cx.collect()).1);
        assert_eq!(tokens.alive(), 0);
        assert_whole(list.get(cx), MIB);
        (0..3000).for_each(|_| _ = cx.alloc((tokens.make(), [0u64; 1000])));
        let (classes, _) = Refusing::all(TABLE).during(|| cx.heap().size_classes());
        assert!(classes.iter().map(|class| class.spans).sum::<usize>() > 3000);
        kept
    });
    drop(kept);
    Refusing::all(0).during(|| drop(mutator));
    assert_eq!(tokens.alive(), 0);
}

#[test]
fn a_write_that_cannot_be_remembered_ends_the_nursery() {
    for after in 0..6 {
        let heap = plain().workers(0).verify(true).stress_young(true).build();
        heap.mutator().enter(|cx| {
            let cell = |_| cx.alloc(GcRefCell::new(None::<Number>));
            let cells = cx.root(cx.alloc_slice_with(300, cell));
            cx.collect();
            cx.safepoint();
            cx.safepoint();
            let before = cx.heap().stats().young_collections;
            let young = Vec::from_iter((0..300).map(|n| cx.alloc(n)));
            let ((), was_refused) = Refusing {
                after,
                ..Refusing::all(0)
            }
            .during(|| {
                for (cell, &number) in cells.get(cx).iter().zip(&young) {
                    *cell.borrow_mut(cx) = Some(number);
                }
            });
            cx.safepoint();
            assert!(was_refused && before > 0);
            assert_eq!(cx.heap().stats().young_collections, before);
            churn(cx, KIB);
            assert!(cx.heap().stats().young_collections > before);
            let numbers = cells.get(cx);
            assert!(
                numbers
                    .iter()
                    .map(|cell| *cell.borrow().unwrap())
                    .eq(0..300)
            );
        });
    }
}

#[test]
fn young_destructors_that_cannot_be_listed_are_left_to_a_cycle() {
    let (tokens, builder) = (Tokens::default(), plain().workers(0).stress_young(true));
    builder.build().mutator().enter(|cx| {
        cx.safepoint();
        (0..2000).for_each(|_| _ = cx.alloc(tokens.make()));
        // Nor is there memory to open another nursery.
        assert!(Refusing::all(TABLE).during(|| cx.safepoint()).1);
        assert_eq!(tokens.alive(), 2000);
        cx.collect();
        assert_eq!(tokens.alive(), 0);
    });
}

#[test]
fn the_dead_are_queued_and_popped_with_no_memory() {
    const COUNT: u64 = 2000;
    manual().mutator().enter(|cx| {
        let queue = cx.root_cell(FinalizationQueue::<[u64; 4]>::new(cx));
        (0..COUNT).for_each(|n| queue.get(cx).register(cx, cx.alloc([n; 4])));
        let mut popped = Vec::with_capacity(COUNT as usize);
        Refusing::all(TABLE).during(|| cx.collect());
        let queue = queue.get(cx);
        Refusing::all(0).during(|| {
            assert!(queue.try_take_all(cx).is_err());
            popped.extend(std::iter::from_fn(|| queue.pop(cx)).map(|it| *it));
        });
        popped.sort_unstable();
        assert!(popped.into_iter().eq((0..COUNT).map(|n| [n; 4])));
    });
}

#[test]
fn a_weak_table_that_cannot_shrink_stays_whole() {
    manual().mutator().enter(|cx| {
        let map = WeakMap::new(cx);
        let keys = Vec::from_iter((0..10_000u64).map(|n| cx.alloc(n)));
        keys.iter().for_each(|&key| _ = map.insert(cx, key, *key));
        keys[100..].iter().for_each(|&key| _ = map.remove(cx, key));
        let (inserted, was_refused) =
            Refusing::all(0).during(|| map.try_insert(cx, keys[100], 100));
        assert!(inserted.is_ok() && was_refused);
        map.insert(cx, keys[101], 101);
        assert!(
            keys[..102]
                .iter()
                .all(|&key| map.get(cx, key) == Some(*key))
        );
    });
}

/// What fills every table of a walk: roots, labels, keys, tiny objects, weak edges and a long path.
#[derive(Trace)]
struct Everything<'gc> {
    texts: Vec<Gc<'gc, str>>,
    by_name: std::collections::BTreeMap<String, Gc<'gc, u8>>,
    weak_map: WeakMap<'gc, str, Gc<'gc, u8>>,
}

type Kept = (
    Root<Everything<'static>>,
    RootCell<List<'static>>,
    Vec<Root<u8>>,
);

fn everything(cx: &mut Context) -> Kept {
    let list = rooted_list(cx, 32 * KIB);
    let texts = Vec::from_iter((0..1200).map(|n| cx.alloc_str(&format!("text {n}"))));
    let by_name = texts
        .iter()
        .map(|text| (text.to_string(), cx.alloc(1)))
        .collect();
    let weak_map = WeakMap::new(cx);
    texts
        .iter()
        .for_each(|&text| _ = weak_map.insert(cx, text, cx.alloc(2)));
    let all = cx.root(cx.alloc(Everything {
        texts,
        by_name,
        weak_map,
    }));
    (
        all,
        list,
        Vec::from_iter((0..600).map(|_| cx.root(cx.alloc(3u8)))),
    )
}

#[test]
fn a_snapshot_or_a_report_is_whole_or_an_error_whichever_table_is_refused() {
    type Write = fn(&mut Context, &mut Vec<u8>) -> io::Result<()>;
    let calls: [Write; 2] = [
        |cx, out| cx.write_heap_snapshot(out),
        |cx, out| cx.write_report(out),
    ];
    for write in calls {
        plain().workers(0).build().mutator().enter(|cx| {
            let (_kept, mut outputs, mut errors) = (everything(cx), Vec::new(), 0);
            for after in 0.. {
                let (plan, mut out) = (
                    Refusing {
                        after,
                        ..Refusing::all(16 * KIB)
                    },
                    Vec::new(),
                );
                let (result, was_refused) = plan.during(|| write(cx, &mut out));
                match result {
                    // What follows in a report tells of the cycles so far.
                    Ok(()) => outputs.extend(
                        str::from_utf8(&out)
                            .unwrap()
                            .split("<div class=figures>")
                            .next()
                            .map(str::to_owned),
                    ),
                    Err(error) => {
                        assert!(was_refused && error.kind() == io::ErrorKind::OutOfMemory);
                        errors += 1;
                    }
                }
                if !was_refused {
                    break;
                }
            }
            assert!(errors > 20 && outputs[0].contains("Everything"), "{errors}");
            assert!(outputs.iter().all(|output| *output == outputs[0]));
        });
    }
}
