//! Why garbage is not dying young.

use spangc_runtime as rt;
use std::fmt;

/// What keeps a program's garbage from dying young, in a [nursery](crate::HeapBuilder::nursery), and so
/// leaves it to the cycles. `Display` says that in a sentence, with the remedy.
///
/// ```
/// use spangc::{Heap, NurseryObstacle};
///
/// let heap = Heap::builder().nursery(false).build();
/// heap.mutator().enter(|cx| {
///     let _live = (cx.root(cx.alloc_slice_with(50_000, |n| cx.alloc(n))), cx.collect());
///     (0..1000).for_each(|_| _ = cx.alloc([0u8; 8 << 10]));
/// });
/// assert_eq!(heap.stats().nursery_obstacle, Some(NurseryObstacle::TurnedOff));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NurseryObstacle {
    /// The heap has `nursery(false)`, or its `gc_percent` is off.
    TurnedOff,
    /// The goal or a limit leaves under 256 KiB of room for each running mutator.
    LittleRoom,
    /// Over about a quarter of what is allocated stays alive.
    Survivors,
    /// Pointers are written to old places several times for each new object, so that the barriers cost
    /// more than cycles do. Writing numbers is free.
    OldWrites,
    /// A deep `Stack`, or a large std collection in a cell, is traced by each young collection.
    LargeCells,
    /// Cells are written that lie in a `Box` or a `Vec`, where the heap cannot see whose they are. Their
    /// last values survive even if their owner is dead, and with `workers(0)` all their values do.
    LooseCells,
    /// A cell is borrowed whose type has a hand-written `Trace`, and has never shown a pointer.
    OpaqueCells,
    /// New objects are often shared, or stored in an `AtomicGc`, `GcMutex` or weak table of a type that
    /// something shared can lead to. If such an object holds pointers, all the young ones become old with
    /// it.
    Publishing,
    /// A shared object may lead to a trait object, a hand-written `Trace`, or a cell that is not `Share`.
    /// A mutator that has shared or opened one never has a nursery again.
    OpaqueSharing,
    /// 32 MiB of small objects are allocated with no safepoint.
    RareSafepoints,
    /// The garbage is objects that are too large for an arena: over 60 MiB, or 960 KiB on 32 bits.
    GiantObjects,
    /// The dead objects' own `Drop`s take over a millisecond for one collection, or number over 32,000.
    Destructors,
}

impl NurseryObstacle {
    pub(crate) fn new(obstacle: rt::Obstacle) -> Self {
        match obstacle {
            rt::Obstacle::TurnedOff => Self::TurnedOff,
            rt::Obstacle::LittleRoom => Self::LittleRoom,
            rt::Obstacle::Survivors => Self::Survivors,
            rt::Obstacle::OldWrites => Self::OldWrites,
            rt::Obstacle::LargeCells => Self::LargeCells,
            rt::Obstacle::LooseCells => Self::LooseCells,
            rt::Obstacle::OpaqueCells => Self::OpaqueCells,
            rt::Obstacle::Publishing => Self::Publishing,
            rt::Obstacle::OpaqueSharing => Self::OpaqueSharing,
            rt::Obstacle::RareSafepoints => Self::RareSafepoints,
            rt::Obstacle::GiantObjects => Self::GiantObjects,
            rt::Obstacle::Destructors => Self::Destructors,
        }
    }
}

impl fmt::Display for NurseryObstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TurnedOff => "the nursery is off; leave `nursery` and `gc_percent` on",
            Self::LittleRoom => {
                "the heap has little room for each running mutator; raise `gc_percent` or the limit"
            }
            Self::Survivors => "much of it stays alive; raise `gc_percent` for fewer cycles",
            Self::OldWrites => {
                "pointers are written to old objects very often; keep hot variables on a `Stack`"
            }
            Self::LargeCells => {
                "a deep `Stack` or a large std collection in a cell is traced whole; use `GcVec` or `GcMap`"
            }
            Self::LooseCells => {
                "cells in a `Box` or a `Vec` are written; put them in an object, or use `GcVec`"
            }
            Self::OpaqueCells => {
                "a cell holds a hand-written `Trace` with no pointer; derive it, or make `NEEDS_TRACE` false"
            }
            Self::Publishing => {
                "new objects are often shared, or stored in shared ones; do that in batches"
            }
            Self::OpaqueSharing => {
                "a shared type leads to a trait object, a hand-written `Trace` or an unshared cell; share only derived types"
            }
            Self::RareSafepoints => "safepoints are rare; call `safepoint` in long loops",
            Self::GiantObjects => "it is giant objects; use them again, or split them up",
            Self::Destructors => "destructors are many or slow; hand slow cleanup to a thread of your own",
        })
    }
}
