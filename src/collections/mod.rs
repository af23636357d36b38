//! Growable collections whose memory is the heap's.

mod map;
mod stack;
mod vec;

pub(crate) use map::Rebuilt;
pub use map::{GcMap, GcMapIter};
pub use stack::{Stack, StackError, StackMut};
pub use vec::{GcVec, GcVecIter};
