//! The young bits of a span against a set of addresses, and the nursery's policy.

use super::size_classes::small_classes;
use crate::address::{GRANULE, PAGE};
use crate::allocator::arena::Arena;
use crate::allocator::page_heap::PageCache;
use crate::allocator::span::young::make_old;
use crate::allocator::sweepgen::Sweepgen;
use crate::allocator::{Allocator, SpanShape};
use crate::marker::stamp::{CycleId, Period};
use crate::policy::meter::{Gain, Meter, Round, ticks};
use crate::policy::nursery::NurseryLimits;
use crate::policy::obstacle::Obstacle;
use std::collections::BTreeSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

const MIB: usize = 1 << 20;
const GIB: usize = 1 << 30;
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
            // No object lies past the last slot.
            for offset in (0..class.slots() * class.slot_size()).step_by(GRANULE) {
                let is_young = !old.contains(&(offset / class.slot_size()));
                assert_eq!(arena.is_young(base + offset), is_young, "{class:?}");
            }
            span.end_full();
            let roll =
                |slot| BuildHasherDefault::<DefaultHasher>::default().hash_one((slot, round));
            let (before, mut alone) = (old.len(), 0);
            for slot in (0..class.slots()).filter(|&slot| roll(slot) % 4 == 0) {
                let object = base + slot * class.slot_size();
                assert_eq!(arena.is_doomed(object), old.insert(slot));
                match slot % 3 {
                    0 => arena.promote(object),
                    // SAFETY: the slot is ours, and holds nothing.
                    _ => alone += unsafe { make_old(object) } / class.slot_size(),
                }
            }
            let tally = span.tally();
            assert_eq!(tally.promoted, old.len() - before - alone);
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

/// That of a heap of 128 MiB of small objects.
fn usual_gain() -> Gain {
    Gain::new(4 << 20, 128 * MIB, 128 * MIB)
}

/// Runs the meter over 16 GiB of allocation, in which `measure` gives a round of each size. Returns what
/// the nurseries have cost, what they have gained, and the last size.
fn simulate(measure: impl Fn(usize) -> Round) -> (u64, u64, usize) {
    let (mut meter, gain, most) = (Meter::default(), usual_gain(), 32 * MIB);
    let (mut allocated, mut cost, mut gained) = (0, 0, 0);
    while allocated < 16 << 30 {
        let size = meter.extent(&LIMITS, most).size;
        assert!(size <= most);
        allocated += size as u64;
        if meter.is_overdrawn() {
            meter.note_waiting(size, gain);
            continue;
        }
        let round = Round {
            size,
            ..measure(size)
        };
        (cost, gained) = (cost + round.costs.total(), gained + gain.of(round.freed));
        meter.resize(&LIMITS, &round, most);
        meter.settle(&round, meter.extent(&LIMITS, most).size, gain);
    }
    (cost, gained, meter.extent(&LIMITS, most).size)
}

/// A round of `size` in which so many bytes of 32-byte objects survive.
fn surviving(bytes: usize, size: usize) -> Round {
    let mut round = Round {
        freed: size.saturating_sub(4 * bytes),
        traced: bytes as u64 / 32 * ticks::OBJECT,
        ..Round::default()
    };
    round.costs[Obstacle::Survivors] = round.traced;
    round
}

#[test]
fn nurseries_never_cost_much_more_than_they_gain() {
    let without = usual_gain().of(GIB) * 16;
    for percent in [0, 1, 5, 10, 20, 25, 50, 100] {
        let (cost, gained, size) = simulate(|size| surviving(size * percent / 100, size));
        assert!(cost < gained + without / 50, "{percent}%");
        assert!(percent > 10 || gained > without / 2, "{percent}%");
        assert_eq!(size, LIMITS.usual_size);
    }
}

#[test]
fn a_nursery_grows_to_pay_for_what_every_round_has() {
    let without = usual_gain().of(GIB) * 16;
    for items in [1 << 10, 1 << 14, 1 << 17, 1 << 20] {
        let (cost, gained, _) = simulate(|size| {
            let mut round = surviving(0, size);
            (round.steady, round.longest_step) = (items * ticks::ITEM, items * ticks::ITEM);
            round.costs[Obstacle::LargeCells] = round.steady;
            round
        });
        assert!(cost < without / 6 && gained > without * 9 / 10, "{items}");
    }
    for in_flight in [MIB / 16, MIB / 4] {
        let (_, gained, size) = simulate(|size| Round {
            in_flight,
            freed: size - in_flight,
            ..surviving(in_flight, size)
        });
        assert!(gained > without * 9 / 10 && size == 16 * in_flight);
    }
}

#[test]
fn only_an_ending_that_is_not_paid_for_is_followed_by_a_wait() {
    let (mut meter, size) = (Meter::default(), LIMITS.usual_size);
    let good = Round {
        size,
        ..surviving(0, size)
    };
    meter.settle(&good, size, usual_gain());
    meter.draw(ticks::NURSERY);
    assert!(!meter.is_overdrawn());
    let wait_after = |loss| {
        let mut meter = Meter::default();
        meter.draw(loss);
        let is_over = |_: &usize| {
            meter.note_waiting(PAGE, usual_gain());
            !meter.is_overdrawn()
        };
        (1..).find(is_over).unwrap()
    };
    assert!((9..=11).contains(&(wait_after(1_000_000) / wait_after(100_000))));
}
