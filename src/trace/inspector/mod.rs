//! What a value shows itself to for a snapshot or a report: its pointers by name, and its buffers.
//!
//! This is a second way through every type, beside `trace`, so that the marker has none of it. No
//! mark depends on it. The world is stopped, so it reads cells with no stamp and no lock.
//!
//! Labels and `slot_names` are user code, and run in the middle of it. They are given `&self` and no
//! context of this heap, so they cannot change a place whose type has a pointer in it. With another
//! heap's context they can change a cell without pointers, but not one that is being read: only what
//! is inside that cell gets to run, and has no way out to it.

mod collections;
mod depth;
mod position;
mod values;

pub(crate) use collections::worthwhile;
pub(crate) use position::Owner;
pub use position::{Inspector, SlotNames};
