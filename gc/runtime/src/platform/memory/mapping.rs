//! The mappings that hold a heap's objects.
//!
//! A page of a [`Mapping`] is either *committed*, and may be used, or only *reserved*.

use super::{side_table, system};
use crate::address::{ARENA, Address, PAGE};
use std::mem::ManuallyDrop;
use std::ops::Range;

/// Whether [`Mapping::commit`] does anything.
pub(crate) const MUST_COMMIT: bool = system::MUST_COMMIT;

/// Whether released pages read as zero afterwards. Elsewhere they may keep their contents.
pub(crate) const RELEASE_ZEROES: bool = cfg!(any(target_os = "linux", windows));

/// No page of any OS is smaller.
pub(crate) const LEAST_OS_PAGE: usize = 4 << 10;
/// The size and alignment of a transparent huge page, where pages are 4 KiB.
pub(crate) const HUGE_PAGE: usize = 2 << 20;

/// Whether the system may have transparent huge pages, and an arena has room for one.
pub(crate) const HAS_HUGE_PAGES: bool = cfg!(target_os = "linux") && ARENA > HUGE_PAGE;

/// Addresses that start on a multiple of [`ARENA`], and are given up on drop. Their memory is zero
/// at first. Ranges of `bytes` are offsets from that start.
pub(crate) struct Mapping {
    region: system::Region,
}

impl Mapping {
    /// At least `len` bytes, all only reserved. `None` if the OS refuses.
    pub fn new(len: usize) -> Option<Self> {
        let len = len.checked_next_multiple_of(system::page_size())?;
        // No Rust object is larger, and so sums of it and an arena do not overflow.
        isize::try_from(len).ok()?;
        let region = system::Region::reserve(len)?;
        side_table::note_room_taken();
        Some(Self { region })
    }

    pub fn base(&self) -> Address {
        self.region.start
    }

    pub fn len(&self) -> usize {
        self.region.len
    }

    /// A second handle, for a system call that is made outside the lock that guards this one.
    ///
    /// # Safety
    ///
    /// The mapping is not dropped before the last such call has returned.
    pub unsafe fn lend(&self) -> ManuallyDrop<Self> {
        // SAFETY: it is only addresses and lengths, and the copy is never dropped.
        ManuallyDrop::new(unsafe { std::ptr::read(self) })
    }

    /// Makes `bytes` usable, and leaves alone those that are. False if the OS refuses.
    #[must_use]
    pub fn commit(&self, bytes: Range<usize>) -> bool {
        assert!(bytes.start < bytes.end && bytes.end <= self.len());
        // SAFETY: the range is part of this mapping.
        !MUST_COMMIT || unsafe { self.region.commit(bytes) }
    }

    /// Returns the memory behind `bytes` to the OS, which leaves them reserved. False if it refuses.
    ///
    /// # Safety
    ///
    /// Nothing may use that range, since its contents are lost.
    pub unsafe fn release(&self, bytes: Range<usize>) -> bool {
        // The OS rounds outward, which would wipe live neighbours.
        let whole = |offset: usize| offset.is_multiple_of(system::page_size());
        assert!(whole(bytes.start) && whole(bytes.end) && bytes.end <= self.len());
        // SAFETY: the range is whole OS pages of this mapping, and the caller gives them up.
        !bytes.is_empty() && unsafe { self.region.release(bytes) }
    }

    /// Asks for, or declines, huge pages when `bytes` are next touched. False if there are none.
    pub fn advise_huge_pages(&self, bytes: Range<usize>, _wanted: bool) -> bool {
        assert!(bytes.end <= self.len());
        #[cfg(target_os = "linux")]
        // SAFETY: the range is part of this mapping.
        return unsafe { self.region.advise_huge_pages(bytes, _wanted) };
        #[cfg(not(target_os = "linux"))]
        false
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // The next mapping at this address may be somebody else's.
        set_accessible(self.base(), self.len(), true);
    }
}

/// How many of our pages make up one of the OS's: the least that can be released.
pub(crate) fn release_unit() -> usize {
    system::page_size().div_ceil(PAGE)
}

/// Makes whole heap pages hold zeros, but writes to no OS page that does so already. The OS backs a
/// page only once it is written, and the last owner may never have written most of them.
///
/// # Safety
///
/// The caller owns `len` bytes from `start`, which are both multiples of [`PAGE`].
pub(crate) unsafe fn zero_sparingly(start: Address, len: usize) {
    for page in (0..len).step_by(LEAST_OS_PAGE).map(|offset| start + offset) {
        // SAFETY: the caller owns the page. The reads are volatile since they ask what the machine
        // holds there, whatever types it has had.
        unsafe {
            let line = |offset| (page + offset).as_ptr::<[u64; 8]>().read_volatile();
            let is_zero = |offset| line(offset).iter().fold(0, |any, word| any | word) == 0;
            if !(0..LEAST_OS_PAGE).step_by(64).all(is_zero) {
                page.as_ptr::<u8>().write_bytes(0, LEAST_OS_PAGE);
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
