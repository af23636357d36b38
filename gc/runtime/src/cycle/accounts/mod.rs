//! What is measured in the course of a cycle, and the plan that the pacer makes of it.

mod thresholds;

pub(super) use thresholds::Thresholds;

use super::clocks::Moment;
use crate::address::saturated;
use crate::allocator::ledger::{Ledger, Total};
use crate::config::Config;
use crate::marker::MarkCounts;
use crate::policy::Settings;
use crate::policy::idle::CycleEnd;
use crate::policy::nursery::NurseryLimits;
use crate::policy::obstacle::{Obstacle, Verdict};
use crate::policy::outcome::Outcome;
use crate::policy::owned::Rate;
use crate::policy::pacer::{Pacer, Plan};
use crate::policy::schedule::{MarkSchedule, SweepSchedule};
use crate::stats::{Cause, CycleRecord, History, YoungCounts};
use std::time::Duration;

/// What is noted at one step of a cycle for a later one.
#[derive(Default)]
struct Running {
    record: CycleRecord,
    outcome: Outcome,
    times_at_start: Moment,
    /// What was allocated since the last cycle began, which this one is the first to judge.
    newcomers: u64,
    /// The same for what objects have come to own.
    newly_owned: usize,
    owned_at_start: Total,
    intake_at_start: Total,
    born_marked_at_start: u64,
    outside_intake_at_start: Total,
    slots_on_trial: usize,
    live_slots: usize,
    outside_at_sweep: usize,
    reclaimed_at_sweep: Total,
    intake_at_sweep: Total,
    owners_at_sweep: u64,
}

/// What the paced size is reckoned from: the readings as the last marking ended, and the rate since.
#[derive(Clone, Copy, Default)]
struct OwnedBase {
    size: usize,
    owned: Total,
    rate: Rate,
}

impl OwnedBase {
    /// What the paced size has grown by, if the size has by `grown`.
    fn growth(self, grown: usize, ledger: &Ledger) -> usize {
        self.rate.growth(grown, ledger.owned().since(self.owned))
    }

    fn paced_size(self, ledger: &Ledger) -> usize {
        let size = ledger.size();
        let grown = size.saturating_sub(self.size);
        size.saturating_add(self.growth(grown, ledger) - grown)
    }
}

/// Running totals that stand still while a cycle marks, or that need not be exact.
#[derive(Clone, Copy, Default)]
struct Readings {
    allocated: u64,
    owners: u64,
    dead_young: u64,
    young_collections: u64,
    old_handles: u64,
}

pub(super) struct Accounts {
    settings: Settings,
    nursery_limits: NurseryLimits,
    /// As they were when the last cycle began to mark.
    readings: Readings,
    verdict: Verdict,
    pacer: Pacer,
    plan: Plan,
    mark_schedule: MarkSchedule,
    sweep_schedule: SweepSchedule,
    running: Running,
    owned_base: OwnedBase,
    /// Cycles that have been reported, which void ones are not.
    cycles: u64,
    live_slots: usize,
    live_outside: usize,
    history: History,
}

impl Accounts {
    pub fn new(config: &Config) -> Self {
        let (pacer, settings) = (Pacer::default(), config.settings);
        Self {
            settings,
            nursery_limits: config.nursery_limits,
            readings: Readings::default(),
            verdict: Verdict::default(),
            pacer,
            plan: pacer.plan(&settings),
            mark_schedule: MarkSchedule::default(),
            sweep_schedule: SweepSchedule::default(),
            running: Running::default(),
            owned_base: OwnedBase::default(),
            cycles: 0,
            live_slots: 0,
            live_outside: 0,
            history: History::default(),
        }
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn change_settings(&mut self, change: impl FnOnce(&mut Settings)) {
        change(&mut self.settings);
        self.renew_plan();
    }

    fn renew_plan(&mut self) {
        self.plan = self.pacer.plan(&self.settings);
        self.owned_base.rate = self.plan.owned_rate;
    }

    /// The ledger's count of owners past which `review_owners` changes the plan.
    fn owner_limit(&self) -> u64 {
        (self.plan.most_owners).map_or(u64::MAX, |most| self.running.owners_at_sweep + most as u64)
    }

    /// Between cycles: lowers the goal if the program has made too many owners for it.
    pub fn review_owners(&mut self, ledger: &Ledger) {
        if ledger.owners() > self.owner_limit() {
            self.pacer.forfeit_buffers(ledger.size());
            self.renew_plan();
        }
    }

    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    pub fn mark_schedule(&self) -> MarkSchedule {
        self.mark_schedule
    }

    /// The schedule of the sweep, and what has been allocated since it began.
    pub fn sweep_schedule(&self, ledger: &Ledger) -> (SweepSchedule, usize) {
        let allocated = ledger.intake().since(self.running.intake_at_sweep);
        (
            self.sweep_schedule,
            self.owned_base.growth(allocated, ledger),
        )
    }

    /// What has kept garbage from dying young of late, if most of it has not.
    pub fn recent_obstacle(&self, ledger: &Ledger, young: &YoungCounts) -> Option<Obstacle> {
        (self.verdict.updated(ledger.allocated(), young.blamed())).obstacle
    }

    pub fn cycles(&self) -> u64 {
        self.cycles
    }

    pub fn live_slots(&self) -> usize {
        self.live_slots
    }

    pub fn history(&self) -> &[CycleRecord] {
        self.history.records()
    }

    /// The slots that have been born marked in the running cycle.
    pub fn born_marked(&self, ledger: &Ledger) -> usize {
        (ledger.born_marked() - self.running.born_marked_at_start) as usize
    }

    /// The goal as users see it, for whom the spare room of tables is part of the size.
    pub fn reported_goal(&self, ledger: &Ledger) -> usize {
        self.plan.size.goal.saturating_add(ledger.spare())
    }

    pub fn open(&mut self, cause: Cause, ledger: &Ledger, times: Moment) {
        self.running = Running {
            record: CycleRecord {
                number: self.cycles + 1,
                cause,
                started_at: times.now,
                goal_bytes: self.reported_goal(ledger),
                ..CycleRecord::default()
            },
            times_at_start: times,
            newcomers: ledger.intake().growth_since(self.running.intake_at_start),
            newly_owned: ledger.owned().since(self.running.owned_at_start),
            owned_at_start: ledger.owned(),
            intake_at_start: ledger.intake(),
            born_marked_at_start: ledger.born_marked(),
            outside_intake_at_start: ledger.outside_intake(),
            ..Running::default()
        };
        self.schedule_marking(ledger);
    }

    fn schedule_marking(&mut self, ledger: &Ledger) {
        let (mut plan, size) = (self.plan, self.owned_base.paced_size(ledger));
        if self.running.record.young_collections > 0 {
            // No nursery is open while it marks, so an early cycle must not take all the room for that.
            plan.size = plan.size.starting_at(size);
        }
        self.mark_schedule = self.pacer.mark_schedule(&plan, size, ledger.footprint());
    }

    pub fn begin_marking(
        &mut self,
        ledger: &Ledger,
        young: &YoungCounts,
        (without_core, is_shorthanded): (usize, bool),
    ) {
        let now = Readings {
            allocated: ledger.allocated(),
            owners: ledger.owners(),
            dead_young: ledger.dead_young(),
            young_collections: young.collections(),
            old_handles: ledger.old_handles(),
        };
        let (cycle, before) = (
            &mut self.running,
            std::mem::replace(&mut self.readings, now),
        );
        self.verdict = self.verdict.updated(now.allocated, young.blamed());
        cycle.record.obstacle = self.verdict.obstacle;
        (cycle.outcome.without_core, cycle.outcome.was_shorthanded) =
            (without_core, is_shorthanded);
        cycle.outcome.allocated = now.allocated.saturating_sub(before.allocated);
        cycle.outcome.owners = now.owners.saturating_sub(before.owners);
        cycle.record.young_collections = now.young_collections - before.young_collections;
        cycle.record.young_freed_bytes = now.dead_young - before.dead_young;
        cycle.newcomers = (cycle.newcomers).saturating_sub(cycle.record.young_freed_bytes);
        cycle.slots_on_trial = ledger.slots_on_trial(cycle.born_marked_at_start);
        cycle.record.start_bytes = cycle.slots_on_trial + ledger.outside() + ledger.spare();
        // Again, since no marking could be done while mutators were joining.
        self.schedule_marking(ledger);
    }

    /// `trusted` is false if the cycle was abandoned, and so frees nothing.
    pub fn begin_sweeping(
        &mut self,
        ledger: &Ledger,
        (counts, assist_work): (MarkCounts, u64),
        trusted: bool,
        now: Duration,
    ) {
        let (born_marked, cycle) = (self.born_marked(ledger), &mut self.running);
        cycle.record.mark_time = now - cycle.record.started_at;
        cycle.record.peak_bytes = ledger.size() + ledger.spare();
        let dead = match trusted {
            true => cycle.slots_on_trial - counts.marked,
            false => 0,
        };
        ledger.add_dead(dead);
        cycle.live_slots = cycle.slots_on_trial - dead + born_marked;
        (cycle.outside_at_sweep, cycle.reclaimed_at_sweep) = (ledger.outside(), ledger.reclaimed());
        (cycle.intake_at_sweep, cycle.owners_at_sweep) = (ledger.intake(), ledger.owners());
        let born_outside = ledger.outside_intake().since(cycle.outside_intake_at_start);
        cycle.outcome = Outcome {
            // Until the destructors have run, last cycle's is the best guess at what is outside.
            live: cycle.live_slots
                + (self.live_outside.saturating_add(born_outside)).min(cycle.outside_at_sweep),
            floating: born_marked + born_outside.min(cycle.outside_at_sweep),
            revived: counts.revived,
            finalizing: counts.finalizing,
            doubtful: 0,
            uncounted: counts.uncounted,
            roots: counts.roots,
            small_buffers: counts.small_buffers,
            owned: counts.owned,
            overhead: 0,
            freed: dead,
            handles: counts.handles,
            work: counts.work,
            assist_work,
            ..cycle.outcome
        };

        let mut pacer = self.pacer;
        pacer.record(cycle.outcome);
        // The sweep must be over in time for the lowest goal that there may be.
        pacer.forfeit_buffers(0);
        let to_sweep = (ledger.footprint()).saturating_sub(ledger.outside() + ledger.spare());
        let next = pacer.plan(&self.settings);
        self.owned_base = OwnedBase {
            size: cycle.outcome.live,
            owned: ledger.owned(),
            rate: next.owned_rate,
        };
        self.sweep_schedule = SweepSchedule::new(
            to_sweep,
            cycle.outcome.live,
            next.size,
            cycle.outcome.was_shorthanded,
        );
    }

    /// Plans the next cycle, and says what became of this one.
    pub fn close(
        &mut self,
        ledger: &Ledger,
        times: Moment,
        dead_held_roots: bool,
    ) -> (CycleRecord, CycleEnd) {
        let cycle = &self.running;
        let (mut record, mut outcome) = (cycle.record, cycle.outcome);
        let reclaimed = ledger.reclaimed().since(cycle.reclaimed_at_sweep);
        let live_outside = cycle.outside_at_sweep.saturating_sub(reclaimed);
        let born_outside = outcome.floating - self.born_marked(ledger);
        self.live_outside = live_outside.saturating_sub(born_outside);
        self.live_slots = cycle.live_slots;
        outcome.live = cycle.live_slots + live_outside;
        outcome.freed += reclaimed;
        if dead_held_roots {
            (outcome.doubtful, outcome.doubtful_owned) =
                (saturated(cycle.newcomers), cycle.newly_owned);
        }
        outcome.overhead = ledger.footprint().saturating_sub(ledger.size());
        let times_at_start = cycle.times_at_start;
        self.owned_base.size = outcome.live;
        self.pacer.record(outcome);
        self.renew_plan();
        self.review_owners(ledger);

        record.sweep_time = times.now - record.started_at - record.mark_time;
        record.pause = times.pauses - times_at_start.pauses;
        record.assist_time = times.assists - times_at_start.assists;
        record.live_bytes = outcome.live + ledger.spare();
        record.next_goal_bytes = self.reported_goal(ledger);
        self.cycles += 1;
        self.history.push(record);
        let end = CycleEnd {
            at: times.now,
            mark_time: record.mark_time,
            live: outcome.settled(),
            freed: outcome.freed,
            was_idle: record.cause == Cause::Idle,
        };
        (record, end)
    }
}
