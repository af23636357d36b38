//! The collections of `std` that are not slices.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList};

collection!(BTreeMap<K, V>, |(key, value)| key, value);
collection!(BTreeSet<T>, |item| item);
collection!(BinaryHeap<T>, |item| item);
collection!(HashMap<K, V; S>, |(key, value)| key, value);
collection!(HashSet<T; S>, |item| item);
collection!(LinkedList<T>, |item| item);
