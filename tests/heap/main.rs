//! The heap as its users see it, one topic to a module.

mod allocation;
mod bad_traces;
mod child;
mod collections;
mod destructors;
mod limits;
mod mutators;
#[cfg(target_os = "linux")]
mod process;
mod settings;
mod support;
mod weak;
mod work;
