//! A heap's age, and the time that its mutators have lost to the collector.

use crate::platform::Instant;
use crate::stats::{Stopwatch, Times};
use std::time::Duration;

pub(crate) struct Clocks {
    created: Instant,
    pauses: Stopwatch,
    assists: Stopwatch,
}

/// The clocks at one moment.
#[derive(Clone, Copy, Default)]
pub(super) struct Moment {
    /// Since the heap was made.
    pub now: Duration,
    pub pauses: Duration,
    pub assists: Duration,
}

impl Clocks {
    pub(super) fn start() -> Self {
        Self {
            created: Instant::now(),
            pauses: Stopwatch::default(),
            assists: Stopwatch::default(),
        }
    }

    /// The time since the heap was made.
    pub(super) fn now(&self) -> Duration {
        self.created.elapsed()
    }

    pub(super) fn moment(&self) -> Moment {
        Moment {
            now: self.now(),
            pauses: self.pauses().total,
            assists: self.assists().total,
        }
    }

    pub(super) fn pauses(&self) -> Times {
        self.pauses.read()
    }

    pub(super) fn assists(&self) -> Times {
        self.assists.read()
    }

    pub(super) fn add_pause(&self, time: Duration) {
        self.pauses.add(time);
    }

    /// Counts the time of `work` as a pause.
    pub(super) fn pause<R>(&self, work: impl FnOnce() -> R) -> R {
        timed(&self.pauses, work)
    }

    /// Counts the time of `work` as an assist.
    pub(super) fn assist<R>(&self, work: impl FnOnce() -> R) -> R {
        timed(&self.assists, work)
    }
}

fn timed<R>(stopwatch: &Stopwatch, work: impl FnOnce() -> R) -> R {
    let began = Instant::now();
    let result = work();
    stopwatch.add(began.elapsed());
    result
}
