//! The pacer, driving a simulated heap. Each `pacer-*` bug in `tests/planted` takes one of its rules away,
//! and fails a program here.

mod heap;
mod limits;

use crate::address::{ADDRESS_SPACE, IS_ROOMY};
use crate::policy::Settings;
use crate::policy::outcome::Outcome;
use crate::policy::pacer::Pacer;
use crate::policy::schedule::SweepSchedule;
use crate::policy::waiting::Holdup;
use heap::*;
use quickcheck::quickcheck;
use std::time::Duration;

#[test]
fn a_steady_load_settles_at_the_goal_whatever_the_workers_do() {
    for (percent, speed) in [50, 100, 400]
        .into_iter()
        .flat_map(|p| [0, 1, 5, 100].map(|s| (p, s)))
    {
        let cycles = simulate(Settings { percent, ..DEFAULT }, [load(64, speed); 60]);
        let (settled, asked) = (&cycles[40..], percent_of(64 * MIB, 100 + percent as usize));
        assert_all(settled, |cycle| cycle.peak <= percent_of(cycle.goal, 101));
        // What is born marked counts as live, so slow marking raises the goal somewhat.
        let most = percent_of(asked, if percent > 100 { 200 } else { 150 });
        assert_all(settled, |cycle| (asked..=most).contains(&cycle.goal));
        assert_all(settled, |cycle| {
            cycle.allocated >= percent_of(asked - 64 * MIB, 65)
        });
    }
}

#[test]
fn mutators_assist_only_when_the_workers_cannot_keep_up() {
    let settled = |speed| simulate(DEFAULT, [load(64, speed); 40]).split_off(25);
    assert_all(&settled(0), |cycle| cycle.assist_percent == 100);
    assert_all(&settled(1), |cycle| {
        (20..90).contains(&cycle.assist_percent)
    });
    assert_all(&settled(8), |cycle| cycle.assist_percent <= 2);
}

#[test]
fn a_step_in_the_load_is_followed_up_and_down() {
    for speed in [0, 2, 20] {
        let loads = [16, 512, 16]
            .into_iter()
            .flat_map(|live| [load(live, speed); 20]);
        let cycles = simulate(DEFAULT, loads);
        assert_all(&cycles, |cycle| cycle.peak <= percent_of(cycle.goal, 111));
        assert_all(&cycles[30..40], |cycle| {
            cycle.live == 512 * MIB && cycle.goal >= 1024 * MIB
        });
        assert_all(&cycles[46..], |cycle| cycle.goal <= 50 * MIB);
    }
}

#[test]
fn a_small_heap_is_left_alone_up_to_the_minimum() {
    let cycles = simulate(DEFAULT, [load(1, 10); 10]);
    assert_all(&cycles, |cycle| {
        cycle.goal == 4 * MIB && cycle.allocated > 2 * MIB
    });
}

#[test]
fn what_is_traced_outside_the_heap_earns_room_too() {
    let mostly_roots = Load {
        uncounted: 63 * MIB,
        ..load(1, 10)
    };
    let cycles = simulate(DEFAULT, [mostly_roots; 20]);
    assert_all(&cycles[5..], |cycle| cycle.allocated > 45 * MIB);
}

#[test]
fn garbage_that_lasts_one_more_cycle_makes_no_room_for_more() {
    for fate in [Fate::Finalized, Fate::HeldByTheDead] {
        for (percent, speed) in [(100, 0), (100, 10), (400, 10)] {
            let lingering = Load {
                fate,
                ..load(16, speed)
            };
            let loads = [load(16, speed); 10].into_iter().chain([lingering; 100]);
            let cycles = simulate(Settings { percent, ..DEFAULT }, loads);
            let room = percent_of(20 * MIB, percent as usize);
            assert_all(&cycles, |cycle| cycle.peak < 16 * MIB + 3 * room);
            assert_all(&cycles[20..], |cycle| cycle.allocated > room / 4);
        }
    }
}

#[test]
fn polled_garbage_is_bounded_by_a_wait_in_few_cycles() {
    for speed in [0, 10] {
        let polled = Load {
            fate: Fate::Polled,
            ..load(16, speed)
        };
        let loads = [load(16, speed); 10].into_iter().chain([polled; 100]);
        let cycles = simulate(DEFAULT, loads);
        assert_all(&cycles, |cycle| cycle.peak < 6 * 16 * MIB);
        let waits = cycles.iter().filter(|cycle| cycle.waited).count();
        assert!((10..=50).contains(&waits), "{waits}");
    }
}

#[test]
fn what_piles_up_during_a_late_start_is_soon_collected() {
    let late = Load {
        late_start: 1000 * MIB,
        ..load(200, 10)
    };
    let loads = [load(200, 10); 20]
        .into_iter()
        .chain([late, load(200, 10), load(200, 10)]);
    let cycles = simulate(DEFAULT, loads);
    assert!(cycles[21].allocated < 60 * MIB && cycles[22].peak < 450 * MIB);
}

/// Enough for the size of any heap, but one that fills most of a small address space.
const MOST_BITS: u32 = if IS_ROOMY { 47 } else { 30 };

quickcheck! {
    fn a_jittery_load_overshoots_by_a_tenth_at_most(jitter: Vec<(u8, u8)>) -> bool {
        let vary = |(live, speed): (u8, u8)| load(8 + usize::from(live % 32), usize::from(speed % 12));
        let cycles = simulate(DEFAULT, jitter.into_iter().map(vary));
        cycles.iter().all(|cycle| cycle.peak <= percent_of(cycle.goal, 111) && cycle.peak < 140 * MIB)
    }

    /// Any settings at all, and sizes up to the address space.
    fn every_plan_leaves_room_and_ends_its_cycle(
        settings: (u32, usize, usize, usize),
        outcomes: Vec<(u64, u8, u8, u8)>
    ) -> bool {
        let (percent, min_heap, soft_limit, memory_limit) = settings;
        let (settings, mut pacer) = (Settings { percent, min_heap, soft_limit, memory_limit, ..DEFAULT }, Pacer::default());
        for (bits, shift, born_marked, assisted) in outcomes {
            let live = (bits >> (64 - MOST_BITS + u32::from(shift) % MOST_BITS)) as usize;
            let work = live as u64 / 16;
            pacer.record(Outcome {
                live,
                floating: (live as u64 * u64::from(born_marked) / 255) as usize,
                revived: live / 8,
                doubtful: live / 4,
                uncounted: live,
                overhead: live / 3,
                freed: live / 2,
                work,
                assist_work: work * u64::from(assisted) / 255,
                ..Outcome::default()
            });
            let plan = pacer.plan(&settings);
            let course = plan.size;
            assert!(live < course.trigger && course.trigger <= course.goal, "{live} {plan:?}");
            assert!(live + live / 3 < plan.footprint.trigger, "{live} {plan:?}");

            let start = course.trigger.min(1 << MOST_BITS);
            let marking = pacer.mark_schedule(&plan, start, start);
            let sizes = [0, start, start + 1, marking.goal(), marking.goal() / 4 * 5, usize::MAX];
            let due = sizes.map(|size| marking.work_due(size));
            assert!(due.is_sorted() && due[1] == 0 && due[3] >= work && due[4] >= start as u64 / 16);

            let sweeping = SweepSchedule::new(start, live, course, assisted == 255);
            assert!(sweeping.bytes_due(0) == 0 && sweeping.bytes_due(course.trigger - live) >= start);
        }
        true
    }
}

#[test]
fn small_buffers_earn_room_until_it_is_forfeited() {
    let mut pacer = Pacer::default();
    let outcome = Outcome {
        live: 8 * MIB,
        small_buffers: 200 * MIB,
        ..Outcome::default()
    };
    pacer.record(outcome);
    let plan = pacer.plan(&DEFAULT);
    assert!(plan.size.goal > 200 * MIB && plan.most_owners == Some(2 * MIB));
    // Late in the room, marking still gets a runway.
    for (size, goals) in [(10, 16..17), (100, 120..140)] {
        pacer.forfeit_buffers(size * MIB);
        let plan = pacer.plan(&DEFAULT);
        assert!(goals.contains(&(plan.size.goal / MIB)) && plan.most_owners.is_none());
    }
}

#[test]
fn a_heap_that_fills_the_address_space_still_has_a_goal_within_it() {
    for live in [2, 4, 100].map(|parts| ADDRESS_SPACE - ADDRESS_SPACE / parts) {
        let (mut pacer, work) = (Pacer::default(), live as u64 / 8);
        let outcome = Outcome {
            live,
            floating: live / 2,
            uncounted: live,
            small_buffers: live,
            work,
            assist_work: work,
            ..Outcome::default()
        };
        pacer.record(outcome);
        let course = pacer.plan(&DEFAULT).size;
        assert!(
            live < course.trigger && course.goal < ADDRESS_SPACE,
            "{course:?}"
        );
    }
}

/// One rule could stand for all that keep garbage from earning room, and this is why it does not.
#[test]
fn a_growing_heap_would_mark_far_more_if_only_twice_marked_bytes_earned_room() {
    let work_to_grow = |doubts_all| {
        let growing = Load {
            doubts_all,
            ..load(1000, 4)
        };
        let cycles = simulate(DEFAULT, [growing; 30]);
        let before = |mib| cycles.iter().filter(move |it| it.live < mib * MIB);
        // Over many sizes, since it matters where the last cycle falls.
        (100..1000).flat_map(before).map(|it| it.work).sum::<u64>()
    };
    let percent = 100 * work_to_grow(true) / work_to_grow(false);
    assert!(percent > 125, "{percent}");
}

#[test]
fn what_floats_in_a_small_heap_earns_room_and_in_a_large_one_does_not() {
    let allocated = |live| simulate(DEFAULT, [load(live, 0); 40])[39].allocated;
    assert!(allocated(6) > 8 * MIB);
    assert!(allocated(200) < 210 * MIB);
}

#[test]
fn garbage_that_lingers_takes_nothing_from_the_room_of_a_small_heap() {
    for fate in [Fate::Finalized, Fate::HeldByTheDead] {
        let cycles = simulate(
            DEFAULT,
            [Load {
                fate,
                ..load(1, 10)
            }; 40],
        );
        assert_all(&cycles[10..], |cycle| cycle.allocated > 2 * MIB);
    }
}

#[test]
fn a_few_roots_do_not_move_the_goal() {
    let goal = |uncounted| {
        let load = Load {
            uncounted,
            ..load(8, 1000)
        };
        simulate(DEFAULT, [load; 20])[19].goal
    };
    assert_eq!(goal(60 << 10), goal(0));
}

#[test]
fn workers_that_are_slow_now_and_then_keep_their_runway() {
    let loads = [6, 100, 100].map(|speed| load(64, speed)).repeat(15);
    assert_all(&simulate(DEFAULT, loads)[25..], |cycle| {
        cycle.assist_percent <= 2
    });
}

#[test]
fn what_objects_own_follows_their_live_data() {
    let memory = |live, owned, owned_per_byte, fate| {
        let load = Load {
            owned: owned * MIB,
            owned_per_byte,
            fate,
            ..load(live, 4)
        };
        let slots = [heap::load(live, 4); 10];
        let cycles = simulate(DEFAULT, slots.into_iter().chain([load; 40]));
        cycles[49].allocated * (1 + owned_per_byte) / MIB
    };
    // It brings cycles on, and earns room.
    assert!((14..24).contains(&memory(16, 0, 2000, Fate::Freed)));
    assert!((350..450).contains(&memory(16, 400, 25, Fate::Freed)));
    // But none for slots, and none if it is probably dead.
    assert!(memory(16, 400, 0, Fate::Freed) < 24);
    assert!(memory(16, 0, 25, Fate::HeldByTheDead) < 48);
}

fn crowded(others: usize, holdup: Holdup, millis: u64) -> Load {
    Load {
        others,
        stall: Some((holdup, Duration::from_millis(millis))),
        ..load(16, 1)
    }
}

#[test]
fn a_thread_that_loses_its_core_lets_the_heap_grow_only_a_little() {
    let alone = simulate(DEFAULT, [load(16, 1); 30])[29].peak;
    for (others, holdup, millis) in [
        (0, Holdup::Marker, 12),
        (31, Holdup::Marker, 50),
        (31, Holdup::Mutator, 50),
    ] {
        let cycles = simulate(DEFAULT, [crowded(others, holdup, millis); 30]);
        assert_all(&cycles, |cycle| {
            cycle.peak < percent_of(alone, if others > 0 { 200 } else { 125 })
        });
    }
}

#[test]
fn a_mutator_that_never_answers_does_not_stop_a_crowd() {
    let loads = [load(16, 1); 10]
        .into_iter()
        .chain([crowded(31, Holdup::Mutator, 2000)]);
    assert!(simulate(DEFAULT, loads)[10].allocated > 800 * MIB);
}

#[test]
fn a_crowd_has_fewer_cycles_since_each_must_wait_for_all() {
    let allocated = |others| {
        simulate(
            DEFAULT,
            [Load {
                others,
                ..load(1, 10)
            }; 10],
        )[9]
        .allocated
    };
    assert_eq!(allocated(1), allocated(0));
    assert!((3 * allocated(0)..20 * MIB).contains(&allocated(31)));
}

#[test]
fn a_heap_with_no_core_for_a_worker_stays_near_what_its_percentage_asks() {
    for (live, percent) in [(2, 300), (64, 100)] {
        let shorthanded = Load {
            is_shorthanded: true,
            ..load(live, 0)
        };
        let most = percent_of(live * MIB, (100 + percent as usize) * 120 / 100);
        let cycles = simulate(Settings { percent, ..DEFAULT }, [shorthanded; 40]);
        assert_all(&cycles[30..], |cycle| cycle.peak < most);
    }
}

#[test]
fn workers_that_were_very_fast_may_slow_down_somewhat_and_still_meet_the_goal() {
    let loads = [load(64, 1000); 20].into_iter().chain([load(64, 40)]);
    assert_all(&simulate(DEFAULT, loads)[20..], |cycle| {
        cycle.peak <= cycle.goal
    });
}
