//! Where a cycle stands, and how many there have been.

/// Where a cycle stands. The phases come in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    /// No cycle is running.
    Idle,
    /// The mutators are joining the cycle. Their barriers shade objects, but nobody traces those.
    Starting,
    /// There may be grey objects in the pool.
    Marking,
    /// A handshake asks whether any mutator has some. If so, back to `Marking`.
    Probing,
    /// The marks are final, and weak pointers are being cleared.
    Clearing,
    /// In verify mode: the cycle waits for a stop, to check the marks.
    Verifying,
    /// A handshake turns the barriers off.
    BarriersOff,
    /// A handshake empties the caches and ends marked allocation.
    Flushing,
    /// Spans are being swept.
    Sweeping,
}

impl Phase {
    pub(super) const ALL: [Self; 9] = [
        Self::Idle,
        Self::Starting,
        Self::Marking,
        Self::Probing,
        Self::Clearing,
        Self::Verifying,
        Self::BarriersOff,
        Self::Flushing,
        Self::Sweeping,
    ];
}

/// Counts of cycles, void ones included.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Progress {
    pub started: u64,
    pub finished: u64,
    /// The last one to be made void.
    pub void: Option<u64>,
    /// Those whose marking has ended, and was not abandoned.
    pub trusted: u64,
}

impl Progress {
    /// Whether cycle `number`, or a later one, has finished and was not void.
    pub fn has_collected(self, number: u64) -> bool {
        self.finished > number || self.finished == number && self.void != Some(number)
    }
}
