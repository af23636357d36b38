//! A span while it belongs to a nursery.
//!
//! Its young bits cover every granule of the slots that were free when the round began. Its alloc
//! bits name the old objects, so an object is *promoted* by setting its own. One that is young and
//! has no alloc bit when the tracing is over is *doomed*.
//!
//! Only the span's owner writes these bits, so they are Relaxed. Another mutator may read the young
//! bits of an old object in the span. It has come by that object after they were cleared, by way of a
//! lock or an `AtomicGc`, and they stay clear.

use super::{DeadObject, FREED_PATTERN, Span};
use crate::address::{Address, GRANULE, PAGE_WORDS};
use crate::allocator::arena::Arena;
use crate::allocator::descriptor::{Descriptor, Record};
use crate::allocator::size_class::Contents;
use crate::platform::{self, OutOfMemory};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// What has become of a span's slots in a round.
#[derive(Clone, Copy)]
pub(crate) struct Tally {
    pub promoted: usize,
    pub doomed: usize,
    /// Free once the doomed are gone.
    pub free: usize,
    /// Free when the span came to the nursery.
    pub free_at_first: usize,
}

/// A doomed handle, whose record is still in its span's table, for a cycle to find if we do not get to it.
pub(crate) struct DoomedOwner {
    pub address: Address,
    slot_size: usize,
    record: NonNull<Record>,
}

impl DoomedOwner {
    /// # Safety
    ///
    /// Its slot has not been freed, and nobody else takes its record.
    #[inline]
    pub unsafe fn take(&self) -> Option<DeadObject> {
        Some(DeadObject {
            address: self.address,
            slot_size: self.slot_size,
            // SAFETY: the slot keeps its span, and so the table.
            destructor: unsafe { self.record.as_ref() }.take()?,
        })
    }
}

/// Makes a young object old at once. Returns the size of its slot, or 0 if it was old already.
///
/// # Safety
///
/// The object at `object` is the caller's, and holds no pointer.
pub(crate) unsafe fn make_old(object: Address) -> usize {
    // SAFETY: the object keeps its arena mapped.
    let (arena, slot) = (unsafe { Arena::of(object) }, object.slot());
    if !arena.is_young(slot) {
        return 0;
    }
    arena.promote(slot);
    let (base, size) = (arena.span_base(slot), arena.span_of(slot).slot_size());
    let words = arena.young_bits(base, painted_words(arena.span_of(slot)));
    let (mut granule, end) = ((slot - base) / GRANULE, (slot - base + size) / GRANULE);
    while let Some(word) = words.get(granule / 64).filter(|_| granule < end) {
        let count = (64 - granule % 64).min(end - granule);
        let mask = u64::MAX >> (64 - count) << (granule % 64);
        word.store(word.load(Relaxed) & !mask, Relaxed);
        granule += count;
    }
    size
}

/// How many words of young bits a span uses. No barrier asks after the inside of an object that has no
/// pointers, which may be large and never touched.
fn painted_words(span: &Descriptor) -> usize {
    match span.class().is_large() && span.class().contents() == Contents::NoScan {
        true => 1,
        false => span.pages() * PAGE_WORDS,
    }
}

impl Span {
    #[inline]
    fn young_bits(&self) -> &[AtomicU64] {
        (self.arena()).young_bits(self.base(), painted_words(self.descriptor()))
    }

    #[inline]
    fn old_bits(&self) -> &[AtomicU64] {
        (self.arena()).alloc_bits(self.base(), self.class().slot_starts().len())
    }

    /// Has all that is allocated in a swept span be young.
    pub fn begin_young(&mut self) {
        let slots = self.slots();
        for (index, word) in self.old_bits().iter().enumerate() {
            word.store(slots.in_use(index), Relaxed);
        }
        let free = self.descriptor().free_slots() as u16;
        let cursor = self.cursor();
        (cursor.free_index, cursor.has_alloc_bits) = (0, true);
        cursor.free_at_first = free;
        self.paint_free_slots();
    }

    /// Sets the young bits of the free slots, and clears those of the others.
    fn paint_free_slots(&self) {
        if self.class().is_large() || self.descriptor().free_slots() == self.class().slots() {
            return (self.young_bits().iter()).for_each(|word| word.store(!0, Relaxed));
        }
        // Read as one long number, a bit where a slot ends less a bit where it starts is all its bits.
        let (slots, granules) = (self.slots(), self.class().slot_size() / GRANULE);
        let starts = |word: usize, back| word.checked_sub(back).map_or(0, |at| slots.free(at));
        let mut borrow = 0;
        for (index, word) in self.young_bits().iter().enumerate() {
            let high = u128::from(starts(index, granules / 64));
            let low = u128::from(starts(index, granules / 64 + 1));
            let ends = ((high << 64 | low) << (granules % 64) >> 64) as u64;
            let bits = i128::from(ends) - i128::from(slots.free(index)) - borrow;
            word.store(bits as u64, Relaxed);
            borrow = i128::from(bits < 0);
        }
    }

    /// Makes all that is in it old.
    pub fn end_young(&mut self) {
        (self.young_bits().iter()).for_each(|word| word.store(0, Relaxed));
    }

    /// Whether nothing has been allocated in it in this round.
    #[inline]
    pub fn is_untouched(&self) -> bool {
        self.slots().free_index == 0
    }

    /// Goes through the doomed objects of a span of a destructor class. It lists the handles, and gives the
    /// others to `destroy`.
    #[inline]
    pub fn sort_out_doomed(
        &self,
        handles: &mut Vec<DoomedOwner>,
        mut destroy: impl FnMut(DeadObject),
    ) -> Result<(), OutOfMemory> {
        let (descriptor, class, base) = (self.descriptor(), self.class(), self.base());
        let slot_size = descriptor.slot_size();
        handles.try_reserve(class.slots())?;
        // SAFETY: that is its class.
        let records = unsafe { descriptor.records(class) };
        self.for_each_doomed(|address| {
            let record = &records[class.slot_index(address - base)];
            match record.take() {
                None => {}
                Some(destructor) if destructor.is_handle => {
                    record.set(destructor);
                    handles.push(DoomedOwner {
                        address,
                        slot_size,
                        record: record.into(),
                    });
                }
                Some(destructor) => destroy(DeadObject {
                    address,
                    slot_size,
                    destructor,
                }),
            }
        });
        Ok(())
    }

    #[inline(always)]
    fn for_each_doomed(&self, mut visit: impl FnMut(Address)) {
        let slots = self.slots();
        for (index, old) in self.old_bits().iter().enumerate() {
            let mut doomed = slots.in_use(index) & !old.load(Relaxed);
            while doomed != 0 {
                visit(self.base() + (index * 64 + doomed.trailing_zeros() as usize) * GRANULE);
                doomed &= doomed - 1;
            }
        }
    }

    pub fn tally(&mut self) -> Tally {
        let (mut old, mut promoted) = (0, 0);
        for (word, young) in self.old_bits().iter().zip(self.young_bits()) {
            if let word @ 1.. = word.load(Relaxed) {
                old += word.count_ones() as usize;
                promoted += (word & young.load(Relaxed)).count_ones() as usize;
            }
        }
        let free = self.class().slots() - old;
        Tally {
            promoted,
            doomed: free - self.descriptor().free_slots(),
            free,
            free_at_first: self.cursor().free_at_first.into(),
        }
    }

    /// # Safety
    ///
    /// Nothing reaches the doomed objects, and their destructors have run.
    pub unsafe fn overwrite_doomed(&mut self) {
        let size = self.descriptor().slot_size();
        // SAFETY: passed on from the caller.
        self.for_each_doomed(|slot| unsafe {
            slot.as_ptr::<u8>().write_bytes(FREED_PATTERN, size)
        });
    }

    /// Frees the doomed objects, and makes the promoted ones old.
    ///
    /// # Safety
    ///
    /// As for `overwrite_doomed`, and `tally` is this span's.
    pub unsafe fn free_doomed(&mut self, tally: Tally) {
        if cfg!(spangc_asan) {
            let size = self.descriptor().slot_size();
            self.for_each_doomed(|slot| platform::set_accessible(slot, size, false));
        }
        self.descriptor().set_free_slots(tally.free);
        self.cursor().free_index = 0;
        if tally.promoted > 0 {
            self.paint_free_slots();
        }
    }
}
