//! Memory from the operating system.

use crate::address::{ARENA, Address, PAGE};
use memmap2::{MmapOptions, MmapRaw};
use std::ops::Range;

/// Whether released pages read as zero afterwards. Elsewhere they may keep their contents.
pub(crate) const RELEASE_ZEROES: bool = cfg!(target_os = "linux");

/// Whether the system may have transparent huge pages.
pub(crate) const HAS_HUGE_PAGES: bool = cfg!(target_os = "linux");

/// The size and alignment of a transparent huge page, where pages are 4 KiB.
pub(crate) const HUGE_PAGE: usize = 2 << 20;

/// Zeroed memory that starts on an arena boundary, unmapped on drop.
pub(crate) struct Mapping {
    #[cfg_attr(not(unix), expect(dead_code, reason = "only advice reads it"))]
    raw: MmapRaw,
    base: Address,
    len: usize,
}

impl Mapping {
    /// `None` if the OS refuses.
    pub fn new(len: usize) -> Option<Self> {
        let mut options = MmapOptions::new();
        // memmap2 cannot align, so we map more than we need and never touch the ends.
        options.len(len.checked_add(ARENA)?);
        // An arena fills by degrees. One huge object is used at once, so let the OS refuse it.
        if len == ARENA {
            options.no_reserve_swap();
        }
        let raw = MmapRaw::from(options.map_anon().ok()?);
        let base = Address(raw.as_mut_ptr().expose_provenance().next_multiple_of(ARENA));
        Some(Self { raw, base, len })
    }

    pub fn base(&self) -> Address {
        self.base
    }

    /// Returns the memory behind `bytes`, as offsets from the base, to the OS. False if it refuses.
    ///
    /// # Safety
    ///
    /// Nothing may use that range, since its contents are lost.
    pub unsafe fn release(&self, bytes: Range<usize>) -> bool {
        // The OS and memmap2 round outward, which would wipe live neighbours.
        let whole = |offset: usize| offset.is_multiple_of(page_size());
        assert!(whole(bytes.start) && whole(bytes.end) && bytes.end <= self.len);
        #[cfg(unix)]
        {
            #[cfg(not(target_vendor = "apple"))]
            let advice = memmap2::UncheckedAdvice::DontNeed;
            // There `DontNeed` only lowers the pages' priority.
            #[cfg(target_vendor = "apple")]
            let advice = memmap2::UncheckedAdvice::Free;
            let start = self.raw_offset(bytes.start);
            // SAFETY: the range is whole OS pages of this mapping, and the caller gives them up.
            unsafe { self.raw.unchecked_advise_range(advice, start, bytes.len()) }.is_ok()
        }
        #[cfg(not(unix))]
        false
    }

    /// Declines transparent huge pages for the whole mapping, on a system that gives them unasked.
    pub fn decline_huge_pages(&self) {
        #[cfg(target_os = "linux")]
        let _ = self.raw.advise(memmap2::Advice::NoHugePage);
    }

    /// Asks for, or declines, huge pages when `bytes` are next touched. False if there are none.
    pub fn advise_huge_pages(&self, _bytes: Range<usize>, _wanted: bool) -> bool {
        #[cfg(target_os = "linux")]
        {
            use memmap2::Advice::{HugePage, NoHugePage};
            let advice = if _wanted { HugePage } else { NoHugePage };
            let start = self.raw_offset(_bytes.start);
            self.raw.advise_range(advice, start, _bytes.len()).is_ok()
        }
        #[cfg(not(target_os = "linux"))]
        false
    }

    #[cfg(unix)]
    fn raw_offset(&self, offset: usize) -> usize {
        self.base + offset - Address::of(self.raw.as_ptr())
    }
}

fn page_size() -> usize {
    #[cfg(unix)]
    // SAFETY: `sysconf` has no preconditions.
    return unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
    #[cfg(not(unix))]
    4096
}

/// How many of our pages make up one of the OS's: the least that can be released.
pub(crate) fn release_unit() -> usize {
    page_size().div_ceil(PAGE)
}

/// Makes whole heap pages hold zeros, but writes to no OS page that does so already. The OS backs a
/// page only once it is written, and the last owner may never have written most of them.
///
/// # Safety
///
/// The caller owns `len` bytes from `start`, which are both multiples of [`PAGE`].
pub(crate) unsafe fn zero_sparingly(start: Address, len: usize) {
    /// No OS page is smaller.
    const LEAST_PAGE: usize = 4 << 10;
    for page in (0..len).step_by(LEAST_PAGE).map(|offset| start + offset) {
        // SAFETY: the caller owns the page. The reads are volatile since they ask what the machine
        // holds there, whatever types it has had.
        unsafe {
            let line = |offset| (page + offset).as_ptr::<[u64; 8]>().read_volatile();
            let is_zero = |offset| line(offset).iter().fold(0, |any, word| any | word) == 0;
            if !(0..LEAST_PAGE).step_by(64).all(is_zero) {
                page.as_ptr::<u8>().write_bytes(0, LEAST_PAGE);
            }
        }
    }
}

/// Tells AddressSanitizer, under `--cfg spangc_asan`, whether the program may touch a range.
#[inline]
pub(crate) fn set_accessible(_start: Address, _len: usize, _accessible: bool) {
    #[cfg(spangc_asan)]
    {
        unsafe extern "C" {
            fn __asan_poison_memory_region(start: *const u8, len: usize);
            fn __asan_unpoison_memory_region(start: *const u8, len: usize);
        }
        // SAFETY: both only write the sanitizer's shadow of memory that we have mapped.
        unsafe {
            match _accessible {
                true => __asan_unpoison_memory_region(_start.as_ptr(), _len),
                false => __asan_poison_memory_region(_start.as_ptr(), _len),
            }
        }
    }
}

#[cfg(spangc_asan)]
impl Drop for Mapping {
    fn drop(&mut self) {
        // The next mapping at this address may be somebody else's.
        set_accessible(self.base, self.len, true);
    }
}
