//! What roots say of themselves.

use crate::reading::{Snapshot, assert_opens_with, report};
use crate::{in_heap, list};
use spangc::{Context, Gc, Heap, keep};

fn origins(cx: &mut Context) -> Vec<String> {
    let snapshot = Snapshot::take(cx);
    let edges = snapshot.edges("(GC roots)").into_iter();
    let mut origins = Vec::from_iter(edges.map(|(name, _)| name.to_owned()));
    origins.sort();
    origins
}

#[test]
fn every_kind_of_root_takes_a_name_which_its_clones_keep() {
    in_heap(|cx| {
        let text = cx.alloc_str("text");
        let _clone = cx.root(text).named("first").named("plain").clone();
        let _others = (
            cx.share(text).named("shared"),
            cx.root_cell(text).named("cell"),
        );
        assert_eq!(origins(cx), ["cell", "plain", "shared"]);
    });
}

#[test]
fn a_dropped_root_keeps_nothing_and_leaves_no_name_in_its_slot() {
    in_heap(|cx| {
        drop(Vec::from_iter(
            (0..200).map(|_| cx.root(list(cx, 1)).named("old")),
        ));
        assert_eq!(origins(cx), [""; 0]);
        assert_eq!(cx.heap().stats().live_bytes, 0);
        let _new = Vec::from_iter((0..400).map(|_| cx.root(list(cx, 1))));
        let origins = origins(cx);
        assert_eq!(origins.len(), 400);
        assert!(origins.iter().all(|origin| origin.starts_with('[')));
    });
}

#[test]
fn a_root_can_be_named_and_dropped_after_its_heap() {
    let (root, gone) = in_heap(|cx| (cx.root(list(cx, 1)).named("a"), cx.root(list(cx, 1))));
    let clone = gone.named("b").clone();
    let printed = std::thread::spawn(move || format!("{root:?} {clone:?}"));
    assert_eq!(printed.join().unwrap().matches("Root<").count(), 2);
}

#[test]
fn a_heap_that_tracks_roots_knows_the_line_of_each() {
    let heap = Heap::builder().track_roots(true).build();
    heap.mutator().enter(|cx| {
        let (text, first) = (cx.alloc_str("text"), line!());
        let _plain = cx.root(text);
        let _cell = cx.root_cell(text);
        let _shared = cx.share(text).named("all");
        // These go round the table, and past the slots in use.
        (0..1_000).for_each(|_| drop(cx.root(text)));
        keep!(cx, text => let origins = origins(cx));
        assert_eq!(Gc::as_ref(text), "text");
        let mut lines = Vec::from_iter(origins.iter().map(|origin| {
            let (name, place) = origin.split_once(concat!(file!(), ":")).unwrap();
            let line: u32 = place.split_once(':').unwrap().0.parse().unwrap();
            (line - first, name)
        }));
        lines.sort_unstable();
        assert_eq!(lines, [(1, ""), (2, ""), (3, "all at "), (6, "")]);
    });
}

#[test]
fn leaked_roots_are_one_place() {
    in_heap(|cx| {
        let _few = cx.root(list(cx, 10)).named("few");
        let _many = Vec::from_iter((0..5_000).map(|_| cx.root(list(cx, 2)).named("timers")));
        assert_opens_with(&report(cx), &["timers"]);
    });
}
