//! `Trace`, `Rebind` and `Share` for the types of `std` and of the optional crates, and parcels with those crates.

#![forbid(unsafe_code)]

use std::any::TypeId;
use std::borrow::Cow;
use std::cell::{Cell, OnceCell, RefCell};
use std::cmp::{Ordering, Reverse};
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::ffi::{CStr, CString, OsStr, OsString};
use std::hash::{BuildHasherDefault, DefaultHasher};
use std::marker::PhantomData;
use std::num::{NonZero, Saturating, Wrapping};
use std::ops::{Bound, RangeFull};
use std::path::{Path, PathBuf};
use std::sync::atomic::*;
use std::sync::{Arc, Mutex, OnceLock, RwLock};
use std::time::{Duration, Instant, SystemTime};

use spangc::{Context, Gc, GcCell, GcRefCell, Heap, Rebind, Share, Trace};

type Hasher = BuildHasherDefault<DefaultHasher>;

/// Holds a count on its `Arc` for as long as it lives.
#[derive(Trace, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[trace(shared)]
struct Target(usize, Arc<()>);

#[derive(Default)]
struct Targets {
    made: Cell<usize>,
    token: Arc<()>,
}

impl Targets {
    fn make<'gc>(&self, cx: &'gc Context) -> Gc<'gc, Target> {
        let number = self.made.replace(self.made.get() + 1);
        cx.alloc(Target(number, self.token.clone()))
    }

    fn alive(&self) -> usize {
        Arc::strong_count(&self.token) - 1
    }
}

fn enter(test: impl FnOnce(&mut Context)) {
    Heap::builder().verify(true).build().mutator().enter(test);
}

/// One test for each container: what `p()` puts into it lives exactly as long as the container,
/// which is also `Share` and comes back from a root.
macro_rules! keeps_alive {
    ($($(#[$attribute:meta])* $name:ident: |$p:ident| $container:expr;)+) => {$(
        #[test]
        $(#[$attribute])*
        fn $name() {
            enter(|cx| {
                let targets = Targets::default();
                let $p = || targets.make(cx);
                let container = cx.alloc($container);
                let (address, root) = (Gc::as_ptr(container).addr(), cx.share(container));
                cx.collect();
                assert!(targets.made.get() > 0);
                assert_eq!(targets.alive(), targets.made.get());
                assert_eq!(Gc::as_ptr(root.get(cx)).addr(), address);
                drop(root);
                cx.collect();
                assert_eq!(targets.alive(), 0);
            });
        }
    )+};
}

keeps_alive! {
    array: |p| [p(), p(), p()];
    binary_heap: |p| BinaryHeap::from([p(), p(), p()]);
    bounds: |p| [Bound::Included(p()), Bound::Excluded(p()), Bound::Unbounded];
    boxed: |p| Box::new(p());
    boxed_slice: |p| (0..5000).map(|_| p()).collect::<Box<[_]>>();
    btree_map_keys: |p| (0..50).map(|i| (p(), i)).collect::<BTreeMap<_, _>>();
    btree_map_values: |p| (0..50).map(|i| (i, p())).collect::<BTreeMap<_, _>>();
    btree_set: |p| BTreeSet::from([p(), p()]);
    hash_map_keys: |p| (0..50).map(|i| (p(), i)).collect::<HashMap<_, _>>();
    hash_map_values: |p| (0..50).map(|i| (i, p())).collect::<HashMap<_, _, Hasher>>();
    hash_set: |p| HashSet::from([p(), p()]);
    linked_list: |p| LinkedList::from([p(), p(), p()]);
    nested: |p| vec![Some(Box::new([(1, HashMap::from([("key", vec![p(), p()])]))]))];
    option: |p| [None, Some(p())];
    range: |p| p()..p();
    range_from: |p| p()..;
    range_inclusive: |p| p()..=p();
    range_to: |p| ..p();
    range_to_inclusive: |p| ..=p();
    result_err: |p| Err::<u8, _>(p());
    result_ok: |p| Ok::<_, u8>(p());
    reverse: |p| Reverse(p());
    saturating: |p| Saturating(p());
    tuple_of_one: |p| (p(),);
    tuple_of_twelve: |p| (p(), p(), p(), p(), p(), p(), p(), p(), p(), p(), p(), p());
    tuple_with_a_pointer_last: |p| (1, "two", p());
    vec: |p| (0..5000).map(|_| p()).collect::<Vec<_>>();
    vec_deque_that_wraps: |p| {
        let mut deque = VecDeque::with_capacity(4);
        deque.push_back(p());
        deque.push_front(p());
        assert!(!deque.as_slices().1.is_empty());
        deque
    };
    wrapping: |p| Wrapping(p());

    #[cfg(feature = "hashbrown")]
    hashbrown_map: |p| hashbrown::HashMap::<_, _, Hasher>::from_iter([(p(), p()), (p(), p())]);
    #[cfg(feature = "hashbrown")]
    hashbrown_set: |p| hashbrown::HashSet::<_, Hasher>::from_iter([p(), p()]);
    #[cfg(feature = "hashbrown")]
    hashbrown_table: |p| {
        let mut table = hashbrown::HashTable::new();
        for target in [p(), p(), p()] {
            table.insert_unique(target.0 as u64, target, |it| it.0 as u64);
        }
        table
    };
    #[cfg(feature = "hashbrown")]
    newer_hashbrown_map: |p| hashbrown_0_17::HashMap::<_, _, Hasher>::from_iter([(p(), p())]);
    #[cfg(feature = "hashbrown")]
    newer_hashbrown_set: |p| hashbrown_0_17::HashSet::<_, Hasher>::from_iter([p(), p()]);
    #[cfg(feature = "indexmap")]
    index_map: |p| indexmap::IndexMap::from([(p(), p()), (p(), p())]);
    #[cfg(feature = "indexmap")]
    index_set: |p| indexmap::IndexSet::from([p(), p()]);
    #[cfg(feature = "smallvec")]
    small_vec_inline: |p| smallvec::SmallVec::<[_; 2]>::from_iter([p(), p()]);
    #[cfg(feature = "smallvec")]
    small_vec_spilled: |p| smallvec::SmallVec::<[_; 2]>::from_iter([p(), p(), p()]);
}

#[test]
fn a_long_slice_keeps_every_item_alive() {
    enter(|cx| {
        let targets = Targets::default();
        let root = cx.root(cx.alloc_slice_with(50_000, |_| targets.make(cx)));
        cx.collect();
        assert_eq!(targets.alive(), 50_000);
        assert!(root.get(cx).iter().map(|it| it.0).eq(0..50_000));
    });
}

#[test]
fn cells_work_inside_containers() {
    enter(|cx| {
        let targets = Targets::default();
        let root = cx.root(cx.alloc((
            vec![GcCell::new(None), GcCell::new(Some(targets.make(cx)))],
            Box::new([GcCell::new((0_usize, Some(targets.make(cx))))]),
            Some(GcRefCell::new(vec![targets.make(cx)])),
        )));
        cx.collect();
        assert_eq!(targets.alive(), 3);

        let (narrow, wide, list) = Gc::as_ref(root.get(cx));
        narrow[0].set(cx, Some(targets.make(cx)));
        wide[0].set(cx, (1, None));
        list.as_ref().unwrap().borrow_mut(cx).push(targets.make(cx));
        cx.collect();
        assert_eq!(targets.alive(), 4);
        assert_eq!(root.get(cx).0[0].get().unwrap().0, 3);
    });
}

#[test]
fn leaves_need_no_tracing_and_rebind_to_themselves() {
    fn leaf<'gc, T: ?Sized + Trace<'gc> + for<'a> Rebind<'a, Out = T>>() {
        assert!(!T::NEEDS_TRACE, "{}", std::any::type_name::<T>());
    }
    fn shared_leaf<'gc, T: ?Sized + Trace<'gc> + for<'a> Rebind<'a, Out = T> + Share>() {
        leaf::<T>();
    }
    macro_rules! check {
        ($check:ident: $($ty:ty),+) => { $($check::<$ty>();)+ };
    }
    check!(shared_leaf: (), bool, char, f32, f64, u8, u16, u32, u64, u128, usize);
    check!(shared_leaf: i8, i16, i32, i64, i128, isize, NonZero<u8>, NonZero<isize>);
    check!(shared_leaf: str, String, CStr, CString, OsStr, OsString, Path, PathBuf);
    check!(shared_leaf: Duration, Instant, SystemTime, TypeId, Ordering, RangeFull);
    check!(shared_leaf: AtomicBool, AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize);
    check!(shared_leaf: AtomicI8, AtomicI16, AtomicI32, AtomicI64, AtomicIsize, AtomicPtr<u8>);
    check!(shared_leaf: &'static str, &'static std::fs::File, Cow<'static, [u8]>, Box<str>);
    check!(shared_leaf: Arc<dyn Fn() + Send + Sync>, std::sync::Weak<u8>, OnceLock<String>);
    check!(shared_leaf: Mutex<Cell<u8>>, RwLock<std::fs::File>, PhantomData<str>);
    check!(shared_leaf: fn(), fn(u8, std::rc::Rc<u8>) -> u8, unsafe extern "C" fn(*mut u8));
    check!(shared_leaf: Vec<u8>, [f64; 3], HashMap<String, (u8, Option<char>)>, Result<u8, ()>);
    check!(leaf: Cell<u8>, RefCell<std::fs::File>, OnceCell<String>);
}

#[test]
fn a_leaf_keeps_its_contents_until_it_is_collected() {
    enter(|cx| {
        let token = Arc::new(());
        let root = cx.root(cx.alloc((RefCell::new(vec![token.clone()]), Cell::new(1))));
        root.get(cx).0.borrow_mut().push(token.clone());
        root.get(cx).1.set(2);
        cx.collect();
        assert_eq!((Arc::strong_count(&token), root.get(cx).1.get()), (3, 2));
        drop(root);
        cx.collect();
        assert_eq!(Arc::strong_count(&token), 1);
    });
}

#[test]
fn only_an_option_of_one_word_is_accessed_as_a_pointer() {
    fn is_pointer<'gc, T: Trace<'gc>>() -> bool {
        T::__IS_POINTER
    }
    assert!(is_pointer::<Option<Gc<u8>>>());
    assert!(!is_pointer::<Option<Option<Gc<u8>>>>());
    assert!(!is_pointer::<Option<Gc<str>>>());
    assert!(!is_pointer::<Option<u32>>());
    assert!(!is_pointer::<Option<Box<Gc<u8>>>>());
}

#[test]
fn a_string_is_labelled_with_the_start_of_its_text() {
    assert_eq!(str::snapshot_label("text").as_deref(), Some("text"));
    assert_eq!("é".repeat(1000).snapshot_label(), Some("é".repeat(200)));
    assert_eq!(7.snapshot_label(), None);
}

#[cfg(all(feature = "hashbrown", feature = "testing"))]
#[test]
fn a_table_whose_rehash_panicked_is_traced_within_its_buckets() {
    Heap::builder().verify(true).build().mutator().enter(|cx| {
        let mut table = hashbrown::HashTable::with_capacity(112);
        (0..112u64).for_each(|n| _ = table.insert_unique(n, cx.alloc(n), |it| **it));
        // The deleted buckets use up the room, so the next insertion rehashes in place.
        table.retain(|it| **it >= 108);
        let rehash = || table.reserve(20, |_| std::panic::resume_unwind(Box::new(())));
        assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(rehash)).is_err());
        let full = (0..table.num_buckets()).filter_map(|at| table.get_bucket(at));
        let (full, _table) = (full.count(), cx.root(cx.alloc(table)));
        cx.collect();
        assert_eq!(spangc::testing::walk(cx).len(), 1 + full);
    });
}

#[cfg(all(feature = "hashbrown", feature = "indexmap", feature = "smallvec"))]
#[test]
fn the_optional_collections_go_into_parcels() {
    /// Its maps are filled last.
    type Key<'gc> = Gc<'gc, Gc<'gc, u8>>;
    type All<'gc> = (
        hashbrown::HashMap<Key<'gc>, u8, Hasher>,
        hashbrown_0_17::HashSet<Key<'gc>, Hasher>,
        indexmap::IndexMap<Option<Key<'gc>>, u8>,
        smallvec::SmallVec<[indexmap::IndexSet<Key<'gc>>; 1]>,
    );
    enter(|cx| {
        let keys = [9, 3, 7].map(|n| cx.alloc(cx.alloc(n)));
        let original = cx.alloc::<All>((
            keys.into_iter().zip(0..).collect(),
            keys.into_iter().collect(),
            [None, Some(keys[2]), Some(keys[0])]
                .into_iter()
                .zip(0..)
                .collect(),
            [keys.into(), [keys[1]].into()].into_iter().collect(),
        ));
        let parcel = spangc::Parcel::new(cx, original).unwrap();
        let stored = spangc::Parcel::from_bytes(include_bytes!("impls/version_1.parcel")).unwrap();
        for copy in [parcel, stored].map(|parcel| parcel.open(cx).unwrap()) {
            assert!(
                copy == original
                    && !Gc::ptr_eq(copy.3[0][1], keys[1])
                    && Gc::ptr_eq(copy.3[0][1], copy.3[1][0])
            );
            assert!(copy.2.iter().eq(&original.2) && copy.3[0].iter().eq(&keys));
        }
    });
}

#[cfg(feature = "serde")]
#[test]
fn a_parcel_sits_in_a_file_of_serdes() {
    use spangc::Parcel;
    enter(|cx| {
        let file =
            serde_json::to_string(&("level 1", Parcel::new(cx, cx.alloc_str("saved")).unwrap()))
                .unwrap();
        let (_, parcel): (String, Parcel<str>) = serde_json::from_str(&file).unwrap();
        assert_eq!(parcel.open(cx).unwrap(), "saved");
        let error = serde_json::from_str::<(String, Parcel<u8>)>(&file).unwrap_err();
        assert!(error.to_string().contains("had a `str`"), "{error}");
        let function = Parcel::new(cx, cx.alloc(u8::reverse_bits as fn(u8) -> u8)).unwrap();
        assert!(
            serde_json::to_string(&function)
                .unwrap_err()
                .to_string()
                .contains("ParcelCatalog")
        );
    });
}
