//! The cycle: which phase a heap is in, and what each thread can do about it.
//!
//! `phases` tells a whole cycle, and says which step is next. `collector` has a heap's parts, and does
//! the work of each step. Which steps a thread may take depends on where it is: see `participant`,
//! `assists`, `safepoint`, `steward` and `waiter`, from the one that may do least. `rounds` tells a whole
//! round of a nursery.
//!
//! | Type | Is | May |
//! |---|---|---|
//! | `Participant` | a mutator's mode | answer a handshake |
//! | `Assists`, `Limit` | a mutator in an allocation | also mark, change the phase, and sweep plain spans |
//! | `Safepoint` | a mutator that holds no pointer | also start, join and finish cycles, collect its nursery, use spare time, and step out to run user code |
//! | `Steward` | a worker or the timer | take any step that waits for nobody |
//! | `Waiter` | a thread in `collect` | take any step, and wait |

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
