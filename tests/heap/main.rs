//! The heap as its users see it, one topic to a module.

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
mod mutators;
mod nursery;
mod pacing;
#[cfg(target_os = "linux")]
mod process;
mod settings;
mod support;
mod user_code;
mod weak;
mod work;
mod young_user_code;
