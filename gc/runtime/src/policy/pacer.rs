//! The pacer: when to start a cycle, and how much of its work each allocated byte must pay for.
//!
//! Everything here is a pure function of a few numbers. None of them is a time, so a heap without
//! workers behaves the same in every run.

/// The least room that a cycle leaves for allocation, so that even 0 percent makes progress.
const MIN_HEADROOM: usize = 32 << 10;
/// How much of what was born marked the percentage applies to.
const BORN_MARKED_ALLOWANCE: usize = 4 << 20;
/// How many cycles the estimate of the runway remembers.
const MEMORY: usize = 5;

/// What the user asked for. `usize::MAX` means no limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Policy {
    /// How far the heap grows past its live size before a cycle ends. `u32::MAX` is off.
    pub percent: u32,
    /// The least goal that the percentage gives.
    pub min_heap: usize,
    /// The goal shrinks to stay under this, within reason.
    pub soft_limit: usize,
    /// Allocation fails past this.
    pub memory_limit: usize,
}

/// What a finished cycle measured. Sizes are in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outcome {
    /// What survived, including what was allocated during marking.
    pub live: usize,
    pub allocated_while_marking: usize,
    /// The footprint, less all that has been allocated since the cycle began.
    pub settled_footprint: usize,
    pub freed: usize,
    pub work: u64,
    /// The part of `work` that allocating mutators did.
    pub assist_work: u64,
}

/// What the pacer remembers.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pacer {
    last: Outcome,
    /// For the last cycles: what would have been allocated during marking, had nobody assisted.
    runways: [usize; MEMORY],
    /// How many cycles in a row the soft limit has left too little room.
    squeezed: u32,
}

/// When a safepoint should collect in full, so that garbage does not run into the memory limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pressure {
    AtFootprint(usize),
    /// Live data all but fills the limit. Collecting for every page would only put off the failure.
    Exhausted,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Plan {
    /// The size at which the next cycle starts.
    pub trigger: usize,
    /// The size at which its marking should be over.
    pub goal: usize,
    pub pressure: Pressure,
}

/// `value * numerator / denominator`, saturating.
fn scale(value: usize, numerator: usize, denominator: usize) -> usize {
    let exact = value as u128 * numerator as u128 / denominator.max(1) as u128;
    exact.try_into().unwrap_or(usize::MAX)
}

impl Pacer {
    pub fn record(&mut self, policy: &Policy, outcome: Outcome) {
        // A mutator hardly allocates while it assists, so a little assisting hides a lot of runway.
        let (work, assisted) = (outcome.work as usize, outcome.assist_work as usize);
        let hidden = scale(outcome.allocated_while_marking, 16 * assisted, work);
        self.runways.rotate_right(1);
        self.runways[0] = outcome.allocated_while_marking.saturating_add(hidden);
        self.last = outcome;
        let squeezed = self.soft_goal(policy) < outcome.live + outcome.live / 16;
        self.squeezed = if squeezed {
            self.squeezed.saturating_add(1)
        } else {
            0
        };
    }

    /// What is live, not counting what was only born marked.
    fn settled(&self) -> usize {
        self.last
            .live
            .saturating_sub(self.last.allocated_while_marking)
    }

    /// The soft limit, less a share for the heap's own tables and for overshoot.
    fn soft_goal(&self, policy: &Policy) -> usize {
        scale(policy.soft_limit, 15, 16)
    }

    pub fn plan(&self, policy: &Policy) -> Plan {
        let live = self.last.live;
        // What was born marked is mostly garbage. Counting it saves cycles, at a cost in memory
        // that only a small heap can afford.
        let base = live.min(self.settled() + BORN_MARKED_ALLOWANCE);
        let mut goal = match policy.percent {
            u32::MAX => usize::MAX,
            percent => {
                (live.saturating_add(scale(base, percent as usize, 100))).max(policy.min_heap)
            }
        };
        if policy.soft_limit != usize::MAX {
            // The limiter. A cycle costs in proportion to the live size, so room for a fixed share
            // of that bounds the cost per allocated byte. The share grows while the limit is hopeless.
            let least_room = live / (16 >> self.squeezed.saturating_sub(1).min(3));
            goal = goal.min(self.soft_goal(policy).max(live + least_room));
        }
        let limit = policy.memory_limit;
        if limit != usize::MAX {
            // Short of the pressure point, so that concurrent cycles usually keep clear of it.
            let fitting = self.settled() + scale(limit.saturating_sub(self.settled()), 45, 100);
            goal = goal.min(fitting.max(live + limit / 64));
        }
        goal = goal.max(live + MIN_HEADROOM);

        let room = goal - live;
        let runway = self.runways.into_iter().max().unwrap_or(0);
        let trigger = match goal {
            usize::MAX => usize::MAX,
            _ => goal - runway.clamp(room / 20, scale(room, 3, 10)),
        };
        Plan {
            trigger,
            goal,
            pressure: self.pressure(limit),
        }
    }

    fn pressure(&self, limit: usize) -> Pressure {
        let room = limit.saturating_sub(self.last.settled_footprint);
        match limit {
            usize::MAX => Pressure::AtFootprint(usize::MAX),
            _ if room < limit / 32 && self.last.freed < limit / 64 => Pressure::Exhausted,
            _ => Pressure::AtFootprint(limit - room / 2),
        }
    }

    /// The schedule of a cycle that starts at `size`.
    pub fn mark_schedule(&self, plan: &Plan, size: usize) -> MarkSchedule {
        // A cycle that starts early or late still gets the runway that was planned, within bounds.
        let runway = (plan.goal.saturating_sub(size))
            .clamp(size / 64, size)
            .max(MIN_HEADROOM / 4);
        let worst_work = (size as u64 / 16).max(self.last.work * 2);
        let expected_work = if self.last.work == 0 {
            worst_work / 2
        } else {
            self.last.work
        };
        MarkSchedule {
            start: size,
            runway,
            expected_work,
            worst_work,
        }
    }
}

/// How marking keeps pace with allocation.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct MarkSchedule {
    start: usize,
    runway: usize,
    expected_work: u64,
    worst_work: u64,
}

impl MarkSchedule {
    /// The work that should be done by the time the heap has reached `size`: the assist ratio times
    /// the bytes allocated. The expected work is due at the goal, and the worst case a tenth past it.
    pub fn work_due(&self, size: usize) -> u64 {
        let allocated = size.saturating_sub(self.start);
        let expected = scale(
            self.expected_work as usize,
            allocated.min(self.runway),
            self.runway,
        );
        let surprise = (self.worst_work - self.expected_work) as usize;
        let overshoot = allocated.saturating_sub(self.runway);
        expected.saturating_add(scale(surprise, overshoot, self.goal() / 10)) as u64
    }

    pub fn goal(&self) -> usize {
        self.start.saturating_add(self.runway)
    }
}

/// How sweeping keeps pace with allocation.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SweepSchedule {
    /// Bytes of pages to sweep.
    total: usize,
    runway: usize,
    /// What may be allocated before the next goal.
    room: usize,
}

impl SweepSchedule {
    /// The sweep ends well before the next trigger, and at the latest when as much has been
    /// allocated as there is to sweep.
    pub fn new(total: usize, live: usize, plan: &Plan) -> Self {
        Self {
            total,
            runway: (plan.trigger.saturating_sub(live) / 2).clamp(1, total.max(1)),
            room: plan.goal.saturating_sub(live),
        }
    }

    /// The bytes of pages that should be swept once `allocated` bytes have been allocated.
    pub fn bytes_due(&self, allocated: usize) -> usize {
        if allocated >= self.runway {
            usize::MAX
        } else {
            scale(self.total, allocated, self.runway)
        }
    }

    /// Whether the next cycle should have been over by now.
    pub fn is_overdue(&self, allocated: usize) -> bool {
        allocated > self.room
    }

    pub fn total(&self) -> usize {
        self.total
    }
}
