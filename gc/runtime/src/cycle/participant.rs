//! One mutator's part in the cycle: its mode, and what it holds while it runs.

use super::Collector;
use super::phases::Phase;
use super::world::{Mode, Poll, Request};
use super::young::Nursery;
use crate::allocator::cache::Cache;
use crate::coverage::{Event, hit};
use crate::marker::root_tables::TableKey;
use crate::marker::roots::RootTable;
use crate::marker::stamp::{CycleId, Period};
use crate::marker::tracer::Tracer;
use crate::nursery::Ending;
use crate::nursery::arenas::ArenaMap;
use crate::nursery::remembered::Remembered;
use crate::policy::limit::LimitWatch;
use crate::sync::OnDrop;
use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::time::Duration;

/// What a write of a pointer has to do beside storing it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Barrier {
    Off,
    /// Keep the snapshot whole, for the marker. These are "the barriers" of a cycle.
    Marking,
    /// Keep the remembered set whole, for the nursery.
    Remembering,
}

/// Apart from `step_in`, its methods are for a mutator that is running.
#[repr(C)]
pub(crate) struct Participant {
    // What the fast paths read comes first.
    pub(super) poll: Arc<Poll>,
    pub(super) barrier: Cell<Barrier>,
    /// It has made or opened a shared root.
    pub(super) shares: Cell<bool>,
    cycle: Cell<CycleId>,
    /// What the barrier is for, if it is on.
    pub(super) period: Cell<Period>,
    roots: Arc<RootTable>,
    pub(super) cache: Cache,
    /// Empty unless it has a nursery.
    pub(super) arenas: ArenaMap,
    pub(super) nursery: Nursery,
    /// Holds what the barriers have shaded.
    pub(super) tracer: RefCell<Tracer>,
    pub(super) collector: Arc<Collector>,
    /// Names it, and its root table, among those of the heap.
    pub(super) key: TableKey,
    pub(super) limit_watch: Cell<LimitWatch>,
    /// Bytes of spans with destructors that its allocation has made due for its next safepoint.
    pub(super) sweeping_owed: Cell<usize>,
    /// Delays that were too short to sleep for.
    pub(super) delay_owed: Cell<Duration>,
    /// The last cycle in which an upgrade has waited for marking.
    pub(super) waited_to_upgrade: Cell<Option<CycleId>>,
}

impl Participant {
    pub fn new(collector: &Arc<Collector>) -> Self {
        let (key, roots) = collector.marker.roots().add();
        Self {
            poll: Arc::default(),
            barrier: Cell::new(Barrier::Off),
            shares: Cell::new(false),
            cycle: Cell::default(),
            period: Cell::default(),
            roots,
            cache: Cache::default(),
            arenas: ArenaMap::default(),
            nursery: Nursery::default(),
            tracer: RefCell::new(Tracer::new(&collector.marker)),
            collector: collector.clone(),
            key,
            limit_watch: Cell::default(),
            sweeping_owed: Cell::default(),
            delay_owed: Cell::default(),
            waited_to_upgrade: Cell::default(),
        }
    }

    #[inline(always)]
    pub fn collector(&self) -> &Collector {
        &self.collector
    }

    #[inline(always)]
    pub fn poll(&self) -> &Poll {
        &self.poll
    }

    #[inline(always)]
    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    /// Its own root table, which is ready for its cycle.
    #[inline(always)]
    pub fn roots(&self) -> &Arc<RootTable> {
        &self.roots
    }

    /// Whether its barriers are on. While they are off, no marker can reach what it writes.
    #[inline(always)]
    pub fn is_marking(&self) -> bool {
        self.barrier.get() == Barrier::Marking
    }

    #[inline(always)]
    pub fn has_nursery(&self) -> bool {
        self.barrier.get() == Barrier::Remembering
    }

    /// Whether either holds.
    #[inline(always)]
    pub fn has_barrier(&self) -> bool {
        self.barrier.get() != Barrier::Off
    }

    #[inline(always)]
    pub fn period(&self) -> Period {
        self.period.get()
    }

    #[inline(always)]
    pub fn arenas(&self) -> &ArenaMap {
        &self.arenas
    }

    /// A hint, until it is checked under the world's lock.
    pub(super) fn is_between_cycles(&self) -> bool {
        self.collector.world.phase() == Phase::Idle
    }

    /// Runs the nursery's barrier, if there is a nursery, and ends that if the barrier says so.
    #[inline(always)]
    pub fn remember(&self, barrier: impl FnOnce(&mut Remembered) -> Result<(), Ending>) {
        if self.has_nursery() {
            let result = self
                .nursery
                .remembered
                .borrow_mut()
                .as_deref_mut()
                .map(barrier);
            if let Some(Err(why)) = result {
                self.end_nursery(why);
            }
        }
    }

    /// The last cycle that it has joined.
    #[inline(always)]
    pub fn cycle(&self) -> CycleId {
        self.cycle.get()
    }

    /// Runs a barrier, with the tracer that keeps what it shades.
    #[inline(always)]
    pub fn shade(&self, trace: impl FnOnce(&mut Tracer)) {
        let mut tracer = self.tracer.borrow_mut();
        tracer.guarded(trace);
        if tracer.has_backlog() {
            tracer.flush();
            self.collector.recruit_markers();
        }
    }

    /// Comes before every use of the shared root table.
    #[inline]
    pub fn become_sharer(&self) {
        if !self.shares.get() {
            self.begin_sharing();
        }
    }

    #[cold]
    fn begin_sharing(&self) {
        let collector = self.collector();
        self.end_nursery(Ending::Shared);
        self.shares.set(true);
        (collector.world).begin_sharing(collector, &self.poll, |mode| self.adopt(mode));
        self.make_roots_ready();
    }

    /// Hands over what the barriers have shaded, and goes on in `mode`. If that has a new cycle,
    /// `make_roots_ready` must follow.
    fn adopt(&self, mode: Mode) {
        let mut tracer = self.tracer.borrow_mut();
        tracer.flush();
        tracer.set_cycle(mode.cycle);
        if self.has_nursery() {
            let is_same = mode.cycle == self.cycle() && mode.epoch == self.cache.epoch();
            return assert!(is_same, "a nursery has lasted into a cycle");
        }
        (self.barrier).set(if mode.barriers {
            Barrier::Marking
        } else {
            Barrier::Off
        });
        self.period.set(Period::of_cycle(mode.cycle));
        self.cycle.set(mode.cycle);
        if mode.epoch != self.cache.epoch() {
            self.cache.flush(&self.collector.allocator, mode.epoch);
        }
    }

    /// Apart from `adopt`, since that runs under the world's lock.
    fn make_roots_ready(&self) {
        // SAFETY: no later cycle can begin to mark before this mutator has adopted it, and nobody
        // else inserts in this table.
        drop(unsafe { self.roots.make_ready(self.cycle()) });
    }

    /// False if no handshake was asked for.
    pub(super) fn answer(&self) -> bool {
        let (asked, world) = (self.poll.has(Request::Handshake), &self.collector.world);
        if asked {
            world.answer(&self.poll, Request::Handshake, |mode| self.adopt(mode));
        }
        asked
    }

    /// Joins the cycle that is starting. False if it was not asked to.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    pub(super) unsafe fn join(&self) -> bool {
        let (asked, world) = (self.poll.has(Request::Join), &self.collector.world);
        if asked {
            hit(Event::JoinedWhileRunning);
            self.end_nursery(Ending::Joined);
            world.answer(&self.poll, Request::Join, |mode| self.adopt(mode));
            self.make_roots_ready();
        }
        asked
    }

    /// Says how long it had to wait for a stop, if at all.
    fn step_in(&self) -> Option<Duration> {
        let (mode, waited) = self.collector.world.step_in(&self.poll, self.shares.get());
        let is_new_cycle = mode.cycle != self.cycle();
        self.resume_nursery(is_new_cycle);
        self.adopt(mode);
        if is_new_cycle {
            self.make_roots_ready();
        }
        waited
    }

    fn step_out(&self) {
        self.tracer.borrow_mut().flush();
        self.empty_cache();
        self.park_nursery();
        self.collector.world.step_out(&self.poll);
    }

    pub fn empty_cache(&self) {
        (self.cache).flush(&self.collector.allocator, self.cache.epoch());
    }

    /// Runs `work` while this mutator holds nobody up.
    ///
    /// # Safety
    ///
    /// This is a safepoint, and `work` does not use this mutator.
    pub unsafe fn stepped_out<R>(&self, work: impl FnOnce() -> R) -> R {
        self.step_out();
        let _back = OnDrop(|| _ = self.step_in());
        work()
    }

    /// Starts running, after `new` or `leave`.
    pub fn enter(&self) {
        (self.step_in()).inspect(|&waited| self.collector.pauses.add(waited));
    }

    /// Stops running for who knows how long, and so leaves the heap in the care of others.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    pub unsafe fn leave(&self) {
        if self.has_nursery() {
            self.empty_cache();
            self.trim_nursery();
        }
        self.step_out();
        let collector = self.collector();
        let (jobs, watch) = (&collector.background.jobs, &collector.background.watch);
        jobs.retry_threads();
        if !jobs.is_unaided() {
            collector.hand_over();
        } else if collector.world.phase() != Phase::Idle {
            collector.world.ask_all_for_safepoints();
        }
        watch.signal().raise();
        watch.note_size(collector.ledger().size());
        watch.note_idle_bytes(collector.allocator.pages.idle_bytes());
    }
}

impl Drop for Participant {
    fn drop(&mut self) {
        self.drop_nursery();
        self.collector.marker.roots().remove(self.key);
    }
}
