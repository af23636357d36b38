//! The nursery: the recent objects of one mutator, which it can collect alone.
//!
//! A *round* lasts from one young collection to the next. Throughout it:
//!
//! > No other mutator can reach a young object. Its own reaches it only from other young objects, and
//! > from what the nursery has remembered.
//!
//! So a collection promotes all that is remembered and all that it leads to, and frees the rest.
//! Nothing moves. *Ending* a nursery makes all its objects old, is safe at any moment, and is the last
//! resort for every rare case.
//!
//! [`Nursery`] exists only while one is open. `cycle::rounds` tells a whole round.

pub(crate) mod arenas;
mod ending;
mod last_pointers;
mod open;
pub(crate) mod parking;
pub(crate) mod remembered;
pub(crate) mod types;

pub(crate) use ending::Ending;
pub(crate) use open::Nursery;
