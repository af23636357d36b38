//! The hash index of a `GcMap`: finds the position of an entry from its hash.
//!
//! Each slot has a position and a control byte: empty, deleted, or seven bits of the hash. A lookup
//! compares a group of eight control bytes at once, and goes on to another group only if this one is
//! full. The marker never reads an index.

use spangc_runtime::{Address, equal_bytes};
use std::alloc::Layout;

const GROUP: usize = 8;
const SLOT_BYTES: usize = 1 + size_of::<u32>();
const EMPTY: u8 = 0xFF;
const DELETED: u8 = 0x80;
const HIGH_BITS: u64 = u64::from_ne_bytes([0x80; GROUP]);

/// The 31 bits of a key's hash that are kept.
#[derive(Clone, Copy)]
pub(super) struct ShortHash(pub u32);

impl ShortHash {
    #[inline]
    pub fn of(hash: u64) -> Self {
        Self((hash >> 33) as u32)
    }

    #[inline]
    fn tag(self) -> u8 {
        (self.0 >> 24) as u8
    }
}

#[derive(Clone, Copy)]
struct Group(u64);

impl Group {
    /// The high bit of each byte that is `tag`, and now and then of another full slot's.
    #[inline]
    fn matching(self, tag: u8) -> u64 {
        equal_bytes(self.0, tag) & HIGH_BITS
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

/// What a first look for a hash has shown.
pub(super) enum Glance {
    Absent,
    Perhaps { slot: usize, position: u32 },
    Unknown,
}

/// A view of the control bytes and the positions behind them. Its owner keeps a slot empty.
#[derive(Clone, Copy)]
pub(super) struct Index {
    controls: Address,
    /// A power of two, and at least one group.
    slots: usize,
}

impl Index {
    /// The slots that it takes to keep lookups short with `entries` entries, and the most entries
    /// that those would do for.
    pub fn size_for(entries: usize) -> Option<(usize, usize)> {
        let slots = entries.checked_mul(8)?.div_ceil(7);
        let slots = slots.checked_next_power_of_two()?.max(GROUP);
        Some((slots, slots / 8 * 7))
    }

    pub fn layout(slots: usize) -> Option<Layout> {
        Layout::from_size_align(slots.checked_mul(SLOT_BYTES)?, GROUP).ok()
    }

    /// The size of that layout, which is a multiple of 8.
    #[inline]
    pub fn bytes(slots: usize) -> usize {
        slots * SLOT_BYTES
    }

    /// # Safety
    ///
    /// `slots` came from `size_for`. The memory at `controls` has their `layout`, lasts for as long
    /// as the view, is used by this thread alone, and has been cleared or is about to be.
    #[inline]
    pub unsafe fn at(controls: Address, slots: usize) -> Self {
        Self { controls, slots }
    }

    /// Empties every slot. Returns how many may be filled before it must be cleared again: more
    /// than the entries that it is for, so that deleted slots can pile up a while.
    pub fn clear(self) -> usize {
        // SAFETY: see `at`.
        unsafe { self.control(0).write_bytes(EMPTY, self.slots) };
        self.slots - (self.slots / 16).max(1)
    }

    #[inline]
    fn control(self, slot: usize) -> *mut u8 {
        (self.controls + slot).as_ptr()
    }

    #[inline]
    fn position(self, slot: usize) -> *mut u32 {
        (self.controls + self.slots + slot * size_of::<u32>()).as_ptr()
    }

    /// The group that starts at `first`, reduced to one in the index.
    #[inline]
    fn group(self, first: usize) -> (usize, Group) {
        let first = first & (self.slots - GROUP);
        // SAFETY: that is a whole, aligned group of control bytes.
        let controls = unsafe { self.control(first).cast::<u64>().read() };
        (first, Group(u64::from_le(controls)))
    }

    /// The groups in which `hash` belongs, in order. Strides of one, two, three groups and so on
    /// reach every group.
    #[inline]
    fn probe(self, hash: ShortHash) -> impl FnMut() -> (usize, Group) {
        let (mut next, mut stride) = ((hash.0 as usize).wrapping_mul(GROUP), 0);
        move || {
            let (first, group) = self.group(next);
            stride += GROUP;
            next = first + stride;
            (first, group)
        }
    }

    /// Looks at the first candidate of the first group, which settles most lookups.
    #[inline(always)]
    pub fn glance(self, hash: ShortHash) -> Glance {
        let (first, group) = self.probe(hash)();
        match group.matching(hash.tag()) {
            0 if group.has_empty() => Glance::Absent,
            0 => Glance::Unknown,
            matches => {
                let slot = first + matches.trailing_zeros() as usize / 8;
                // SAFETY: the slot is full, so it has a position.
                let position = unsafe { self.position(slot).read() };
                Glance::Perhaps { slot, position }
            }
        }
    }

    /// The slot and position of the first entry that may have `hash`, and of which `is_it` says so.
    /// That may change the index.
    #[cold]
    #[inline(never)]
    pub fn find(self, hash: ShortHash, is_it: impl Fn(usize, u32) -> bool) -> Option<(usize, u32)> {
        let mut next_group = self.probe(hash);
        loop {
            let (first, group) = next_group();
            let mut matches = group.matching(hash.tag());
            while matches != 0 {
                let slot = first + matches.trailing_zeros() as usize / 8;
                // SAFETY: the slot is full, so it has a position.
                let position = unsafe { self.position(slot).read() };
                if is_it(slot, position) {
                    return Some((slot, position));
                }
                matches &= (matches - 1) & !self.group(first).1.vacant();
            }
            if group.has_empty() {
                return None;
            }
        }
    }

    /// True if that has filled an empty slot, and not a deleted one.
    #[inline]
    pub fn insert(self, hash: ShortHash, position: u32) -> bool {
        let mut next_group = self.probe(hash);
        loop {
            let (first, group) = next_group();
            if group.vacant() != 0 {
                let shift = group.vacant().trailing_zeros() - 7;
                let was = (group.0 >> shift) as u8;
                // All of the group is stored, since loading it would stall behind a store of one byte.
                let controls = group.0 ^ u64::from(was ^ hash.tag()) << shift;
                // SAFETY: the slot and its group are in the index.
                unsafe {
                    self.position(first + shift as usize / 8).write(position);
                    self.control(first).cast::<u64>().write(controls.to_le());
                }
                return was == EMPTY;
            }
        }
    }

    /// Whether a slot that `find` gave is still full, and has that position.
    #[inline]
    pub fn leads_to(self, slot: usize, position: u32) -> bool {
        let slot = slot & (self.slots - 1);
        // SAFETY: the slot is in the index, and has a position if it is full.
        unsafe { self.control(slot).read() < DELETED && self.position(slot).read() == position }
    }

    /// Vacates a full slot. True if it is empty now, and not deleted.
    #[inline]
    pub fn remove(self, slot: usize) -> bool {
        let (first, group) = self.group(slot);
        // No lookup has ever gone past a group that still has an empty slot.
        let control = if group.has_empty() { EMPTY } else { DELETED };
        // SAFETY: the slot is in the index.
        unsafe { self.control(first + slot % GROUP).write(control) };
        control == EMPTY
    }
}
