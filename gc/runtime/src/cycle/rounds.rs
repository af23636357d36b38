//! A whole round of a mutator's nursery.
//!
//! 1. [`Rounds::open`] opens one at a safepoint between two cycles, if the meter is not overdrawn.
//! 2. All that the mutator allocates is young. Its barriers remember each write through which an old
//!    place may lead to a young object, and [`Rounds::remember`] ends the nursery if they cannot.
//! 3. Once the nursery is full, [`Rounds::collect`] runs at a safepoint. It promotes what is reachable and
//!    settles what is weak, runs the others' destructors, and frees them. It steps out for those of handles.
//! 4. The meter learns what the round has cost and gained. The next round begins, or the nursery ends.
//!
//! [`Rounds::end`] may come at any moment. It comes before the mutator's barriers go on, so the marker
//! never meets a running mutator that has a nursery. `away` has what happens to one that is stepped out.

use super::collector::Collector;
use super::nurseries::disband;
use super::participant::Participant;
use super::phases::Next;
use super::poll::Request;
use crate::allocator::span::Unmarked;
use crate::coverage::{Event, hit};
use crate::marker::stamp::Period;
use crate::marker::verify::verify_young;
use crate::nursery::arenas::ArenaMap;
use crate::nursery::{Ending, Nursery};
use crate::platform::Instant;
use crate::policy::meter::{Extent, Meter, Round, ticks};
use crate::policy::nursery::{GLANCES_AT_ONCE, NurseryLimits};
use crate::policy::obstacle::Obstacle;
use crate::policy::work::{DESTRUCTORS_PER_LOOK, young_destructors_time};
use std::cell::{Cell, RefCell, RefMut};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

/// One mutator's nursery, and what it keeps from one to the next. Each `part` is that mutator's.
#[repr(C)]
pub(crate) struct Rounds {
    /// Empty unless it has a nursery.
    arenas: ArenaMap,
    /// Guards through which something has been written that nobody has looked at yet.
    watched_guards: Cell<usize>,
    /// Barriers that have found nothing to do, and that the meter has yet to learn of.
    glances: Cell<u32>,
    /// `part` has its barrier on for as long as there is one, here or parked.
    nursery: RefCell<Option<Box<Nursery>>>,
    collector: Arc<Collector>,
    meter: Cell<Meter>,
    /// Why the last nursery ended, until the next opens.
    obstacle: Cell<Option<Obstacle>>,
    /// The number of the next round.
    next_round: Cell<u32>,
    /// The heap's count of trusted cycles when a nursery last opened.
    trusted_cycles: Cell<u64>,
}

/// On whose word a nursery opens or is collected.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Asked {
    ByPolicy,
    /// Its mutator is leaving, and could not keep its spans otherwise either.
    ToLeave,
    /// Stress mode, or a test: so whether it pays does not matter.
    ByTest,
}

/// Opening.
impl Rounds {
    pub fn new(collector: &Arc<Collector>) -> Self {
        Self {
            arenas: ArenaMap::default(),
            watched_guards: Cell::default(),
            glances: Cell::default(),
            nursery: RefCell::default(),
            collector: collector.clone(),
            meter: Cell::new(collector.nurseries.last_meter()),
            obstacle: Cell::default(),
            next_round: Cell::default(),
            trusted_cycles: Cell::default(),
        }
    }

    fn limits(&self) -> &NurseryLimits {
        &self.collector.config.nursery_limits
    }

    fn change_meter(&self, change: impl FnOnce(&mut Meter)) {
        let mut meter = self.meter.get();
        change(&mut meter);
        self.meter.set(meter);
    }

    /// The most bytes that a nursery may have now, unless it may have none.
    fn most_size(&self, asked: Asked) -> Result<usize, Option<Obstacle>> {
        let (collector, limits) = (&*self.collector, self.limits());
        let thresholds = collector.pacing.thresholds();
        let share = thresholds.nursery_share() / collector.world.running().max(1);
        match self.obstacle.get() {
            Some(Obstacle::OpaqueSharing) => Err(self.obstacle.get()),
            _ if asked == Asked::ByTest && collector.config.nursery => {
                Ok(share.max(limits.usual_size))
            }
            _ if !thresholds.wants_nurseries() => Err(None),
            _ if !collector.config.nursery || !thresholds.allows_nurseries() => {
                Err(Some(Obstacle::TurnedOff))
            }
            _ if share < limits.least_size => Err(Some(Obstacle::LittleRoom)),
            _ => Ok(share),
        }
    }

    fn should_open(&self, asked: Asked) -> bool {
        // The last is a hint, until it is checked under the world's lock.
        (asked == Asked::ByTest || !self.meter.get().is_overdrawn())
            && self.most_size(asked).is_ok()
            && self.collector.next() == Next::Nothing
    }

    /// Opens a nursery, if there is none and there should be.
    ///
    /// # Safety
    ///
    /// This is a safepoint, so no guard is alive through which a write would go unseen.
    pub(super) unsafe fn open(&self, part: &Participant, asked: Asked) {
        let collector = &*self.collector;
        let is_due = !part.has_barrier() && self.should_open(asked);
        let Some(trusted) = is_due
            .then(|| collector.world.trusted_cycles_if_idle())
            .flatten()
        else {
            return;
        };
        // A trusted cycle overwrites every stamp that can still be reached.
        let is_restamped = self.trusted_cycles.replace(trusted) != trusted;
        if is_restamped && self.next_round.get() > self.limits().rounds_before_reuse {
            hit(Event::RoundsReused);
            self.next_round.set(0);
        }
        let spare = collector.nurseries.parking.take_spare();
        let spare = (spare.and_then(|it| it.nursery)).inspect(|_| hit(Event::NurseryInherited));
        let sweepgen = part.cache().epoch().sweepgen;
        let new = || Nursery::new(&collector.marker, sweepgen, *self.limits()).ok();
        let Some(nursery) = spare.or_else(new) else {
            return self.change_meter(|meter| meter.draw(ticks::NURSERY));
        };
        hit(match asked {
            Asked::ByTest => Event::NurseryForcedOpen,
            _ => Event::NurseryOpened,
        });
        // An object from one of the cached spans would be old, yet be filled with no barrier.
        part.empty_cache();
        self.nursery.replace(Some(nursery));
        self.obstacle.set(None);
        if let Err(why) = self.begin_round(part, asked) {
            self.end(part, why);
        }
    }

    fn extent(&self, most: usize) -> Extent {
        let mut extent = self.meter.get().extent(self.limits(), most);
        if self.collector.config.verify {
            extent.size = self.limits().verified_size(extent.size, most);
        }
        extent
    }

    /// Makes all stamps out of date.
    fn begin_round(&self, part: &Participant, asked: Asked) -> Result<(), Ending> {
        let extent = self.extent(self.most_size(asked).map_err(|_| Ending::NoRoom)?);
        let period = Period::of_round(self.next_round.get()).ok_or(Ending::NoRoom)?;
        let gain = self.collector.pacing.thresholds().nursery_gain();
        let allowance = self.meter.get().allowance(self.limits(), extent.size, gain);
        self.nursery()?.begin_round(extent, allowance);
        self.next_round.set(self.next_round.get() + 1);
        part.begin_remembering(period);
        Ok(())
    }
}

/// Within a round.
impl Rounds {
    /// The error is for a caller that had one before it stepped out.
    #[inline]
    pub(crate) fn nursery(&self) -> Result<RefMut<'_, Nursery>, Ending> {
        RefMut::filter_map(self.nursery.borrow_mut(), |it| it.as_deref_mut())
            .map_err(|_| Ending::Overtaken)
    }

    #[inline(always)]
    pub fn arenas(&self) -> &ArenaMap {
        &self.arenas
    }

    #[inline(always)]
    pub fn watched_guards(&self) -> &Cell<usize> {
        &self.watched_guards
    }

    /// Runs `barrier` if there is a nursery, and ends that if it fails.
    #[inline(always)]
    pub fn remember<R>(
        &self,
        part: &Participant,
        barrier: impl FnOnce(&mut Nursery) -> Result<R, Ending>,
    ) -> Option<R> {
        let mut nursery = self.nursery().ok()?;
        let result = barrier(&mut nursery);
        if nursery.has_many_places() && !part.poll().has(Request::Safepoint) {
            part.poll().raise(Request::Safepoint);
        }
        drop(nursery);
        result.map_err(|why| self.end(part, why)).ok()
    }

    /// Counts a write to an old place that has needed nothing more.
    #[inline(always)]
    pub fn note_glance(&self, part: &Participant) {
        self.glances.update(|count| count + 1);
        if self.glances.get() == GLANCES_AT_ONCE {
            self.spend_on_glances(part);
        }
    }

    #[cold]
    #[inline(never)]
    fn spend_on_glances(&self, part: &Participant) {
        let cost = u64::from(self.glances.take()) * ticks::GLANCE;
        self.remember(part, |nursery| nursery.spend(cost, Obstacle::OldWrites));
    }

    /// Comes before `bytes` are allocated.
    pub fn note_allocation(&self, part: &Participant, bytes: usize) {
        match self.nursery().map(|nursery| nursery.is_overflowing()) {
            Ok(false) => {}
            Ok(true) => self.end(part, Ending::Overflow),
            Err(_) => {
                let gain = self.collector.pacing.thresholds().nursery_gain();
                self.change_meter(|meter| meter.note_waiting(bytes, gain));
                let obstacle = match self.most_size(Asked::ByPolicy) {
                    Err(obstacle) => obstacle,
                    Ok(_) if self.should_open(Asked::ByPolicy) => Some(Obstacle::RareSafepoints),
                    Ok(_) => self.obstacle.get(),
                };
                self.blame(obstacle, bytes);
            }
        }
    }

    /// The same for an object that is too large to be young.
    pub fn note_giant(&self, bytes: usize) {
        let obstacle = self.most_size(Asked::ByPolicy).err();
        self.blame(obstacle.unwrap_or(Some(Obstacle::GiantObjects)), bytes);
    }

    /// Counts bytes that have not died young.
    fn blame(&self, obstacle: Option<Obstacle>, bytes: usize) {
        if let Some(obstacle) = obstacle.filter(|_| bytes > 0) {
            self.collector.nurseries.counts.blame(obstacle, bytes);
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.nursery().is_ok_and(|nursery| nursery.is_full())
    }

    /// Whether the nursery is full, or one should open.
    pub fn needs_safepoint(&self, part: &Participant) -> bool {
        match self.nursery() {
            Ok(nursery) => nursery.is_full(),
            Err(_) => !part.has_barrier() && self.should_open(Asked::ByPolicy),
        }
    }

    /// Gives back all that the cache has, each span to where it came from.
    pub fn empty_cache(&self, part: &Participant) {
        let (cache, mut nursery) = (part.cache(), self.nursery.borrow_mut());
        let allocator = &self.collector.allocator;
        cache.retire_all(allocator, nursery.as_mut().map(|it| &mut it.spans));
        cache.give_stocks(allocator);
    }
}

/// A young collection. Every `unsafe fn` here asks the same of its caller: this is a safepoint.
impl Rounds {
    /// False if there was no nursery, or if it has ended instead. `stepped_out` runs the destructors that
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
        // SAFETY: passed on from the caller.
        let collected = unsafe {
            (self.promote_reachable(part))
                .and_then(|()| self.verify(part))
                .and_then(|()| self.destroy_doomed(stepped_out))
                .and_then(|()| self.free_doomed(asked))
        };
        (collected.is_ok() && part.is_sharer()).then(|| hit(Event::SharerCollected));
        let next = collected.and_then(|round| self.judge(&round, asked));
        if let Err(why) = next.and_then(|()| self.begin_round(part, asked)) {
            self.end(part, why);
        }
        collected.is_ok()
    }

    unsafe fn promote_reachable(&self, part: &Participant) -> Result<(), Ending> {
        if self.watched_guards.get() > 0 {
            return Err(Ending::ForgottenGuard);
        }
        let (allocator, nursery) = (&self.collector.allocator, &mut *self.nursery()?);
        let taken = nursery.spans.fill();
        (part.cache()).retire_all(allocator, Some(&mut nursery.spans));
        nursery.round.unused = taken - nursery.spans.fill();
        // SAFETY: no cycle marks before this mutator has joined it, which ends its nursery.
        (allocator.ledger).add_old_handles(unsafe { nursery.promote_reachable() }?);
        Ok(())
    }

    unsafe fn verify(&self, part: &Participant) -> Result<(), Ending> {
        let collector = &*self.collector;
        if !collector.config.verify {
            return Ok(());
        }
        // The walk takes no lock, so a sharer can make it only while no other mutator runs.
        let stopped = part.is_sharer().then(|| collector.world.stop_if_alone());
        if let Some(None) = stopped {
            return Ok(());
        }
        // SAFETY: so nobody is writing what this mutator can reach, and no marker is running.
        let check = || unsafe { verify_young(&collector.marker, part.roots()) };
        match catch_unwind(AssertUnwindSafe(check)) {
            Ok(Ok(())) => return Ok(()),
            Ok(Err(fault)) => collector.faults.note(fault),
            Err(panic) => collector.marker.note_trace_panic(panic),
        }
        Err(Ending::Fault)
    }

    unsafe fn destroy_doomed(
        &self,
        stepped_out: impl FnOnce(&dyn Fn() -> bool) -> bool,
    ) -> Result<(), Ending> {
        let (collector, mut nursery) = (&*self.collector, self.nursery()?);
        let (longest_step, mut doomed) = (nursery.round.longest_step, Vec::new());
        std::mem::swap(&mut doomed, &mut nursery.doomed_owners);
        let most = self.limits().destructors_beside(longest_step);
        // SAFETY: all that is reachable has been promoted.
        let others = unsafe {
            (collector.sweeper).destroy_all_but_handles(&nursery.spans, &mut doomed, most)
        };
        nursery.round.destructors = others.ok_or(Ending::Destructors)? + doomed.len();
        if let Some(first) = doomed.first() {
            hit(Event::YoungDestructors);
            let began = (!collector.config.is_repeatable()).then(Instant::now);
            let is_late = |done: usize| {
                done % DESTRUCTORS_PER_LOOK == 1
                    && began.is_some_and(|it| it.elapsed() > young_destructors_time(longest_step))
            };
            let call = nursery.call.clone();
            call.begin(first.address);
            drop(nursery);
            // SAFETY: nothing reaches them. Whoever ends the parked nursery takes the call back.
            if !stepped_out(&|| unsafe { collector.sweeper.destroy_young(&call, &doomed, is_late) })
            {
                return Err(Ending::Destructors);
            }
            nursery = self.nursery()?;
        }
        doomed.clear();
        nursery.doomed_owners = doomed;
        Ok(())
    }

    /// Their destructors have run.
    unsafe fn free_doomed(&self, asked: Asked) -> Result<Round, Ending> {
        let (collector, nursery) = (&*self.collector, &mut *self.nursery()?);
        let unmarked = match collector.config.verify {
            true => Unmarked::Overwrite,
            false => Unmarked::Free,
        };
        let (fill, load, round) = (
            nursery.spans.fill(),
            nursery.spans.load(),
            &mut nursery.round,
        );
        // SAFETY: all that is reachable has been promoted.
        let found = unsafe { (nursery.spans).sweep(&collector.allocator, unmarked, round.size) };
        // One of the spans that it has freed may have been the last of its arena.
        self.arenas.clear();
        hit(Event::YoungCollection);
        collector.nurseries.counts.add(found.promoted);

        (collector.ledger()).change_owned(0isize.saturating_sub_unsigned(nursery.owned));
        round.freed = found.freed_part_of(fill).saturating_add(nursery.owned);
        round.in_flight = round.in_flight.max(found.in_flight());
        if asked != Asked::ToLeave {
            round.costs[Obstacle::LittleRoom] += ticks::ROUND + load as u64 * ticks::LOAD;
        }
        self.blame(Some(round.obstacle()), found.kept());
        self.blame(Some(Obstacle::Publishing), nursery.published);
        Ok(std::mem::take(round))
    }

    /// Tells the meter of a round. It fails if there should be no other.
    fn judge(&self, round: &Round, asked: Asked) -> Result<(), Ending> {
        let most = self.most_size(asked).map_err(|_| Ending::NoRoom)?;
        self.change_meter(|meter| meter.resize(self.limits(), round, most));
        if asked == Asked::ByTest {
            return Ok(());
        }
        let gain = self.collector.pacing.thresholds().nursery_gain();
        self.change_meter(|meter| meter.settle(round, self.extent(most).size, gain));
        match self.meter.get().is_overdrawn() {
            true => Err(Ending::NoGain(round.obstacle())),
            false => Ok(()),
        }
    }
}

/// Ending.
impl Rounds {
    /// Makes every object old, if any is young. This needs no safepoint.
    #[cold]
    pub fn end(&self, part: &Participant, why: Ending) {
        if why == Ending::OpaqueSharing {
            // For good: see `most_size`.
            self.obstacle.set(Some(Obstacle::OpaqueSharing));
        }
        if self.nursery.borrow().is_none() {
            return;
        }
        self.empty_cache(part);
        let Some(nursery) = self.give_up(part) else {
            return;
        };
        why.event().into_iter().for_each(hit);
        if let obstacle @ Some(_) = why.obstacle(&nursery.round) {
            self.change_meter(|meter| meter.draw(nursery.round.costs.total() + ticks::NURSERY));
            self.obstacle.set(obstacle);
            self.blame(obstacle, nursery.spans.fill());
        }
        disband(nursery, &self.collector.sweeper, &self.collector.allocator);
    }

    /// Goes on with no nursery, and returns the one that is here. The cache has none of its spans.
    pub(super) fn give_up(&self, part: &Participant) -> Option<Box<Nursery>> {
        self.arenas.clear();
        self.watched_guards.set(0);
        part.stop_remembering();
        self.nursery.take()
    }

    /// Takes the nursery out, to park it, or puts it back.
    pub(super) fn exchange(&self, nursery: Option<Box<Nursery>>) -> Option<Box<Nursery>> {
        self.nursery.replace(nursery)
    }
}

impl Drop for Rounds {
    fn drop(&mut self) {
        self.collector.nurseries.set_last_meter(self.meter.get());
    }
}
