//! The tracer: one marker's stack of grey objects.
//!
//! An object is marked when it is found, and traced later, so nothing recurses.
//!
//! A long array is traced in pieces, from its start to its end. A marker that is not alone may have each
//! mark wait in a queue while its cache line comes from another core (`policy::route`). That queue is
//! empty whenever the marker hands its work back, and a barrier never uses it.

mod contents;
mod drain;
mod mark_queue;
mod marks;
mod queued_route;
mod sharing;
mod surveying;
mod visit;
pub(crate) mod young;

pub use marks::{is_marked, is_marked_itself, is_young, track_tiny};
pub use surveying::is_any_heap_inspected;
pub(crate) use surveying::note_inspection;
pub(crate) use visit::{Found, Marker};
pub use visit::{ObjectType, Tracer, Words, WorkFn, WorkItem};
