// What generic code asserts about the types that it is used with.

use spangc::{Context, Gc, Rebind, Root, Stack, Trace, Tracer};

pub struct ByHand;

#[allow(unsafe_code)]
// SAFETY: it holds nothing.
unsafe impl Trace<'_> for ByHand {
    const NEEDS_TRACE: bool = cfg!(bad);

    fn trace(&self, _: &mut Tracer) {}
}

#[allow(unsafe_code)]
// SAFETY: it has no lifetime.
unsafe impl Rebind<'_> for ByHand {
    type Out = Self;
}

#[derive(Trace)]
struct WithLifetime<'gc>(ByHand, Gc<'gc, u8>);

//~ field `1` needs tracing, but the generics of `Generic` do not say so
#[derive(Trace)]
struct Generic<T>(T, ByHand);

pub fn allocate(cx: &Context) {
    cx.root(cx.alloc(Generic(1_u8, ByHand)));
}

#[derive(Clone, Copy, Trace)]
#[cfg_attr(bad, repr(align(4096)))]
struct Aligned(u8);

//~ a stack's items must have a size, and be aligned
pub fn over_aligned_stack(cx: &Context) {
    Stack::<Aligned>::new(cx);
}

//~ only an object that needs no tracing can be lent
pub fn lend(cx: &mut Context, root: &Root<ByHand>) {
    root.lend(cx, |_, _| ());
}
