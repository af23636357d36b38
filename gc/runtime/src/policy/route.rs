//! Whether a marker sets each mark at once, or first has its word of the bitmap fetched.
//!
//! Two threads that mark scattered objects keep taking the same cache lines from each other. Between cores
//! that share a cache that is cheap, and queueing the marks only adds a fifth to their cost. Between cores
//! that do not, it can halve that cost. Neither the cores nor the heap's shape is known beforehand, and both
//! change, so a marker times its slices of work and takes the faster route.

use super::Share;
use crate::address::saturated;
use std::time::Duration;

/// One slice in so many takes the other route, to see what that costs by now.
const TRIAL_EVERY: u32 = 256;
/// The queue must cost less than this share of the direct route, since slices differ by chance.
const WORTH_QUEUEING: Share = Share(5, 6);
/// A cost is the time for this much work, in nanoseconds.
const UNIT: u64 = 256;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Route {
    #[default]
    Direct,
    Queued,
}

impl Route {
    pub fn other(self) -> Self {
        match self {
            Self::Direct => Self::Queued,
            Self::Queued => Self::Direct,
        }
    }
}

/// What one marker has learnt of the routes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Routes {
    /// By route. 0 until it has been tried.
    costs: [usize; 2],
    slices: u32,
    turn: Route,
}

impl Routes {
    pub fn next(&self) -> Route {
        let [direct, queued] = self.costs;
        let best = match queued < WORTH_QUEUEING.of(direct) {
            true => Route::Queued,
            false => Route::Direct,
        };
        match self.slices % TRIAL_EVERY == TRIAL_EVERY - 1 {
            true => best.other(),
            false => best,
        }
    }

    /// Each route in turn, whatever it costs.
    pub fn take_turns(&mut self) -> Route {
        self.turn = self.turn.other();
        self.turn
    }

    /// Takes note of a slice. One of little work says nothing.
    pub fn record(&mut self, route: Route, work: u64, time: Duration) {
        if work < UNIT {
            return;
        }
        let seen = u64::try_from(time.as_nanos()).unwrap_or(u64::MAX);
        let seen = saturated(seen.saturating_mul(UNIT) / work);
        let cost = &mut self.costs[route as usize];
        *cost = match *cost {
            0 => seen,
            // The thread may have lost its core, so one slice proves little.
            cost => cost.midpoint(seen.min(cost.saturating_mul(2))),
        };
        self.slices = self.slices.wrapping_add(1);
    }
}
