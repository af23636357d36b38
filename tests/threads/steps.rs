//! The deterministic twins of the races in `barriers`: one write, after each number of the
//! collector's steps. Verify mode reports what the marker lost.

use crate::places::{Cargo, Common, Kind, Places, Slot, cargo, checked_id};
use crate::support::*;
use spangc::testing::{self, Phase};
use spangc::{Context, FinalizationQueue, Gc, GcCell, GcMap, GcVec, Interner, RootSet, WeakMap};

/// Calls `prepare`, starts a cycle, takes some steps, calls `act`, finishes the cycle and calls
/// `check`; for every number of steps that the cycle has.
fn after_each_step<S, A>(
    prepare: impl Fn(&mut Context) -> S,
    act: impl Fn(&Context, &mut S) -> A,
    check: impl Fn(&mut Context, S, A),
) {
    let heap = testing::heap().gc_percent(u32::MAX).build();
    let mut steps = 0;
    let mut try_once = |cx: &mut Context| {
        cx.collect();
        let mut state = prepare(cx);
        (0..=steps).for_each(|_| assert!(testing::step_at_safepoint(cx)));
        let (phase, acted) = (testing::phase(cx), act(cx, &mut state));
        while testing::phase(cx) != Phase::Idle {
            assert!(testing::step_at_safepoint(cx));
        }
        check(cx, state, acted);
        cx.collect();
        steps += 1;
        phase
    };
    while heap.mutator().enter(&mut try_once) != Phase::Idle {}
    assert!(steps > 5);
}

/// Keeps `value` where this cycle's marker will never look: in an object that is born marked.
fn hide<'gc>(cx: &'gc Context, value: Slot<'gc>) -> spangc::Root<Slot<'static>> {
    cx.root(cx.alloc(value))
}

fn what_is_taken_out_survives(kind: Kind) {
    after_each_step(
        |cx| {
            let mut places = Places::new(cx, Common::new(cx, 1), 0);
            places.replace(cx, &places.own(cx), (kind, 0), cargo(cx, 1));
            places
        },
        |cx, places| {
            // Before any allocation, whose assist would finish the marking.
            let old = places.replace(cx, &places.own(cx), (kind, 0), None);
            places.replace(cx, &places.own(cx), (kind, 0), cargo(cx, 2));
            hide(cx, old)
        },
        |cx, mut places, hidden| {
            assert_eq!(hidden.get(cx).map(checked_id), Some(1));
            let new = places.replace(cx, &places.own(cx), (kind, 0), None);
            assert_eq!(new.map(checked_id), Some(2));
        },
    );
}

macro_rules! barriers {
    ($($test:ident: $kind:ident,)*) => {$(
        #[test]
        fn $test() {
            what_is_taken_out_survives(Kind::$kind);
        }
    )*};
}

barriers! {
    word_cell: WordCell,
    wide_cell: WideCell,
    packed_cell: PackedCell,
    boxed_cell: BoxedCell,
    vec_in_ref_cell: RefCellVec,
    map_in_ref_cell: RefCellMap,
    atomic_swap: AtomicSwap,
    atomic_exchange: AtomicExchange,
    mutex: Mutex,
    vec_set: VecSet,
    vec_pop: VecPop,
    vec_remove: VecRemove,
    vec_clear: VecClear,
    map_replace: MapReplace,
    map_remove: MapRemove,
    map_clear: MapClear,
    stack: Stack,
    weak_map_replace: WeakMapReplace,
    weak_map_remove: WeakMapRemove,
    root: Root,
    shared_root: SharedRoot,
    root_cell: RootCell,
}

#[test]
fn items_that_shift_between_the_pieces_of_a_vector_survive() {
    for how in 0..6 {
        after_each_step(
            |cx| {
                let vec = cx.alloc(GcVec::with_capacity(cx, 1100));
                (0..1000u64).for_each(|n| vec.push(cx, cx.alloc(n)));
                cx.root(vec)
            },
            |cx, vec| match (how, vec.get(cx)) {
                (0, vec) => vec.insert(cx, 0, cx.alloc(0)),
                (1, vec) => _ = vec.remove(cx, 0),
                (2, vec) => _ = vec.swap_remove(cx, 0),
                (3, vec) => vec.swap(cx, 1, 999),
                (4, vec) => vec.reverse(cx),
                (_, vec) => vec.sort_by(cx, |a, b| b.cmp(a)),
            },
            |cx, vec, ()| assert_eq!(vec.get(cx).iter().map(|n| *n).sum::<u64>(), 999 * 500),
        );
    }
}

#[test]
fn collections_that_are_reallocated_keep_their_items() {
    after_each_step(
        |cx| {
            let both = cx.alloc((GcVec::new(), GcMap::new()));
            for n in 0..600u64 {
                both.0.push(cx, cx.alloc(n));
                both.1.insert(cx, n, cx.alloc(n));
            }
            cx.root(both)
        },
        |cx, both| {
            both.get(cx).0.reserve(cx, 2000);
            both.get(cx).1.reserve(cx, 2000);
        },
        |cx, both, ()| {
            assert!(both.get(cx).0.iter().map(|n| *n).eq(0..600));
            assert!((0..600).all(|n| both.get(cx).1.get(&n).is_some_and(|found| *found == n)));
        },
    );
}

#[test]
fn an_upgrade_gives_a_whole_object_or_nothing() {
    let outcomes = std::cell::Cell::new([0; 2]);
    after_each_step(
        |cx| cx.root_cell(cx.weak(cargo(cx, 1).unwrap())),
        |cx, weak| hide(cx, weak.get(cx).upgrade(cx)),
        |cx, weak, hidden| {
            let id = hidden.get(cx).map(checked_id);
            assert_eq!(weak.get(cx).upgrade(cx).map(checked_id), id);
            let mut counts = outcomes.get();
            counts[usize::from(id.is_some())] += 1;
            outcomes.set(counts);
        },
    );
    assert!(!outcomes.get().contains(&0));
}

#[test]
fn a_weak_pointer_made_in_a_cycle_is_cleared_with_its_object() {
    after_each_step(
        |cx| cx.root_cell(cargo(cx, 1)),
        |cx, strong| {
            let weak = cx.root_cell(cx.weak(strong.get(cx).unwrap()));
            strong.set(cx, None);
            weak
        },
        |cx, _, weak| {
            weak.get(cx).upgrade(cx).map(checked_id);
            cx.collect();
            assert!(weak.get(cx).upgrade(cx).is_none());
        },
    );
}

#[test]
fn a_vector_that_grows_in_place_keeps_its_items() {
    // Too many for a mutator's own stock of pages, so those after the buffer are free.
    const LEN: usize = 20_000;
    after_each_step(
        |cx| {
            let (vec, item) = (cx.alloc(GcVec::new()), cargo(cx, 1));
            vec.resize(cx, LEN, None);
            vec.set(cx, LEN - 1, item);
            cx.root(vec)
        },
        |cx, vec| vec.get(cx).reserve(cx, LEN),
        |cx, vec, ()| assert_eq!(vec.get(cx).last().flatten().map(checked_id), Some(1)),
    );
}

#[test]
fn a_walk_of_a_weak_map_gives_whole_entries_or_none() {
    for removes in [false, true] {
        after_each_step(
            |cx| {
                let map = WeakMap::new(cx);
                map.insert(cx, cargo(cx, 1).unwrap(), cargo(cx, 2).unwrap());
                cx.root_cell(map)
            },
            |cx, map| {
                let (key, value) = map.get(cx).iter(cx).next().unzip();
                key.filter(|_| removes)
                    .map(|key| map.get(cx).remove(cx, key));
                [hide(cx, key), hide(cx, value)]
            },
            |cx, map, hidden| match hidden.map(|it| it.get(cx).map(checked_id)) {
                [Some(1), Some(2)] => assert_eq!(map.get(cx).is_empty(cx), removes),
                ids => assert!(ids == [None; 2] && map.get(cx).is_empty(cx)),
            },
        );
    }
}

#[test]
fn an_upgraded_key_brings_its_value_along() {
    after_each_step(
        |cx| {
            let (map, key) = (WeakMap::new(cx), cargo(cx, 1).unwrap());
            map.insert(cx, key, cargo(cx, 2).unwrap());
            cx.root_cell((map, cx.weak(key)))
        },
        |cx, both| hide(cx, both.get(cx).1.upgrade(cx)),
        |cx, both, hidden| match *hidden.get(cx) {
            Some(key) => assert_eq!(both.get(cx).0.get(cx, key).map(checked_id), Some(2)),
            None => assert!(both.get(cx).0.is_empty(cx)),
        },
    );
}

#[test]
fn a_dying_symbol_that_is_interned_again_survives() {
    after_each_step(
        |cx| {
            let names = Interner::new(cx);
            names.intern(cx, "nearly dead");
            cx.root_cell(names)
        },
        |cx, names| cx.root(cx.alloc(names.get(cx).intern(cx, "nearly dead"))),
        |cx, names, hidden| {
            assert_eq!(hidden.get(cx).as_str(), "nearly dead");
            assert!(Gc::ptr_eq(
                names.get(cx).intern(cx, "nearly dead"),
                *hidden.get(cx)
            ));
        },
    );
}

#[test]
fn what_is_popped_from_a_finalization_queue_survives() {
    after_each_step(
        |cx| {
            let queue = FinalizationQueue::new(cx);
            queue.register(cx, cargo(cx, 1).unwrap());
            let queue = cx.root_cell(queue);
            cx.collect();
            queue
        },
        |cx, queue| hide(cx, queue.get(cx).pop(cx)),
        |cx, _, hidden| assert_eq!(hidden.get(cx).map(checked_id), Some(1)),
    );
}

#[test]
fn what_is_read_from_a_root_set_survives_its_key() {
    after_each_step(
        |cx| {
            let set = RootSet::new(cx);
            (
                cx.root_cell(set),
                Some(set.insert(cx, cargo(cx, 1).unwrap())),
            )
        },
        |cx, (set, key)| {
            let object = set.get(cx).get(cx, &key.take().unwrap());
            // The marker must find the slot vacant, or taken by another object.
            testing::step(cx);
            let next = set.get(cx).insert(cx, cargo(cx, 2).unwrap());
            (hide(cx, Some(object)), next)
        },
        |cx, (set, _), (hidden, next)| {
            assert_eq!(hidden.get(cx).map(checked_id), Some(1));
            assert_eq!(checked_id(set.get(cx).get(cx, &next)), 2);
        },
    );
}

/// Enough members for the marker to take them in three pieces.
const MEMBERS: u64 = 600;
const STRIDE: u64 = 37;

/// A queue of tiny and ordinary objects, in which every third is ready, and every third has just died.
/// The weak pointers lead to every `STRIDE`th.
fn mixed_queue(cx: &mut Context) -> spangc::Root<MixedQueue<'static>> {
    let queue = FinalizationQueue::new(cx);
    let number = |n: u64| cx.alloc_str(&n.to_string().repeat(1 + n as usize % 2 * 8));
    let all: Vec<_> = (0..MEMBERS).map(number).collect();
    all.iter().for_each(|&it| queue.register(cx, it));
    let third = |first| Vec::from_iter(all.iter().copied().skip(first).step_by(3));
    let weak: Vec<_> = all
        .iter()
        .step_by(STRIDE as usize)
        .map(|&it| cx.weak(it))
        .collect();
    let _dying = cx.root(cx.alloc(third(1)));
    let mixed = cx.root(cx.alloc((queue, third(2), weak)));
    cx.collect();
    mixed
}

type MixedQueue<'gc> = (
    FinalizationQueue<'gc, str>,
    Vec<Gc<'gc, str>>,
    Vec<spangc::Weak<'gc, str>>,
);

fn number_of(member: &Gc<'_, str>) -> u64 {
    let digits = if member.len() < 9 {
        member.len()
    } else {
        member.len() / 9
    };
    member[..digits].parse().unwrap()
}

#[test]
fn all_that_is_taken_from_a_finalization_queue_survives() {
    after_each_step(
        mixed_queue,
        |cx, mixed| cx.root(cx.alloc(mixed.get(cx).0.take_all(cx))),
        |cx, mixed, taken| {
            assert!(taken.get(cx).iter().map(number_of).eq((0..MEMBERS).rev()));
            assert!(mixed.get(cx).0.take_all(cx).is_empty());
        },
    );
}

#[test]
fn unregistering_hides_no_other_member_from_the_marker() {
    after_each_step(
        mixed_queue,
        |cx, mixed| {
            let (queue, _, weak) = &*mixed.get(cx);
            for weak in weak {
                assert!(queue.unregister(cx, weak.upgrade(cx).unwrap()));
            }
        },
        |cx, mixed, ()| {
            let queue = mixed.get(cx).0;
            let mut dead =
                Vec::from_iter(std::iter::from_fn(|| queue.pop(cx)).map(|it| number_of(&it)));
            dead.sort_unstable();
            let left = (0..MEMBERS).filter(|n| n % STRIDE != 0);
            assert_eq!(dead, Vec::from_iter(left.clone().filter(|n| n % 3 < 2)));
            let alive = left.filter(|n| n % 3 == 2).rev();
            assert!(queue.take_all(cx).iter().map(number_of).eq(alive));
        },
    );
}

#[test]
fn what_is_registered_in_a_cycle_comes_back_once() {
    after_each_step(
        |cx| {
            cx.root(cx.alloc((
                FinalizationQueue::<Cargo>::new(cx),
                GcCell::new(cargo(cx, 1)),
            )))
        },
        |cx, both| {
            let (queue, cell) = &*both.get(cx);
            queue.register(cx, cell.replace(cx, None).unwrap());
        },
        |cx, both, ()| {
            cx.collect();
            let pop = || both.get(cx).0.pop(cx).map(checked_id);
            assert_eq!((pop(), pop()), (Some(1), None));
        },
    );
}

#[test]
fn a_live_tiny_object_that_is_registered_in_a_cycle_is_not_finalized() {
    after_each_step(
        |cx| cx.root_cell((FinalizationQueue::<u8>::new(cx), cx.alloc(7u8))),
        |cx, both| both.get(cx).0.register(cx, both.get(cx).1),
        |cx, both, ()| assert!(both.get(cx).0.pop(cx).is_none()),
    );
}

#[test]
fn objects_of_every_placement_are_born_marked() {
    let tokens = Tokens::default();
    after_each_step(
        // It leaves a part-used span of each class, and a part-used tiny block, in the cache.
        |cx| cx.root(cx.alloc((cx.alloc(0u8), cx.alloc(0u64), cx.alloc(tokens.make())))),
        |cx, _| {
            let large = cx.alloc_zeroed_bytes(40 * KIB);
            cx.root(cx.alloc((
                cx.alloc(1u8),
                cx.alloc(2u64),
                cx.alloc(tokens.make()),
                large,
            )))
        },
        |cx, _old, new| {
            let (tiny, small, _, large) = &*new.get(cx);
            assert_eq!(
                (**tiny, **small, tokens.alive(), large[0].get()),
                (1, 2, 2, 0)
            );
        },
    );
}
