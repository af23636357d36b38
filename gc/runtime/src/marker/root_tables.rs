//! All of a heap's root tables, and the work items that go through them.
//!
//! A cycle starts with one item, however many mutators and roots there are. Each item finds its
//! table by key, so a mutator may be dropped at any time: its roots go with it.

use super::roots::{Chunk, RootTable};
use super::tracer::{Tracer, WorkFn, WorkItem};
use crate::garbage_signal::GarbageSignal;
use crate::sync::unpoisoned;
use crate::user_code::Caller;
use std::collections::BTreeMap;
use std::ptr::{self, NonNull};
use std::sync::{Arc, Mutex, MutexGuard};

/// A table's place among those of its heap.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TableKey(usize);

pub(crate) struct RootTables {
    state: Mutex<State>,
    shared: Arc<RootTable>,
    signal: Arc<GarbageSignal>,
    track_roots: bool,
}

struct State {
    /// The shared table comes first.
    tables: BTreeMap<usize, Entry>,
    last_key: usize,
}

struct Entry {
    table: Arc<RootTable>,
    /// The chunk for which the marker has an item queued, or `None` if that is the first.
    to_trace: Option<NonNull<Chunk>>,
}

// SAFETY: the chunk is the table's, which is `Send` and `Sync`.
unsafe impl Send for Entry {}

impl Entry {
    fn new(table: &Arc<RootTable>) -> Self {
        Self {
            table: table.clone(),
            to_trace: None,
        }
    }
}

impl RootTables {
    pub fn new(signal: Arc<GarbageSignal>, track_roots: bool) -> Self {
        let shared = Arc::new(RootTable::new(signal.clone(), track_roots));
        let (tables, last_key) = (BTreeMap::from([(0, Entry::new(&shared))]), 0);
        Self {
            state: Mutex::new(State { tables, last_key }),
            shared,
            signal,
            track_roots,
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        unpoisoned(self.state.lock())
    }

    #[inline]
    pub fn shared(&self) -> &RootTable {
        &self.shared
    }

    pub fn signal(&self) -> &Arc<GarbageSignal> {
        &self.signal
    }

    /// A table for a new mutator.
    pub fn add(&self) -> (TableKey, Arc<RootTable>) {
        let table = Arc::new(RootTable::new(self.signal.clone(), self.track_roots));
        let mut state = self.lock();
        state.last_key = (state.last_key.checked_add(1)).expect("too many mutators for one heap");
        let key = state.last_key;
        state.tables.insert(key, Entry::new(&table));
        (TableKey(key), table)
    }

    pub fn remove(&self, key: TableKey, by: Caller) {
        self.lock().tables.remove(&key.0);
        self.signal.raise(by);
    }

    /// The item that leads to every root.
    ///
    /// # Safety
    ///
    /// It is not run before every running mutator has made its table ready for the cycle, or is
    /// about to. Whoever runs it, or an item that comes of it, keeps `self` alive.
    pub unsafe fn work(&self) -> WorkItem {
        // SAFETY: passed on from the caller.
        unsafe { self.item(0, trace_tables) }
    }

    /// `run` may be called for the table that has `key`.
    unsafe fn item(&self, key: usize, run: WorkFn) -> WorkItem {
        // The key comes first: the marker picks its order by the first word, and an address from
        // `malloc` would make that differ from run to run.
        let words = [ptr::without_provenance(key), ptr::from_ref(self).cast()];
        // SAFETY: passed on from the caller.
        unsafe { WorkItem::new(words, run) }
    }

    pub fn all(&self) -> Vec<Arc<RootTable>> {
        (self.lock().tables.values().map(|entry| entry.table.clone())).collect()
    }
}

/// Queues the first table from the key `from` on, and then the others.
unsafe fn trace_tables(from: *const (), all: *const (), tracer: &mut Tracer) {
    // SAFETY: see `RootTables::work`.
    let all = unsafe { &*all.cast::<RootTables>() };
    let mut state = all.lock();
    let mut tables = state.tables.range_mut(from.addr()..);
    let Some((&key, entry)) = tables.next() else {
        return;
    };
    entry.to_trace = None;
    let (table, next_key) = (entry.table.clone(), tables.next().map(|(&key, _)| key));
    drop(state);
    // SAFETY: as for the item that is running: a mutator that has not made its table ready is
    // stepped out, and does so before it inserts again.
    unsafe {
        drop(table.make_ready(tracer.cycle()));
        if let Some(next_key) = next_key {
            tracer.push(all.item(next_key, trace_tables));
        }
        if table.first().is_some() {
            tracer.push(all.item(key, trace_chunk));
        }
    }
}

/// Traces the next chunk of the table that has `key`, which is ready for this cycle.
unsafe fn trace_chunk(key: *const (), all: *const (), tracer: &mut Tracer) {
    // SAFETY: see `RootTables::work`.
    let all = unsafe { &*all.cast::<RootTables>() };
    let mut state = all.lock();
    let Some(entry) = state.tables.get_mut(&key.addr()) else {
        return;
    };
    let table = entry.table.clone();
    let chunk = (entry.to_trace.or(table.first())).expect("a table that had a chunk");
    // SAFETY: we hold the table, which drops no chunk in this cycle.
    let chunk = unsafe { chunk.as_ref() };
    let next = chunk.next();
    entry.to_trace = next;
    drop(state);
    // SAFETY: the table is still ready. The chunk is traced under its stamp, and the next is queued
    // first in case that panics.
    unsafe {
        if next.is_some() {
            tracer.push(all.item(key.addr(), trace_chunk));
        }
        tracer.stamped(chunk.stamp(), |tracer| chunk.trace(tracer));
    }
}
