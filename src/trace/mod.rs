//! What may live in the heap, and how it shows its pointers.

pub(crate) mod erasure;
pub(crate) mod handle;
pub(crate) mod impls;
pub(crate) mod inspector;
pub(crate) mod labels;
pub(crate) mod scale;
pub(crate) mod shape;
pub(crate) mod skipped;
mod tracer;
mod traits;

pub use tracer::Tracer;
pub use traits::{Rebind, Share, Trace};
