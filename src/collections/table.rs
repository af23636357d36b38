//! The table behind `GcMap`, in one heap object: a list of entries, and an index of them by hash.
//!
//! Only the index depends on the hashes. So what the marker does, and when a table must grow, is the
//! same whatever the seed. A removed entry leaves a hole, which the next one fills.
//!
//! User code (`Hash`, `Eq`) can come back into the map, so no reference into the table is held across
//! it, and the table is consistent whenever it runs.

use super::index::{Index, ShortHash};
use super::pieces::{Pieces, stamp_count, write_stamps};
use crate::context::alloc::contents;
use crate::trace::tracer::holds_pointers;
use crate::{AllocError, Context, Gc, Trace, Tracer};
use spangc_runtime::{Address, Stamp};
use std::alloc::Layout;
use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::Range;
use std::ptr;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// In the place of an entry's hash: there is a hole here, and the other bits say where the next is.
const HOLE: u32 = 1 << 31;
/// Stands for no position, so every capacity is less.
const NO_HOLE: u32 = HOLE - 1;

/// Followed by the index, the entries, their hashes, and the stamps.
#[repr(C, align(8))]
pub(super) struct Table<E> {
    slots: usize,
    entries: Address,
    pub seed: u64,
    capacity: u32,
    len: Cell<u32>,
    /// The positions before this have an entry or a hole. Relaxed: while the marker traces a piece,
    /// it changes only outside that piece, so any value that the marker reads will do.
    end: AtomicU32,
    first_hole: Cell<u32>,
    /// How many more empty slots of the index may be filled.
    index_room: Cell<u32>,
    /// The position at which a traversal begins.
    start: u32,
    _entries: PhantomData<E>,
}

/// Where `find` has found an entry.
#[derive(Clone, Copy)]
pub(super) struct Found {
    slot: usize,
    position: u32,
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

    #[inline]
    fn end(&self) -> u32 {
        self.end.load(Relaxed)
    }

    #[inline]
    fn index(&self) -> Index {
        // SAFETY: `new` made it there, and a table is used by one thread at a time.
        unsafe { Index::at(Address::of(self) + size_of::<Self>(), self.slots) }
    }

    #[inline]
    fn entry(&self, position: u32) -> *mut E {
        (self.entries + position as usize * size_of::<E>()).as_ptr()
    }

    #[inline]
    fn hash(&self, position: u32) -> *mut u32 {
        let first = Address::of(self.entry(self.capacity)).0;
        let first = Address(first.next_multiple_of(align_of::<u32>()));
        (first + position as usize * size_of::<u32>()).as_ptr()
    }

    /// The positions among `positions` that have an entry, each with its hash.
    #[inline]
    fn filled(&self, positions: Range<u32>) -> impl Iterator<Item = (u32, ShortHash)> {
        (positions.start..positions.end.min(self.end())).filter_map(|position| {
            // SAFETY: every position before the end has a hash, or is a hole.
            let hash = unsafe { self.hash(position).read() };
            (hash & HOLE == 0).then_some((position, ShortHash(hash)))
        })
    }

    /// The first entry with this hash that `matches`.
    #[inline]
    pub fn find(&self, hash: ShortHash, mut matches: impl FnMut(&E) -> bool) -> Option<(Found, E)> {
        self.index().find(hash, |slot, position| {
            // SAFETY: there is an entry, or was until `matches` removed it, and nothing that was
            // reachable has been freed since.
            let entry = unsafe { self.entry(position).read() };
            matches(&entry).then_some((Found { slot, position }, entry))
        })
    }

    /// The next entry of a traversal that has passed so many positions, which it then counts.
    #[inline]
    pub fn next_entry(&self, passed: &mut usize) -> Option<E> {
        let from = (*passed).min(self.capacity()) as u32;
        let before_wrap = self.capacity - self.start;
        let mut late = self.filled(self.start + from..self.capacity);
        let mut early = self.filled(from.saturating_sub(before_wrap)..self.start);
        let (position, _) = late.next().or_else(|| early.next())?;
        *passed = 1 + (position.checked_sub(self.start)).unwrap_or(position + before_wrap) as usize;
        // SAFETY: there is an entry.
        Some(unsafe { self.entry(position).read() })
    }

    /// Makes the index anew, without its deleted slots.
    #[cold]
    fn reindex(&self) {
        let index = self.index();
        self.index_room.set(index.clear() as u32 - self.len.get());
        for (position, hash) in self.filled(0..self.capacity) {
            index.insert(hash, position);
        }
    }
}

impl<'gc, E: Copy + Trace<'gc>> Table<E> {
    /// A table with room for `capacity` entries, which has those of `old`. That stays as it is.
    pub fn new(
        cx: &'gc Context,
        capacity: usize,
        old: Option<Gc<'gc, Self>>,
    ) -> Result<Gc<'gc, Self>, AllocError> {
        let plan = || {
            let (slots, capacity) = Index::size_for(capacity.max(old.map_or(0, |old| old.len())))?;
            let extend = |layout: Layout, next: Option<Layout>| layout.extend(next?).ok();
            let stamps = stamp_count(holds_pointers::<E>(), capacity);
            let (layout, _) = extend(Layout::new::<Self>(), Index::layout(slots))?;
            let (layout, entries_at) = extend(layout, Layout::array::<E>(capacity).ok())?;
            let (layout, _) = extend(layout, Layout::array::<u32>(capacity).ok())?;
            let (layout, stamps_at) = extend(layout, Layout::array::<Stamp>(stamps).ok())?;
            let capacity = u32::try_from(capacity).ok().filter(|&it| it < NO_HOLE)?;
            Some((slots, capacity, layout, entries_at, stamps_at, stamps))
        };
        let (slots, capacity, layout, entries_at, stamps_at, stamps) =
            plan().ok_or(AllocError::TOO_LARGE)?;
        let (object, heap) = (
            cx.allocate(layout, contents(holds_pointers::<E>(), false))?,
            cx.heap().engine(),
        );
        let header = Self {
            slots,
            entries: object + entries_at,
            seed: heap.hash_seed(),
            capacity,
            len: Cell::new(0),
            end: AtomicU32::new(0),
            first_hole: Cell::new(NO_HOLE),
            index_room: Cell::new(0),
            // So that no program comes to rely on the order, unless every run is to be the same.
            start: match heap.is_repeatable() {
                true => 0,
                false => (((heap.hash_seed() >> 32) * u64::from(capacity)) >> 32) as u32,
            },
            _entries: PhantomData,
        };
        // SAFETY: the slot is new, has the layout above, and so has room for the old entries. The
        // marker never reads a new table.
        unsafe {
            object.as_ptr::<Self>().write(header);
            write_stamps(cx, object + stamps_at, stamps);
            let (new, mut len) = (Gc::<Self>::from_ptr(object.as_ptr()), 0);
            if let Some(old) = old {
                for (position, hash) in old.filled(0..old.capacity) {
                    new.entry(len).write(old.entry(position).read());
                    new.hash(len).write(hash.0);
                    len += 1;
                }
            }
            new.len.set(len);
            new.end.store(len, Relaxed);
            new.reindex();
            Ok(new)
        }
    }

    /// Adds an entry whose key is not there.
    #[inline]
    pub fn add(&self, cx: &'gc Context, hash: ShortHash, entry: E) {
        assert!(self.len.get() < self.capacity, "added to a full table");
        if self.index_room.get() == 0 {
            self.reindex();
        }
        let hole = self.first_hole.get();
        let position = if hole == NO_HOLE { self.end() } else { hole };
        self.before_writing(cx, position as usize, self.entry(position), entry);
        // SAFETY: the position is a hole or the end, which without holes is the length and so is in
        // the table. The marker is done with it.
        unsafe {
            match hole {
                NO_HOLE => self.end.store(position + 1, Relaxed),
                _ => self.first_hole.set(self.hash(hole).read() & !HOLE),
            }
            self.entry(position).write(entry);
            self.hash(position).write(hash.0);
        }
        let was_empty = self.index().insert(hash, position);
        self.index_room
            .set(self.index_room.get() - u32::from(was_empty));
        self.len.set(self.len.get() + 1);
    }

    /// Overwrites an entry that `find` gave for this table.
    #[inline]
    pub fn replace(&self, cx: &'gc Context, Found { position, .. }: Found, entry: E) {
        assert!(position < self.capacity);
        self.before_writing(cx, position as usize, self.entry(position), entry);
        // SAFETY: the position is in the table, and the marker is done with it.
        unsafe { self.entry(position).write(entry) };
    }

    /// Removes an entry that `find` gave, unless user code has done so since.
    pub fn remove(&self, cx: &'gc Context, Found { slot, .. }: Found) {
        if let Some((position, is_empty)) = self.index().remove(slot) {
            self.secure(cx, position as usize);
            // SAFETY: the position has an entry, and the marker is done with it.
            unsafe { (self.hash(position)).write(HOLE | self.first_hole.replace(position)) };
            self.index_room
                .set(self.index_room.get() + u32::from(is_empty));
            self.len.set(self.len.get() - 1);
        }
    }
}

// SAFETY: every write of an entry or of its hash is secured.
unsafe impl<'gc, E: Copy + Trace<'gc>> Pieces for Table<E> {
    const SCAN: bool = holds_pointers::<E>();

    #[inline]
    fn stamps(&self) -> &[Stamp] {
        const { assert!(align_of::<Stamp>() == align_of::<u32>()) };
        let count = stamp_count(holds_pointers::<E>(), self.capacity());
        // SAFETY: `new` wrote them there.
        unsafe { &*ptr::slice_from_raw_parts(self.hash(self.capacity).cast(), count) }
    }

    unsafe fn trace_items(&self, positions: Range<usize>, tracer: &mut Tracer) {
        tracer.count_work(positions.len().min(self.capacity()));
        for (position, _) in self.filled(positions.start as u32..positions.end as u32) {
            // SAFETY: there is an entry, and nobody is changing it.
            unsafe { &*self.entry(position) }.trace(tracer);
        }
    }
}

// SAFETY: it traces all its pieces, and the marker reads none of its cells.
unsafe impl<'gc, E: Copy + Trace<'gc>> Trace<'gc> for Table<E> {
    const NEEDS_TRACE: bool = holds_pointers::<E>();

    fn trace(&self, tracer: &mut Tracer) {
        self.trace_pieces(0..self.stamps().len(), &mut tracer.0);
    }
}
