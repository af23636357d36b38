//! Heap snapshots: their nodes and edges, as DevTools reads them.

use crate::reading::Snapshot;
use crate::{HOSTILE, in_heap, instances, list};
use spangc::{Context, External, GcMap, GcVec, Heap, Interner, Stack, Trace, WeakMap};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

#[test]
fn an_empty_heap_has_only_the_roots() {
    let snapshot = in_heap(Snapshot::take);
    assert_eq!(snapshot.0.len(), 2);
    assert_eq!(snapshot.edges(""), [("[1]", "(GC roots)")]);
}

#[test]
fn objects_have_names_sizes_and_edges_and_garbage_is_left_out() {
    in_heap(|cx| {
        let ring = list(cx, 1);
        ring.next.set(cx, Some(ring));
        let _root = cx.root(cx.alloc((ring, instances(cx, ["Leaf", "Branch"]))));
        instances(cx, ["Garbage"]);
        let (snapshot, pair) = (Snapshot::take(cx), "(Gc<Node>, Gc<Instance>)");
        assert_eq!(snapshot.edges("(GC roots)"), [("[0]", pair)]);
        assert_eq!(snapshot.edges("")[1], ("shortcut root", pair));
        assert_eq!(snapshot.edges(pair), [("0", "Node"), ("1", "Branch")]);
        assert_eq!(snapshot.edges("Node"), [("next", "Node")]);
        assert_eq!(snapshot.edges("Branch"), [("field", "Leaf")]);
        assert_eq!(snapshot.only("Leaf").kind, "object");
        assert_eq!(snapshot.only("Node").size, 16);
        assert_eq!(snapshot.0.len(), 6);
        let buffers = "Leaf".len() + "Branch".len();
        assert_eq!(snapshot.size(), cx.heap().stats().live_bytes + buffers);
    });
}

#[test]
fn strings_are_strings_and_any_text_survives() {
    in_heap(|cx| {
        let strings = (
            cx.alloc_str(HOSTILE),
            cx.alloc_thin_str("thin"),
            cx.alloc_thin_slice_copy((), b"caf\xE9"),
            cx.alloc_thin_slice_copy((), "🦀".repeat(1000).as_bytes()),
            cx.alloc("owned".to_owned()),
        );
        // A label that is also a type's full name must not be shortened with it.
        let _root = cx.root(cx.alloc((strings, instances(cx, ["inspect::Instance<'_>"]))));
        let snapshot = Snapshot::take(cx);
        let (lossy, cut) = ("caf\u{FFFD}… (4 bytes", "🦀".repeat(200) + "… (4000 bytes");
        let strings = snapshot.0.iter().filter(|it| it.kind == "string");
        let names = strings.map(|it| it.name.split(", #").next().unwrap());
        assert_eq!(
            Vec::from_iter(names),
            [HOSTILE, "thin", lossy, &cut, "owned"]
        );
        assert_eq!(snapshot.only("inspect::Instance<'_>").kind, "object");
    });
}

#[test]
fn long_strings_have_one_name_only_if_they_are_equal() {
    in_heap(|cx| {
        let interner = Interner::new(cx);
        let texts = ["a", "b", "a"].map(|end| "x".repeat(300) + end);
        let _roots = texts.map(|text| {
            let bytes = cx.alloc_thin_slice_copy((), text.as_bytes());
            let (plain, thin) = (cx.alloc_str(&text), cx.alloc_thin_str(&text));
            cx.root(cx.alloc((
                plain,
                thin,
                bytes,
                interner.intern(cx, &text),
                cx.alloc(text),
            )))
        });
        let mut counts = BTreeMap::new();
        for entry in Snapshot::take(cx)
            .0
            .into_iter()
            .filter(|it| it.kind == "string")
        {
            *counts.entry(entry.name).or_insert(0) += 1;
        }
        let mut counts = Vec::from_iter(counts.into_values());
        counts.sort_unstable();
        // The two equal texts have one symbol.
        assert_eq!(counts, [5, 9]);
    });
}

#[test]
fn many_roots_of_one_object_are_one_edge_of_the_first_node() {
    in_heap(|cx| {
        let object = list(cx, 1);
        let _roots = ["a", "a", "b"].map(|name| cx.root(object).named(name));
        let snapshot = Snapshot::take(cx);
        assert_eq!(
            snapshot.edges(""),
            [("[1]", "(GC roots)"), ("shortcut a", "Node")]
        );
        assert_eq!(
            snapshot.edges("(GC roots)"),
            [("a", "Node"), ("a", "Node"), ("b", "Node")]
        );
    });
}

#[test]
fn a_label_that_is_a_class_already_joins_that_class() {
    in_heap(|cx| {
        let labels = ["Node", "(string)", "(other external memory)"];
        let _root = cx.root(cx.alloc((list(cx, 1), instances(cx, labels), cx.alloc_str("Node"))));
        let _hidden = External::new(cx, vec![0u8; 100]);
        // Taking it checks that each class has one place in the string table.
        let snapshot = Snapshot::take(cx);
        assert_eq!(snapshot.named("Node").len(), 3);
        assert_eq!(snapshot.named("(other external memory)").len(), 2);
    });
}

#[test]
fn types_with_one_short_name_keep_their_paths() {
    #[derive(Trace)]
    struct Node(u64);
    in_heap(|cx| {
        let _roots = (cx.root(cx.alloc(Node(0))), cx.root(list(cx, 1)));
        let snapshot = Snapshot::take(cx);
        assert_eq!(snapshot.only("inspect::Node").size, 16);
        assert_eq!(snapshot.only(std::any::type_name::<Node>()).size, 8);
    });
}

#[test]
fn collections_go_by_their_public_names_and_count_memory_outside() {
    in_heap(|cx| {
        let both = cx.alloc((GcVec::new(), GcMap::new()));
        both.0.push(cx, 1u32);
        both.1.insert(cx, 1u8, 2u16);
        let stack = Stack::new(cx);
        stack.open(cx).resize(10_000, 0u64).unwrap();
        let buffer = cx.alloc(External::new(cx, vec![0u8; 100_000]));
        let _root = cx.root(cx.alloc((both, stack, buffer)));
        let snapshot = Snapshot::take(cx);
        assert_eq!(
            snapshot.edges("(GcVec<u32>, GcMap<u8, u16>)"),
            [("0", "GcVec<u32>"), ("1", "GcMap<u8, u16>")]
        );
        assert!(snapshot.only("Stack<u64>").size >= 80_000);
        assert!(snapshot.only("External<Vec<u8>>").size >= 100_000);
    });
}

#[test]
fn a_collection_is_one_object_with_its_buffer() {
    in_heap(|cx| {
        let (vec, map) = (cx.alloc(GcVec::new()), cx.alloc(GcMap::new()));
        (0..1_000).for_each(|_| vec.push(cx, None));
        vec.set(cx, 700, Some(list(cx, 1)));
        map.insert(cx, "list", vec);
        let _roots = (cx.root(map), cx.root_cell(Interner::new(cx)));
        let (snapshot, vec) = (Snapshot::take(cx), "GcVec<Option<Gc<Node>>>");
        assert_eq!(
            snapshot.edges(&format!("GcMap<&str, Gc<{vec}>>")),
            [("list", vec)]
        );
        assert_eq!(snapshot.edges(vec), [("[700]", "Node")]);
        assert!(snapshot.only(vec).size >= 1_000 * size_of::<usize>());
        assert_eq!(snapshot.edges("Interner"), []);
        assert_eq!(
            (snapshot.0.len(), snapshot.size()),
            (6, cx.heap().stats().live_bytes)
        );
    });
}

#[test]
fn collections_keep_their_public_names_when_their_items_need_paths() {
    #[derive(Clone, Copy, Trace)]
    struct Node(u8);
    in_heap(|cx| {
        let both = cx.alloc((GcVec::new(), GcVec::new()));
        both.0.push(cx, cx.alloc(Node(0)));
        both.1.push(cx, list(cx, 1));
        let _root = cx.root(both);
        let snapshot = Snapshot::take(cx);
        assert_eq!(
            snapshot.edges_of_root()[1],
            ("1", "GcVec<Gc<inspect::Node>>")
        );
    });
}

#[test]
fn weak_edges_are_weak_and_dead_keys_take_their_values_along() {
    in_heap(|cx| {
        let (alive, dead) = (instances(cx, ["Alive"]), instances(cx, ["Dead"]));
        let map = WeakMap::new(cx);
        map.insert(cx, alive, cx.alloc_str("kept"));
        map.insert(cx, dead, cx.alloc_str("lost"));
        let _root = cx.root(cx.alloc((alive, cx.weak(alive), cx.weak(list(cx, 1)), map)));
        let snapshot = Snapshot::take(cx);
        assert_eq!(snapshot.edges("Weak<Instance>"), [("weak weak", "Alive")]);
        assert_eq!(snapshot.edges("Weak<Node>"), []);
        assert_eq!(
            snapshot.edges("WeakMap<Instance, Gc<str>>"),
            [("Alive", "kept"), ("weak weak", "Alive")]
        );
        assert!(snapshot.named("Dead").is_empty() && snapshot.named("lost").is_empty());
    });
}

#[test]
fn tiny_objects_share_their_block_whichever_of_them_live() {
    for kept in 1..=u8::MAX {
        in_heap(|cx| {
            let bytes = [(); 8].map(|()| cx.alloc(0u8));
            let kept = (0..8).filter(|bit| kept >> bit & 1 == 1);
            let roots: Vec<_> = kept.map(|bit| cx.root(bytes[bit])).collect();
            let snapshot = Snapshot::take(cx);
            assert_eq!(snapshot.size(), cx.heap().stats().live_bytes);
            assert_eq!(snapshot.size(), 8);
            assert_eq!(snapshot.named("u8").len(), roots.len());
            assert!(snapshot.named("u8").iter().all(|entry| entry.size > 0));
        });
    }
}

#[test]
fn an_object_keeps_its_id_from_one_snapshot_to_the_next() {
    in_heap(|cx| {
        let _roots = (
            cx.root(list(cx, 1)),
            cx.root(instances(cx, ["Old", "Holder"])),
        );
        let before = Snapshot::take(cx).only("Old").id;
        let _more = cx.root(list(cx, 10));
        assert_eq!(Snapshot::take(cx).only("Old").id, before);
    });
}

#[test]
fn a_snapshot_is_whole_while_another_mutator_allocates() {
    let (heap, done) = (
        Heap::builder().min_heap(64 << 10).build(),
        AtomicBool::new(false),
    );
    let mut busy = heap.mutator();
    let _list = busy.enter(|cx| cx.root(list(cx, 2_000)));
    let counts = std::thread::scope(|scope| {
        scope.spawn(|| {
            busy.enter(|cx| {
                // Relaxed: the flag guards no data.
                while !done.load(Relaxed) {
                    list(cx, 100);
                    cx.safepoint();
                }
            });
        });
        let count = |cx: &mut Context| Snapshot::take(cx).named("Node").len();
        let counts = scope
            .spawn(move || [(); 5].map(|()| heap.mutator().enter(count)))
            .join();
        done.store(true, Relaxed);
        counts
    });
    assert_eq!(counts.unwrap(), [2_000; 5]);
}

#[test]
fn tables_go_by_their_public_names() {
    in_heap(|cx| {
        let map = WeakMap::<spangc::ByteSymbol, (u32, u32)>::new(cx);
        let _roots = (cx.root_cell(map), cx.root_cell(spangc::RootSet::new(cx)));
        let snapshot = Snapshot::take(cx);
        for name in ["WeakMap<ByteSymbol, (u32, u32)>", "RootSet"] {
            assert_eq!(snapshot.edges(name), []);
        }
    });
}
