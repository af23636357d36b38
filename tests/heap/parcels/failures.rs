//! Opening may fail at any step. Each value that was built is then dropped once, and the rest is garbage.

use super::enter;
use crate::malloc::Refusing;
use crate::support::*;
use spangc::*;
use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, HashMap};
use std::hash::{Hash, Hasher};

thread_local! {
    static TOKENS: RefCell<Tokens> = RefCell::default();
    /// How many more calls of the user's code succeed.
    static FUSE: Cell<usize> = const { Cell::new(usize::MAX) };
}

fn burn() {
    if FUSE.replace(FUSE.get().wrapping_sub(1)) == 0 {
        panic_quietly();
    }
}

fn token() -> Token {
    burn();
    TOKENS.with_borrow(Tokens::make)
}

#[derive(Trace, Transfer)]
struct Counted(#[transfer(skip, default = token)] Token);

trait Thing<'gc>: DynTransfer<'gc> {}
dyn_trace!(Thing);
dyn_transfer!(Thing);
impl Thing<'_> for Counted {}

#[derive(Trace, Transfer)]
struct Node<'gc> {
    number: Gc<'gc, u32>,
    counted: Counted,
    near: GcRefCell<HashMap<Key<'gc>, (Counted, BTreeSet<Key<'gc>>)>>,
    table: GcMap<'gc, Key<'gc>, Gc<'gc, [Counted]>>,
    thin: Gc<'gc, ThinSlice<(Counted, Gc<'gc, u32>), Counted>>,
    things: (
        Box<dyn Thing<'gc> + 'gc>,
        Gc<'gc, ThinDyn<dyn Thing<'gc> + 'gc>>,
    ),
    notes: WeakMap<'gc, u32, Gc<'gc, Counted>>,
    stack: Stack<'gc, Gc<'gc, [u8]>>,
}

#[derive(Clone, Copy, Trace, Transfer)]
struct Key<'gc>(Gc<'gc, Node<'gc>>);

impl Key<'_> {
    /// It reads through pointers, as a script's own function would.
    fn number(&self) -> u32 {
        burn();
        assert!(self.0.near.try_borrow().is_ok() || FUSE.get() > usize::MAX / 2);
        *self.0.thin[1].1
    }
}

impl Hash for Key<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.number().hash(state);
    }
}

impl PartialEq for Key<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key<'_> {}

impl PartialOrd for Key<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Key<'_> {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.number().cmp(&other.number())
    }
}

/// Each node has a buffer of its own size class, so that each needs another page.
fn graph(cx: &Context, len: u32) -> Gc<'_, Node<'_>> {
    let counted = || Counted(token());
    let nodes = Vec::from_iter((0..len).map(|n| {
        let (number, notes, stack) = (cx.alloc(n), WeakMap::new(cx), Stack::new(cx));
        notes.insert(cx, number, cx.alloc(counted()));
        stack
            .open(cx)
            .push(cx.alloc_slice(&vec![0; 16 << (n % 10)]))
            .unwrap();
        Key(cx.alloc(Node {
            number,
            counted: counted(),
            near: GcRefCell::default(),
            table: GcMap::new(),
            thin: cx.alloc_thin_slice(counted(), 2, |_| (counted(), number)),
            things: (
                Box::new(counted()),
                cx.alloc_thin_dyn(counted(), |it| it as _),
            ),
            notes,
            stack,
        }))
    }));
    for (at, &key) in nodes.iter().enumerate() {
        let next = nodes[(at + 1) % nodes.len()];
        key.0.near.replace(
            cx,
            [key, next]
                .map(|it| (it, (counted(), [key, next].into())))
                .into(),
        );
        key.0
            .table
            .insert(cx, next, cx.alloc_slice_with(2, |_| counted()));
    }
    nodes[0].0
}

/// Calls `attempt` with 0, 1 and so on until that opens the parcel, and checks what each failure leaves.
fn until_it_opens(
    len: u32,
    attempt: impl for<'gc> Fn(&'gc Context, &Parcel<Node<'static>>, usize) -> Option<Gc<'gc, Node<'gc>>>,
) -> usize {
    let tokens = TOKENS.with_borrow(Tokens::clone);
    let (parcel, in_one) = enter(|cx| (Parcel::new(cx, graph(cx, len)).unwrap(), tokens.alive()));
    enter(|cx| {
        for step in 0.. {
            #[cfg(feature = "testing")]
            testing::collect_young(cx);
            let copy = attempt(cx, &parcel, step).map(|copy| cx.root(copy));
            #[cfg(feature = "testing")]
            testing::collect_young(cx);
            cx.collect();
            if let Some(copy) = copy {
                assert_eq!(
                    (tokens.alive(), copy.get(cx).near.borrow().len()),
                    (in_one, 2)
                );
                return step;
            }
            assert_eq!(
                (tokens.alive(), cx.heap().stats().heap_bytes),
                (0, 0),
                "at step {step}"
            );
        }
        unreachable!()
    })
}

#[cfg(panic = "unwind")]
#[test]
fn user_code_may_panic_at_every_step() {
    let steps = until_it_opens(3, |cx, parcel, step| {
        FUSE.set(step);
        let opened =
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| parcel.open(cx).unwrap()));
        FUSE.set(usize::MAX);
        opened.ok()
    });
    assert!(steps > 100, "{steps}");
}

fn unless_refused<T>(opened: Result<T, ParcelError>, expected: AllocErrorKind) -> Option<T> {
    let is_expected =
        |kind| matches!(kind, ParcelErrorKind::OutOfMemory(error) if error.kind() == expected);
    opened
        .map_err(|error| assert!(is_expected(error.kind()), "{error}"))
        .ok()
}

#[test]
fn the_limit_may_refuse_at_every_page() {
    let steps = until_it_opens(10, |cx, parcel, pages| {
        cx.heap().set_memory_limit(pages * 8 * KIB);
        let opened = parcel.open(cx);
        let stats = cx.heap().stats();
        assert!(stats.in_use_bytes <= pages * 8 * KIB, "{stats:?}");
        cx.heap().set_memory_limit(usize::MAX);
        unless_refused(opened, AllocErrorKind::MemoryLimit)
    });
    assert!(steps > 15, "{steps}");
}

#[test]
fn malloc_may_refuse_any_table_that_grows_with_the_graph() {
    let refusing = |after| Refusing {
        after,
        ..Refusing::all(8 * KIB)
    };
    let parcel = enter(|cx| {
        // The tokens' own register would be refused too.
        let keys = Vec::from_iter((0..3000u32).map(|n| cx.alloc(cx.alloc(n))));
        let sets = Vec::from_iter(
            keys.iter()
                .map(|&key| (cx.weak(key), BTreeSet::from([key]))),
        );
        let graph = cx.alloc((
            sets,
            HashMap::<_, _>::from_iter(keys.iter().map(|&key| (key, 0u8))),
        ));
        let attempt = |after| {
            unless_refused(
                refusing(after).during(|| Parcel::new(cx, graph)).0,
                AllocErrorKind::System,
            )
        };
        assert!(attempt(0).is_none());
        (1..).find_map(attempt).unwrap()
    });
    enter(|cx| {
        let attempt = |after| {
            unless_refused(
                refusing(after).during(|| parcel.open(cx)).0,
                AllocErrorKind::System,
            )
        };
        assert!(attempt(0).is_none());
        assert_eq!((1..).find_map(attempt).unwrap().1.len(), 3000);
        cx.collect();
    });
}
