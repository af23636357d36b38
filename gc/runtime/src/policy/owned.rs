//! How memory that objects own from `malloc` paces the collector.
//!
//! What live objects own earns room, as their slots do, but only for more of the same: a program that
//! keeps a large buffer should not pile up small objects for it. So there are two rooms, one for the size
//! and a larger one for size and owned memory together. The *paced size* tells how far the fuller is used.

use super::Share;

/// A mutator tells the heap of owned memory once so much has come or gone.
pub(crate) const BATCH: isize = 8 << 10;

/// The first room as a share of the second, in parts of `WHOLE`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Rate(pub usize);

const WHOLE: usize = 1 << 30;

impl Rate {
    pub const NOTHING: Self = Self(0);

    pub(super) fn new(room: usize, room_with_owned: usize) -> Self {
        Self(Share(room, room_with_owned).of(WHOLE).min(WHOLE))
    }

    /// What `bytes` of the second room are on the scale of the first.
    pub fn of(self, bytes: usize) -> usize {
        Share(self.0, WHOLE).of(bytes)
    }

    /// How much the paced size has grown, if the size has by `grown` and objects own `owned` more.
    pub fn growth(self, grown: usize, owned: usize) -> usize {
        grown.max(self.of(grown.saturating_add(owned)))
    }
}
