//! The collections of `std` that are not slices.

use super::table_bytes;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList};

/// About what a B-tree takes, whose nodes have room for 11 entries and are seldom full.
#[inline]
fn tree_bytes(len: usize, entry_bytes: usize) -> usize {
    let nodes = if len <= 11 { len.min(1) } else { len / 7 + 1 };
    nodes * (11 * entry_bytes + 2 * size_of::<usize>())
}

collection!(ordered BTreeMap<K, V>, |it, each| tree_bytes(it.len(), each));
collection!(ordered BTreeSet<T>, |it, each| tree_bytes(it.len(), each));
collection!(ordered BinaryHeap<T>, |it, each| it.capacity() * each);
collection!(hashed HashMap<K, V; S>, |it, each| table_bytes(it.capacity(), each));
collection!(hashed HashSet<T; S>, |it, each| table_bytes(it.capacity(), each));
collection!(ordered LinkedList<T>, |it, each| it.len()
    * (each + 2 * size_of::<usize>()));
