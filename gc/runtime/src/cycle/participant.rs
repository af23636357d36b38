//! One mutator's side of the handshake: the mode that it is in, and what it hands over when that
//! changes.

use super::poll::{Poll, Request};
use super::world::{Mode, World};
use crate::allocator::Allocator;
use crate::allocator::cache::Cache;
use crate::coverage::{Event, hit};
use crate::marker::Marker;
use crate::marker::root_tables::{RootTables, TableKey};
use crate::marker::roots::{Owner, RootTable};
use crate::marker::stamp::{CycleId, Period};
use crate::marker::tracer::Tracer;
use crate::user_code::Caller;
use std::alloc::{Layout, handle_alloc_error};
use std::cell::{Cell, RefCell, RefMut};
use std::ops::Add;
use std::sync::Arc;
use std::time::Duration;

/// What a write of a pointer has to do beside storing it. Each is on for more writes than the one before.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Barrier {
    Off,
    /// Keep the remembered set whole, for the nursery.
    Remembering,
    /// The same, and a write that takes a pointer out of a place may let the nursery forget it.
    Forgetting,
    /// Only turn the barrier off, which tells that the mutator may have let go of something.
    Watching,
    /// Keep the snapshot whole, for the marker. These are "the barriers" of a cycle.
    Marking,
}

/// Apart from `step_in`, its methods are for a mutator that is running.
#[repr(C)]
pub(crate) struct Participant {
    // What the fast paths read comes first.
    owner: Owner,
    poll: Arc<Poll>,
    barrier: Cell<Barrier>,
    /// It has made or opened a shared root.
    shares: Cell<bool>,
    cycle: Cell<CycleId>,
    /// What the barrier is for, if it is on.
    period: Cell<Period>,
    roots: Arc<RootTable>,
    cache: Cache,
    /// The count of cycles in the mode that it has last adopted.
    cycles: Cell<u64>,
    /// Holds what the barriers have shaded.
    tracer: RefCell<Tracer>,
    /// Names it, and its root table, among those of the heap.
    key: TableKey,
    world: Arc<World>,
    allocator: Arc<Allocator>,
    marker: Arc<Marker>,
    tables: Arc<RootTables>,
}

impl Participant {
    #[inline(always)]
    pub fn new(
        world: &Arc<World>,
        allocator: &Arc<Allocator>,
        marker: &Arc<Marker>,
        tables: &Arc<RootTables>,
    ) -> Self {
        let tracer = Tracer::for_mutator(marker)
            .unwrap_or_else(|_| handle_alloc_error(Layout::new::<Tracer>()));
        let (key, roots) = tables.add();
        Self {
            owner: Owner::new(roots.id()),
            poll: Arc::default(),
            barrier: Cell::new(Barrier::Off),
            shares: Cell::new(false),
            cycle: Cell::default(),
            cycles: Cell::default(),
            period: Cell::default(),
            roots,
            tracer: RefCell::new(tracer),
            key,
            world: world.clone(),
            allocator: allocator.clone(),
            marker: marker.clone(),
            tables: tables.clone(),
            cache: Cache::default(),
        }
    }

    #[inline(always)]
    pub fn poll(&self) -> &Poll {
        &self.poll
    }

    #[inline(always)]
    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    /// For a mutator that has no nursery.
    pub fn empty_cache(&self) {
        assert!(!self.has_nursery(), "the cache has young spans");
        self.cache.flush(&self.allocator, self.cache.epoch());
    }

    /// Its own root table, which is ready for its cycle.
    #[inline(always)]
    pub fn roots(&self) -> &Arc<RootTable> {
        &self.roots
    }

    #[inline(always)]
    pub fn owner(&self) -> &Owner {
        &self.owner
    }

    pub(super) fn key(&self) -> TableKey {
        self.key
    }

    #[inline(always)]
    pub(super) fn tracer(&self) -> RefMut<'_, Tracer> {
        self.tracer.borrow_mut()
    }
}

/// The mode.
impl Participant {
    /// Whether its barriers are on. While they are off, no marker can reach what it writes.
    #[inline(always)]
    pub fn is_marking(&self) -> bool {
        self.barrier.get() == Barrier::Marking
    }

    #[inline(always)]
    pub fn has_nursery(&self) -> bool {
        matches!(
            self.barrier.get(),
            Barrier::Remembering | Barrier::Forgetting
        )
    }

    /// Whether a write that may only take a pointer away has a barrier.
    #[inline(always)]
    pub fn minds_removals(&self) -> bool {
        self.barrier.get() as u8 >= Barrier::Watching as u8
    }

    /// Whether any write has a barrier.
    #[inline(always)]
    pub fn has_barrier(&self) -> bool {
        self.barrier.get() != Barrier::Off
    }

    /// Whether a write has a barrier, if it `stores_pointer` or `erases_pointer`. The first test is the same
    /// with a nursery as without, and usually settles it for a number.
    #[inline(always)]
    pub fn has_barrier_for(&self, stores_pointer: bool, erases_pointer: impl Fn() -> bool) -> bool {
        self.barrier.get() as u8 > u8::from(!stores_pointer)
            && (stores_pointer || self.minds_removals() || erases_pointer())
    }

    #[inline(always)]
    pub fn period(&self) -> Period {
        self.period.get()
    }

    /// The last cycle that it has joined.
    #[inline(always)]
    pub fn cycle(&self) -> CycleId {
        self.cycle.get()
    }

    #[inline(always)]
    pub fn is_sharer(&self) -> bool {
        self.shares.get()
    }

    /// Between cycles: has writes remembered, for this round of its nursery.
    pub(super) fn begin_remembering(&self, round: Period) {
        self.owner.renew_pass();
        self.period.set(round);
        self.barrier.set(Barrier::Remembering);
    }

    /// For the rest of the round, has the writes that erase a pointer run their barrier too.
    pub fn begin_forgetting(&self) {
        if self.has_nursery() {
            self.barrier.set(Barrier::Forgetting);
        }
    }

    /// Between cycles, with no nursery: has `is_watching` hold until the next write that could take a
    /// pointer away, or until it steps out.
    pub(super) fn begin_watching(&self) {
        assert!(!self.has_barrier(), "that would lose a barrier");
        self.owner.renew_pass();
        self.period.set(Period::NEVER);
        self.barrier.set(Barrier::Watching);
    }

    pub(super) fn is_watching(&self) -> bool {
        self.barrier.get() == Barrier::Watching
    }

    /// Comes with every such write. True if there is no more to its barrier.
    #[inline]
    pub fn stop_watching(&self) -> bool {
        let was_watching = self.is_watching();
        if was_watching {
            self.barrier.set(Barrier::Off);
        }
        was_watching
    }

    pub(super) fn stop_remembering(&self) {
        self.barrier.set(Barrier::Off);
    }

    /// Hands over what the barriers have shaded, and goes on in `mode`. If that has a new cycle,
    /// `make_roots_ready` must follow.
    fn adopt(&self, mode: Mode) {
        let mut tracer = self.tracer();
        tracer.flush();
        tracer.set_cycle(mode.cycle);
        if self.has_nursery() {
            let is_same = mode.cycles == self.cycles.get() && mode.epoch == self.cache.epoch();
            return assert!(is_same, "a nursery has lasted into a cycle");
        }
        if mode.cycles != self.cycles.get() || mode.barriers && !self.is_marking() {
            self.owner.renew_pass();
        }
        (self.barrier).set(if mode.barriers {
            Barrier::Marking
        } else {
            Barrier::Off
        });
        self.owner.set_marking(mode.barriers);
        self.period.set(Period::of_cycle(mode.cycle));
        self.cycle.set(mode.cycle);
        self.cycles.set(mode.cycles);
        if mode.epoch != self.cache.epoch() {
            self.cache.flush(&self.allocator, mode.epoch);
        }
    }

    /// Apart from `adopt`, since that runs under the world's lock.
    fn make_roots_ready(&self) {
        // SAFETY: no later cycle can begin to mark before this mutator has adopted it, and nobody
        // else inserts in this table.
        drop(unsafe { self.roots.make_ready(self.cycle()) });
    }
}

/// The handshake.
impl Participant {
    /// False if no handshake was asked for.
    pub(super) fn answer(&self) -> bool {
        let asked = self.poll.has(Request::Handshake);
        if asked {
            (self.world).answer(&self.poll, Request::Handshake, |mode| self.adopt(mode));
        }
        asked
    }

    /// Joins the cycle that is starting. Its nursery has ended.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    pub(super) unsafe fn join(&self) {
        hit(Event::JoinedWhileRunning);
        (self.world).answer(&self.poll, Request::Join, |mode| self.adopt(mode));
        self.make_roots_ready();
    }

    /// Comes before its first use of the shared root table. That may turn its barriers on, and
    /// `end_nursery` then comes first.
    pub fn begin_sharing(&self, end_nursery: impl FnOnce()) {
        self.shares.set(true);
        (self.world).begin_sharing(self.marker.pool(), &self.poll, |mode| {
            end_nursery();
            self.adopt(mode);
        });
        self.make_roots_ready();
    }

    /// Starts running, and says how long it had to wait, if at all. `resume` comes before the
    /// mode changes, and is told whether a cycle has begun meanwhile.
    pub(super) fn step_in(&self, resume: impl FnOnce(bool)) -> Option<Duration> {
        let for_marker = self.tracer().await_company();
        let (mode, for_stop) = self.world.step_in(&self.poll, self.is_sharer());
        let is_new_cycle = mode.cycles != self.cycles.get();
        resume(is_new_cycle);
        self.adopt(mode);
        if is_new_cycle {
            self.make_roots_ready();
        }
        // SAFETY: a mutator that has stepped in is borrowed on this thread until it steps out.
        unsafe { self.owner.begin_running() };
        for_marker.into_iter().chain(for_stop).reduce(Add::add)
    }

    /// Hands over all that it holds, and stops running. `park` sees to its spans.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    pub(super) unsafe fn step_out(&self, park: impl FnOnce()) {
        Owner::stop_running();
        self.tracer().flush();
        park();
        self.world.step_out(&self.poll);
    }

    /// For a mutator that is stepped out for good.
    pub(super) fn remove_roots(&self) {
        self.tables.remove(self.key, Caller::of_drop());
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::garbage_signal::GarbageSignal;

    #[test]
    fn a_cycle_is_new_although_its_id_has_come_round_again() {
        let (world, signal) = (Arc::<World>::default(), GarbageSignal::new(|| ()));
        let (allocator, marker) = (
            Arc::new(Allocator::new()),
            Arc::new(Marker::new(true, false)),
        );
        let tables = Arc::new(RootTables::new(Arc::new(signal), false));
        let part = Participant::new(&world, &allocator, &marker, &tables);
        for (cycles, is_new) in [(0, false), ((1 << 30) - 1, true), (0, false)] {
            world.lock().mode.cycles += cycles;
            part.step_in(|is_new_cycle| assert_eq!(is_new_cycle, is_new));
            // SAFETY: it has handed out no pointer.
            unsafe { part.step_out(|| ()) };
        }
    }
}
