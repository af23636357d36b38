//! The typed face of the marker. What it does with a type is in `erasure.rs`.

use spangc_runtime as rt;
use std::{fmt, ptr};

/// What [`Trace::trace`](crate::Trace::trace) shows its pointers to. Pass it on to each field, or give it the field
/// [with a name](Self::named).
#[repr(transparent)]
pub struct Tracer(pub(crate) rt::Tracer);

impl Tracer {
    #[inline(always)]
    pub(crate) fn wrap(engine: &mut rt::Tracer) -> &mut Self {
        // SAFETY: `Self` is a transparent wrapper.
        unsafe { &mut *ptr::from_mut(engine).cast() }
    }
}

impl fmt::Debug for Tracer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tracer").finish_non_exhaustive()
    }
}
