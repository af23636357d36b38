//! All of a heap's root tables, and the work items that go through them.
//!
//! A cycle starts with one item, however many mutators and roots there are. Each item finds its
//! table by key, so a mutator may be dropped at any time: its roots go with it.

use super::roots::{Chunk, RootTable};
use super::tracer::{Tracer, WorkItem};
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
    tables: BTreeMap<usize, Arc<RootTable>>,
    last_key: usize,
}

impl RootTables {
    pub fn new(signal: Arc<GarbageSignal>, track_roots: bool) -> Self {
        let shared = Arc::new(RootTable::new(signal.clone(), track_roots));
        let (tables, last_key) = (BTreeMap::from([(0, shared.clone())]), 0);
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

    /// A table for a new mutator.
    pub fn add(&self) -> (TableKey, Arc<RootTable>) {
        let table = Arc::new(RootTable::new(self.signal.clone(), self.track_roots));
        let mut state = self.lock();
        state.last_key = (state.last_key.checked_add(1)).expect("too many mutators for one heap");
        let key = state.last_key;
        state.tables.insert(key, table.clone());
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
    /// about to.
    pub(super) unsafe fn work() -> WorkItem {
        // SAFETY: passed on from the caller.
        unsafe { WorkItem::new([ptr::null(); 2], trace_tables) }
    }

    pub fn all(&self) -> Vec<Arc<RootTable>> {
        self.lock().tables.values().cloned().collect()
    }
}

/// Queues the first table from the key `from` on, and then the others.
unsafe fn trace_tables(from: *const (), _: *const (), tracer: &mut Tracer) {
    let state = tracer.root_tables().lock();
    let mut tables = state.tables.range(from.addr()..);
    let Some((key, table)) = tables.next().map(|(&key, table)| (key, table.clone())) else {
        return;
    };
    let next_key = tables.next().map(|(&key, _)| key);
    drop(state);
    // SAFETY: as for the item that is running: a mutator that has not made its table ready is
    // stepped out, and does so before it inserts again. That keeps the first chunk in the table.
    unsafe {
        drop(table.make_ready(tracer.cycle()));
        if let Some(next_key) = next_key {
            let words = [ptr::without_provenance(next_key), ptr::null()];
            tracer.push(WorkItem::new(words, trace_tables));
        }
        queue_chunk(key, table.first(), tracer);
    }
}

/// `chunk` is in the table that has `key`, which is ready for this cycle.
unsafe fn queue_chunk(key: usize, chunk: Option<NonNull<Chunk>>, tracer: &mut Tracer) {
    if let Some(chunk) = chunk {
        // The key comes first: the marker picks its order by the first word, and an address from
        // `malloc` would make that differ from run to run.
        let words = [
            ptr::without_provenance(key),
            chunk.as_ptr().cast_const().cast(),
        ];
        // SAFETY: passed on from the caller.
        tracer.push(unsafe { WorkItem::new(words, trace_chunk) });
    }
}

/// As for `queue_chunk`.
unsafe fn trace_chunk(key: *const (), chunk: *const (), tracer: &mut Tracer) {
    let table = tracer.root_tables().lock().tables.get(&key.addr()).cloned();
    if let Some(_table) = table {
        // SAFETY: we hold the table, which drops no chunk in this cycle. It is traced under its
        // stamp, and the next is queued first in case that panics.
        unsafe {
            let chunk = &*chunk.cast::<Chunk>();
            queue_chunk(key.addr(), chunk.next(), tracer);
            tracer.stamped(chunk.stamp(), |tracer| chunk.trace(tracer));
        }
    }
}
