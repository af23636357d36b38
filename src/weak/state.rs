//! What a weak pointer or a table's entry knows of its target.
//!
//! A state is one of these constants, or else the number of a cycle in which the target has been
//! revived, and so is sure to be marked. Those numbers are multiples of four, from 4.

use crate::trace::tracer::slot_address;

/// The target has died. A table removes such an entry instead.
pub(super) const CLEARED: u32 = 0;
/// The target has no slot, so it never dies.
pub(super) const IMMORTAL: u32 = 1;
pub(super) const MORTAL: u32 = 3;

#[inline]
pub(super) fn first_state<T: ?Sized>(target: &T) -> u32 {
    slot_address(target).map_or(IMMORTAL, |_| MORTAL)
}
