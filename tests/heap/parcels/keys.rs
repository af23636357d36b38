//! Maps are filled when all that their keys reach is complete, and never lose an entry unnoticed.

use super::{assert_fails, copies, enter};
use spangc::*;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet};
use std::hash::{Hash, Hasher};

#[test]
fn a_set_that_a_key_points_to_is_filled_first() {
    copies!(
        |cx| cx.alloc(HashSet::<_>::from_iter(
            (0..9u32).map(|n| cx.alloc(BTreeSet::from([n])))
        )),
        |copy| {
            assert!(copy.len() == 9 && copy.contains(&BTreeSet::from([4])));
        }
    );
}

/// Sets that are compared by what they hold.
#[derive(PartialEq, Eq, PartialOrd, Ord, Trace, Transfer)]
struct Nested<'gc>(BTreeSet<Gc<'gc, Nested<'gc>>>);

#[test]
fn sets_of_sets_are_filled_from_the_inside_in_whatever_order_they_are_met() {
    copies!(
        |cx| {
            let mut sets = vec![cx.alloc(Nested(BTreeSet::new()))];
            for _ in 0..12 {
                sets.push(cx.alloc(Nested(BTreeSet::from_iter(sets.iter().copied()))));
            }
            crate::support::Dice(1).shuffle(&mut sets);
            cx.alloc(sets)
        },
        |sets| {
            assert_eq!(
                BTreeSet::from_iter(sets.iter().map(|it| it.0.len())),
                BTreeSet::from_iter(0..13)
            );
            assert!(
                sets.iter()
                    .all(|set| set.0.iter().all(|it| set.0.contains(it)))
            );
        },
    );
}

/// A script's value: an object is a key by its address, and a frozen set by its members.
#[derive(Clone, Copy, Trace, Transfer)]
enum Value<'gc> {
    Object(Gc<'gc, Object<'gc>>),
    Frozen(Gc<'gc, HashSet<Value<'gc>>>),
    /// By how many items it has.
    Counted(Gc<'gc, Object<'gc>>),
}

#[derive(Default, Trace, Transfer)]
struct Object<'gc> {
    items: GcRefCell<HashSet<Value<'gc>>>,
    table: GcMap<'gc, Value<'gc>, u8>,
}

impl Value<'_> {
    fn digest(&self) -> usize {
        match self {
            Self::Object(object) => Gc::as_ptr(*object).addr(),
            Self::Frozen(set) => set
                .iter()
                .fold(1, |sum, it| sum ^ it.digest().wrapping_mul(31)),
            Self::Counted(object) => object.items.borrow().len() + object.table.len(),
        }
    }
}

impl Hash for Value<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.digest().hash(state);
    }
}

impl PartialEq for Value<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.digest() == other.digest()
    }
}

impl Eq for Value<'_> {}

#[test]
fn keys_may_lead_back_to_their_own_map() {
    for entry in 0..3 {
        copies!(
            |cx| {
                let [owner, other] = [(); 2].map(|()| cx.alloc(Object::default()));
                let frozen =
                    [owner, other].map(|it| Value::Frozen(cx.alloc([Value::Object(it)].into())));
                let outer = Value::Frozen(cx.alloc(frozen.into()));
                let keys = [frozen[0], frozen[1], outer, Value::Object(owner)];
                owner.items.replace(cx, keys.into());
                other.items.replace(cx, [Value::Object(owner)].into());
                owner.table.extend(cx, keys.map(|key| (key, 1)));
                // Whichever the writer meets first.
                cx.alloc(([frozen[0], outer, Value::Object(other)][entry], owner))
            },
            |copy| {
                let (items, table) = (copy.1.items.borrow(), &copy.1.table);
                assert!(items.len() == 4 && items.contains(&Value::Object(copy.1)));
                assert!(
                    table.len() == 4
                        && items
                            .iter()
                            .all(|key| items.contains(key) && table.contains_key(key))
                );
            },
        );
    }
}

#[test]
fn a_key_that_depends_on_its_own_map_is_an_error() {
    enter(|cx| {
        let [first, second] = [(); 2].map(|()| cx.alloc(Object::default()));
        first.items.replace(cx, [Value::Counted(first)].into());
        second.table.insert(cx, Value::Counted(second), 1);
        // With one entry, a stale hash may find it by chance.
        for object in [first, second] {
            let parcel = Parcel::new(cx, object).unwrap();
            let failure = (0..20).find_map(|_| parcel.open(cx).err());
            assert_fails(
                failure.map_or(Ok(()), Err),
                ParcelErrorKind::Keys,
                "would lose entries",
            );
        }
    });
}

#[test]
fn maps_are_found_wherever_they_lie() {
    type Set<'gc> = BTreeSet<Gc<'gc, Gc<'gc, u8>>>;

    trait Holder<'gc>: DynTransfer<'gc> {
        fn set(&self) -> &Set<'gc>;
    }
    dyn_trace!(Holder);
    dyn_transfer!(Holder);

    impl<'gc> Holder<'gc> for (u8, Set<'gc>) {
        fn set(&self) -> &Set<'gc> {
            &self.1
        }
    }

    #[derive(Trace, Transfer)]
    struct Everywhere<'gc> {
        empty: Set<'gc>,
        shallow: HashMap<Gc<'gc, str>, BTreeSet<Gc<'gc, str>>>,
        #[transfer(skip)]
        skipped: Set<'gc>,
        values: BTreeMap<u8, Vec<Option<Box<Set<'gc>>>>>,
        keys: BTreeMap<Set<'gc>, Set<'gc>>,
        cells: (GcMutex<Set<'gc>>, GcOnceCell<[Set<'gc>; 1]>),
        external: External<Box<Set<'gc>>>,
        heap: BinaryHeap<Gc<'gc, Gc<'gc, u8>>>,
        boxed: Box<dyn Holder<'gc> + 'gc>,
        thin: Gc<'gc, ThinDyn<dyn Holder<'gc> + 'gc>>,
        slices: (Gc<'gc, [Set<'gc>]>, Gc<'gc, ThinSlice<Set<'gc>, Set<'gc>>>),
    }

    enter(|cx| {
        let set = |n: u8| Set::from([n, n + 100].map(|n| cx.alloc(cx.alloc(n))));
        let text = cx.alloc_str("a");
        let original = cx.alloc(Everywhere {
            empty: Set::new(),
            shallow: [(text, [text].into())].into(),
            skipped: set(0),
            values: [
                (0, vec![Some(Set::new().into())]),
                (1, vec![None, Some(set(1).into())]),
                (2, vec![]),
            ]
            .into(),
            keys: [(set(2), set(3)), (set(4), set(5))].into(),
            cells: (GcMutex::new(set(6)), [set(7)].into()),
            external: External::new(cx, Box::new(set(8))),
            heap: set(9).into_iter().collect(),
            boxed: Box::new((0, set(10))),
            thin: cx.alloc_thin_dyn((0u8, set(11)), |it| it as _),
            slices: (
                cx.alloc_slice(&[set(12)]),
                cx.alloc_thin_slice(set(13), 1, |_| set(14)),
            ),
        });
        let it = Parcel::new(cx, original).unwrap().open(cx).unwrap();
        assert!(it.empty.is_empty() && it.skipped.is_empty() && it.shallow == original.shallow);
        assert!(it.values == original.values && it.keys == original.keys);
        assert!(
            *it.cells.0.lock(cx) == set(6)
                && it.cells.1.get() == Some(&[set(7)])
                && **it.external == set(8)
        );
        assert!(
            ***it.heap.peek().unwrap() == 109
                && *it.boxed.set() == set(10)
                && *it.thin.set() == set(11)
        );
        assert!(
            it.slices.0[0] == set(12)
                && *it.slices.1.header() == set(13)
                && it.slices.1[0] == set(14)
        );
    });
}

#[test]
fn an_external_size_sees_only_what_is_complete() {
    #[derive(Trace, Transfer)]
    struct Album<'gc>(Gc<'gc, Nested<'gc>>);

    impl ExternalSize for Album<'_> {
        fn external_size(&self) -> usize {
            1000 * self.0.0.len()
        }
    }
    copies!(
        |cx| {
            let pages = cx.alloc(Nested([cx.alloc(Nested(BTreeSet::new()))].into()));
            cx.alloc(External::new(cx, Album(pages)))
        },
        |_copy| assert_eq!(cx.heap().stats().external_bytes, 1000),
    );
}
