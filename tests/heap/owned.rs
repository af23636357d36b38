//! What objects own from `malloc` brings collections on, with no `External` around it.

use crate::support::*;
use spangc::{Context, DynTrace, Gc, GcMutex, GcOnceCell, GcRefCell, HeapBuilder, Trace};
use std::collections::{BTreeMap, HashMap, VecDeque};

/// Its memory is never touched.
const BUFFER: usize = 256 * KIB;

fn buffer() -> Vec<u8> {
    Vec::with_capacity(BUFFER)
}

fn text() -> String {
    String::with_capacity(BUFFER)
}

/// `make` leaves a buffer and the token in garbage.
#[track_caller]
fn assert_few_pile_up(builder: &HeapBuilder, make: &dyn Fn(&mut Context, Token)) {
    let (heap, tokens) = (builder.clone().build(), Tokens::default());
    heap.mutator().enter(|cx| {
        for _ in 0..400 {
            make(cx, tokens.make());
            cx.safepoint();
            assert!(tokens.alive() * BUFFER <= 16 * MIB, "{}", heap.stats());
        }
    });
    assert_eq!(heap.stats().external_bytes, 0);
}

#[track_caller]
fn few_pile_up(make: impl Fn(&mut Context, Token)) {
    for nursery in [false, true] {
        assert_few_pile_up(&plain().workers(0).nursery(nursery), &make);
    }
}

#[derive(Trace)]
enum Value<'gc> {
    Nil,
    Text(String),
    Object(Gc<'gc, u8>),
    Nested(Box<Value<'gc>>),
}

#[derive(Trace)]
struct Skips(#[trace(skip)] Option<Vec<u8>>, #[trace(skip)] fn(&str));

trait Any<'gc>: DynTrace<'gc> {}
spangc::dyn_trace!(Any);
impl<'gc, T: DynTrace<'gc>> Any<'gc> for T {}

#[test]
fn in_a_new_object() {
    few_pile_up(|cx, token| _ = cx.alloc((token, buffer())));
    few_pile_up(|cx, token| _ = cx.alloc((token, Value::Nested(Box::new(Value::Text(text()))))));
    few_pile_up(|cx, token| _ = cx.alloc((token, vec![0u8; BUFFER].into_boxed_slice())));
    few_pile_up(|cx, token| _ = cx.alloc((token, Skips(Some(buffer()), |_| ()))));
    few_pile_up(|cx, token| _ = cx.alloc((token, GcRefCell::new(Ok::<_, ()>(text())))));
    few_pile_up(|cx, token| _ = cx.alloc((token, Box::new(buffer()) as Box<dyn Any>)));
    few_pile_up(|cx, token| _ = cx.alloc_thin_dyn::<_, dyn Any>((token, buffer()), |it| it));
    few_pile_up(|cx, token| _ = cx.alloc_thin_slice(token, 1, |_| buffer()));
    few_pile_up(|cx, token| {
        let mut token = Some(token);
        cx.alloc_slice_with(1, |_| (token.take(), buffer()));
    });
}

#[test]
fn in_the_items_of_a_collection() {
    let lines = || (0..64).map(|_| String::with_capacity(BUFFER / 64));
    few_pile_up(|cx, token| _ = cx.alloc((token, Vec::from_iter(lines()))));
    few_pile_up(|cx, token| _ = cx.alloc((token, VecDeque::from_iter(lines()))));
    few_pile_up(|cx, token| _ = cx.alloc((token, BTreeMap::from_iter(lines().enumerate()))));
}

#[test]
fn in_a_small_map_in_two_collections_at_once_or_in_rows_that_are_filled_in_place() {
    few_pile_up(|cx, token| {
        _ = cx.alloc((
            token,
            HashMap::from([(0, Vec::new()), (1, buffer()), (2, Vec::new())]),
        ))
    });
    few_pile_up(|cx, token| {
        let object = cx.alloc((
            token,
            GcRefCell::new((vec![String::from("tag")], Vec::new())),
        ));
        object.1.borrow_mut(cx).1.push(buffer());
    });
    few_pile_up(|cx, token| {
        let object = cx.alloc((token, GcRefCell::new(vec![Vec::<u8>::new(); 64])));
        (0..64).for_each(|row| object.1.borrow_mut(cx)[row].reserve(BUFFER / 64));
    });
}

/// Which entry stands for the others differs from run to run, so a heap with no workers does without.
#[test]
#[cfg(not(target_family = "wasm"))]
fn in_the_entries_of_a_hash_map() {
    let heap = plain().workers(1).nursery(false).build();
    heap.mutator().enter(|cx| {
        let map = HashMap::<_, _>::from_iter((0..64).map(|key| (key, buffer())));
        cx.alloc(map);
        assert!(cx.should_yield());
    });
}

#[test]
fn put_in_after_the_object_was_made() {
    few_pile_up(|cx, token| {
        let object = cx.alloc((token, GcRefCell::new(Vec::<u8>::new())));
        object.1.borrow_mut(cx).reserve(BUFFER);
    });
    few_pile_up(|cx, token| {
        let object = cx.alloc((token, GcMutex::new(Value::Object(cx.alloc(0)))));
        *object.1.lock(cx) = Value::Text(text());
    });
    few_pile_up(|cx, token| _ = cx.alloc((token, GcOnceCell::new())).1.set(cx, buffer()));
    few_pile_up(|cx, token| {
        let object = cx.alloc((token, Box::new(GcRefCell::new((0, Value::Nil)))));
        *spangc::GcRefMut::map(object.1.borrow_mut(cx), |it| &mut it.1) = Value::Text(text());
    });
    few_pile_up(|cx, token| {
        let object = cx.alloc((token, GcRefCell::new(Vec::with_capacity(64))));
        (0..64).for_each(|_| {
            object
                .1
                .borrow_mut(cx)
                .push(String::with_capacity(BUFFER / 64))
        });
    });
    few_pile_up(|cx, token| {
        let object = cx.alloc((token, GcRefCell::new(HashMap::new())));
        (0..64).for_each(|key| _ = object.1.borrow_mut(cx).insert(key, [0u8; BUFFER / 64]));
    });
}

#[test]
#[cfg(feature = "testing")]
fn put_in_once_the_object_is_old() {
    few_pile_up(|cx, token| {
        let object = cx.root(cx.alloc((token, GcRefCell::new(Vec::<u8>::new()))));
        spangc::testing::collect_young(cx);
        *object.get(cx).1.borrow_mut(cx) = buffer();
    });
}

#[test]
fn made_a_little_at_a_time_by_mutators_that_are_dropped() {
    let (heap, tokens) = (plain().workers(0).build(), Tokens::default());
    for _ in 0..3000 {
        let small = Vec::<u8>::with_capacity(16 * KIB);
        heap.mutator()
            .enter(|cx| _ = cx.alloc((tokens.make(), small)));
        assert!(tokens.alive() < 1000);
    }
}

/// The cycles and young collections in the course of `body`, beside what `keep` has made.
fn collections<K>(
    builder: HeapBuilder,
    keep: impl FnOnce(&Context) -> K,
    body: impl FnOnce(&mut Context, &K),
) -> (u64, u64) {
    builder.workers(0).build().mutator().enter(|cx| {
        let kept = keep(cx);
        cx.collect();
        let before = cx.heap().stats();
        body(cx, &kept);
        let after = cx.heap().stats();
        (
            after.cycles - before.cycles,
            after.young_collections - before.young_collections,
        )
    })
}

fn drop_buffers(cx: &mut Context, bytes: usize) {
    for _ in 0..bytes / BUFFER {
        cx.alloc(buffer());
        cx.safepoint();
    }
}

#[test]
fn what_live_objects_own_earns_room_for_more_of_that_and_not_for_slots() {
    fn check<T: Trace<'static>>(keep: impl Fn(&Context) -> T) {
        let builder = || plain().nursery(false);
        let (cycles, _) = collections(builder(), &keep, |cx, _| drop_buffers(cx, 200 * MIB));
        assert!((2..=4).contains(&cycles), "{cycles}");
        let (cycles, _) = collections(builder(), &keep, |cx, _| churn(cx, 10 * MIB));
        assert!((2..=3).contains(&cycles), "{cycles}");
    }
    let large = || Vec::<u8>::with_capacity(64 * MIB);
    check(|cx| cx.root(cx.alloc(large())));
    check(|cx| cx.root(cx.alloc(GcRefCell::new(large()))));
    check(|cx| cx.root(cx.alloc(GcRefCell::new((cx.alloc(0), large())))));
    check(|cx| {
        cx.root(cx.alloc_slice_with(1024, |_| (cx.alloc(0), Vec::<u8>::with_capacity(64 * KIB))))
    });
    check(|cx| cx.root(Gc::unsize::<dyn Any>(cx.alloc(large()), |it| it)));
    check(|cx| {
        let cell = cx.alloc(GcMutex::new(Vec::new()));
        *cell.lock(cx) = large();
        cx.root(cell)
    });
}

#[test]
fn what_dies_young_brings_no_cycle_on() {
    let body = |cx: &mut Context, (): &()| {
        let _live = rooted_list(cx, 2 * MIB);
        cx.collect();
        drop_buffers(cx, 200 * MIB);
    };
    let (cycles, young) = collections(plain(), |_| (), body);
    assert!(cycles == 1 && young > 100, "{cycles} {young}");
}

#[test]
fn memory_that_only_moves_or_is_given_back_brings_nothing_on() {
    let line = |number: usize| String::with_capacity(number * number % 1000);
    let keep = |cx: &Context| {
        cx.root(cx.alloc(GcRefCell::new(VecDeque::from_iter((0..20_000).map(line)))))
    };
    let counts = collections(plain().nursery(false), keep, |cx, queue| {
        for number in 0..50_000 {
            let queue = queue.get(cx);
            let mut taken = queue.take(cx);
            queue.replace(cx, std::mem::take(&mut taken));
            queue.borrow_mut(cx).push_back(line(number));
            queue.borrow_mut(cx).pop_front();
            cx.safepoint();
        }
    });
    assert_eq!(counts, (0, 0));
}

#[test]
fn one_large_item_at_an_end_neither_brings_cycles_on_nor_holds_them_off() {
    let keep = |cx: &Context| {
        let log = cx.alloc(GcRefCell::new(VecDeque::new()));
        log.borrow_mut(cx).push_back(String::with_capacity(MIB));
        cx.root(log)
    };
    let (cycles, _) = collections(plain().nursery(false), keep, |cx, log| {
        for _ in 0..5000 {
            log.get(cx).borrow_mut(cx).push_front("a line".into());
            cx.safepoint();
        }
        assert_eq!(cx.heap().stats().cycles, 1);
        cx.collect();
        drop_buffers(cx, 40 * MIB);
    });
    assert!(cycles > 6, "{cycles}");
}

#[test]
fn a_guard_can_still_be_given_a_shorter_lifetime() {
    type Guards<'a> = (
        spangc::GcRefMut<'a, String>,
        spangc::GcMutexGuard<'a, String>,
    );
    fn shorten<'short, 'long: 'short>(guards: Guards<'long>) -> Guards<'short> {
        guards
    }
    manual().mutator().enter(|cx| {
        let cells = cx.alloc((GcRefCell::new(text()), GcMutex::new(text())));
        shorten((cells.0.borrow_mut(cx), cells.1.lock(cx)))
            .0
            .push('a');
        assert_eq!(*cells.0.borrow(), "a");
    });
}

#[test]
fn it_counts_toward_no_limit_and_starts_no_cycle_where_those_are_off() {
    let heap = plain().gc_percent(u32::MAX).memory_limit(MIB).build();
    heap.mutator().enter(|cx| drop_buffers(cx, 50 * MIB));
    let stats = heap.stats();
    assert!(stats.cycles == 0 && stats.heap_bytes < MIB / 8, "{stats}");
}

#[test]
fn a_long_chain_of_boxes_is_weighed_in_bounded_time_and_stack() {
    #[derive(Trace)]
    struct Chain(Option<Box<Chain>>);
    manual().mutator().enter(|cx| {
        let cell = cx.alloc(GcRefCell::new(None));
        for _ in 0..300_000 {
            cell.update(cx, |first| *first = Some(Box::new(Chain(first.take()))));
        }
        while let Some(first) = cell.take(cx) {
            cell.replace(cx, first.0);
        }
        assert_eq!(cx.heap().stats().cycles, 0);
    });
}
