//! A value that is traced at most once per cycle, and before anybody changes it.

use crate::trace::erasure::holds_pointers;
use crate::trace::inspector::Inspector;
use crate::trace::scale::{Scale, Weight};
use crate::{Context, Trace, Tracer};
use spangc_runtime::{Address, LockedWrites, Mutator, Stamp, StampedType, Stay};
use std::cell::UnsafeCell;

/// Traces `value` for the marker, unless a writer has been first.
#[inline]
pub(super) fn trace<'gc, T: Trace<'gc>>(stamp: &Stamp, value: &UnsafeCell<T>, tracer: &mut Tracer) {
    if holds_pointers::<T>() {
        // SAFETY: no `&mut` to the value outlives a safepoint, and none is made in a cycle before
        // the stamp is published.
        let value = || unsafe { &*value.get() };
        (tracer.0).stamped(stamp, |tracer| {
            trace_and_weigh(value(), Tracer::wrap(tracer))
        });
    }
}

#[inline(always)]
fn trace_and_weigh<'gc, T: Trace<'gc>>(value: &T, tracer: &mut Tracer) {
    value.trace(tracer);
    tracer.weigh(value);
}

/// The stamp, if it is free to hold the value's weight.
#[inline(always)]
fn for_weight<'a, 'gc, T: Trace<'gc>>(stamp: &'a Stamp) -> Option<&'a Stamp> {
    (!holds_pointers::<T>()).then_some(stamp)
}

#[inline(always)]
pub(super) fn weigh<'gc, T: Trace<'gc>>(stamp: &Stamp, value: &UnsafeCell<T>, scale: &mut Scale) {
    if T::__OWNS {
        // SAFETY: the scale asks for it only if nobody else can be using the cell.
        scale.cell(for_weight::<T>(stamp), || unsafe { &*value.get() });
    }
}

const fn type_of<'gc, T: Trace<'gc>>() -> &'static StampedType {
    const {
        &StampedType {
            bytes: size_of::<T>(),
            trace: |value, _, tracer| {
                // SAFETY: it is given a `T` that nobody is writing.
                trace_and_weigh(unsafe { &*value.cast::<T>() }, Tracer::wrap(tracer))
            },
            stay: match T::__HOLDS_GC {
                true => Stay::InObject,
                false => Stay::IfHoldingPointers(typeid::of::<T>, T::__describe),
            },
        }
    }
}

/// What one mutable borrow has to remember, until it is over.
#[derive(Clone, Copy)]
pub(super) struct Opened {
    before: Weight,
    is_watched: bool,
}

/// Returns once the value may be changed. [`close`] should follow.
///
/// # Safety
///
/// Nobody else is using the value.
#[inline(always)]
pub(super) unsafe fn open<'gc, T: Trace<'gc>>(
    stamp: &Stamp,
    value: &UnsafeCell<T>,
    engine: &Mutator,
) -> Opened {
    // SAFETY: that is its type and its stamp, and the rest is passed on from the caller.
    unsafe {
        Opened {
            is_watched: holds_pointers::<T>()
                && engine.before_writing(stamp, value.get().cast(), type_of::<T>()),
            before: weigh_borrowed(value, engine),
        }
    }
}

/// # Safety
///
/// It comes once for an `open` of the same cell and mutator, before the next safepoint. Nobody is using the
/// value.
#[inline(always)]
pub(super) unsafe fn close<'gc, T: Trace<'gc>>(
    stamp: &Stamp,
    value: &UnsafeCell<T>,
    engine: &Mutator,
    opened: Opened,
) {
    // SAFETY: passed on from the caller.
    unsafe {
        if holds_pointers::<T>() && opened.is_watched {
            engine.after_watched_writes(stamp, value.get().cast(), type_of::<T>());
        }
        reweigh(stamp, value, engine, opened.before);
    }
}

/// # Safety
///
/// Nobody else is using the value.
#[inline(always)]
pub(super) unsafe fn weigh_borrowed<'gc, T: Trace<'gc>>(
    value: &UnsafeCell<T>,
    engine: &Mutator,
) -> Weight {
    match T::__OWNS {
        // SAFETY: passed on from the caller.
        true => Scale::borrowed(unsafe { &*value.get() }, engine.is_repeatable()),
        false => Weight::NOTHING,
    }
}

/// Tells the collector how much more or less the value owns than `before`.
///
/// # Safety
///
/// The same.
#[inline(always)]
pub(super) unsafe fn reweigh<'gc, T: Trace<'gc>>(
    stamp: &Stamp,
    value: &UnsafeCell<T>,
    engine: &Mutator,
    before: Weight,
) {
    // SAFETY: passed on from the caller.
    let after = unsafe { weigh_borrowed(value, engine) };
    let change = after.change_since(before);
    if T::__OWNS && change != 0 {
        for_weight::<T>(stamp).inspect(|stamp| stamp.set_weight(after.total()));
        engine.note_owned_change(Address::of(value), change);
    }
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
