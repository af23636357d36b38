//! Parcels: copies of a graph that point into no heap.
//!
//! A parcel's *body* is one string of bytes, in the encoding of `format.md`. An object comes into it with
//! the first pointer to it, its *mention*, and takes the next number; later pointers give that number. An
//! object that holds no pointer is written out there. Any other has a *record*, which follows that of its
//! holder, so that no depth of pointers needs a deep stack. Records come depth first, as programs
//! mostly build, so that both sides go through memory in order. Last come the *ties*: the
//! targets of weak pointers and the entries of weak tables, which depend on what else has been reached.
//!
//! | File | Job |
//! |---|---|
//! | `handle`, `names`, `catalog`, `error`, `traits`, `dynamic` | what users see |
//! | `wire` | numbers and lengths as bytes |
//! | `contents` | a body and its tables |
//! | `writer`, `write_values`, `identities`, `path` | from a heap to a body, and the way to what has stopped that |
//! | `reader`, `read_values`, `later`, `order` | from a body to a heap |
//! | `forms`, `impls/` | each type's part in both |
//! | `schema`, `scan` | types as data, and a walk of a body that needs nothing else |
//! | `file`, `evolve` | the stored form, and reading what an earlier version of the program has stored |
//!
//! # Why opening is sound
//!
//! The reader trusts no byte. It is driven by static types from the root down, and checks the type of each
//! object that is mentioned again, named, or seen as a trait object.
//!
//! 1. A mention reserves a slot, and the record writes it and only then registers its destructor. Opening
//!    borrows the context, so no cycle begins and no young collection runs meanwhile, and a cycle that is
//!    marking never looks inside a new object. The writes are raw, so nothing remembers an unwritten slot.
//!    After a failure all of it is plain garbage.
//! 2. While a slot is unwritten, user code gets no pointer but to objects that hold none, and those are
//!    complete. A map whose keys point to any other object lacks those entries until `later`. Dropping a
//!    value follows no pointer.
//! 3. Those maps are filled in an `order` in which all that the keys reach is complete, so user code cannot
//!    reach what is still to be written, unless the keys lead back to the map's own holder.
//! 4. Such a cycle passes through a cell, or `order` refuses it. So the type of each object on it is
//!    invariant in `'gc`. `Hash` is generic over that lifetime, and cannot come by a context that is borrowed
//!    for just that long. Without one it can neither root such an object nor write a cell in it whose
//!    type has that lifetime. So no reference to a map with such keys outlives the call, no other thread learns
//!    of it, and it stays where it is. It is built apart, and put in its place between two such calls.

mod catalog;
mod contents;
mod dynamic;
mod error;
mod evolve;
mod file;
mod forms;
mod handle;
mod identities;
mod impls;
mod later;
mod names;
mod order;
mod path;
mod read_values;
mod reader;
mod scan;
mod schema;
#[cfg(feature = "serde")]
mod serialize;
mod traits;
mod wire;
mod write_values;
mod writer;

pub use catalog::ParcelCatalog;
pub use dynamic::DynTransfer;
pub use error::{ParcelError, ParcelErrorKind};
pub use handle::Parcel;
pub use names::ParcelNames;
pub use traits::Transfer;

/// What the code that the macros write refers to.
pub(crate) mod for_macros {
    pub use super::dynamic::{AsTraitObject, Implementor, TraitObject};
    pub use super::error::Outcome;
    pub use super::forms::Plain;
    pub use super::later::Places;
    pub use super::reader::Reader;
    pub use super::schema::{Field, Schema, Shape};
    pub use super::writer::Writer;
}

type FastMap<K, V> = hashbrown::HashMap<K, V, foldhash::fast::FixedState>;
