//! What the collector does with a holder of weak pointers.
//!
//! A young collection takes the same steps as a cycle, with "old or promoted" for "marked": ephemerons to
//! a fixed point, then finalization, then clearing. They run for each remembered table, which counts as
//! alive, and for each young table or `Weak` that is promoted. An old `Weak` has no young target. A
//! collection that gives up does so before it clears anything, so no object is ever dead to one weak
//! pointer and alive to another.

use super::recent::Recent;
use super::target::{WeakState, WeakTarget};
use crate::address::Address;
use crate::coverage::{Event, hit};
use crate::marker::stage::Stage;
use crate::marker::tracer::{Tracer, WorkFn, WorkItem, is_marked_itself};
use crate::nursery::types::Identify;
use crate::policy::marker::PIECE;
use std::ops::Range;

/// A heap object that points to others without keeping them alive.
///
/// # Safety
///
/// `Self` is only ever a whole heap object, and is traced by [`Tracer::weak_holder`]. By its steps,
/// which run on any thread, each target is kept or dropped before it can be freed. It gains a target only
/// when it is made, or by way of [`admit`](crate::Mutator::admit) and its [`Recent`]. All that it gives out goes
/// through one of the mutator's calls for that.
pub unsafe trait WeakHolder: Sized {
    /// Names `Self`, as it does to a [`TypeWalk`](crate::TypeWalk).
    const IDENTIFY: Identify;

    /// Shows all that it holds at once, with each target by [`Tracer::weak`], and changes nothing.
    fn show(&self, tracer: &mut Tracer);

    /// Takes `Begin`, or a step that it has asked for.
    fn settle(&self, step: WeakStep, settling: Settling<'_, Self>);
}

/// What a holder does in a cycle or a young collection, in this order. In the latter, "marked" means old
/// or promoted. A step does a bounded piece of work, and asks for the rest as another step. The numbers
/// are positions, which the holder chooses.
#[derive(Clone, Copy, Debug)]
pub enum WeakStep {
    /// It has been reached, and asks for the steps that it needs.
    Begin,
    /// Trace the values whose keys are marked, and have the others wait for theirs.
    Scan(usize),
    /// A key that was waited for has been marked.
    KeyMarked(Address),
    /// All that is reachable is marked. Set the other targets aside, to be finalized.
    SortOut(usize),
    /// Trace what has been set aside.
    KeepBefore(usize),
    /// The marks are final. Drop the dead targets.
    Clear(usize),
}

/// A holder's dealings with the marker, during one step.
pub struct Settling<'a, H> {
    holder: &'a H,
    /// For what the holder keeps alive, and to count its work.
    pub tracer: &'a mut Tracer,
}

impl<H: WeakHolder> Settling<'_, H> {
    /// The work of a collection's first step for `holder`.
    pub(super) fn beginning(holder: &H) -> WorkItem {
        Self::item_for(holder, WeakStep::Begin)
    }

    #[inline(always)]
    fn item(&self, step: WeakStep) -> WorkItem {
        Self::item_for(self.holder, step)
    }

    #[inline(always)]
    fn item_for(holder: &H, step: WeakStep) -> WorkItem {
        use WeakStep::*;
        // SAFETY: each item is given its holder, which is not freed before the collection has ended.
        unsafe {
            let (number, run): (usize, WorkFn) = match step {
                Begin => (0, |it, _, to| Self::take(it, Begin, to)),
                Scan(at) => (at, |it, at, to| Self::take(it, Scan(at.addr()), to)),
                KeyMarked(key) => (key.0, |it, key, to| {
                    Self::take(it, KeyMarked(Address(key.addr())), to)
                }),
                SortOut(at) => (at, |it, at, to| Self::take(it, SortOut(at.addr()), to)),
                KeepBefore(at) => (at, |it, at, to| Self::take(it, KeepBefore(at.addr()), to)),
                Clear(at) => (at, |it, at, to| Self::take(it, Clear(at.addr()), to)),
            };
            WorkItem::at(holder, number, run)
        }
    }

    /// `holder` is an `H` that has been reached in this collection.
    #[inline]
    unsafe fn take(holder: *const (), step: WeakStep, tracer: &mut Tracer) {
        // SAFETY: passed on from the caller.
        let holder = unsafe { &*holder.cast::<H>() };
        holder.settle(step, Settling { holder, tracer });
    }

    /// Asks for `step` as soon as may be.
    #[inline]
    pub fn go_on(&mut self, step: WeakStep) {
        self.tracer.push(self.item(step));
    }

    /// The piece of entries that comes before `end`. Asks for `rest` of them as soon as may be. A young
    /// collection takes all that are `recent`, and no other.
    #[inline]
    pub fn piece(
        &mut self,
        end: usize,
        recent: &mut Recent,
        rest: fn(usize) -> WeakStep,
    ) -> Range<usize> {
        if self.tracer.promotes() {
            return recent.settle(end);
        }
        *recent = Recent::default();
        self.any_piece(end, rest)
    }

    /// The same for what has been set aside, which a young collection keeps as it finds it.
    #[inline]
    pub fn piece_set_aside(&mut self, end: usize) -> Range<usize> {
        match self.tracer.promotes() {
            true => 0..0,
            false => self.any_piece(end, WeakStep::KeepBefore),
        }
    }

    fn any_piece(&mut self, end: usize, rest: fn(usize) -> WeakStep) -> Range<usize> {
        let start = end.saturating_sub(PIECE);
        if start > 0 {
            self.go_on(rest(start));
        }
        start..end
    }

    /// Asks for `step` when the collection has come to it.
    #[inline]
    pub fn put_off(&mut self, step: WeakStep) {
        let stage = match step {
            WeakStep::Begin | WeakStep::Scan(_) | WeakStep::KeyMarked(_) => Stage::Ephemerons,
            WeakStep::SortOut(_) => Stage::Finalize,
            WeakStep::KeepBefore(_) => Stage::Resurrect,
            WeakStep::Clear(_) => Stage::Clear,
        };
        self.tracer.defer(stage, self.item(step));
    }

    /// Asks for `KeyMarked` when `key` is. False, and nothing asked, if it is sure to live.
    #[inline]
    pub fn wait_for(&mut self, state: &WeakState, key: WeakTarget) -> bool {
        let wake = self.item(WeakStep::KeyMarked(key.address));
        // SAFETY: a target that is mortal is an object of this heap.
        state.is_mortal() && unsafe { self.tracer.wait_for(key.address, wake) }
    }

    /// Whether `target` is mortal and not yet marked. Every state must come here, or to
    /// [`clear_if_dead`](Self::clear_if_dead), in every cycle.
    #[inline]
    pub fn may_die(&self, state: &WeakState, target: WeakTarget) -> bool {
        state.forget_upgrade();
        // SAFETY: a target that is mortal is an object of this heap.
        state.is_mortal() && !unsafe { self.tracer.has_reached(target.address) }
    }

    /// For `Clear`. True if `target` is dead, as `state` then says.
    #[inline]
    pub fn clear_if_dead(&self, state: &WeakState, target: WeakTarget) -> bool {
        let is_dead = self.may_die(state, target);
        if is_dead {
            self.tracer.promotes().then(|| hit(Event::YoungCleared));
            state.clear();
        }
        is_dead
    }

    /// For `SortOut`: whether a target that was admitted to be finalized is unreachable, and so must be set
    /// aside, where it takes `bytes`. To a cycle, the neighbours of a tiny one do not count.
    #[inline]
    pub fn sort_out(&mut self, target: WeakTarget, bytes: usize) -> bool {
        // SAFETY: it has not been freed.
        let is_reached = unsafe {
            match target.is_tiny && self.tracer.marks() {
                true => is_marked_itself(target.address),
                false => self.tracer.has_reached(target.address),
            }
        };
        if is_reached {
            self.tracer.count_registered();
        } else if self.tracer.promotes() {
            hit(Event::YoungFinalized);
            self.tracer.defer(Stage::Resurrect, target.shading());
        } else {
            self.tracer.count_finalizing(bytes);
        }
        !is_reached
    }
}

impl Tracer {
    /// Traces a holder of weak pointers.
    #[inline]
    pub fn weak_holder<H: WeakHolder>(&mut self, holder: &H) {
        if self.takes_pieces() {
            let tracer = self;
            holder.settle(WeakStep::Begin, Settling { holder, tracer });
        } else {
            holder.show(self);
        }
    }

    /// Shows a target, for [`WeakHolder::show`].
    #[inline]
    pub fn weak(&mut self, state: &WeakState, target: WeakTarget) {
        if state.is_mortal() {
            self.note_weak(target.address);
        }
    }
}
