//! The pacer, driving a simulated heap.

use crate::policy::pacer::{Outcome, Pacer, Policy, Pressure, SweepSchedule};
use quickcheck::quickcheck;

const MIB: usize = 1 << 20;
const DEFAULT: Policy = Policy {
    percent: 100,
    min_heap: 4 * MIB,
    soft_limit: usize::MAX,
    memory_limit: usize::MAX,
};

/// What the program is like during one cycle.
#[derive(Clone, Copy)]
struct Load {
    live: usize,
    /// The bytes that the workers mark for each byte that is allocated.
    workers_speed: usize,
}

fn load(live_mib: usize, workers_speed: usize) -> Load {
    let live = live_mib * MIB;
    Load {
        live,
        workers_speed,
    }
}

#[derive(Debug)]
struct Cycle {
    live: usize,
    goal: usize,
    peak: usize,
    allocated: usize,
    assist_percent: u64,
}

/// Marking costs a unit of work for every 32 live bytes.
fn simulate(policy: Policy, loads: impl IntoIterator<Item = Load>) -> Vec<Cycle> {
    const STEP: usize = 8 << 10;
    let (mut pacer, mut size) = (Pacer::default(), 0);
    let run = |load: Load| {
        let plan = pacer.plan(&policy);
        assert!(
            plan.goal < 8192 * MIB,
            "the goal is running away: {policy:?}"
        );
        let (before, start) = (size, plan.trigger.max(size));
        let (schedule, live) = (pacer.mark_schedule(&plan, start), load.live.min(start));
        let (work, mut done, mut assist_work, mut peak) = (live as u64 / 32, 0, 0, start);
        while done < work {
            peak += STEP;
            done += (STEP * load.workers_speed / 32) as u64;
            let debt = schedule.work_due(peak).min(work).saturating_sub(done);
            (done, assist_work) = (done + debt, assist_work + debt);
        }
        size = live + (peak - start);
        let outcome = Outcome {
            live: size,
            allocated_while_marking: peak - start,
            settled_footprint: live,
            freed: start - live,
            work,
            assist_work,
        };
        pacer.record(&policy, outcome);
        let (goal, allocated, assist_percent) =
            (plan.goal, peak - before, 100 * assist_work / work);
        Cycle {
            live,
            goal,
            peak,
            allocated,
            assist_percent,
        }
    };
    loads.into_iter().map(run).collect()
}

#[track_caller]
fn assert_all(cycles: &[Cycle], holds: impl Fn(&Cycle) -> bool) {
    assert!(!cycles.is_empty());
    cycles
        .iter()
        .for_each(|cycle| assert!(holds(cycle), "{cycle:?}"));
}

fn percent_of(bytes: usize, percent: usize) -> usize {
    bytes * percent / 100
}

#[test]
fn a_steady_load_settles_at_the_goal_whatever_the_workers_do() {
    for (percent, speed) in [50, 100, 400]
        .into_iter()
        .flat_map(|p| [0, 1, 5, 100].map(|s| (p, s)))
    {
        let cycles = simulate(Policy { percent, ..DEFAULT }, [load(64, speed); 60]);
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
fn a_soft_limit_caps_the_heap_while_there_is_room() {
    for (percent, speed) in [(100, 0), (100, 10), (u32::MAX, 0), (u32::MAX, 10)] {
        let policy = Policy {
            percent,
            soft_limit: 100 * MIB,
            ..DEFAULT
        };
        let cycles = simulate(policy, [load(64, speed); 40]);
        assert_all(&cycles[15..], |cycle| {
            (80 * MIB..=100 * MIB).contains(&cycle.peak)
        });
    }
}

#[test]
fn the_limiter_bounds_the_cost_of_a_hopeless_soft_limit_and_then_lets_go() {
    for speed in [0, 10] {
        let policy = Policy {
            soft_limit: 32 * MIB,
            ..DEFAULT
        };
        let cycles = simulate(
            policy,
            [64, 8].into_iter().flat_map(|live| [load(live, speed); 30]),
        );
        assert_all(&cycles[..30], |cycle| cycle.allocated >= cycle.live / 25);
        assert_all(&cycles[20..30], |cycle| cycle.allocated >= cycle.live / 3);
        assert_all(&cycles[20..30], |cycle| cycle.peak < 2 * cycle.live);
        assert_all(&cycles[35..], |cycle| cycle.peak <= 32 * MIB);
    }
}

#[test]
fn cycles_keep_clear_of_the_memory_limit() {
    for (live, speed) in [10, 50, 90]
        .into_iter()
        .flat_map(|live| [(live, 0), (live, 10)])
    {
        let policy = Policy {
            memory_limit: 100 * MIB,
            ..DEFAULT
        };
        let cycles = simulate(policy, [load(live, speed); 40]);
        assert_all(&cycles, |cycle| cycle.peak < 100 * MIB);
        assert_all(&cycles[20..], |cycle| {
            cycle.live == live * MIB && cycle.allocated > 2 * MIB
        });
    }
}

#[test]
fn a_heap_is_exhausted_only_if_it_is_full_and_a_cycle_did_not_help() {
    let pressure = |live: usize, freed: usize| {
        let (policy, mut pacer) = (
            Policy {
                memory_limit: 100 * MIB,
                ..DEFAULT
            },
            Pacer::default(),
        );
        let (live, freed) = (live * MIB, freed * MIB);
        pacer.record(
            &policy,
            Outcome {
                live,
                freed,
                settled_footprint: live,
                ..Outcome::default()
            },
        );
        pacer.plan(&policy).pressure
    };
    assert_eq!(pressure(90, 0), Pressure::AtFootprint(95 * MIB));
    assert_eq!(pressure(98, 2), Pressure::AtFootprint(99 * MIB));
    assert_eq!(
        [pressure(98, 0), pressure(200, 0)],
        [Pressure::Exhausted; 2]
    );
}

quickcheck! {
    fn a_jittery_load_overshoots_by_a_tenth_at_most(jitter: Vec<(u8, u8)>) -> bool {
        let vary = |(live, speed): (u8, u8)| load(8 + usize::from(live % 32), usize::from(speed % 12));
        let cycles = simulate(DEFAULT, jitter.into_iter().map(vary));
        cycles.iter().all(|cycle| cycle.peak <= percent_of(cycle.goal, 111) && cycle.peak < 140 * MIB)
    }

    /// Any settings at all, and sizes up to the address space.
    fn every_plan_leaves_room_and_ends_its_cycle(
        policy: (u32, usize, usize, usize),
        outcomes: Vec<(u64, u8, u8, u8)>
    ) -> bool {
        let (percent, min_heap, soft_limit, memory_limit) = policy;
        let (policy, mut pacer) = (Policy { percent, min_heap, soft_limit, memory_limit }, Pacer::default());
        for (bits, shift, born_marked, assisted) in outcomes {
            let live = (bits >> (17 + shift % 47)) as usize;
            let work = live as u64 / 16;
            pacer.record(&policy, Outcome {
                live,
                allocated_while_marking: live * usize::from(born_marked) / 255,
                settled_footprint: live,
                freed: live / 2,
                work,
                assist_work: work * u64::from(assisted) / 255,
            });
            let plan = pacer.plan(&policy);
            assert!(live < plan.trigger && plan.trigger <= plan.goal, "{live} {plan:?}");

            let start = plan.trigger.min(1 << 47);
            let marking = pacer.mark_schedule(&plan, start);
            let sizes = [0, start, start + 1, marking.goal(), marking.goal() / 4 * 5, usize::MAX];
            let due = sizes.map(|size| marking.work_due(size));
            assert!(due.is_sorted() && due[1] == 0 && due[3] >= work && due[4] >= start as u64 / 16);

            let sweeping = SweepSchedule::new(start, live, &plan);
            assert!(sweeping.bytes_due(0) == 0 && sweeping.bytes_due(plan.trigger - live) >= start);
        }
        true
    }
}
