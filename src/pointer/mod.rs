//! The pointer, and the kinds of object behind it that are not plain sized values.

mod dynamic;
mod gc;
mod thin;

pub use dynamic::DynTrace;
pub use gc::Gc;
pub use thin::{Symbol, ThinSlice, ThinStr};
