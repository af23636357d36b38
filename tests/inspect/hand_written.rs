//! Types whose `Trace` is written by hand, with names or without.

#![allow(unsafe_code)]

use crate::reading::{Snapshot, assert_opens_with, report};
use crate::{Node, in_heap, list};
use spangc::{Context, External, Gc, GcRefCell, GcVec, Heap, Rebind, Trace, Tracer};
use std::collections::HashMap;

struct Manual<'gc, const NAMES: bool> {
    first: Gc<'gc, str>,
    items: Vec<Gc<'gc, Node<'gc>>>,
    table: GcVec<'gc, Gc<'gc, Node<'gc>>>,
    pixels: GcRefCell<External<Vec<u8>>>,
}

// SAFETY: it traces every field, and has no destructor of its own.
unsafe impl<'gc, const NAMES: bool> Trace<'gc> for Manual<'gc, NAMES> {
    const NEEDS_TRACE: bool = true;

    fn trace(&self, tracer: &mut Tracer) {
        self.first.trace(tracer);
        if NAMES {
            tracer.named("items", &self.items);
            tracer.named("table", &self.table);
            tracer.named("pixels", &self.pixels);
        } else {
            self.items.trace(tracer);
            self.table.trace(tracer);
        }
    }
}

// SAFETY: only the lifetime changes.
unsafe impl<'a, const NAMES: bool> Rebind<'a> for Manual<'_, NAMES> {
    type Out = Manual<'a, NAMES>;
}

fn manual<const NAMES: bool>(cx: &Context, leaked: usize) -> Gc<'_, Manual<'_, NAMES>> {
    let table = GcVec::new();
    (0..leaked).for_each(|_| table.push(cx, list(cx, 1)));
    cx.alloc(Manual {
        first: cx.alloc_str("first"),
        items: vec![list(cx, 1)],
        table,
        pixels: External::new(cx, vec![0; 500]).into(),
    })
}

#[test]
fn without_names_its_pointers_are_numbered_and_its_types_make_the_path() {
    in_heap(|cx| {
        let _root = cx.root(manual::<false>(cx, 10_000));
        let snapshot = Snapshot::take(cx);
        assert_eq!(
            snapshot.edges_of_root(),
            [
                ("[0]", "first"),
                ("[1]", "Node"),
                ("[2]", "GcVec<Gc<Node>>")
            ]
        );
        let buffer = size_of::<usize>();
        assert_eq!(snapshot.size(), cx.heap().stats().live_bytes + buffer + 500);
        assert_opens_with(&report(cx), &["Manual<false> → GcVec<Gc<Node>>"]);
    });
}

#[test]
fn named_fields_are_traced_and_shown_as_derived_ones_are() {
    Heap::builder().verify(true).build().mutator().enter(|cx| {
        let _root = cx.root(manual::<true>(cx, 10_000));
        let snapshot = Snapshot::take(cx);
        assert_eq!(
            snapshot.edges_of_root(),
            [
                ("[0]", "first"),
                ("items[0]", "Node"),
                ("table", "GcVec<Gc<Node>>")
            ]
        );
        assert_eq!(snapshot.named("Node").len(), 10_001);
        assert!(snapshot.root().size > 500);
        assert_opens_with(&report(cx), &["Manual<true>.table"]);
    });
}

#[test]
fn a_small_value_gives_a_key_its_text_and_can_be_a_root() {
    #[derive(Clone, Copy, PartialEq, Eq, Hash)]
    struct Word<'gc, const NAMES: bool>(Gc<'gc, str>);
    // SAFETY: it traces its one pointer.
    unsafe impl<'gc, const NAMES: bool> Trace<'gc> for Word<'gc, NAMES> {
        const NEEDS_TRACE: bool = true;

        fn trace(&self, tracer: &mut Tracer) {
            match NAMES {
                true => tracer.named("word", &self.0),
                false => self.0.trace(tracer),
            }
        }
    }
    // SAFETY: only the lifetime changes.
    unsafe impl<'a, const NAMES: bool> Rebind<'a> for Word<'_, NAMES> {
        type Out = Word<'a, NAMES>;
    }
    in_heap(|cx| {
        let maps = (
            HashMap::from([(Word::<false>(cx.alloc_str("plain")), list(cx, 1))]),
            HashMap::from([(Word::<true>(cx.alloc_str("named")), list(cx, 1))]),
        );
        let _roots = (
            cx.root(cx.alloc(maps)),
            cx.root_cell(Word::<true>(cx.alloc_str("rooted"))),
        );
        let snapshot = Snapshot::take(cx);
        let names = snapshot.edges_of_root().into_iter().map(|edge| edge.0);
        assert_eq!(
            Vec::from_iter(names),
            ["0.plain", "0[key #0]", "1.named", "1[key #0].word"]
        );
        assert_eq!(snapshot.edges("(GC roots)")[1], ("[1]", "rooted"));
    });
}

#[test]
fn names_in_deeply_nested_boxes_do_not_overflow_the_stack() {
    struct Link(Option<Box<Link>>);
    // SAFETY: it holds no pointer.
    unsafe impl Trace<'_> for Link {
        const NEEDS_TRACE: bool = false;

        fn trace(&self, tracer: &mut Tracer) {
            tracer.named("next", &self.0);
        }
    }
    // SAFETY: it has no lifetime.
    unsafe impl Rebind<'_> for Link {
        type Out = Self;
    }
    impl Drop for Link {
        fn drop(&mut self) {
            while let Some(mut next) = self.0.take() {
                self.0 = next.0.take();
            }
        }
    }
    in_heap(|cx| {
        let chain = (0..300_000).fold(Link(None), |next, _| Link(Some(Box::new(next))));
        let _root = cx.root(cx.alloc(chain));
        assert!(Snapshot::take(cx).size() > 60 * size_of::<Link>());
    });
}
