//! The record that an arena keeps of each span, and the side tables that hang from it.

use super::size_class::SpanClass;
use super::sweepgen::SpanSweepgen;
use crate::address::{Address, PAGE};
use crate::platform::{self, OutOfMemory};
use bitvec::array::BitArray;
use std::cell::UnsafeCell;
use std::sync::atomic::{AtomicPtr, AtomicU8, AtomicU16, AtomicUsize, Ordering};
use std::{ptr, slice};

/// What becomes of the objects of one type when they die.
pub struct Destructor {
    /// Drops the object at an address, given the size of its slot.
    pub run: unsafe fn(Address, usize),
    /// False if that only frees memory, and so calls nothing of the user's that could block.
    pub is_handle: bool,
}

/// The destructor of the object in one slot, or null. Relaxed, as in [`Descriptor`].
pub(crate) struct Record(AtomicPtr<Destructor>);

impl Record {
    #[inline]
    pub fn set(&self, destructor: &'static Destructor) {
        (self.0).store(ptr::from_ref(destructor).cast_mut(), Ordering::Relaxed);
    }

    /// Empties the record of a dead object, so that nothing can run its destructor again.
    #[inline]
    pub fn take(&self) -> Option<&'static Destructor> {
        // SAFETY: it is null, or came from `set`.
        let destructor = unsafe { self.0.load(Ordering::Relaxed).as_ref() };
        self.0.store(ptr::null_mut(), Ordering::Relaxed);
        destructor
    }
}

/// What a run of pages is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpanUse {
    /// Collected objects.
    Objects(SpanClass),
    /// Value stacks, which are freed by hand.
    Stacks,
}

/// A bit for each byte of a span of tiny blocks. bitvec's `set_aliased` is one atomic operation. It is
/// Relaxed, which would not do for other marks, but these are read only after a handshake.
type TinyMarks = BitArray<[AtomicUsize; PAGE / usize::BITS as usize]>;

/// The most blocks that a span of the stack pool has.
pub(super) const MOST_BLOCKS: usize = 64;

/// What the stack pool knows of a span of blocks.
#[derive(Default)]
pub(super) struct Blocks {
    pub free: BitArray<[usize; MOST_BLOCKS / usize::BITS as usize]>,
    /// The span before this one among those that have a free block.
    pub previous: Address,
}

/// Where allocation stands in a span. A slot is in use if it starts below `free_index`, or if
/// `has_alloc_bits` and its bit is set.
#[derive(Default)]
pub(super) struct Cursor {
    /// In granules. A cache may be further on, until it gives the span up.
    pub free_index: u32,
    /// False if the last sweep found no survivor, or no free slot, and so wrote no bits.
    pub has_alloc_bits: bool,
    /// In a nursery: the slots that were free when the span came there.
    pub free_at_first: u16,
}

/// The atomics are Relaxed unless noted. Whoever relies on them has come by the span or one of its
/// objects through a span set or a lock; only the census reads them unordered.
#[repr(align(64))]
pub(crate) struct Descriptor {
    pub sweepgen: SpanSweepgen,
    /// 0 while no span starts here, 1 for stacks, else the span class plus 2.
    usage: AtomicU8,
    /// As of when a cache or a sweeper last let go.
    free_slots: AtomicU16,
    pages: AtomicUsize,
    /// The span after this one in a list, for whoever owns that.
    next_in_set: AtomicUsize,
    /// One per slot. Only spans of a destructor class have the table.
    destructors: AtomicPtr<Record>,
    /// Only spans with a tiny object that is registered for finalization have the table.
    tiny_marks: AtomicPtr<TinyMarks>,
    /// Only the span's owner touches it.
    pub(super) cursor: UnsafeCell<Cursor>,
    /// Touched only under the stack pool's lock.
    pub(super) blocks: UnsafeCell<Blocks>,
}

// loom's atomics are larger, and its models have no arenas.
const _: () = assert!(cfg!(loom) || size_of::<Descriptor>() == 64);

impl Descriptor {
    pub(super) fn open(&self, usage: SpanUse, pages: usize) {
        self.pages.store(pages, Ordering::Relaxed);
        let code = match usage {
            SpanUse::Stacks => 1,
            SpanUse::Objects(class) => class.index() as u8 + 2,
        };
        self.usage.store(code, Ordering::Relaxed);
    }

    /// Frees the side tables and marks the record unused.
    ///
    /// # Safety
    ///
    /// The caller owns the span, and none of its objects is reachable.
    pub(super) unsafe fn close(&self) {
        let table = self.destructor_table();
        if !table.is_null() {
            self.destructors.store(ptr::null_mut(), Ordering::Relaxed);
            // SAFETY: `add_destructor_table` made it with this length, and nobody else can see it.
            unsafe { platform::free_side_table(table, self.class().slots()) };
        }
        let marks = self.tiny_marks.load(Ordering::Relaxed);
        if !marks.is_null() {
            self.tiny_marks.store(ptr::null_mut(), Ordering::Relaxed);
            // SAFETY: `add_tiny_marks` made it, and nobody else can see it.
            unsafe { platform::free_side_table(marks, 1) };
        }
        self.usage.store(0, Ordering::Relaxed);
    }

    pub fn usage(&self) -> Option<SpanUse> {
        match self.usage.load(Ordering::Relaxed) {
            0 => None,
            1 => Some(SpanUse::Stacks),
            code => Some(SpanUse::Objects(SpanClass::from_index(
                usize::from(code) - 2,
            ))),
        }
    }

    /// The class of a span of objects.
    #[inline]
    pub fn class(&self) -> SpanClass {
        SpanClass::from_index(usize::from(self.usage.load(Ordering::Relaxed)) - 2)
    }

    pub fn pages(&self) -> usize {
        self.pages.load(Ordering::Relaxed)
    }

    /// For a span of one object, by that object's mutator, while no marker or sweeper can need it.
    pub(super) fn set_pages(&self, pages: usize) {
        self.pages.store(pages, Ordering::Relaxed);
    }

    #[inline]
    pub fn slot_size(&self) -> usize {
        match self.class().slot_size() {
            0 => self.pages() * PAGE,
            size => size,
        }
    }

    pub fn free_slots(&self) -> usize {
        self.free_slots.load(Ordering::Relaxed).into()
    }

    pub(super) fn set_free_slots(&self, slots: usize) {
        self.free_slots.store(slots as u16, Ordering::Relaxed);
    }

    pub(super) fn next_in_set(&self) -> Address {
        Address(self.next_in_set.load(Ordering::Relaxed))
    }

    pub(super) fn set_next_in_set(&self, span: Address) {
        self.next_in_set.store(span.0, Ordering::Relaxed);
    }

    /// Comes before `open`, for a span of `class`.
    pub(super) fn add_destructor_table(&self, class: SpanClass) -> Result<(), OutOfMemory> {
        let table = platform::new_side_table(class.slots())?;
        self.destructors.store(table, Ordering::Relaxed);
        Ok(())
    }

    #[inline]
    fn destructor_table(&self) -> *mut Record {
        self.destructors.load(Ordering::Relaxed)
    }

    /// The record of the object `offset` bytes into the span.
    ///
    /// # Safety
    ///
    /// `class` is the span's, and is a constant where that can be had.
    #[inline(always)]
    pub unsafe fn record(&self, class: SpanClass, offset: usize) -> &Record {
        // SAFETY: passed on from the caller.
        unsafe { &self.records(class)[class.slot_index(offset)] }
    }

    /// Those of all its slots.
    ///
    /// # Safety
    ///
    /// As for [`record`](Self::record).
    #[inline(always)]
    pub unsafe fn records(&self, class: SpanClass) -> &[Record] {
        let table = self.destructor_table();
        assert!(!table.is_null(), "a span of a destructor class");
        debug_assert_eq!(class, self.class());
        // SAFETY: a table has one entry per slot, and lives until `close`.
        unsafe { slice::from_raw_parts(table, class.slots()) }
    }

    /// Makes the marker record which objects of each tiny block it reaches.
    pub fn add_tiny_marks(&self) -> Result<(), OutOfMemory> {
        if self.tiny_marks().is_some() {
            return Ok(());
        }
        let table = platform::new_side_table(1)?;
        // Release: pairs with the Acquire in `tiny_marks`.
        let (success, failure) = (Ordering::Release, Ordering::Relaxed);
        if self
            .tiny_marks
            .compare_exchange(ptr::null_mut(), table, success, failure)
            .is_err()
        {
            // SAFETY: another mutator was first, so ours was never shared.
            unsafe { platform::free_side_table(table, 1) };
        }
        Ok(())
    }

    #[inline]
    fn tiny_marks(&self) -> Option<&TinyMarks> {
        // Acquire: pairs with `add_tiny_marks`.
        // SAFETY: the table lives until `close`, and zeros are valid for it.
        unsafe { self.tiny_marks.load(Ordering::Acquire).as_ref() }
    }

    /// Notes that this very object was reached, if the span keeps track.
    #[inline]
    pub fn mark_tiny(&self, object: Address) {
        #[cold]
        #[inline(never)]
        fn set(marks: &TinyMarks, object: Address) {
            marks.set_aliased(object.0 % PAGE, true);
        }
        self.tiny_marks().inspect(|marks| set(marks, object));
    }

    /// Whether this very object was reached. `None` if the span does not keep track.
    pub fn is_tiny_marked(&self, object: Address) -> Option<bool> {
        Some(self.tiny_marks()?[object.0 % PAGE])
    }

    #[inline]
    pub(super) fn clear_tiny_marks(&self) {
        for word in self.tiny_marks().map_or(&[][..], BitArray::as_raw_slice) {
            word.store(0, Ordering::Relaxed);
        }
    }
}
