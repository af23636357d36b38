//! Heap snapshots and the HTML report. A parcel's errors also use `spelling` and `type_name`.
//!
//! Every table that grows with the heap can be refused, which ends the call with an error.

mod calls;
mod dominators;
mod holders;
mod objects;
mod output;
mod places;
mod predecessors;
mod report;
mod retained;
mod snapshot;
pub(crate) mod spelling;
mod tallies;
pub(crate) mod type_name;
