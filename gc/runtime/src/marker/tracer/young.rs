//! The tracer's part in a young collection. It uses no mark, claims no stamp, and shares nothing.

use super::visit::{Found, Marker, Purpose, Tracer, WorkItem};
use crate::address::Address;
use crate::allocator::arena::Arena;
use crate::coverage::{Event, hit};
use crate::marker::stage::Stage;
use crate::platform::Scratch;
use crate::policy::meter::{Ticks, ticks};
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

/// Why some young objects may have been missed.
pub(crate) enum Incomplete {
    /// A `trace` has panicked, so nobody knows what it would have shown.
    TracePanicked,
    /// There was no memory to queue an object with.
    OutOfMemory,
    /// It would take too long.
    OverBudget,
}

#[inline(always)]
fn guarded(tracer: &mut Tracer, trace: impl FnOnce(&mut Tracer)) -> Result<(), Incomplete> {
    if let Err(panic) = catch_unwind(AssertUnwindSafe(|| trace(tracer))) {
        tracer.shared.note_trace_panic(panic);
        return Err(Incomplete::TracePanicked);
    }
    match tracer.is_starved {
        true => Err(Incomplete::OutOfMemory),
        false => Ok(()),
    }
}

/// Lists the young objects that a value points to, and promotes none.
pub(crate) struct Looker(Tracer);

impl Looker {
    pub fn new(marker: &Arc<Marker>) -> Self {
        Self(Tracer {
            purpose: Purpose::Look(Scratch::new()),
            skips_old: true,
            ..Tracer::new(marker)
        })
    }

    /// Whether `show` shows any young object, promoted or not.
    #[inline(always)]
    pub fn look(&mut self, show: impl FnOnce(&mut Tracer)) -> Result<bool, Incomplete> {
        if let Purpose::Look(young) = &mut self.0.purpose {
            young.clear();
        }
        // It has no use for the counts but this, and the others must not overflow.
        self.0.counts = Default::default();
        guarded(&mut self.0, show)?;
        Ok(!self.young().is_empty())
    }

    /// Whether `show` shows any object at all.
    pub fn sees_any(&mut self, show: impl FnOnce(&mut Tracer)) -> Result<bool, Incomplete> {
        self.0.skips_old = false;
        let sees_any = self.look(show);
        self.0.skips_old = true;
        sees_any
    }

    /// What the last `look` has found.
    #[inline(always)]
    pub fn young(&self) -> &[Found] {
        match &self.0.purpose {
            Purpose::Look(young) => young,
            _ => &[],
        }
    }

    /// The items of collections that it went through.
    #[inline(always)]
    pub fn items(&self) -> u64 {
        self.0.counts.work
    }
}

/// Promotes young objects, and keeps those that it has not yet traced. Every `unsafe fn` here asks the
/// same of its caller: this is a safepoint of the mutator that owns them.
pub(crate) struct YoungTracer {
    tracer: Tracer,
    /// The work items that it has run.
    steps: u64,
}

impl YoungTracer {
    pub fn new(marker: &Arc<Marker>) -> Self {
        let tracer = Tracer {
            purpose: Purpose::Promote {
                waiting: Scratch::new(),
            },
            skips_old: true,
            share_at: usize::MAX,
            ..Tracer::new(marker)
        };
        Self { tracer, steps: 0 }
    }

    pub fn reset(&mut self) {
        self.tracer.stack.clear();
        (self.tracer.counts, self.steps) = Default::default();
    }

    /// Promoted objects that are still to be traced.
    #[inline]
    pub fn backlog(&self) -> usize {
        self.tracer.stack.len()
    }

    /// What it has cost since `reset`.
    #[inline]
    pub fn ticks(&self) -> Ticks {
        self.steps * ticks::OBJECT + self.tracer.counts.work * ticks::ITEM
    }

    /// The handles that it has promoted since `reset`.
    pub fn handles(&self) -> u64 {
        self.tracer.counts.handles
    }

    /// What the objects that it has traced own, since it was last asked.
    pub fn take_owned(&mut self) -> usize {
        mem::take(&mut self.tracer.counts.owned)
    }

    /// Adds what `work` costs to `account`, even if it fails.
    #[inline]
    pub fn charging<R>(&mut self, account: &mut Ticks, work: impl FnOnce(&mut Self) -> R) -> R {
        let before = self.ticks();
        let result = work(self);
        *account += self.ticks() - before;
        result
    }

    /// Promotes objects that a [`Looker`] has found in this round. It reads none of them until `drain`.
    pub fn promote_all<'a>(
        &mut self,
        young: impl Iterator<Item = &'a Found>,
    ) -> Result<(), Incomplete> {
        let promote_all = |tracer: &mut Tracer| {
            // SAFETY: nothing is freed within a round.
            young.for_each(|it| unsafe { tracer.promote(it.address, it.words, it.object_type) });
        };
        guarded(&mut self.tracer, |tracer| tracer.unordered(promote_all))
    }

    /// Runs what `next` gives, unless it has cost more than `budget` when there is more to run.
    #[inline(always)]
    unsafe fn run(
        &mut self,
        budget: Ticks,
        mut next: impl FnMut(&mut Tracer) -> Option<WorkItem>,
    ) -> Result<(), Incomplete> {
        let (mut steps, mut result) = (self.steps, Ok(()));
        let traced = guarded(&mut self.tracer, |tracer| {
            while let Some(WorkItem { words: [a, b], run }) = next(tracer) {
                if steps * ticks::OBJECT + tracer.counts.work * ticks::ITEM > budget {
                    return result = Err(Incomplete::OverBudget);
                }
                steps += 1;
                // SAFETY: nothing has been freed in this round, and nobody is writing.
                unsafe { run(a, b, tracer) };
            }
        });
        self.steps = steps;
        traced.and(result)
    }

    pub unsafe fn run_all(
        &mut self,
        items: impl IntoIterator<Item = WorkItem>,
        budget: Ticks,
    ) -> Result<(), Incomplete> {
        let mut items = items.into_iter();
        // SAFETY: passed on from the caller.
        unsafe { self.run(budget, |_| items.next()) }
    }

    /// Promotes all that the promoted objects lead to.
    #[inline(never)]
    pub unsafe fn drain(&mut self, budget: Ticks) -> Result<(), Incomplete> {
        // SAFETY: passed on from the caller.
        unsafe { self.run(budget, |tracer| tracer.stack.pop()) }
    }

    /// Runs what has been put off until `stage`. False if nothing has.
    unsafe fn run_stage(&mut self, stage: Stage, budget: Ticks) -> Result<bool, Incomplete> {
        let has_work = !self.tracer.deferred[stage as usize].is_empty();
        // SAFETY: passed on from the caller.
        unsafe { self.run(budget, |tracer| tracer.deferred[stage as usize].pop()) }?;
        Ok(has_work)
    }

    fn waiting(&mut self) -> &mut Scratch<(Address, WorkItem)> {
        match &mut self.tracer.purpose {
            Purpose::Promote { waiting } => waiting,
            _ => unreachable!("a young tracer promotes"),
        }
    }

    /// Goes once through the ephemerons that wait, and traces the values of those whose keys have been
    /// promoted. False if there were none.
    unsafe fn wake(&mut self, budget: Ticks) -> Result<bool, Incomplete> {
        let mut has_woken = false;
        for at in (0..self.waiting().len()).rev() {
            let (key, item) = self.waiting()[at];
            self.tracer.counts.work += 1;
            // SAFETY: the key is still there, and the rest is passed on from the caller.
            unsafe {
                if !Arena::of(key).is_doomed(key) {
                    hit(Event::YoungEphemeronWoken);
                    has_woken = true;
                    let last = self.waiting().len() - 1;
                    self.waiting().swap(at, last);
                    self.waiting().pop();
                    self.run_all([item], budget)?;
                    self.drain(budget)?;
                }
            }
        }
        // So that a chain takes at most two passes, whichever end was inserted first.
        self.waiting().reverse();
        Ok(has_woken)
    }

    /// Promotes all that is reachable, and takes the stages of a cycle for what is weak. Nothing is
    /// cleared unless it succeeds.
    pub unsafe fn finish(&mut self, budget: Ticks) -> Result<(), Incomplete> {
        // SAFETY: passed on from the caller.
        unsafe {
            loop {
                self.drain(budget)?;
                if self.run_stage(Stage::Ephemerons, budget)? || self.wake(budget)? {
                    continue;
                }
                if !self.run_stage(Stage::Finalize, budget)? {
                    break;
                }
                self.run_stage(Stage::Resurrect, budget)?;
            }
            self.waiting().clear();
            // A cycle would have as much to clear, so that is no cost of the nursery's.
            let spent = (self.steps, mem::take(&mut self.tracer.counts.work));
            self.run_stage(Stage::Clear, Ticks::MAX)?;
            (self.steps, self.tracer.counts.work) = spent;
        }
        Ok(())
    }
}
