//! Reading an object's bits, for the weak types and the barriers.

use crate::address::Address;
use crate::allocator::arena::Arena;
use crate::platform::OutOfMemory;

/// Whether the object at `object` is marked. A tiny one counts as marked if its block is.
///
/// # Safety
///
/// An object starts at `object`, and its span has not been swept since it was last reachable.
#[inline]
pub unsafe fn is_marked(object: Address) -> bool {
    // SAFETY: the object keeps its arena mapped.
    unsafe { Arena::of(object) }.is_marked(object)
}

/// Whether the object at `object` is young.
///
/// # Safety
///
/// The caller holds a pointer to it.
#[inline(always)]
pub unsafe fn is_young(object: Address) -> bool {
    // SAFETY: the object keeps its arena mapped.
    unsafe { Arena::of(object) }.is_young(object)
}

/// Makes the marker tell a tiny object from its neighbours, for [`is_marked_itself`].
///
/// # Safety
///
/// The caller holds a pointer to the tiny object at `object`, and shades it next.
pub unsafe fn track_tiny(object: Address) -> Result<(), OutOfMemory> {
    // SAFETY: the object keeps its arena mapped.
    unsafe { Arena::of(object) }
        .span_of(object)
        .add_tiny_marks()
}

/// Whether a tiny object that was given to [`track_tiny`] has been reached itself.
///
/// # Safety
///
/// As for [`is_marked`].
pub unsafe fn is_marked_itself(object: Address) -> bool {
    // SAFETY: the object keeps its arena mapped.
    let span = unsafe { Arena::of(object) }.span_of(object);
    span.is_tiny_marked(object).unwrap_or(true)
}
