//! The pointer, and the kinds of object behind it that are not plain sized values.

mod dynamic;
mod gc;
pub(crate) mod packed;
pub(crate) mod text;
mod thin;
mod thin_dyn;
mod thin_traits;

pub use dynamic::DynTrace;
pub use gc::Gc;
pub use packed::{Pack, Packed};
pub use text::{ByteSymbol, Symbol, ThinStr};
pub use thin::ThinSlice;
pub use thin_dyn::ThinDyn;
