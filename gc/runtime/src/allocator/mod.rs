//! The allocator. A request goes down these steps until one can serve it:
//!
//! 1. the run of free slots in the mutator's `cache`, then the next run of the same `span`;
//! 2. a span from the class's `central` list, swept on the spot if need be;
//! 3. a new span from the mutator's cache of pages, then from the `page_heap`;
//! 4. a new `arena` from the OS.
//!
//! A large object starts at step 3.

pub(crate) mod arena;
pub(crate) mod cache;
pub(crate) mod central;
pub(crate) mod descriptor;
pub(crate) mod ledger;
pub(crate) mod page_bitmap;
pub(crate) mod page_heap;
mod shape;
mod shared;
pub(crate) mod size_class;
pub(crate) mod span;
pub(crate) mod span_set;
pub(crate) mod stack_pool;
pub(crate) mod sweepgen;
pub(crate) mod young;

pub(crate) use shape::SpanShape;
pub(crate) use shared::{Allocator, FreedSpans};
