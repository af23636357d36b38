//! The growable vector.

mod buffer;
mod bulk;
mod compare;
mod iter;
mod sort;
mod vector;

pub use iter::GcVecIter;
pub use vector::GcVec;
