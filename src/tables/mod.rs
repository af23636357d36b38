//! What the weak tables and the root sets are made of, whose entries lie outside the heap.

pub(crate) mod charge;
pub(crate) mod dense_list;
pub(crate) mod polite_lock;
