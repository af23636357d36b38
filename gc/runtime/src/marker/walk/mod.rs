//! Exact walks of the reachable objects, which use neither marks nor stamps.
//!
//! One only goes to each object, for checks. The other builds a graph with names and sizes. Both
//! give up if there is no memory for their tables, and have then changed nothing.

mod graph;
mod ids;
mod inspecting;
mod names;
mod reachable;
mod survey;

pub use graph::{Edge, Node, NodeId, NodeKind, ObjectGraph};
pub(crate) use inspecting::walk;
pub use names::{Name, Names, Step, TextId};
pub(crate) use reachable::{Visit, walk_from};
pub use survey::{Detail, Survey};
