//! Pointers and tables that do not keep their objects alive.
//!
//! The state of each is a heap object of its own, so a work item can point to it until marking ends.

mod charge;
mod finalization;
mod interner;
mod map;
mod pointer;
mod polite_lock;
mod state;
mod table;

pub use finalization::FinalizationQueue;
pub use interner::Interner;
pub use map::WeakMap;
pub use pointer::Weak;
