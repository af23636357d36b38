// A `PhantomData` of a type that is not `Trace` hides no pointer. One that names a type outright
// keeps its owner on a thread.

use std::marker::PhantomData;

use spangc::{Context, Gc, Root, Trace};

struct Unit;

#[derive(Trace)]
struct Rebound<T>(PhantomData<T>);

//~ E0277
#[derive(Trace)]
struct NotSend(PhantomData<Box<Unit>>, #[cfg(bad)] PhantomData<std::rc::Rc<u8>>);

//~ E0277
#[derive(Trace)]
#[trace(shared)]
struct NotSync(PhantomData<Unit>, #[cfg(bad)] PhantomData<std::cell::Cell<Unit>>);

#[derive(Trace)]
struct Pinned<U: 'static>(PhantomData<*const U>);

//~ E0277
fn a_marker_around_a_parameter_keeps_its_meaning(_cx: &Context) {
    let _pinned = Pinned::<u8>(PhantomData);
    #[cfg(bad)]
    _cx.alloc(_pinned);
}

//~ E0277
fn not_declared_static(cx: &Context) {
    cx.alloc(Rebound::<u8>(PhantomData));
    #[cfg(bad)]
    cx.alloc(Rebound::<Unit>(PhantomData));
}

//~ E0277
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

    impl<T> std::ops::Deref for PhantomData<T> {
        type Target = std::marker::PhantomData<()>;

        fn deref(&self) -> &Self::Target {
            &std::marker::PhantomData
        }
    }

    //~ E0308
    #[derive(Trace)]
    struct Smuggled<U: 'static>(Option<U>, #[cfg(bad)] PhantomData<U>);

    //~ E0308
    #[derive(Trace)]
    struct Aliased(u8, #[cfg(bad)] PhantomData<ForEver>);

    //~ E0277
    #[derive(Trace)]
    struct Hidden<'gc>(Gc<'gc, u8>, #[cfg(bad)] PhantomData<Gc<'gc, u8>>);
}
