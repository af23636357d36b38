//! Cells, collections and thin pointers compare, hash and format as their counterparts in std do.

use crate::support::*;
use spangc::{AtomicGc, DynTrace, Gc, GcCell, GcMap, GcMutex, GcOnceCell, GcRefCell, GcVec};
use spangc::{GcMapIter, GcVecIter, Pack, Packed, ThinDyn, Trace};
use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher, RandomState};
use std::path::Path;

/// Every pair of `models` compares as what `make` makes of them does.
#[track_caller]
fn assert_ordered_alike<M: PartialOrd, T: PartialOrd>(models: &[M], make: impl Fn(&M) -> T) {
    for (a, b) in models
        .iter()
        .flat_map(|a| models.iter().map(move |b| (a, b)))
    {
        assert_eq!(make(a) == make(b), a == b);
        assert_eq!(make(a).partial_cmp(&make(b)), a.partial_cmp(b));
    }
}

/// What `make` makes of `models`, which all differ, sorts as they do, and hashes by value.
#[track_caller]
fn assert_keys_alike<M: Ord, T: Ord + Hash>(models: &[M], make: impl Fn(&M) -> T) {
    assert_ordered_alike(models, &make);
    let state = RandomState::new();
    let hashes = || HashSet::<u64>::from_iter(models.iter().map(|it| state.hash_one(make(it))));
    assert_eq!((hashes().len(), hashes()), (models.len(), hashes()));
    for pair in models.windows(2) {
        assert_eq!(make(&pair[0]).cmp(&make(&pair[1])), pair[0].cmp(&pair[1]));
    }
}

const FLOATS: [f64; 4] = [0.0, -0.0, 1.5, f64::NAN];
const FLOAT_ROWS: [&[f64]; 5] = [&[], &[1.0], &[1.0, f64::NAN], &[1.0, 2.0], &[2.0]];
const ROWS: [&[u8]; 6] = [&[1, 2], &[], &[1], &[2], &[1, 2, 0], &[0]];

#[test]
fn cells_compare_by_value() {
    assert_ordered_alike(&FLOATS, |&it| GcCell::new(it));
    assert_ordered_alike(&FLOAT_ROWS, |&it| GcRefCell::new(it.to_vec()));
    assert_eq!(GcCell::new(1).cmp(&GcCell::new(2)), Ordering::Less);
    assert_eq!(GcRefCell::new(2).cmp(&GcRefCell::new(1)), Ordering::Greater);
    let cells = [GcOnceCell::new(), GcOnceCell::from(1), GcOnceCell::from(2)];
    assert!(cells == cells.clone() && cells[0] != cells[1] && cells[1] != cells[2]);
}

#[test]
fn sequences_compare_and_hash_by_their_items() {
    manual().mutator().enter(|cx| {
        let vec = |row: &&[u8]| GcVec::from_iter(cx, row.iter().copied());
        assert_keys_alike(&ROWS, vec);
        assert_keys_alike(&ROWS, |row| cx.alloc_thin_slice_copy((), row));
        assert_ordered_alike(&FLOAT_ROWS, |row| GcVec::from_iter(cx, row.to_vec()));
        assert_ordered_alike(&FLOAT_ROWS, |row| cx.alloc_thin_slice_copy((), row));
        // Where one ends and the next begins is part of the hash.
        let splits = [0, 1, 2].map(|at| ROWS[0].split_at(at));
        assert_keys_alike(&splits, |(a, b)| (vec(a), vec(b)));
        let nan = cx.alloc_thin_slice_copy((), &[f64::NAN]);
        assert!(!Gc::eq(&nan, &nan));
    });
}

#[test]
fn sequences_equal_those_of_std_either_way_round() {
    macro_rules! check {
        ($ours:expr; $(|$array:ident| $theirs:expr),+) => {$({
            let ($array, is) = ([1, 2], true);
            assert_eq!(($ours == $theirs, $theirs == $ours), (is, is));
            let ($array, is) = ([1, 3], false);
            assert_eq!(($ours == $theirs, $theirs == $ours), (is, is));
            let $array = [1];
            assert_eq!(($ours == $theirs, $theirs == $ours), (is, is));
        })+};
    }
    manual().mutator().enter(|cx| {
        let vec = GcVec::from_iter(cx, [1u8, 2]);
        let thin = cx.alloc_thin_slice_copy((), &[1u8, 2]);
        check!(vec; |it| it, |it| &it, |it| it[..], |it| &it[..], |it| Vec::from(it));
        check!(thin; |it| it, |it| &it, |it| it[..], |it| &it[..], |it| Vec::from(it));
        check!(*thin; |it| it, |it| it[..]);
    });
}

#[test]
fn maps_are_equal_whatever_their_history() {
    manual().mutator().enter(|cx| {
        let (mut dice, mut equal) = (Dice(0), 0);
        for _ in 0..500 {
            let [(a, a_model), (b, b_model)] = [(); 2].map(|()| {
                let (map, mut model) = (GcMap::with_capacity(cx, dice.below(20)), HashMap::new());
                for _ in 0..dice.below(8) {
                    match (dice.below(3), dice.below(3)) {
                        (key, 0) => assert_eq!(map.remove(cx, &key), model.remove(&key)),
                        (key, n) => assert_eq!(map.insert(cx, key, n), model.insert(key, n)),
                    }
                }
                (map, model)
            });
            assert_eq!(a == b, a_model == b_model);
            equal += usize::from(a == b && !a.is_empty());
        }
        assert!(equal > 0);
    });
}

trait Named<'gc>: DynTrace<'gc> + fmt::Display {}
spangc::dyn_trace!(Named);
impl Named<'_> for u8 {}

impl PartialEq for dyn Named<'_> + '_ {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for dyn Named<'_> + '_ {}

impl PartialOrd for dyn Named<'_> + '_ {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for dyn Named<'_> + '_ {
    fn cmp(&self, other: &Self) -> Ordering {
        self.to_string().cmp(&other.to_string())
    }
}

impl Hash for dyn Named<'_> + '_ {
    fn hash<S: Hasher>(&self, state: &mut S) {
        self.to_string().hash(state);
    }
}

#[derive(Clone, Copy, Trace, Pack, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Small {
    Nil,
    Int(i32),
}

impl fmt::Display for Small {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Nil { "nil" } else { "int" })
    }
}

#[test]
fn thin_objects_and_packed_values_act_as_what_they_hold() {
    manual().mutator().enter(|cx| {
        let thin = |&n: &u8| -> Gc<ThinDyn<dyn Named>> { cx.alloc_thin_dyn(n, |it| it as _) };
        assert_keys_alike(&[3, 1, 2], thin);
        let values = [Small::Int(1), Small::Nil, Small::Int(-1)];
        assert_keys_alike(&values, |&it| Packed::new(it));
        let mutex = GcMutex::new(8);
        let (nil, guard) = (Packed::new(Small::Nil), mutex.lock(cx));
        assert_eq!(format!("{:2}{nil:>4}{guard:2}", thin(&7)), " 7 nil 8");
    });
}

#[test]
fn conversions_and_defaults() {
    manual().mutator().enter(|cx| {
        let one = cx.alloc(1);
        assert_eq!(
            format!("{:p}", AtomicGc::new(Some(one))),
            format!("{one:p}")
        );
        assert_eq!(GcVecIter::<GcVec<u8>>::default().next(), None);
        assert_eq!(GcMapIter::<u8, u8>::default().next(), None);
        assert_eq!(Path::new(&*cx.alloc_thin_str("a")), Path::new("a"));
        let symbol = spangc::Interner::new(cx).intern_bytes(cx, b"a");
        assert_eq!(AsRef::<[u8]>::as_ref(&*symbol), b"a");
        assert_eq!(
            AsRef::<[u8]>::as_ref(&*cx.alloc_thin_slice_copy(1, b"a")),
            b"a"
        );
    });
}

/// These infer a type, or reach a method through `Deref`, only while some implementation is absent.
#[test]
#[expect(clippy::useless_conversion, reason = "its type has to be inferred")]
fn calls_that_one_more_implementation_would_break() {
    manual().mutator().enter(|cx| {
        let names = spangc::Interner::new(cx);
        let (symbol, slice) = (names.intern_bytes(cx, b"a"), cx.alloc_slice(b"a"));
        assert!(symbol == symbol.into());
        assert!(slice == slice.into());
        assert_eq!(cx.alloc_thin_str("ab").as_ref().len(), 2);
        assert!(names.intern(cx, "a").cmp("b").is_lt());
        let (a, b) = (
            cx.alloc_thin_slice_copy(2, b"a"),
            cx.alloc_thin_slice_copy(1, b"b"),
        );
        assert!(a.cmp(&b).is_lt());
    });
}
