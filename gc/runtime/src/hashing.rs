//! The secrets with which a heap hashes the keys of its tables, which a script may choose.

use crate::address::Address;
use foldhash::fast::{FixedState, FoldHasher};
use foldhash::{SharedSeed, quality};
use std::hash::{BuildHasher, Hash, Hasher, RandomState};

/// foldhash multiplies two words of the key, each mixed with one of its two seeds. A key that cancels
/// either seed makes the product zero, whatever the other is. So both are secret.
pub struct HashKeys {
    per_hasher: u64,
    shared: SharedSeed,
    order: u64,
    addresses: u64,
}

impl HashKeys {
    /// With a `seed`, they are the same in every run.
    pub(crate) fn new(seed: Option<u64>, is_repeatable: bool) -> Self {
        let random = RandomState::new();
        let draw = |index: u8| match seed {
            Some(seed) => quality::FixedState::with_seed(seed).hash_one(index),
            None => random.hash_one(index),
        };
        Self {
            per_hasher: draw(0),
            shared: SharedSeed::from_u64(draw(1)),
            order: if is_repeatable || seed.is_some() {
                0
            } else {
                draw(2)
            },
            addresses: draw(3),
        }
    }

    /// The hash of `key`. Its upper half is the better.
    #[inline]
    pub fn hash(&self, key: &(impl Hash + ?Sized)) -> u64 {
        let mut hasher = FoldHasher::with_seed(self.per_hasher, &self.shared);
        key.hash(&mut hasher);
        // A small integer has only been multiplied by a seed, and one seed in a hundred crowds
        // consecutive integers into a few parts of a table. This spreads them.
        hasher.finish().wrapping_mul(0x9E37_79B9_7F4A_7C15)
    }

    /// Where the traversal of a table of this capacity begins, so that no program comes to rely on the
    /// order; or 0 if every run is to be the same. A script can see it, so it tells nothing of the seeds.
    #[inline]
    pub fn first_position(&self, capacity: u32) -> u32 {
        (((self.order >> 32) * u64::from(capacity)) >> 32) as u32
    }

    /// Hashes for a table whose keys are addresses. A script cannot choose those freely, and each is
    /// one word, so one seed will do. The marker uses such tables, so each has a copy.
    pub fn for_addresses(&self) -> FixedState {
        FixedState::with_seed(self.addresses)
    }
}

/// The hash of a place that has been written. A script can choose how such places lie, but not where.
#[inline]
pub(crate) fn hash_place(place: Address) -> u64 {
    FixedState::default().hash_one(place.0)
}
