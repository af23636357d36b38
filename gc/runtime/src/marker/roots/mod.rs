//! Root tables: one for each mutator, and one that all of a heap's mutators share.
//!
//! A table is a linked list of chunks of slots. A slot counts its handles, and the table finds free
//! slots by going round its chunks. A handle may be dropped on any thread, and outlive the heap: a
//! table that goes leaves each chunk to those of its slots that are still in use.
//!
//! Starting a cycle copies nothing. A chunk is a stamped cell: it is traced by the marker, or by the
//! first mutator to read or write one of its slots. So a root that is dropped during marking is
//! still in the snapshot if anybody has looked at it.

mod chunk;
mod handle;
mod origin;
mod table;

pub(crate) use chunk::{Chunk, TableId};
pub use chunk::{RootTrace, RootValue};
pub use handle::RootSlot;
pub(crate) use origin::Origin;
pub(crate) use table::RootTable;
