//! A span: a run of pages cut into equal slots, with one owner at a time.
//!
//! Its bitmaps have a bit per granule, not per slot, so that the marker finds a bit from the address
//! alone. A table of slot starts per class turns the questions about slots into word operations.
//! What allocating and sweeping do works on those words. The rest sees them as a `BitSlice`.
//!
//! Bitmap accesses here are Relaxed. The alloc bits have one owner. The mark bits are read only
//! after the handshakes that end marking, and those set here are published with their objects.

pub(crate) mod young;

use super::arena::Arena;
use super::descriptor::{Cursor, Descriptor, Destructor, SpanUse};
use super::size_class::{Contents, SpanClass};
use crate::address::{Address, GRANULE, PAGE};
use crate::platform::{self, OutOfMemory};
use bitvec::slice::BitSlice;
use std::num::NonZeroUsize;
use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

/// What verify mode fills freed slots with. As a pointer of 64 bits it is not canonical, so it faults.
const FREED_PATTERN: u8 = 0xDB;

/// The slots that follow a run in the bitmap word where it ends. Among scattered survivors, most
/// runs can be found from this alone.
#[derive(Clone, Copy, Default)]
pub(crate) struct Holes {
    free: u64,
    used: u64,
}

/// The bits above the lowest that is set, if any is.
#[inline(always)]
fn above_lowest(bits: u64) -> u64 {
    bits ^ bits.wrapping_neg()
}

impl Holes {
    pub const NONE: Self = Self { free: 0, used: 0 };

    /// Takes the run after the one that ends at `taken`, if it ends in the same word.
    #[inline(always)]
    pub fn next_run(&mut self, taken: Address) -> Option<Range<Address>> {
        let used = self.used & above_lowest(self.free);
        (used != 0).then(|| {
            let word = Address(taken.0 & !(64 * GRANULE - 1));
            let at = |bits: u64| word + bits.trailing_zeros() as usize * GRANULE;
            let run = at(self.free)..at(used);
            self.free &= above_lowest(used);
            run
        })
    }
}

/// The bits of `words`, while no other thread uses them.
fn bits(words: &[AtomicU64]) -> &BitSlice<AtomicUsize> {
    // bitvec has no words that are wider than a `usize`.
    const { assert!(usize::BITS == 64 || u16::from_ne_bytes([1, 0]) == 1) };
    let len = size_of_val(words) / size_of::<usize>();
    // SAFETY: they are the same bytes, as atomics that are no wider.
    BitSlice::from_slice(unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), len) })
}

/// `words` as plain ones, on which the compiler uses vector instructions where there are any.
///
/// # Safety
///
/// Nothing else accesses them while the result is in use.
#[allow(clippy::mut_from_ref, reason = "atomics may be written through `&`")]
#[inline(always)]
unsafe fn unshared(words: &[AtomicU64]) -> &mut [u64] {
    // SAFETY: they have the same size, and are aligned no less.
    unsafe { std::slice::from_raw_parts_mut(words.as_ptr().cast_mut().cast(), words.len()) }
}

/// Ownership of a span of objects.
pub(crate) struct Span {
    base: NonZeroUsize,
}

/// How a sweep treats unmarked objects.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Unmarked {
    #[default]
    Free,
    /// Free them, and overwrite their slots.
    Overwrite,
    /// Keep them: the marks are not to be trusted.
    Keep,
}

/// A dead object whose destructor has been taken from its span's table.
pub(crate) struct DeadObject {
    pub address: Address,
    slot_size: usize,
    destructor: &'static Destructor,
}

impl DeadObject {
    /// Runs the destructor.
    ///
    /// # Safety
    ///
    /// Nothing reaches the object, and its slot is not freed before this returns.
    #[inline]
    pub unsafe fn destroy(self) {
        // SAFETY: it was recorded for this object, and a table gives each record out once.
        unsafe { (self.destructor.run)(self.address, self.slot_size) };
    }
}

impl Span {
    /// Makes an empty span.
    ///
    /// # Safety
    ///
    /// The caller owns `pages` pages at `base`, and the span is not used after they are unmapped.
    pub unsafe fn new(base: Address, pages: usize, class: SpanClass) -> Result<Self, OutOfMemory> {
        // SAFETY: passed on from the caller.
        let mut span = unsafe { Self::from_base(base) };
        let descriptor = span.descriptor();
        if class.contents() == Contents::Destructor {
            descriptor.add_destructor_table(class)?;
        }
        descriptor.open(SpanUse::Objects(class), pages);
        descriptor.set_free_slots(class.slots());
        *span.cursor() = Cursor::default();
        span.map_pages();
        // It is clear already. But a marker reads a word before it writes it, and if that is the first
        // touch of its page, there are two faults and the second interrupts every core. No mark can be
        // lost, since the word covers only this span, which has no object yet.
        span.mark_bits()[0].store(0, Relaxed);
        Ok(span)
    }

    /// # Safety
    ///
    /// A span starts at `base`, and nobody else owns it.
    pub unsafe fn from_base(base: Address) -> Self {
        Self {
            base: NonZeroUsize::new(base.0).expect("an address in an arena"),
        }
    }

    #[inline]
    pub fn base(&self) -> Address {
        Address(self.base.get())
    }

    #[inline]
    pub fn arena(&self) -> &Arena {
        // SAFETY: an arena is not unmapped while somebody owns a span in it.
        unsafe { Arena::of(self.base()) }
    }

    #[inline]
    pub fn descriptor(&self) -> &Descriptor {
        self.arena().descriptor(self.base())
    }

    #[inline]
    pub fn class(&self) -> SpanClass {
        self.descriptor().class()
    }

    #[inline]
    fn cursor(&mut self) -> &mut Cursor {
        // SAFETY: only the owner touches the cursor, and `&mut self` is that owner.
        unsafe { &mut *self.descriptor().cursor.get() }
    }

    #[inline(always)]
    fn slots(&self) -> Slots<'_> {
        // SAFETY: only the owner touches the cursor, and `&self` keeps it from writing.
        let cursor = unsafe { &*self.descriptor().cursor.get() };
        let starts = self.class().slot_starts();
        let words = if cursor.has_alloc_bits {
            starts.len()
        } else {
            0
        };
        let alloc_bits = self.arena().alloc_bits(self.base(), words);
        Slots {
            starts,
            alloc_bits,
            free_index: cursor.free_index as usize,
        }
    }

    #[inline]
    fn mark_bits(&self) -> &[AtomicU64] {
        self.arena()
            .mark_bits(self.base(), self.class().slot_starts().len())
    }

    /// A large object is only ever looked up by its start, so one page of it is enough.
    fn map_pages(&self) {
        let (first, class) = (self.base().page(), self.class());
        self.arena()
            .map_pages(first..first + class.pages().max(1), class.slot_size());
    }

    pub fn is_empty(&self) -> bool {
        self.descriptor().free_slots() == self.class().slots()
    }

    pub fn free_bytes(&self) -> usize {
        self.descriptor().free_slots() * self.descriptor().slot_size()
    }

    /// Has every object that is made from now on be born marked.
    pub fn mark_free_slots(&mut self) {
        let slots = self.slots();
        for (index, word) in self.mark_bits().iter().enumerate() {
            match slots.free(index) {
                0 => {}
                // No marker writes a word that has no older object.
                free if free == slots.starts[index] => word.store(free, Relaxed),
                free => _ = word.fetch_or(free, Relaxed),
            }
        }
    }

    /// Takes the first stretch of neighbouring free slots after `taken`, the end of the last one if
    /// there was any. Also returns those that follow in the same bitmap word.
    #[inline]
    pub fn next_run(&mut self, taken: Option<Address>) -> Option<(Range<Address>, Holes)> {
        let slots = self.slots();
        let from = taken.map_or(slots.free_index, |end| (end - self.base()) / GRANULE);
        let mut word = from / 64;
        let mut free = slots.starts.get(word)? & !slots.survivors(word) & (!0 << (from % 64));
        while free == 0 {
            word += 1;
            free = slots.starts.get(word)? & !slots.survivors(word);
        }
        let start = word * 64 + free.trailing_zeros() as usize;
        let mut used = slots.survivors(word) & above_lowest(free);
        while used == 0 && word + 1 < slots.alloc_bits.len() {
            word += 1;
            used = slots.survivors(word);
        }
        let end = match used {
            0 => self.class().end_granule(),
            _ => word * 64 + used.trailing_zeros() as usize,
        };
        let free = slots.starts[word] & !used & above_lowest(used);
        let run = self.base() + start * GRANULE..self.base() + end * GRANULE;
        Some((run, Holes { free, used }))
    }

    /// How many slots are free in a span whose cache has taken all before `next`.
    pub fn free_slots_from(&self, next: Address) -> usize {
        let slots = Slots {
            free_index: (next - self.base()) / GRANULE,
            ..self.slots()
        };
        let count = |word| slots.free(word).count_ones() as usize;
        (0..slots.starts.len()).map(count).sum()
    }

    /// Stops allocating from a span whose slots have all been taken.
    pub fn end_full(&mut self) {
        self.cursor().free_index = self.class().end_granule() as u32;
        self.descriptor().set_free_slots(0);
    }

    /// Stops allocating, and takes back `unused`, the rest of the last run.
    pub fn end_allocating(&mut self, unused: Range<Address>, marked: bool) {
        self.cursor().free_index = ((unused.start - self.base()) / GRANULE) as u32;
        platform::set_accessible(unused.start, unused.end - unused.start, false);
        let (slots, mut free_slots) = (self.slots(), 0);
        for (index, word) in self
            .mark_bits()
            .iter()
            .enumerate()
            .skip(slots.free_index / 64)
        {
            let free = slots.free(index);
            free_slots += free.count_ones() as usize;
            if marked && free != 0 {
                word.fetch_and(!free, Relaxed);
            }
        }
        self.descriptor().set_free_slots(free_slots);
    }

    /// Frees the unmarked objects, whose destructors have run, makes the marks the alloc bits, and
    /// clears them.
    pub fn sweep(&mut self, unmarked: Unmarked) {
        let (class, marks) = (self.class(), self.mark_bits());
        if unmarked == Unmarked::Keep {
            let slots = self.slots();
            marks
                .iter()
                .enumerate()
                .for_each(|(i, word)| word.store(slots.in_use(i), Relaxed));
        } else if unmarked == Unmarked::Overwrite || cfg!(spangc_asan) {
            let size = self.descriptor().slot_size();
            _ = self.for_each_unmarked(|object| {
                if unmarked == Unmarked::Overwrite {
                    // SAFETY: the slot is ours, and nothing reaches the object in it.
                    unsafe { object.as_ptr::<u8>().write_bytes(FREED_PATTERN, size) };
                }
                platform::set_accessible(object, size, false);
                ControlFlow::Continue(())
            });
        }

        let alloc_bits = self.arena().alloc_bits(self.base(), marks.len());
        // SAFETY: we own the span. Others use these bits only while their barriers are on, or with the world
        // stopped, and a sweep comes at neither time.
        let (marks, alloc_bits) = unsafe { (unshared(marks), unshared(alloc_bits)) };
        let survivors = marks.iter().map(|word| word.count_ones()).sum::<u32>() as usize;
        let full = survivors == class.slots();
        let has_alloc_bits = survivors > 0 && !full;
        if has_alloc_bits {
            alloc_bits.copy_from_slice(marks);
        }
        if survivors > 0 {
            marks.fill(0);
        }
        self.descriptor().clear_tiny_marks();
        if (0..class.pages().max(1)).any(|page| self.arena().is_watched(self.base() + page * PAGE))
        {
            self.map_pages();
        }
        self.descriptor().set_free_slots(class.slots() - survivors);
        let free_index = if full { class.end_granule() as u32 } else { 0 };
        *self.cursor() = Cursor {
            free_index,
            has_alloc_bits,
            ..Cursor::default()
        };
    }

    /// Has every object count as dead.
    pub fn unmark_all(&mut self) {
        (self.mark_bits().iter()).for_each(|word| word.store(0, Relaxed));
    }

    /// Hands out the destructor of each unmarked object. Once `destroy` breaks, it touches the span
    /// no more, so the span may have changed hands during that call.
    #[inline]
    pub fn take_destructors(
        &self,
        mut destroy: impl FnMut(DeadObject) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        if self.class().contents() != Contents::Destructor {
            return ControlFlow::Continue(());
        }
        let (descriptor, class) = (self.descriptor(), self.class());
        let slot_size = descriptor.slot_size();
        // SAFETY: that is its class.
        let record = |object| unsafe { descriptor.record(class, object - self.base()) };
        self.for_each_unmarked(|address| match record(address).take() {
            None => ControlFlow::Continue(()),
            Some(destructor) => destroy(DeadObject {
                address,
                slot_size,
                destructor,
            }),
        })
    }

    #[inline]
    fn for_each_unmarked(
        &self,
        mut visit: impl FnMut(Address) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let slots = self.slots();
        for (index, marks) in self.mark_bits().iter().enumerate() {
            let mut unmarked = slots.in_use(index) & !marks.load(Relaxed);
            while unmarked != 0 {
                visit(self.base() + (index * 64 + unmarked.trailing_zeros() as usize) * GRANULE)?;
                unmarked &= unmarked - 1;
            }
        }
        ControlFlow::Continue(())
    }

    /// Whether an object's slot starts at `slot`.
    pub fn holds(&self, slot: Address) -> bool {
        let (granule, slots) = ((slot - self.base()) / GRANULE, self.slots());
        let has_survived = || bits(slots.alloc_bits).get(granule).is_some_and(|bit| *bit);
        self.class().has_slot_at(slot - self.base())
            && (granule < slots.free_index || has_survived())
    }

    /// Checks the span's invariants, and returns the bytes in use and the bytes marked.
    pub fn check(&self) -> Result<(usize, usize), &'static str> {
        let (class, slots) = (self.class(), self.slots());
        let (mut in_use, marked) = (0, bits(self.mark_bits()).count_ones());
        for (index, word) in self.mark_bits().iter().enumerate() {
            if word.load(Relaxed) & !slots.in_use(index) != 0 {
                return Err("has a mark on a slot that is not in use");
            }
            in_use += slots.in_use(index).count_ones() as usize;
        }
        if in_use + self.descriptor().free_slots() != class.slots() {
            return Err("has a count of free slots that its bitmap contradicts");
        }
        let mut pages = (0..class.pages().max(1)).map(|page| self.base() + page * PAGE);
        if pages.any(|page| self.arena().span_base(page) != self.base()) {
            return Err("has a page that maps to another span");
        }
        let size = self.descriptor().slot_size();
        Ok((in_use * size, marked * size))
    }
}

/// Which slots are in use, one bitmap word at a time.
struct Slots<'a> {
    starts: &'static [u64],
    /// Empty if the span has none.
    alloc_bits: &'a [AtomicU64],
    free_index: usize,
}

impl Slots<'_> {
    #[inline]
    fn survivors(&self, word: usize) -> u64 {
        self.alloc_bits
            .get(word)
            .map_or(0, |bits| bits.load(Relaxed))
    }

    #[inline]
    fn free(&self, word: usize) -> u64 {
        let passed = self.free_index.saturating_sub(word * 64) as u32;
        let ahead = u64::MAX.checked_shl(passed).unwrap_or(0);
        self.starts
            .get(word)
            .map_or(0, |starts| starts & ahead & !self.survivors(word))
    }

    #[inline]
    fn in_use(&self, word: usize) -> u64 {
        self.starts
            .get(word)
            .map_or(0, |starts| starts & !self.free(word))
    }
}
