//! A simulated heap, with the real policies in it.

use crate::policy::Settings;
use crate::policy::limit::Pressure;
use crate::policy::outcome::Outcome;
use crate::policy::pacer::{Pacer, Plan};
use crate::policy::schedule::Course;
use crate::policy::waiting::{self, Holdup};
use crate::policy::work;
use std::time::Duration;

pub const MIB: usize = 1 << 20;
pub const DEFAULT: Settings = Settings {
    percent: 100,
    min_heap: 4 * MIB,
    soft_limit: usize::MAX,
    memory_limit: usize::MAX,
    container_limit: usize::MAX,
};

const CORES: usize = 2;
/// Allocation goes a span at a time, which takes a mutator so long.
const SPAN: usize = 8 << 10;
const SPAN_TIME: Duration = Duration::from_micros(4);
/// Marking costs a unit of work for so many bytes that it traces.
const BYTES_PER_WORK: usize = 32;

/// What becomes of garbage in the first cycle that finds it.
#[derive(Clone, Copy, Debug, Default)]
pub enum Fate {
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
pub struct Load {
    pub live: usize,
    /// The bytes that the workers mark for each byte that is allocated.
    pub workers_speed: usize,
    pub is_shorthanded: bool,
    /// Live data that is traced, outside the heap's accounts, and the root tables among it.
    pub uncounted: usize,
    pub roots: usize,
    /// What the live objects own from `malloc`, and what the garbage does for each byte of its slots.
    pub owned: usize,
    pub owned_per_byte: usize,
    /// Free slots among the survivors, of a size that the garbage cannot use.
    pub holes: usize,
    /// What is allocated while another mutator is slow to join.
    pub late_start: usize,
    /// Mutators beyond the first.
    pub others: usize,
    /// A thread keeps marking from its end for so long.
    pub stall: Option<(Holdup, Duration)>,
    pub fate: Fate,
    /// Only what has been marked in two cycles running is to earn room.
    pub doubts_all: bool,
}

pub fn load(live_mib: usize, workers_speed: usize) -> Load {
    Load {
        live: live_mib * MIB,
        workers_speed,
        ..Load::default()
    }
}

#[derive(Debug)]
pub struct Cycle {
    pub live: usize,
    pub goal: usize,
    pub peak: usize,
    pub allocated: usize,
    pub work: u64,
    pub assist_percent: u64,
    /// The program waited for it: at the memory limit, or to upgrade.
    pub waited: bool,
}

/// The size after `holdup` has lasted for `time`. The `mutators` allocate as fast as their cores and their
/// delays allow.
fn after_stall(
    mut size: usize,
    course: Course,
    mutators: usize,
    (holdup, time): (Holdup, Duration),
) -> usize {
    let (crowd, mut passed) = (waiting::crowd(mutators, CORES), Duration::ZERO);
    while passed < time {
        let holdup = holdup.as_treated(passed, crowd);
        let each = SPAN_TIME + waiting::delay(SPAN, size, course, holdup, crowd);
        passed += (each / mutators as u32).max(SPAN_TIME / CORES as u32);
        size += SPAN;
    }
    size
}

#[derive(Default)]
struct Heap {
    pacer: Pacer,
    size: usize,
    /// The garbage that the last cycle has kept.
    kept: usize,
}

impl Heap {
    fn paced_size(&self, plan: &Plan, load: &Load, size: usize) -> usize {
        let grown = size - self.size;
        self.size + (plan.owned_rate).growth(grown, grown.saturating_mul(load.owned_per_byte))
    }

    /// The size at which the next cycle starts, and whether the memory limit has the program wait for it.
    fn start(&self, settings: &Settings, plan: &Plan, load: &Load) -> (usize, bool) {
        let pressure_at = match plan.pressure {
            Pressure::AtFootprint(footprint) => footprint,
            Pressure::Exhausted => settings.memory_limit,
        } - load.holes;
        let trigger = (plan.size.trigger).min(plan.footprint.trigger.saturating_sub(load.holes));
        let (mut low, mut high) = (self.size, trigger.min(pressure_at).max(self.size));
        assert!(high / MIB < 4000, "it is running away: {settings:?}");
        while low < high {
            let middle = low.midpoint(high);
            match self.paced_size(plan, load, middle) < plan.size.trigger {
                true => low = middle + 1,
                false => high = middle,
            }
        }
        (low, pressure_at < trigger)
    }

    /// Returns the size at the end of marking that begins at `size`, and the part of `work` that was assists.
    fn mark(&self, plan: &Plan, load: &Load, mut size: usize, work: u64) -> (usize, u64) {
        let paced = |size| self.paced_size(plan, load, size);
        let schedule = (self.pacer).mark_schedule(plan, paced(size), size + load.holes);
        let (step, mut done, mut assisted) = (SPAN.div_ceil(1 + load.owned_per_byte), 0, 0);
        while done < work {
            let bytes = paced(size + step) - paced(size);
            size += step;
            done += (SPAN * load.workers_speed / BYTES_PER_WORK) as u64;
            let debt = schedule
                .work_due(paced(size))
                .min(work)
                .saturating_sub(done);
            let paid = work::assist(debt, bytes, schedule.urgent_work_for(bytes), true).min(debt);
            (done, assisted) = (done + paid, assisted + paid);
        }
        let stalled = |stall| after_stall(size, schedule.course(), 1 + load.others, stall);
        (load.stall.map_or(size, stalled), assisted)
    }

    fn cycle(&mut self, settings: &Settings, load: Load) -> Cycle {
        let (plan, before) = (self.pacer.plan(settings), self.size);
        let (start, is_at_limit) = self.start(settings, &plan, &load);
        let (live, waited) = (
            load.live.min(start),
            is_at_limit || plan.upgrade_patience.is_some(),
        );
        let kept = match load.fate {
            Fate::Finalized | Fate::HeldByTheDead => (start - live).saturating_sub(self.kept),
            Fate::Polled if !waited => start - live,
            Fate::Polled | Fate::Freed => 0,
        };
        let work = ((live + kept + load.uncounted) / BYTES_PER_WORK) as u64;
        let (peak, assist_work) = match waited {
            true => (start + load.late_start, 0),
            false => self.mark(&plan, &load, start + load.late_start, work),
        };

        (self.size, self.kept) = (live + kept + (peak - start), kept);
        let mut outcome = Outcome {
            live: self.size,
            floating: peak - start,
            doubtful: if load.doubts_all { peak - before } else { 0 },
            uncounted: load.uncounted,
            roots: load.roots,
            owned: load.owned,
            overhead: load.holes,
            freed: start - live - kept,
            without_core: (1 + load.others).saturating_sub(CORES),
            was_shorthanded: load.is_shorthanded,
            work,
            assist_work,
            ..Outcome::default()
        };
        match load.fate {
            Fate::Freed => {}
            Fate::Finalized => outcome.finalizing = kept,
            Fate::HeldByTheDead => {
                outcome.doubtful = kept.max(peak - before);
                outcome.owned += kept * load.owned_per_byte;
                outcome.doubtful_owned = outcome.doubtful.saturating_mul(load.owned_per_byte);
            }
            Fate::Polled => outcome.revived = kept,
        }
        self.pacer.record(outcome);
        Cycle {
            live,
            goal: plan.size.goal,
            peak,
            allocated: peak - before,
            work,
            assist_percent: 100 * assist_work / work,
            waited,
        }
    }
}

pub fn simulate(settings: Settings, loads: impl IntoIterator<Item = Load>) -> Vec<Cycle> {
    let mut heap = Heap::default();
    Vec::from_iter(loads.into_iter().map(|load| heap.cycle(&settings, load)))
}

#[track_caller]
pub fn assert_all(cycles: &[Cycle], holds: impl Fn(&Cycle) -> bool) {
    assert!(!cycles.is_empty());
    (cycles.iter()).for_each(|cycle| assert!(holds(cycle), "{cycle:?}"));
}

pub fn percent_of(bytes: usize, percent: usize) -> usize {
    (bytes as u64 * percent as u64 / 100) as usize
}
