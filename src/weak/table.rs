//! The table behind weak maps and interners: entries that last for as long as their object does.

use crate::tables::dense_list::{DenseList, INDEX_BYTES, Item};
use crate::tables::polite_lock::PoliteLock;
use crate::trace::erasure::{Stored, slot_address, weak_target};
use crate::trace::inspector::Inspector;
use crate::trace::shape::{drops, part};
use crate::{AllocError, Context, Gc, Trace, Tracer};
use foldhash::fast::FixedState;
use spangc_runtime::{self as rt, Address, Admission, Caller, Identify};
use spangc_runtime::{Settling, WeakHolder, WeakState, WeakStep, WeakTarget};
use std::hash::BuildHasher;
use std::ops::Range;
use std::ptr::NonNull;
use std::sync::MutexGuard;

/// The marker shrinks a table itself only if that is this little work. Else the next insert does.
const SHRINK_AT_ONCE: usize = 4096;

pub(super) struct Entry<K: ?Sized, V> {
    /// It has not been swept, but may be dead.
    pub key: NonNull<K>,
    hash: u32,
    state: WeakState,
    pub value: V,
}

impl<K: ?Sized, V: Copy> Clone for Entry<K, V> {
    fn clone(&self) -> Self {
        let state = self.state.clone();
        Self { state, ..*self }
    }
}

impl<K: ?Sized, V> Entry<K, V> {
    pub fn object(&self) -> Address {
        Address::of(self.key.as_ptr())
    }
}

/// The caller of each has the table's lock, or the world stopped.
impl<'gc, K: ?Sized + Trace<'gc>, V> Entry<K, V> {
    #[inline(always)]
    pub fn target(&self) -> WeakTarget {
        // SAFETY: an entry is removed before its key can be freed.
        unsafe { weak_target(self.key) }
    }

    /// The key, if it is alive, and so kept for this cycle. The marker then traces the value too,
    /// unless somebody takes it out first.
    pub fn upgrade(&self, cx: &'gc Context) -> Option<Gc<'gc, K>> {
        let is_alive = cx.engine().upgrade_locked(&self.state, self.target());
        // SAFETY: the engine has kept it.
        is_alive.then(|| unsafe { Gc::from_ptr(self.key.as_ptr()) })
    }
}

impl<K: ?Sized, V> Item for Entry<K, V> {
    fn hash(&self, _: &FixedState) -> u64 {
        widen(self.hash)
    }
}

pub(super) struct Entries<K: ?Sized, V>(DenseList<Entry<K, V>>);

/// The hash of an entry that is looked up by its object's identity.
pub(super) fn identity_hash(addresses: &FixedState, object: Address) -> u32 {
    let hash = addresses.hash_one(object.0);
    (hash ^ hash >> 32) as u32
}

/// hashbrown uses both ends of a hash.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl<K: ?Sized, V: Copy> Entries<K, V> {
    pub fn len(&self) -> usize {
        self.0.items().len()
    }

    #[inline]
    pub fn find(&self, hash: u32, mut matches: impl FnMut(&Entry<K, V>) -> bool) -> Option<usize> {
        (self.0).find(widen(hash), |entry| entry.hash == hash && matches(entry))
    }

    pub fn find_object(&self, object: Address) -> Option<usize> {
        let hash = identity_hash(&self.0.addresses, object);
        self.find(hash, |entry| entry.object() == object)
    }

    pub fn entry(&self, at: usize) -> &Entry<K, V> {
        &self.0.items()[at]
    }

    /// Gives an entry a value that has been admitted, and returns its old one.
    pub fn replace(&mut self, at: usize, value: V, admission: Admission) -> V {
        let at = self.0.before_changing(at, admission);
        std::mem::replace(&mut self.0.item_mut(at).value, value)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Entry<K, V>> {
        self.0.items().iter()
    }

    pub fn remove(&mut self, at: usize) -> Entry<K, V> {
        self.0.remove(at).0
    }
}

/// Only ever a heap object.
pub(super) struct WeakTable<K: ?Sized, V>(PoliteLock<Entries<K, V>>);

impl<K: ?Sized, V: Copy> WeakTable<K, V> {
    pub fn new(cx: &Context) -> Self {
        let list = DenseList::new(cx, size_of::<Entry<K, V>>() + INDEX_BYTES);
        Self(PoliteLock::new(Entries(list)))
    }

    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, Entries<K, V>> {
        self.0.lock()
    }
}

impl<'gc, K: ?Sized + Trace<'gc>, V: Copy + Trace<'gc>> WeakTable<K, V> {
    /// Adds an entry, unless `existing` finds something or the table cannot grow within the limit.
    /// `existing` may give `value` to an entry that has `key`, with the admission.
    #[inline]
    pub fn add_unless<R>(
        &self,
        cx: &'gc Context,
        (key, hash, value): (Gc<'gc, K>, u32, V),
        existing: impl Fn(&mut Entries<K, V>, Admission) -> Option<R>,
    ) -> Result<Option<R>, AllocError> {
        let entry = Entry {
            key: Gc::as_non_null(key),
            hash,
            state: WeakState::new(slot_address(&*key).is_some()),
            value,
        };
        let admission = cx
            .engine()
            .admit(self, (entry.target(), &entry.state), Stored(value));
        let mut may_grow = false;
        loop {
            let mut entries = self.lock();
            if let Some(found) = existing(&mut entries, admission) {
                return Ok(Some(found));
            }
            if may_grow || !entries.0.is_full() {
                entries.0.shrink_if_sparse();
                let grown = entries.0.push(entry, admission)?;
                drop(entries);
                cx.pay_for(grown);
                return Ok(None);
            }
            let doubling = entries.0.bytes();
            drop(entries);
            cx.check_room(doubling)?;
            may_grow = true;
        }
    }

    /// Locks the table, asks for `rest`, and returns the piece of entries before `end`.
    fn piece(
        &self,
        end: usize,
        rest: fn(usize) -> WeakStep,
        settling: &mut Settling<'_, Self>,
    ) -> (MutexGuard<'_, Entries<K, V>>, Range<usize>) {
        let mut entries = self.0.lock_for_marker();
        let piece = settling.piece(end.min(entries.len()), &mut entries.0.recent, rest);
        settling.tracer.count_work(4 * piece.len());
        (entries, piece)
    }

    fn scan(&self, end: usize, mut settling: Settling<'_, Self>) {
        let (entries, piece) = self.piece(end, WeakStep::Scan, &mut settling);
        for entry in &entries.0.items()[piece] {
            if !settling.wait_for(&entry.state, entry.target()) {
                entry.value.trace(Tracer::wrap(settling.tracer));
            }
        }
    }

    fn trace_value_of(&self, key: Address, tracer: &mut Tracer) {
        let entries = self.0.lock_for_marker();
        if let Some(at) = entries.find_object(key) {
            entries.entry(at).value.trace(tracer);
        }
    }

    fn clear(&self, end: usize, mut settling: Settling<'_, Self>) {
        let (mut entries, piece) = self.piece(end, WeakStep::Clear, &mut settling);
        for at in piece.clone().rev() {
            let entry = entries.entry(at);
            if settling.clear_if_dead(&entry.state, entry.target()) {
                entries.remove(at);
            }
        }
        if piece.start == 0 && entries.len() <= SHRINK_AT_ONCE {
            entries.0.shrink_if_sparse();
        }
        entries.0.recount(Caller::Collector);
    }
}

// SAFETY: a value is traced once its key is marked, an entry is removed before its key can be freed,
// and the engine hands out whatever is taken. All of that is under the lock.
unsafe impl<'gc, K: ?Sized + Trace<'gc>, V: Copy + Trace<'gc>> WeakHolder for WeakTable<K, V> {
    const IDENTIFY: Identify = typeid::of::<Self>;

    fn show(&self, tracer: &mut rt::Tracer) {
        for entry in self.lock().iter() {
            tracer.weak(&entry.state, entry.target());
            entry.value.trace(Tracer::wrap(tracer));
        }
    }

    #[inline]
    fn settle(&self, step: WeakStep, mut settling: Settling<'_, Self>) {
        match step {
            WeakStep::Begin => {
                if V::NEEDS_TRACE {
                    settling.put_off(WeakStep::Scan(usize::MAX));
                }
                settling.put_off(WeakStep::Clear(usize::MAX));
            }
            WeakStep::Scan(end) => self.scan(end, settling),
            WeakStep::KeyMarked(key) => self.trace_value_of(key, Tracer::wrap(settling.tracer)),
            WeakStep::Clear(end) => self.clear(end, settling),
            _ => unreachable!("a table does not ask for {step:?}"),
        }
    }
}

// SAFETY: it is a `WeakHolder`.
unsafe impl<'gc, K: ?Sized + Trace<'gc>, V: Copy + Trace<'gc>> Trace<'gc> for WeakTable<K, V> {
    const NEEDS_TRACE: bool = true;

    drops!();

    fn __describe(walk: &mut rt::TypeWalk) {
        walk.shareable(Self::IDENTIFY());
        part::<K>(walk);
        part::<V>(walk);
    }

    fn trace(&self, tracer: &mut Tracer) {
        tracer.0.weak_holder(self);
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        // A copy, since the values may call user code, which may ask the map for its length.
        let (entries, mut list) = (self.lock(), Vec::new());
        to.survey().attempt(|_| {
            list.try_reserve_exact(entries.len())?;
            list.extend_from_slice(entries.0.items());
            Ok(())
        });
        let bytes = entries.0.bytes();
        drop(entries);
        to.survey().add_external(bytes);
        for (index, entry) in list.iter().enumerate() {
            to.traced(|tracer| tracer.0.weak(&entry.state, entry.target()));
            to.weak_entry(index, entry.object(), &entry.value);
        }
    }
}
