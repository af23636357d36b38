//! What a heap knows of its nurseries, and how one is ended without its mutator.

use crate::allocator::Allocator;
use crate::allocator::young::YoungSpans;
use crate::coverage::{Event, hit};
use crate::marker::root_tables::TableKey;
use crate::nursery::parking::Parking;
use crate::stats::YoungCounts;
use crate::sweeper::Sweeper;
use crate::sweeper::calls::DestructorCall;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[derive(Default)]
pub(super) struct Nurseries {
    pub parking: Parking<TableKey, Parked>,
    /// The sum of their sizes. A hint, so Relaxed.
    taken: AtomicUsize,
    pub counts: YoungCounts,
}

/// The part of a nursery that another thread needs to end it.
pub(super) struct Parked {
    pub spans: Box<YoungSpans>,
    pub size: usize,
    pub call: Arc<DestructorCall>,
}

impl Nurseries {
    pub fn taken(&self) -> usize {
        self.taken.load(Relaxed)
    }

    /// Notes that one has changed its size.
    pub fn resize(&self, from: usize, to: usize) {
        if from != to {
            self.taken.fetch_add(to.wrapping_sub(from), Relaxed);
        }
    }

    /// Makes its objects old, and its spans anybody's.
    pub fn disband(&self, nursery: Parked, sweeper: &Sweeper, allocator: &Allocator) {
        sweeper.take_back_young(&nursery.call);
        nursery.spans.disband(allocator);
        self.resize(nursery.size, 0);
    }

    /// For a cycle that is marking: ends one that is parked, and says how many spans it had.
    pub fn end_any(&self, sweeper: &Sweeper, allocator: &Allocator) -> Option<usize> {
        let parked = self.parking.take_any()?;
        hit(Event::NurseryEndedByCycle);
        let spans = parked.spans.count();
        self.disband(parked, sweeper, allocator);
        Some(spans)
    }
}
