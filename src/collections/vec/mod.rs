//! The growable vector.

mod buffer;
mod bulk;
mod iter;
mod sort;
mod vector;

pub use iter::GcVecIter;
pub use vector::GcVec;
