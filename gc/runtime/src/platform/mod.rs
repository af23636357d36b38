//! What the engine needs from the operating system and the processor. Every `cfg(target…)` of the
//! engine is here.

mod memory;
mod processor;

pub(crate) use memory::{HUGE_PAGE, Mapping, RELEASE_ZEROES, release_unit, set_accessible};
pub(crate) use processor::prefetch;
