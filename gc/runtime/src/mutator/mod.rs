//! A mutator: the fast paths of allocation, the barriers, and the safepoints.
//!
//! This is all that the API's types ask of the engine. Each call is right in every mode: between
//! cycles, with a nursery, and while a cycle marks. Where a write has to agree with the way in which
//! its place is traced, both are in one file.
//!
//! It does not know which phase a cycle is in. Its slow paths leave that to its parts in `cycle`.
//!
//! | Types | To change one | To trace one | File |
//! |---|---|---|---|
//! | `GcCell`, `AtomicGc` | `write_cell`, `write_atomic` | `cell`, `cells` | `cells.rs` |
//! | `GcRefCell`, `GcOnceCell`, `GcMutex`, `Stack` | `before_writing`, `after_locking`, and what they return | `stamped` | `guards.rs` |
//! | `GcVec`, `GcMap` | `write_item`, `before_removing`, `before_moving` | `pieces` | `pieces.rs` |
//! | `Weak`, `WeakMap`, `Interner`, `FinalizationQueue` | `admit` to put in; `upgrade`, `reuse`, `hand_out` to take out | `weak_holder`, and then each `WeakStep` that the holder asks for | `weak/` |

mod allocation;
mod barrier;
mod cells;
mod guards;
mod outside;
mod owned;
mod pieces;
mod remembering;
mod roots;
mod safepoint;
mod sharing;
#[cfg(feature = "testing")]
mod stepping;
mod thread_claim;
mod value;
mod weak;

pub use guards::LockedWrites;
pub use pieces::Pieces;
pub use thread_claim::is_in_context;
pub use value::Value;
pub use weak::{Admission, Recent, Settling, WeakHolder, WeakState, WeakStep, WeakTarget};

use crate::allocator::Allocator;
use crate::allocator::ledger::Refusal;
use crate::cycle::assists::Assists;
use crate::cycle::away::{Away, HasParked};
use crate::cycle::collector::Collector;
use crate::cycle::limit::Limit;
use crate::cycle::participant::Participant;
use crate::cycle::rounds::Rounds;
use crate::heap::Heap;
use crate::marker::roots::TableId;
use crate::nursery::types::KnownTypes;
use std::cell::{Cell, RefCell};

/// One thread's way into a heap at a time. Apart from [`enter`](Self::enter), its methods are for
/// use inside that call.
#[repr(C)]
pub struct Mutator {
    // What the fast paths read comes first.
    part: Participant,
    shared_table: TableId,
    /// The address of the function that describes the type which it has last shared or opened.
    last_exposed: Cell<usize>,
    /// The change in what objects own that the heap has not been told of.
    untold: Cell<isize>,
    rounds: Rounds,
    has_parked: HasParked,
    assists: Assists,
    limit: Limit,
    /// Why the last small allocation to fail did.
    refusal: Cell<Refusal>,
    types: RefCell<KnownTypes>,
    /// Last, since it may tear the heap down.
    heap: Heap,
}

// SAFETY: while it is not entered it holds no work and no epoch handle, and its spans are parked under a
// lock. While it is, `enter` has it borrowed on one thread.
unsafe impl Send for Mutator {}

impl Mutator {
    /// A new mutator of `heap`.
    pub fn new(heap: &Heap) -> Box<Self> {
        let collector = heap.collector();
        let Collector {
            world,
            allocator,
            marker,
            roots,
            ..
        } = &**collector;
        // In this order the large part is written in its box, and not copied there.
        let (rounds, place) = (Rounds::new(collector), Box::new_uninit());
        let mutator = Self {
            shared_table: roots.shared().id(),
            last_exposed: Cell::new(0),
            rounds,
            untold: Cell::new(allocator.ledger.take_untold()),
            has_parked: HasParked::default(),
            assists: Assists::new(collector),
            limit: Limit::new(collector),
            refusal: Cell::new(Refusal::Os),
            types: RefCell::default(),
            heap: heap.clone(),
            part: Participant::new(world, allocator, marker, roots),
        };
        Box::write(place, mutator)
    }

    #[inline]
    fn collector(&self) -> &Collector {
        self.heap.collector()
    }

    #[inline]
    fn allocator(&self) -> &Allocator {
        &self.collector().allocator
    }

    #[inline]
    fn away(&self) -> Away<'_> {
        Away {
            collector: self.collector(),
            part: &self.part,
            rounds: &self.rounds,
            has_parked: &self.has_parked,
        }
    }
}

impl Drop for Mutator {
    fn drop(&mut self) {
        self.ledger().leave_untold(self.untold.get());
        self.away().retire();
    }
}
