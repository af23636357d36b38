//! What a heap has of its mutators while they are stepped out, and what other threads do with it.

use crate::allocator::Allocator;
use crate::allocator::cache::Cache;
use crate::coverage::{Event, hit};
use crate::marker::root_tables::TableKey;
use crate::nursery::Nursery;
use crate::nursery::parking::Parking;
use crate::policy::meter::Meter;
use crate::stats::YoungCounts;
use crate::sweeper::Sweeper;
use crate::sync::unpoisoned;
use std::ptr::NonNull;
use std::sync::Mutex;

#[derive(Default)]
pub(super) struct Nurseries {
    pub parking: Parking<TableKey, Parked>,
    pub counts: YoungCounts,
    /// That of the last mutator to be dropped. The next one probably does the same kind of work.
    last_meter: Mutex<Meter>,
}

/// The spans that one mutator has left.
pub(super) struct Parked {
    /// Its cache, for as long as that has any.
    cache: Option<NonNull<Cache>>,
    pub nursery: Option<Box<Nursery>>,
}

// SAFETY: a parked cache is used only under the lock of the parking.
unsafe impl Send for Parked {}

impl Parked {
    pub fn without_cache(nursery: Box<Nursery>) -> Self {
        Self {
            cache: None,
            nursery: Some(nursery),
        }
    }

    /// # Safety
    ///
    /// The cache's mutator is neither moved nor dropped, and does not use the cache, until it has
    /// looked for this in the parking. No cycle has begun to mark since the cache's epoch began.
    pub unsafe fn with_cache(cache: &Cache, nursery: Option<Box<Nursery>>) -> Self {
        Self {
            cache: Some(cache.into()),
            nursery,
        }
    }

    /// This is under the lock of the parking, unless the cache has been emptied before.
    pub fn empty_cache(&mut self, allocator: &Allocator) {
        if let Some(cache) = self.cache.take() {
            let young = self.nursery.as_mut().map(|nursery| &mut nursery.spans);
            // SAFETY: see `with_cache`.
            unsafe { cache.as_ref() }.retire_all(allocator, young);
        }
    }

    /// The same. Returns how many spans its nursery had.
    pub fn give_up(mut self, sweeper: &Sweeper, allocator: &Allocator) -> usize {
        self.empty_cache(allocator);
        self.nursery.map_or(0, |it| disband(it, sweeper, allocator))
    }
}

/// Makes a nursery's objects old, and its spans anybody's. Returns how many there were. No cache has any.
pub(super) fn disband(mut it: Box<Nursery>, sweeper: &Sweeper, allocator: &Allocator) -> usize {
    sweeper.take_back_young(&it.call);
    it.spans.disband(allocator)
}

impl Nurseries {
    pub fn last_meter(&self) -> Meter {
        *unpoisoned(self.last_meter.lock())
    }

    pub fn set_last_meter(&self, meter: Meter) {
        *unpoisoned(self.last_meter.lock()) = meter;
    }

    /// Gives `read` the bytes of free slots that the accounts have as allocated, for being in a parked
    /// cache. None is emptied meanwhile.
    pub fn with_unused_bytes<R>(&self, read: impl FnOnce(usize) -> R) -> R {
        // SAFETY: see `Parked::with_cache`.
        let unused = |cache: NonNull<Cache>| unsafe { cache.as_ref() }.unused_bytes();
        (self.parking).with_sum(|parked| parked.cache.map_or(0, unused), read)
    }

    /// Makes the accounts and the spans' own counts exact.
    pub fn empty_caches(&self, allocator: &Allocator) {
        self.parking.for_each(|parked| {
            parked.cache.inspect(|_| hit(Event::ParkedCacheEmptied));
            parked.empty_cache(allocator);
        });
    }

    /// Gives back the free slots and pages that are parked, for a heap that is short of memory.
    pub fn give_back(&self, sweeper: &Sweeper, allocator: &Allocator) {
        self.empty_caches(allocator);
        (self.parking).take_spares(|spare| _ = spare.give_up(sweeper, allocator));
    }

    /// For a cycle that is marking, and so has emptied the caches: ends what one mutator has parked, and
    /// says how many spans that had.
    pub fn end_any(&self, sweeper: &Sweeper, allocator: &Allocator) -> Option<usize> {
        let parked = self.parking.take_any()?;
        (parked.nursery.as_ref()).inspect(|_| hit(Event::NurseryEndedByCycle));
        Some(parked.give_up(sweeper, allocator))
    }
}
