//! How much work the collector does, and when. It is counted, never timed; without workers it is
//! all on the test's own thread.

use crate::child::alone;
use crate::malloc::MALLOCS;
use crate::support::*;
use spangc::testing::{self, Phase};
use spangc::{
    Context, FinalizationQueue, Gc, GcCell, GcMap, GcRefCell, GcVec, Rebind, Stack, Trace, Tracer,
    WeakMap,
};
use spangc_runtime::coverage::{self, Event};
use std::cell::Cell;

thread_local! {
    static TRACED: Cell<usize> = const { Cell::new(0) };
}

/// Counts how often it is traced.
#[derive(Clone, Copy)]
struct Probe<'gc>(Option<Gc<'gc, Probe<'gc>>>);

// SAFETY: it traces its one pointer.
unsafe impl<'gc> Trace<'gc> for Probe<'gc> {
    const NEEDS_TRACE: bool = true;

    fn trace(&self, tracer: &mut Tracer) {
        TRACED.set(TRACED.get() + 1);
        self.0.trace(tracer);
    }
}

// SAFETY: only the lifetime changes.
unsafe impl<'a> Rebind<'a> for Probe<'_> {
    type Out = Probe<'a>;
}

fn traced_by(work: impl FnOnce()) -> usize {
    TRACED.set(0);
    work();
    TRACED.get()
}

/// Far less than any of the structures below, and more than one assist should do.
const ONE_STEP: usize = 20_000;
const HUGE: usize = 500_000;

fn incremental(test: impl FnOnce(&mut Context)) {
    plain()
        .workers(0)
        .gc_percent(20)
        .build()
        .mutator()
        .enter(test);
}

/// The most that one call of `step`, with its safepoint, traces in the course of two cycles.
fn worst_step(cx: &mut Context, mut step: impl FnMut(&Context)) -> usize {
    cx.collect();
    let (mut worst, last_cycle) = (0, cx.heap().stats().cycles + 2);
    while cx.heap().stats().cycles < last_cycle {
        worst = worst.max(traced_by(|| {
            step(cx);
            cx.alloc([0u64; 16]);
            cx.safepoint();
        }));
    }
    assert!(worst > 0);
    worst
}

#[test]
fn giant_arrays_are_traced_in_short_steps() {
    incremental(|cx| {
        let both = cx.alloc((GcVec::new(), GcMap::new()));
        for n in 0..HUGE / 4 {
            both.0.push(cx, Probe(None));
            both.1.insert(cx, n, Probe(None));
        }
        let slice = cx.alloc_slice_with(HUGE, |_| Probe(None));
        let thin = cx.alloc_thin_slice((), HUGE, |_| GcCell::new((0u64, Probe(None))));
        let _root = cx.root(cx.alloc((both, slice, thin)));
        assert!(traced_by(|| cx.collect()) >= HUGE * 5 / 2);
        let worst = worst_step(cx, |_| ());
        assert!(worst < ONE_STEP, "{worst} items in one step");
    });
}

type Link<'gc> = Option<Gc<'gc, Node<'gc>>>;

/// A probe, and some way to lead to other nodes.
#[derive(Trace)]
struct Node<'gc>(Probe<'gc>, Links<'gc>);

#[derive(Trace)]
enum Links<'gc> {
    Fields([Link<'gc>; 2]),
    Slice(Gc<'gc, [Link<'gc>]>),
    Vec(GcVec<'gc, Link<'gc>>),
    Map(GcMap<'gc, u8, Link<'gc>>),
    Borrowed(GcRefCell<Vec<Link<'gc>>>),
    Stack(Stack<'gc, Link<'gc>>),
    Ephemeron(WeakMap<'gc, u64, Link<'gc>>, Gc<'gc, u64>),
}

fn node<'gc>(cx: &'gc Context, links: Links<'gc>) -> Link<'gc> {
    Some(cx.alloc(Node(Probe(None), links)))
}

fn tree(cx: &Context, width: usize, depth: u32) -> Link<'_> {
    let child = |_| (depth > 0).then(|| tree(cx, width, depth - 1)).flatten();
    match width {
        2 => node(cx, Links::Fields([0, 1].map(child))),
        _ => node(
            cx,
            Links::Slice(cx.alloc_slice_with(width * depth.min(1) as usize, child)),
        ),
    }
}

/// Checks that a step traces few of the nodes that `build` makes. Returns the most calls of `malloc` in
/// one, which takes some for each packet of work that it moves.
#[track_caller]
fn assert_short_steps(build: impl for<'gc> FnOnce(&'gc Context) -> Link<'gc>) -> usize {
    let mut most_mallocs = 0;
    incremental(|cx| {
        let _root = cx.root_cell(build(cx));
        assert!(traced_by(|| cx.collect()) > 3 * ONE_STEP);
        let worst = worst_step(cx, |cx| {
            let before = MALLOCS.get();
            cx.alloc([0u64; 128]);
            most_mallocs = most_mallocs.max(MALLOCS.get() - before);
        });
        assert!(worst < ONE_STEP, "{worst} objects in one step");
    });
    most_mallocs
}

/// A list in which `link` joins each item to the rest.
fn chain<'gc>(
    cx: &'gc Context,
    len: usize,
    link: impl Fn([Link<'gc>; 2]) -> Links<'gc>,
) -> Link<'gc> {
    (0..len).fold(None, |rest, _| node(cx, link([tree(cx, 2, 0), rest])))
}

#[track_caller]
fn assert_chain_has_short_steps(
    link: impl for<'gc> Fn(&'gc Context, [Link<'gc>; 2]) -> Links<'gc>,
) {
    assert_short_steps(|cx| chain(cx, 4 * ONE_STEP, |both| link(cx, both)));
}

#[test]
fn a_list_is_traced_in_short_steps_with_its_link_first_or_last() {
    for order in [[0, 1], [1, 0]] {
        let [short, long] = [2, 16].map(|times| {
            assert_short_steps(|cx| {
                chain(cx, times * ONE_STEP, |both| {
                    Links::Fields(order.map(|at| both[at]))
                })
            })
        });
        assert!(long <= 2 * short, "{short} and then {long}");
    }
}

#[test]
fn wide_and_deep_trees_are_traced_in_short_steps() {
    for (width, depth) in [(2, 16), (300, 2), (80_000, 1)] {
        assert_short_steps(|cx| tree(cx, width, depth));
    }
}

#[test]
fn a_chain_through_any_collection_is_traced_in_short_steps() {
    assert_chain_has_short_steps(|cx, both| Links::Slice(cx.alloc_slice(&both)));
    assert_chain_has_short_steps(|_, both| Links::Borrowed(GcRefCell::new(both.to_vec())));
    assert_chain_has_short_steps(|cx, both| {
        let vec = GcVec::new();
        vec.extend_from_slice(cx, &both);
        Links::Vec(vec)
    });
    assert_chain_has_short_steps(|cx, both| {
        let map = GcMap::new();
        (0..)
            .zip(both)
            .for_each(|(key, link)| _ = map.insert(cx, key, link));
        Links::Map(map)
    });
    assert_chain_has_short_steps(|cx, both| {
        let stack = Stack::new(cx);
        stack.open(cx).extend_from_slice(&both).unwrap();
        Links::Stack(stack)
    });
    assert_chain_has_short_steps(|cx, [_, rest]| {
        let (map, key) = (WeakMap::new(cx), cx.alloc(0));
        map.insert(cx, key, rest);
        Links::Ephemeron(map, key)
    });
}

#[test]
fn a_frame_marks_in_proportion_to_what_it_allocates_however_many_safepoints_it_passes() {
    let worst = |safepoints: usize| {
        only_cycles().mutator().enter(|cx| {
            let _level = cx.root_cell(tree(cx, 2, 17));
            cx.collect();
            let (mut worst, last_cycle) = (0, cx.heap().stats().cycles + 1);
            while cx.heap().stats().cycles < last_cycle {
                worst = worst.max(traced_by(|| {
                    (0..64).for_each(|_| _ = cx.alloc([0u64; 128]));
                    (0..safepoints).for_each(|_| cx.safepoint());
                }));
            }
            worst
        })
    };
    let (few, many) = (worst(1), worst(10_000));
    assert!(few < ONE_STEP && many < 2 * few, "{few} {many}");
}

#[test]
fn safepoints_alone_end_a_cycle_and_their_time_is_counted() {
    only_cycles().mutator().enter(|cx| {
        let _level = cx.root_cell(tree(cx, 2, 15));
        cx.collect();
        leave_a_cycle_to_the_workers(cx);
        cx.safepoint();
        let before = cx.heap().stats();
        while cx.heap().stats().cycles == before.cycles {
            assert!(traced_by(|| (0..1000).for_each(|_| cx.safepoint())) < ONE_STEP);
        }
        assert!(cx.heap().stats().total_assist > before.total_assist);
    });
}

#[test]
#[cfg(not(target_family = "wasm"))]
fn a_dead_giant_goes_back_a_few_megabytes_at_a_time() {
    incremental(|cx| {
        cx.alloc_zeroed_bytes(200 * MIB + 3 * KIB);
        let mut released = 0;
        while released < 200 * MIB as u64 {
            cx.alloc([0u64; 128]);
            cx.safepoint();
            let before = std::mem::replace(&mut released, cx.heap().stats().released_bytes);
            assert!(released - before <= 8 * MIB as u64);
        }
    });
}

#[test]
fn many_roots_and_many_mutators_lengthen_no_step() {
    incremental(|cx| {
        let heap = cx.heap().clone();
        let mutator = |_| {
            let mut mutator = heap.mutator();
            let roots = mutator.enter(|cx| [(); 10].map(|()| cx.root_cell(Probe(None))));
            (mutator, roots)
        };
        let _mutators: Vec<_> = cx.blocking(|| (0..5000).map(mutator).collect());
        let _roots: Vec<_> = (0..HUGE / 2).map(|_| cx.root_cell(Probe(None))).collect();
        assert!(traced_by(|| cx.collect()) >= HUGE / 2 + 50_000);
        let worst = worst_step(cx, |_| ());
        assert!(worst < ONE_STEP, "{worst} roots in one step");
    });
}

#[test]
fn overwriting_one_slot_costs_the_same_at_any_length() {
    let cost = |len: usize| {
        testing::heap()
            .gc_percent(u32::MAX)
            .build()
            .mutator()
            .enter(|cx| {
                let vec = GcVec::new();
                (0..len).for_each(|_| vec.push(cx, Probe(None)));
                let slice = cx.alloc_slice_with(len, |_| GcCell::new(Probe(None)));
                let root = cx.root(cx.alloc((vec, slice)));
                let overwrite = |cx: &Context| {
                    for _ in 0..1000 {
                        root.get(cx).0.set(cx, 500, Probe(None));
                        root.get(cx).1[500].set(cx, Probe(None));
                    }
                };
                assert_eq!(traced_by(|| overwrite(cx)), 0);
                testing::step_at_safepoint(cx);
                assert_eq!(testing::phase(cx), Phase::Marking);
                traced_by(|| overwrite(cx))
            })
    };
    assert_eq!(cost(2000), cost(HUGE));
}

#[test]
fn heavy_mutation_piles_up_no_work_for_the_end_of_marking() {
    incremental(|cx| {
        let cell = |_| GcCell::new(cx.alloc(Probe(Some(cx.alloc(Probe(None))))));
        let (cells, mut dice) = (cx.root(cx.alloc_slice_with(HUGE / 2, cell)), Dice(0));
        let worst = worst_step(cx, |cx| {
            let cells = cells.get(cx);
            for _ in 0..20 {
                let (a, b) = (&cells[dice.below(HUGE / 2)], &cells[dice.below(HUGE / 2)]);
                a.set(cx, b.replace(cx, a.get()));
            }
        });
        assert!(worst < ONE_STEP, "{worst} objects in one step");
    });
}

#[test]
fn a_million_queued_objects_do_not_lengthen_any_step() {
    incremental(|cx| {
        let queue = FinalizationQueue::new(cx);
        (0..1_000_000).for_each(|_| queue.register(cx, cx.alloc(Probe(None))));
        let queue = cx.root_cell(queue);
        let worst = worst_step(cx, |_| ());
        assert!(worst < ONE_STEP, "{worst} objects in one step");
        assert_eq!(
            std::iter::from_fn(|| queue.get(cx).pop(cx)).count(),
            1_000_000
        );
    });
}

#[test]
fn a_large_root_set_lengthens_no_step() {
    incremental(|cx| {
        let set = spangc::RootSet::new(cx);
        let _keys = Vec::from_iter((0..HUGE / 2).map(|_| set.insert(cx, cx.alloc(Probe(None)))));
        let _set = cx.root_cell(set);
        let worst = worst_step(cx, |_| ());
        assert!(worst < ONE_STEP, "{worst} objects in one step");
    });
}

#[test]
fn unregistering_never_rebuilds_a_queue() {
    manual().mutator().enter(|cx| {
        let queue = FinalizationQueue::new(cx);
        let all = Vec::from_iter((0..100_000u64).map(|n| cx.alloc(n)));
        all.iter().for_each(|&object| queue.register(cx, object));
        let before = MALLOCS.get();
        assert!(all[1000..].iter().all(|&it| queue.unregister(cx, it)));
        assert_eq!(MALLOCS.get(), before);
    });
}

#[test]
fn a_chain_of_ephemerons_is_traced_once() {
    incremental(|cx| {
        let maps = [(); 3].map(|()| WeakMap::new(cx));
        let keys: Vec<_> = (0..=10_000).map(|_| cx.alloc(Probe(None))).collect();
        let mut order: Vec<_> = (0..10_000).collect();
        Dice(0).shuffle(&mut order);
        order
            .iter()
            .for_each(|&n| _ = maps[n % 3].insert(cx, keys[n], Probe(Some(keys[n + 1]))));
        let _root = cx.root(cx.alloc((maps, keys[0])));
        cx.collect();
        // Each key, and each value.
        assert!((20_001..=30_000).contains(&traced_by(|| cx.collect())));
    });
}

fn spans_swept_by(work: impl FnOnce()) -> u64 {
    let swept = || {
        coverage::counts()
            .find(|count| count.0 == Event::UnsweptToSweeping)
            .unwrap()
            .1
    };
    let before = swept();
    work();
    swept() - before
}

#[test]
#[cfg_attr(not(debug_assertions), ignore = "needs the engine's counts")]
fn one_allocation_sweeps_a_bounded_number_of_full_spans() {
    alone(|| {
        testing::heap().verify(false).build().mutator().enter(|cx| {
            let _survivors = cx.root(cx.alloc_slice_with(32 * KIB, |_| cx.alloc([0u64; 128])));
            for size in [KIB, 48, 64 * KIB] {
                cx.collect();
                while testing::phase(cx) != Phase::Sweeping {
                    testing::step_at_safepoint(cx);
                }
                let swept = spans_swept_by(|| _ = cx.alloc_zeroed_bytes(size));
                assert!(
                    (1..400).contains(&swept),
                    "{swept} of 4096 spans for {size} bytes"
                );
            }
        });
    });
}

#[test]
fn the_cost_of_a_cycle_follows_the_present_heap_and_not_its_peak() {
    alone(|| {
        incremental(|cx| {
            let _list = rooted_list(cx, 64 * KIB);
            let before = spans_swept_by(|| cx.collect());
            (0..32 * KIB).for_each(|_| _ = cx.alloc([0u64; 128]));
            assert!(spans_swept_by(|| cx.collect()) > 100 * before);
            assert_eq!(spans_swept_by(|| cx.collect()), before);
        });
    });
}

#[test]
fn rooting_takes_no_malloc_in_the_steady_state() {
    fn descend(cx: &Context, object: Gc<'_, u64>, depth: usize) {
        let (root, cell) = (cx.root(cx.alloc(())), cx.root_cell(*object));
        if depth > 0 {
            descend(cx, object, depth - 1);
        }
        cell.set(cx, 1);
        drop(root.clone());
    }
    incremental(|cx| {
        descend(cx, cx.alloc(0), 1000);
        cx.collect();
        let (object, before) = (cx.alloc(0), MALLOCS.get());
        (0..100).for_each(|_| descend(cx, object, 1000));
        assert_eq!(MALLOCS.get(), before);
    });
}

#[test]
fn vectors_and_maps_take_no_malloc_of_their_own() {
    plain()
        .workers(0)
        .gc_percent(u32::MAX)
        .build()
        .mutator()
        .enter(|cx| {
            let before = MALLOCS.get();
            for n in 0..10_000u64 {
                let both = cx.alloc((GcVec::new(), GcMap::new()));
                both.0.push(cx, n);
                both.1.insert(cx, n, n);
            }
            assert!(MALLOCS.get() - before < 100);
        });
}

#[test]
fn items_without_a_size_are_never_visited() {
    #[derive(Clone, Copy)]
    struct Nothing;
    // SAFETY: it holds nothing.
    unsafe impl Trace<'_> for Nothing {
        const NEEDS_TRACE: bool = true;

        fn trace(&self, _: &mut Tracer) {
            TRACED.set(TRACED.get() + 1);
        }
    }
    // SAFETY: it has no lifetime.
    unsafe impl Rebind<'_> for Nothing {
        type Out = Self;
    }
    manual().mutator().enter(|cx| {
        let vec = GcVec::with_capacity(cx, (u32::MAX as usize).min(isize::MAX as usize));
        vec.extend_from_slice(cx, &[Nothing; 1000]);
        let _root = cx.root(cx.alloc((
            cx.alloc_thin_slice((), 1000, |_| Nothing),
            cx.alloc_thin_slice((), 1000, |_| GcCell::new(Nothing)),
            (vec, vec![Nothing; 1000], [Nothing; 1000]),
            std::collections::VecDeque::from([Nothing; 1000]),
        )));
        assert_eq!(traced_by(|| cx.collect()), 0);
        assert!(cx.heap().stats().live_bytes < KIB);
    });
}
