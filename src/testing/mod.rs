//! Tools to test your own types and interpreter against the collector.
//!
//! A [`heap`] made here advances its collector when the test says so, by [`step`],
//! [`step_at_safepoint`] or a generated [`Schedule`], so a failure replays. [`walk`] lists what is
//! reachable, and [`check_trace`] finds a hand-written [`Trace`](crate::Trace) that misses a pointer.
//!
//! ```
//! use spangc::testing::{self, Phase};
//!
//! testing::heap().build().mutator().enter(|cx| {
//!     let kept = cx.root(cx.alloc_str("in the snapshot"));
//!     testing::step_at_safepoint(cx);
//!     assert_eq!(testing::phase(cx), Phase::Marking);
//!
//!     let unrooted = cx.alloc_str("made while marking");
//!     while testing::step(cx) {}
//!     assert_eq!(&*unrooted, "made while marking");
//!
//!     assert_eq!(testing::walk(cx).len(), 1);
//!     drop(kept);
//! });
//! ```

pub(crate) mod recorder;
mod schedule;
mod stepping;
#[cfg(test)]
mod tests;
mod trace_check;
mod walk;

pub use schedule::Schedule;
pub use stepping::{__start_from_outside, __with_tiny_nurseries};
pub use stepping::{Phase, collect_young, heap, phase, step, step_at_safepoint};
pub use trace_check::{MissedPointer, check_trace};
pub use walk::{ReachableObject, walk};
