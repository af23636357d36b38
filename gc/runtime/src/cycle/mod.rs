//! The cycle: which phase a heap is in, and what each thread can do about it.
//!
//! `phases` tells a whole cycle, and says which step is next. `collector` has a heap's parts, and
//! takes the steps. Which of them a thread may take depends on where it is:
//!
//! | Thread | Type | May |
//! |---|---|---|
//! | any running mutator | `Participant` | answer a handshake |
//! | in an allocation | `Assists` | also mark, change the phase, and sweep plain spans |
//! | at a safepoint | `Safepoint` | also start, join and finish cycles, collect its `Nursery`, and step out to run user code |
//! | a worker or the timer | `Steward`, by way of `Outsider` | take any step that waits for nobody |
//! | in `collect` | `Waiter`, by way of `Outsider` | take any step, and wait |

mod accounts;
pub(crate) mod assists;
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
pub(crate) mod safepoint;
#[cfg(feature = "testing")]
pub(crate) mod stepping;
pub(crate) mod steward;
mod waiter;
pub(crate) mod world;
pub(crate) mod young;
