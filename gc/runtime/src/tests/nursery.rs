//! The young bits of a span against a set of addresses, and the nursery's policy.

use super::size_classes::small_classes;
use crate::address::{GRANULE, PAGE};
use crate::allocator::arena::Arena;
use crate::allocator::page_heap::PageCache;
use crate::allocator::sweepgen::Sweepgen;
use crate::allocator::{Allocator, SpanShape};
use crate::marker::stamp::{CycleId, Period};
use crate::policy::nursery::{NurseryLimits, Retry};
use std::collections::BTreeSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

const MIB: usize = 1 << 20;
const LIMITS: NurseryLimits = NurseryLimits::USUAL;

#[test]
fn exactly_the_slots_without_an_old_object_are_young_in_every_class() {
    let allocator = Allocator::new();
    allocator.ledger.set_limit(usize::MAX);
    let mut pages = PageCache::default();
    for class in small_classes() {
        let new = allocator.new_span(SpanShape::small(class), &mut pages, Sweepgen::default());
        let (mut span, mut old) = (new.unwrap().0, BTreeSet::new());
        // SAFETY: the allocator outlives it.
        let (arena, base) = (unsafe { Arena::of(span.base()) }, span.base());
        span.begin_young();
        for round in 0..6 {
            for offset in (0..class.pages() * PAGE).step_by(GRANULE) {
                let slot = offset / class.slot_size();
                let is_young = slot < class.slots() && !old.contains(&slot);
                assert_eq!(arena.is_young(base + offset), is_young, "{class:?}");
            }
            span.end_full();
            let roll =
                |slot| BuildHasherDefault::<DefaultHasher>::default().hash_one((slot, round));
            let before = old.len();
            for slot in (0..class.slots()).filter(|&slot| roll(slot) % 4 == 0) {
                let object = base + slot * class.slot_size();
                assert_eq!(arena.is_doomed(object), old.insert(slot));
                arena.promote(object);
            }
            let tally = span.tally();
            assert_eq!(tally.promoted, old.len() - before);
            assert_eq!(tally.doomed, class.slots() - old.len());
            // SAFETY: the slots hold nothing.
            unsafe { span.free_doomed(tally) };
        }
        span.end_young();
        assert!((0..class.pages() * PAGE).all(|offset| !arena.is_young(base + offset)));
    }
    // SAFETY: no span is used again.
    unsafe { allocator.tear_down(drop) };
}

#[test]
fn no_round_has_the_number_of_a_cycle() {
    let cycles = std::iter::successors(Some(CycleId::default()), |cycle| Some(cycle.next()));
    for cycle in cycles.take(100).map(Period::of_cycle) {
        assert!((0..200).all(|round| Period::of_round(round) != Some(cycle)));
    }
    assert!(Period::of_round((1 << 30) - 1).is_some() && Period::of_round(1 << 30).is_none());
}

#[test]
fn nurseries_stay_within_their_share_and_bound_the_work_for_each_byte() {
    for share in [0, MIB / 4, MIB, 10 * MIB, 1000 * MIB] {
        for work in [0, 100, 10_000, 40_000] {
            let mut taken = 0;
            while let Some(size) = LIMITS.size(work, share, taken) {
                assert!(size >= 32 * work as usize && size <= LIMITS.most_size / 2);
                taken += size;
            }
            assert!(taken <= share && (share < 10 * MIB || taken > share / 2));
        }
    }
}

#[test]
fn failures_cost_a_small_share_of_a_long_run_and_are_forgiven() {
    let (mut retry, mut tries) = (Retry::default(), 0);
    let run = (0..10_000 * MIB as u64).step_by(LIMITS.least_size);
    for allocated in run.clone() {
        if retry.is_due(allocated) {
            (retry, tries) = (retry.after_failure(&LIMITS, allocated, None), tries + 1);
        }
    }
    assert!((100..run.count() / 100).contains(&tries), "{tries}");
    let retry = (0..10).fold(retry, |retry, _| retry.after_success());
    assert!(retry.after_failure(&LIMITS, 0, None).is_due(MIB as u64));
}
