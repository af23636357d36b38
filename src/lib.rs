//! A garbage-collected heap for interpreters.

extern crate self as spangc;

mod alloc;
mod builder;
mod cell;
mod collections;
mod context;
mod dynamic;
mod env;
mod error;
mod external;
mod gc;
mod heap;
mod impls;
mod inspect;
mod root;
mod size;
mod stats;
#[cfg(feature = "testing")]
pub mod testing;
mod thin;
mod thread_bound;
mod trace;
mod tracer;
mod weak;

#[doc(hidden)]
#[path = "derive_support.rs"]
pub mod __derive;

pub use builder::HeapBuilder;
pub use cell::{AtomicGc, BorrowError, GcCell, GcMutex, GcMutexGuard, GcRef, GcRefCell, GcRefMut};
pub use collections::{GcMap, GcVec, Stack, StackError, StackMut};
pub use context::{Context, Mutator};
pub use dynamic::DynTrace;
pub use error::{AllocError, AllocErrorKind};
pub use external::{External, ExternalSize};
pub use gc::Gc;
pub use heap::Heap;
pub use root::{Root, RootCell, SharedRoot};
pub use size::{ParseSizeError, parse_size};
#[doc = include_str!("derive.md")]
pub use spangc_derive::Trace;
pub use stats::{CycleCause, CycleReport, SizeClassStats, Stats};
pub use thin::{Symbol, ThinSlice, ThinStr};
pub use thread_bound::ThreadBound;
pub use trace::{Rebind, Share, Trace};
pub use tracer::Tracer;
pub use weak::{FinalizationQueue, Interner, Weak, WeakMap};
