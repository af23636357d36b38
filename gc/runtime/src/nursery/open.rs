//! A nursery that is open: its spans, what it has remembered, and what its round has cost.

use super::Ending;
use super::last_pointers::LastPointers;
use super::remembered::{Remembered, StampedType};
use crate::address::Address;
use crate::allocator::span::young::{DoomedOwner, make_old};
use crate::allocator::sweepgen::Sweepgen;
use crate::allocator::young::YoungSpans;
use crate::coverage::{Event, hit};
use crate::marker::Marker;
use crate::marker::tracer::young::{Looker, YoungTracer};
use crate::marker::tracer::{Tracer, WorkFn, WorkItem};
use crate::platform::{OutOfMemory, try_box};
use crate::policy::meter::{Extent, Round, Ticks, ticks};
use crate::policy::nursery::NurseryLimits;
use crate::policy::obstacle::Obstacle;
use crate::sweeper::calls::DestructorCall;
use std::sync::Arc;

/// It has nothing of its mutator's but what it remembers, so once that is forgotten, another mutator
/// can take it over.
pub(crate) struct Nursery {
    pub spans: YoungSpans,
    /// What has been measured of this round so far.
    pub round: Round,
    /// The bytes that have been made old one object at a time in this round.
    pub published: usize,
    /// What its young objects own from `malloc`. Once they are traced, it is what the doomed ones own.
    pub owned: usize,
    /// Whether this round has remembered a place that sharing could expose.
    pub has_shareable: bool,
    /// Names the destructor that its mutator is running.
    pub call: Arc<DestructorCall>,
    /// Empty, and kept for its memory.
    pub doomed_owners: Vec<DoomedOwner>,
    extent: Extent,
    /// What the barriers may still cost in this round.
    allowance: Ticks,
    remembered: Remembered,
    /// How many entries of old weak tables are to be settled.
    entries: usize,
    outside: LastPointers,
    looker: Looker,
    tracer: YoungTracer,
    limits: NurseryLimits,
    /// Whether two places outside the arenas are one may differ from run to run.
    is_repeatable: bool,
}

// SAFETY: it points only to its mutator's objects, which are `Send`, and only that mutator reads them.
unsafe impl Send for Nursery {}

/// Its round.
impl Nursery {
    pub fn new(
        marker: &Arc<Marker>,
        sweepgen: Sweepgen,
        limits: NurseryLimits,
    ) -> Result<Box<Self>, OutOfMemory> {
        try_box(Self {
            spans: YoungSpans::new(sweepgen),
            round: Round::default(),
            published: 0,
            owned: 0,
            has_shareable: false,
            call: Arc::default(),
            doomed_owners: Vec::new(),
            extent: Extent::default(),
            allowance: 0,
            remembered: Remembered::default(),
            entries: 0,
            outside: LastPointers::default(),
            looker: Looker::new(marker),
            tracer: YoungTracer::new(marker),
            limits,
            is_repeatable: marker.is_repeatable(),
        })
    }

    /// Forgets all that it has remembered. Nothing that can still be reached leads to a young object.
    pub fn begin_round(&mut self, extent: Extent, allowance: Ticks) {
        self.remembered.clear();
        self.outside.clear();
        self.tracer.reset();
        self.round = Round {
            size: extent.size,
            ..Round::default()
        };
        (self.extent, self.allowance, self.owned) = (extent, allowance, 0);
        (self.published, self.entries, self.has_shareable) = (0, 0, false);
    }

    #[inline]
    fn places(&self) -> usize {
        self.remembered.len() + self.entries + self.outside.len() + self.tracer.backlog()
    }

    #[inline]
    pub fn has_many_places(&self) -> bool {
        self.places() >= self.limits.usual_places
    }

    /// Whether it should be collected.
    pub fn is_full(&self) -> bool {
        self.spans.fill().max(self.owned) >= self.extent.size
            || self.spans.load() >= self.extent.load
            || self.has_many_places()
    }

    pub fn is_half_full(&self) -> bool {
        self.spans.fill().max(self.owned) >= self.extent.size / 2
    }

    /// Whether its sweep would take too long.
    pub fn is_overflowing(&self) -> bool {
        self.spans.load() > 2 * self.extent.load
    }
}

/// The barriers. After an error, the nursery must end.
impl Nursery {
    #[inline]
    pub fn spend(&mut self, cost: Ticks, on: Obstacle) -> Result<(), Ending> {
        self.round.costs[on] += cost;
        self.allowance = (self.allowance.checked_sub(cost)).ok_or(Ending::CostlyBarriers)?;
        Ok(())
    }

    /// Comes after the remembered set has grown.
    #[inline]
    fn spend_on_place(&mut self, on: Obstacle) -> Result<(), Ending> {
        self.spend(ticks::PLACE, on)?;
        self.check_places()
    }

    #[inline]
    fn check_places(&self) -> Result<(), Ending> {
        match self.places() > 3 * self.limits.usual_places {
            true => Err(Ending::OverBudget),
            false => Ok(()),
        }
    }

    /// Whether `show` shows a young object. It keeps those until the next look.
    #[inline]
    pub fn look(&mut self, on: Obstacle, show: impl FnOnce(&mut Tracer)) -> Result<bool, Ending> {
        let has_young = self.looker.look(show)?;
        self.spend(ticks::LOOK + self.looker.items() * ticks::ITEM, on)?;
        Ok(has_young)
    }

    /// Whether `show` shows any pointer.
    pub fn sees_pointer(&mut self, show: impl FnOnce(&mut Tracer)) -> Result<bool, Ending> {
        let sees_any = self.looker.sees_any(show)?;
        let cost = ticks::LOOK + self.looker.items() * ticks::ITEM;
        self.spend(cost, Obstacle::OpaqueCells).map(|()| sees_any)
    }

    /// # Safety
    ///
    /// As for [`Remembered::add_cell`].
    #[inline]
    pub unsafe fn remember_cell(&mut self, cell: *const (), trace: WorkFn) -> Result<(), Ending> {
        if !self.remembered.is_new(Address::of(cell))? {
            return self.spend(ticks::PLACE, Obstacle::OldWrites);
        }
        hit(Event::RememberedCell);
        // SAFETY: passed on from the caller.
        unsafe { self.remembered.add_cell(cell, trace) }?;
        self.spend_on_place(Obstacle::OldWrites)
    }

    /// Remembers the item of an old buffer that is at `place`.
    ///
    /// # Safety
    ///
    /// As for [`Remembered::add_part`].
    #[inline]
    pub unsafe fn remember_item(&mut self, place: Address, work: WorkItem) -> Result<(), Ending> {
        if !self.remembered.is_new(place)? {
            return self.spend(ticks::PLACE, Obstacle::OldWrites);
        }
        hit(Event::RememberedItem);
        // SAFETY: passed on from the caller.
        unsafe { self.remember_part(work) }
    }

    /// # Safety
    ///
    /// As for [`Remembered::add_part`].
    #[inline]
    pub unsafe fn remember_part(&mut self, part: WorkItem) -> Result<(), Ending> {
        // SAFETY: passed on from the caller.
        unsafe { self.remembered.add_part(part) }?;
        self.spend_on_place(Obstacle::OldWrites)
    }

    /// Comes before an old weak table gains an entry that the collection must settle, by `work`.
    ///
    /// # Safety
    ///
    /// As for [`Remembered::add_part`].
    pub unsafe fn remember_holder(
        &mut self,
        holder: Address,
        work: WorkItem,
    ) -> Result<(), Ending> {
        (self.entries, self.has_shareable) = (self.entries + 1, true);
        if self.remembered.is_new_holder(holder)? {
            // SAFETY: passed on from the caller.
            unsafe { self.remembered.add_part(work) }?;
        }
        self.check_places()
    }

    /// False only if no old buffer has a young pointer.
    pub fn may_have_young_items(&self) -> bool {
        self.remembered.has_parts()
    }

    /// # Safety
    ///
    /// As for [`Remembered::add_borrowed`].
    pub unsafe fn remember_borrowed(
        &mut self,
        contents: *const (),
        of: &'static StampedType,
    ) -> Result<(), Ending> {
        hit(Event::RememberedStamped);
        // SAFETY: passed on from the caller.
        unsafe { self.remembered.add_borrowed(contents, of) }?;
        self.spend_on_place(Obstacle::OldWrites)
    }

    /// Notes that `place`, which is outside the arenas, now holds what `show` shows.
    pub fn remember_outside(
        &mut self,
        place: Address,
        show: impl FnOnce(&mut Tracer),
    ) -> Result<(), Ending> {
        let has_young = self.look(Obstacle::LooseCells, show)?;
        match self.is_repeatable {
            true => self.tracer.promote_all(self.looker.young().iter())?,
            false => self.outside.set(place, self.looker.young())?,
        }
        if !has_young {
            return Ok(());
        }
        hit(match self.is_repeatable {
            true => Event::PromotedOutside,
            false => Event::RememberedOutside,
        });
        let copying = self.looker.young().len() as u64 * ticks::ITEM;
        self.spend(copying, Obstacle::LooseCells)?;
        self.spend_on_place(Obstacle::LooseCells)
    }

    /// Comes before what `show` shows is put where another mutator may find it. A young object that
    /// holds no pointer is made old alone, and any other ends the nursery.
    pub fn publish(&mut self, show: impl FnOnce(&mut Tracer)) -> Result<(), Ending> {
        self.look(Obstacle::Publishing, show)?;
        for found in self.looker.young() {
            if found.object_type.scan || found.object_type.is_handle {
                return Err(Ending::Published);
            }
            hit(Event::PublishedAlone);
            // SAFETY: it is young, so ours, and leads to no other.
            self.published += unsafe { make_old(found.address) };
        }
        Ok(())
    }
}

/// The tracing of a collection.
impl Nursery {
    /// Promotes all that is reachable, and settles what is weak. Returns how many handles that makes old.
    ///
    /// # Safety
    ///
    /// This is a safepoint, and no cycle has begun to mark since the round began.
    pub unsafe fn promote_reachable(&mut self) -> Result<u64, Ending> {
        let (tracer, round, limits) = (&mut self.tracer, &mut self.round, &self.limits);
        self.remembered.find_outermost()?;
        let mut owned;
        // SAFETY: passed on from the caller.
        unsafe {
            // These come first, so that all that they alone keep is blamed on them.
            tracer.charging(&mut round.costs[Obstacle::LooseCells], |tracer| {
                tracer.promote_all(self.outside.iter())?;
                tracer.drain(limits.budget)
            })?;
            owned = tracer.take_owned();
            for place in self.remembered.borrowed() {
                let (before, budget) = (tracer.ticks(), limits.budget_beside(round.longest_step));
                tracer.charging(&mut round.costs[Obstacle::LargeCells], |tracer| {
                    tracer.run_all([place], budget)
                })?;
                round.steady += tracer.ticks() - before;
                round.longest_step = round.longest_step.max(tracer.ticks() - before);
            }
            let budget = limits.budget_beside(round.longest_step);
            tracer.charging(&mut round.costs[Obstacle::OldWrites], |tracer| {
                tracer.run_all(self.remembered.written(), budget)
            })?;
            // That much is old already.
            tracer.take_owned();
            tracer.charging(&mut round.costs[Obstacle::Survivors], |tracer| {
                tracer.finish(budget)
            })?;
        }
        owned = owned.saturating_add(tracer.take_owned()).min(self.owned);
        if self.owned > self.spans.fill() {
            // A few large buffers have ended the round, and the last of them are probably still in use.
            round.in_flight = owned;
        }
        self.owned -= owned;
        round.traced = tracer.ticks() - round.steady;
        Ok(tracer.handles())
    }
}
