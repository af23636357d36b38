//! What the barriers know of a value that is stored by copying.

use crate::marker::tracer::Tracer;

/// A `Copy` value that may hold pointers. Since it is `Copy`, it holds no cell.
///
/// # Safety
///
/// `show` shows every pointer in it, on any thread, and the constants and `may_point` are true of it.
pub unsafe trait Value: Copy {
    /// Whether it can hold a pointer.
    const NEEDS_TRACE: bool;
    /// Whether it is sure that it can. `NEEDS_TRACE` may be true only for caution.
    const HOLDS_GC: bool;
    /// Whether it is one word with no padding, which can be accessed atomically.
    const IS_WORD: bool;

    /// False only if this very value holds no pointer, or with `TO_YOUNG` none to a young object.
    fn may_point<const TO_YOUNG: bool>(&self) -> bool;

    /// Shows `tracer` its pointers.
    fn show(&self, tracer: &mut Tracer);
}

/// One without a size holds nothing, whatever its type says.
pub(super) const fn holds_pointers<V: Value>() -> bool {
    V::NEEDS_TRACE && size_of::<V>() > 0
}

/// Shows the value at `place`, as a work item does.
///
/// # Safety
///
/// There is one, and nobody is writing it.
pub(super) unsafe fn show_at<V: Value>(place: *const (), _: *const (), tracer: &mut Tracer) {
    // SAFETY: passed on from the caller.
    unsafe { &*place.cast::<V>() }.show(tracer);
}
