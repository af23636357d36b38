//! The memory that an object owns outside its slot.

use crate::reading::{Snapshot, assert_says, report};
use crate::{in_heap, list};
use spangc::{Context, External, ExternalBytes, GcMutex, GcOnceCell, GcRefCell, Trace, testing};
use std::borrow::Cow;
use std::collections::{BTreeMap, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::path::PathBuf;
use std::sync::Mutex;

const BIG: usize = 100_000;

/// What a snapshot and a walk have beyond the slots, and the external bytes in `Stats`.
macro_rules! beyond_slots {
    (|$cx:ident| $object:expr) => {
        in_heap(|$cx| {
            let _root = $cx.root($object);
            let (snapshot, stats) = (Snapshot::take($cx), $cx.heap().stats());
            assert!(snapshot.named("(other external memory)").is_empty());
            assert_eq!(stats.heap_bytes, stats.live_bytes + stats.external_bytes);
            let walked: usize = testing::walk($cx).iter().map(|it| it.outside_bytes()).sum();
            [
                snapshot.size() - stats.live_bytes,
                walked,
                stats.external_bytes,
            ]
        })
    };
}

fn external(cx: &Context) -> External<Vec<u8>> {
    External::new(cx, vec![0; BIG])
}

fn declared(cx: &Context) -> ExternalBytes {
    let bytes = ExternalBytes::new(cx);
    bytes.set(cx, BIG);
    bytes
}

#[test]
fn a_root_set_is_one_object_with_all_its_memory() {
    let [shown, walked, external] = beyond_slots!(|cx| {
        let set = spangc::RootSet::new(cx);
        (0..200).for_each(|_| std::mem::forget(set.insert(cx, list(cx, 1))));
        cx.alloc(set)
    });
    assert!(external > 200 * 16);
    assert_eq!([shown, walked], [external; 2]);
}

#[test]
fn external_memory_counts_once_wherever_it_sits() {
    #[derive(Trace)]
    struct Image {
        pixels: GcRefCell<Option<External<Vec<u8>>>>,
    }
    let (boxed, pixels) = (size_of::<External<Vec<u8>>>(), |cx: &_| {
        Some(external(cx)).into()
    });
    for (found, buffers) in [
        (beyond_slots!(|cx| cx.alloc(external(cx))), 0),
        (beyond_slots!(|cx| cx.alloc(declared(cx))), 0),
        (
            beyond_slots!(|cx| cx.alloc((cx.alloc(0u64), declared(cx)))),
            0,
        ),
        (
            beyond_slots!(|cx| cx.alloc(Image { pixels: pixels(cx) })),
            0,
        ),
        (beyond_slots!(|cx| cx.alloc(GcMutex::new(external(cx)))), 0),
        (
            beyond_slots!(|cx| cx.alloc(GcOnceCell::from(external(cx)))),
            0,
        ),
        (beyond_slots!(|cx| cx.alloc([external(cx)])), 0),
        (
            beyond_slots!(|cx| cx.alloc_slice_with(1, |_| external(cx))),
            0,
        ),
        (
            beyond_slots!(|cx| cx.alloc_thin_slice((), 1, |_| external(cx))),
            0,
        ),
        (beyond_slots!(|cx| cx.alloc(Box::new(external(cx)))), boxed),
        (beyond_slots!(|cx| cx.alloc(vec![external(cx)])), boxed),
    ] {
        assert_eq!(found, [BIG + buffers, BIG, BIG]);
    }
    let [_, walked, _] = beyond_slots!(|cx| cx.alloc(HashMap::from([(0, external(cx))])));
    assert_eq!(walked, BIG);
}

#[test]
fn what_external_items_own_is_added_to_what_was_declared() {
    let declared = 10 * size_of::<String>();
    let found = beyond_slots!(|cx| cx.alloc(External::new(cx, vec!["x".repeat(BIG); 10])));
    assert_eq!(found, [declared + 10 * BIG, declared, declared]);
}

#[test]
fn external_memory_that_no_object_shows_is_listed_apart() {
    in_heap(|cx| {
        let _held = (cx.root(cx.alloc(Mutex::new(external(cx)))), external(cx));
        assert_eq!(
            Snapshot::take(cx).only("(other external memory)").size,
            2 * BIG
        );
        assert_says(&report(cx), "Another 195.3 KiB of external memory");
    });
}

#[test]
fn buffers_count_in_a_snapshot_and_nowhere_else() {
    let text = || "x".repeat(BIG);
    for found in [
        beyond_slots!(|cx| cx.alloc(String::with_capacity(BIG))),
        beyond_slots!(|cx| cx.alloc(Vec::<u32>::with_capacity(BIG / 4))),
        beyond_slots!(|cx| cx.alloc(VecDeque::<u8>::with_capacity(BIG))),
        beyond_slots!(|cx| cx.alloc(BinaryHeap::<u8>::with_capacity(BIG))),
        beyond_slots!(|cx| cx.alloc(GcRefCell::new(text().into_boxed_str()))),
        beyond_slots!(|cx| cx.alloc(PathBuf::from(text()))),
        beyond_slots!(|cx| cx.alloc((Cow::<str>::Owned(text()), Cow::Borrowed("static")))),
        beyond_slots!(|cx| cx.alloc(vec![list(cx, 1); BIG / size_of::<usize>()])),
        beyond_slots!(|cx| cx.alloc(smallvec::SmallVec::<[u8; 4]>::with_capacity(BIG))),
    ] {
        assert_eq!(found, [BIG, 0, 0]);
    }
}

#[test]
fn maps_count_their_tables_and_what_their_entries_own() {
    let entries = || (0..1_000u64).map(|key| (key, "x".repeat(100)));
    let tables = 1_000 * size_of::<(u64, String)>();
    for [shown, walked, external] in [
        beyond_slots!(|cx| cx.alloc(HashMap::<_, _>::from_iter(entries()))),
        beyond_slots!(|cx| cx.alloc(HashSet::<_>::from_iter(entries()))),
        beyond_slots!(|cx| cx.alloc(BTreeMap::from_iter(entries()))),
        beyond_slots!(|cx| cx.alloc(LinkedList::from_iter(entries()))),
        beyond_slots!(|cx| cx.alloc(indexmap::IndexMap::<_, _>::from_iter(entries()))),
    ] {
        assert!((tables..3 * tables).contains(&(shown - BIG)), "{shown}");
        assert_eq!((walked, external), (0, 0));
    }
}

#[test]
fn boxes_may_be_nested_to_any_depth() {
    #[derive(Trace)]
    struct Link(GcRefCell<Option<Box<Link>>>);
    impl Drop for Link {
        fn drop(&mut self) {
            while let Some(mut next) = self.0.get_mut().take() {
                std::mem::swap(&mut self.0, &mut next.0);
            }
        }
    }
    let link = |next: Link, _| Link(Some(Box::new(next)).into());
    let chain = || (0..300_000).fold(Link(None.into()), link);
    assert_eq!(
        beyond_slots!(|cx| cx.alloc(chain())),
        [300_000 * size_of::<Link>(), 0, 0]
    );
}

#[test]
fn pointers_deep_in_boxes_are_all_found_and_their_names_are_short() {
    #[derive(Trace)]
    struct Link<'gc> {
        text: spangc::Gc<'gc, str>,
        next: Option<Box<Link<'gc>>>,
    }
    in_heap(|cx| {
        let link = |next, text| Some(Box::new(Link { text, next }));
        let _root = cx.root(cx.alloc((0..200).map(|_| cx.alloc_str("text")).fold(None, link)));
        let snapshot = Snapshot::take(cx);
        let edges = snapshot.edges_of_root();
        assert_eq!(edges.len(), 200);
        assert!(edges.contains(&("next.next.text", "text")));
        assert!(edges.iter().all(|(name, _)| name.len() < 100));
    });
}
