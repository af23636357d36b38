// In a type without generics, a field that needs tracing is refused before the type is ever used.

use spangc::{Gc, Trace, Tracer};

struct ByHand;

#[allow(unsafe_code)]
// SAFETY: it holds nothing.
unsafe impl Trace<'_> for ByHand {
    const NEEDS_TRACE: bool = cfg!(bad);

    fn trace(&self, _: &mut Tracer) {}
}

#[derive(Trace)]
struct WithLifetime<'gc>(ByHand, Gc<'gc, u8>);

//~ field `0` needs tracing, but the generics of `Plain` do not say so
#[derive(Trace)]
struct Plain(ByHand);
