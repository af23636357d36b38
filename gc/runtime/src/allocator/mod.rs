//! The allocator. A request goes down these steps until one can serve it:
//!
//! 1. The mutator's `cache` bumps a pointer through a *run* of free slots. The span class is a constant
//!    at the call, and the value is written with no zeroing. A type with a destructor also gets an entry
//!    in its span's table of destructors.
//! 2. The bitmap of the same `span` gives the next run.
//! 3. The mutator assists. Then it takes a swept span from the class's `central` list, or sweeps up to
//!    100 spans to find one with a free slot. All that span's free slots are added to the size at once.
//! 4. A new span comes from the mutator's 64 cached pages, or from the `page_heap`. An object of over 32
//!    KiB starts here.
//! 5. The OS maps a new `arena`, or a mapping of its own for an object that is too large for one.
//!
//! # For readers of Go's runtime
//!
//! | Go | spangc | Differs in that |
//! |---|---|---|
//! | P, `mcache` | `Mutator`, `Cache` | the cache is emptied or parked whenever the mutator steps out |
//! | `mspan` | `Span`, `Descriptor` | descriptors are a table in the arena's header, one per page |
//! | `allocBits`, `gcmarkBits` | `alloc_bits`, `mark_bits` | they have a bit per granule, so a mark is found from the address alone |
//! | `freeindex`, `allocCache` | `free_index`, `Holes` | they yield whole runs |
//! | `sweepgen` | `Sweepgen`, `SweepState` | |
//! | `mcentral`, `spanSet` | `Central`, `SpanSet` | a set is linked through the descriptors, so it never allocates |
//! | `mheap`, `pageAlloc` | `PageHeap`, `PageBitmap` | |
//! | tiny allocator | `Placement::Tiny` | a block is one granule, with one mark bit |
//! | `gcWork`, `gcController` | `Tracer`, `Pacer` | the pacer reads no clock |

pub(crate) mod arena;
pub(crate) mod cache;
pub(crate) mod central;
pub(crate) mod descriptor;
pub(crate) mod ledger;
pub(crate) mod page_bitmap;
pub(crate) mod page_heap;
mod shape;
mod shared;
pub(crate) mod size_class;
pub(crate) mod span;
pub(crate) mod span_set;
pub(crate) mod stack_pool;
pub(crate) mod sweepgen;
pub(crate) mod young;

pub(crate) use shape::SpanShape;
pub(crate) use shared::{Allocator, FreedSpans};
