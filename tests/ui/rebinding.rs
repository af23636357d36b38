// A root must not change a lifetime inside something that the heap does not own alone.

use std::any::Any;
use std::borrow::Cow;
use std::cell::{Cell, OnceCell, RefCell};
use std::marker::PhantomData;
use std::sync::{Arc, Mutex, OnceLock, RwLock};

use spangc::{Context, Gc, Root, Trace};

fn stored<'gc, T: Trace<'gc>>() {}

// Each leaf is refused around a pointer.
macro_rules! leaf {
    ($leaf:ident<$inner:ty>) => {
        const _: () = {
            fn case<'gc>(_: &'gc Context) {
                stored::<'gc, $leaf<&'static u8>>();
                #[cfg(bad)]
                stored::<'gc, $leaf<$inner>>();
            }
        };
    };
}

type Slice<T> = Cow<'static, [T]>;

leaf!(Arc<Gc<'gc, u8>>); //~ E0277
leaf!(Cell<Gc<'gc, u8>>); //~ E0277
leaf!(Mutex<Gc<'gc, u8>>); //~ E0277
leaf!(OnceCell<Gc<'gc, u8>>); //~ E0277
leaf!(OnceLock<Gc<'gc, u8>>); //~ E0277
leaf!(RefCell<Gc<'gc, u8>>); //~ E0277
leaf!(RwLock<Gc<'gc, u8>>); //~ E0277
leaf!(Slice<Gc<'gc, u8>>); //~ E0277

//~ lifetime
fn reference_in_an_arc<'gc>(cx: &'gc Context, _inner: &'gc u8) {
    cx.alloc(Arc::new(&1));
    #[cfg(bad)]
    cx.alloc(Arc::new(_inner));
}

//~ lifetime
fn reference_in_a_cell<'gc>(cx: &'gc Context, _inner: &'gc u8) {
    cx.alloc(Cell::new(&1));
    #[cfg(bad)]
    cx.alloc(Cell::new(_inner));
}

//~ E0277
fn leaked(cx: &Context) {
    cx.alloc(&*Box::leak(Box::new(Some(1))));
    #[cfg(bad)]
    cx.alloc(&*Box::leak(Box::new(None::<Gc<'static, u8>>)));
}

//~ lifetime
fn function_keeps_its_argument(cx: &Context, root: Root<fn(Gc<'static, u8>)>) {
    let _keep = *root.get(cx);
    #[cfg(bad)]
    _keep(cx.alloc(1));
}

#[derive(Trace)]
struct Callback<T: 'static>(fn(T));

//~ lifetime
fn static_parameter_is_left_alone(cx: &Context, root: Root<Callback<Gc<'static, u8>>>) {
    let _keep = root.get(cx).0;
    #[cfg(bad)]
    _keep(cx.alloc(1));
}

#[derive(Trace)]
struct Implied<T: Any>(Option<T>);

//~ lifetime
fn implied_static_bound(cx: &Context, _good: Root<Implied<u8>>, _bad: Root<Implied<Gc<'static, u8>>>) {
    _good.get(cx);
    #[cfg(bad)]
    _bad.get(cx);
}

//~ lifetime
fn phantom_data_is_rebound(cx: &Context, root: Root<PhantomData<Gc<'static, u8>>>) {
    let _: PhantomData<Gc<'_, u8>> = *root.get(cx);
    #[cfg(bad)]
    let _proof: PhantomData<Gc<'static, u8>> = *root.get(cx);
}

//~ lifetime
fn phantom_data_of_another_lifetime<'gc, 'other>(_: &'gc Context, _: &'other u8) {
    stored::<'gc, PhantomData<Gc<'gc, u8>>>();
    #[cfg(bad)]
    stored::<'gc, PhantomData<Gc<'other, u8>>>();
}

//~ lifetime
#[derive(Trace)]
#[cfg_attr(bad, trace(label = keep))]
struct Labelled<'gc>(Gc<'gc, u8>);

fn keep(it: &Labelled<'static>) -> String {
    it.0.to_string()
}

//~ lifetime
#[derive(Trace)]
#[cfg_attr(bad, trace(slot_names = keep_header))]
struct Header<'gc>(Gc<'gc, u8>);

fn keep_header(it: &Header<'static>) -> Vec<(usize, String)> {
    vec![(0, it.0.to_string())]
}

//~ lifetime
#[derive(Trace)]
struct Slots<'gc>(#[cfg_attr(bad, trace(slot_names = keep_slots))] Vec<Gc<'gc, u8>>);

fn keep_slots(it: &Slots<'static>) -> Vec<(usize, String)> {
    vec![(0, it.0[0].to_string())]
}
