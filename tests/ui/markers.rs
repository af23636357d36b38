// A `PhantomData` of a type that is not `Trace` hides no pointer, and keeps its type on its thread.

use std::cell::Cell;
use std::marker::PhantomData;
use std::rc::Rc;

use spangc::{Context, Gc, Root, Trace};

struct Unit;

#[derive(Trace)]
#[trace(shared)]
struct Id<U: 'static>(PhantomData<U>);

#[derive(Trace)]
struct Rebound<T>(PhantomData<T>);

//~ E0277
fn not_send(cx: &Context) {
    cx.alloc(Id::<Box<u8>>(PhantomData));
    let _id = Id::<Rc<u8>>(PhantomData);
    #[cfg(bad)]
    cx.alloc(_id);
}

//~ E0277
fn not_sync(cx: &Context) {
    cx.share(cx.alloc(Id::<Unit>(PhantomData)));
    let _id = cx.alloc(Id::<Cell<u8>>(PhantomData));
    #[cfg(bad)]
    cx.share(_id);
}

//~ E0277
fn not_declared_static(cx: &Context) {
    cx.alloc(Rebound::<u8>(PhantomData));
    #[cfg(bad)]
    cx.alloc(Rebound::<Unit>(PhantomData));
}

//~ a skipped field must be `Send`
#[derive(Trace)]
struct Local(PhantomData<Unit>, #[cfg(bad)] PhantomData<*const u8>);

//~ lifetime
fn a_marker_that_may_be_a_pointer_is_rebound(cx: &Context, root: Root<Rebound<Gc<'static, u8>>>) {
    let _: PhantomData<Gc<'_, u8>> = root.get(cx).0;
    #[cfg(bad)]
    let _proof: PhantomData<Gc<'static, u8>> = root.get(cx).0;
}

mod namesake {
    use spangc::{Gc, Trace};

    type ForEver = Gc<'static, u8>;
    struct PhantomData<T>(T);

    //~ a skipped field must be `Send`
    #[derive(Trace)]
    struct Aliased(PhantomData<u8>, #[cfg(bad)] PhantomData<ForEver>);

    //~ E0277
    #[derive(Trace)]
    struct Hidden<'gc>(Gc<'gc, u8>, #[cfg(bad)] PhantomData<Gc<'gc, u8>>);
}
