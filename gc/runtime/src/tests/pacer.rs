//! The pacer, driving a simulated heap.

use crate::address::{ADDRESS_SPACE, IS_ROOMY};
use crate::policy::Settings;
use crate::policy::limit::{LimitWatch, Pressure};
use crate::policy::outcome::Outcome;
use crate::policy::pacer::Pacer;
use crate::policy::schedule::SweepSchedule;
use quickcheck::quickcheck;

const MIB: usize = 1 << 20;
const DEFAULT: Settings = Settings {
    percent: 100,
    min_heap: 4 * MIB,
    soft_limit: usize::MAX,
    memory_limit: usize::MAX,
};

/// What becomes of garbage in the first cycle that finds it.
#[derive(Clone, Copy, Debug, Default)]
enum Fate {
    #[default]
    Freed,
    /// It is finalized, and freed by the next.
    Finalized,
    /// Dead objects hold roots of it, so it is freed by the next.
    HeldByTheDead,
    /// Weak pointers to it are polled, so it stays until a cycle has upgrades wait.
    Polled,
}

/// What the program is like during one cycle.
#[derive(Clone, Copy, Default)]
struct Load {
    live: usize,
    /// The bytes that the workers mark for each byte that is allocated.
    workers_speed: usize,
    /// Live data outside the heap's accounts.
    uncounted: usize,
    /// Free slots among the survivors, of a size that the garbage cannot use.
    holes: usize,
    /// What is allocated while another mutator is slow to join.
    late_start: usize,
    fate: Fate,
}

fn load(live_mib: usize, workers_speed: usize) -> Load {
    Load {
        live: live_mib * MIB,
        workers_speed,
        ..Load::default()
    }
}

#[derive(Debug)]
struct Cycle {
    live: usize,
    goal: usize,
    peak: usize,
    allocated: usize,
    assist_percent: u64,
    /// The program waited for it: at the memory limit, or to upgrade.
    waited: bool,
}

/// Marking costs a unit of work for every 32 bytes that it traces.
fn simulate(settings: Settings, loads: impl IntoIterator<Item = Load>) -> Vec<Cycle> {
    const STEP: usize = 8 << 10;
    let (mut pacer, mut size, mut kept) = (Pacer::default(), 0, 0);
    let run = |load: Load| {
        let plan = pacer.plan(&settings);
        let pressure_at = match plan.pressure {
            Pressure::AtFootprint(footprint) => footprint,
            Pressure::Exhausted => settings.memory_limit,
        };
        let trigger = (plan.size.trigger).min(plan.footprint.trigger.saturating_sub(load.holes));
        let (before, start) = (size, trigger.min(pressure_at - load.holes).max(size));
        assert!(start / MIB < 4000, "it is running away: {settings:?}");

        let live = load.live.min(start);
        let waited = pressure_at - load.holes < trigger || plan.upgrade_patience.is_some();
        kept = match load.fate {
            Fate::Finalized | Fate::HeldByTheDead => (start - live).saturating_sub(kept),
            Fate::Polled if !waited => start - live,
            Fate::Polled | Fate::Freed => 0,
        };
        let (mut done, mut assist_work, mut peak) = (0, 0, start + load.late_start);
        let schedule = pacer.mark_schedule(&plan, peak, peak + load.holes);
        let work = (live + kept + load.uncounted) as u64 / 32;
        while done < work && !waited {
            peak += STEP;
            done += (STEP * load.workers_speed / 32) as u64;
            let debt = schedule.work_due(peak).min(work).saturating_sub(done);
            (done, assist_work) = (done + debt, assist_work + debt);
        }

        size = live + kept + (peak - start);
        let mut outcome = Outcome {
            live: size,
            floating: peak - start,
            uncounted: load.uncounted,
            overhead: load.holes,
            freed: start - live - kept,
            work,
            assist_work,
            ..Outcome::default()
        };
        match load.fate {
            Fate::Freed => {}
            Fate::Finalized => outcome.finalizing = kept,
            Fate::HeldByTheDead => outcome.doubtful = kept.max(peak - before),
            Fate::Polled => outcome.revived = kept,
        }
        pacer.record(&settings, outcome);
        Cycle {
            live,
            goal: plan.size.goal,
            peak,
            allocated: peak - before,
            assist_percent: 100 * assist_work / work,
            waited,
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
    (bytes as u64 * percent as u64 / 100) as usize
}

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
fn the_limiter_bounds_the_cost_of_a_hopeless_soft_limit_and_then_lets_go() {
    for speed in [0, 10] {
        let settings = Settings {
            soft_limit: 32 * MIB,
            ..DEFAULT
        };
        let cycles = simulate(
            settings,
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
        pacer.record(&settings, outcome);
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
        watch.set_refused(safepoint % 1000 == 500);
        cycles += usize::from(watch.needs_collection(Pressure::Exhausted, 0));
    }
    assert!((300..310).contains(&cycles), "{cycles}");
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
        assert_all(&cycles, |cycle| cycle.peak < 7 * 16 * MIB);
        let waits = cycles.iter().filter(|cycle| cycle.waited).count();
        assert!((10..=34).contains(&waits), "{waits}");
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
        let (settings, mut pacer) = (Settings { percent, min_heap, soft_limit, memory_limit }, Pacer::default());
        for (bits, shift, born_marked, assisted) in outcomes {
            let live = (bits >> (64 - MOST_BITS + u32::from(shift) % MOST_BITS)) as usize;
            let work = live as u64 / 16;
            pacer.record(&settings, Outcome {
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

            let sweeping = SweepSchedule::new(start, live, course);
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
    pacer.record(&DEFAULT, outcome);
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
        pacer.record(&DEFAULT, outcome);
        let course = pacer.plan(&DEFAULT).size;
        assert!(
            live < course.trigger && course.goal < ADDRESS_SPACE,
            "{course:?}"
        );
    }
}
