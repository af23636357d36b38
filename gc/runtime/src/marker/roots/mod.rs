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
