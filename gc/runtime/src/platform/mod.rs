//! What the engine needs from the operating system and the processor: memory, threads, the clock
//! and prefetching. Every `cfg(target…)` of the engine is here.

mod memory;
mod processor;
mod threads;

pub(crate) use memory::{HAS_HUGE_PAGES, HUGE_PAGE, Mapping, RELEASE_ZEROES};
pub(crate) use memory::{release_unit, set_accessible, zero_sparingly};
pub(crate) use processor::prefetch;
pub(crate) use std::time::Instant;
pub use threads::cores;
pub(crate) use threads::{MAY_JOIN_ANYWHERE, at_exit, process_id, spawn};

#[cfg(not(target_pointer_width = "64"))]
compile_error!("spangc needs a 64-bit address space");
