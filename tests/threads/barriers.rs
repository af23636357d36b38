//! Threads move the only pointer to an object from place to place, all through marking. Verify
//! mode reports any that the marker lost.

use crate::places::{Common, Kind, Places, cargo, checked_id};
use crate::support::*;
use spangc::{Context, HeapBuilder, SharedRoot};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;

const WIDTH: usize = 40;
const CYCLES: u64 = 60;

fn every_place() -> impl Iterator<Item = (Kind, usize)> {
    Kind::ALL
        .into_iter()
        .flat_map(|kind| (0..WIDTH).map(move |at| (kind, at)))
}

/// Fills the places, shuffles them for some cycles, and returns the ids that it then takes out.
fn shuffle(cx: &mut Context, common: SharedRoot<Common<'static>>, ids: &AtomicU64) -> Vec<u64> {
    let mut places = Places::new(cx, common.get(cx), 10_000);
    drop(common);
    let (own, mut found) = (places.own(cx), Vec::new());
    for place in every_place() {
        let new = cargo(cx, ids.fetch_add(1, Relaxed));
        found.extend(places.replace(cx, &own, place, new).map(checked_id));
    }
    let mut dice = Dice(ids.load(Relaxed) << 32);
    let last_cycle = cx.heap().stats().cycles + CYCLES;
    while cx.heap().stats().cycles < last_cycle {
        let own = places.own(cx);
        // Few moves for so many pieces of cargo, since a second move could make up for a lost barrier.
        for _ in 0..12 {
            let mut place = || (Kind::ALL[dice.below(Kind::ALL.len())], dice.below(WIDTH));
            let (from, to) = (place(), place());
            let taken = places.replace(cx, &own, from, None);
            let other = places.replace(cx, &own, to, taken);
            taken.map(checked_id);
            // Another thread may have filled the gap.
            found.extend(places.replace(cx, &own, from, other).map(checked_id));
            cx.alloc([0u64; 32]);
        }
        cx.safepoint();
    }
    let own = places.own(cx);
    let taken = every_place().filter_map(|place| places.replace(cx, &own, place, None));
    found.extend(taken.map(checked_id));
    found
}

fn no_parcel_is_lost(builder: HeapBuilder, threads: usize) {
    without_hanging(move || {
        let heap = builder.gc_percent(10).min_heap(0).verify(true).build();
        // Only the far end of each mutator's path leads to the common places.
        let common = heap.mutator().enter(|cx| cx.share(Common::new(cx, WIDTH)));
        let ids = AtomicU64::new(0);
        let mut found: Vec<u64> = thread::scope(|scope| {
            let spawn = |common| {
                let (mut mutator, ids) = (heap.mutator(), &ids);
                scope.spawn(move || mutator.enter(|cx| shuffle(cx, common, ids)))
            };
            let threads: Vec<_> = vec![common; threads].into_iter().map(spawn).collect();
            threads
                .into_iter()
                .flat_map(|thread| thread.join().unwrap())
                .collect()
        });
        found.sort_unstable();
        assert!(found.into_iter().eq(0..ids.into_inner()));
        heap.mutator().enter(|cx| cx.collect());
        assert_eq!(heap.stats().live_bytes, 0);
    });
}

#[test]
fn three_mutators_race_the_workers() {
    no_parcel_is_lost(plain().workers(2), 3);
}

#[test]
fn three_mutators_mark_for_each_other() {
    no_parcel_is_lost(plain().workers(0), 3);
}

/// This leaves a worker a core even on a small machine.
#[test]
fn one_mutator_races_the_workers() {
    no_parcel_is_lost(plain().workers(2), 1);
}

#[test]
fn one_mutator_races_its_own_assists() {
    no_parcel_is_lost(plain().workers(0), 1);
}
