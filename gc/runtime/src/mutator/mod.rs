//! A mutator: the fast paths of allocation, the barriers, and the safepoints.
//!
//! This is all that the API's types ask of the engine. Each call is right in every mode: between
//! cycles, with a nursery, and while a cycle marks. Where a write has to agree with the way in which
//! its place is traced, both are in one file.
//!
//! It does not know which phase a cycle is in. Its slow paths leave that to its parts in `cycle`.

mod allocation;
mod barrier;
mod cells;
mod pieces;
mod remembering;
mod roots;
mod safepoint;
mod showing;
#[cfg(feature = "testing")]
mod stepping;
mod thread_claim;
mod value;
mod weak;

pub use pieces::Pieces;
pub use thread_claim::is_in_context;
pub use value::Value;
pub use weak::{Settling, WeakHolder, WeakState, WeakStep, WeakTarget};

use crate::allocator::Allocator;
use crate::allocator::ledger::Refusal;
use crate::cycle::assists::Assists;
use crate::cycle::collector::Collector;
use crate::cycle::limit::Limit;
use crate::cycle::participant::Participant;
use crate::cycle::young::Nursery;
use crate::heap::Heap;
use crate::marker::roots::TableId;
use std::any::TypeId;
use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

/// One thread's way into a heap at a time. Apart from [`enter`](Self::enter), its methods are for
/// use inside that call.
#[repr(C)]
pub struct Mutator {
    // What the fast paths read comes first.
    part: Participant,
    shared_table: TableId,
    nursery: Nursery,
    assists: Assists,
    limit: Limit,
    /// Why the last small allocation to fail did.
    refusal: Cell<Refusal>,
    /// The types of stamped contents that have been seen to hold a pointer.
    pointer_holders: RefCell<BTreeSet<TypeId>>,
    /// Last, since it may tear the heap down.
    heap: Heap,
}

// SAFETY: while it is not entered it holds no span, no work and no epoch handle, and what it remembers is its own
// objects, which are `Send`. While it is, `enter` has it borrowed on one thread.
unsafe impl Send for Mutator {}

impl Mutator {
    /// A new mutator of `heap`.
    pub fn new(heap: &Heap) -> Box<Self> {
        let collector = heap.collector();
        let part = Participant::new(
            &collector.world,
            &collector.allocator,
            &collector.marker,
            &collector.roots,
        );
        Box::new(Self {
            shared_table: collector.roots.shared().id(),
            part,
            nursery: Nursery::new(collector),
            assists: Assists::new(collector),
            limit: Limit::new(collector),
            refusal: Cell::new(Refusal::Os),
            pointer_holders: RefCell::default(),
            heap: heap.clone(),
        })
    }

    #[inline]
    fn collector(&self) -> &Collector {
        self.heap.collector()
    }

    #[inline]
    fn allocator(&self) -> &Allocator {
        &self.collector().allocator
    }
}

impl Drop for Mutator {
    fn drop(&mut self) {
        self.nursery.end_parked(&self.part);
    }
}
