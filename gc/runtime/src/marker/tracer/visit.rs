//! The tracer, its work items, and what it does with an object that it is shown.

use crate::address::Address;
use crate::allocator::arena::{Arena, NewlyMarked};
use crate::coverage::{Event, hit};
use crate::marker::packets::Taker;
use crate::marker::shared::{MarkCounts, Shared};
use crate::marker::stage::STAGES;
use crate::marker::stamp::CycleId;
use crate::marker::walk::Survey;
use crate::platform::{OutOfMemory, Scratch};
use crate::policy::marker::{FIRST_STACK_ITEMS, STACK_ITEMS};
use std::ptr;
use std::sync::Arc;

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

    pub(super) const NOTHING: Self = Self {
        words: [ptr::null(); 2],
        run: |_, _, _| {},
    };
}

/// What is known of an object from the type of a pointer to it.
pub struct ObjectType {
    /// Whether it can hold pointers.
    pub scan: bool,
    /// Traces it.
    pub trace: WorkFn,
    /// Shows it to a tracer that has a survey, with names and sizes.
    pub inspect: WorkFn,
    /// The name of the Rust type.
    pub name: fn() -> &'static str,
    /// What the embedder calls this object.
    pub label: unsafe fn(Words) -> Option<String>,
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

/// The most that a value has shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Shown {
    Nothing,
    /// A pointer to an object that is old or promoted.
    Old,
    Young,
}

/// What a tracer does with the objects that it is shown. All but the first are *walks*.
pub(super) enum Purpose {
    Mark,
    Note(Box<Findings>),
    /// Promote those that are young.
    Promote,
    /// Only see whether any is.
    Look,
}

/// Marks the objects that it is shown, or, in a walk, only notes them.
pub struct Tracer {
    pub(super) stack: Scratch<WorkItem>,
    pub(super) purpose: Purpose,
    /// What it has seen, if it only looks.
    pub(super) shown: Shown,
    /// What it has not yet handed over.
    pub(super) counts: MarkCounts,
    pub(super) cycle: CycleId,
    pub(super) taker: Taker,
    /// Its stack has been refused more room since the last flush.
    pub(super) is_starved: bool,
    /// The length past which the stack shares its older half.
    pub(super) share_at: usize,
    pub(super) deferred: [Scratch<WorkItem>; STAGES.len()],
    pub(super) shared: Arc<Marker>,
}

impl Tracer {
    pub(super) fn new(shared: &Arc<Marker>) -> Self {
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

    pub(crate) fn for_marking(shared: &Arc<Marker>) -> Result<Self, OutOfMemory> {
        let mut tracer = Self::new(shared);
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

    /// Whether this is a young collection. It walks, and treats all that is weak as strong.
    #[inline]
    pub(crate) fn is_young(&self) -> bool {
        matches!(self.purpose, Purpose::Promote | Purpose::Look)
    }

    /// As [`visit`](Self::visit), for a young collection.
    #[inline]
    unsafe fn visit_young(&mut self, address: Address, words: Words, of: &ObjectType) {
        // SAFETY: the object keeps its arena mapped.
        let arena = unsafe { Arena::of(address) };
        let is_doomed = arena.is_doomed(address);
        match self.purpose {
            Purpose::Look if is_doomed => self.shown = Shown::Young,
            Purpose::Look if self.shown == Shown::Nothing => self.shown = Shown::Old,
            Purpose::Look => {}
            _ if is_doomed => {
                arena.promote(address);
                if of.scan {
                    let run = of.trace;
                    self.push(WorkItem { words, run });
                }
            }
            _ => {}
        }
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
        } else if !self.is_walking() {
            self.shared.pool.spill(item);
        }
    }

    /// Keeps those for which the pool has no memory.
    pub(super) fn share_oldest(&mut self, items: usize) {
        let shared = self.shared.pool.offer(&self.stack[..items]);
        self.stack.remove(0..shared);
    }
}
