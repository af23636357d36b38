//! Wrappers for what the host program keeps in the heap.

pub(crate) mod external;
pub(crate) mod thread_bound;

pub use external::{External, ExternalSize};
pub use thread_bound::ThreadBound;
