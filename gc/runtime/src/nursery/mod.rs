//! The nursery: the recent objects of a mutator that is no sharer, which it can collect alone.
//!
//! A *round* lasts from one young collection to the next. Throughout it:
//!
//! > A young object is reachable only from other young objects, and from what is [`remembered`].
//!
//! So a collection promotes all that the remembered set leads to, and frees the rest. Nothing moves.
//!
//! *Ending* a nursery makes all its objects old, and is safe at any moment. That is the answer to
//! every rare case. `cycle::young` decides when one opens, is collected and ends.

pub(crate) mod arenas;
pub(crate) mod parking;
pub(crate) mod remembered;

use crate::coverage::Event;
use crate::marker::tracer::young::Incomplete;
use crate::platform::OutOfMemory;

/// Why a nursery ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    /// Its mutator joins a cycle.
    Joined,
    /// A cycle has begun while its mutator was stepped out.
    Overtaken,
    /// Its mutator becomes a sharer.
    Shared,
    /// An allocation was refused, or memory to remember a write with.
    Limit,
    /// It has grown too large with no safepoint.
    Overflow,
    /// An object that may hold pointers is too large to be young.
    LargeObject,
    /// A cell was borrowed that may not be there when it is to be traced.
    LooseCell,
    /// There is too much to trace, or to remember.
    OverBudget,
    /// The program writes so many old places, and allocates so little, that the barrier does not pay.
    ManyOldWrites,
    /// There are too many destructors to run, or they are slow.
    Destructors,
    /// Too much has survived, or the heap has no more room for it.
    NoGain,
    /// A `trace` has panicked, or verification has failed.
    Fault,
}

impl Ending {
    /// Whether another nursery would probably end in the same way.
    pub fn is_failure(self) -> bool {
        !matches!(self, Self::Joined | Self::Overtaken | Self::Shared)
    }

    /// `None` for what a correct program cannot reach.
    pub fn event(self) -> Option<Event> {
        Some(match self {
            Self::Joined => Event::NurseryJoined,
            Self::Overtaken => Event::NurseryOvertaken,
            Self::Shared => Event::NurseryShared,
            Self::Limit => Event::NurseryAtLimit,
            Self::Overflow => Event::NurseryOverflowed,
            Self::LargeObject => Event::NurseryLargeObject,
            Self::LooseCell => Event::NurseryLooseCell,
            Self::OverBudget => Event::NurseryOverBudget,
            Self::ManyOldWrites => Event::NurseryManyOldWrites,
            Self::Destructors => Event::NurseryDestructors,
            Self::NoGain => Event::NurseryNoGain,
            Self::Fault => return None,
        })
    }
}

impl From<Incomplete> for Ending {
    fn from(why: Incomplete) -> Self {
        match why {
            Incomplete::TracePanicked => Self::Fault,
            Incomplete::OutOfMemory => Self::Limit,
        }
    }
}

impl From<OutOfMemory> for Ending {
    fn from(_: OutOfMemory) -> Self {
        Self::Limit
    }
}
