//! The waiting policy, with simulated mutators.

use crate::policy::schedule::Course;
use crate::policy::waiting::{Holdup, LEAST_PATIENCE, Meeting, delay};
use quickcheck::quickcheck;
use std::time::Duration;

const MIB: usize = 1 << 20;
const GOAL: usize = 4 * MIB;

/// A mutator that shares, and allocates so much between two safepoints that are so far apart.
#[derive(Clone, Copy)]
struct Sharer {
    gap: Duration,
    allocates: usize,
    next_safepoint: Duration,
    absent: bool,
}

fn sharer(gap_micros: u64, allocates: usize, first_micros: u64) -> Sharer {
    Sharer {
        gap: Duration::from_micros(gap_micros),
        allocates,
        next_safepoint: Duration::from_micros(first_micros),
        absent: false,
    }
}

#[derive(Debug, Default)]
struct Run {
    met: bool,
    size: usize,
    /// By all mutators together.
    waited: Duration,
}

/// Runs until they meet or `end`, in a heap where a cycle is due from the start.
fn meet(mut sharers: Vec<Sharer>, size: usize, end: Duration) -> Run {
    let (mut meeting, mut run) = (
        Meeting::default(),
        Run {
            size,
            ..Run::default()
        },
    );
    loop {
        sharers.sort_by_key(|sharer| sharer.next_safepoint);
        let now = sharers[0].next_safepoint;
        if now > end {
            return run;
        }
        let anybody_absent = sharers[1..].iter().any(|sharer| sharer.absent);
        let (size, mut until) = (run.size + sharers[0].allocates, now);
        let attempts = meeting.may_attempt(size, anybody_absent);
        if attempts {
            let last = sharers[sharers.len() - 1].next_safepoint;
            until = last.min(now + meeting.attempt(size, GOAL));
            run.met = until == last;
        }
        for sharer in &mut sharers[..] {
            let is_here = sharer.next_safepoint <= until;
            sharer.absent = !is_here && (attempts || sharer.absent);
            if is_here {
                run.size += sharer.allocates;
                run.waited += until - sharer.next_safepoint;
                sharer.next_safepoint = until + sharer.gap;
            }
        }
        if run.met {
            return run;
        }
    }
}

const MINUTE: Duration = Duration::from_secs(60);

#[test]
fn mutators_that_poll_meet_at_once() {
    let run = meet(
        vec![sharer(50, 4096, 0), sharer(300, 4096, 200)],
        GOAL,
        MINUTE,
    );
    assert!(run.met && run.waited < LEAST_PATIENCE, "{run:?}");
}

#[test]
fn mutators_that_allocate_nothing_wait_once_for_one_that_is_away() {
    let away = sharer(0, 0, 3_600_000_000);
    let run = meet(
        vec![sharer(200, 0, 0), sharer(200, 0, 70), away],
        GOAL,
        MINUTE,
    );
    assert!(!run.met && run.waited <= 2 * LEAST_PATIENCE, "{run:?}");
}

#[test]
fn the_one_that_was_away_starts_the_cycle_when_it_comes_back() {
    let run = meet(
        vec![sharer(200, 0, 0), sharer(9_000_000, 0, 4_000_050)],
        GOAL,
        MINUTE,
    );
    assert!(run.met && run.waited <= 2 * LEAST_PATIENCE, "{run:?}");
}

#[test]
fn slow_growth_makes_for_little_waiting() {
    let away = sharer(0, 0, 3_600_000_000);
    // A megabyte a second.
    let run = meet(vec![sharer(1000, 1 << 10, 0), away], GOAL, MINUTE);
    assert!(run.size > 50 * MIB && run.waited < MINUTE / 20, "{run:?}");
}

#[test]
fn a_delay_takes_growth_past_the_goal_and_rises_with_it() {
    for holdup in [Holdup::Marker, Holdup::Sweeper, Holdup::Mutator] {
        let course = |goal| Course {
            trigger: goal / 2,
            goal,
        };
        let at = |size| delay(8 << 10, size, course(GOAL), holdup, 1);
        assert_eq!([at(0), at(GOAL)], [Duration::ZERO; 2]);
        let delays = [5, 6, 8, 12, 16, 1024].map(|mib| at(mib * MIB));
        assert!(delays.is_sorted_by(|a, b| a < b));
        assert!(holdup != Holdup::Mutator || delays[5] == 8 * delays[2]);
        let most = delay(usize::MAX, usize::MAX, course(1), holdup, usize::MAX);
        assert!(most <= Duration::from_millis(10));
    }
}

quickcheck! {
    /// Up to seconds apart, and at any offsets.
    fn mutators_that_allocate_meet_however_rare_their_safepoints(
        first: (u16, u16),
        others: [(u16, u16); 3]
    ) -> bool {
        let one = |(gap, offset): (u16, u16)| {
            let gap = 1000 + 50 * u64::from(gap);
            sharer(gap, 10 * gap as usize, 50 * u64::from(offset))
        };
        let run = meet([first].into_iter().chain(others).map(one).collect(), GOAL, MINUTE);
        run.met && run.size < 512 * MIB
    }
}
