//! The tables at the start of every arena, which any address in it leads to by masking.
//!
//! They are fixed-size pools with one entry per page or granule, so a span's descriptor and bitmaps
//! need no allocation and no lock. All zeros is their empty state, and the OS backs only the parts
//! that are touched. An arena may be shorter than its alignment. Then the entries for pages past its
//! end are never written, and those addresses may be anybody's.

use super::descriptor::Descriptor;
use crate::address::{ARENA_PAGES, Address, GRANULE, PAGE, PAGE_WORDS};
use crate::platform::{self, Mapping};
use crate::sync::Writers;
use std::mem::offset_of;
use std::ops::Range;
use std::sync::atomic::{AtomicU16, AtomicU64, AtomicUsize, Ordering};

const BITMAP_WORDS: usize = ARENA_PAGES * PAGE_WORDS;
/// Pages that the tables take. They end on a boundary of the OS's pages, and of its huge ones.
pub(crate) const HEADER_PAGES: usize = ARENA_PAGES / 16;
const _: () = assert!(cfg!(loom) || size_of::<Arena>() <= HEADER_PAGES * PAGE);

/// In `page_facts`: the span's size is not in the low bits, but in its descriptor.
const LARGE: u16 = 1 << 14;
/// In `page_facts`: an ephemeron waits for an object in this page to be marked.
const WATCHED: u16 = 1 << 15;

#[repr(C)]
pub(crate) struct Arena {
    /// A bit per granule, set at the start of each marked slot. Clear in free pages.
    mark_bits: [AtomicU64; BITMAP_WORDS],
    /// The mark bits as the last sweep found them. Only a span's owner uses them.
    alloc_bits: [AtomicU64; BITMAP_WORDS],
    /// A bit for every granule of a young object, so that an address inside one tells its age.
    young_bits: [AtomicU64; BITMAP_WORDS],
    /// The descriptor of the span that starts at each page.
    descriptors: [Descriptor; ARENA_PAGES],
    /// The page-to-span map: the first page of each page's span.
    first_page: [AtomicU16; ARENA_PAGES],
    /// All that marking needs to know of a page: its slot size in granules, and two flags.
    page_facts: [AtomicU16; ARENA_PAGES],
    /// The arena's place in the page heap, or for an oversized object a serial number that counts
    /// down from the top. Written under the page heap's lock, before any page is handed out.
    pub index: AtomicUsize,
    /// The length of the mapping. Relaxed: it is written as early as `index`.
    len: AtomicUsize,
}

/// What marking an object found out about it.
pub(crate) enum NewlyMarked {
    /// A small object of so many bytes, for which nobody waits.
    Ordinary(usize),
    /// A large object, or one in a watched page.
    Special,
}

impl Arena {
    /// Makes the start of a new mapping the header of its first `pages`. `None` if the OS refuses.
    pub fn create(mapping: &Mapping, pages: usize) -> Option<&Self> {
        let table = |start: usize, per_page: usize| start..start + pages * per_page;
        let bitmap = |start| table(start, PAGE_WORDS * size_of::<u64>());
        let parts = [
            bitmap(offset_of!(Self, mark_bits)),
            bitmap(offset_of!(Self, alloc_bits)),
            bitmap(offset_of!(Self, young_bits)),
            table(offset_of!(Self, descriptors), size_of::<Descriptor>()),
            offset_of!(Self, first_page)..size_of::<Self>(),
        ];
        parts.into_iter().all(|part| mapping.commit(part)).then(|| {
            // SAFETY: it is borrowed from the mapping.
            let header = unsafe { Self::of(mapping.base()) };
            header.len.store(mapping.len(), Ordering::Relaxed);
            header
        })
    }

    pub fn len(&self) -> usize {
        self.len.load(Ordering::Relaxed)
    }

    /// # Safety
    ///
    /// `address` masks to a header, which stays mapped for `'a`.
    #[inline]
    pub unsafe fn of<'a>(address: Address) -> &'a Self {
        // SAFETY: the caller vouches for the mapping, and zeros are valid for every field.
        unsafe { &*address.arena_base().as_ptr() }
    }

    /// Where `address` lies in its heap. Unlike the address, that is the same in every run.
    pub fn place(&self, address: Address) -> (usize, usize) {
        // Relaxed: see the field.
        (self.index.load(Ordering::Relaxed), address.granule())
    }

    /// Starts to load the descriptor of a span and its first page's bits. It need not be mapped.
    #[inline]
    pub fn prefetch_span(base: Address) {
        let (arena, bits) = (
            base.arena_base().0,
            base.page() * PAGE_WORDS * size_of::<u64>(),
        );
        platform::prefetch(
            arena + offset_of!(Self, descriptors) + base.page() * size_of::<Descriptor>(),
        );
        for bitmap in [offset_of!(Self, mark_bits), offset_of!(Self, alloc_bits)] {
            platform::prefetch(arena + bitmap + bits);
            platform::prefetch(arena + bitmap + bits + 64);
        }
    }

    /// Starts to fetch the mark of `object`, in order to set it.
    #[inline]
    pub fn prefetch_mark(&self, object: Address) {
        platform::prefetch_to_write(Address::of(self.mark_bit(object).0).0);
    }

    #[inline]
    fn mark_bit(&self, object: Address) -> (&AtomicU64, u64) {
        (
            &self.mark_bits[object.granule() / 64],
            1 << (object.granule() % 64),
        )
    }

    #[inline]
    pub fn is_marked(&self, object: Address) -> bool {
        let (word, bit) = self.mark_bit(object);
        // SeqCst: after `watch`, either this sees the mark or the marker sees the flag.
        word.load(Ordering::SeqCst) & bit != 0
    }

    /// Marks `object`. `None` if it was marked already.
    #[inline(always)]
    pub fn mark(&self, object: Address, writers: Writers) -> Option<NewlyMarked> {
        let (word, bit) = self.mark_bit(object);
        // Relaxed: a lone writer has been ordered with the others, and for them this only spares the write.
        let bits = word.load(Ordering::Relaxed);
        if bits & bit != 0 {
            return None;
        }
        match writers {
            Writers::One => word.store(bits | bit, Ordering::Relaxed),
            // SeqCst, here and below: pairs with `watch` and `is_marked`.
            Writers::Several if word.fetch_or(bit, Ordering::SeqCst) & bit != 0 => return None,
            Writers::Several => {}
        }
        Some(
            match self.page_facts[object.page()].load(Ordering::SeqCst) {
                granules @ ..LARGE => NewlyMarked::Ordinary(usize::from(granules) * GRANULE),
                _ => NewlyMarked::Special,
            },
        )
    }

    /// Whether `place` lies in a young object. Relaxed, here and below: see `span::young`.
    #[inline(always)]
    pub fn is_young(&self, place: Address) -> bool {
        self.young_bits[place.granule() / 64].load(Ordering::Relaxed) >> (place.granule() % 64) & 1
            != 0
    }

    /// Whether the caller's object at `object` is young, and has not been promoted.
    #[inline]
    pub fn is_doomed(&self, object: Address) -> bool {
        let old = || self.alloc_bits[object.granule() / 64].load(Ordering::Relaxed);
        self.is_young(object) && old() >> (object.granule() % 64) & 1 == 0
    }

    /// Has a young object of the caller's survive its round.
    #[inline]
    pub fn promote(&self, object: Address) {
        let word = &self.alloc_bits[object.granule() / 64];
        let bits = word.load(Ordering::Relaxed) | 1 << (object.granule() % 64);
        word.store(bits, Ordering::Relaxed);
    }

    /// Makes marking in `object`'s page special, until that page is swept.
    pub fn watch(&self, object: Address) {
        // SeqCst: pairs with `mark`.
        self.page_facts[object.page()].fetch_or(WATCHED, Ordering::SeqCst);
    }

    pub fn is_watched(&self, object: Address) -> bool {
        // SeqCst: as in `mark`.
        self.page_facts[object.page()].load(Ordering::SeqCst) & WATCHED != 0
    }

    /// Records `pages` as one span of `slot_size`-byte slots (0 if large), watched by nobody.
    pub fn map_pages(&self, pages: Range<usize>, slot_size: usize) {
        let facts = if slot_size == 0 {
            LARGE
        } else {
            (slot_size / GRANULE) as u16
        };
        // Relaxed: readers come by an object of the span, which is published after this.
        for page in pages.clone() {
            self.first_page[page].store(pages.start as u16, Ordering::Relaxed);
            self.page_facts[page].store(facts, Ordering::Relaxed);
        }
    }

    /// The start of the span that holds the object at `object`.
    #[inline]
    pub fn span_base(&self, object: Address) -> Address {
        // Relaxed: see `map_pages`.
        let page = self.first_page[object.page()].load(Ordering::Relaxed);
        object.arena_base() + usize::from(page) * PAGE
    }

    #[inline]
    pub fn descriptor(&self, span_base: Address) -> &Descriptor {
        &self.descriptors[span_base.page()]
    }

    /// The descriptor of the span that holds the object at `object`.
    #[inline]
    pub fn span_of(&self, object: Address) -> &Descriptor {
        self.descriptor(self.span_base(object))
    }

    #[inline]
    pub fn mark_bits(&self, span_base: Address, words: usize) -> &[AtomicU64] {
        &self.mark_bits[span_base.page() * PAGE_WORDS..][..words]
    }

    #[inline]
    pub fn alloc_bits(&self, span_base: Address, words: usize) -> &[AtomicU64] {
        &self.alloc_bits[span_base.page() * PAGE_WORDS..][..words]
    }

    #[inline]
    pub fn young_bits(&self, span_base: Address, words: usize) -> &[AtomicU64] {
        &self.young_bits[span_base.page() * PAGE_WORDS..][..words]
    }
}
