//! Wrappers for what the host program keeps in the heap.

mod counted;
mod external;
mod external_bytes;
mod key_table;
mod root_set;
pub(crate) mod thread_bound;

pub use external::{External, ExternalSize};
pub use external_bytes::ExternalBytes;
pub use root_set::{RootKey, RootSet};
pub use thread_bound::ThreadBound;
