//! One graph with every type that can be stored. Files of version 1 hold it, so its types can change only as a
//! user's may.

#![allow(clippy::type_complexity, reason = "its tuples are lists of types")]

use spangc::*;
use std::borrow::Cow;
use std::cell::{Cell, OnceCell, RefCell};
use std::cmp::{Ordering, Reverse};
use std::collections::*;
use std::ffi::{CStr, CString, OsString};
use std::marker::PhantomData;
use std::num::{NonZero, Saturating, Wrapping};
use std::ops::*;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, RwLock, atomic};
use std::time::{Duration, SystemTime};

pub trait Animal<'gc>: DynTransfer<'gc> {
    fn call(&self) -> String;
}
dyn_trace!(Animal);
dyn_transfer!(Animal);

#[derive(Trace, Transfer)]
pub struct Parrot<'gc>(pub Gc<'gc, str>);

impl<'gc> Animal<'gc> for Parrot<'gc> {
    fn call(&self) -> String {
        self.0.to_string()
    }
}

#[derive(Trace, Transfer)]
pub struct Fish;

impl Animal<'_> for Fish {
    fn call(&self) -> String {
        "...".to_owned()
    }
}

#[derive(Clone, Copy, Trace, Transfer, Pack)]
enum Value<'gc> {
    Nil,
    Int(i64),
    Float(f64),
    Text(Gc<'gc, ThinStr>),
}

#[derive(Debug, PartialEq, Trace, Transfer)]
struct Plain {
    unsigned: (u8, u16, u32, u64, u128, usize),
    signed: (i8, i16, i32, i64, i128, isize),
    small: (
        f32,
        f64,
        bool,
        char,
        (),
        NonZero<u16>,
        Ordering,
        atomic::Ordering,
        PhantomData<u8>,
    ),
    times: (Duration, SystemTime, SystemTime),
    texts: (
        String,
        Box<str>,
        CString,
        Box<CStr>,
        OsString,
        PathBuf,
        Box<Path>,
        Cow<'static, str>,
    ),
    choices: (
        Option<u8>,
        Result<u8, String>,
        Result<u8, std::convert::Infallible>,
        Bound<u8>,
    ),
    ranges: (
        Range<u8>,
        RangeFrom<u8>,
        RangeTo<u8>,
        RangeToInclusive<u8>,
        RangeFull,
        [RangeInclusive<i64>; 2],
    ),
    wrapped: (
        Reverse<u8>,
        Saturating<u8>,
        Wrapping<u8>,
        Box<u16>,
        Cell<u8>,
        RefCell<u8>,
        OnceCell<u8>,
        OnceLock<u8>,
    ),
    lists: (
        Vec<u8>,
        Vec<()>,
        [u16; 2],
        [u8; 0],
        Box<[i8]>,
        VecDeque<u16>,
        LinkedList<u16>,
    ),
    maps: (
        HashMap<String, u8>,
        HashSet<u8>,
        BTreeMap<u8, u8>,
        BTreeSet<u8>,
    ),
}

fn plain() -> Plain {
    let mut exhausted = -1..=-1;
    exhausted.next();
    let (epoch, day) = (SystemTime::UNIX_EPOCH, Duration::from_secs(86_400));
    Plain {
        unsigned: (255, 300, u32::MAX, u64::MAX, u128::MAX - 1, 70_000),
        signed: (-128, -300, i32::MIN, i64::MIN, i128::MIN, -70_000),
        small: (
            1.5,
            -0.25,
            true,
            '𝄞',
            (),
            NonZero::<u16>::MAX,
            Ordering::Less,
            atomic::Ordering::AcqRel,
            PhantomData,
        ),
        // WASI has no time before the epoch.
        times: (Duration::new(3, 999_999_999), epoch, epoch + day),
        texts: (
            "é".into(),
            "b".into(),
            c"c".into(),
            c"d".into(),
            "e".into(),
            "f".into(),
            Path::new("g").into(),
            "h".into(),
        ),
        choices: (None, Err("no".into()), Ok(1), Bound::Excluded(2)),
        ranges: (1..2, 3.., ..4, ..=5, .., [-1..=-1, exhausted]),
        wrapped: (
            Reverse(1),
            Saturating(2),
            Wrapping(3),
            Box::new(4),
            5.into(),
            6.into(),
            7.into(),
            OnceLock::new(),
        ),
        lists: (
            vec![1, 2],
            vec![(); 3],
            [4, 500],
            [],
            [-6].into(),
            [7, 8].into(),
            [9].into(),
        ),
        maps: (
            [("one".into(), 1)].into(),
            [2].into(),
            [(3, 4), (5, 6)].into(),
            [7, 8].into(),
        ),
    }
}

/// It is a key by its number, and leads back to the sets that it is in.
#[derive(Trace, Transfer)]
struct Keeper<'gc> {
    number: u8,
    friends: GcRefCell<HashSet<Gc<'gc, Keeper<'gc>>>>,
    ranks: GcMap<'gc, Gc<'gc, Keeper<'gc>>, u8>,
}

impl std::hash::Hash for Keeper<'_> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.number.hash(state);
    }
}

impl PartialEq for Keeper<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

impl Eq for Keeper<'_> {}

#[derive(Trace, Transfer)]
pub struct Zoo<'gc> {
    plain: Plain,
    locks: (
        Mutex<u8>,
        RwLock<u8>,
        atomic::AtomicI32,
        atomic::AtomicBool,
        BinaryHeap<u8>,
    ),
    name: Gc<'gc, str>,
    itself: GcOnceCell<Gc<'gc, Zoo<'gc>>>,
    latest: AtomicGc<'gc, u32>,
    locked: GcMutex<Vec<Gc<'gc, str>>>,
    values: GcVec<'gc, Packed<Value<'gc>>>,
    slices: (Gc<'gc, [Gc<'gc, str>]>, Gc<'gc, [String]>),
    thin: (
        Gc<'gc, ThinSlice<u8>>,
        Gc<'gc, ThinSlice<GcCell<u8>, Gc<'gc, str>>>,
    ),
    stack: Stack<'gc, Value<'gc>>,
    keeper: Gc<'gc, Keeper<'gc>>,
    by_symbol: GcMap<'gc, Gc<'gc, Symbol>, u8>,
    raw_symbol: Gc<'gc, ByteSymbol>,
    interner: Interner<'gc>,
    hosts_symbol: Gc<'gc, Symbol>,
    weak: [Weak<'gc, str>; 2],
    notes: WeakMap<'gc, str, Gc<'gc, Parrot<'gc>>>,
    queue: FinalizationQueue<'gc, str>,
    parrot: Gc<'gc, Parrot<'gc>>,
    animals: [Gc<'gc, dyn Animal<'gc> + 'gc>; 3],
    boxed: Box<dyn Animal<'gc> + 'gc>,
    thin_dyn: Gc<'gc, ThinDyn<dyn Animal<'gc> + 'gc>>,
    external: (External<Vec<Gc<'gc, Keeper<'gc>>>>, ExternalBytes),
    function: fn(u8) -> u8,
    #[transfer(clone)]
    shared: Arc<str>,
    #[transfer(default)]
    optional: u8,
    hosts: Gc<'gc, u64>,
}

static FUNCTIONS: [fn(u8) -> u8; 2] = [|n| n.wrapping_add(1), |n| n.wrapping_mul(2)];

pub fn catalog() -> ParcelCatalog {
    (ParcelCatalog::new()
        .implementor::<dyn Animal, Parrot>("parrot")
        .implementor::<dyn Animal, Fish>("fish"))
    .value("next", FUNCTIONS[0])
    .value("double", FUNCTIONS[1])
    .value("motto", Arc::<str>::from("shared"))
}

/// What each side has for itself.
pub struct Host<'gc> {
    number: Gc<'gc, u64>,
    mascot: Gc<'gc, dyn Animal<'gc> + 'gc>,
    interner: Interner<'gc>,
}

impl<'gc> Host<'gc> {
    pub fn new(cx: &'gc Context) -> Self {
        Self {
            number: cx.alloc(42),
            mascot: Gc::unsize(cx.alloc(Parrot(cx.alloc_str("mascot"))), |it| it as _),
            interner: Interner::new(cx),
        }
    }

    pub fn names(&self) -> ParcelNames<'gc> {
        (ParcelNames::new()
            .object("number", self.number)
            .object("mascot", self.mascot))
        .interner(self.interner)
    }
}

pub fn parcel() -> Parcel<Zoo<'static>> {
    super::enter(|cx| {
        let queue = FinalizationQueue::new(cx);
        queue.register(cx, cx.alloc_str("finalized"));
        keep!(cx, queue => cx.collect());
        let host = Host::new(cx);
        Parcel::new_with(cx, Zoo::new(cx, &host, queue), &host.names()).unwrap()
    })
}

impl<'gc> Zoo<'gc> {
    fn new(
        cx: &'gc Context,
        host: &Host<'gc>,
        queue: FinalizationQueue<'gc, str>,
    ) -> Gc<'gc, Self> {
        let (name, lost, interner) = (
            cx.alloc_str("the zoo"),
            cx.alloc_str("a lost text"),
            Interner::new(cx),
        );
        let keepers = [1, 2].map(|number| {
            cx.alloc(Keeper {
                number,
                friends: GcRefCell::default(),
                ranks: GcMap::new(),
            })
        });
        keepers[0].friends.borrow_mut(cx).extend(keepers);
        keepers[1].ranks.insert(cx, keepers[0], 9);
        let values = [
            Value::Nil,
            Value::Int(-5),
            Value::Float(0.5),
            Value::Text(cx.alloc_thin_str("thin")),
        ];
        let (stack, notes, parrot) = (Stack::new(cx), WeakMap::new(cx), cx.alloc(Parrot(name)));
        stack.open(cx).extend_from_slice(&values).unwrap();
        stack.open(cx).set_max_len(4);
        notes.insert(cx, name, cx.alloc(Parrot(cx.alloc_str("a note"))));
        notes.insert(cx, lost, parrot);
        queue.register(cx, name);
        queue.register(cx, lost);
        let by_symbol = GcMap::from_iter(
            cx,
            ["gone", "a", "b"]
                .map(|it| interner.intern(cx, it))
                .into_iter()
                .zip(0..),
        );
        by_symbol.remove(cx, &interner.intern(cx, "gone"));
        let bytes = ExternalBytes::new(cx);
        bytes.set(cx, 1000);
        let zoo = cx.alloc(Self {
            plain: plain(),
            locks: (
                1.into(),
                2.into(),
                (-3).into(),
                true.into(),
                [4, 6, 5].into(),
            ),
            name,
            itself: GcOnceCell::new(),
            latest: AtomicGc::new(Some(cx.alloc(77))),
            locked: GcMutex::new(vec![name]),
            values: GcVec::from_iter(cx, values.map(Packed::new)),
            slices: (
                cx.alloc_slice(&[name, cx.alloc_str("")]),
                cx.alloc_slice(&["owned".to_owned()]),
            ),
            thin: (
                cx.alloc_thin_slice_copy((), b"\xFF\0"),
                cx.alloc_thin_slice(name, 2, |at| GcCell::new(at as u8)),
            ),
            stack,
            keeper: keepers[0],
            by_symbol,
            raw_symbol: interner.intern_bytes(cx, b"\xE9"),
            interner,
            hosts_symbol: host.interner.intern(cx, "a"),
            weak: [cx.weak(name), cx.weak(lost)],
            notes,
            queue,
            parrot,
            animals: [
                Gc::unsize(parrot, |it| it as _),
                Gc::unsize(cx.alloc(Fish), |it| it as _),
                host.mascot,
            ],
            boxed: Box::new(Parrot(name)),
            thin_dyn: cx.alloc_thin_dyn(Parrot(name), |it| it as _),
            external: (External::new(cx, keepers.to_vec()), bytes),
            function: FUNCTIONS[1],
            shared: "shared".into(),
            optional: 3,
            hosts: host.number,
        });
        zoo.itself.get_or_init(cx, || zoo);
        zoo
    }

    pub fn check(&self, cx: &'gc Context, host: &Host<'gc>) {
        assert_eq!(self.plain, plain());
        let (mutex, lock, number, flag, heap) = &self.locks;
        assert_eq!((*mutex.lock().unwrap(), *lock.read().unwrap()), (1, 2));
        assert_eq!(
            format!("{number:?} {flag:?} {:?}", heap.clone().into_sorted_vec()),
            "-3 true [4, 5, 6]"
        );
        let is_name = |text: Gc<'gc, str>| Gc::ptr_eq(text, self.name) && text == "the zoo";
        assert!(
            std::ptr::eq(&**self.itself.get().unwrap(), self) && *self.latest.load().unwrap() == 77
        );
        assert!(
            is_name(self.locked.lock(cx)[0])
                && is_name(self.slices.0[0])
                && is_name(*self.thin.1.header())
        );
        assert!(self.slices.0[1].is_empty() && *self.slices.1 == ["owned"]);
        assert!(self.thin.0 == b"\xFF\0" && self.thin.1.iter().map(GcCell::get).eq([0, 1]));

        let (packed, stack) = (
            Vec::from_iter(self.values.iter().map(Packed::get)),
            self.stack.open(cx),
        );
        assert!(matches!(
            packed[..],
            [
                Value::Nil,
                Value::Int(-5),
                Value::Float(0.5),
                Value::Text(_)
            ]
        ));
        assert!(
            matches!((packed[3], stack[3]), (Value::Text(a), Value::Text(b)) if Gc::ptr_eq(a, b) && a == "thin")
        );
        assert_eq!((stack.len(), stack.max_len()), (4, 4));

        let (first, second) = (self.keeper, self.external.0[1]);
        assert!(
            first
                .friends
                .borrow()
                .get(&second)
                .is_some_and(|&it| Gc::ptr_eq(it, second))
        );
        assert!(first.friends.borrow().contains(&first) && second.ranks.get(&first) == Some(9));
        assert_eq!(self.external.1.get(), 1000);

        let symbol = |text| self.interner.get(cx, text).unwrap();
        assert!(
            self.by_symbol
                .iter()
                .eq([(symbol("a"), 1), (symbol("b"), 2)])
        );
        assert_eq!(
            (self.by_symbol.get_str("b"), self.interner.len(cx)),
            (Some(2), 3)
        );
        assert_eq!(self.interner.get_bytes(cx, b"\xE9"), Some(self.raw_symbol));
        assert_eq!(host.interner.get(cx, "a"), Some(self.hosts_symbol));

        assert!(self.weak[0].points_to(self.name) && self.weak[1].is_cleared());
        assert!(self.notes.len(cx) == 1 && self.notes.get(cx, self.name).unwrap().0 == "a note");
        assert!(self.queue.pop(cx).unwrap() == "finalized" && self.queue.pop(cx).is_none());
        assert_eq!(self.queue.take_all(cx), [self.name]);

        assert!(
            Gc::ptr_eq(Gc::downcast(self.animals[0]).unwrap(), self.parrot)
                && is_name(self.parrot.0)
        );
        assert!(self.animals[1].call() == "..." && Gc::ptr_eq(self.animals[2], host.mascot));
        assert!(
            self.boxed.call() == "the zoo"
                && is_name(self.thin_dyn.downcast_ref::<Parrot>().unwrap().0)
        );
        assert_eq!(
            ((self.function)(4), &*self.shared, self.optional),
            (8, "shared", 3)
        );
        assert!(Gc::ptr_eq(self.hosts, host.number));
    }
}
