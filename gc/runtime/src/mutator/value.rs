//! What the barriers know of a value that is stored by copying.

use crate::marker::tracer::Tracer;

/// A `Copy` value that may hold pointers. Since it is `Copy`, it holds no cell.
///
/// # Safety
///
/// `show` shows every pointer in it, on any thread, and the constants are true of it.
pub unsafe trait Value: Copy {
    /// Whether it can hold a pointer.
    const NEEDS_TRACE: bool;
    /// Whether it is one word with no padding, which can be accessed atomically.
    const IS_WORD: bool;

    /// Shows `tracer` its pointers.
    fn show(&self, tracer: &mut Tracer);
}

/// One without a size holds nothing, whatever its type says.
pub(super) const fn holds_pointers<V: Value>() -> bool {
    V::NEEDS_TRACE && size_of::<V>() > 0
}
