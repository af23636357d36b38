//! The pacer: at what size the next cycle starts, and by what size its marking should be over.
//!
//! It answers three questions after each cycle. Each rule below has a program in `tests::pacer` that
//! fails without it.
//!
//! **How much room?** `gc_percent` of what the next cycle must trace and is believed to be alive.
//!
//! | Rule | Because |
//! |---|---|
//! | Root tables and buffers that hold pointers count, beyond 64 KiB. | They are traced, although they are no part of the size. |
//! | Buffers under 64 KiB stop counting if the program makes many *owners*, which are objects with destructors. | Each may own another, which a hand-written `Trace` hides from the estimate of owned memory. |
//! | Survivors that are probably dead earn nothing, and take nothing from `min_heap`. These are what only upgrades of weak pointers have kept, what is kept to be finalized, and, if a destructor has dropped a root, all that is newer than the last cycle. | Garbage would make room for more garbage. The first two are marked after all that the roots reach, so they can be counted apart. When the first comes to the room, upgrades in the next cycle wait until its marks are final. |
//! | Floating garbage earns nothing beyond 4 MiB, and what passes half the room comes out of the next. | The same. The 4 MiB save a small heap a quarter of its time. |
//! | Each mutator beyond the number of cores adds 256 KiB. | Every handshake has to give it a core. |
//! | It is at most half of the addresses that are left. | On 32 bits they run out. |
//!
//! One rule could replace those for garbage: only what has been marked in two cycles running earns room.
//! In the simulation, a growing heap then marks 1.4 times as much.
//!
//! **How long a runway?** The longest that the last five cycles would have needed with no assist, from 5%
//! to 30% of the room. Where no worker has a core to itself, it is an eighth of what is traced.
//!
//! **What do the limits ask?** They have a trigger and a goal of their own, on the footprint, and
//! whichever trigger is reached first starts the cycle. The soft limit's goal is 15/16 of it, less the
//! root tables, and leaves at least 1/16 of the live size. [`limit`](super::limit) keeps cycles clear of
//! the memory limit.
//!
//! A nursery can keep the size from ever reaching a trigger, and old garbage must still be freed, so a
//! cycle also starts once 32 times the room has been allocated. It starts after one room, as with no
//! nursery, once more handles have become old than 200, and than the last cycle found alive.

use super::limit::{self, Pressure};
use super::nursery::{NurseryLimits, NurseryPlan};
use super::outcome::Outcome;
use super::owned::Rate;
use super::schedule::{Course, LEAST_ROOM, MarkSchedule};
use super::waiting::upgrade_patience;
use super::{Settings, Share, sum};
use crate::address::{ADDRESS_SPACE, saturated};
use std::time::Duration;

/// This much of what was allocated during marking earns room all the same. It saves a small heap a
/// quarter of its time, and cannot compound since it is fixed.
const FLOATING_ALLOWANCE: usize = 4 << 20;
/// Marking that keeps to its schedule lets at most this share of the room float. Any more, as after
/// a wait for another thread, comes out of the next room, down to `ROOM_AFTER_OVERRUN` of it.
const USUAL_FLOATING: Share = Share(1, 2);
const ROOM_AFTER_OVERRUN: Share = Share(1, 4);
/// A few roots and vectors are part of any cycle's fixed cost, which `min_heap` pays for.
const UNCOUNTED_ALLOWANCE: usize = 64 << 10;
/// Owners may take this share of the room that there is without small buffers, before those forfeit theirs.
const FEW_OWNERS: Share = Share(1, 4);
/// A mutator that has no core must be given one for each handshake, which costs a cycle as much as tracing
/// this does.
const ROOM_PER_WAITING_MUTATOR: usize = 256 << 10;
/// The room is at most this share of the addresses that are left, which matters on 32 bits.
const ADDRESSES_USED: Share = Share(1, 2);

/// The *runway* is the room that is left at the trigger. These are Go's bounds on it: any less
/// leaves no slack for a surprise, and any more lets too much float.
const LEAST_RUNWAY: Share = Share(1, 20);
const MOST_RUNWAY: Share = Share(3, 10);
/// The runway is the longest that so many cycles in a row would have needed.
const RUNWAY_MEMORY: usize = 5;
/// A mutator hardly allocates while it assists, so a little assisting hides a lot of runway. With
/// this weight, assisting with a sixteenth of the work doubles the runway.
const ASSIST_WEIGHT: usize = 16;
/// With no core for a worker, no runway would spare an assist. It is this share of what is traced, which
/// spreads them and lets little float.
const SHORTHANDED_RUNWAY: Share = Share(1, 8);

/// The rest of the soft limit is for overshoot, and for the arenas' own tables, which take 4%.
const SOFT_LIMIT_USED: Share = Share(15, 16);
/// The least room under the soft limit, as a share of the live size, which bounds the cost of each
/// allocated byte. It is the same for every limit, so a tighter one never gives a higher goal.
const SOFT_LIMIT_ROOM: Share = Share(1, 16);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Plan {
    pub size: Course,
    /// What the limits ask of the footprint. Whichever trigger is reached first starts the cycle.
    pub footprint: Course,
    pub pressure: Pressure,
    pub owned_rate: Rate,
    /// Once so many bytes of owners have been made since marking ended, `forfeit_buffers` is due.
    pub most_owners: Option<usize>,
    /// In the next cycle, an upgrade of a weak pointer first waits for the marks to be final: for as
    /// long as they make progress, and this long for other mutators.
    pub upgrade_patience: Option<Duration>,
}

/// What the pacer remembers.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pacer {
    last: Outcome,
    /// What is believed to be reachable. Doubtful data cannot raise this, until it has lasted.
    believed: usize,
    /// The same for what that owns.
    believed_owned: usize,
    /// For the last cycles: what would have been allocated during marking, had nobody assisted.
    runways: [usize; RUNWAY_MEMORY],
    /// Small buffers have forfeited their room, and so raise the goal no further than this.
    forfeited_at: Option<usize>,
}

impl Pacer {
    pub fn record(&mut self, outcome: Outcome) {
        let assisted = Share(saturated(outcome.assist_work), saturated(outcome.work));
        let hidden = assisted.of(outcome.floating).saturating_mul(ASSIST_WEIGHT);
        self.runways.rotate_right(1);
        self.runways[0] = match outcome.was_shorthanded {
            true => SHORTHANDED_RUNWAY.of(sum([outcome.settled(), outcome.uncounted])),
            false => outcome.floating.saturating_add(hidden),
        };
        (self.last, self.forfeited_at) = (outcome, None);
        let believe = |before: usize, found: usize, doubtful| {
            before.clamp(found.saturating_sub(doubtful), found)
        };
        self.believed = believe(self.believed, outcome.settled(), outcome.doubtful);
        self.believed_owned = believe(self.believed_owned, outcome.owned, outcome.doubtful_owned);
    }

    /// Takes away the room that small buffers have earned, but for a runway from `size` on.
    pub fn forfeit_buffers(&mut self, size: usize) {
        let runway = MOST_RUNWAY.of(size.saturating_sub(self.last.live));
        self.forfeited_at = Some(size.saturating_add(runway));
    }

    fn soft_goal(&self, settings: &Settings) -> usize {
        let roots = self.last.roots.saturating_sub(UNCOUNTED_ALLOWANCE);
        SOFT_LIMIT_USED
            .of(settings.soft_limit_in_force())
            .saturating_sub(roots)
    }

    pub fn plan(&self, settings: &Settings) -> Plan {
        let Outcome { live, overhead, .. } = self.last;
        let [without, with] =
            [0, self.last.small_buffers].map(|buffers| self.percent_goal(settings, buffers));
        let goal = (self.forfeited_at).map_or(with, |most| most.min(with).max(without));
        let size = self.course(live, goal.min(self.limit_goal(settings, 0)));
        Plan {
            size,
            footprint: self.course(sum([live, overhead]), self.limit_goal(settings, overhead)),
            pressure: limit::pressure(settings.memory_limit, &self.last),
            owned_rate: self.owned_rate(settings, size, without),
            most_owners: (with > without && self.forfeited_at.is_none())
                .then(|| FEW_OWNERS.of(without - live)),
            upgrade_patience: upgrade_patience(self.last.revived, size.goal - live),
        }
    }

    /// `goal` is what the percentage gives with no room for small buffers.
    fn owned_rate(&self, settings: &Settings, size: Course, goal: usize) -> Rate {
        if settings.percent == u32::MAX {
            return Rate::NOTHING;
        }
        let last = &self.last;
        // Large buffers with pointers have earned their room already.
        let earning =
            (self.believed_owned).saturating_sub(last.uncounted.saturating_sub(last.roots));
        let earned = Share(settings.percent as usize, 100).of(earning);
        Rate::new(size.goal - last.live, sum([goal - last.live, earned]))
    }

    fn percent_goal(&self, settings: &Settings, small_buffers: usize) -> usize {
        if settings.percent == u32::MAX {
            return usize::MAX;
        }
        let last = &self.last;
        let uncounted = sum([last.uncounted, small_buffers]).saturating_sub(UNCOUNTED_ALLOWANCE);
        let traced = sum([
            self.believed,
            uncounted,
            last.floating.min(FLOATING_ALLOWANCE),
        ]);
        let room = Share(settings.percent as usize, 100).of(traced);
        let overrun = last.floating.saturating_sub(USUAL_FLOATING.of(room));
        let overrun = overrun.saturating_sub(FLOATING_ALLOWANCE);
        let room = (room.saturating_sub(overrun)).max(ROOM_AFTER_OVERRUN.of(room));
        let room = room.min(ADDRESSES_USED.of(ADDRESS_SPACE.saturating_sub(last.live)));
        let lingering = sum([
            last.revived,
            last.finalizing,
            last.settled() - self.believed,
        ]);
        let least_goal = (settings.min_heap).saturating_add(lingering);
        let for_crowd = last.without_core.saturating_mul(ROOM_PER_WAITING_MUTATOR);
        sum([last.live.saturating_add(room).max(least_goal), for_crowd])
    }

    /// The goal that the limits ask for, on a scale that counts `overhead` beside the size.
    fn limit_goal(&self, settings: &Settings, overhead: usize) -> usize {
        let (live, mut goal) = (sum([self.last.live, overhead]), usize::MAX);
        if settings.soft_limit_in_force() != usize::MAX {
            let least = sum([live, SOFT_LIMIT_ROOM.of(self.last.live)]);
            goal = self.soft_goal(settings).max(least);
        }
        let floating = self.last.floating.min(self.last.live);
        goal.min(limit::goal(settings.memory_limit, live, floating))
    }

    fn course(&self, live: usize, goal: usize) -> Course {
        let goal = goal.max(sum([live, LEAST_ROOM]));
        let (room, wanted) = (goal - live, self.runways.into_iter().max().unwrap_or(0));
        let trigger = match goal {
            usize::MAX => usize::MAX,
            _ => goal - wanted.clamp(LEAST_RUNWAY.of(room), MOST_RUNWAY.of(room)),
        };
        Course { trigger, goal }
    }

    /// What the last cycle means for the nurseries.
    pub fn nursery_plan(&self, settings: &Settings, limits: &NurseryLimits) -> NurseryPlan {
        let (plan, Outcome { live, overhead, .. }) = (self.plan(settings), self.last);
        let room = (plan.size.trigger - live).min(plan.footprint.trigger - sum([live, overhead]));
        let plan = limits.plan(&self.last, room);
        match settings.percent {
            u32::MAX => plan.turned_off(),
            _ => plan,
        }
    }

    /// The schedule of marking that begins at this size and footprint.
    pub fn mark_schedule(&self, plan: &Plan, size: usize, footprint: usize) -> MarkSchedule {
        let by_size = plan.size.goal.saturating_sub(size);
        let by_footprint = plan.footprint.goal.saturating_sub(footprint);
        let is_urgent = by_footprint <= by_size && plan.footprint.goal != usize::MAX;
        MarkSchedule::new(size, by_size.min(by_footprint), self.last.work, is_urgent)
    }
}
