//! A value that is traced at most once per cycle, and before anybody changes it.

use crate::{Context, Trace, Tracer};
use spangc_runtime::Stamp;
use std::cell::UnsafeCell;
use std::ptr::NonNull;

/// Traces `value` for the marker, unless a writer has been first.
#[inline]
pub(super) fn trace<'gc, T: Trace<'gc>>(stamp: &Stamp, value: &UnsafeCell<T>, tracer: &mut Tracer) {
    if T::NEEDS_TRACE {
        // SAFETY: no `&mut` to the value outlives a safepoint, and none is made in a cycle before
        // the stamp is published.
        let value = || unsafe { &*value.get() };
        tracer
            .0
            .stamped(stamp, |tracer| value().trace(Tracer::wrap(tracer)));
    }
}

/// The value, once the marker has no more use for it in this cycle.
///
/// # Safety
///
/// The caller has excluded every other writer, and uses the result only while `cx` is borrowed.
#[inline]
pub(super) unsafe fn open<'gc, T: Trace<'gc>>(
    stamp: &Stamp,
    value: &UnsafeCell<T>,
    cx: &'gc Context,
) -> NonNull<T> {
    if T::NEEDS_TRACE {
        // SAFETY: nobody is writing the value.
        let value = || unsafe { &*value.get() };
        cx.engine()
            .secure(stamp, |tracer| value().trace(Tracer::wrap(tracer)));
    }
    NonNull::from(value).cast()
}
