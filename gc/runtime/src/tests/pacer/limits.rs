//! The soft limit, the container's, and the memory limit.

use super::heap::*;
use crate::policy::Settings;
use crate::policy::limit::{LimitWatch, Pressure};
use crate::policy::outcome::Outcome;
use crate::policy::pacer::Pacer;
use crate::policy::waiting::Holdup;
use std::time::Duration;

fn soft(mib: usize) -> Settings {
    Settings {
        soft_limit: mib * MIB,
        ..DEFAULT
    }
}

/// Once `load` has settled.
fn peak(settings: Settings, load: Load) -> usize {
    let cycles = simulate(settings, [load; 90]);
    cycles[70..].iter().map(|cycle| cycle.peak).max().unwrap()
}

#[test]
fn a_soft_limit_that_can_be_met_is_met_and_a_tighter_one_never_gives_a_higher_peak() {
    let busy_machine = Load {
        stall: Some((Holdup::Marker, Duration::from_millis(12))),
        ..load(128, 2)
    };
    for load in [load(128, 0), load(128, 10), busy_machine] {
        let limits = [16, 128, 136, 144, 152, 160, 172, 200];
        let peaks = limits.map(|limit| peak(soft(limit), load).div_ceil(MIB));
        assert!(peaks.is_sorted(), "{peaks:?}");
        assert!((4..8).all(|at| peaks[at] <= limits[at]), "{peaks:?}");
    }
}

#[test]
fn a_hopeless_soft_limit_has_a_bounded_cost_and_holds_again_once_it_can() {
    for speed in [0, 10] {
        let loads = [[load(64, speed); 60], [load(8, speed); 60]].concat();
        let cycles = simulate(soft(32), loads);
        assert_all(&cycles[..60], |cycle| cycle.allocated >= cycle.live / 25);
        assert_all(&cycles[50..60], |cycle| {
            cycle.live == 64 * MIB && cycle.peak < 74 * MIB
        });
        assert_all(&cycles[65..], |cycle| cycle.peak <= 32 * MIB);
    }
}

#[test]
fn root_tables_take_their_part_of_a_soft_limit() {
    let rooted = Load {
        uncounted: 30 * MIB,
        roots: 30 * MIB,
        ..load(40, 10)
    };
    assert!(peak(soft(100), rooted) + rooted.roots <= 100 * MIB);
}

#[test]
fn a_container_is_a_soft_limit_until_the_user_says_otherwise() {
    let mut settings = Settings {
        container_limit: 100 * MIB,
        ..DEFAULT
    };
    assert!((75 * MIB..88 * MIB).contains(&peak(settings, load(64, 10))));
    let off = Settings {
        percent: u32::MAX,
        ..settings
    };
    assert_eq!(Pacer::default().plan(&off).footprint.trigger, usize::MAX);
    for limit in [usize::MAX, 200 * MIB] {
        settings.set_soft_limit(limit);
        assert!(peak(settings, load(64, 10)) > 120 * MIB);
    }
}

#[test]
fn a_soft_limit_caps_the_heap_while_there_is_room() {
    for (percent, speed) in [(100, 0), (100, 10), (u32::MAX, 0), (u32::MAX, 10)] {
        let settings = Settings {
            percent,
            soft_limit: 100 * MIB,
            ..DEFAULT
        };
        let cycles = simulate(settings, [load(64, speed); 40]);
        assert_all(&cycles[15..], |cycle| {
            (80 * MIB..=100 * MIB).contains(&cycle.peak)
        });
    }
}

#[test]
fn cycles_keep_clear_of_the_memory_limit() {
    for (live, speed) in [10, 50, 90]
        .into_iter()
        .flat_map(|live| [(live, 0), (live, 10)])
    {
        let settings = Settings {
            memory_limit: 100 * MIB,
            ..DEFAULT
        };
        let cycles = simulate(settings, [load(live, speed); 40]);
        assert_all(&cycles, |cycle| cycle.peak < 100 * MIB);
        assert_all(&cycles[20..], |cycle| {
            cycle.live == live * MIB && cycle.allocated > 2 * MIB
        });
    }
}

#[test]
fn a_heap_is_exhausted_only_if_it_is_full_and_a_cycle_did_not_help() {
    let pressure = |live: usize, freed: usize| {
        let (settings, mut pacer) = (
            Settings {
                memory_limit: 1000 * MIB,
                ..DEFAULT
            },
            Pacer::default(),
        );
        let outcome = Outcome {
            live: live * MIB,
            freed: freed * MIB,
            ..Outcome::default()
        };
        pacer.record(outcome);
        pacer.plan(&settings).pressure
    };
    assert_eq!(pressure(990, 0), Pressure::AtFootprint(995 * MIB));
    assert_eq!(pressure(998, 2), Pressure::AtFootprint(999 * MIB));
    assert_eq!(
        [pressure(998, 0), pressure(2000, 0)],
        [Pressure::Exhausted; 2]
    );
}

#[test]
fn close_under_the_memory_limit_each_cycle_makes_half_the_room() {
    for (live, speed) in [(960, 0), (970, 0), (970, 10), (980, 10), (995, 10)] {
        let settings = Settings {
            memory_limit: 1000 * MIB,
            ..DEFAULT
        };
        let least = percent_of((1000 - live) * MIB, if live < 965 { 30 } else { 50 });
        let cycles = simulate(settings, [load(live, speed); 40]);
        assert_all(&cycles, |cycle| cycle.peak <= 1000 * MIB);
        let allocated: usize = cycles[20..].iter().map(|cycle| cycle.allocated).sum();
        assert!(allocated / 20 >= least, "{live} {cycles:?}");
    }
}

#[test]
fn a_program_that_goes_on_after_failures_pays_three_cycles_for_each() {
    let (mut watch, mut cycles) = (LimitWatch::default(), 0);
    for safepoint in 1..=100_000 {
        (safepoint % 1000 == 500).then(|| watch.note_refusal(0));
        cycles += usize::from(watch.needs_collection(Pressure::Exhausted, 0));
    }
    assert!((300..310).contains(&cycles), "{cycles}");
}

#[test]
fn the_limits_count_free_slots_among_survivors() {
    let fragmented = Load {
        holes: 80 * MIB,
        ..load(80, 10)
    };
    for (soft_limit, memory_limit) in [(256 * MIB, usize::MAX), (usize::MAX, 256 * MIB)] {
        let settings = Settings {
            percent: 1000,
            soft_limit,
            memory_limit,
            ..DEFAULT
        };
        let cycles = simulate(settings, [fragmented; 30]);
        assert_all(&cycles, |cycle| cycle.peak + fragmented.holes <= 256 * MIB);
        assert_all(&cycles[10..], |cycle| {
            cycle.allocated > 25 * MIB && !cycle.waited
        });
    }
}
