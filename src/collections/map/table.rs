//! The table behind `GcMap`, in one heap object: a list of entries, and an index of them by hash.
//!
//! Only the index depends on the hashes. So what the marker does, and when a table must grow, is the
//! same whatever the seed. A removed entry leaves a hole, which the next one fills. A table for a few
//! entries has no index, and is searched by going through their hashes.
//!
//! User code (`Hash`, `Eq`) can come back into the map, so no reference into the table is held across
//! it, and the table is consistent whenever it runs.

use super::index::{Glance, Index, ShortHash};
use crate::context::alloc::contents;
use crate::trace::erasure::{Stored, holds_pointers};
use crate::trace::inspector::Inspector;
use crate::{AllocError, Context, Gc, Trace, Tracer};
use spangc_runtime::{self as rt, Address, HashKeys, Pieces, Stamp};
use std::alloc::Layout;
use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::Range;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::{iter, ptr};

/// In the place of an entry's hash: there is a hole here, and the other bits say where the next is.
const HOLE: u32 = 1 << 31;
/// Stands for no position, so every capacity is less.
const NOWHERE: u32 = HOLE - 1;
/// The capacities of the tables that have no index.
const UNINDEXED: [usize; 2] = [2, 4];

/// What a position holds. A hole has the whole hash of the key that was there: that key is not traced
/// any more, so it cannot be compared.
#[repr(C)]
union Place<E: Copy> {
    entry: E,
    removed: [u8; 8],
}

/// Followed by the index, the places, their hashes, and the stamps.
#[repr(C, align(8))]
pub(super) struct Table<E> {
    keys: NonNull<HashKeys>,
    /// 0 if there is no index.
    slots: u32,
    capacity: u32,
    len: Cell<u32>,
    /// The positions before this have an entry or a hole. Relaxed: while the marker traces a piece,
    /// it changes only outside that piece, so any value that the marker reads will do.
    end: AtomicU32,
    /// The holes are a list, with the latest first.
    first_hole: Cell<u32>,
    /// How many more empty slots of the index may be filled.
    index_room: Cell<u32>,
    /// The position at which a traversal begins.
    start: u32,
    /// The position that a traversal has last given.
    last_given: Cell<u32>,
    /// It wraps.
    additions: Cell<u32>,
    _entries: PhantomData<E>,
}

/// Where `find` has found an entry.
#[derive(Clone, Copy)]
pub(super) struct Found {
    slot: usize,
    pub position: u32,
}

/// The slots of the index and the capacity that a table for so many entries has.
#[inline]
pub(super) fn size_for(entries: usize) -> Option<(usize, usize)> {
    match UNINDEXED.into_iter().find(|&capacity| entries <= capacity) {
        Some(capacity) => Some((0, capacity)),
        None => Index::size_for(entries),
    }
}

impl<E> Table<E> {
    #[inline]
    pub fn keys(&self) -> &HashKeys {
        // SAFETY: only a mutator looks keys up, and it keeps the heap's handle alive.
        unsafe { self.keys.as_ref() }
    }
}

impl<E: Copy> Table<E> {
    #[inline]
    pub fn len(&self) -> usize {
        self.len.get() as usize
    }

    #[inline]
    pub fn capacity(&self) -> usize {
        self.capacity as usize
    }

    /// It changes whenever a key is added.
    #[inline]
    pub fn additions(&self) -> u32 {
        self.additions.get()
    }

    #[inline]
    fn end(&self) -> u32 {
        self.end.load(Relaxed)
    }

    #[inline]
    fn index(&self) -> Option<Index> {
        let controls = Address::of(self) + size_of::<Self>();
        // SAFETY: `starting_at` made it there, and a table is used by one thread at a time.
        (self.slots != 0).then(|| unsafe { Index::at(controls, self.slots as usize) })
    }

    #[inline]
    fn place(&self, position: u32) -> *mut Place<E> {
        let mut first = Address::of(self) + size_of::<Self>() + Index::bytes(self.slots as usize);
        if align_of::<Place<E>>() > align_of::<Self>() {
            first = Address(first.0.next_multiple_of(align_of::<Place<E>>()));
        }
        (first + position as usize * size_of::<Place<E>>()).as_ptr()
    }

    #[inline]
    fn entry(&self, position: u32) -> *mut E {
        self.place(position).cast()
    }

    #[inline]
    fn hash(&self, position: u32) -> *mut u32 {
        let first = Address::of(self.place(self.capacity)).0;
        let first = Address(first.next_multiple_of(align_of::<u32>()));
        (first + position as usize * size_of::<u32>()).as_ptr()
    }

    /// The hash of the entry at a position, if there is one.
    #[inline]
    fn hash_at(&self, position: u32) -> Option<ShortHash> {
        // SAFETY: every position before the end has a hash, or is a hole.
        let hash = (position < self.end()).then(|| unsafe { self.hash(position).read() })?;
        (hash & HOLE == 0).then_some(ShortHash(hash))
    }

    pub fn has_hash(&self, position: u32, hash: u64) -> bool {
        self.hash_at(position)
            .is_some_and(|it| it.0 == ShortHash::of(hash).0)
    }

    /// The positions among `positions` that have an entry, each with its hash.
    #[inline]
    fn filled(&self, positions: Range<u32>) -> impl DoubleEndedIterator<Item = (u32, ShortHash)> {
        (positions.start..positions.end.min(self.end()))
            .filter_map(|position| Some((position, self.hash_at(position)?)))
    }

    /// The first entry with this hash that `matches`, which may be asked about one twice.
    #[inline(always)]
    pub fn find(&self, hash: u64, matches: impl Fn(&E) -> bool + Copy) -> Option<(Found, E)> {
        let hash = ShortHash::of(hash);
        // SAFETY: every search gives only positions that have an entry at that moment.
        let read = move |found: Found| (found, unsafe { self.entry(found.position).read() });
        let Some(index) = self.index() else {
            let same_hash = self.filled(0..self.capacity).filter(|it| it.1.0 == hash.0);
            let mut candidates = same_hash.map(|(position, _)| read(Found { slot: 0, position }));
            return candidates.find(|(_, entry)| matches(entry));
        };
        match index.glance(hash) {
            Glance::Absent => return None,
            Glance::Perhaps { slot, position } => {
                let (found, entry) = read(Found { slot, position });
                if matches(&entry) {
                    return Some((found, entry));
                }
            }
            Glance::Unknown => {}
        }
        let is_it = move |slot, position| matches(&read(Found { slot, position }).1);
        let (slot, position) = index.find(hash, is_it)?;
        // User code may have removed it, in that last call.
        (index.leads_to(slot, position)).then(|| read(Found { slot, position }))
    }

    /// Whether user code has left an entry where `find` found one.
    #[inline]
    fn is_there(&self, Found { slot, position }: Found) -> bool {
        match self.index() {
            Some(index) => index.leads_to(slot, position),
            None => self.hash_at(position).is_some(),
        }
    }

    /// The hole that a key with this hash has left. One that was given by the last step of a traversal
    /// or has just been removed comes first, so it is found at once, and not mistaken for another.
    pub fn find_removed(&self, hash: u64) -> Option<u32> {
        let is_hole = |&position: &u32| position < self.end() && self.hash_at(position).is_none();
        // SAFETY: only holes get here, and the hash of a hole leads to the next.
        unsafe {
            let first = Some(self.first_hole.get()).filter(is_hole);
            let next = |&hole: &u32| Some(self.hash(hole).read() & !HOLE).filter(is_hole);
            (Some(self.last_given.get()).filter(is_hole).into_iter())
                .chain(iter::successors(first, next))
                .find(|&hole| (*self.place(hole)).removed == hash.to_ne_bytes())
        }
    }

    /// How many positions a traversal passes before it comes to this one.
    #[inline]
    pub fn rank(&self, position: u32) -> usize {
        (position.checked_sub(self.start)).unwrap_or(position + (self.capacity - self.start))
            as usize
    }

    /// The entries whose ranks are in `ranks`, each with its position.
    #[inline]
    pub fn ranked(&self, ranks: Range<usize>) -> impl DoubleEndedIterator<Item = (u32, E)> {
        let [from, to] = [ranks.start, ranks.end].map(|rank| rank.min(self.capacity()) as u32);
        let before_wrap = self.capacity - self.start;
        let late = self.filled(self.start + from..self.start + to);
        let early = self.filled(from.saturating_sub(before_wrap)..to.saturating_sub(before_wrap));
        // SAFETY: there is an entry.
        (late.chain(early)).map(|(position, _)| (position, unsafe { self.entry(position).read() }))
    }

    /// The next entry of a traversal that has passed so many positions, which it then counts.
    #[inline]
    pub fn next_entry(&self, passed: &mut usize) -> Option<E> {
        let (position, entry) = self.ranked(*passed..usize::MAX).next()?;
        self.last_given.set(position);
        *passed = self.rank(position) + 1;
        Some(entry)
    }

    /// Makes the index anew, without its deleted slots.
    #[inline(never)]
    fn reindex(&self, index: Index) {
        self.index_room.set(index.clear() as u32 - self.len.get());
        for (position, hash) in self.filled(0..self.capacity) {
            index.insert(hash, position);
        }
    }
}

impl<'gc, E: Copy + Trace<'gc>> Table<E> {
    /// The slots of the index, the capacity, and the layout of a table for so many entries.
    #[inline(always)]
    fn plan(entries: usize) -> Option<(u32, u32, Layout)> {
        let (slots, capacity) = size_for(entries)?;
        let parts = [
            Index::layout(slots),
            Layout::array::<Place<E>>(capacity).ok(),
            Layout::array::<u32>(capacity).ok(),
            Layout::array::<Stamp>(Self::stamp_count(capacity)).ok(),
        ];
        let extend = |layout: Layout, next: Option<Layout>| Some(layout.extend(next?).ok()?.0);
        let layout = parts.into_iter().try_fold(Layout::new::<Self>(), extend)?;
        let capacity = u32::try_from(capacity).ok().filter(|&it| it < NOWHERE)?;
        Some((slots.try_into().ok()?, capacity, layout))
    }

    /// A table with room for `capacity` entries, which has those of `old`. That stays as it is.
    pub fn new(
        cx: &'gc Context,
        capacity: usize,
        old: Option<Gc<'gc, Self>>,
    ) -> Result<Gc<'gc, Self>, AllocError> {
        let keys = cx.heap().engine().hash_keys();
        Self::starting_at(cx, capacity, old, |capacity| keys.first_position(capacity))
    }

    /// The same, where `start` gives the position at which a traversal begins, from the capacity.
    #[inline(always)]
    pub fn starting_at(
        cx: &'gc Context,
        capacity: usize,
        old: Option<Gc<'gc, Self>>,
        start: impl FnOnce(u32) -> u32,
    ) -> Result<Gc<'gc, Self>, AllocError> {
        let len = old.map_or(0, |old| old.len.get());
        let keys = cx.heap().engine().hash_keys();
        let (slots, capacity, layout) =
            Self::plan(capacity.max(len as usize)).ok_or(AllocError::TOO_LARGE)?;
        let object = cx.allocate(layout, contents(Self::SCAN, false))?;
        let header = Self {
            keys: keys.into(),
            slots,
            capacity,
            len: Cell::new(len),
            end: AtomicU32::new(len),
            first_hole: Cell::new(NOWHERE),
            index_room: Cell::new(0),
            start: start(capacity),
            last_given: Cell::new(NOWHERE),
            additions: Cell::new(0),
            _entries: PhantomData,
        };
        // SAFETY: the slot is new, has the layout above, and so has room for the old entries. The
        // marker never reads a new table.
        unsafe {
            object.as_ptr::<Self>().write(header);
            let new = Gc::<Self>::from_ptr(object.as_ptr());
            let stamps = Self::stamp_count(new.capacity());
            cx.engine().write_stamps(new.hash(capacity).cast(), stamps);
            match old {
                None => {}
                Some(old) if old.end() == len => {
                    (new.place(0)).copy_from_nonoverlapping(old.place(0), new.len());
                    (new.hash(0)).copy_from_nonoverlapping(old.hash(0), new.len());
                }
                Some(old) => {
                    for ((from, hash), to) in old.filled(0..old.capacity).zip(0..len) {
                        new.entry(to).write(old.entry(from).read());
                        new.hash(to).write(hash.0);
                    }
                }
            }
            new.index().inspect(|&index| new.reindex(index));
            Ok(new)
        }
    }

    /// Adds a hole at the end, and returns its position. Only `add` can fill one that `is_free`, and only
    /// `fill` any other. The table is new, so no marker reads it.
    #[inline]
    pub unsafe fn push_hole(&self, is_free: bool) -> u32 {
        let position = self.end();
        assert!(position < self.capacity, "added to a full table");
        // SAFETY: the position is in the table.
        unsafe {
            let mut next = NOWHERE;
            if is_free {
                next = self.first_hole.replace(position);
                (*self.place(position)).removed = [0; 8];
            }
            self.hash(position).write(HOLE | next);
        }
        self.end.store(position + 1, Relaxed);
        position
    }

    /// Puts an entry whose key is not there in a hole that is not free, with no barrier and no look at it.
    /// The table has been made since the last safepoint, and nothing has been added or removed.
    #[inline]
    pub unsafe fn fill(&self, position: u32, hash: u64, entry: E) {
        let hash = ShortHash::of(hash);
        // SAFETY: passed on from the caller.
        unsafe {
            self.entry(position).write(entry);
            self.hash(position).write(hash.0);
        }
        self.len.update(|len| len + 1);
        if let Some(index) = self.index() {
            index.insert(hash, position);
            self.index_room.update(|room| room - 1);
        }
    }

    /// `position` is below the capacity.
    #[inline(always)]
    unsafe fn write(&self, cx: &'gc Context, position: u32, entry: E) {
        let place = self.entry(position).cast();
        // SAFETY: that is its place, and no reference into the table is held.
        unsafe { (cx.engine()).write_item(self, position as usize, place, Stored(entry)) };
    }

    /// Adds an entry whose key is not there.
    #[inline]
    pub fn add(&self, cx: &'gc Context, hash: u64, entry: E) {
        let (hash, len, hole) = (ShortHash::of(hash), self.len.get(), self.first_hole.get());
        assert!(len < self.capacity, "added to a full table");
        let position = if hole == NOWHERE { len } else { hole };
        let hash_place = self.hash(position);
        // SAFETY: the position is a hole or the end, which without holes is the length and so is in
        // the table. Once the entry is written, the marker is done with it.
        unsafe {
            self.write(cx, position, entry);
            match hole {
                NOWHERE => self.end.store(position + 1, Relaxed),
                _ => self.first_hole.set(hash_place.read() & !HOLE),
            }
            hash_place.write(hash.0);
        }
        self.len.set(len + 1);
        self.additions.update(|count| count.wrapping_add(1));
        match (self.index(), self.index_room.get()) {
            (None, _) => {}
            (Some(index), 0) => self.reindex(index),
            (Some(index), room) => {
                let was_empty = index.insert(hash, position);
                self.index_room.set(room - u32::from(was_empty));
            }
        }
    }

    /// Overwrites an entry that `find` gave for this table, unless user code has removed it since.
    #[inline]
    pub fn replace(&self, cx: &'gc Context, found: Found, entry: E) {
        if self.is_there(found) {
            // SAFETY: the position has an entry.
            unsafe { self.write(cx, found.position, entry) };
        }
    }

    /// Removes an entry that `find` gave for this hash, unless user code has done so since.
    pub fn remove(&self, cx: &'gc Context, found @ Found { slot, position }: Found, hash: u64) {
        if self.is_there(found) {
            (cx.engine()).before_removing(self, position as usize..position as usize + 1);
            // SAFETY: the position has an entry, and the marker is done with it.
            unsafe {
                (self.hash(position)).write(HOLE | self.first_hole.replace(position));
                (*self.place(position)).removed = hash.to_ne_bytes();
            }
            let is_empty = self.index().is_some_and(|index| index.remove(slot));
            self.index_room.update(|room| room + u32::from(is_empty));
            self.len.update(|len| len - 1);
        }
    }
}

// SAFETY: an entry and its hash change only once the engine has been told.
unsafe impl<'gc, E: Copy + Trace<'gc>> Pieces for Table<E> {
    type Item = Stored<E>;

    #[inline]
    fn stamps(&self) -> &[Stamp] {
        const { assert!(align_of::<Stamp>() == align_of::<u32>()) };
        let count = Self::stamp_count(self.capacity());
        // SAFETY: `starting_at` wrote them there.
        unsafe { &*ptr::slice_from_raw_parts(self.hash(self.capacity).cast(), count) }
    }

    unsafe fn trace_items(&self, positions: Range<usize>, tracer: &mut rt::Tracer) {
        let tracer = Tracer::wrap(tracer);
        tracer.count_work(positions.len().min(self.capacity()));
        for (position, _) in self.filled(positions.start as u32..positions.end as u32) {
            // SAFETY: there is an entry, and nobody is changing it.
            unsafe { &*self.entry(position) }.trace(tracer);
        }
    }
}

// SAFETY: it traces all its pieces, and the marker reads none of its cells.
unsafe impl<'gc, K: Copy + Trace<'gc>, V: Copy + Trace<'gc>> Trace<'gc> for Table<(K, V)> {
    const NEEDS_TRACE: bool = holds_pointers::<(K, V)>();

    fn trace(&self, tracer: &mut Tracer) {
        tracer.0.pieces(self);
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        to.entries(self.filled(0..self.capacity).map(|(position, _)| {
            // SAFETY: there is an entry, and the world is stopped.
            let (key, value) = unsafe { &*self.entry(position) };
            (key, value)
        }));
    }
}
