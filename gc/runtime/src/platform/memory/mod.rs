//! Memory from the operating system, and the collector's own tables, which can be refused.
//!
//! The file of each system has the same few items, which are documented where they are used.

mod mapping;
mod out_of_memory;
mod scratch;
mod side_table;
#[cfg_attr(target_family = "wasm", path = "wasm.rs")]
#[cfg_attr(all(unix, not(target_family = "wasm")), path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;

pub(crate) use mapping::{HAS_HUGE_PAGES, HUGE_PAGE, MUST_COMMIT, Mapping, RELEASE_ZEROES};
pub(crate) use mapping::{LEAST_OS_PAGE, release_unit, set_accessible, zero_sparingly};
pub use out_of_memory::OutOfMemory;
pub(crate) use out_of_memory::check_headroom;
pub use out_of_memory::try_box;
pub use scratch::Scratch;
pub(crate) use side_table::{free_side_table, new_side_table};
