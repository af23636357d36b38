//! What the timer does for a heap that has gone quiet, and when it looks again.
//!
//! Times are measured from when the heap was made.

use super::memory::{LITTLE_MEMORY, SLACK, Usage, kept_for};
use super::{Settings, Share};
use std::time::Duration;

/// How long after a sign of life a heap is looked at.
pub(crate) const TICK: Duration = Duration::from_millis(500);
/// How soon a cycle goes to the workers, should the mutators not be driving it.
pub(crate) const CYCLE_TICK: Duration = Duration::from_millis(50);
/// A job that has taken no step for this long is stuck in user code, and is replaced.
pub(crate) const STUCK: Duration = Duration::from_millis(500);
/// The least time from a cycle to an idle one.
const FIRST_IDLE_CYCLE: Duration = Duration::from_secs(3);
/// Nothing that is put off again and again is put off for longer.
const LONGEST: Duration = Duration::from_secs(120);
/// Idle cycles are this many marking times apart, so they take a tenth of a core at most.
const MARK_TIMES_APART: u32 = 10;
/// A cycle that frees less than this share of the live size has freed little, and a live size that
/// has grown by as much holds new data that may die.
const LITTLE: Share = Share(1, 8);

/// The sizes above which a heap has idle cycles.
#[derive(Clone, Copy)]
pub(crate) struct Floors {
    /// If it has stopped allocating.
    pub quiet: usize,
    pub busy: usize,
}

impl Floors {
    pub fn new(settings: &Settings) -> Self {
        let [quiet, busy] = match settings.percent {
            u32::MAX => [usize::MAX; 2],
            _ => [LITTLE_MEMORY, settings.min_heap.max(SLACK)],
        };
        Self { quiet, busy }
    }
}

fn doubled(wait: Duration, times: u32) -> Duration {
    (wait.saturating_mul(2u32.saturating_pow(times))).min(LONGEST)
}

/// What a cycle tells of itself.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CycleEnd {
    pub at: Duration,
    pub mark_time: Duration,
    pub live: usize,
    pub freed: usize,
    pub was_idle: bool,
}

/// What the timer finds.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sighting {
    pub now: Duration,
    pub usage: Usage,
    pub intake: u64,
    /// The heap is over its lower floor, and something may have died since the last cycle began.
    pub may_hold_garbage: bool,
    /// It is under the higher one.
    pub is_small: bool,
    /// While a cycle or a job is under way: a number that changes when either gets anywhere.
    pub progress: Option<u64>,
}

/// What it is to do about that.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Chores {
    /// Idle bytes to give back.
    pub release: usize,
    pub start_cycle: bool,
    /// Have the workers carry the cycle on, without waiting for any destructor.
    pub hand_over: bool,
    pub look_again_in: Option<Duration>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct IdlePolicy {
    last_cycle: CycleEnd,
    /// Idle cycles in a row that freed little, or that could not start.
    fruitless: u32,
    /// The live size when the first of them ended.
    fruitless_live: usize,
    /// The last intake seen, and when it was first seen.
    intake: (u64, Duration),
    /// The last progress seen, and when it was first seen.
    progress: Option<(u64, Duration)>,
    /// Attempts in a row to release pages that the OS has refused, and when the next is due.
    refusals: u32,
    next_release: Duration,
}

impl IdlePolicy {
    pub fn cycle_ended(&mut self, cycle: CycleEnd) {
        let little = LITTLE.of(self.fruitless_live.max(cycle.live));
        let fruitful = cycle.was_idle && cycle.freed >= LITTLE.of(cycle.live);
        if cycle.was_idle && self.fruitless <= 1 {
            self.fruitless_live = cycle.live;
        }
        if fruitful || cycle.live > self.fruitless_live.saturating_add(little) {
            self.fruitless = 0;
        }
        self.last_cycle = cycle;
    }

    fn next_cycle_at(&self) -> Duration {
        let CycleEnd { at, mark_time, .. } = self.last_cycle;
        let least = (mark_time * MARK_TIMES_APART).max(FIRST_IDLE_CYCLE);
        at + doubled(least, self.fruitless)
    }

    pub fn look(&mut self, seen: &Sighting) -> Chores {
        let (now, mut chores) = (seen.now, Chores::default());
        let mut wait = |wait: Duration| {
            chores.look_again_in = Some(chores.look_again_in.map_or(wait, |it| it.min(wait)));
        };

        let quiet = self.intake.0 == seen.intake;
        if !quiet {
            self.intake = (seen.intake, now);
        }
        if seen.usage.idle > LITTLE_MEMORY {
            wait(self.next_release.saturating_sub(now).max(TICK));
            if now >= self.next_release {
                let keep = if quiet { 0 } else { kept_for(seen.usage.goal) };
                chores.release = (seen.usage.resident.saturating_sub(keep)).min(seen.usage.idle);
            }
        }

        let stalled = self.progress.filter(|last| Some(last.0) == seen.progress);
        self.progress = stalled.or(seen.progress.map(|progress| (progress, now)));
        if let Some((_, since)) = self.progress {
            // Whoever it waits for says so when the cycle moves on, so looks can grow rarer.
            wait((now - since).clamp(CYCLE_TICK, LONGEST));
            chores.hand_over = stalled.is_some();
        } else if seen.may_hold_garbage {
            let quiet_at = match seen.is_small {
                true => self.intake.1 + FIRST_IDLE_CYCLE,
                false => Duration::ZERO,
            };
            if now >= self.next_cycle_at().max(quiet_at) {
                // It counts as fruitless until it has shown otherwise.
                (self.last_cycle.at, self.fruitless) = (now, self.fruitless.saturating_add(1));
                chores.start_cycle = true;
            }
            wait((self.next_cycle_at().max(quiet_at) - now).max(TICK));
        }
        chores
    }

    /// Learns that `released` of the bytes that it wanted to give back have gone.
    pub fn released(&mut self, now: Duration, wanted: usize, released: usize) {
        self.refusals = match wanted.saturating_sub(released) > LITTLE_MEMORY {
            true => self.refusals.saturating_add(1),
            false => 0,
        };
        self.next_release = now + doubled(TICK, self.refusals) - TICK;
    }
}
