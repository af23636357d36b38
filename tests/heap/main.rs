//! The heap as its users see it, one topic to a module.

mod address_space;
mod allocation;
mod away;
#[cfg(target_os = "linux")]
mod background;
mod bad_traces;
mod child;
mod collections;
mod destructors;
mod garbage;
mod limits;
mod maps;
mod mutators;
mod nursery;
mod pacing;
mod packed;
#[cfg(target_os = "linux")]
mod process;
mod roots;
#[path = "../common/runner.rs"]
mod runner;
mod settings;
mod support;
mod user_code;
mod vectors;
mod weak;
#[cfg(windows)]
mod windows;
mod work;
mod young_user_code;
