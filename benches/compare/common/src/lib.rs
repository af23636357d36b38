//! What every peer must do alike for the checksums to agree and the figures to compare.
//!
//! The Go, C and Java peers mirror [`Rng`], [`Steps`] and [`Outcome`]. They are handed
//! [`Workload::arguments`], so the sizes are written down here alone.

mod command;
mod cpu_steps;
mod frames;
mod outcome;
mod requests;
mod rng;
mod steps;
pub mod walker;
mod workload;

pub use command::command_line;
pub use frames::{Frames, Turn};
pub use outcome::{Outcome, time_collections};
pub use requests::{Request, Requests, Text};
pub use rng::{Rng, text_digest};
pub use steps::Steps;
pub use workload::{Accounts, GcBench, Graph, Queue, Records, Splay, Trees, Workload};
