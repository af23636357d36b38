//! The names of edges.

use crate::reading::Snapshot;
use crate::{HOSTILE, in_heap, instances};
use spangc::{AtomicGc, Context, DynTrace, Gc, GcCell, GcMap, GcMutex, GcOnceCell, GcRefCell};
use spangc::{GcVec, Heap, Interner, Pack, Packed, Stack, Trace};
use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

type Text<'gc> = Gc<'gc, str>;

/// Checks the edges of an object, each to a string that is what the edge should be called.
macro_rules! assert_names {
    ($count:expr, |$cx:ident| $object:expr) => {
        in_heap(|$cx| {
            let _root = $cx.root_cell($object);
            let snapshot = Snapshot::take($cx);
            let mut edges = snapshot.edges_of_root();
            edges.retain(|(name, _)| !name.contains("[key #"));
            assert_eq!(edges.len(), $count, "{edges:?}");
            edges
                .iter()
                .for_each(|(name, expected)| assert_eq!(name, expected));
        })
    };
}

#[derive(Trace)]
enum Shape<'gc> {
    Single(Text<'gc>),
    Pair(u8, Text<'gc>),
    Record { r#type: Text<'gc> },
}

#[test]
fn the_derive_gives_fields_and_variants() {
    #[derive(Trace)]
    struct Newtype<'gc>(Text<'gc>);
    #[derive(Trace)]
    struct Outer<'gc, T> {
        #[trace(skip)]
        _skipped: u8,
        shapes: [Shape<'gc>; 3],
        newtype: Newtype<'gc>,
        generic: (u8, Result<u8, T>),
    }
    assert_names!(5, |cx| cx.alloc(Outer {
        _skipped: 0,
        shapes: [
            Shape::Single(cx.alloc_str("shapes[0]::Single")),
            Shape::Pair(0, cx.alloc_str("shapes[1]::Pair.1")),
            Shape::Record {
                r#type: cx.alloc_str("shapes[2]::Record.type")
            },
        ],
        newtype: Newtype(cx.alloc_str("newtype")),
        generic: (0, Err(cx.alloc_str("generic.1::Err"))),
    }));
}

#[test]
fn cells_boxes_and_trait_objects_pass_names_on() {
    trait Any<'gc>: DynTrace<'gc> {}
    spangc::dyn_trace!(Any);
    impl<'gc> Any<'gc> for Shape<'gc> {}
    #[derive(Clone, Copy, Trace, Pack)]
    enum Word<'gc> {
        Pointer(Gc<'gc, String>),
    }
    assert_names!(7, |cx| {
        let shape = |name: &str| Shape::Single(cx.alloc_str(name));
        cx.alloc((
            GcCell::new((0, cx.alloc_str("0.1"))),
            GcRefCell::new(shape("1::Single")),
            GcMutex::new(shape("2::Single")),
            GcOnceCell::from(shape("3::Single")),
            AtomicGc::new(Some(cx.alloc("4".to_owned()))),
            Box::new(shape("5::Single")) as Box<dyn Any>,
            Packed::new(Word::Pointer(cx.alloc("6::Pointer".to_owned()))),
        ))
    });
}

#[test]
fn sequences_give_indices() {
    fn items<'gc>(cx: &'gc Context, before: &str) -> impl Iterator<Item = Option<Text<'gc>>> {
        (0..600).map(move |at| (at % 2 == 1).then(|| cx.alloc_str(&format!("{before}[{at}]"))))
    }
    assert_names!(900, |cx| cx.alloc((
        Vec::from_iter(items(cx, "0")),
        VecDeque::from_iter(items(cx, "1")),
        vec![vec![], Vec::from_iter(items(cx, "2[1]"))],
    )));
    assert_names!(1, |cx| cx
        .alloc((0, BTreeSet::from([cx.alloc_str("1[0]")]))));
    assert_names!(300, |cx| {
        let stack = Stack::new(cx);
        items(cx, "").for_each(|item| stack.open(cx).push(item).unwrap());
        stack
    });
}

#[test]
fn maps_give_the_text_or_the_label_of_their_keys() {
    #[derive(Trace, PartialEq, Eq, PartialOrd, Ord)]
    enum Key<'gc> {
        Nil,
        Text(Text<'gc>),
        Opaque(()),
    }
    #[derive(Trace, PartialEq, Eq, Hash)]
    #[trace(label = Self::label)]
    struct Id(u32);
    impl Id {
        fn label(&self) -> String {
            format!("id{}", self.0)
        }
    }
    assert_names!(11, |cx| {
        let text = |text| cx.alloc_str(text);
        cx.alloc((
            HashMap::from([("owned".to_owned(), text("0.owned"))]),
            HashMap::from([("two words", text("1[\"two words\"]"))]),
            HashMap::from([(Arc::<str>::from("arc"), text("2.arc"))]),
            HashMap::from([(Box::<str>::from("boxed"), text("3.boxed"))]),
            HashMap::from([(-7, text("4[-7]"))]),
            HashMap::from([(('a', 2), text("5[\"a, 2\"]"))]),
            HashMap::from([(Id(3), text("6.id3"))]),
            BTreeMap::from([
                (Key::Nil, text("7.Nil")),
                (Key::Text(text("inner")), text("7.inner")),
                (Key::Opaque(()), text("7[#2]")),
            ]),
            HashMap::from([("a", BTreeMap::from([("b", text("8.a.b"))]))]),
        ))
    });
    assert_names!(1, |cx| {
        let entry = (cx.alloc_thin_slice_copy((), b"key"), cx.alloc_str("key"));
        cx.alloc(GcMap::from_iter(cx, [entry]))
    });
    assert_names!(100, |cx| {
        let (map, interner) = (cx.alloc(GcMap::new()), Interner::new(cx));
        for name in (0..101).map(|number| format!("name{number}")) {
            map.insert(cx, interner.intern(cx, &name), cx.alloc_str(&name));
        }
        map.remove(cx, &interner.intern(cx, "name50"));
        map
    });
}

#[test]
fn any_text_is_a_key_and_a_long_one_is_cut() {
    #[derive(Trace, PartialEq, Eq, Hash)]
    #[trace(label = whole)]
    struct Key(String);
    fn whole(key: &Key) -> String {
        key.0.clone()
    }
    in_heap(|cx| {
        let keys = [HOSTILE.to_owned(), "é".repeat(100_000)];
        let _root = cx.root(cx.alloc(HashMap::from(
            keys.map(|key| (Key(key), instances(cx, ["A"]))),
        )));
        let expected = [HOSTILE.to_owned(), "é".repeat(256) + "…"].map(|it| format!("[\"{it}\"]"));
        let snapshot = Snapshot::take(cx);
        assert!(
            snapshot
                .edges_of_root()
                .iter()
                .map(|edge| edge.0)
                .eq(&expected)
        );
    });
}

#[derive(Trace)]
#[trace(slot_names = Self::names)]
struct Frame<'gc> {
    names: Vec<(usize, String)>,
    #[trace(slot_names = Self::names)]
    registers: GcVec<'gc, Text<'gc>>,
    unnamed: Vec<Text<'gc>>,
}

impl<'gc> Frame<'gc> {
    fn new(names: &[(usize, &str)]) -> Self {
        Self {
            names: Vec::from_iter(names.iter().map(|&(at, name)| (at, name.to_owned()))),
            registers: GcVec::new(),
            unnamed: Vec::new(),
        }
    }

    fn names(&self) -> Vec<(usize, String)> {
        assert!(
            self.names.iter().all(|it| it.1 != "panic"),
            "this hook panics"
        );
        self.names.clone()
    }
}

#[test]
fn slots_take_the_names_that_they_are_given_in_any_order() {
    let names = [(2, "c"), (usize::MAX, "far"), (0, "a"), (0, "again")];
    assert_names!(4, |cx| {
        let mut frame = Frame::new(&names);
        for name in ["registers.a", "registers[1]", "registers.c"] {
            frame.registers.push(cx, cx.alloc_str(name));
        }
        frame.unnamed.push(cx.alloc_str("unnamed[0]"));
        cx.alloc(frame)
    });
    // The names of a field that has no items go to no other.
    assert_names!(4, |cx| {
        let mut header = Frame::new(&names);
        header.unnamed.push(cx.alloc_str("unnamed[0]"));
        cx.alloc_thin_slice(header, 3, |at| cx.alloc_str(["a", "[1]", "c"][at]))
    });
}

#[test]
fn a_naming_function_that_panics_leaves_the_heap_usable() {
    Heap::builder().verify(true).build().mutator().enter(|cx| {
        let frame = cx.root(cx.alloc(GcRefCell::new(vec![Frame::new(&[(0, "panic")])])));
        assert!(catch_unwind(AssertUnwindSafe(|| Snapshot::take(cx))).is_err());
        frame.get(cx).borrow()[0]
            .registers
            .push(cx, cx.alloc_str("kept"));
        // The marker does not call it.
        cx.collect();
        frame.get(cx).borrow_mut(cx)[0].names[0].1 = "fine".to_owned();
        assert_eq!(
            Snapshot::take(cx).edges_of_root(),
            [("[0].registers.fine", "kept")]
        );
        assert_eq!(cx.heap().stats().trace_panics, 0);
    });
}
