//! The tracer's part in a young collection. It uses no mark and no stamp, and shares nothing.

use super::visit::{Marker, Purpose, Shown, Tracer, WorkItem};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

/// Why some young objects may have been missed.
pub(crate) enum Incomplete {
    /// A `trace` has panicked, so nobody knows what it would have shown.
    TracePanicked,
    /// There was no memory to queue an object with.
    OutOfMemory,
}

/// Promotes young objects, and keeps those that it has not yet traced.
pub(crate) struct YoungTracer(Tracer);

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
