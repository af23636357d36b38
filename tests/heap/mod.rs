//! The heap as its users see it, one topic to a module.
//!
//! `.ci/full` also runs these against the build that users get, so what needs `testing` is behind that feature.

#![cfg_attr(not(all(feature = "long", feature = "testing")), allow(dead_code))]

mod address_space;
#[cfg(all(feature = "long", target_os = "linux"))]
#[path = "../common/affinity.rs"]
mod affinity;
mod allocation;
mod away;
#[cfg(all(feature = "long", target_os = "linux"))]
mod background;
mod bad_traces;
mod byte_strings;
#[path = "../common/child.rs"]
mod child;
#[cfg(feature = "testing")]
mod cliffs;
mod closing;
mod collections;
mod destructors;
mod external_bytes;
mod frames;
#[cfg(all(feature = "long", target_os = "linux"))]
mod guest;
mod hopeless;
mod keys;
mod limits;
mod malloc;
mod maps;
mod marking;
mod mutators;
#[cfg(feature = "testing")]
mod nursery;
#[cfg(feature = "testing")]
mod obstacles;
mod owned;
#[cfg(feature = "long")]
mod pacing;
mod packed;
mod parcel_user_code;
// These have one thread, and are slow to build.
#[cfg(not(spangc_tsan))]
mod parcels;
#[cfg(all(feature = "long", target_os = "linux"))]
mod process;
#[cfg(all(feature = "long", target_os = "linux"))]
mod readings;
mod reentry;
#[cfg(feature = "long")]
mod refusals;
mod root_sets;
mod roots;
#[path = "../common/runner.rs"]
mod runner;
#[cfg(feature = "long")]
mod settings;
mod starved_marker;
#[cfg(all(feature = "long", target_os = "linux"))]
mod starved_process;
mod std_traits;
#[path = "../common/support.rs"]
mod support;
mod user_code;
mod vectors;
mod weak;
#[cfg(windows)]
mod windows;
#[cfg(all(feature = "long", feature = "testing"))]
mod work;
#[cfg(feature = "testing")]
mod young_user_code;
#[cfg(feature = "testing")]
mod young_weak;
