//! The hash map.

mod index;
mod iter;
mod lookup;
mod table;

pub use iter::GcMapIter;
pub use lookup::GcMap;
