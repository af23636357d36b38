//! Root tables: one for each mutator, and one that all of a heap's mutators share.
//!
//! A table is a linked list of chunks of slots. A slot counts its handles, and the table finds free
//! slots by going round its chunks. A handle may be dropped on any thread, and outlive the heap: a
//! table that goes leaves each chunk to those of its slots that are still in use.
//!
//! Starting a cycle copies nothing. A chunk is a stamped cell: it is traced by the marker, or by the
//! first mutator to read or write one of its slots. So a root that is dropped during marking is
//! still in the snapshot if anybody has looked at it.
//!
//! A mutator that has run the barrier for a write leaves its pass in the chunk. After that, a write
//! is one comparison, and a slot that it drops goes on a list for its next root.
//!
//! # The fast paths
//!
//! Each fast path makes one comparison, and no atomic read-modify-write:
//!
//! | To | It checks | Argument |
//! |---|---|---|
//! | read a root | that the slot names the table which this mutator may read freely | That is its own table, or none while it is marking. |
//! | write a root, or open a `Stack` | that the chunk or the stack has this mutator's pass | The mutator leaves its pass there only after it has checked the owner and run the barrier. It takes a new pass when it joins a cycle or begins a round, and only then can the barrier be due again. No pass is used twice, so another mutator never finds its own there, and the word needs no ordering. |
//! | drop a root's only handle | that the chunk has the pass of the mutator which runs on this thread | That mutator keeps the table, and the marker is done with the chunk. So the slot can go on the mutator's list of free slots, which is linked through their values. |
//! | make a root | that this list is not empty | The list holds only slots of chunks that have the current pass, since a new pass empties it. That comes before the mutator can use a table that a new cycle has pruned. |
//!
//! When the list is empty, the mutator goes round the ring to a chunk with free slots, runs its barrier,
//! and lists those slots. A slot is free when its count of handles is zero, whether it is listed or not.
//!
//! Any other drop lowers that count with Release, which pairs with the Acquire of whoever finds the slot
//! free. A chunk can be freed as soon as all its slots are free, so that must be the root's last access
//! to the chunk. A root that has clones, or is dropped while its mutator is not running on that thread,
//! lowers the count with a read-modify-write, because another thread may be dropping a clone or the whole
//! table. When a table is dropped, each chunk stays allocated until its last root is dropped.

mod chunk;
mod handle;
mod origin;
mod owner;
mod table;
mod value;

pub(crate) use chunk::{Chunk, Slot, TableId};
pub use handle::{RootSlot, SoleSlot};
pub(crate) use origin::Origin;
pub(crate) use owner::Owner;
pub(crate) use table::RootTable;
pub use value::{RootTrace, RootValue};
