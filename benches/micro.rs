//! The cost of single operations, each beside its nearest match outside the heap.
//!
//! `cargo bench --bench micro -- [FILTER]...`

#![forbid(unsafe_code)]

mod support;

use std::cell::{Cell, RefCell};
use std::hint::black_box;
use std::rc::Rc;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use hashbrown::HashMap;
use spangc::testing::{self, Phase};
use spangc::{AtomicGc, Context, Gc, GcCell, GcMap, GcMutex, GcRefCell, GcVec, Heap, Stack, Trace};

use support::Filter;

const BATCH: usize = 1000;
const SAMPLE: Duration = Duration::from_millis(30);
const ROUNDS: usize = 7;
const COLLECTION_TARGET: Option<f64> = Some(1.2);
const SIZES: [usize; 3] = [16, 1000, 1_000_000];

#[derive(Clone, Copy, Trace)]
enum Value<'gc> {
    Number(u64),
    Object(Gc<'gc, u64>),
}

impl Value<'_> {
    fn number(self) -> u64 {
        match self {
            Self::Number(number) => number,
            Self::Object(object) => *object,
        }
    }
}

#[derive(Trace)]
struct Link<'gc>(Option<Gc<'gc, Link<'gc>>>, u64);

#[derive(Trace)]
struct Dropped(u64);

impl Drop for Dropped {
    fn drop(&mut self) {
        black_box(self.0);
    }
}

fn main() {
    let Some(filter) = Filter::from_args() else {
        return;
    };
    support::header();
    for group in [allocation, barriers, roots, vectors, maps, stacks] {
        group(&filter);
    }
}

/// Nanoseconds for one of the `operations` that each call of `batch` does.
#[inline(never)]
fn time(operations: usize, mut batch: impl FnMut()) -> f64 {
    // Enough calls between two readings of the clock that they do not show.
    let calls = (20 * BATCH).div_ceil(operations);
    let (start, mut done) = (Instant::now(), 0);
    while start.elapsed() < SAMPLE {
        (0..calls).for_each(|_| batch());
        done += calls * operations;
    }
    start.elapsed().as_secs_f64() * 1e9 / done as f64
}

#[inline(always)]
fn repeat<T>(mut operation: impl FnMut(u64) -> T) {
    for index in 0..BATCH as u64 {
        black_box(operation(index));
    }
}

struct Row<'a> {
    filter: &'a Filter,
    name: String,
    base_name: &'static str,
    operations: usize,
    target: Option<f64>,
}

impl<'a> Row<'a> {
    fn single(filter: &'a Filter, name: &str, base_name: &'static str) -> Self {
        Self {
            filter,
            name: name.into(),
            base_name,
            operations: BATCH,
            target: None,
        }
    }

    fn collection(filter: &'a Filter, name: &str, base_name: &'static str, len: usize) -> Self {
        Self {
            filter,
            name: format!("{name}/{len}"),
            base_name,
            operations: len,
            target: COLLECTION_TARGET,
        }
    }

    fn compare(self, mut ours: impl FnMut(), mut base: impl FnMut()) {
        if self.filter.wants(&self.name) {
            let round = || {
                (
                    time(self.operations, &mut ours),
                    time(self.operations, &mut base),
                )
            };
            let (ours, base) = support::medians(ROUNDS, round);
            support::row(&self.name, "ns", ours, (self.base_name, base), self.target);
        }
    }

    /// Passes a safepoint after each batch, so the time includes collecting what it allocates.
    fn compare_collecting(self, mut ours: impl FnMut(&Context), base: impl FnMut()) {
        Heap::new().mutator().enter(|cx| {
            let batch = || {
                ours(cx);
                cx.safepoint();
            };
            self.compare(batch, base);
        });
    }
}

fn allocation(filter: &Filter) {
    macro_rules! rows {
        ($($name:literal: |$cx:ident, $n:pat_param| $ours:expr, $base:expr;)*) => {$(
            Row::single(filter, concat!("alloc/", $name), "malloc and free")
                .compare_collecting(|$cx| repeat(|$n| $ours), || repeat(|$n| $base));
        )*};
    }
    let text = black_box("twenty bytes of text");
    let (len, large) = black_box((8, 64 << 10));
    rows! {
        "tiny": |cx, n| cx.alloc(n as u32), Box::new(n as u32);
        "plain 16 B": |cx, n| cx.alloc([n; 2]), Box::new([n; 2]);
        "plain 256 B": |cx, n| cx.alloc([n; 32]), Box::new([n; 32]);
        "pointers 16 B": |cx, n| cx.alloc(Link(None, n)), Box::new(Link(None, n));
        "destructor": |cx, n| cx.alloc(Dropped(n)), Box::new(Dropped(n));
        "str": |cx, _| cx.alloc_str(text), Box::<str>::from(text);
        "thin str": |cx, _| cx.alloc_thin_str(text), Box::<str>::from(text);
        "thin bytes": |cx, _| cx.alloc_thin_slice_copy((), text.as_bytes()), Box::<[u8]>::from(text.as_bytes());
        "slice of 8": |cx, n| cx.alloc_slice_with(len, |_| Value::Number(n)), vec![Value::Number(n); len];
        "thin slice of 8": |cx, n| cx.alloc_thin_slice((), len, |_| Value::Number(n)), vec![Value::Number(n); len];
        "object and weak": |cx, n| cx.weak(cx.alloc(n)), Rc::downgrade(&Rc::new(n));
    }
    Row {
        operations: 1,
        ..Row::single(filter, "alloc/zeroed 64 KiB", "calloc and free")
    }
    .compare_collecting(
        |cx| _ = black_box(cx.alloc_zeroed_bytes(large)),
        || _ = black_box(vec![0u8; large]),
    );
}

#[derive(Trace)]
struct Cells<'gc> {
    word: GcCell<Gc<'gc, u64>>,
    wide: GcCell<Value<'gc>>,
    borrowed: GcRefCell<Gc<'gc, u64>>,
    atomic: AtomicGc<'gc, u64>,
    locked: GcMutex<Gc<'gc, u64>>,
    list: GcVec<'gc, Value<'gc>>,
    targets: [Gc<'gc, u64>; 64],
}

fn new_cells(cx: &Context) -> Gc<'_, Cells<'_>> {
    let targets = std::array::from_fn(|index| cx.alloc(index as u64));
    let first = targets[0];
    let cells = cx.alloc(Cells {
        word: GcCell::new(first),
        wide: GcCell::new(Value::Object(first)),
        borrowed: GcRefCell::new(first),
        atomic: AtomicGc::new(Some(first)),
        locked: GcMutex::new(first),
        list: GcVec::new(),
        targets,
    });
    cells.list.push(cx, Value::Object(first));
    cells
}

fn barriers(filter: &Filter) {
    // This heap's cycle moves only when it is stepped, so it stays in marking.
    testing::heap().build().mutator().enter(|cx| {
        let cells = cx.root(new_cells(cx));
        writes(filter, "off", cx, &cells.get(cx));

        // Of old places there is no row: writing them in a loop ends the nursery.
        testing::collect_young(cx);
        writes(filter, "young", cx, &new_cells(cx));
        assert!(testing::collect_young(cx));

        testing::step_at_safepoint(cx);
        writes(filter, "marking", cx, &cells.get(cx));
        assert_eq!(testing::phase(cx), Phase::Marking);
    });
}

/// While marking, each target is shaded once, and after that is found marked.
fn writes<'gc>(filter: &Filter, phase: &str, cx: &'gc Context, cells: &Cells<'gc>) {
    let first = cells.targets[0];
    let (word, wide) = (Cell::new(first), Cell::new(Value::Object(first)));
    let (borrowed, locked, atomic) = (RefCell::new(first), Mutex::new(first), AtomicUsize::new(0));
    let mut list = vec![Value::Object(first)];
    macro_rules! rows {
        ($($name:literal, $base_name:literal: |$to:ident| $ours:expr, $base:expr;)*) => {$(
            Row::single(filter, &format!("barrier/{phase}/{}", $name), $base_name).compare(
                || repeat(|n| { let $to = cells.targets[n as usize % 64]; $ours }),
                || repeat(|n| { let $to = cells.targets[n as usize % 64]; $base }),
            );
        )*};
    }
    rows! {
        "GcCell word", "Cell": |to| black_box(&cells.word).set(cx, to), black_box(&word).set(to);
        "GcCell wide", "Cell": |to| black_box(&cells.wide).set(cx, Value::Object(to)), black_box(&wide).set(Value::Object(to));
        "GcRefCell", "RefCell": |to| *black_box(&cells.borrowed).borrow_mut(cx) = to, *black_box(&borrowed).borrow_mut() = to;
        "GcMutex", "Mutex": |to| *black_box(&cells.locked).lock(cx) = to, *black_box(&locked).lock().unwrap() = to;
        "GcVec", "Vec": |to| black_box(&cells.list).set(cx, 0, Value::Object(to)), black_box(&mut list)[0] = Value::Object(to);
        // SeqCst, which is what `AtomicGc` promises.
        "AtomicGc", "AtomicUsize": |to| black_box(&cells.atomic).store(cx, Some(to)), black_box(&atomic).store(Gc::as_ptr(to).addr(), Ordering::SeqCst);
    }
}

fn roots(filter: &Filter) {
    let (mut mutator, counted) = (Heap::new().mutator(), Rc::new(0));
    let clone = || repeat(|_| black_box(&counted).clone());
    mutator.enter(|cx| {
        let (object, cell) = (cx.alloc(0u64), Cell::new(Value::Number(0)));
        Row::single(filter, "root/make and drop", "Rc clone")
            .compare(|| repeat(|_| cx.root(object)), clone);
        Row::single(filter, "root cell/make and drop", "Rc clone")
            .compare(|| repeat(|_| cx.root_cell(Value::Object(object))), clone);
        let (root, local) = (cx.root(object), cx.root_cell(Value::Object(object)));
        Row::single(filter, "root/get", "Rc deref").compare(
            || repeat(|_| *black_box(&root).get(cx)),
            || repeat(|_| **black_box(&counted)),
        );
        Row::single(filter, "root cell/set", "Cell").compare(
            || repeat(|n| black_box(&local).set(cx, Value::Number(n))),
            || repeat(|n| black_box(&cell).set(Value::Number(n))),
        );
        Row::single(filter, "safepoint", "empty loop")
            .compare(|| repeat(|_| cx.safepoint()), || repeat(|_| ()));
    });
    let lock = Mutex::new(());
    Row::single(filter, "enter and leave", "Mutex lock").compare(
        || repeat(|_| mutator.enter(|_| ())),
        || repeat(|_| drop(lock.lock())),
    );
}

/// Each collection goes through `black_box` at each operation, as an interpreter finds it anew.
fn vectors(filter: &Filter) {
    for len in SIZES {
        let items = || (0..len as u64).map(Value::Number);
        for (name, capacity) in [("GcVec/push growing", 0), ("GcVec/push pre-sized", len)] {
            Row::collection(filter, name, "Vec", len).compare_collecting(
                |cx| {
                    let list = GcVec::with_capacity(cx, capacity);
                    (0..len as u64).for_each(|n| black_box(&list).push(cx, Value::Number(n)));
                },
                || {
                    let mut list = Vec::with_capacity(capacity);
                    items().for_each(|item| black_box(&mut list).push(item));
                },
            );
        }
        Heap::new().mutator().enter(|cx| {
            let (ours, base) = (GcVec::new(), Vec::from_iter(items()));
            (0..len as u64).for_each(|n| ours.push(cx, Value::Number(n)));
            Row::collection(filter, "GcVec/get", "Vec", len).compare(
                || sum(len, |index| black_box(&ours).get(index)),
                || sum(len, |index| black_box(&base).get(index).copied()),
            );
        });
    }
}

#[inline(always)]
fn sum<'gc>(len: usize, get: impl Fn(usize) -> Option<Value<'gc>>) {
    black_box((0..len).filter_map(get).map(Value::number).sum::<u64>());
}

fn maps(filter: &Filter) {
    for len in SIZES {
        for (name, capacity) in [("GcMap/insert growing", 0), ("GcMap/insert pre-sized", len)] {
            Row::collection(filter, name, "hashbrown", len).compare_collecting(
                |cx| {
                    let map = GcMap::new();
                    map.reserve(cx, capacity);
                    (0..len).for_each(|key| _ = black_box(&map).insert(cx, key, Value::Number(1)));
                },
                || {
                    let mut map = HashMap::with_capacity(capacity);
                    (0..len).for_each(|key| _ = black_box(&mut map).insert(key, Value::Number(1)));
                },
            );
        }
        Heap::new().mutator().enter(|cx| {
            let (ours, mut base) = (GcMap::new(), HashMap::new());
            for key in 0..len {
                ours.insert(cx, key, Value::Number(1));
                base.insert(key, Value::Number(1));
            }
            for (name, first) in [("GcMap/get hit", 0), ("GcMap/get miss", len)] {
                Row::collection(filter, name, "hashbrown", len).compare(
                    || sum(len, |key| black_box(&ours).get(&(first + key))),
                    || sum(len, |key| black_box(&base).get(&(first + key)).copied()),
                );
            }
        });
    }
}

fn stacks(filter: &Filter) {
    for len in SIZES {
        Heap::new().mutator().enter(|cx| {
            let (mut ours, mut base) = (Stack::new(cx).open(cx), Vec::new());
            let items = || (0..len as u64).map(Value::Number);
            Row::collection(filter, "Stack/push and pop", "Vec", len).compare(
                || {
                    items().for_each(|item| black_box(&mut ours).push(item).unwrap());
                    while black_box(black_box(&mut ours).pop()).is_some() {}
                },
                || {
                    items().for_each(|item| black_box(&mut base).push(item));
                    while black_box(black_box(&mut base).pop()).is_some() {}
                },
            );
            base.extend(items());
            ours.extend_from_slice(&base).unwrap();
            Row::collection(filter, "Stack/get", "Vec", len).compare(
                || sum(len, |index| black_box(&ours).get(index).copied()),
                || sum(len, |index| black_box(&base).get(index).copied()),
            );
        });
    }
}
