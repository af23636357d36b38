//! The table behind weak maps and interners: entries that last for as long as their object does.
//!
//! The entries are dense, and the marker goes through them from the end, a piece at a time. Removing
//! one moves the last into its place, so whatever mutators do in between, none is missed.

use super::charge::TableCharge;
use super::polite_lock::PoliteLock;
use super::state::{IMMORTAL, MORTAL, first_state};
use crate::trace::inspector::Inspector;
use crate::trace::tracer::shading;
use crate::{AllocError, Context, Gc, Trace, Tracer};
use hashbrown::HashTable;
use spangc_runtime::{self as rt, Address, PIECE, Stage, WorkItem};
use std::ptr::NonNull;
use std::sync::MutexGuard;

/// The marker shrinks a table itself only if that is this little work. Else the next insert does.
const SHRINK_AT_ONCE: usize = 4096;

/// About what the index takes for each entry.
const INDEX_BYTES: usize = 8;

pub(super) struct Entry<K: ?Sized, V> {
    /// It has not been swept, but may be dead.
    pub key: NonNull<K>,
    hash: u32,
    state: u32,
    pub value: V,
}

impl<K: ?Sized, V: Copy> Clone for Entry<K, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K: ?Sized, V: Copy> Copy for Entry<K, V> {}

impl<K: ?Sized, V> Entry<K, V> {
    pub fn new(key: Gc<'_, K>, hash: u32, value: V) -> Self {
        Self {
            state: first_state(&*key),
            key: Gc::as_non_null(key),
            hash,
            value,
        }
    }

    pub fn object(&self) -> Address {
        Address::of(self.key.as_ptr())
    }

    fn is_mortal(&self) -> bool {
        self.state != IMMORTAL
    }

    /// The key, if it is alive, and so kept for this cycle. The marker then traces the value too,
    /// unless somebody takes it out first. The caller has the table's lock.
    pub fn upgrade<'gc>(&mut self, cx: &'gc Context) -> Option<Gc<'gc, K>>
    where
        K: Trace<'gc>,
    {
        let (engine, key) = (cx.engine(), self.key);
        // SAFETY: the key has not been swept, and its entry goes if it is unmarked in the end. It
        // escapes only once revived.
        unsafe {
            if engine.is_marking() && self.is_mortal() && self.state != engine.cycle_number() {
                let shade = |tracer: &mut rt::Tracer| Tracer::wrap(tracer).object(key);
                (engine.revive(self.object(), Some(shading(key)), shade)).then_some(())?;
                // So that polling queues no more than one item for each entry.
                self.state = engine.cycle_number();
            }
            Some(Gc::from_ptr(key.as_ptr()))
        }
    }
}

pub(super) struct Entries<K: ?Sized, V> {
    list: Vec<Entry<K, V>>,
    positions: HashTable<u32>,
    charge: TableCharge,
}

/// The hash of an entry that is looked up by its object's identity.
pub(super) fn identity_hash(object: Address) -> u32 {
    let product = u128::from(object.0 as u64) * 0x9E37_79B9_7F4A_7C15;
    ((product >> 64) as u64 ^ product as u64 ^ (product as u64 >> 32)) as u32
}

/// hashbrown uses both ends of a hash.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl<K: ?Sized, V: Copy> Entries<K, V> {
    pub fn len(&self) -> usize {
        self.list.len()
    }

    #[inline]
    pub fn find(&self, hash: u32, mut matches: impl FnMut(&Entry<K, V>) -> bool) -> Option<usize> {
        let is_it =
            |&at: &u32| self.list[at as usize].hash == hash && matches(&self.list[at as usize]);
        self.positions
            .find(widen(hash), is_it)
            .map(|&at| at as usize)
    }

    pub fn find_object(&self, object: Address) -> Option<usize> {
        self.find(identity_hash(object), |entry| entry.object() == object)
    }

    pub fn entry(&mut self, at: usize) -> &mut Entry<K, V> {
        &mut self.list[at]
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Entry<K, V>> {
        self.list.iter_mut()
    }

    /// Adds an entry that is not there. Returns the bytes to pay for, once the lock is let go.
    fn add(&mut self, entry: Entry<K, V>) -> Result<usize, AllocError> {
        self.shrink_if_sparse();
        let hash_at = |&at: &u32| widen(self.list[at as usize].hash);
        if self.positions.try_reserve(1, hash_at).is_err() || self.list.try_reserve(1).is_err() {
            return Err(AllocError::SYSTEM);
        }
        let at = self
            .list
            .len()
            .try_into()
            .expect("a weak table holds at most 2³² entries");
        self.list.push(entry);
        let list = &self.list;
        self.positions
            .insert_unique(widen(entry.hash), at, |&at| widen(list[at as usize].hash));
        Ok(self.charge.set(self.list.len(), self.list.capacity()))
    }

    pub fn remove(&mut self, at: usize) -> Entry<K, V> {
        let (entry, last) = (self.list.swap_remove(at), self.list.len());
        let position = self
            .positions
            .find_entry(widen(entry.hash), |&found| found as usize == at);
        position.expect("every entry has a position").remove();
        if let Some(moved) = self.list.get(at) {
            let position = self
                .positions
                .find_mut(widen(moved.hash), |&found| found as usize == last);
            *position.expect("every entry has a position") = at as u32;
        }
        entry
    }

    fn shrink_if_sparse(&mut self) {
        if self.list.capacity() > 8 * self.list.len() + 64 {
            self.list.shrink_to(2 * self.list.len());
            let list = &self.list;
            self.positions
                .shrink_to(list.capacity(), |&at| widen(list[at as usize].hash));
        }
    }
}

/// Only ever a heap object.
pub(super) struct WeakTable<K: ?Sized, V>(PoliteLock<Entries<K, V>>);

impl<K: ?Sized, V: Copy> WeakTable<K, V> {
    pub fn new(cx: &Context) -> Self {
        let (list, positions) = Default::default();
        Self(PoliteLock::new(Entries {
            list,
            positions,
            charge: TableCharge::new(cx, size_of::<Entry<K, V>>() + INDEX_BYTES),
        }))
    }

    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, Entries<K, V>> {
        self.0.lock()
    }

    /// Adds `entry`, unless `existing` finds something or the table cannot grow within the limit.
    #[inline]
    pub fn add_unless<R>(
        &self,
        cx: &Context,
        entry: Entry<K, V>,
        existing: impl Fn(&mut Entries<K, V>) -> Option<R>,
    ) -> Result<Option<R>, AllocError> {
        let mut may_grow = false;
        loop {
            let mut entries = self.lock();
            if let Some(found) = existing(&mut entries) {
                return Ok(Some(found));
            }
            if may_grow || entries.len() < entries.list.capacity() {
                let grown = entries.add(entry)?;
                drop(entries);
                cx.pay_for(grown);
                return Ok(None);
            }
            let doubling = entries.charge.bytes();
            drop(entries);
            cx.check_room(doubling)?;
            may_grow = true;
        }
    }
}

/// The work items. Each takes a table that was traced in this cycle, and a number.
impl<'gc, K: ?Sized, V: Copy + Trace<'gc>> WeakTable<K, V> {
    /// Locks the table, queues `run` for the rest, and returns the piece of entries before `end`.
    unsafe fn piece<'a>(
        table: *const (),
        end: *const (),
        run: rt::WorkFn,
        tracer: &mut rt::Tracer,
    ) -> (MutexGuard<'a, Entries<K, V>>, std::ops::Range<usize>) {
        // SAFETY: the table is not swept before marking ends.
        let entries = unsafe { &*table.cast::<Self>() }.0.lock_for_marker();
        let end = end.addr().min(entries.len());
        let start = end.saturating_sub(PIECE);
        if start > 0 {
            // SAFETY: as for the item that is running.
            tracer.push(unsafe { WorkItem::at(table, start, run) });
        }
        tracer.count_work(4 * (end - start));
        (entries, start..end)
    }

    /// Traces each value whose key is marked, and has the others wait for theirs.
    unsafe fn scan(table: *const (), end: *const (), tracer: &mut rt::Tracer) {
        // SAFETY: every entry's object has survived every sweep so far, and so has the table.
        unsafe {
            let (entries, piece) = Self::piece(table, end, Self::scan, tracer);
            for entry in &entries.list[piece] {
                let wake = WorkItem::at(table, entry.object().0, Self::key_marked);
                if !entry.is_mortal() || !tracer.wait_for(entry.object(), wake) {
                    entry.value.trace(Tracer::wrap(tracer));
                }
            }
        }
    }

    unsafe fn key_marked(table: *const (), key: *const (), tracer: &mut rt::Tracer) {
        // SAFETY: the table is not swept before marking ends.
        let entries = unsafe { &*table.cast::<Self>() }.0.lock_for_marker();
        if let Some(at) = entries.find_object(Address(key.addr())) {
            entries.list[at].value.trace(Tracer::wrap(tracer));
        }
    }

    unsafe fn clear(table: *const (), end: *const (), tracer: &mut rt::Tracer) {
        // SAFETY: as in `scan`.
        let (mut entries, piece) = unsafe { Self::piece(table, end, Self::clear, tracer) };
        for at in piece.clone().rev() {
            let entry = &mut entries.list[at];
            if entry.is_mortal() {
                // Cycle numbers come round again, so none may stay for long.
                entry.state = MORTAL;
                // SAFETY: as in `scan`.
                if !unsafe { rt::is_marked(entry.object()) } {
                    entries.remove(at);
                }
            }
        }
        if piece.start == 0 && entries.len() <= SHRINK_AT_ONCE {
            entries.shrink_if_sparse();
        }
        let (len, capacity) = (entries.len(), entries.list.capacity());
        entries.charge.reclaim(len, capacity);
    }
}

// SAFETY: a value is traced once its key is marked, an entry is removed before its key can be swept,
// and whoever takes a value out shades it. All of that is under the lock.
unsafe impl<'gc, K: ?Sized, V: Copy + Trace<'gc>> Trace<'gc> for WeakTable<K, V> {
    const NEEDS_TRACE: bool = true;

    fn trace(&self, tracer: &mut Tracer) {
        if tracer.0.is_young() {
            // All that is in it was promoted on its way in.
            return;
        }
        if tracer.0.is_walking() {
            for entry in &self.lock().list {
                entry
                    .is_mortal()
                    .then(|| tracer.0.note_weak(entry.object()));
                entry.value.trace(tracer);
            }
            return;
        }
        // SAFETY: the table is a heap object, so it is traced as a work item, and lasts.
        unsafe {
            if V::NEEDS_TRACE {
                tracer.0.defer(
                    Stage::Ephemerons,
                    WorkItem::at(self, usize::MAX, Self::scan),
                );
            }
            tracer
                .0
                .defer(Stage::Clear, WorkItem::at(self, usize::MAX, Self::clear));
        }
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        // A copy, since the values may call user code, which may ask the map for its length.
        let entries = self.lock();
        let (list, bytes) = (entries.list.clone(), entries.charge.bytes());
        drop(entries);
        to.survey().add_external(bytes);
        for (index, entry) in list.iter().enumerate() {
            if entry.is_mortal() {
                to.traced(|tracer| tracer.0.note_weak(entry.object()));
            }
            to.weak_entry(index, entry.object(), &entry.value);
        }
    }
}
