//! The tracer: one marker's stack of grey objects.
//!
//! An object is marked when it is found, and traced later, so nothing recurses.

mod drain;
mod marks;
mod work_item;

pub use marks::{is_marked, is_marked_itself, track_tiny};
pub use work_item::{ObjectType, Words, WorkFn, WorkItem};

use super::stamp::{CycleId, Stamp};
use super::stripes::{StripeGuard, Stripes};
use super::waiters::Waiters;
use super::work_pool::{STAGES, Stage, WorkPool};
use crate::address::Address;
use crate::allocator::arena::{Arena, NewlyMarked};
use crate::coverage::{Event, hit};
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::{mem, ptr};

/// Items that a stack holds before it shares the older half.
const STACK_ITEMS: usize = 1024;
/// Items of a long slice or table that are traced in one step.
pub const PIECE: usize = 256;

/// A pointer that a walk has come across.
pub(crate) struct Found {
    pub address: Address,
    pub words: Words,
    pub object_type: &'static ObjectType,
}

/// What a walk has learnt of one object.
#[derive(Default)]
pub(crate) struct Findings {
    pub strong: Vec<Found>,
    pub weak: Vec<Address>,
    pub outside_bytes: usize,
}

/// What all of a heap's markers share. The counters are Relaxed: they steer the pacer, and the
/// handshakes that end marking make them exact.
#[derive(Default)]
pub(crate) struct Marking {
    pub pool: WorkPool<Vec<WorkItem>>,
    pub waiters: Waiters<WorkItem>,
    pub stripes: Stripes,
    /// Written while the world is stopped, and read after taking a packet.
    pub cycle: std::sync::Mutex<CycleId>,
    pub marked_bytes: AtomicUsize,
    /// Objects traced, plus the items of their slices.
    pub work: AtomicU64,
    pub trace_panics: AtomicU64,
    tracers: AtomicUsize,
}

impl Marking {
    /// Gives the cycle up, because a `trace` has panicked.
    #[cold]
    pub fn abandon_after(&self, panic: Box<dyn Any + Send>) {
        self.pool.abandon();
        self.trace_panics.fetch_add(1, Relaxed);
        crate::user_code::discard(panic);
    }
}

/// Marks the objects that it is shown, or, in a walk, only notes them.
pub struct Tracer {
    stack: Vec<WorkItem>,
    walk: Option<Box<Findings>>,
    marked_bytes: usize,
    work: u64,
    cycle: CycleId,
    shelf: usize,
    deferred: [Vec<WorkItem>; STAGES.len()],
    shared: Arc<Marking>,
}

impl Tracer {
    pub(crate) fn new(shared: &Arc<Marking>) -> Self {
        let (stack, walk, marked_bytes, work, cycle, deferred) = Default::default();
        let shelf = shared.tracers.fetch_add(1, Relaxed) % 64;
        Self {
            stack,
            walk,
            marked_bytes,
            work,
            cycle,
            shelf,
            deferred,
            shared: shared.clone(),
        }
    }

    /// A tracer that ignores marks and stamps, for use while the world is stopped.
    pub(crate) fn for_walk(shared: &Arc<Marking>) -> Self {
        Self {
            walk: Some(Box::default()),
            ..Self::new(shared)
        }
    }

    pub(crate) fn findings(&mut self) -> &mut Findings {
        self.walk.as_mut().expect("a tracer made for a walk")
    }

    pub(crate) fn set_cycle(&mut self, cycle: CycleId) {
        self.cycle = cycle;
    }

    /// Whether this is a walk, in which each object shows all of itself at once and changes nothing.
    #[inline]
    pub fn is_walking(&self) -> bool {
        self.walk.is_some()
    }

    /// Shades an object.
    ///
    /// # Safety
    ///
    /// An object of this heap starts at `address`, and `words` is what `object_type`'s functions
    /// take for it. `tiny` is true if it is smaller than a granule.
    #[inline(always)]
    pub unsafe fn visit(
        &mut self,
        address: Address,
        words: Words,
        object_type: &'static ObjectType,
        tiny: bool,
    ) {
        if self.is_walking() {
            return self.note(address, words[0], words[1], object_type);
        }
        // SAFETY: the object keeps its arena mapped.
        let arena = unsafe { Arena::of(address) };
        if tiny && let Some((byte, bit)) = arena.span_of(address).tiny_mark(address) {
            // Relaxed: read only after a handshake.
            byte.fetch_or(bit, Relaxed);
        }
        match arena.mark(address) {
            None => return,
            Some(NewlyMarked::Ordinary(bytes)) => self.marked_bytes += bytes,
            Some(NewlyMarked::Special) => self.marked_special(arena, address),
        }
        if object_type.scan {
            self.push(WorkItem {
                words,
                run: object_type.trace,
            });
        }
    }

    #[cold]
    #[inline(never)]
    fn note(&mut self, address: Address, a: *const (), b: *const (), of: &'static ObjectType) {
        self.findings().strong.push(Found {
            address,
            words: [a, b],
            object_type: of,
        });
    }

    #[inline(never)]
    fn marked_special(&mut self, arena: &Arena, object: Address) {
        self.marked_bytes += arena.span_of(object).slot_size();
        if arena.is_watched(object) {
            // The stack may grow past its size here, since sharing would take another lock.
            self.shared
                .waiters
                .shard(object.slot())
                .wake(object.slot(), |item| {
                    hit(Event::EphemeronWoken);
                    self.stack.push(item);
                });
        }
    }

    /// Tells a walk of a pointer that does not keep its target alive.
    pub fn note_weak(&mut self, target: Address) {
        self.walk.iter_mut().for_each(|walk| walk.weak.push(target));
    }

    /// Tells a walk of memory that the object owns outside its slot.
    #[inline]
    pub fn note_outside(&mut self, bytes: usize) {
        self.walk
            .iter_mut()
            .for_each(|walk| walk.outside_bytes += bytes);
    }

    /// Counts the items of a collection toward the work done.
    #[inline]
    pub fn count_work(&mut self, items: usize) {
        self.work += items as u64;
    }

    /// Queues work. Not for a walk.
    #[inline(always)]
    pub fn push(&mut self, item: WorkItem) {
        if self.stack.len() == self.stack.capacity() {
            return self.push_when_full(item.words[0], item.words[1], item.run);
        }
        self.stack.push(item);
    }

    #[cold]
    #[inline(never)]
    fn push_when_full(&mut self, a: *const (), b: *const (), run: WorkFn) {
        if self.stack.len() >= STACK_ITEMS {
            self.share_older_half();
        }
        self.stack.push(WorkItem { words: [a, b], run });
    }

    fn share_older_half(&mut self) {
        let half = self.stack.drain(..self.stack.len() / 2).collect();
        self.shared.pool.publish(self.shelf, half);
    }

    /// Queues work for a later stage. Only a running work item may, and not in a walk.
    pub fn defer(&mut self, stage: Stage, item: WorkItem) {
        let packet = &mut self.deferred[stage as usize];
        packet.push(item);
        if packet.len() == STACK_ITEMS / 2 {
            self.shared.pool.defer(stage, mem::take(packet));
        }
    }

    /// Has `item` run when `key` is marked. False, and nothing queued, if it is marked already.
    ///
    /// # Safety
    ///
    /// An object of this heap starts at `key`.
    pub unsafe fn wait_for(&mut self, key: Address, item: WorkItem) -> bool {
        // SAFETY: the object keeps its arena mapped.
        let arena = unsafe { Arena::of(key) };
        if arena.is_marked(key) {
            return false;
        }
        // Whoever marks the key after the second look finds the page watched, and then the item.
        let mut shard = self.shared.waiters.shard(key.slot());
        arena.watch(key);
        let waits = !arena.is_marked(key);
        if waits {
            shard.add(key.slot(), item);
        }
        waits
    }

    /// Calls `trace`, unless somebody has done so under this stamp in this cycle.
    #[inline]
    pub fn stamped(&mut self, stamp: &Stamp, trace: impl FnOnce(&mut Self)) {
        let claim = if self.is_walking() {
            None
        } else {
            stamp.try_claim(self.cycle)
        };
        if claim.is_some() || self.is_walking() {
            trace(self);
        }
    }

    /// Calls `trace` while no mutator can write a wide cell in the stripe of `cell`.
    #[inline]
    pub fn striped(&mut self, cell: Address, trace: impl FnOnce(&mut Self)) {
        // SAFETY: `self.shared` is never replaced, and `trace` cannot move or drop `self` for lack
        // of another tracer to put in its place.
        let stripes = unsafe { &*ptr::from_ref(&self.shared.stripes) };
        let _guard: StripeGuard<'_> = stripes.lock(cell);
        trace(self);
    }

    /// Runs user code. If it panics we cannot know what it would have shown us.
    #[inline(always)]
    pub(crate) fn guarded(&mut self, trace: impl FnOnce(&mut Self)) {
        if let Err(payload) = catch_unwind(AssertUnwindSafe(|| trace(self))) {
            self.shared.abandon_after(payload);
        }
    }

    /// Whether a barrier has gathered enough grey objects to be worth sharing.
    #[inline]
    pub(crate) fn has_backlog(&self) -> bool {
        self.stack.len() >= STACK_ITEMS / 4
    }

    /// Hands over everything that this tracer holds or has counted.
    pub(crate) fn flush(&mut self) {
        if !self.stack.is_empty() {
            self.shared
                .pool
                .publish(self.shelf, self.stack.drain(..).collect());
        }
        for (stage, packet) in STAGES.into_iter().zip(&mut self.deferred) {
            if !packet.is_empty() {
                self.shared.pool.defer(stage, mem::take(packet));
            }
        }
        if self.marked_bytes != 0 || self.work != 0 {
            self.shared
                .marked_bytes
                .fetch_add(mem::take(&mut self.marked_bytes), Relaxed);
            self.shared
                .work
                .fetch_add(mem::take(&mut self.work), Relaxed);
        }
    }
}
