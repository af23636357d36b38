//! The handle of a heap, with its settings and its statistics.

mod builder;
mod env;
mod handle;
mod obstacle;
pub(crate) mod size;
mod stats;

pub use builder::HeapBuilder;
pub use handle::Heap;
pub use obstacle::NurseryObstacle;
pub use size::{ParseSizeError, parse_size};
pub use stats::{CycleCause, CycleReport, SizeClassStats, Stats};
