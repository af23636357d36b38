//! The open-addressed table behind `GcMap`, in one heap object.
//!
//! Each slot has a control byte: empty, deleted, or seven bits of its key's hash. A lookup compares a
//! group of eight control bytes at once, and goes on to another group only if this one is full.
//! User code (`Hash`, `Eq`) can come back into the map, so no reference into the table is held across
//! it, and the table is consistent whenever it runs.

use super::pieces::{MOST_ITEMS, Pieces, stamp_count, write_stamps};
use crate::context::alloc::contents;
use crate::{AllocError, Context, Gc, Trace, Tracer};
use spangc_runtime::{Address, Stamp};
use std::alloc::Layout;
use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::Range;
use std::{iter, ptr};

const GROUP: usize = 8;
const EMPTY: u8 = 0xFF;
const DELETED: u8 = 0x80;
const HIGH_BITS: u64 = u64::from_ne_bytes([0x80; GROUP]);

/// Followed by the control bytes, the entries and the stamps. At least one slot is always empty.
#[repr(C)]
pub(super) struct Table<E> {
    /// A power of two, and at least one group.
    slots: usize,
    entries: Address,
    pub seed: u64,
    len: Cell<usize>,
    /// How many more empty slots may be filled.
    room: Cell<usize>,
    _entries: PhantomData<E>,
}

#[derive(Clone, Copy)]
struct Group(u64);

impl Group {
    /// The high bit of each byte that is `tag`, and now and then of another full slot's.
    #[inline]
    fn matching(self, tag: u8) -> u64 {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: SSE2 is part of x86-64.
        let equal = unsafe {
            use std::arch::x86_64::*;
            let (bytes, tags) = (_mm_cvtsi64_si128(self.0 as i64), _mm_set1_epi8(tag as i8));
            _mm_cvtsi128_si64(_mm_cmpeq_epi8(bytes, tags)) as u64
        };
        #[cfg(not(target_arch = "x86_64"))]
        let equal = {
            let differences = self.0 ^ u64::from_ne_bytes([tag; GROUP]);
            differences.wrapping_sub(HIGH_BITS >> 7) & !differences
        };
        equal & HIGH_BITS
    }

    #[inline]
    fn has_empty(self) -> bool {
        self.0 & (self.0 << 1) & HIGH_BITS != 0
    }

    #[inline]
    fn vacant(self) -> u64 {
        self.0 & HIGH_BITS
    }
}

/// The slots of a group whose high bits are in `mask`.
#[inline]
fn slots_in(group: usize, mut mask: u64) -> impl Iterator<Item = usize> {
    iter::from_fn(move || {
        let slot = (mask != 0).then(|| group + mask.trailing_zeros() as usize / 8);
        mask &= mask.wrapping_sub(1);
        slot
    })
}

#[inline]
fn tag(hash: u64) -> u8 {
    (hash >> 57) as u8
}

impl<E: Copy> Table<E> {
    #[inline]
    pub fn len(&self) -> usize {
        self.len.get()
    }

    #[inline]
    pub fn room(&self) -> usize {
        self.room.get()
    }

    pub fn capacity(&self) -> usize {
        self.slots / 8 * 7
    }

    #[inline]
    fn control(&self, slot: usize) -> *mut u8 {
        (Address::of(self) + size_of::<Self>() + slot).as_ptr()
    }

    /// The group that starts at `first`, reduced to one in the table.
    #[inline]
    fn group(&self, first: usize) -> (usize, Group) {
        let first = first & (self.slots - GROUP);
        // SAFETY: that is a whole, aligned group of control bytes, which only this thread writes.
        (
            first,
            Group(u64::from_le(unsafe {
                self.control(first).cast::<u64>().read()
            })),
        )
    }

    #[inline]
    fn place(&self, slot: usize) -> *mut E {
        (self.entries + slot * size_of::<E>()).as_ptr()
    }

    /// The first entry with this hash that `matches`, and its slot.
    #[inline]
    pub fn find(&self, hash: u64, mut matches: impl FnMut(&E) -> bool) -> Option<(usize, E)> {
        // Strides of one, two, three groups and so on reach every group.
        let (mut next, mut stride) = (hash as usize, 0);
        loop {
            let (first, group) = self.group(next);
            for slot in slots_in(first, group.matching(tag(hash))) {
                // SAFETY: the slot is full, or was until `matches` removed it, and nothing that was
                // reachable has been freed since.
                let entry = unsafe { self.place(slot).read() };
                if matches(&entry) {
                    return Some((slot, entry));
                }
            }
            if group.has_empty() {
                return None;
            }
            stride += GROUP;
            next = first + stride;
        }
    }

    fn full_slots(&self, slots: Range<usize>) -> impl Iterator<Item = usize> {
        let groups = (slots.start..slots.end.min(self.slots)).step_by(GROUP);
        groups.flat_map(|first| slots_in(first, self.group(first).1.vacant() ^ HIGH_BITS))
    }

    /// The first entry at or after `slot`, and its slot.
    pub fn entry_from(&self, slot: usize) -> Option<(usize, E)> {
        let found = self
            .full_slots(slot / GROUP * GROUP..self.slots)
            .find(|&full| full >= slot)?;
        // SAFETY: the slot is full.
        Some((found, unsafe { self.place(found).read() }))
    }

    /// The entries. One that is added or removed meanwhile may or may not be among them.
    pub fn iter(&self) -> impl Iterator<Item = E> {
        // SAFETY: as in `find`.
        self.full_slots(0..self.slots)
            .map(|slot| unsafe { self.place(slot).read() })
    }
}

impl<'gc, E: Copy + Trace<'gc>> Table<E> {
    /// An empty table with room for `capacity` entries.
    pub fn new(cx: &'gc Context, capacity: usize) -> Result<Gc<'gc, Self>, AllocError> {
        let plan = || {
            let slots = capacity
                .checked_mul(8)?
                .div_ceil(7)
                .checked_next_power_of_two()?
                .max(GROUP);
            let stamps = Layout::array::<Stamp>(stamp_count(E::NEEDS_TRACE, slots)).ok()?;
            let (layout, _) = Layout::new::<Self>()
                .extend(Layout::array::<u8>(slots).ok()?)
                .ok()?;
            let (layout, entries_at) = layout.extend(Layout::array::<E>(slots).ok()?).ok()?;
            (slots <= MOST_ITEMS).then_some((slots, entries_at, layout.extend(stamps).ok()?))
        };
        let (slots, entries_at, (layout, stamps_at)) = plan().ok_or(AllocError::TOO_LARGE)?;
        let object = cx.allocate(layout, contents(E::NEEDS_TRACE, false))?;
        let (entries, seed) = (object + entries_at, cx.heap().engine().hash_seed());
        // A seed per size, so that filling one table in another's order does not cluster.
        let seed = seed ^ (slots as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let (len, room) = (Cell::new(0), Cell::new(slots / 8 * 7));
        // SAFETY: the slot is new, and has the layout above.
        unsafe {
            let this = object.as_ptr::<Self>();
            this.write(Self {
                slots,
                entries,
                seed,
                len,
                room,
                _entries: PhantomData,
            });
            (*this).control(0).write_bytes(EMPTY, slots);
            write_stamps(cx, object + stamps_at, stamp_count(E::NEEDS_TRACE, slots));
            Ok(Gc::from_ptr(this))
        }
    }

    /// Adds an entry whose key is not there.
    #[inline]
    pub fn add(&self, cx: &'gc Context, hash: u64, entry: E) {
        assert!(
            self.room() > 0,
            "a key's `Hash` or `Eq` added to the map that it was being put in"
        );
        let (mut next, mut stride) = (hash as usize, 0);
        let slot = loop {
            let (first, group) = self.group(next);
            if let Some(slot) = slots_in(first, group.vacant()).next() {
                break slot;
            }
            stride += GROUP;
            next = first + stride;
        };
        self.secure(cx, slot);
        // SAFETY: the slot is in the table, and the marker is done with it.
        let was_empty = unsafe {
            self.place(slot).write(entry);
            self.control(slot).replace(tag(hash)) == EMPTY
        };
        self.room.set(self.room() - usize::from(was_empty));
        self.len.set(self.len() + 1);
    }

    /// Overwrites a slot that `find` gave.
    #[inline]
    pub fn replace(&self, cx: &'gc Context, slot: usize, entry: E) {
        let slot = slot & (self.slots - 1);
        self.secure(cx, slot);
        // SAFETY: the slot is in the table, and the marker is done with it.
        unsafe { self.place(slot).write(entry) };
    }

    /// Vacates a slot that `find` gave, unless user code has done so since.
    pub fn remove(&self, cx: &'gc Context, slot: usize) {
        let (first, group) = self.group(slot);
        if group.vacant() >> (slot % GROUP * 8) & 0x80 == 0 {
            self.secure(cx, first);
            // No lookup has ever gone past a group that still has an empty slot.
            let control = if group.has_empty() { EMPTY } else { DELETED };
            // SAFETY: the slot is in the table, and the marker is done with it.
            unsafe { self.control(first + slot % GROUP).write(control) };
            self.room.set(self.room() + usize::from(control == EMPTY));
            self.len.set(self.len() - 1);
        }
    }
}

// SAFETY: every write of an entry or a control byte is secured.
unsafe impl<'gc, E: Copy + Trace<'gc>> Pieces for Table<E> {
    const SCAN: bool = E::NEEDS_TRACE;

    #[inline]
    fn stamps(&self) -> &[Stamp] {
        let first = Address::of(self.place(self.slots))
            .0
            .next_multiple_of(align_of::<Stamp>());
        let count = stamp_count(E::NEEDS_TRACE, self.slots);
        // SAFETY: `new` wrote them there.
        unsafe { &*ptr::slice_from_raw_parts(Address(first).as_ptr(), count) }
    }

    unsafe fn trace_items(&self, slots: Range<usize>, tracer: &mut Tracer) {
        tracer.count_work(slots.len().min(self.slots));
        // SAFETY: full slots are initialised, and nobody is changing these.
        self.full_slots(slots)
            .for_each(|slot| unsafe { &*self.place(slot) }.trace(tracer));
    }
}

// SAFETY: it traces all its pieces, and the marker reads neither `len` nor `room`.
unsafe impl<'gc, E: Copy + Trace<'gc>> Trace<'gc> for Table<E> {
    const NEEDS_TRACE: bool = E::NEEDS_TRACE;

    fn trace(&self, tracer: &mut Tracer) {
        self.trace_pieces(0..self.stamps().len(), &mut tracer.0);
    }
}
