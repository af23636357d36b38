//! A mutator: its cache, its roots, and its share of the collector's work.

mod allocation;
mod assist;
mod barrier;
mod safepoint;
#[cfg(feature = "testing")]
mod stepping;

use crate::allocator::cache::Cache;
use crate::allocator::ledger::Refusal;
use crate::cycle::world::{Mode, Poll};
use crate::cycle::{Collector, MutatorRoots};
use crate::heap::Heap;
use crate::marker::roots::{RootTable, TableId};
use crate::marker::stamp::CycleId;
use crate::marker::tracer::Tracer;
use crate::sync::unpoisoned;
use std::cell::{Cell, RefCell, UnsafeCell};
use std::sync::Arc;

/// One thread's way into a heap at a time. Apart from [`enter`](Self::enter), its methods are for
/// use inside that call.
#[repr(C)]
pub struct Mutator {
    // What the fast paths read comes first.
    poll: Arc<Poll>,
    barriers: Cell<bool>,
    cycle: Cell<CycleId>,
    table: TableId,
    shared_table: TableId,
    roots: Arc<MutatorRoots>,
    cache: Cache,
    /// Holds what the barriers have shaded.
    tracer: RefCell<Tracer>,
    /// Why the last small allocation to fail did.
    refusal: Cell<Refusal>,
    /// An allocation has run into the limit since the last safepoint.
    refused: Cell<bool>,
    /// Safepoints passed since then, or since the heap was found exhausted.
    exhausted_safepoints: Cell<u64>,
    heap: Heap,
}

// SAFETY: while it is not entered it holds no span and no work, and its tracer is not walking.
// While it is, `enter` has it borrowed on one thread.
unsafe impl Send for Mutator {}

impl Mutator {
    /// A new mutator of `heap`.
    pub fn new(heap: &Heap) -> Box<Self> {
        let collector = heap.collector();
        let table = RootTable::new(&collector.alarm);
        let (id, roots) = (table.id(), Arc::new(MutatorRoots(UnsafeCell::new(table))));
        unpoisoned(collector.mutator_roots.lock()).insert(id, roots.clone());
        Box::new(Self {
            poll: Arc::default(),
            barriers: Cell::new(false),
            cycle: Cell::default(),
            table: id,
            shared_table: unpoisoned(collector.shared_roots.lock()).id(),
            roots,
            cache: Cache::default(),
            tracer: RefCell::new(Tracer::new(&collector.marking)),
            refusal: Cell::new(Refusal::Os),
            refused: Cell::new(false),
            exhausted_safepoints: Cell::new(0),
            heap: heap.clone(),
        })
    }

    #[inline]
    fn collector(&self) -> &Collector {
        self.heap.collector()
    }

    /// Hands over what the barriers have shaded, and goes on in `mode`.
    fn adopt(&self, mode: Mode) {
        let mut tracer = self.tracer.borrow_mut();
        tracer.flush();
        tracer.set_cycle(mode.cycle);
        self.barriers.set(mode.barriers);
        self.cycle.set(mode.cycle);
        if mode.epoch != self.cache.epoch() {
            self.cache.flush(&self.collector().allocator, mode.epoch);
        }
    }

    /// Says whether it had to wait for a stopped world.
    fn step_in(&self) -> bool {
        let (mode, waited) = self.collector().world.step_in(&self.poll);
        self.adopt(mode);
        waited
    }

    fn step_out(&self) {
        self.tracer.borrow_mut().flush();
        self.cache
            .flush(&self.collector().allocator, self.cache.epoch());
        self.collector().world.step_out(&self.poll);
    }

    /// Runs `work` while this mutator holds nobody up. Only for a safepoint.
    fn stepped_out<R>(&self, work: impl FnOnce() -> R) -> R {
        self.step_out();
        let _back = OnDrop(|| _ = self.step_in());
        work()
    }
}

impl Drop for Mutator {
    fn drop(&mut self) {
        let collector = self.collector();
        unpoisoned(collector.mutator_roots.lock()).remove(&self.table);
        collector.alarm.touch();
    }
}

/// Calls a function when dropped, on unwind too.
struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}
