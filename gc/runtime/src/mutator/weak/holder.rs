//! What the collector does with a holder of weak pointers.

use super::target::{WeakState, WeakTarget};
use crate::address::Address;
use crate::marker::stage::Stage;
use crate::marker::tracer::{Tracer, WorkFn, WorkItem, is_marked_itself};
use crate::policy::marker::PIECE;
use std::ops::Range;

/// A heap object that points to others without keeping them alive.
///
/// # Safety
///
/// `Self` is only ever a whole heap object, and is traced by [`Tracer::weak_holder`]. By its steps,
/// which run on any thread, each target is marked or dropped before the sweep. All that it gives out
/// goes through one of the mutator's calls for that.
pub unsafe trait WeakHolder: Sized {
    /// Whether it is made empty, and gains each entry by way of [`admit`](crate::Mutator::admit).
    const ADMITS: bool;

    /// Shows all that it holds at once, with each target by [`Tracer::weak`], and changes nothing.
    fn show(&self, tracer: &mut Tracer);

    /// Takes `Begin`, or a step that it has asked for.
    fn settle(&self, step: WeakStep, settling: Settling<'_, Self>);
}

/// What a holder does in a cycle, in this order. A step does a bounded piece of work, and asks for
/// the rest as another step. The numbers are positions, which the holder chooses.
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
    #[inline(always)]
    fn item(&self, step: WeakStep) -> WorkItem {
        use WeakStep::*;
        // SAFETY: each item is given its holder, which is not swept before marking ends.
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
            WorkItem::at(self.holder, number, run)
        }
    }

    /// `holder` is an `H` that has been traced in this cycle.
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

    /// The piece of positions that comes before `end`. Asks for `rest` of them as soon as may be.
    #[inline]
    pub fn piece(&mut self, end: usize, rest: fn(usize) -> WeakStep) -> Range<usize> {
        let start = end.saturating_sub(PIECE);
        if start > 0 {
            self.go_on(rest(start));
        }
        start..end
    }

    /// Asks for `step` when the cycle has come to it.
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
        state.is_mortal() && !target.is_marked()
    }

    /// For `Clear`. True if `target` is dead, as `state` then says.
    #[inline]
    pub fn clear_if_dead(&self, state: &WeakState, target: WeakTarget) -> bool {
        let is_dead = self.may_die(state, target);
        if is_dead {
            state.clear();
        }
        is_dead
    }

    /// For `SortOut`: whether a target that was admitted to be finalized is unreachable. The
    /// neighbours of a tiny one do not count.
    #[inline]
    pub fn is_due(&self, target: WeakTarget) -> bool {
        match target.is_tiny {
            // SAFETY: it has not been swept.
            true => !unsafe { is_marked_itself(target.address) },
            false => !target.is_marked(),
        }
    }
}

impl Tracer {
    /// Traces a holder of weak pointers.
    #[inline]
    pub fn weak_holder<H: WeakHolder>(&mut self, holder: &H) {
        if !self.is_walking() {
            let tracer = self;
            holder.settle(WeakStep::Begin, Settling { holder, tracer });
        } else if !(H::ADMITS && self.is_young()) {
            // What was admitted has been promoted.
            holder.show(self);
        }
    }

    /// Shows a target, for [`WeakHolder::show`]. A young collection keeps it alive.
    #[inline]
    pub fn weak(&mut self, state: &WeakState, target: WeakTarget) {
        match state.is_mortal() {
            true if self.is_young() => target.show(self),
            true => self.note_weak(target.address),
            false => {}
        }
    }
}
