//! A value that is traced at most once per cycle, and before anybody changes it.

use crate::trace::erasure::{holds_pointers, trace_value};
use crate::trace::inspector::Inspector;
use crate::{Context, Trace, Tracer};
use spangc_runtime::{LockedWrites, Stamp, StampedType, Stay, Watch};
use std::cell::UnsafeCell;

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

const fn type_of<'gc, T: Trace<'gc>>() -> &'static StampedType {
    const {
        &StampedType {
            bytes: size_of::<T>(),
            // SAFETY: it is given a `T` that nobody is writing.
            trace: |value, _, tracer| unsafe { trace_value::<T>(value.cast(), tracer) },
            stay: match T::__HOLDS_GC {
                true => Stay::InObject,
                false => Stay::IfHoldingPointers(typeid::of::<T>, T::__describe),
            },
        }
    }
}

/// Runs the barrier, after which `value` may be written until the result is dropped.
///
/// # Safety
///
/// The caller has excluded every other writer.
#[inline]
pub(super) unsafe fn open<'a, 'gc: 'a, T: Trace<'gc>>(
    stamp: &'a Stamp,
    value: &'a UnsafeCell<T>,
    cx: &'gc Context,
) -> Option<Watch<'a>> {
    // SAFETY: that is its type and its stamp, and nobody is writing it.
    let open =
        || unsafe { (cx.engine()).before_writing(stamp, value.get().cast(), type_of::<T>()) };
    holds_pointers::<T>().then(open)?
}

/// The barriers for `value`, which is in a `Lock`.
///
/// # Safety
///
/// The caller has just taken that lock.
#[inline]
pub(super) unsafe fn lock<'a, 'gc: 'a, T: Trace<'gc>, Lock>(
    stamp: &'a Stamp,
    value: &'a UnsafeCell<T>,
    cx: &'gc Context,
) -> Option<LockedWrites<'a>> {
    let (identify, contents) = (typeid::of::<Lock>, value.get().cast());
    // SAFETY: as in `open`.
    let lock =
        || unsafe { (cx.engine()).after_locking((stamp, identify), contents, type_of::<T>()) };
    holds_pointers::<T>().then(lock)
}

/// Shows `value` to an inspector, even if it holds no pointer.
pub(super) fn inspect<'gc, T: Trace<'gc>>(value: &UnsafeCell<T>, to: &mut Inspector<'_>) {
    // SAFETY: every mutator is at a safepoint, which no `&mut` to the value outlives. The cell is not
    // `Sync`, so none of them has lent it. See `Inspector` for the user code that runs meanwhile.
    unsafe { &*value.get() }.__inspect(to);
}
