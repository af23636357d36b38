//! The tracer's part in a young collection. It uses no mark and no stamp, and shares nothing.

use super::{ObjectType, Purpose, Tracer, Words, WorkItem};
use crate::address::Address;
use crate::allocator::arena::Arena;
use crate::marker::Marker;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

/// The most that a value has shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Shown {
    Nothing,
    /// A pointer to an object that is old or promoted.
    Old,
    Young,
}

/// Why some young objects may have been missed.
pub(crate) enum Incomplete {
    /// A `trace` has panicked, so nobody knows what it would have shown.
    TracePanicked,
    /// There was no memory to queue an object with.
    OutOfMemory,
}

/// Promotes young objects, and keeps those that it has not yet traced.
pub(crate) struct YoungTracer(Tracer);

impl Tracer {
    /// Whether this is a young collection. It walks, and treats all that is weak as strong.
    #[inline]
    pub(crate) fn is_young(&self) -> bool {
        matches!(self.purpose, Purpose::Promote | Purpose::Look)
    }

    /// As [`visit`](Self::visit), for a young collection.
    #[inline]
    pub(super) unsafe fn visit_young(&mut self, address: Address, words: Words, of: &ObjectType) {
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
}

/// Sees whether a value leads to a young object, and changes nothing.
pub(crate) struct Looker(Tracer);

#[inline(always)]
fn guarded(tracer: &mut Tracer, trace: impl FnOnce(&mut Tracer)) -> Result<(), Incomplete> {
    catch_unwind(AssertUnwindSafe(|| trace(tracer))).map_err(|panic| {
        tracer.shared.note_trace_panic(panic);
        Incomplete::TracePanicked
    })
}

impl Looker {
    pub fn new(marker: &Arc<Marker>) -> Self {
        Self(Tracer {
            purpose: Purpose::Look,
            ..Tracer::new(marker)
        })
    }

    #[inline(always)]
    pub fn look(&mut self, trace: impl FnOnce(&mut Tracer)) -> Result<Shown, Incomplete> {
        self.0.shown = Shown::Nothing;
        guarded(&mut self.0, trace)?;
        Ok(self.0.shown)
    }
}

impl YoungTracer {
    pub fn new(marker: &Arc<Marker>) -> Self {
        Self(Tracer {
            purpose: Purpose::Promote,
            share_at: usize::MAX,
            ..Tracer::new(marker)
        })
    }

    /// Promotes the young objects that `trace` shows. It reads none of them until `drain`.
    #[inline(always)]
    pub fn promote(&mut self, trace: impl FnOnce(&mut Tracer)) -> Result<(), Incomplete> {
        guarded(&mut self.0, trace)?;
        match self.0.is_starved {
            true => Err(Incomplete::OutOfMemory),
            false => Ok(()),
        }
    }

    /// Promoted objects that are still to be traced.
    #[inline]
    pub fn backlog(&self) -> usize {
        self.0.stack.len()
    }

    /// The work done since `reset`.
    pub fn work(&self) -> u64 {
        self.0.counts.work
    }

    pub fn reset(&mut self) {
        self.0.counts = Default::default();
    }

    /// Promotes all that the promoted objects lead to, unless the work passes `budget` first.
    ///
    /// # Safety
    ///
    /// This is a safepoint of the mutator that owns them.
    pub unsafe fn drain(&mut self, budget: u64) -> Result<(), Incomplete> {
        self.promote(|tracer| {
            while tracer.counts.work <= budget
                && let Some(WorkItem { words: [a, b], run }) = tracer.stack.pop()
            {
                // SAFETY: nothing has been freed since the object was promoted, and nobody is
                // writing it.
                unsafe { run(a, b, tracer) };
                tracer.counts.work += 1;
            }
        })
    }
}
