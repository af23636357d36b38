//! When a mutator's nursery opens, is collected, and ends.
//!
//! It opens at a safepoint between two cycles. It ends before its mutator's barriers go on, so the
//! marker never meets a mutator that has one. If the mutator is stepped out then, the nursery is
//! parked, and ending it is part of the cycle's marking.

use super::Collector;
use super::participant::{Barrier, Participant};
use super::world::Request;
use crate::address::{Address, PAGE};
use crate::allocator::size_class::{Contents, SpanClass};
use crate::allocator::span::young::DoomedOwner;
use crate::allocator::span::{Span, Unmarked};
use crate::allocator::young::YoungSpans;
use crate::coverage::{Event, hit};
use crate::marker::root_tables::TableKey;
use crate::marker::stamp::Period;
use crate::marker::tracer::{Tracer, WorkItem};
use crate::marker::verify::verify_young;
use crate::nursery::Ending;
use crate::nursery::parking::Parking;
use crate::nursery::remembered::Remembered;
use crate::platform::Instant;
use crate::policy::nursery::{self, NurseryLimits, Retry};
use crate::policy::work::{DESTRUCTORS_PER_LOOK, MARK_STEP, YOUNG_DESTRUCTORS_TIME};
use crate::stats::YoungCounts;
use crate::sweeper::calls::DestructorCall;
use crate::sync::unpoisoned;
use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// What a heap knows of its nurseries.
#[derive(Default)]
pub(super) struct Nurseries {
    parking: Parking<TableKey, Parked>,
    /// The sum of their sizes. A hint, so Relaxed.
    taken: AtomicUsize,
    pub counts: YoungCounts,
}

/// The part of a nursery that another thread needs to end it.
struct Parked {
    spans: Box<YoungSpans>,
    size: usize,
    call: Arc<DestructorCall>,
}

/// What a mutator knows of its nursery. The spans are with its cache.
#[derive(Default)]
pub(super) struct Nursery {
    /// There is one for as long as it is open.
    pub remembered: RefCell<Option<Box<Remembered>>>,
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
pub(crate) enum Asked {
    ByPolicy,
    /// Stress mode, or a test: so whether it pays does not matter.
    ByTest,
}

impl Collector {
    fn disband(&self, Parked { spans, size, call }: Parked) {
        self.sweeper.take_back_young(&call);
        spans.disband(&self.allocator);
        self.nurseries.taken.fetch_sub(size, Relaxed);
    }

    /// Makes it part of the marking to end the parked nurseries. Every mutator has joined the cycle.
    pub(super) fn queue_parked_nurseries(&self) {
        unsafe fn end_one(_: *const (), this: *const (), tracer: &mut Tracer) {
            // SAFETY: whoever runs a heap's work items keeps its collector alive.
            let collector = unsafe { &*this.cast::<Collector>() };
            if let Some(parked) = collector.nurseries.parking.take_any() {
                hit(Event::NurseryEndedByCycle);
                tracer.count_work((parked.spans.iter().count() * 8).min(MARK_STEP as usize));
                collector.disband(parked);
                // SAFETY: as for the item that is running.
                tracer.push(unsafe { WorkItem::new([ptr::null(), this], end_one) });
            }
        }
        if !self.nurseries.parking.is_empty() {
            // The marker picks its order by the first word, which so must not be from `malloc`.
            let words = [ptr::null(), ptr::from_ref(self).cast()];
            // SAFETY: the item needs only the collector.
            (self.marker.pool()).publish(0, vec![unsafe { WorkItem::new(words, end_one) }]);
        }
    }
}

/// Allocation.
impl Participant {
    fn limits(&self) -> &NurseryLimits {
        &self.collector.config.nursery_limits
    }

    /// A span of the nursery that has a free slot.
    pub fn young_span(&self, class: SpanClass) -> Option<Span> {
        self.cache.young().as_mut()?.take(class)
    }

    /// Has a span that is about to be allocated from join the nursery, if there is one.
    pub fn adopt_span(&self, span: &mut Span) {
        if let Some(spans) = &mut *self.cache.young() {
            spans.adopt(span);
            self.arenas.learn(span);
        }
    }

    /// Makes a new span of a large class one object.
    pub fn fill_large(&self, mut span: Span) -> Address {
        let (allocator, object) = (&self.collector.allocator, span.base());
        let may_be_young = span.descriptor().pages() * PAGE <= self.limits().least_size;
        if may_be_young {
            self.adopt_span(&mut span);
        } else if span.class().contents() != Contents::NoScan {
            // It is about to be filled with young pointers, and no barrier.
            self.end_nursery(Ending::LargeObject);
        }
        allocator.fill_large(&mut span, self.cache.epoch());
        match &mut *self.cache.young() {
            Some(spans) if may_be_young => spans.put(span),
            _ => (allocator.centrals.of(span.class())).push(span, self.cache.epoch().sweepgen),
        }
        object
    }

    /// Counts memory that young objects probably own outside their slots.
    pub fn note_young_outside(&self, bytes: usize) {
        if let Some(spans) = &mut *self.cache.young() {
            spans.add_fill(bytes.min(self.limits().least_size));
        }
    }

    fn fill(&self) -> usize {
        self.cache.young().as_ref().map_or(0, |spans| spans.fill())
    }

    pub(super) fn end_overflowing_nursery(&self) {
        if self.fill() > self.limits().most_size {
            self.end_nursery(Ending::Overflow);
        }
    }

    /// Whether the nursery is full, or one should open.
    pub(super) fn nursery_needs_safepoint(&self) -> bool {
        match self.has_nursery() {
            true => self.fill() >= self.nursery.size.get(),
            false => self.size_for_new_nursery(Asked::ByPolicy).is_some(),
        }
    }
}

/// Opening and ending.
impl Participant {
    /// The size that the nursery should have from now on, if any.
    fn next_size(&self, fixed_work: u64, asked: Asked) -> Option<usize> {
        let (collector, limits) = (self.collector(), self.limits());
        let share = collector.thresholds.nursery_share();
        let others =
            (collector.nurseries.taken.load(Relaxed)).saturating_sub(self.nursery.size.get());
        match limits.size(fixed_work, share, others) {
            Some(size) if collector.config.verify => Some(limits.verified_size(size, share)),
            size => size.or((asked == Asked::ByTest).then_some(limits.least_size)),
        }
    }

    /// For the round that begins.
    fn set_size(&self, size: usize) {
        let mut remembered = self.nursery.remembered.borrow_mut();
        (remembered.as_mut().expect("an open nursery"))
            .allow_looks(size / self.limits().bytes_per_old_write);
        let growth = size.wrapping_sub(self.nursery.size.replace(size));
        if growth != 0 {
            self.collector.nurseries.taken.fetch_add(growth, Relaxed);
        }
    }

    fn size_for_new_nursery(&self, asked: Asked) -> Option<usize> {
        let collector = self.collector();
        let is_possible =
            collector.config.nursery && !self.shares.get() && self.is_between_cycles();
        let is_due = || {
            self.nursery
                .retry
                .get()
                .is_due(collector.ledger().allocated())
        };
        (is_possible && (asked == Asked::ByTest || is_due())).then(|| self.next_size(0, asked))?
    }

    /// Opens a nursery, if there is none and there should be one.
    ///
    /// # Safety
    ///
    /// This is a safepoint, so no guard is alive through which a write would go unseen.
    pub unsafe fn open_nursery(&self, asked: Asked) {
        let (collector, nursery) = (self.collector(), &self.nursery);
        if self.has_nursery() {
            return;
        }
        let Some((size, trusted_cycles)) = (self.size_for_new_nursery(asked))
            .and_then(|size| Some((size, collector.world.trusted_cycles_if_idle()?)))
        else {
            return;
        };
        // A trusted cycle overwrites every stamp that can still be reached.
        let is_restamped = nursery.trusted_cycles.replace(trusted_cycles) != trusted_cycles;
        if is_restamped && nursery.rounds.get() > self.limits().rounds_before_reuse {
            hit(Event::RoundsReused);
            nursery.rounds.set(0);
        }
        if !self.begin_round() {
            return self.wait_before_retrying(None);
        }
        hit(match asked {
            Asked::ByPolicy => Event::NurseryOpened,
            Asked::ByTest => Event::NurseryForcedOpen,
        });
        // An object from one of the cached spans would be old, yet be filled with no barrier.
        self.empty_cache();
        *self.cache.young() = Some(YoungSpans::new(self.cache.epoch().sweepgen));
        let remembered = Remembered::new(&collector.marker, self.limits().most_work);
        nursery.remembered.replace(Some(Box::new(remembered)));
        self.set_size(size);
        self.barrier.set(Barrier::Remembering);
    }

    /// Makes all stamps out of date. False if the numbers have run out.
    fn begin_round(&self) -> bool {
        let rounds = &self.nursery.rounds;
        let period = Period::of_round(rounds.get());
        period.inspect(|&period| {
            self.period.set(period);
            rounds.set(rounds.get() + 1);
        });
        period.is_some()
    }

    fn wait_before_retrying(&self, over_budget: Option<u64>) {
        let (retry, allocated) = (&self.nursery.retry, self.collector.ledger().allocated());
        retry.set((retry.get()).after_failure(self.limits(), allocated, over_budget));
    }

    fn take_spans(&self) -> Option<Parked> {
        Some(Parked {
            spans: self.cache.young().take()?,
            size: self.nursery.size.get(),
            call: self.nursery.call.clone(),
        })
    }

    /// Makes every object old, if any is young. This needs no safepoint.
    #[cold]
    pub fn end_nursery(&self, why: Ending) {
        if self.nursery.remembered.take().is_none() {
            return;
        }
        why.event().into_iter().for_each(hit);
        self.empty_cache();
        if let Some(own) = self.take_spans() {
            self.collector.disband(own);
        }
        self.arenas.clear();
        self.nursery.size.set(0);
        self.barrier.set(Barrier::Off);
        if why.is_failure() {
            let cycle_work = || self.collector.accounts().last_work();
            self.wait_before_retrying((why == Ending::OverBudget).then(cycle_work));
        }
    }

    /// Comes before leaving for who knows how long, with the cache empty.
    pub(super) fn trim_nursery(&self) {
        if let Some(spans) = &mut *self.cache.young()
            && spans.free_empty(&self.collector.allocator)
        {
            self.relearn_arenas(spans);
        }
    }

    /// Comes after spans were freed, one of which may have been the last of its arena.
    fn relearn_arenas(&self, spans: &YoungSpans) {
        self.arenas.clear();
        spans.iter().for_each(|span| self.arenas.learn(span));
    }

    /// Comes before stepping out, with the cache empty.
    pub(super) fn park_nursery(&self) {
        if let Some(own) = self.take_spans() {
            self.collector.nurseries.parking.park(self.key, own);
        }
    }

    /// Comes after stepping in, and before adopting the mode.
    pub(super) fn resume_nursery(&self, is_new_cycle: bool) {
        if self.has_nursery() {
            let parked = self.collector.nurseries.parking.resume(&self.key);
            assert!(parked.is_some() || is_new_cycle, "a nursery has gone");
            parked
                .as_ref()
                .filter(|_| is_new_cycle)
                .inspect(|_| hit(Event::NurseryEndedOnReturn));
            *self.cache.young() = parked.map(|parked| parked.spans);
            if is_new_cycle {
                self.end_nursery(Ending::Overtaken);
            }
        }
    }

    /// For a mutator that is stepped out for good.
    pub(super) fn drop_nursery(&self) {
        if self.has_nursery() {
            (self.collector.nurseries.parking).end_own(&self.key, |parked| {
                hit(Event::NurseryDropped);
                self.collector.disband(parked);
            });
        }
    }
}

/// A young collection. Every `unsafe fn` here asks the same of its caller: this is a safepoint.
impl Participant {
    /// False if there was no nursery, or if it has ended instead.
    pub unsafe fn collect_young(&self, asked: Asked) -> bool {
        if !self.has_nursery() {
            return false;
        }
        traced!("young");
        self.cache.retire_all(&self.collector.allocator);
        // SAFETY: passed on from the caller.
        let collected = unsafe {
            (self.promote_reachable())
                .and_then(|fixed_work| self.destroy_doomed().map(|()| fixed_work))
                .map(|fixed_work| self.free_doomed(fixed_work, asked))
        };
        collected.map_err(|why| self.end_nursery(why)).is_ok()
    }

    /// Returns the fixed work.
    unsafe fn promote_reachable(&self) -> Result<u64, Ending> {
        let (collector, mut remembered) = (self.collector(), self.nursery.remembered.borrow_mut());
        // SAFETY: no cycle marks before this mutator has joined it, which ends its nursery.
        let fixed_work = unsafe { remembered.as_mut().expect("an open nursery").trace() }?;
        if !collector.config.verify {
            return Ok(fixed_work);
        }
        // SAFETY: as above, and nobody else can reach this mutator's objects.
        let check = || unsafe { verify_young(&collector.marker, self.roots()) };
        match catch_unwind(AssertUnwindSafe(check)) {
            Ok(Ok(())) => return Ok(fixed_work),
            Ok(Err(fault)) => _ = unpoisoned(collector.verify_failure.lock()).get_or_insert(fault),
            Err(panic) => collector.marker.note_trace_panic(panic),
        }
        Err(Ending::Fault)
    }

    unsafe fn destroy_doomed(&self) -> Result<(), Ending> {
        let (collector, nursery) = (self.collector(), &self.nursery);
        let (mut doomed, most) = (nursery.doomed_owners.take(), self.limits().most_destructors);
        let mut spans = self.cache.young();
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
        nursery.call.begin(first.address);
        // SAFETY: nothing reaches them. Whoever ends the parked nursery takes the call back.
        let has_finished = unsafe {
            self.stepped_out(|| (collector.sweeper).destroy_young(&nursery.call, &doomed, is_late))
        };
        doomed.clear();
        nursery.doomed_owners.set(doomed);
        match has_finished && self.has_nursery() {
            true => Ok(()),
            false => Err(Ending::Destructors),
        }
    }

    /// Their destructors have run.
    unsafe fn free_doomed(&self, fixed_work: u64, asked: Asked) {
        let (collector, next_size) = (self.collector(), self.next_size(fixed_work, asked));
        let unmarked = match collector.config.verify {
            true => Unmarked::Overwrite,
            false => Unmarked::Free,
        };
        let mut young = self.cache.young();
        let spans = young.as_mut().expect("an open nursery");
        // SAFETY: all that is reachable has been promoted.
        let found = unsafe { spans.sweep(&collector.allocator, unmarked, next_size.unwrap_or(0)) };
        self.relearn_arenas(spans);
        drop(young);
        hit(Event::YoungCollection);
        collector.nurseries.counts.add(found.promoted);

        let has_paid = asked == Asked::ByTest || nursery::has_paid(found.promoted, found.doomed);
        match next_size {
            Some(size) if has_paid && self.begin_round() => {
                self.set_size(size);
                (self.nursery.retry).set(self.nursery.retry.get().after_success());
            }
            _ => self.end_nursery(Ending::NoGain),
        }
    }

    /// Collects the nursery if it is full, or if stress mode says so.
    pub(super) unsafe fn collect_young_if_due(&self) {
        // SAFETY: passed on from the caller.
        unsafe {
            if self.collector.config.stresses_young() {
                self.collect_young(Asked::ByTest);
            } else if self.has_nursery() && self.nursery_needs_safepoint() {
                self.pause(|| self.collect_young(Asked::ByPolicy));
            }
        }
    }

    pub(super) unsafe fn open_nursery_if_due(&self) {
        let is_stressed = self.collector.config.stresses_young();
        // SAFETY: passed on from the caller.
        unsafe {
            self.open_nursery(if is_stressed {
                Asked::ByTest
            } else {
                Asked::ByPolicy
            })
        };
        if is_stressed {
            self.poll.raise(Request::Safepoint);
        }
    }
}
