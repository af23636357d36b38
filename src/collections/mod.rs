//! Growable collections whose memory is the heap's.

mod index;
mod map;
mod pieces;
mod stack;
mod table;
mod vec;

pub use map::GcMap;
pub use stack::{Stack, StackError, StackMut};
pub use vec::GcVec;
