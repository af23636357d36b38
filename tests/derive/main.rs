//! What `#[derive(Trace)]` accepts, and what the code that it writes does. `tests/ui` has what it
//! refuses.

#![forbid(unsafe_code)]
#![deny(warnings)]

use std::cell::Cell;
use std::collections::HashMap;
use std::fmt::Debug;
use std::hash::{BuildHasher, RandomState};
use std::marker::PhantomData;
use std::sync::{Arc, Mutex};

use spangc::{AtomicGc, Context, Gc, GcCell, GcMutex, Heap, Rebind, Root, Trace};

/// Holds a count on its `Arc` for as long as it lives.
#[derive(Trace, Debug)]
#[trace(shared)]
struct Target(usize, Arc<()>);

type Pointer<'gc> = Gc<'gc, Target>;

#[derive(Default)]
struct Targets {
    made: Cell<usize>,
    token: Arc<()>,
}

impl Targets {
    fn make<'gc>(&self, cx: &'gc Context) -> Pointer<'gc> {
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

/// What `p()` puts into the value lives exactly as long as it, and `$holds` after a collection.
macro_rules! survives {
    (|$cx:ident, $p:ident| $value:expr, |$it:ident| $holds:expr $(,)?) => {
        enter(|$cx| {
            let targets = Targets::default();
            let $p = || targets.make($cx);
            let root = $cx.root($cx.alloc($value));
            $cx.collect();
            assert!(targets.made.get() > 0);
            assert_eq!(targets.alive(), targets.made.get());
            let $it = Gc::as_ref(root.get($cx));
            assert!($holds);
            drop(root);
            $cx.collect();
            assert_eq!(targets.alive(), 0);
        })
    };
}

mod generics;

fn needs_trace<'gc, T: ?Sized + Trace<'gc>>() -> bool {
    T::NEEDS_TRACE
}

#[test]
fn structs_of_every_shape() {
    #[derive(Trace)]
    struct Unit;
    #[derive(Trace)]
    struct Tuple<'heap>(u8, Pointer<'heap>, Unit);
    #[derive(Trace)]
    struct Named<'a> {
        r#type: Pointer<'a>,
        tracer: Tuple<'a>,
        #[cfg(any())]
        absent: NoSuchType,
    }
    survives!(
        |cx, p| Named {
            r#type: p(),
            tracer: Tuple(1, p(), Unit)
        },
        |it| (it.r#type.0, it.tracer.1.0) == (0, 1),
    );
}

#[test]
fn enums_of_every_shape_stay_copy() {
    #[derive(Clone, Copy, Trace)]
    enum Never {}
    #[derive(Clone, Copy, Trace)]
    #[repr(u8)]
    enum Value<'gc> {
        Unit = 3,
        Tuple(Option<Never>, Pointer<'gc>),
        Named {
            first: Pointer<'gc>,
            second: Pointer<'gc>,
        },
    }
    survives!(
        |cx, p| [
            Value::Unit,
            Value::Tuple(None, p()),
            Value::Named {
                first: p(),
                second: p()
            }
        ],
        |it| matches!(it[2], Value::Named { second, .. } if second.0 == 2),
    );
}

#[test]
fn fields_can_be_moved_out() {
    #[derive(Trace)]
    struct Pair<T>(T, String);
    let Pair(first, second) = Pair(vec![1], "two".to_owned());
    assert_eq!((first, &*second), (vec![1], "two"));
}

#[test]
fn recursive_types() {
    #[derive(Trace)]
    enum Tree<T> {
        Leaf(T),
        Branch(Vec<Self>, Option<Box<Forest<T>>>),
    }
    #[derive(Trace)]
    struct Forest<T>(Tree<T>);
    #[derive(Trace)]
    struct Ring<'gc, T>(Tree<T>, GcCell<Option<Gc<'gc, Self>>>);

    assert!(!needs_trace::<Tree<u8>>());
    survives!(
        |cx, p| {
            let forest = Box::new(Forest(Tree::Leaf(p())));
            let tree = Tree::Branch(vec![Tree::Leaf(p())], Some(forest));
            let ring = cx.alloc(Ring(tree, GcCell::new(None)));
            ring.1.set(cx, Some(ring));
            ring
        },
        |it| Gc::ptr_eq(it.1.get().unwrap(), *it),
    );
}

#[test]
fn needs_trace_comes_from_the_generics() {
    #[derive(Trace)]
    struct Json(Vec<Json>, HashMap<String, Json>);
    #[derive(Trace)]
    struct Marked<'gc>(PhantomData<Gc<'gc, ()>>);
    #[derive(Trace)]
    struct Pair<A, B>(A, B);
    #[derive(Trace)]
    struct Bytes<const N: usize>([u8; N]);

    assert!(!needs_trace::<Json>() && !needs_trace::<Bytes<3>>());
    assert!(!needs_trace::<Pair<u8, Json>>());
    assert!(needs_trace::<Marked>());
    assert!(needs_trace::<Pair<Pointer, u8>>() && needs_trace::<Pair<u8, Pointer>>());
}

#[test]
fn bounds_defaults_and_where_clauses() {
    #[derive(Trace)]
    struct Row<'gc, A: Copy + Debug + 'gc, B = u8, const N: usize = 2>
    where
        B: Trace<'gc> + From<B>,
        Option<A>: Clone,
        for<'a> &'a A: Debug,
        Self: Sized,
    {
        cells: [GcCell<A>; N],
        rest: Gc<'gc, B>,
    }
    survives!(
        |cx, p| Row::<_> {
            cells: [p(), p()].map(GcCell::new),
            rest: cx.alloc(7)
        },
        |it| (it.cells[1].get().0, *it.rest) == (1, 7),
    );
}

#[test]
fn unsized_parameters() {
    #[derive(Trace)]
    struct Handle<'gc, T: ?Sized>(Gc<'gc, T>);
    #[derive(Trace)]
    struct Tail<H, T>(H, T)
    where
        T: ?Sized;
    survives!(
        |cx, p| (
            Handle(cx.alloc_slice(&[p(), p()])),
            Box::new(Tail(p(), [p(), p()])) as Box<Tail<_, [Pointer]>>,
        ),
        |it| (it.0.0[1].0, it.1.1[1].0) == (1, 4),
    );
}

#[test]
fn associated_types_are_traced() {
    trait Language {
        type Value<'gc>;
    }
    struct Tiny;
    impl Language for Tiny {
        type Value<'gc> = Pointer<'gc>;
    }
    #[derive(Trace)]
    struct Frame<'gc, L: Language + 'static>(Vec<L::Value<'gc>>);
    survives!(|cx, p| Frame::<Tiny>(vec![p()]), |it| it.0[0].0 == 0);

    // The parameter needs no tracing here, and its associated type does.
    trait Tag {
        type Tagged;
    }
    impl<T> Tag for PhantomData<T> {
        type Tagged = T;
    }
    #[derive(Trace)]
    struct Slot<T: Tag>(Option<T::Tagged>, <T as Tag>::Tagged)
    where
        T::Tagged: Debug;
    survives!(|cx, p| Slot::<PhantomData<_>>(Some(p()), p()), |it| it.1.0
        == 1);
}

#[test]
fn static_parameters_are_left_alone() {
    struct NotTrace(u8);
    #[derive(Trace)]
    struct Table<V, S: BuildHasher + Send + 'static, A: 'static, B: 'static, Host> {
        entries: HashMap<u8, V, S>,
        traced: Vec<A>,
        leaf: Arc<B>,
        #[trace(skip)]
        host: Host,
        #[trace(skip)]
        read: for<'a> fn(&'a Host) -> u8,
    }
    survives!(
        |cx, p| Table::<_, RandomState, _, _, _> {
            entries: HashMap::from([(1, p())]),
            traced: vec![2],
            leaf: Arc::new(NotTrace(3)),
            host: NotTrace(4),
            read: |host| host.0,
        },
        |it| (it.traced[0], it.leaf.0, (it.read)(&it.host)) == (2, 3, 4),
    );

    #[derive(Trace)]
    struct Declared<'gc, A: Trace<'gc> + 'static, B: for<'a> Trace<'a>>(Gc<'gc, (A, B)>, A);
    survives!(|cx, p| (Declared(cx.alloc((1, 2)), 3), p()), |it| *it.0.0
        == (1, 2));
}

#[test]
fn rebinding_changes_the_lifetime_and_nothing_else() {
    #[derive(Trace)]
    struct Mixed<'gc, T, U: 'static>(Gc<'gc, T>, Arc<U>);
    type Callback = fn(Pointer<'static>);
    fn rebind<'a, 'b>(
        out: <Mixed<'a, Vec<Pointer<'a>>, Callback> as Rebind<'b>>::Out,
    ) -> Mixed<'b, Vec<Pointer<'b>>, Callback> {
        out
    }
    enter(|cx| {
        let mixed = rebind(Mixed(cx.alloc(Vec::new()), Arc::new(|_| ())));
        let root: Root<Mixed<'static, Vec<Pointer<'static>>, Callback>> = cx.root(cx.alloc(mixed));
        cx.collect();
        assert!(root.get(cx).0.is_empty());
    });
}

#[test]
fn a_skipped_field_is_dropped_with_its_owner() {
    #[derive(Trace)]
    struct Native<'gc> {
        target: Pointer<'gc>,
        #[trace(skip)]
        call: Box<dyn for<'a> Fn(Pointer<'a>) -> usize + Send>,
    }
    let token = Arc::new(());
    let held = token.clone();
    survives!(
        |cx, p| Native {
            target: p(),
            call: Box::new(move |it| it.0 + Arc::strong_count(&held))
        },
        |it| (it.call)(it.target) == 2,
    );
    assert_eq!(Arc::strong_count(&token), 1);
}

#[test]
fn a_type_without_generics_may_have_a_destructor() {
    #[derive(Trace)]
    struct Resource(Arc<Mutex<u32>>);
    impl Drop for Resource {
        fn drop(&mut self) {
            *self.0.lock().unwrap() += 1;
        }
    }
    #[derive(Trace)]
    struct Owner<'gc>(Pointer<'gc>, Resource);
    let drops = Arc::new(Mutex::new(0));
    survives!(|cx, p| Owner(p(), Resource(drops.clone())), |it| *it
        .1
        .0
        .lock()
        .unwrap()
        == 0);
    assert_eq!(*drops.lock().unwrap(), 1);
}

#[test]
fn a_shared_type_reaches_another_mutator() {
    #[derive(Trace)]
    #[trace(shared)]
    struct Link<'gc, T, Host> {
        value: GcMutex<T>,
        next: AtomicGc<'gc, Self>,
        #[trace(skip)]
        host: Host,
    }
    let heap = Heap::builder().verify(true).build();
    let root = heap.mutator().enter(|cx| {
        let value = GcMutex::new(cx.alloc_str("shared"));
        let link = cx.alloc(Link {
            value,
            next: AtomicGc::new(None),
            host: 7,
        });
        link.next.store(cx, Some(link));
        cx.share(link)
    });
    let reader = std::thread::spawn(move || {
        heap.mutator().enter(|cx| {
            cx.collect();
            let link = root.get(cx).next.load().unwrap();
            format!("{} {}", *link.value.lock(cx), link.host)
        })
    });
    assert_eq!(reader.join().unwrap(), "shared 7");
}

#[test]
fn labels() {
    #[derive(Trace)]
    #[trace(label = Self::describe)]
    struct Class<'gc>(Gc<'gc, str>);
    impl Class<'_> {
        fn describe(&self) -> String {
            format!("class {}", self.0)
        }
    }
    #[derive(Trace, Debug)]
    #[trace(shared)]
    #[trace(label = debug::<Self>)]
    struct Wrapper<T: Debug>(T);
    fn debug<T: Debug>(value: &T) -> String {
        format!("{value:?}")
    }
    enter(|cx| {
        assert_eq!(
            Class(cx.alloc_str("A")).snapshot_label().unwrap(),
            "class A"
        )
    });
    assert_eq!(Wrapper(1).snapshot_label().unwrap(), "Wrapper(1)");
    assert_eq!(Target(0, Arc::default()).snapshot_label(), None);
}

#[test]
fn types_that_macros_write() {
    macro_rules! pointers {
        ($lifetime:lifetime) => { Vec<Pointer<$lifetime>> };
    }
    macro_rules! define {
        ($name:ident<$lifetime:lifetime, $item:ident>, $field:ident: $ty:ty) => {
            #[derive(Trace)]
            struct $name<$lifetime, $item> {
                $field: $ty,
                more: pointers!($lifetime),
            }
        };
    }
    define!(Made<'x, T>, first: Option<Gc<'x, T>>);
    survives!(
        |cx, p| Made {
            first: Some(p()),
            more: vec![p()]
        },
        |it| it.more[0].0 == 1
    );
}

#[no_implicit_prelude]
#[allow(dead_code, non_camel_case_types, unused_macros)]
mod hostile {
    pub mod facade {
        pub use ::spangc as heap;
    }
    mod core {}
    mod spangc {}
    mod std {}
    struct bool;
    struct N;
    struct Option;
    struct Some;
    struct String;
    struct Tracer;
    trait Drop {}
    trait Rebind {}
    trait Send {}
    trait Share {}
    trait Sized {}
    trait Sync {}
    trait Trace {}
    macro_rules! assert {
        () => {};
    }

    #[derive(::spangc::Trace)]
    #[trace(shared, label = label)]
    pub struct Generic<T, U, const N: usize>(pub [T; N], #[trace(skip)] pub U);

    #[derive(facade::heap::Trace)]
    #[trace(crate = self::facade::heap, shared)]
    pub struct Plain(#[deprecated] u8);

    fn label<T>(_: &T) -> ::std::string::String {
        ::std::string::String::new()
    }
}

#[test]
fn shadowed_names_and_a_crate_path() {
    assert!(!needs_trace::<hostile::Plain>());
    survives!(|cx, p| hostile::Generic([p(), p()], 1), |it| it.0[1].0 == 1);
}
