//! The tracer: one marker's stack of grey objects.
//!
//! An object is marked when it is found, and traced later, so nothing recurses.

mod drain;
mod marks;
mod surveying;
mod work_item;
pub(crate) mod young;

pub use marks::{is_marked, is_marked_itself, track_tiny};
pub use work_item::{ObjectType, Words, WorkFn, WorkItem};

use super::packets::Taker;
use super::root_tables::RootTables;
use super::stage::{STAGES, Stage};
use super::stamp::{CycleId, Stamp};
use super::stripes::StripeGuard;
use super::waiters::Waited;
use super::walk::Survey;
use super::{MarkCounts, Marker};
use crate::address::Address;
use crate::allocator::arena::{Arena, NewlyMarked};
use crate::coverage::{Event, hit};
use crate::platform::{OutOfMemory, Scratch};
use crate::policy::marker::{
    BACKLOG_ITEMS, DEFERRED_ITEMS, FIRST_STACK_ITEMS, LARGE_BUFFER, MOST_KEPT_STACK_ITEMS, PIECE,
    STACK_ITEMS,
};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::{mem, ptr};
use young::Shown;

/// A pointer that a walk has come across.
#[derive(Clone, Copy)]
pub(crate) struct Found {
    pub address: Address,
    pub words: Words,
    pub object_type: &'static ObjectType,
}

/// What a walk has learnt of one object.
#[derive(Default)]
pub(crate) struct Findings {
    pub strong: Scratch<Found>,
    pub weak: Scratch<Address>,
    /// There was no memory to note a pointer, so the walk must give up.
    pub is_partial: bool,
    pub outside_bytes: usize,
    /// What takes these, if the walk builds a graph.
    pub survey: Option<Survey>,
    /// The objects that are new to the survey, in the order of their nodes.
    pub reached: Scratch<Found>,
}

impl Findings {
    /// Apart, so that a young collection, which passes by, need save no registers.
    #[inline(never)]
    fn note_strong(&mut self, address: Address, words: Words, object_type: &'static ObjectType) {
        let found = Found {
            address,
            words,
            object_type,
        };
        self.is_partial = self.is_partial || self.strong.push(found).is_err();
    }
}

/// What a tracer does with the objects that it is shown. All but the first are *walks*.
enum Purpose {
    Mark,
    Note(Box<Findings>),
    /// Promote those that are young.
    Promote,
    /// Only see whether any is.
    Look,
}

/// Marks the objects that it is shown, or, in a walk, only notes them.
pub struct Tracer {
    stack: Scratch<WorkItem>,
    purpose: Purpose,
    /// What it has seen, if it only looks.
    shown: Shown,
    /// What it has not yet handed over.
    counts: MarkCounts,
    cycle: CycleId,
    taker: Taker,
    /// Its stack has been refused more room since the last flush.
    is_starved: bool,
    /// The length past which the stack shares its older half.
    share_at: usize,
    deferred: [Scratch<WorkItem>; STAGES.len()],
    shared: Arc<Marker>,
}

impl Tracer {
    fn new(shared: &Arc<Marker>) -> Self {
        Self {
            stack: Scratch::new(),
            purpose: Purpose::Mark,
            shown: Shown::Nothing,
            counts: MarkCounts::default(),
            cycle: CycleId::default(),
            taker: Taker::default(),
            is_starved: false,
            share_at: STACK_ITEMS,
            deferred: Default::default(),
            shared: shared.clone(),
        }
    }

    pub(crate) fn for_marking(shared: &Arc<Marker>) -> Self {
        let mut tracer = Self::new(shared);
        // If this is refused, it asks again when it has work.
        _ = tracer.stack.reserve(FIRST_STACK_ITEMS);
        tracer
    }

    /// Gives up what ties it to this thread.
    pub(crate) fn leave_thread(&mut self) {
        self.taker = Taker::default();
    }

    /// A tracer that ignores marks and stamps, for use while the world is stopped.
    pub(crate) fn for_walk(shared: &Arc<Marker>) -> Self {
        Self {
            purpose: Purpose::Note(Box::default()),
            ..Self::new(shared)
        }
    }

    #[inline]
    pub(crate) fn findings(&mut self) -> &mut Findings {
        match &mut self.purpose {
            Purpose::Note(findings) => findings,
            _ => panic!("not a tracer made for a walk"),
        }
    }

    pub(super) fn root_tables(&self) -> &RootTables {
        &self.shared.roots
    }

    pub(super) fn cycle(&self) -> CycleId {
        self.cycle
    }

    pub(crate) fn set_cycle(&mut self, cycle: CycleId) {
        self.cycle = cycle;
    }

    /// Whether this is a walk, in which each object shows all of itself at once and changes nothing.
    #[inline]
    pub(crate) fn is_walking(&self) -> bool {
        !matches!(self.purpose, Purpose::Mark)
    }

    /// Whether an object may queue a part of itself for later, with [`push`](Self::push).
    #[inline]
    pub(crate) fn takes_pieces(&self) -> bool {
        matches!(self.purpose, Purpose::Mark | Purpose::Promote)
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
            // SAFETY: passed on from the caller.
            return unsafe { self.note(address, words[0], words[1], object_type) };
        }
        // SAFETY: the object keeps its arena mapped.
        let arena = unsafe { Arena::of(address) };
        if tiny {
            arena.span_of(address).mark_tiny(address);
        }
        match arena.mark(address) {
            None => return,
            Some(NewlyMarked::Ordinary(bytes)) => self.counts.marked += bytes,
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
    unsafe fn note(
        &mut self,
        address: Address,
        a: *const (),
        b: *const (),
        of: &'static ObjectType,
    ) {
        if self.is_young() {
            // SAFETY: passed on from the caller.
            return unsafe { self.visit_young(address, [a, b], of) };
        }
        let (findings, words) = (self.findings(), [a, b]);
        findings.note_strong(address, words, of);
    }

    #[inline(never)]
    fn marked_special(&mut self, arena: &Arena, object: Address) {
        self.counts.marked += arena.span_of(object).slot_size();
        if arena.is_watched(object) {
            // The stack may grow past its size here, so that the shard's lock is held only briefly.
            self.shared.waiters.wake(object.slot(), |item| {
                hit(Event::EphemeronWoken);
                self.is_starved = self.is_starved || self.stack.push(item).is_err();
                if self.is_starved {
                    self.shared.pool.spill(&[item]);
                }
            });
        }
    }

    /// Tells a walk of a pointer that does not keep its target alive.
    pub(crate) fn note_weak(&mut self, target: Address) {
        if let Purpose::Note(findings) = &mut self.purpose {
            findings.is_partial = findings.is_partial || findings.weak.push(target).is_err();
        }
    }

    /// Tells a walk of external memory that the object owns.
    #[inline]
    pub fn note_outside(&mut self, bytes: usize) {
        if let Purpose::Note(findings) = &mut self.purpose {
            findings.outside_bytes += bytes;
        }
    }

    /// Counts the items of a collection toward the work done.
    #[inline]
    pub fn count_work(&mut self, items: usize) {
        self.counts.work += items as u64;
    }

    /// Counts memory that is traced but is on none of the heap's accounts: a `Vec`'s buffer, say.
    #[inline]
    pub fn count_uncounted(&mut self, bytes: usize) {
        match bytes {
            ..LARGE_BUFFER => self.counts.small_buffers += bytes,
            _ => self.counts.uncounted += bytes,
        }
    }

    /// Calls `trace` on a value whose memory is on the heap's accounts, whatever it says itself.
    #[inline]
    pub fn counted(&mut self, trace: impl FnOnce(&mut Self)) {
        let before = (self.counts.uncounted, self.counts.small_buffers);
        trace(self);
        (self.counts.uncounted, self.counts.small_buffers) = before;
    }

    pub(super) fn count_roots(&mut self, slots: usize, bytes: usize) {
        self.count_work(slots);
        self.counts.uncounted += bytes;
        self.counts.roots += bytes;
    }

    /// Counts external memory that lasts only until some dead objects have been finalized.
    pub fn count_finalizing(&mut self, bytes: usize) {
        self.counts.finalizing += bytes;
    }

    /// Calls `trace` on a collection whose order may differ from run to run, such as a `HashMap`.
    /// Where the order of marking must not, the objects that it finds are sorted.
    #[inline]
    pub fn unordered(&mut self, trace: impl FnOnce(&mut Self)) {
        if !self.shared.repeatable || self.is_walking() {
            return trace(self);
        }
        // If `trace` panics, `guarded` resets this.
        let (start, share_at) = (
            self.stack.len(),
            mem::replace(&mut self.share_at, usize::MAX),
        );
        trace(self);
        self.share_at = share_at;
        self.sort_from(start);
    }

    fn sort_from(&mut self, start: usize) {
        self.stack[start..].sort_unstable_by_key(|item| {
            let object = Address::of(item.words[0]);
            // SAFETY: tracing a value queues only items for marked objects.
            let place = unsafe { Arena::of(object) }.place(object);
            (place, Address::of(item.words[1]).granule())
        });
    }

    /// Queues work, if it `takes_pieces`.
    #[inline(always)]
    pub(crate) fn push(&mut self, item: WorkItem) {
        if self.stack.len() == self.stack.capacity() {
            return self.push_when_full(item.words[0], item.words[1], item.run);
        }
        _ = self.stack.push(item);
    }

    #[cold]
    #[inline(never)]
    fn push_when_full(&mut self, a: *const (), b: *const (), run: WorkFn) {
        let item = WorkItem { words: [a, b], run };
        if self.stack.len() >= self.share_at {
            self.share_older_half();
        } else if !self.is_starved {
            self.is_starved = self.stack.reserve(1).is_err();
        }
        if self.stack.len() < self.stack.capacity() {
            _ = self.stack.push(item);
        } else if !self.is_walking() {
            self.shared.pool.spill(&[item]);
        }
    }

    fn share_older_half(&mut self) {
        let half = self.stack.len() / 2;
        self.shared.pool.publish(&self.stack[..half]);
        self.stack.remove(0..half);
    }

    /// Queues work for a later stage. Only a running work item may, and not in a walk; but a mutator
    /// that has spoiled the probe may for [`Stage::Revive`].
    pub fn defer(&mut self, stage: Stage, item: WorkItem) {
        let (pool, items) = (&self.shared.pool, &mut self.deferred[stage as usize]);
        if items.push(item).is_err() {
            pool.defer(stage, &[item]);
        } else if items.len() == DEFERRED_ITEMS {
            pool.defer(stage, items);
            items.clear();
        }
    }

    /// Has `item` run when `key` is marked. False, and nothing queued, if it is marked already, or if
    /// there is no memory to wait with: the caller then does the work now, as if it were marked.
    ///
    /// # Safety
    ///
    /// An object of this heap starts at `key`.
    pub(crate) unsafe fn wait_for(&mut self, key: Address, item: WorkItem) -> bool {
        // SAFETY: the object keeps its arena mapped.
        let arena = unsafe { Arena::of(key) };
        if arena.is_marked(key) {
            return false;
        }
        // Whoever marks the key after the second look finds the page watched, and then the item.
        let waited = self.shared.waiters.wait(key.slot(), item, || {
            arena.watch(key);
            !arena.is_marked(key)
        });
        if waited == Ok(Waited::First) {
            // Freeing all the shards in one go would take time in proportion to the entries.
            // SAFETY: the item uses its first word only as a number.
            let clear = unsafe {
                WorkItem::at(key.slot().as_ptr::<()>(), 0, |slot, _, tracer| {
                    tracer.shared.waiters.clear_shard_of(Address::of(slot));
                    tracer.count_work(PIECE);
                })
            };
            self.defer(Stage::Clear, clear);
        }
        !matches!(waited, Ok(Waited::Not) | Err(OutOfMemory))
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
    pub(crate) fn striped(&mut self, cell: Address, trace: impl FnOnce(&mut Self)) {
        // SAFETY: `self.shared` is never replaced, and `trace` cannot move or drop `self` for lack
        // of another tracer to put in its place.
        let stripes = unsafe { &*ptr::from_ref(&self.shared.stripes) };
        let _guard: Option<StripeGuard<'_>> = (!self.is_walking()).then(|| stripes.lock(cell));
        trace(self);
    }

    /// Runs user code. If it panics we cannot know what it would have shown us.
    #[inline(always)]
    pub(crate) fn guarded(&mut self, trace: impl FnOnce(&mut Self)) {
        if let Err(payload) = catch_unwind(AssertUnwindSafe(|| trace(self))) {
            self.share_at = STACK_ITEMS;
            self.shared.abandon_after(payload);
        }
    }

    /// Whether a barrier has gathered enough grey objects to be worth sharing.
    #[inline]
    pub(crate) fn has_backlog(&self) -> bool {
        self.stack.len() >= BACKLOG_ITEMS
    }

    /// Hands over everything that this tracer holds or has counted.
    pub(crate) fn flush(&mut self) {
        if !self.stack.is_empty() {
            self.shared.pool.publish(&self.stack);
            self.stack.clear();
        }
        if self.stack.capacity() > MOST_KEPT_STACK_ITEMS {
            let mut shorter = Scratch::new();
            if shorter.reserve(STACK_ITEMS).is_ok() {
                self.stack = shorter;
            }
        }
        self.is_starved = false;
        for (stage, items) in STAGES.into_iter().zip(&mut self.deferred) {
            if items.capacity() > 0 {
                let items = mem::take(items);
                if !items.is_empty() {
                    self.shared.pool.defer(stage, &items);
                }
            }
        }
        let counts = mem::take(&mut self.counts);
        if counts.marked != 0 || counts.work != 0 {
            let total = &mut self.shared.tally().counts;
            total.work += counts.work;
            total.marked += counts.marked;
            total.uncounted += counts.uncounted;
            total.small_buffers += counts.small_buffers;
            total.roots += counts.roots;
            total.finalizing += counts.finalizing;
            self.shared.work.store(total.work, Relaxed);
        }
    }
}
