//! The tracer, its work items, and what it does with an object that it is shown.

use super::mark_queue::MarkQueue;
use crate::address::Address;
use crate::allocator::arena::{Arena, NewlyMarked};
use crate::allocator::size_class::Contents;
use crate::coverage::{Event, hit};
use crate::marker::packets::Taker;
use crate::marker::shared::{MarkCounts, Shared};
use crate::marker::stage::STAGES;
use crate::marker::stamp::CycleId;
use crate::marker::walk::Survey;
use crate::platform::{Instant, OutOfMemory, Scratch};
use crate::policy::marker::{FIRST_STACK_ITEMS, STACK_ITEMS};
use crate::policy::route::Routes;
use crate::sync::Writers;
use std::ptr;
use std::sync::Arc;
use std::time::Duration;

/// What all of a heap's tracers share.
pub(crate) type Marker = Shared<WorkItem>;

/// The two words of a work item. They are pointers so as to keep provenance, but may be numbers.
pub type Words = [*const (); 2];
/// Does the work of an item.
pub type WorkFn = unsafe fn(*const (), *const (), &mut Tracer);

/// A piece of marking: a pointer and the function that traces its type, so objects need no header.
#[derive(Clone, Copy)]
pub struct WorkItem {
    pub(super) words: Words,
    pub(super) run: WorkFn,
}

// SAFETY: `new` demands that the item can be run on any thread.
unsafe impl Send for WorkItem {}

impl WorkItem {
    /// # Safety
    ///
    /// It is sound to call `run` with `words`, on any thread, until this cycle's marking is over.
    #[inline(always)]
    pub unsafe fn new(words: Words, run: WorkFn) -> Self {
        Self { words, run }
    }

    /// An item for `object` and a number, such as a position in it.
    ///
    /// # Safety
    ///
    /// As for [`new`](Self::new).
    #[inline]
    pub unsafe fn at<T>(object: *const T, number: usize, run: WorkFn) -> Self {
        Self {
            words: [object.cast(), ptr::without_provenance(number)],
            run,
        }
    }

    /// An item for a part of a long object, which lies at or is found from `start` and a `number` of at most
    /// `isize::MAX`. `run` gets those back from [`of_part`](Self::of_part).
    ///
    /// Such an item is not begun before those above it on the stack, so an array is traced from its start
    /// to its end. Its targets were often allocated in that order, and often point to earlier ones.
    ///
    /// # Safety
    ///
    /// As for [`new`](Self::new).
    #[inline]
    pub unsafe fn part<T>(start: *const T, number: usize, run: WorkFn) -> Self {
        Self {
            words: [ptr::without_provenance(2 * number + 1), start.cast()],
            run,
        }
    }

    /// What [`part`](Self::part) was given.
    #[inline]
    pub fn of_part<T>([number, start]: Words) -> (*const T, usize) {
        (start.cast(), number.addr() / 2)
    }

    /// A hint, since a tiny object may lie at an odd address too.
    #[inline(always)]
    pub(super) fn is_part(&self) -> bool {
        self.words[0].addr() % 2 == 1
    }

    pub(super) const NOTHING: Self = Self {
        words: [ptr::null(); 2],
        run: |_, _, _| {},
    };
}

/// What is known of an object from the type of a pointer to it.
pub struct ObjectType {
    /// Whether it can hold pointers.
    pub scan: bool,
    /// Whether it can own memory from `malloc`, which `trace` counts.
    pub owns: bool,
    /// Whether its destructor, if it has one, may release something other than memory.
    pub is_handle: bool,
    /// Traces it.
    pub trace: WorkFn,
    /// Shows it to a tracer that has a survey, with names and sizes.
    pub inspect: WorkFn,
    /// The name of the Rust type.
    pub name: fn() -> &'static str,
    /// What the embedder calls this object. The flag asks that different strings get different labels, which
    /// takes reading all of them.
    pub label: unsafe fn(Words, bool) -> Option<String>,
}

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

/// What a tracer does with the objects that it is shown.
#[repr(u8)]
pub(super) enum Purpose {
    /// A cycle marks them. Only this and the next run beside mutators, and so need stamps and stripes.
    Mark,
    /// The same by way of the mark queue, for one slice of `drain`.
    MarkSoon,
    /// A walk notes them, and changes nothing.
    Note(Box<Findings>),
    /// A young collection promotes those that are young.
    Promote {
        /// The ephemerons whose keys it has not reached yet.
        waiting: Scratch<(Address, WorkItem)>,
    },
    /// A barrier lists those that are young.
    Look(Scratch<Found>),
}

/// Marks the objects that it is shown, unless it has another purpose.
pub struct Tracer {
    pub(super) stack: Scratch<WorkItem>,
    pub(super) purpose: Purpose,
    /// Of marks, stamps and cells. It is `One` only within `drain`, while it is alone.
    pub(super) writers: Writers,
    pub(super) may_be_alone: bool,
    /// Whether an old object is nothing to it.
    pub(super) skips_old: bool,
    /// What it has not yet handed over.
    pub(super) counts: MarkCounts,
    pub(super) cycle: CycleId,
    pub(super) taker: Taker,
    /// Its stack has been refused more room since the last flush.
    pub(super) is_starved: bool,
    /// The length past which the stack shares its older half.
    pub(super) share_at: usize,
    /// Empty outside `drain`.
    pub(super) unmarked: MarkQueue<Found>,
    pub(super) routes: Routes,
    pub(super) deferred: [Scratch<WorkItem>; STAGES.len()],
    pub(super) shared: Arc<Marker>,
    /// Only a tracer that marks has one.
    pub(super) _membership: Option<Membership>,
}

/// A tracer's place in the company of its heap.
pub(super) struct Membership(Arc<Marker>);

impl Membership {
    fn new(shared: &Arc<Marker>) -> Self {
        shared.company.join();
        Self(shared.clone())
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        self.0.company.leave();
    }
}

impl Tracer {
    pub(super) fn new(shared: &Arc<Marker>) -> Self {
        Self {
            stack: Scratch::new(),
            purpose: Purpose::Mark,
            writers: Writers::Several,
            may_be_alone: false,
            skips_old: false,
            counts: MarkCounts::default(),
            cycle: CycleId::default(),
            taker: Taker::default(),
            is_starved: false,
            share_at: STACK_ITEMS,
            unmarked: MarkQueue::new(),
            routes: Routes::default(),
            deferred: Default::default(),
            shared: shared.clone(),
            _membership: None,
        }
    }

    /// A tracer for one job. It waits while a mutator marks alone.
    pub(crate) fn for_worker(shared: &Arc<Marker>) -> Result<Self, OutOfMemory> {
        Self::for_marking(shared, false).inspect(|_| shared.company.wait())
    }

    /// [`await_company`](Self::await_company) comes before its mutator runs.
    pub(crate) fn for_mutator(shared: &Arc<Marker>) -> Result<Self, OutOfMemory> {
        Self::for_marking(shared, true)
    }

    /// Waits while another mutator marks alone, and says for how long, if at all. That happens only once in
    /// a heap.
    #[inline]
    pub(crate) fn await_company(&self) -> Option<Duration> {
        let company = &self.shared.company;
        company.must_wait().then(|| {
            let began = Instant::now();
            // A member that never leaves.
            company.join();
            company.wait();
            began.elapsed()
        })
    }

    fn for_marking(shared: &Arc<Marker>, may_be_alone: bool) -> Result<Self, OutOfMemory> {
        let mut tracer = Self {
            _membership: Some(Membership::new(shared)),
            may_be_alone,
            ..Self::new(shared)
        };
        tracer.stack.reserve(FIRST_STACK_ITEMS).map(|()| tracer)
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

    pub(crate) fn cycle(&self) -> CycleId {
        self.cycle
    }

    pub(crate) fn set_cycle(&mut self, cycle: CycleId) {
        self.cycle = cycle;
    }

    /// Whether it marks for a cycle. If not, nobody is writing what it is shown.
    #[inline]
    pub(crate) fn marks(&self) -> bool {
        matches!(self.purpose, Purpose::Mark | Purpose::MarkSoon)
    }

    /// Whether it traces for a young collection.
    #[inline]
    pub(crate) fn promotes(&self) -> bool {
        matches!(self.purpose, Purpose::Promote { .. })
    }

    /// Whether an object may queue a part of itself for later, with [`push`](Self::push). If not, it
    /// shows all of itself at once.
    #[inline]
    pub(crate) fn takes_pieces(&self) -> bool {
        self.marks() || self.promotes()
    }

    /// Shades an object.
    ///
    /// # Safety
    ///
    /// An object of this heap starts at `address`, and `words` is what `object_type`'s functions
    /// take for it. `tiny` is true if it is smaller than a granule.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn visit(
        &mut self,
        address: Address,
        words: Words,
        object_type: &'static ObjectType,
        tiny: bool,
    ) {
        // SAFETY: the object keeps its arena mapped. A walk may be shown one that has been freed.
        let arena = || unsafe { Arena::of(address) };
        if tiny && self.marks() {
            arena().span_of(address).mark_tiny(address);
        }
        if matches!(self.purpose, Purpose::Mark) {
            self.mark(arena(), address, words, object_type);
        } else if !self.skips_old || arena().is_young(address) {
            // SAFETY: passed on from the caller.
            unsafe { self.visit_without_marking(address, words[0], words[1], object_type) };
        }
    }

    #[inline(always)]
    pub(super) fn mark(
        &mut self,
        arena: &Arena,
        address: Address,
        words: Words,
        object_type: &ObjectType,
    ) {
        match arena.mark(address, self.writers) {
            None => return,
            Some(NewlyMarked::Ordinary(bytes)) => self.counts.marked += bytes,
            Some(NewlyMarked::Special) => self.marked_special(arena, address),
        }
        self.queue(arena, address, words, object_type);
    }

    /// Comes after an object has been marked or promoted.
    #[inline(always)]
    fn queue(&mut self, arena: &Arena, address: Address, words: Words, of: &ObjectType) {
        if of.is_handle {
            self.count_handle(arena, address);
        }
        if of.scan || of.owns {
            let run = of.trace;
            self.push(WorkItem { words, run });
        }
    }

    /// The type of a trait object cannot say whether it has a destructor, but its span can.
    #[inline(never)]
    fn count_handle(&mut self, arena: &Arena, object: Address) {
        let contents = arena.span_of(object).class().contents();
        self.counts.handles += u64::from(contents == Contents::Destructor);
    }

    /// Apart, so that the marker's copy of each `trace` is short. It only jumps, and so saves no register.
    #[inline(never)]
    unsafe fn visit_without_marking(
        &mut self,
        address: Address,
        a: *const (),
        b: *const (),
        of: &'static ObjectType,
    ) {
        // SAFETY: passed on from the caller.
        unsafe {
            match self.purpose {
                Purpose::Promote { .. } => self.promote_apart(address, a, b, of),
                Purpose::MarkSoon => self.mark_soon(address, a, b, of),
                _ => self.list(address, a, b, of),
            }
        }
    }

    /// As [`visit`](Self::visit), for a young collection.
    #[inline(always)]
    pub(super) unsafe fn promote(&mut self, address: Address, words: Words, of: &ObjectType) {
        // SAFETY: the object keeps its arena mapped.
        let arena = unsafe { Arena::of(address) };
        if arena.is_doomed(address) {
            arena.promote(address);
            self.queue(arena, address, words, of);
        }
    }

    #[inline(never)]
    unsafe fn promote_apart(&mut self, at: Address, a: *const (), b: *const (), of: &ObjectType) {
        // SAFETY: passed on from the caller.
        unsafe { self.promote(at, [a, b], of) };
    }

    /// The same, for a barrier or a walk.
    #[inline(never)]
    fn list(&mut self, address: Address, a: *const (), b: *const (), of: &'static ObjectType) {
        let (list, is_partial) = match &mut self.purpose {
            Purpose::Look(young) => (young, &mut self.is_starved),
            Purpose::Note(findings) => (&mut findings.strong, &mut findings.is_partial),
            _ => unreachable!("it keeps no list"),
        };
        let found = Found {
            address,
            words: [a, b],
            object_type: of,
        };
        *is_partial = *is_partial || list.push(found).is_err();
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
                    self.shared.pool.spill(item);
                }
            });
        }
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
        if !self.is_starved {
            if self.stack.len() >= self.share_at {
                self.share_oldest(self.stack.len() / 2);
            }
            self.is_starved = self.stack.reserve(1).is_err();
        }
        if self.stack.len() < self.stack.capacity() {
            _ = self.stack.push(item);
        } else if self.marks() {
            self.shared.pool.spill(item);
        }
    }

    /// Keeps those for which the pool has no memory.
    pub(super) fn share_oldest(&mut self, items: usize) {
        let shared = self.shared.pool.offer(&self.stack[..items]);
        self.stack.remove(0..shared);
    }
}
