//! Pointers and tables that do not keep their objects alive.
//!
//! The state of each is a heap object of its own, and a `WeakHolder`: the engine has the one protocol
//! that they all keep. What is here is how each stores its entries.

mod finalization;
mod interner;
mod map;
mod pointer;
mod registry;
mod table;

pub use finalization::FinalizationQueue;
pub use interner::Interner;
pub use map::WeakMap;
pub use pointer::Weak;
