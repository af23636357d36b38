//! A garbage-collected heap for interpreters: a span allocator and a concurrent mark-sweep collector,
//! behind pointers that the borrow checker keeps safe.
//!
//! ```
//! use spangc::{Gc, GcCell, Heap, Trace};
//!
//! #[derive(Trace)]
//! struct Node<'gc> {
//!     name: Gc<'gc, str>,
//!     next: GcCell<Option<Gc<'gc, Node<'gc>>>>,
//! }
//!
//! Heap::new().mutator().enter(|cx| {
//!     let node = cx.alloc(Node { name: cx.alloc_str("a"), next: GcCell::new(None) });
//!     node.next.set(cx, Some(node)); // a cycle
//!     let root = cx.root(node);
//!     cx.collect(); // using `node` below this line does not compile
//!     assert_eq!(&*root.get(cx).name, "a");
//! });
//! ```
//!
//! The [`manual`] has the rest. To embed an interpreter, start with [`manual::embedding`].
//!
//! # The one rule
//!
//! A [`Gc<'gc, T>`](Gc) borrows the [`Context`]. A cycle can begin only at a *safepoint*: a call that
//! borrows the context mutably, such as [`Context::safepoint`]. So the compiler proves that no
//! unrooted pointer is in use when one does, at any depth of recursion. Keep what you need in a
//! root, reach a safepoint often, and take the pointers out again afterwards.
//!
//! # What to use for what
//!
//! | To | Use |
//! |---|---|
//! | set up | [`Heap`], [`HeapBuilder`], [`Mutator`], [`#[derive(Trace)]`](macro@Trace) |
//! | keep things across a safepoint | [`keep!`], [`Root`], [`RootCell`], [`Stack`] |
//! | change an object | [`GcCell`], [`GcRefCell`], [`GcOnceCell`] |
//! | store a script's data | [`GcVec`], [`GcMap`], [`ThinStr`], [`ThinSlice`], [`Interner`], [`Packed`] |
//! | point without keeping alive | [`Weak`], [`WeakMap`], [`FinalizationQueue`] |
//! | hold the host's objects | [`DynTrace`], [`ThinDyn`], [`External`], [`ExternalBytes`], [`ThreadBound`], [`RootSet`] |
//! | share between threads | [`SharedRoot`], [`AtomicGc`], [`GcMutex`], [`Context::blocking`] |
//! | copy, send or save a graph | [`Parcel`], [`#[derive(Transfer)]`](macro@Transfer) |
//! | see inside | [`Stats`], [`CycleReport`], [`Context::write_heap_snapshot`], [`Context::write_report`] |
//!
//! The cells, `GcVec` and `GcMap` are fields: a script's table is a `Gc<GcMap<K, V>>`, or a struct
//! with one in it. `Stack`, `RootSet`, `Interner` and the weak types are `Copy` handles of objects of their own.
//!
//! # Destructors
//!
//! A type with no generic parameter may implement `Drop`, so a destructor never sees a `Gc`. It runs
//! exactly once: on a background thread, at a safepoint, or when the heap is dropped; never inside an
//! allocation. If it panics, that is caught and counted, unless the program is built with
//! `panic = "abort"`. If it is slow, only its own object waits for it. It may not enter a heap. For
//! clean-up that needs the heap, use a [`FinalizationQueue`].
//!
//! # Features
//!
//! | Feature | Adds |
//! |---|---|
//! | `hashbrown`, `indexmap`, `smallvec` | [`Trace`](trait@Trace) and [`Transfer`](trait@Transfer) for those crates' collections; of hashbrown, 0.16 and 0.17 |
//! | `serde` | `Serialize` and `Deserialize` for a [`Parcel`] |
//! | `testing` | the `testing` module, to fuzz your types and interpreter with quickcheck |
//! | `tracing` | debug-level spans and an event per cycle, with the target `spangc` |
//! | `web-time` | a clock for [`Stats`] on `wasm32-unknown-unknown`, by way of wasm-bindgen |

extern crate self as spangc;

mod cell;
mod collections;
mod context;
mod heap;
mod host;
mod inspect;
#[cfg(any(doc, test))]
pub mod manual;
mod parcel;
mod pointer;
mod tables;
#[cfg(feature = "testing")]
pub mod testing;
mod trace;
mod weak;

#[doc(hidden)]
#[path = "trace/derive_support.rs"]
pub mod __derive;

pub use cell::{AtomicGc, BorrowError, GcCell, GcMutex, GcMutexGuard, GcOnceCell};
pub use cell::{GcRef, GcRefCell, GcRefMut};
pub use collections::{GcMap, GcMapIter, GcVec, GcVecIter, Stack, StackError, StackMut};
pub use context::{AllocError, AllocErrorKind, Context, Mutator, Root, RootCell, SharedRoot};
pub use heap::{CycleCause, CycleReport, Heap, HeapBuilder, SizeClassStats, Stats};
pub use heap::{NurseryObstacle, ParseSizeError, parse_size};
pub use host::{External, ExternalBytes, ExternalSize, RootKey, RootSet, ThreadBound};
pub use parcel::{DynTransfer, Parcel, ParcelCatalog, ParcelError, ParcelErrorKind};
pub use parcel::{ParcelNames, Transfer};
pub use pointer::{ByteSymbol, DynTrace, Gc, Symbol, ThinDyn, ThinSlice, ThinStr};
pub use pointer::{Pack, Packed};
#[doc = include_str!("pointer/pack.md")]
pub use spangc_derive::Pack;
#[doc = include_str!("trace/derive.md")]
pub use spangc_derive::Trace;
#[doc = include_str!("parcel/derive.md")]
pub use spangc_derive::Transfer;
pub use trace::{Rebind, Share, Trace, Tracer};
pub use weak::{FinalizationQueue, Interner, Weak, WeakMap};
