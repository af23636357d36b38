//! The derive's attributes, and the generic types for which it has to work out bounds.

use super::{assert_fails, copies, enter};
use spangc::*;
use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, HashMap};
use std::hash::RandomState;
use std::marker::PhantomData;
use std::sync::Arc;

struct Foreign(u8);

impl From<&Foreign> for u8 {
    fn from(foreign: &Foreign) -> u8 {
        foreign.0
    }
}

impl TryFrom<u8> for Foreign {
    type Error = &'static str;

    fn try_from(number: u8) -> Result<Self, Self::Error> {
        (number < 10).then_some(Self(number)).ok_or("too much")
    }
}

#[test]
fn each_field_is_treated_as_it_asks() {
    #[derive(Trace, Transfer)]
    struct Fields<'gc> {
        #[trace(skip)]
        #[transfer(default)]
        reset: u8,
        #[transfer(skip, default = String::new)]
        given: String,
        #[transfer(skip)]
        cache: Option<Gc<'gc, str>>,
        #[transfer(default)]
        r#kept: u8,
        #[trace(skip)]
        #[transfer(via = u8)]
        foreign: Foreign,
        marker: PhantomData<Foreign>,
    }
    fn fields(cx: &Context, foreign: u8) -> Gc<'_, Fields<'_>> {
        let (given, cache, foreign) =
            ("old".into(), Some(cx.alloc_str("cached")), Foreign(foreign));
        cx.alloc(Fields {
            reset: 1,
            given,
            cache,
            kept: 2,
            foreign,
            marker: PhantomData,
        })
    }
    copies!(|cx| fields(cx, 3), |it| {
        assert_eq!(
            (it.reset, &*it.given, it.cache, it.kept, it.foreign.0),
            (0, "", None, 2, 3)
        );
    });
    enter(|cx| {
        let opened = Parcel::new(cx, fields(cx, 10)).unwrap().open(cx);
        assert_fails(
            opened,
            ParcelErrorKind::Invalid,
            "`Foreign` refuses its stand-in: too much",
        );
    });
}

#[test]
fn a_cloned_field_is_shared_and_needs_a_name_to_be_stored() {
    #[derive(Trace, Transfer)]
    struct Native {
        #[trace(skip)]
        #[transfer(clone)]
        call: for<'a> fn(&'a Context) -> Gc<'a, str>,
        #[transfer(clone)]
        code: Arc<()>,
        #[transfer(clone)]
        root: Root<str>,
    }
    let code = Arc::new(());
    enter(|cx| {
        let root = cx.root(cx.alloc_str("rooted"));
        let native = cx.alloc(Native {
            call: |cx| cx.alloc_str("called"),
            code: code.clone(),
            root,
        });
        let parcel = Parcel::new(cx, native).unwrap();
        let copy = parcel.open(cx).unwrap();
        assert!(
            (copy.call)(cx) == "called"
                && copy.root.get(cx) == "rooted"
                && Arc::strong_count(&code) == 4
        );
        assert_fails(
            parcel.to_bytes(),
            ParcelErrorKind::Name,
            "in `Native.call` that has no name",
        );
    });
    assert_eq!(Arc::strong_count(&code), 1);
}

#[cfg(unix)]
#[test]
fn a_path_that_is_not_unicode_is_copied_but_not_stored() {
    let name = <std::ffi::OsString as std::os::unix::ffi::OsStringExt>::from_vec(vec![0xFF]);
    enter(|cx| {
        let parcel = Parcel::new(cx, cx.alloc(name.clone())).unwrap();
        assert_eq!(*parcel.open(cx).unwrap(), name);
        assert_fails(parcel.to_bytes(), ParcelErrorKind::Name, "OsString");
    });
}

#[test]
fn generic_types_need_no_bounds_written() {
    trait Language: 'static {
        type Text;
    }
    impl Language for Foreign {
        type Text = String;
    }
    #[derive(Trace, Transfer)]
    struct Table<K, V, S>(HashMap<K, V, S>, BTreeSet<K>);
    #[derive(Trace, Transfer)]
    enum Tree<'gc, T: ?Sized, const N: usize> {
        Leaf(Gc<'gc, T>),
        Fork([Box<Self>; N], Option<Branch<'gc, T, N>>),
    }
    #[derive(Trace, Transfer)]
    struct Branch<'gc, T: ?Sized, const N: usize>(Vec<Tree<'gc, T, N>>);
    #[derive(Trace, Transfer)]
    struct Cells<T, U: 'static>(
        GcCell<Option<T>>,
        Cell<U>,
        RefCell<Vec<U>>,
        PhantomData<fn(U)>,
    );
    #[derive(Trace, Transfer)]
    struct Constant<'gc, L: Language + 'static>(Gc<'gc, L::Text>, PhantomData<L>);
    #[derive(Trace, Transfer)]
    struct Hosted<H, D>(
        #[trace(skip)]
        #[transfer(via = u8)]
        H,
        #[transfer(skip)] D,
    );
    #[derive(Trace, Transfer)]
    enum Never {}

    copies!(
        |cx| {
            let text = cx.alloc_str("a");
            cx.alloc((
                Table::<_, _, RandomState>([(text, 1u8)].into(), [text].into()),
                Tree::Fork([Box::new(Tree::Leaf(text))], Some(Branch(Vec::new()))),
                Cells(
                    GcCell::new(Some(text)),
                    Cell::new(2u8),
                    RefCell::default(),
                    PhantomData,
                ),
                Constant::<Foreign>(cx.alloc("b".to_owned()), PhantomData),
                Hosted(Foreign(3), 4u8),
                None::<Never>,
            ))
        },
        |it| {
            assert_eq!(
                (it.0.0["a"], it.0.1.len(), it.2.1.get(), &**it.3.0),
                (1, 1, 2, "b")
            );
            assert!(
                matches!(&it.1, Tree::Fork([leaf], Some(_)) if matches!(**leaf, Tree::Leaf(a) if a == "a"))
            );
            assert_eq!((it.4.0.0, it.4.1), (3, 0));
        },
    );
}
