//! The engine of [spangc](https://docs.rs/spangc). **Not for users**: depend on `spangc`, which pins
//! this crate's exact version. Anything here may change in any release.
//!
//! It knows addresses, layouts and function pointers, but no types and no lifetimes. Imports point
//! one way: `mutator` → `heap` → `collector` → `allocator` → `os`. The architecture page in the
//! repository has the protocols and the lock order.

#[cfg(not(target_pointer_width = "64"))]
compile_error!("spangc needs a 64-bit address space");

/// Enters a `tracing` span until the end of the block, if that feature is on.
macro_rules! traced {
    ($($span:tt)*) => {
        #[cfg(feature = "tracing")]
        let _span = tracing::debug_span!(target: "spangc", $($span)*).entered();
    };
}

mod address;
mod allocator;
mod collector;
pub mod coverage;
mod heap;
#[cfg(all(test, loom))]
mod models;
mod mutator;
mod os;
mod stats;
mod sync;
#[cfg(all(test, not(loom)))]
mod tests;
mod thread_state;
mod timer;
mod workers;

pub use address::{Address, GRANULE, PAGE};
pub use allocator::descriptor::{Destructor, SpanUse};
pub use allocator::ledger::{Ledger, Refusal};
pub use allocator::size_class::{Contents, Placement, SpanClass};
pub use allocator::stack_pool::{MIN_STACK, StackPool};
pub use allocator::sweepgen::SweepState;
pub use collector::pacer::Policy;
pub use collector::roots::{RootSlot, RootTrace, RootValue};
pub use collector::stamp::Stamp;
pub use collector::stripes::STRIPE_BYTES;
pub use collector::tracer::{
    ObjectType, PIECE, Tracer, Words, WorkFn, WorkItem, is_marked, is_marked_itself, track_tiny,
};
pub use collector::walk::{Object, ObjectGraph, ObjectId};
pub use collector::work_pool::Stage;
pub use collector::world::{Phase, Poll};
pub use collector::{Config, CycleCallback};
pub use heap::Heap;
pub use mutator::Mutator;
pub use stats::{Cause, CycleRecord, SpanRecord, Times, Totals};
pub use sync::{Backoff, unpoisoned};
pub use workers::cores;
