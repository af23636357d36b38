use crate::{HOSTILE, in_heap, instances, list};
use serde_json::Value;
use spangc::{Context, External, GcMap, GcVec, Heap, Stack, Trace, WeakMap};
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

#[derive(Debug)]
struct Entry {
    kind: String,
    name: String,
    id: usize,
    size: usize,
    /// The kind of each edge, and the index of its target.
    edges: Vec<(String, usize)>,
}

struct Snapshot(Vec<Entry>);

impl Snapshot {
    /// Reads a snapshot by its own description of its fields, and checks that it is consistent.
    fn take(cx: &mut Context) -> Self {
        let mut bytes = Vec::new();
        cx.write_heap_snapshot(&mut bytes).unwrap();
        assert!(bytes.is_ascii());
        let json: Value = serde_json::from_slice(&bytes).unwrap();
        let (head, meta) = (&json["snapshot"], &json["snapshot"]["meta"]);
        let fields = |of: &str| meta[format!("{of}_fields")].as_array().unwrap();
        let rows = |of: &str| {
            let numbers = json[format!("{of}s")].as_array().unwrap();
            let count = head[format!("{of}_count")].as_u64().unwrap() as usize;
            assert_eq!(numbers.len(), count * fields(of).len());
            numbers.chunks(fields(of).len())
        };
        let get = |of: &str, row: &[Value], field: &str| {
            let column = fields(of).iter().position(|name| name == field).unwrap();
            row[column].as_u64().unwrap() as usize
        };
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        let kind = |of: &str, row| text(&meta[format!("{of}_types")][0][get(of, row, "type")]);
        let mut edges = rows("edge").map(|row| {
            let (to, width) = (get("edge", row, "to_node"), fields("node").len());
            assert!(to % width == 0 && to / width < rows("node").len());
            (kind("edge", row), to / width)
        });
        let entry = |row| Entry {
            kind: kind("node", row),
            name: text(&json["strings"][get("node", row, "name")]),
            id: get("node", row, "id"),
            size: get("node", row, "self_size"),
            edges: Vec::from_iter(
                (0..get("node", row, "edge_count")).map(|_| edges.next().unwrap()),
            ),
        };
        let entries: Vec<_> = rows("node").map(entry).collect();
        assert_eq!(edges.next(), None);
        let ids: BTreeSet<_> = entries.iter().map(|entry| entry.id).collect();
        assert_eq!(ids.len(), entries.len());
        Self(entries)
    }

    fn named(&self, name: &str) -> Vec<&Entry> {
        self.0.iter().filter(|entry| entry.name == name).collect()
    }

    fn only(&self, name: &str) -> &Entry {
        match self.named(name)[..] {
            [entry] => entry,
            _ => panic!("not exactly one `{name}` in {:#?}", self.0),
        }
    }

    /// The kind and the target's name of each edge of the one object with this name.
    fn edges(&self, name: &str) -> Vec<(&str, &str)> {
        let edges = self.only(name).edges.iter();
        Vec::from_iter(edges.map(|(kind, to)| (kind.as_str(), self.0[*to].name.as_str())))
    }

    fn size(&self) -> usize {
        self.0.iter().map(|entry| entry.size).sum()
    }
}

#[test]
fn an_empty_heap_has_only_the_roots() {
    let snapshot = in_heap(Snapshot::take);
    assert_eq!(snapshot.0.len(), 2);
    assert_eq!(snapshot.edges(""), [("element", "(GC roots)")]);
}

#[test]
fn objects_have_names_sizes_and_edges_and_garbage_is_left_out() {
    in_heap(|cx| {
        let ring = list(cx, 1);
        ring.next.set(cx, Some(ring));
        let _root = cx.root(cx.alloc((ring, instances(cx, ["Leaf", "Branch"]))));
        instances(cx, ["Garbage"]);
        let (snapshot, pair) = (Snapshot::take(cx), "(Gc<Node>, Gc<Instance>)");
        assert_eq!(snapshot.edges("(GC roots)"), [("element", pair)]);
        assert_eq!(snapshot.edges("")[1], ("shortcut", pair));
        assert_eq!(
            snapshot.edges(pair),
            [("element", "Node"), ("element", "Branch")]
        );
        assert_eq!(snapshot.edges("Node"), [("element", "Node")]);
        assert_eq!(snapshot.edges("Branch"), [("element", "Leaf")]);
        assert_eq!(snapshot.only("Leaf").kind, "object");
        assert_eq!(snapshot.only("Node").size, 16);
        assert_eq!(snapshot.0.len(), 6);
        assert_eq!(snapshot.size(), cx.heap().stats().live_bytes);
    });
}

#[test]
fn strings_are_strings_and_any_text_survives() {
    in_heap(|cx| {
        let strings = (
            cx.alloc_str(HOSTILE),
            cx.alloc_thin_str("thin"),
            cx.alloc("owned".to_owned()),
        );
        // A label that is also a type's full name must not be shortened with it.
        let _root = cx.root(cx.alloc((strings, instances(cx, ["inspect::Instance<'_>"]))));
        let snapshot = Snapshot::take(cx);
        for text in [HOSTILE, "thin", "owned"] {
            assert_eq!(snapshot.only(text).kind, "string");
        }
        assert_eq!(snapshot.only("inspect::Instance<'_>").kind, "object");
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
            [("element", "GcVec<u32>"), ("element", "GcMap<(u8, u16)>")]
        );
        assert!(snapshot.only("Stack<u64>").size >= 80_000);
        assert!(snapshot.only("External<Vec<u8>>").size >= 100_000);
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
        assert_eq!(snapshot.edges("Weak<Instance>"), [("weak", "Alive")]);
        assert_eq!(snapshot.edges("Weak<Node>"), []);
        assert_eq!(
            snapshot.edges("WeakTable<Instance, Gc<str>>"),
            [("element", "kept"), ("weak", "Alive")]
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
