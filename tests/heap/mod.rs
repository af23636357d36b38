//! The heap as its users see it, one topic to a module.
//!
//! CI also runs these against the build that users get, so what needs `testing` is behind that feature.

mod address_space;
mod allocation;
mod away;
#[cfg(target_os = "linux")]
mod background;
mod bad_traces;
mod byte_strings;
mod child;
mod closing;
mod collections;
mod destructors;
mod external_bytes;
#[cfg(target_os = "linux")]
mod guest;
mod keys;
mod limits;
mod malloc;
mod maps;
mod mutators;
#[cfg(feature = "testing")]
mod nursery;
mod pacing;
mod packed;
#[cfg(target_os = "linux")]
mod process;
mod reentry;
mod refusals;
mod root_sets;
mod roots;
#[path = "../common/runner.rs"]
mod runner;
mod settings;
mod starved_marker;
#[cfg(target_os = "linux")]
mod starved_process;
mod std_traits;
#[cfg_attr(not(feature = "testing"), allow(dead_code))]
#[path = "../common/support.rs"]
mod support;
mod user_code;
mod vectors;
mod weak;
#[cfg(windows)]
mod windows;
#[cfg(feature = "testing")]
mod work;
#[cfg(feature = "testing")]
mod young_user_code;
