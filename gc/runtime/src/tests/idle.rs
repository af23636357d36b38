//! The idle policy, with a simulated timer.

use crate::policy::idle::{Chores, CycleEnd, IdlePolicy, Sighting};
use crate::policy::memory::Usage;
use std::time::Duration;

const MIB: usize = 1 << 20;
const HOUR: Duration = Duration::from_secs(3600);

/// Looks whenever the policy asks to, from `start` for an hour, and has `act` do the chores. Returns
/// the number of looks.
fn for_an_hour(
    policy: &mut IdlePolicy,
    mut seen: Sighting,
    mut act: impl FnMut(&mut IdlePolicy, &mut Sighting, Chores),
) -> usize {
    let end = seen.now + HOUR;
    for looks in 1.. {
        let chores = policy.look(&seen);
        act(policy, &mut seen, chores);
        match chores.look_again_in {
            Some(delay) if seen.now < end => seen.now += delay,
            _ => return looks,
        }
    }
    unreachable!()
}

fn cycle(at: Duration, live_mib: usize, freed_mib: usize, was_idle: bool) -> CycleEnd {
    CycleEnd {
        at,
        mark_time: Duration::from_millis(10),
        live: live_mib * MIB,
        freed: freed_mib * MIB,
        was_idle,
    }
}

fn suspect() -> Sighting {
    Sighting {
        may_hold_garbage: true,
        ..Sighting::default()
    }
}

fn idle_cycles(mut then: impl FnMut(&mut IdlePolicy, Duration)) -> usize {
    let mut cycles = 0;
    for_an_hour(
        &mut IdlePolicy::default(),
        suspect(),
        |policy, seen, chores| {
            if chores.start_cycle {
                cycles += 1;
                then(policy, seen.now);
            }
        },
    );
    cycles
}

#[test]
fn idle_cycles_that_free_little_grow_rare_whatever_else_goes_on() {
    let fruitless = |policy: &mut IdlePolicy, now| policy.cycle_ended(cycle(now, 100, 1, true));
    let between_others = |policy: &mut IdlePolicy, now| {
        fruitless(policy, now);
        policy.cycle_ended(cycle(now, 100, 90, false));
    };
    for cycles in [
        idle_cycles(fruitless),
        idle_cycles(between_others),
        idle_cycles(|_, _| ()),
    ] {
        assert!((30..40).contains(&cycles), "{cycles}");
    }
    assert!(idle_cycles(|policy, now| policy.cycle_ended(cycle(now, 100, 20, true))) > 500);
}

#[test]
fn a_small_heap_has_one_only_once_it_has_stopped_allocating() {
    let small = Sighting {
        is_small: true,
        ..suspect()
    };
    let (stops, mut first) = (Duration::from_secs(600), None);
    for_an_hour(&mut IdlePolicy::default(), small, |_, seen, chores| {
        seen.intake += u64::from(seen.now < stops);
        first = first.or(chores.start_cycle.then_some(seen.now));
    });
    assert!((stops..stops + Duration::from_secs(10)).contains(&first.unwrap()));
}

#[test]
fn new_live_data_brings_them_back() {
    let mut policy = IdlePolicy::default();
    for_an_hour(&mut policy, suspect(), |policy, seen, chores| {
        if chores.start_cycle {
            policy.cycle_ended(cycle(seen.now, 100, 0, true));
        }
    });
    policy.cycle_ended(cycle(2 * HOUR, 200, 0, false));
    let at = |seconds| Sighting {
        now: 2 * HOUR + Duration::from_secs(seconds),
        ..suspect()
    };
    assert!(!policy.look(&at(2)).start_cycle && policy.look(&at(3)).start_cycle);
}

fn with_idle_pages() -> Sighting {
    let usage = Usage {
        goal: 50 * MIB,
        resident: 200 * MIB,
        idle: 180 * MIB,
        ..Usage::default()
    };
    Sighting {
        usage,
        intake: 1,
        ..Sighting::default()
    }
}

#[test]
fn a_quiet_heap_gives_its_pages_back_and_then_costs_nothing() {
    let mut released = Vec::new();
    let looks = for_an_hour(
        &mut IdlePolicy::default(),
        with_idle_pages(),
        |policy, seen, chores| {
            policy.released(seen.now, chores.release, chores.release);
            seen.usage.idle -= chores.release;
            seen.usage.resident -= chores.release;
            released.push(chores.release / MIB);
        },
    );
    assert_eq!((looks, released), (3, vec![144, 36, 0]));
}

#[test]
fn what_the_os_refuses_is_offered_again_ever_more_rarely() {
    let mut offers = Vec::new();
    let looks = for_an_hour(
        &mut IdlePolicy::default(),
        with_idle_pages(),
        |policy, seen, chores| {
            if chores.release > 0 {
                offers.push(seen.now);
                policy.released(seen.now, chores.release, 0);
            }
        },
    );
    assert!(looks < 100 && offers.len() > 30 && offers[1] < Duration::from_secs(2));
}

#[test]
fn a_cycle_that_gets_nowhere_is_handed_over_but_costs_next_to_nothing() {
    let stalled = Sighting {
        progress: Some(7),
        ..suspect()
    };
    let mut first = None;
    let looks = for_an_hour(&mut IdlePolicy::default(), stalled, |_, seen, chores| {
        assert!(!chores.start_cycle);
        first = first.or(chores.hand_over.then_some(seen.now));
    });
    assert!(looks < 50 && first.unwrap() < Duration::from_millis(100));
}
