//! A map of counts whose growth can be refused.

use foldhash::fast::FixedState;
use spangc_runtime::OutOfMemory;
use std::collections::HashMap;
use std::hash::Hash;

pub(super) type Tallies<K, V> = HashMap<K, V, FixedState>;

/// The value under `key`, which is the default at first.
pub(super) fn entry<K: Eq + Hash, V: Default>(
    map: &mut Tallies<K, V>,
    key: K,
) -> Result<&mut V, OutOfMemory> {
    map.try_reserve(1)?;
    Ok(map.entry(key).or_default())
}
