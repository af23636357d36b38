//! What the engine needs from the operating system and the processor: memory, threads, the clock
//! and a few instructions. Every `cfg(target…)` of the engine is here.

mod clock;
mod container;
mod memory;
mod processor;
mod threads;

pub use clock::HAS_CLOCK;
pub(crate) use clock::Instant;
pub use container::container_limit;
pub(crate) use memory::check_headroom;
pub use memory::try_box;
pub(crate) use memory::{HAS_HUGE_PAGES, HUGE_PAGE, MUST_COMMIT, Mapping, RELEASE_ZEROES};
pub(crate) use memory::{LEAST_OS_PAGE, release_unit, set_accessible, zero_sparingly};
pub use memory::{OutOfMemory, Scratch};
pub(crate) use memory::{free_side_table, new_side_table};
pub use processor::equal_bytes;
pub(crate) use processor::{prefetch, prefetch_to_write};
pub use threads::cores;
pub(crate) use threads::{Body, Crew, HAS_THREADS, MAY_JOIN_ANYWHERE, Placement, Thread, Threads};
pub(crate) use threads::{at_exit, has_room, process_id, spawn};
pub(crate) use threads::{must_end_with_last_heap, prepare_for_threads};

#[cfg(not(target_has_atomic = "64"))]
compile_error!("spangc needs atomic operations on 64 bits");

#[cfg(target_os = "emscripten")]
compile_error!(
    "spangc grows WebAssembly's memory itself, which Emscripten's `malloc` does not allow"
);
