//! The hash map.

mod index;
mod iter;
mod lookup;
mod rebuild;
mod table;

pub use iter::GcMapIter;
pub use lookup::GcMap;
pub(crate) use rebuild::Rebuilt;
