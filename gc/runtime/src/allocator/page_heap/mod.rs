//! The page heap: runs of pages, first fit, from arenas in the order in which they were mapped.
//!
//! It makes no system call under its lock. An object too big for an arena gets a mapping of its
//! own, which has the same header and goes back to the OS soon after the object dies.

mod cache;
mod census;
mod growth;
mod release;
mod runs;
mod state;

pub(crate) use cache::PageCache;
#[cfg(all(test, not(loom)))]
pub(crate) use cache::PageRun;
pub(crate) use growth::Stretch;
pub(crate) use release::ReleaseCursor;
pub(crate) use state::{PageHeap, USABLE_PAGES};
