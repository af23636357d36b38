//! The sizes and the main loop of `frames`.

use std::time::Duration;

use crate::{Rng, Steps};

/// A game with no background thread: frames of work, with a gap after each in which to collect.
///
/// The level is a table of rooms, each a binary tree of 32-byte nodes. In its [`Turn`], an entity
/// moves, lists the nodes from its room's root to the leaf at its new position, walks that path,
/// and keeps the leaf. Now and then it replaces its effect, which is a list of particles.
///
/// A step is a frame. Its time is that of its turns, with any collecting or freeing in them, plus
/// whatever the collecting after it takes beyond [`Frames::GAP`]. Nothing waits out a gap, so the
/// process's times are all the work and all the collecting.
#[derive(Clone, Copy)]
pub struct Frames {
    /// Rooms of the level.
    pub rooms: usize,
    /// Frames played.
    pub steps: usize,
}

/// What one entity does in one frame.
#[derive(Clone, Copy)]
pub struct Turn {
    /// The index of the entity.
    pub entity: usize,
    /// How far it moves.
    pub stride: u64,
    /// Whether it replaces its effect.
    pub renews: bool,
}

impl Frames {
    /// The time that a collector may take between two frames.
    pub const GAP: Duration = Duration::from_millis(2);
    /// Entities, at any scale, since the gap does not grow either.
    pub const ENTITIES: usize = 1024;
    /// Nodes on a path from a room's root to a leaf.
    pub const DEPTH: u32 = 10;
    /// Particles in an effect.
    pub const PARTICLES: u64 = 256;

    /// What a node or a particle holds beside its pointers.
    #[inline]
    pub fn point(number: u64) -> [u32; 2] {
        [number as u32 % 1024, (number >> 10) as u32 % 1024]
    }

    /// What a point adds to the checksum.
    #[inline]
    pub fn digest([x, y]: [u32; 2]) -> u64 {
        u64::from(x + 3 * y)
    }

    /// The child to take at each node on the way to `position`. Near positions share most of it.
    #[inline]
    pub fn route(position: u64) -> impl Iterator<Item = usize> {
        (0..Self::DEPTH - 1)
            .rev()
            .map(move |bit| (position >> bit) as usize & 1)
    }

    /// Calls `update` for every turn, and `collect` in every gap. Returns the times of the frames
    /// and the sum of the results.
    #[inline]
    pub fn play<Game>(
        self,
        rng: &mut Rng,
        game: &mut Game,
        mut update: impl FnMut(&mut Game, Turn) -> u64,
        mut collect: impl FnMut(&mut Game),
    ) -> (Steps, u64) {
        let mut due: Vec<_> = (0..Self::ENTITIES).map(first_renewal).collect();
        let mut checksum = 0;
        let mut steps = Steps::start();
        for frame in 0..self.steps {
            for (entity, due) in due.iter_mut().enumerate() {
                let renews = frame == *due;
                if renews {
                    *due += lifetime(entity);
                }
                let turn = Turn {
                    entity,
                    stride: rng.below(2) as u64,
                    renews,
                };
                checksum += update(game, turn);
            }
            steps.tick_with_gap(Self::GAP, || collect(game));
        }
        (steps, checksum)
    }

    pub(crate) fn objects(self) -> usize {
        let renewals = |entity| (first_renewal(entity)..self.steps).step_by(lifetime(entity));
        let effects = Self::ENTITIES + (0..Self::ENTITIES).flat_map(renewals).count();
        self.rooms * ((1 << Self::DEPTH) - 1)
            + Self::ENTITIES * (1 + self.steps * Self::DEPTH as usize)
            + effects * Self::PARTICLES as usize
    }
}

/// The frames that each of an entity's effects lasts, from 20 to 300.
fn lifetime(entity: usize) -> usize {
    20 + entity % 281
}

/// Scattered, so that no frame has many times its share of new effects.
fn first_renewal(entity: usize) -> usize {
    entity * 7919 % lifetime(entity)
}
