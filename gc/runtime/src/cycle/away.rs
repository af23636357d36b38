//! What becomes of a mutator's spans while it is stepped out.
//!
//! Its nursery is *parked*, under one lock that decides who ends it: a cycle, as part of its marking, or
//! the mutator, if it steps in and finds that a cycle has begun.
//!
//! - A mutator that leaves while no cycle marks parks its cache too, so that a short `enter` is cheap. A
//!   cycle empties the parked caches before it reads its accounts. So do a census, a refused allocation
//!   and `release_memory`. `Stats` only subtracts their free slots.
//! - There are 32 berths for that. A mutator that finds none collects its nursery, and leaves the warm
//!   spans to whoever opens one next. A berth that has long been unused is taken away.
//! - A dropped mutator's roots are removed first. Nothing leads to its young objects after that, so its
//!   nursery too is left to the next mutator, garbage and all. If a marker has those roots already, a
//!   cycle has begun, and ends the nursery before anybody can open one.
//! - A young destructor that only frees memory runs at once. Those of handles run while the mutator is
//!   stepped out, so a cycle may end its nursery in the middle of them. Before each destructor, the
//!   mutator writes that object's address in an atomic word. A cycle that ends the nursery claims the
//!   word, which stops the mutator from starting another destructor. The cycle spares the object that the
//!   word names, and destroys the remaining ones as it would any garbage.

use super::collector::Collector;
use super::nurseries::Parked;
use super::participant::Participant;
use super::rounds::Rounds;
use crate::coverage::{Event, hit};
use crate::marker::root_tables::TableKey;
use crate::nursery::Ending;
use crate::nursery::parking::Owner;
use std::cell::Cell;

/// Whether a mutator has parked anything.
#[derive(Default)]
pub(crate) struct HasParked(Cell<bool>);

/// One mutator, as it steps out or in.
pub(crate) struct Away<'a> {
    pub collector: &'a Collector,
    pub part: &'a Participant,
    pub rounds: &'a Rounds,
    pub has_parked: &'a HasParked,
}

impl Away<'_> {
    /// The bytes that it would hold as a guest.
    fn bytes(&self) -> usize {
        let young = self.rounds.nursery().map_or(0, |it| it.spans.fill());
        young.max(self.part.cache().span_bytes())
    }

    /// Comes first when it leaves. False if it may not keep its spans.
    pub(super) fn finds_berth(&self) -> bool {
        let (collector, limits) = (self.collector, &self.collector.config.nursery_limits);
        let (parking, bytes) = (&collector.nurseries.parking, self.bytes());
        // Until it has flushed its cache for the sweep, it may yet be asked to.
        if self.part.is_marking() || self.part.cache().epoch().born_marked {
            return false;
        }
        let most_bytes = collector.pacing.thresholds().nursery_share();
        bytes == 0 || parking.has_berth(bytes, limits.berths, most_bytes) || {
            hit(Event::TurnedAway);
            parking.turn_away(limits.patience, |guest| {
                hit(Event::GuestEvicted);
                guest.give_up(&collector.sweeper, &collector.allocator);
            });
            false
        }
    }

    /// Leaves a nursery that has just been collected, and so holds nothing young, to whoever comes next.
    pub(super) fn hand_nursery_on(&self) {
        if let Some(nursery) = (self.part.has_nursery())
            .then(|| self.rounds.give_up(self.part))
            .flatten()
        {
            (self.collector.nurseries.parking).park(Owner::Nobody, Parked::without_cache(nursery));
        }
    }

    /// A walk of another mutator's must find no young object behind a shared lock.
    fn end_if_guard_is_forgotten(&self) {
        if self.rounds.watched_guards().get() > 0 {
            self.rounds.end(self.part, Ending::ForgottenGuard);
        }
    }

    fn park(&self, owner: Owner<TableKey>, parked: Parked) {
        self.collector.nurseries.parking.park(owner, parked);
        self.has_parked.0.set(true);
    }

    /// Comes before it steps out with an empty cache.
    pub(super) fn park_nursery(&self) {
        self.end_if_guard_is_forgotten();
        self.rounds.empty_cache(self.part);
        if let Some(nursery) = self.rounds.exchange(None) {
            let owner = Owner::Waiting(self.part.key());
            self.park(owner, Parked::without_cache(nursery));
        }
    }

    /// Comes before it steps out, once it has found a berth. It keeps no free page, and no span that it
    /// has emptied itself.
    pub(super) fn park_as_guest(&self) {
        let (allocator, cache) = (&self.collector.allocator, self.part.cache());
        self.end_if_guard_is_forgotten();
        cache.give_stocks(allocator);
        if (self.rounds.nursery()).is_ok_and(|mut it| it.spans.free_empty(allocator)) {
            // One of them may have been the last of its arena.
            self.rounds.arenas().clear();
        }
        let (bytes, nursery) = (self.bytes(), self.rounds.exchange(None));
        if bytes > 0 || nursery.is_some() {
            // SAFETY: a mutator is boxed, and calls `resume` or `retire` next. `finds_berth` has seen
            // that it has joined no cycle, and none marks before it has stepped out.
            let parked = unsafe { Parked::with_cache(cache, nursery) };
            self.park(Owner::Guest(self.part.key(), bytes), parked);
        }
    }

    /// Comes after stepping in, and before adopting the mode.
    pub(super) fn resume(&self, is_new_cycle: bool) {
        if !self.has_parked.0.replace(false) {
            return;
        }
        let (collector, part, rounds) = (self.collector, self.part, self.rounds);
        let nursery = collector
            .nurseries
            .parking
            .resume(part.key(), |mut parked| {
                // Under the lock, since the cycle does not wait for this mutator before it reads the accounts.
                if is_new_cycle {
                    parked.empty_cache(&collector.allocator);
                }
                parked.nursery
            });
        match nursery.flatten() {
            None if part.has_nursery() => drop(rounds.give_up(part)),
            None => {}
            Some(nursery) => {
                rounds.exchange(Some(nursery));
                if is_new_cycle {
                    rounds.end(part, Ending::Overtaken);
                }
            }
        }
    }

    /// For a mutator that is stepped out for good. Its roots go first, so nothing leads to its young
    /// objects any more, and whoever takes its nursery over frees them.
    pub fn retire(&self) {
        self.part.remove_roots();
        if self.has_parked.0.get() {
            (self.collector.nurseries.parking).disown(self.part.key(), |mut parked| {
                parked.empty_cache(&self.collector.allocator);
                let nursery = parked.nursery.inspect(|_| hit(Event::NurseryDropped));
                nursery.map(Parked::without_cache)
            });
        }
    }
}
