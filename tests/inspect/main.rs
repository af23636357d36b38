//! Heap snapshots, the HTML report and `tracing` output.

#![deny(unsafe_code)]

#[cfg(feature = "tracing")]
mod events;
#[path = "../common/example.rs"]
mod example;
mod hand_written;
mod holders;
#[allow(dead_code, reason = "the rest is for the interpreters' own tests")]
#[path = "../common/interpreter.rs"]
mod interpreter;
mod leaks;
mod lox;
mod names;
mod reading;
mod report;
mod roots;
#[path = "../common/runner.rs"]
mod runner;
#[cfg(feature = "testing")]
mod sizes;
mod snapshot;
mod walker;

use spangc::{Context, Gc, GcCell, Heap, Trace};
use std::io;

/// Text that would break out of JSON, an element, an attribute or a comment.
const HOSTILE: &str = "</bdi><script>alert(1)</script>'\"><img src=x>&amp;<!--\\\n\0\u{202e}é😀";

#[derive(Trace)]
struct Node<'gc> {
    next: GcCell<Option<Gc<'gc, Node<'gc>>>>,
    number: u64,
}

#[derive(Trace)]
#[trace(label = Self::class)]
struct Instance<'gc> {
    class: String,
    field: Option<Gc<'gc, Instance<'gc>>>,
}

impl Instance<'_> {
    fn class(&self) -> String {
        assert_ne!(self.class, "panic", "this label panics");
        self.class.clone()
    }
}

fn list(cx: &Context, len: u64) -> Gc<'_, Node<'_>> {
    let link = |next, number| {
        let next = GcCell::new(next);
        Some(cx.alloc(Node { next, number }))
    };
    (0..len).fold(None, link).unwrap()
}

/// A chain of instances of these classes, with the last at its head.
fn instances(cx: &Context, classes: impl IntoIterator<Item: ToString>) -> Gc<'_, Instance<'_>> {
    let classes = classes.into_iter().map(|class| class.to_string());
    let link = |field, class| Some(cx.alloc(Instance { class, field }));
    classes.fold(None, link).unwrap()
}

fn in_heap<R>(body: impl FnOnce(&mut Context) -> R) -> R {
    Heap::new().mutator().enter(body)
}

type Writer = fn(&mut Context, &mut dyn io::Write) -> io::Result<()>;
const WRITERS: [Writer; 2] = [
    |cx, out| cx.write_heap_snapshot(out),
    |cx, out| cx.write_report(out),
];

/// Hands what is written to a closure.
struct Sink<F>(F);

impl<F: FnMut(&[u8]) -> io::Result<()>> io::Write for Sink<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn the_first_write_error_is_returned_and_ends_the_writing() {
    // The short one fails only when the buffer is flushed.
    for (write, len) in WRITERS.into_iter().flat_map(|it| [(it, 1), (it, 20_000)]) {
        in_heap(|cx| {
            let _list = cx.root(list(cx, len));
            let mut writes = 0;
            let mut full = Sink(|_: &[u8]| {
                writes += 1;
                Err(io::ErrorKind::StorageFull.into())
            });
            let error = write(cx, &mut full).unwrap_err();
            assert_eq!((error.kind(), writes), (io::ErrorKind::StorageFull, 1));
        });
    }
}

#[test]
fn another_mutator_can_collect_while_the_output_is_written() {
    for write in WRITERS {
        in_heap(|cx| {
            let heap = cx.heap().clone();
            let mut collecting = Sink(|_: &[u8]| {
                let collect = || heap.mutator().enter(|cx| cx.collect());
                std::thread::scope(|scope| _ = scope.spawn(collect));
                Ok(())
            });
            write(cx, &mut collecting).unwrap();
            assert!(heap.stats().cycles >= 2);
        });
    }
}

#[test]
fn a_label_that_panics_leaves_the_heap_usable() {
    for write in WRITERS {
        in_heap(|cx| {
            let (kept, faulty) = (cx.root(list(cx, 3)), cx.root(instances(cx, ["panic"])));
            let attempt = std::panic::AssertUnwindSafe(|| write(cx, &mut io::sink()));
            assert!(std::panic::catch_unwind(attempt).is_err());
            drop(faulty);
            write(cx, &mut io::sink()).unwrap();
            assert_eq!(kept.get(cx).number, 2);
        });
    }
}

#[test]
fn a_key_whose_label_panics_goes_without_a_name() {
    #[derive(PartialEq, Eq, Hash, Trace)]
    #[trace(label = Self::only_as_an_object)]
    struct Key;
    impl Key {
        fn only_as_an_object(&self) -> String {
            panic!("this label panics")
        }
    }
    in_heap(|cx| {
        let map = std::collections::HashMap::from([(Key, cx.alloc_str("value"))]);
        let _root = cx.root(cx.alloc(map));
        assert_eq!(reading::Snapshot::take(cx).named("value").len(), 1);
    });
}

#[test]
fn a_cell_that_is_larger_than_the_stack_is_not_copied() {
    #[derive(Trace)]
    struct Ram(GcCell<[u8; 1 << 20]>, String);
    fn on_stack<R: Send>(bytes: usize, body: impl FnOnce() -> R + Send) -> R {
        let thread = std::thread::Builder::new().stack_size(bytes);
        std::thread::scope(|scope| thread.spawn_scoped(scope, body).unwrap().join().unwrap())
    }
    let mut mutator = Heap::new().mutator();
    let ram = || Ram(GcCell::new([0; 1 << 20]), String::new());
    let _root = on_stack(64 << 20, || mutator.enter(|cx| cx.root(cx.alloc(ram()))));
    let snapshot = on_stack(512 << 10, || mutator.enter(reading::Snapshot::take));
    assert!(snapshot.size() > 1 << 20);
}
