//! The reasons for which a nursery ends.

use crate::coverage::Event;
use crate::marker::tracer::young::Incomplete;
use crate::platform::OutOfMemory;
use crate::policy::meter::Round;
use crate::policy::obstacle::Obstacle;

/// Why a nursery ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    /// Its mutator joins a cycle.
    Joined,
    /// A cycle has begun while its mutator was stepped out.
    Overtaken,
    /// Other mutators may be about to see a place that it has remembered.
    Exposed,
    /// Its mutator shares a type of which nobody can tell how it is written.
    OpaqueSharing,
    /// A young object that holds pointers is put where another mutator may find it.
    Published,
    /// An allocation was refused, or memory to remember a write with.
    Limit,
    /// It has grown too large with no safepoint.
    Overflow,
    /// An object that may hold pointers is too large for an arena.
    GiantObject,
    /// A cell was borrowed that may not be there when it is to be traced.
    OpaqueCell,
    /// A guard was forgotten, so nobody has looked at what was written through it.
    ForgottenGuard,
    /// There is too much to trace, or to remember.
    OverBudget,
    /// There are too many destructors to run, or they are slow.
    Destructors,
    /// The barriers have cost more than the round can gain.
    CostlyBarriers,
    /// The meter is overdrawn, after a round in which this has cost the most.
    NoGain(Obstacle),
    /// The heap has no more room for it.
    NoRoom,
    /// A `trace` has panicked, or verification has failed.
    Fault,
}

impl Ending {
    /// What the user is told, after `round`. `None` if this is not for anything that the program goes
    /// on doing.
    pub fn obstacle(self, round: &Round) -> Option<Obstacle> {
        Some(match self {
            Self::Joined | Self::Overtaken | Self::Exposed | Self::Fault => return None,
            Self::OpaqueSharing => Obstacle::OpaqueSharing,
            Self::Published => Obstacle::Publishing,
            Self::Limit | Self::NoRoom => Obstacle::LittleRoom,
            Self::Overflow => Obstacle::RareSafepoints,
            Self::GiantObject => Obstacle::GiantObjects,
            Self::OpaqueCell => Obstacle::OpaqueCells,
            Self::ForgottenGuard => Obstacle::LooseCells,
            Self::Destructors => Obstacle::Destructors,
            Self::NoGain(obstacle) => obstacle,
            Self::OverBudget | Self::CostlyBarriers => round.obstacle(),
        })
    }

    /// `None` for what a correct program cannot reach.
    pub fn event(self) -> Option<Event> {
        Some(match self {
            Self::Joined => Event::NurseryJoined,
            Self::Overtaken => Event::NurseryOvertaken,
            Self::Exposed => Event::NurseryExposed,
            Self::OpaqueSharing => Event::NurseryOpaqueSharing,
            Self::Published => Event::NurseryPublished,
            Self::Limit => Event::NurseryAtLimit,
            Self::Overflow => Event::NurseryOverflowed,
            Self::GiantObject => Event::NurseryGiantObject,
            Self::OpaqueCell => Event::NurseryOpaqueCell,
            Self::ForgottenGuard => Event::NurseryForgottenGuard,
            Self::OverBudget => Event::NurseryOverBudget,
            Self::Destructors => Event::NurseryDestructors,
            Self::CostlyBarriers => Event::NurseryCostlyBarriers,
            Self::NoGain(_) | Self::NoRoom => Event::NurseryNoGain,
            Self::Fault => return None,
        })
    }
}

impl From<Incomplete> for Ending {
    fn from(why: Incomplete) -> Self {
        match why {
            Incomplete::TracePanicked => Self::Fault,
            Incomplete::OutOfMemory => Self::Limit,
            Incomplete::OverBudget => Self::OverBudget,
        }
    }
}

impl From<OutOfMemory> for Ending {
    fn from(_: OutOfMemory) -> Self {
        Self::Limit
    }
}
