//! A value that is traced at most once per cycle, and before anybody changes it.

use crate::trace::erasure::{holds_pointers, trace_value};
use crate::trace::inspector::Inspector;
use crate::{Context, Trace, Tracer};
use spangc_runtime::{Stamp, StampedType, Stay};
use std::cell::UnsafeCell;
use std::ptr::NonNull;

/// Traces `value` for the marker, unless a writer has been first.
#[inline]
pub(super) fn trace<'gc, T: Trace<'gc>>(stamp: &Stamp, value: &UnsafeCell<T>, tracer: &mut Tracer) {
    if holds_pointers::<T>() {
        // SAFETY: no `&mut` to the value outlives a safepoint, and none is made in a cycle before
        // the stamp is published.
        let value = || unsafe { &*value.get() };
        tracer
            .0
            .stamped(stamp, |tracer| value().trace(Tracer::wrap(tracer)));
    }
}

/// The value, once the marker has no more use for it in this cycle, or the nursery has remembered it.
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
    let of = const {
        &StampedType {
            bytes: size_of::<T>(),
            // SAFETY: it is given a `T` that nobody is writing.
            trace: |value, _, tracer| unsafe { trace_value::<T>(value.cast(), tracer) },
            stay: match T::__HOLDS_GC {
                true => Stay::InObject,
                false => Stay::IfHoldingPointers(typeid::of::<T>),
            },
        }
    };
    if holds_pointers::<T>() {
        // SAFETY: that is its type and its stamp, and nobody is writing it.
        unsafe { cx.engine().before_writing(stamp, value.get().cast(), of) };
    }
    NonNull::from(value).cast()
}

/// Shows `value` to an inspector, even if it holds no pointer.
pub(super) fn inspect<'gc, T: Trace<'gc>>(value: &UnsafeCell<T>, to: &mut Inspector<'_>) {
    // SAFETY: every mutator is at a safepoint, which no `&mut` to the value outlives. The cell is not
    // `Sync`, so none of them has lent it. See `Inspector` for the user code that runs meanwhile.
    unsafe { &*value.get() }.__inspect(to);
}
