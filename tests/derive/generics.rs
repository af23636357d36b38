//! Generic types for which the derive has to work out more than a bound on each parameter.

use super::*;
use spangc::{GcVec, Weak};

struct NotTrace;

#[test]
fn circles_of_types_with_a_static_parameter() {
    #[derive(Trace)]
    struct Expr<H: Send + 'static>(Vec<Stmt<H>>);
    #[derive(Trace)]
    struct Stmt<H: Send + 'static>(Option<Block<H>>, #[trace(skip)] H);
    #[derive(Trace)]
    struct Block<H: Send + 'static>(Box<Expr<H>>);

    #[derive(Trace)]
    struct Tree<T: 'static>(Vec<(T, Tree<T>)>);

    // The same shape as `Stmt`, but with no way back, so it needs its clause.
    #[derive(Trace)]
    struct Cache<K: Send + 'static>(Option<Tree<K>>, #[trace(skip)] K);

    survives!(
        |cx, p| (
            Expr(vec![Stmt(None, NotTrace)]),
            Cache(Some(Tree(Vec::new())), 1),
            p()
        ),
        |it| it.0.0.len() == 1,
    );
}

#[test]
fn static_parameters_beside_the_lifetime() {
    #[derive(Trace)]
    struct Handles<'gc, T: Copy + 'static, U: 'static, V: 'static>(
        Gc<'gc, T>,
        GcVec<'gc, (Pointer<'gc>, Weak<'gc, U>)>,
        Gc<'gc, Arc<V>>,
    );
    trait Leaf: for<'a> Trace<'a> {}
    impl Leaf for u8 {}
    #[derive(Trace)]
    struct Implied<'gc, T: Leaf + 'static>(Gc<'gc, T>, Vec<(T, Pointer<'gc>)>);
    survives!(
        |cx, p| (
            Handles(
                cx.alloc(1),
                GcVec::from_iter(cx, [(p(), cx.weak(cx.alloc(2)))]),
                cx.alloc(Arc::new(NotTrace))
            ),
            Implied(cx.alloc(3), vec![(4, p())])
        ),
        |it| (*it.0.0, *it.1.0) == (1, 3),
    );
}

#[test]
fn markers_hashers_and_cells_need_no_bounds_written() {
    #[derive(Trace)]
    struct Id<T>(u32, PhantomData<fn() -> T>);
    #[derive(Trace)]
    struct Table<V, S>(HashMap<u8, V, S>);
    #[derive(Trace)]
    struct Variable<T, U>(GcCell<Option<T>>, Arc<U>);
    survives!(
        |cx, p| (
            Id::<NotTrace>(1, PhantomData),
            Table(HashMap::from([(1, p())])),
            Variable(GcCell::new(Some(p())), Arc::new(2))
        ),
        |it| *it.2.1 == 2,
    );
}

#[test]
fn a_static_marker_need_not_be_trace() {
    #[derive(Trace)]
    #[trace(shared)]
    struct Id<U: ?Sized + 'static>(u32, PhantomData<U>);
    #[derive(Trace)]
    enum Tagged<'gc, T, U>
    where
        U: 'static,
    {
        Both(T, PhantomData<T>, Id<U>, std::marker::PhantomData<U>),
        Pointer(Pointer<'gc>, PhantomData<NotTrace>),
    }
    macro_rules! with_field {
        ($ty:ty) => {
            #[derive(Trace)]
            struct FromMacro($ty);
        };
    }
    with_field!(PhantomData<NotTrace>);
    assert!(!needs_trace::<(Id<dyn Debug + Send>, FromMacro)>());
    enter(|cx| drop(cx.share(cx.alloc(Id::<NotTrace>(1, PhantomData)))));
    survives!(
        |cx, p| [
            Tagged::Both(
                p(),
                PhantomData,
                Id::<NotTrace>(1, PhantomData),
                PhantomData
            ),
            Tagged::Pointer(p(), PhantomData)
        ],
        |it| matches!(it[0], Tagged::Both(_, _, Id(1, _), _)),
    );
}

#[test]
fn a_marker_that_is_trace_need_not_be_send_or_sync() {
    #[derive(Trace)]
    struct Id<U: 'static>(PhantomData<U>);
    #[derive(Trace)]
    #[trace(shared)]
    struct OfText(PhantomData<spangc::ThinStr>);
    fn check<U: for<'a> Trace<'a> + 'static>() -> bool {
        needs_trace::<Id<U>>()
    }
    assert!(!check::<u8>());
    enter(|cx| drop(cx.share(cx.alloc(OfText(PhantomData)))));
}

#[test]
fn another_type_named_phantom_data_is_traced() {
    #[derive(Trace)]
    struct PhantomData<T>(T);
    #[derive(Trace)]
    struct Holder<'gc, T>(PhantomData<Pointer<'gc>>, PhantomData<T>, u8);
    survives!(
        |cx, p| Holder(PhantomData(p()), PhantomData(p()), 7),
        |it| it.2 == 7,
    );
}

#[test]
fn associated_types_in_every_position() {
    trait Language {
        type Text;
        type Value<'gc>;
    }
    impl Language for NotTrace {
        type Text = String;
        type Value<'gc> = Pointer<'gc>;
    }
    #[derive(Trace)]
    struct Constant<'gc, L: Language + 'static>(Gc<'gc, L::Text>, L::Value<'gc>);
    #[derive(Trace)]
    struct Peek<Item, I: IntoIterator<Item = Item>>(I, Option<Item>);
    #[derive(Trace)]
    struct Bounded<Item, I: IntoIterator<Item: Clone>>(I, Item);
    survives!(
        |cx, p| (
            Constant::<NotTrace>(cx.alloc(String::new()), p()),
            Peek(vec![p()], Some(p())),
            Bounded([1], p())
        ),
        |it| it.1.0[0].0 == 1,
    );
}

#[test]
fn lengths_may_be_any_expression() {
    #[derive(Trace)]
    struct Registers([u64; Self::COUNT], [u8; if cfg!(unix) { 8 } else { 4 }]);
    impl Registers {
        const COUNT: usize = 4;
    }
    assert!(!needs_trace::<Registers>());
}

#[forbid(deprecated)]
mod strict {
    #[derive(spangc::Trace)]
    struct Plain(u8);

    #[test]
    fn a_lint_may_be_forbidden() {
        assert!(!super::needs_trace::<Plain>());
    }
}

/// Types that look as if the derive knew more of them than it does.
#[allow(dead_code)]
mod lookalikes {
    use super::*;
    use spangc::{GcRefCell as GcCell, GcRefCell as RefCell};

    #[derive(Trace)]
    struct Parent<T: 'static>(Vec<Child<T>>, T);
    #[derive(Trace)]
    struct Child<T: 'static>(std::sync::Weak<Mutex<Parent<T>>>);

    #[derive(Trace)]
    struct Node<T>(T);
    #[derive(Trace)]
    struct List<T>(Node<T>);
    mod other {
        #[derive(spangc::Trace)]
        struct Node<T: 'static>(super::List<T>);
    }

    #[derive(Trace)]
    struct Renamed<T>(GcCell<Vec<T>>, RefCell<Vec<Back<T>>>);
    #[derive(Trace)]
    struct Back<T>(RefCell<Renamed<T>>);

    #[derive(Trace)]
    struct Wrapper<'gc, T>(Gc<'gc, T>);
    #[derive(Trace)]
    struct Callback<'gc, T: std::any::Any>(Wrapper<'gc, T>, fn(T));

    #[test]
    fn get_the_bounds_that_they_need() {
        assert!(needs_trace::<Renamed<Pointer>>() && needs_trace::<Callback<u8>>());
        assert!(!needs_trace::<Child<u8>>());
    }
}
