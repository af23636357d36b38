//! What a heap's nurseries may have, and the bounds on each. [`meter`](super::meter) says whether one pays.

use super::Share;
use super::meter::{Gain, Round, Ticks, ticks};
use super::outcome::Outcome;
use crate::address::{IS_ROOMY, PAGE};

/// The running mutators' nurseries share this much of the room before the trigger. What is parked may
/// take as much again.
const SHARE_OF_ROOM: Share = Share(1, 4);
/// A heap whose cycles cost nothing still gains if one byte in so many that it allocates has a destructor,
/// since memory from `malloc` is then freed while it is warm, by the thread that took it.
const MANY_OWNERS: u64 = 8;
/// So does one whose room is too large for the processor's cache.
pub(super) const COLD_ROOM: usize = 32 << 20;
/// Old garbage must go although nothing is promoted, so a cycle comes when this many times the room
/// has been allocated. Marking then costs a thirtieth of what it would with no nursery.
const ROOMS_PER_CYCLE: u64 = 32;
/// A collection may take so many times its longest step beyond its budget. A cycle takes that step
/// whole too, so ending the nursery would not spare the pause.
const LONGEST_STEPS: u64 = 3;
/// A destructor takes about as long as allocating this many bytes does, and its object probably
/// owns as many from `malloc`, which should stay in the processor's cache too.
pub(crate) const DESTRUCTOR_WEIGHT: usize = 64;
/// The written places that a barrier knows again. Any other is merely remembered twice.
pub(crate) const KNOWN_PLACES: usize = 2 << 10;
/// The meter learns of the barriers that have found nothing to do once for so many.
pub(crate) const GLANCES_AT_ONCE: u32 = 64;
/// The arenas that a barrier knows at once: 4 GiB of neighbours, or 1 GiB of the smaller kind.
pub(crate) const ARENA_SHORTCUTS: usize = if IS_ROOMY { 64 } else { 1024 };

/// The bounds on one nursery. Sizes are in bytes.
#[derive(Clone, Copy, Debug)]
pub struct NurseryLimits {
    /// The fill at which it is collected, if it has no cause to grow and the heap has the room.
    pub(crate) usual_size: usize,
    /// With less room than this, there is none.
    pub(crate) least_size: usize,
    /// It is collected at this [load](load_of), and ends at twice that if no safepoint comes.
    pub(crate) usual_load: usize,
    /// It is collected when it remembers so many places, and ends at three times that.
    pub(crate) usual_places: usize,
    /// A collection gives up when it has traced for this long.
    pub(crate) budget: Ticks,
    pub(crate) most_destructors: usize,
    /// A heap whose last cycle took less work than this is too small to need one.
    pub(crate) least_cycle_work: u64,
    /// Rounds are numbered from 0 again past this, once a cycle has overwritten the old numbers.
    pub(crate) rounds_before_reuse: u32,
    /// So many mutators may leave their spans parked when they leave.
    pub(crate) berths: usize,
    /// One of them loses its berth when so many others have been turned away since it left.
    pub(crate) patience: u64,
    /// Fewer *handles* than this bring on no cycle. A handle is an object whose end may release
    /// something other than memory: by a destructor of its own, or by being finalized.
    pub(crate) few_handles: u64,
}

impl NurseryLimits {
    /// It fits the second-level cache, and each step of a collection takes under a millisecond.
    pub const USUAL: Self = Self {
        usual_size: 512 << 10,
        least_size: 64 << 10,
        usual_load: 2 << 10,
        usual_places: 16 << 10,
        budget: (48 << 10) * ticks::OBJECT,
        most_destructors: 32 << 10,
        least_cycle_work: 32 << 10,
        rounds_before_reuse: 1 << 29,
        berths: 32,
        patience: 16 << 10,
        few_handles: 200,
    };

    /// For the fuzzer, whose short programs must reach every limit.
    pub const TINY: Self = Self {
        usual_size: 48 << 10,
        least_size: 24 << 10,
        usual_load: 16,
        usual_places: 40,
        budget: 300 * ticks::OBJECT,
        most_destructors: 100,
        least_cycle_work: 0,
        rounds_before_reuse: 0,
        berths: 1,
        patience: 2,
        few_handles: 4,
    };

    /// What a cycle's outcome means for the nurseries, with `room` left to the next trigger.
    pub(crate) fn plan(&self, last: &Outcome, room: usize) -> NurseryPlan {
        let has_many_owners = last.owners > last.allocated / MANY_OWNERS;
        // Before the first cycle, nobody knows whether one will ever come.
        let is_cold = room >= COLD_ROOM && last.allocated > 0;
        NurseryPlan {
            is_wanted: last.work >= self.least_cycle_work || has_many_owners || is_cold,
            is_allowed: true,
            share: SHARE_OF_ROOM.of(room),
            gain: Gain::new(last.work, last.settled(), room),
            room: room as u64,
            cycle_after: (room as u64).saturating_mul(ROOMS_PER_CYCLE),
            most_handles: last.handles.max(self.few_handles),
        }
    }

    /// How long a collection may trace, if its longest step has taken so long.
    pub(crate) fn budget_beside(&self, longest_step: Ticks) -> Ticks {
        self.budget + LONGEST_STEPS * longest_step
    }

    /// How many destructors it may then run.
    pub(crate) fn destructors_beside(&self, longest_step: Ticks) -> usize {
        let stretched = self.most_destructors as u64 * self.budget_beside(longest_step);
        (stretched / self.budget).try_into().unwrap_or(usize::MAX)
    }

    /// The size at which a round like this one would use half of what a collection may do.
    pub(super) fn size_within_budget(&self, round: &Round) -> usize {
        let by_tracing = self.budget_beside(round.longest_step) / 2;
        let by_tracing = Share(by_tracing as usize, round.tracing() as usize);
        let by_destructors = self.destructors_beside(round.longest_step) / 2;
        let by_destructors = Share(by_destructors, round.destructors);
        by_tracing.of(round.size).min(by_destructors.of(round.size))
    }

    /// The size in verify mode, where each collection walks all that is live.
    pub(crate) fn verified_size(&self, size: usize, share: usize) -> usize {
        (share / 2).min(self.usual_load * PAGE).max(size)
    }
}

/// What the last cycle means for the nurseries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NurseryPlan {
    /// False if cycles are so cheap that there is nothing to gain.
    pub is_wanted: bool,
    pub is_allowed: bool,
    /// The bytes that the running mutators' nurseries may have together.
    pub share: usize,
    pub gain: Gain,
    /// With no nursery, a cycle would be due when this much has been allocated.
    pub room: u64,
    /// With one, it is due after this much.
    pub cycle_after: u64,
    /// Or after `room`, once so many handles have become old.
    pub most_handles: u64,
}

impl NurseryPlan {
    /// The same for a heap that collects only when it is told to, or at a limit.
    pub fn turned_off(self) -> Self {
        Self {
            is_allowed: false,
            cycle_after: u64::MAX,
            most_handles: u64::MAX,
            ..self
        }
    }
}

/// What a span of so many bytes adds to a nursery's *load*, which says how long its sweep takes.
pub(crate) fn load_of(span_bytes: usize) -> usize {
    1 + span_bytes / (64 * PAGE)
}

/// Survivors are scattered, and short runs are slow. So a span of so many `slots` *rests* once a
/// quarter of its room has been promoted: it is filed with its doomed objects in it, and waits for a
/// cycle.
pub(crate) fn should_rest(free: usize, free_at_first: usize, slots: usize) -> bool {
    4 * free < (3 * free_at_first).max(slots)
}
