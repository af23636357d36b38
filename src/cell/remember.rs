//! The young generation's barrier for `Copy` values.

use crate::trace::tracer::{holds_pointers, trace_value};
use crate::{Context, Trace, Tracer};
use spangc_runtime::Address;

/// Whether a write of a `T` to `place` has to do more than store it.
#[inline(always)]
pub(crate) fn needs_barrier<'gc, T: Trace<'gc>>(cx: &'gc Context, place: *const T) -> bool {
    holds_pointers::<T>() && cx.engine().needs_barrier(Address::of(place))
}

/// Notes that `value` is written to `place`, which has a size.
#[inline]
pub(crate) fn remember<'gc, T: Copy + Trace<'gc>>(cx: &'gc Context, place: Address, value: T) {
    // SAFETY: that is its function, it has a size, and no cell is `Copy`.
    unsafe { cx.engine().remember_value(place, value, trace_value::<T>) };
}

impl Context {
    /// Has the objects that `value` points to last until the next cycle, however young they are.
    #[inline]
    pub(crate) fn promote<'gc, T: Copy + Trace<'gc>>(&'gc self, value: &T) {
        self.engine()
            .promote(|tracer| value.trace(Tracer::wrap(tracer)));
    }
}
