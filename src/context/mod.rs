//! Mutators, and the context that one has while it runs: allocation, roots and safepoints.

pub(crate) mod alloc;
mod attempt;
pub(crate) mod charge;
pub(crate) mod error;
pub(crate) mod keep;
mod mutator;
mod root;
mod running;
mod safepoint;

pub use error::{AllocError, AllocErrorKind};
pub use mutator::Mutator;
pub use root::{Root, RootCell, SharedRoot};
pub use running::Context;
