//! Sweep generations. The heap's rises by two per cycle, which changes the state of every span at
//! once: a swept one becomes unswept, and a cached one stale.

use crate::sync::atomic::{AtomicU32, Ordering};

/// The heap's generation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Sweepgen(u32);

/// How a cache treats the spans that it holds. It changes only while the cache is empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Epoch {
    pub sweepgen: Sweepgen,
    pub born_marked: bool,
}

/// Where a span stands in the sweep.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SweepState {
    /// It has marks from the last cycle, and awaits a sweeper.
    Unswept = -2,
    /// A sweeper has claimed it.
    Sweeping = -1,
    /// It is ready for allocation.
    Swept = 0,
    /// A cache has held it since before this sweep. It is swept once the cache gives it up.
    Stale = 1,
    /// It was swept, and a cache holds it now.
    Cached = 3,
}

impl Sweepgen {
    pub fn next(self) -> Self {
        Self(self.0.wrapping_add(2))
    }

    /// Which of a central list's two halves holds the swept spans.
    pub fn parity(self) -> usize {
        (self.0 / 2 % 2) as usize
    }

    fn encode(self, state: SweepState) -> u32 {
        self.0.wrapping_add_signed(state as i32)
    }
}

/// A span's generation. All zeros is a valid one.
#[derive(Default)]
pub(crate) struct SpanSweepgen(AtomicU32);

impl SpanSweepgen {
    /// `None` if the span's generation is not one that fits `now`.
    pub fn state(&self, now: Sweepgen) -> Option<SweepState> {
        use SweepState::{Cached, Stale, Sweeping, Swept, Unswept};
        // Acquire: pairs with the Release in `publish`.
        let value = self.0.load(Ordering::Acquire);
        [Swept, Cached, Unswept, Stale, Sweeping]
            .into_iter()
            .find(|&s| now.encode(s) == value)
    }

    /// Takes the right to sweep. Exactly one caller per generation gets it.
    pub fn claim(&self, now: Sweepgen) -> bool {
        let (from, to) = (
            now.encode(SweepState::Unswept),
            now.encode(SweepState::Sweeping),
        );
        // Acquire: pairs with the Release in `publish`, so the sweeper sees the span as it was left.
        self.0
            .compare_exchange(from, to, Ordering::Acquire, Ordering::Relaxed)
            .is_ok()
    }

    /// Moves a span that the caller owns from one state to another.
    pub fn change(&self, now: Sweepgen, from: SweepState, to: SweepState) {
        // Relaxed: only the owner writes.
        let found = self.0.load(Ordering::Relaxed);
        assert!(
            found == now.encode(from),
            "span is {:?}, not {from:?}",
            self.state(now)
        );
        self.publish(now, to);
    }

    /// Sets the state of a span that the caller owns.
    pub fn publish(&self, now: Sweepgen, state: SweepState) {
        // Release: pairs with the Acquire in `state` and `claim`.
        self.0.store(now.encode(state), Ordering::Release);
    }
}
