//! The heap as its users see it, one topic to a module.

mod allocation;
mod destructors;
mod limits;
mod mutators;
mod support;
