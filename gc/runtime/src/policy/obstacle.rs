//! Why garbage does not die young.

use std::ops::{Index, IndexMut};

/// Less allocation than this says nothing about a program.
const TELLING_BYTES: u64 = 4 << 20;

/// What keeps garbage from dying young. `spangc::NurseryObstacle` documents each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "documented where users see them")]
pub enum Obstacle {
    TurnedOff,
    LittleRoom,
    Survivors,
    OldWrites,
    LargeCells,
    LooseCells,
    OpaqueCells,
    Publishing,
    OpaqueSharing,
    RareSafepoints,
    GiantObjects,
    Destructors,
}

impl Obstacle {
    pub(crate) const ALL: [Self; 12] = [
        Self::TurnedOff,
        Self::LittleRoom,
        Self::Survivors,
        Self::OldWrites,
        Self::LargeCells,
        Self::LooseCells,
        Self::OpaqueCells,
        Self::Publishing,
        Self::OpaqueSharing,
        Self::RareSafepoints,
        Self::GiantObjects,
        Self::Destructors,
    ];
}

/// A number for each obstacle.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally(pub [u64; Obstacle::ALL.len()]);

impl Index<Obstacle> for Tally {
    type Output = u64;

    fn index(&self, obstacle: Obstacle) -> &u64 {
        &self.0[obstacle as usize]
    }
}

impl IndexMut<Obstacle> for Tally {
    fn index_mut(&mut self, obstacle: Obstacle) -> &mut u64 {
        &mut self.0[obstacle as usize]
    }
}

impl Tally {
    pub fn total(&self) -> u64 {
        self.0.iter().sum()
    }

    pub fn largest(&self) -> Option<Obstacle> {
        let largest = Obstacle::ALL.into_iter().max_by_key(|&it| self[it]);
        largest.filter(|&it| self[it] > 0)
    }
}

/// What to tell the user. It judges the program's allocation in stretches, each of which lasts for at least
/// one cycle.
#[derive(Clone, Copy, Default)]
pub(crate) struct Verdict {
    /// The running totals of all bytes, and of those that have not died young, when this stretch began.
    allocated: u64,
    blamed: Tally,
    /// On the stretch before: what is to blame, if over half has not died young.
    pub obstacle: Option<Obstacle>,
}

impl Verdict {
    /// The same up to these totals, if they have grown enough to tell.
    pub fn updated(self, allocated: u64, blamed: Tally) -> Self {
        let all = allocated.saturating_sub(self.allocated);
        if all < TELLING_BYTES {
            return self;
        }
        let old = Tally(std::array::from_fn(|at| {
            blamed.0[at].wrapping_sub(self.blamed.0[at])
        }));
        let is_most = old.0.into_iter().fold(0, u64::saturating_add) > all / 2;
        Self {
            allocated,
            blamed,
            obstacle: old.largest().filter(|_| is_most),
        }
    }
}
