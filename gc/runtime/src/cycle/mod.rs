//! The cycle: which phase a heap is in, and what each thread can do about it.
//!
//! `phases` tells a whole cycle, and says which step is next. `collector` has a heap's parts, and does
//! the work of each step. Which steps a thread may take depends on where it is: see `participant`,
//! `assists`, `safepoint`, `steward` and `waiter`, from the one that may do least. `rounds` tells a whole
//! round of a nursery.

mod accounts;
pub(crate) mod assists;
pub(crate) mod away;
mod clocks;
pub(crate) mod collector;
mod faults;
pub(crate) mod limit;
mod nurseries;
mod outsider;
mod pacing;
pub(crate) mod pages;
pub(crate) mod participant;
pub(crate) mod phases;
pub(crate) mod poll;
pub(crate) mod progress;
mod reports;
pub(crate) mod rounds;
pub(crate) mod safepoint;
mod spare_time;
#[cfg(feature = "testing")]
pub(crate) mod stepping;
pub(crate) mod steward;
mod waiter;
pub(crate) mod world;
