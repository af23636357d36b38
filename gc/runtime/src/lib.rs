//! The engine of [spangc](https://docs.rs/spangc). **Not for users**: depend on `spangc`, which pins
//! this crate's exact version. Anything here may change in any release.
//!
//! It knows addresses, layouts and how to trace, but no user's type and no lifetime. Imports point
//! one way: `mutator` → `cycle` → `background` and `nursery` → `marker` and `sweeper` → `allocator` →
//! `platform` → `policy`. The architecture page in the repository has a glossary, the protocols and
//! the lock order.
//!
//! # The packages
//!
//! | Package | Its work here |
//! |---|---|
//! | memmap2 | Maps the arenas on Unix, and gives the advice that releases pages and asks for huge ones. It cannot align, so `libc` trims a map, or asks for an address when there is no room to trim. It also maps each large `Scratch`, the collector's growable array, which so goes back to the OS when it is dropped. |
//! | bitvec | The page heap's maps of free and released pages, the free blocks of stacks, the marks of tiny objects, the verifier's view of a span, and the sets of a walk and a report. Allocating, marking and sweeping work on whole words of the spans' bitmaps instead. |
//! | crossbeam-epoch | Frees the nodes of the work pool's lock-free stack once no marker can be reading them. Each heap has its own epochs, and a thread registers with them for one job or one `enter`. |
//! | rayon | The workers that mark and sweep, in pools of spangc's own that all heaps share. WebAssembly has no workers, and leaves it out. |
//! | quickcheck | Generates and shrinks the fuzzer's programs, the inputs of the engine's properties, and the `Schedule`s of the `testing` feature. |

/// Enters a `tracing` span until the end of the block, if that feature is on.
macro_rules! traced {
    ($($span:tt)*) => {
        #[cfg(feature = "tracing")]
        let _span = tracing::debug_span!(target: "spangc", $($span)*).entered();
    };
}

mod address;
mod allocator;
mod background;
mod config;
pub mod coverage;
mod cycle;
mod garbage_signal;
mod hashing;
mod heap;
mod marker;
#[cfg(all(test, loom))]
mod models;
mod mutator;
mod nursery;
mod platform;
mod policy;
mod stats;
mod sweeper;
mod sync;
#[cfg(all(test, not(loom)))]
mod tests;
mod user_code;

pub use address::{Address, GRANULE, PAGE};
pub use allocator::descriptor::Destructor;
pub use allocator::descriptor::SpanUse;
pub use allocator::ledger::{Ledger, Refusal};
pub use allocator::size_class::{Contents, Placement, SpanClass};
pub use allocator::stack_pool::{MIN_STACK, StackPool};
pub use allocator::sweepgen::SweepState;
pub use config::{Config, CycleCallback};
pub use cycle::poll::Poll;
pub use cycle::progress::Phase;
pub use garbage_signal::GarbageSignal;
pub use hashing::HashKeys;
pub use heap::Heap;
pub use marker::pass::Pass;
pub use marker::roots::{RootSlot, RootValue, SoleSlot};
pub use marker::stamp::Stamp;
pub use marker::tracer::{ObjectType, Tracer, Words, WorkItem, is_any_heap_inspected, is_young};
pub use marker::walk::{Detail, Edge, Node, NodeId, NodeKind, ObjectGraph};
pub use marker::walk::{Name, Names, Step, Survey, TextId};
pub use mutator::{Admission, Recent, Settling, WeakHolder, WeakState, WeakStep, WeakTarget};
pub use mutator::{LockedWrites, Mutator, Pieces, Value, is_in_context};
pub use nursery::remembered::{StampedType, Stay};
pub use nursery::types::{Describe, Identify, TypeWalk};
pub use platform::{HAS_CLOCK, OutOfMemory, Scratch, container_limit, cores, equal_bytes, try_box};
pub use policy::Settings;
pub use policy::marker::PIECE;
pub use policy::nursery::NurseryLimits;
pub use policy::obstacle::Obstacle;
pub use stats::{Cause, CycleRecord, SpanRecord, Totals};
pub use sync::{Backoff, unpoisoned};
pub use user_code::{Caller, DestructorPanics, contain_panic};
