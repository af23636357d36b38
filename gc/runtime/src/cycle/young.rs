//! When a mutator's nursery opens, is collected, and ends.
//!
//! It opens at a safepoint between two cycles. It ends before its mutator's barriers go on, so the
//! marker never meets a mutator that has one. If the mutator is stepped out then, the nursery is
//! parked, and ending it is part of the cycle's marking.

use super::collector::Collector;
use super::nurseries::Parked;
use super::participant::Participant;
use super::phases::Next;
use crate::address::{Address, PAGE};
use crate::allocator::size_class::{Contents, SpanClass};
use crate::allocator::span::young::DoomedOwner;
use crate::allocator::span::{Span, Unmarked};
use crate::allocator::young::YoungSpans;
use crate::coverage::{Event, hit};
use crate::marker::stamp::Period;
use crate::marker::verify::verify_young;
use crate::nursery::Ending;
use crate::nursery::arenas::ArenaMap;
use crate::nursery::remembered::Remembered;
use crate::platform::Instant;
use crate::policy::nursery::{self, NurseryLimits, Retry};
use crate::policy::work::{DESTRUCTORS_PER_LOOK, YOUNG_DESTRUCTORS_TIME};
use crate::sweeper::calls::DestructorCall;
use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

/// What a mutator knows of its nursery. Each `part` is that mutator's, whose cache has the spans.
#[repr(C)]
pub(crate) struct Nursery {
    /// Empty unless it is open.
    arenas: ArenaMap,
    /// There is one for as long as it is open.
    remembered: RefCell<Option<Box<Remembered>>>,
    collector: Arc<Collector>,
    /// The fill at which it is collected.
    size: Cell<usize>,
    retry: Cell<Retry>,
    /// The number of the next round.
    rounds: Cell<u32>,
    /// The heap's count of trusted cycles when it last opened.
    trusted_cycles: Cell<u64>,
    call: Arc<DestructorCall>,
    doomed_owners: Cell<Vec<DoomedOwner>>,
}

/// On whose word a nursery opens or is collected.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Asked {
    ByPolicy,
    /// Stress mode, or a test: so whether it pays does not matter.
    ByTest,
}

/// Allocation and writes.
impl Nursery {
    /// One that is not open.
    pub fn new(collector: &Arc<Collector>) -> Self {
        Self {
            arenas: ArenaMap::default(),
            remembered: RefCell::default(),
            collector: collector.clone(),
            size: Cell::default(),
            retry: Cell::default(),
            rounds: Cell::default(),
            trusted_cycles: Cell::default(),
            call: Arc::default(),
            doomed_owners: Cell::default(),
        }
    }

    fn limits(&self) -> &NurseryLimits {
        &self.collector.config.nursery_limits
    }

    #[inline(always)]
    pub fn arenas(&self) -> &ArenaMap {
        &self.arenas
    }

    /// Runs its barrier, if it is open, and ends it if the barrier says so.
    #[inline(always)]
    pub fn remember(
        &self,
        part: &Participant,
        barrier: impl FnOnce(&mut Remembered) -> Result<(), Ending>,
    ) {
        if part.has_nursery() {
            let result = self.remembered.borrow_mut().as_deref_mut().map(barrier);
            if let Some(Err(why)) = result {
                self.end(part, why);
            }
        }
    }

    /// One of its spans that has a free slot.
    pub fn take_span(&self, part: &Participant, class: SpanClass) -> Option<Span> {
        part.cache().young().as_mut()?.take(class)
    }

    /// Takes in a span that is about to be allocated from, if it is open.
    pub fn adopt_span(&self, part: &Participant, span: &mut Span) {
        if let Some(spans) = &mut *part.cache().young() {
            spans.adopt(span);
            self.arenas.learn(span);
        }
    }

    /// Makes a new span of a large class one object.
    pub fn fill_large(&self, part: &Participant, mut span: Span) -> Address {
        let (allocator, cache, object) = (&self.collector.allocator, part.cache(), span.base());
        let may_be_young = span.descriptor().pages() * PAGE <= self.limits().least_size;
        if may_be_young {
            self.adopt_span(part, &mut span);
        } else if span.class().contents() != Contents::NoScan {
            // It is about to be filled with young pointers, and no barrier.
            self.end(part, Ending::LargeObject);
        }
        allocator.fill_large(&mut span, cache.epoch());
        match &mut *cache.young() {
            Some(spans) if may_be_young => spans.put(span),
            _ => (allocator.centrals.of(span.class())).push(span, cache.epoch().sweepgen),
        }
        object
    }

    /// Counts memory that young objects probably own outside their slots.
    pub fn note_outside(&self, part: &Participant, bytes: usize) {
        if let Some(spans) = &mut *part.cache().young() {
            spans.add_fill(bytes.min(self.limits().least_size));
        }
    }

    fn fill(part: &Participant) -> usize {
        (part.cache().young().as_ref()).map_or(0, |spans| spans.fill())
    }

    pub fn end_if_overflowing(&self, part: &Participant) {
        if Self::fill(part) > self.limits().most_size {
            self.end(part, Ending::Overflow);
        }
    }

    pub(super) fn is_full(&self, part: &Participant) -> bool {
        part.has_nursery() && Self::fill(part) >= self.size.get()
    }

    /// Whether it is full, or should open.
    pub fn needs_safepoint(&self, part: &Participant) -> bool {
        match part.has_nursery() {
            true => self.is_full(part),
            false => self.size_to_open_with(part, Asked::ByPolicy).is_some(),
        }
    }
}

/// Opening and ending.
impl Nursery {
    /// The size that it should have from now on, if any.
    fn next_size(&self, fixed_work: u64, asked: Asked) -> Option<usize> {
        let (collector, limits) = (&*self.collector, self.limits());
        let share = collector.pacing.thresholds().nursery_share();
        let others = collector.nurseries.taken().saturating_sub(self.size.get());
        match limits.size(fixed_work, share, others) {
            Some(size) if collector.config.verify => Some(limits.verified_size(size, share)),
            size => size.or((asked == Asked::ByTest).then_some(limits.least_size)),
        }
    }

    /// For the round that begins.
    fn set_size(&self, size: usize) {
        let mut remembered = self.remembered.borrow_mut();
        (remembered.as_mut().expect("an open nursery"))
            .allow_looks(size / self.limits().bytes_per_old_write);
        (self.collector.nurseries).resize(self.size.replace(size), size);
    }

    fn size_to_open_with(&self, part: &Participant, asked: Asked) -> Option<usize> {
        let collector = &*self.collector;
        // The last is a hint, until it is checked under the world's lock.
        let is_possible =
            collector.config.nursery && !part.is_sharer() && collector.next() == Next::Nothing;
        let is_due = || self.retry.get().is_due(collector.ledger().allocated());
        (is_possible && (asked == Asked::ByTest || is_due())).then(|| self.next_size(0, asked))?
    }

    /// Opens it, if it is not open and should be.
    ///
    /// # Safety
    ///
    /// This is a safepoint, so no guard is alive through which a write would go unseen.
    pub(super) unsafe fn open(&self, part: &Participant, asked: Asked) {
        let collector = &*self.collector;
        if part.has_nursery() {
            return;
        }
        let Some((size, trusted_cycles)) = (self.size_to_open_with(part, asked))
            .and_then(|size| Some((size, collector.world.trusted_cycles_if_idle()?)))
        else {
            return;
        };
        // A trusted cycle overwrites every stamp that can still be reached.
        let is_restamped = self.trusted_cycles.replace(trusted_cycles) != trusted_cycles;
        if is_restamped && self.rounds.get() > self.limits().rounds_before_reuse {
            hit(Event::RoundsReused);
            self.rounds.set(0);
        }
        let spans = YoungSpans::new(part.cache().epoch().sweepgen);
        let remembered = Remembered::new(&collector.marker, self.limits().most_work);
        let (Ok(spans), Ok(remembered)) = (spans, remembered) else {
            return self.wait_before_retrying(None);
        };
        if !self.begin_round(part) {
            return self.wait_before_retrying(None);
        }
        hit(match asked {
            Asked::ByPolicy => Event::NurseryOpened,
            Asked::ByTest => Event::NurseryForcedOpen,
        });
        // An object from one of the cached spans would be old, yet be filled with no barrier.
        part.empty_cache();
        *part.cache().young() = Some(spans);
        self.remembered.replace(Some(remembered));
        self.set_size(size);
    }

    /// Makes all stamps out of date. False if the numbers have run out.
    fn begin_round(&self, part: &Participant) -> bool {
        let period = Period::of_round(self.rounds.get());
        period.inspect(|&period| {
            part.begin_remembering(period);
            self.rounds.set(self.rounds.get() + 1);
        });
        period.is_some()
    }

    fn wait_before_retrying(&self, over_budget: Option<u64>) {
        let (retry, allocated) = (&self.retry, self.collector.ledger().allocated());
        retry.set((retry.get()).after_failure(self.limits(), allocated, over_budget));
    }

    fn take_spans(&self, part: &Participant) -> Option<Parked> {
        Some(Parked {
            spans: part.cache().young().take()?,
            size: self.size.get(),
            call: self.call.clone(),
        })
    }

    fn disband(&self, own: Parked) {
        let collector = &*self.collector;
        (collector.nurseries).disband(own, &collector.sweeper, &collector.allocator);
    }

    /// Makes every object old, if any is young. This needs no safepoint.
    #[cold]
    pub fn end(&self, part: &Participant, why: Ending) {
        if self.remembered.take().is_none() {
            return;
        }
        why.event().into_iter().for_each(hit);
        part.empty_cache();
        if let Some(own) = self.take_spans(part) {
            self.disband(own);
        }
        self.arenas.clear();
        self.size.set(0);
        part.stop_remembering();
        if why.is_failure() {
            let cycle_work = || self.collector.pacing.accounts().last_work();
            self.wait_before_retrying((why == Ending::OverBudget).then(cycle_work));
        }
    }

    /// Comes before leaving for who knows how long.
    pub(super) fn trim(&self, part: &Participant) {
        if part.has_nursery() {
            part.empty_cache();
            if let Some(spans) = &mut *part.cache().young()
                && spans.free_empty(&self.collector.allocator)
            {
                self.relearn_arenas(spans);
            }
        }
    }

    /// Comes after spans were freed, one of which may have been the last of its arena.
    fn relearn_arenas(&self, spans: &YoungSpans) {
        self.arenas.clear();
        spans.for_each(|span| self.arenas.learn(span));
    }

    /// Comes before stepping out, with the cache empty.
    pub(super) fn park(&self, part: &Participant) {
        if let Some(own) = self.take_spans(part) {
            self.collector.nurseries.parking.park(part.key(), own);
        }
    }

    /// Comes after stepping in, and before adopting the mode.
    pub(super) fn resume(&self, part: &Participant, is_new_cycle: bool) {
        if part.has_nursery() {
            let parked = self.collector.nurseries.parking.resume(&part.key());
            assert!(parked.is_some() || is_new_cycle, "a nursery has gone");
            if parked.is_some() && is_new_cycle {
                hit(Event::NurseryEndedOnReturn);
            }
            *part.cache().young() = parked.map(|parked| parked.spans);
            if is_new_cycle {
                self.end(part, Ending::Overtaken);
            }
        }
    }

    /// For a mutator that is stepped out for good.
    pub fn end_parked(&self, part: &Participant) {
        if part.has_nursery() {
            (self.collector.nurseries.parking).end_own(&part.key(), |parked| {
                hit(Event::NurseryDropped);
                self.disband(parked);
            });
        }
    }
}

/// A young collection. Every `unsafe fn` here asks the same of its caller: this is a safepoint.
impl Nursery {
    /// False if it was not open, or if it has ended instead. `stepped_out` runs the destructors that
    /// it is given with the mutator stepped out, and returns what they do.
    pub(super) unsafe fn collect(
        &self,
        part: &Participant,
        asked: Asked,
        stepped_out: impl FnOnce(&dyn Fn() -> bool) -> bool,
    ) -> bool {
        if !part.has_nursery() {
            return false;
        }
        traced!("young");
        part.cache().retire_all(&self.collector.allocator);
        // SAFETY: passed on from the caller.
        let collected = unsafe {
            (self.promote_reachable(part))
                .and_then(|fixed_work| self.destroy_doomed(part, stepped_out).map(|()| fixed_work))
                .map(|fixed_work| self.free_doomed(part, fixed_work, asked))
        };
        collected.map_err(|why| self.end(part, why)).is_ok()
    }

    /// Returns the fixed work.
    unsafe fn promote_reachable(&self, part: &Participant) -> Result<u64, Ending> {
        let (collector, mut remembered) = (&*self.collector, self.remembered.borrow_mut());
        // SAFETY: no cycle marks before this mutator has joined it, which ends its nursery.
        let fixed_work = unsafe { remembered.as_mut().expect("an open nursery").trace() }?;
        if !collector.config.verify {
            return Ok(fixed_work);
        }
        // SAFETY: as above, and nobody else can reach this mutator's objects.
        let check = || unsafe { verify_young(&collector.marker, part.roots()) };
        match catch_unwind(AssertUnwindSafe(check)) {
            Ok(Ok(())) => return Ok(fixed_work),
            Ok(Err(fault)) => collector.faults.note(fault),
            Err(panic) => collector.marker.note_trace_panic(panic),
        }
        Err(Ending::Fault)
    }

    unsafe fn destroy_doomed(
        &self,
        part: &Participant,
        stepped_out: impl FnOnce(&dyn Fn() -> bool) -> bool,
    ) -> Result<(), Ending> {
        let collector = &*self.collector;
        let (mut doomed, most) = (self.doomed_owners.take(), self.limits().most_destructors);
        let mut spans = part.cache().young();
        if !(spans.as_mut().expect("an open nursery")).list_doomed_owners(&mut doomed, most) {
            return Err(Ending::Destructors);
        }
        drop(spans);
        let Some(first) = doomed.first() else {
            return Ok(());
        };
        hit(Event::YoungDestructors);
        let began = (!collector.config.is_repeatable()).then(Instant::now);
        let is_late = |done: usize| {
            done % DESTRUCTORS_PER_LOOK == 1
                && began.is_some_and(|began| began.elapsed() > YOUNG_DESTRUCTORS_TIME)
        };
        self.call.begin(first.address);
        // SAFETY: nothing reaches them. Whoever ends the parked nursery takes the call back.
        let destroy = || unsafe { (collector.sweeper).destroy_young(&self.call, &doomed, is_late) };
        let has_finished = stepped_out(&destroy);
        doomed.clear();
        self.doomed_owners.set(doomed);
        match has_finished && part.has_nursery() {
            true => Ok(()),
            false => Err(Ending::Destructors),
        }
    }

    /// Their destructors have run.
    unsafe fn free_doomed(&self, part: &Participant, fixed_work: u64, asked: Asked) {
        let (collector, next_size) = (&*self.collector, self.next_size(fixed_work, asked));
        let unmarked = match collector.config.verify {
            true => Unmarked::Overwrite,
            false => Unmarked::Free,
        };
        let mut young = part.cache().young();
        let spans = young.as_mut().expect("an open nursery");
        // SAFETY: all that is reachable has been promoted.
        let found = unsafe { spans.sweep(&collector.allocator, unmarked, next_size.unwrap_or(0)) };
        self.relearn_arenas(spans);
        drop(young);
        hit(Event::YoungCollection);
        collector.nurseries.counts.add(found.promoted);

        let has_paid = asked == Asked::ByTest || nursery::has_paid(found.promoted, found.doomed);
        match next_size {
            Some(size) if has_paid && self.begin_round(part) => {
                self.set_size(size);
                self.retry.set(self.retry.get().after_success());
            }
            _ => self.end(part, Ending::NoGain),
        }
    }
}
