//! Memory from memmap2. The system backs a page when it is first written, so there is no commit.
//!
//! memmap2 can neither unmap a part of a map nor ask for an address. Aligning an arena takes one or
//! the other, so `libc` does those two.
//!
//! # Assumptions
//!
//! | Of | Assumption |
//! |---|---|
//! | `mmap` | New anonymous memory is zero, and any whole pages of a mapping can be unmapped. Without `MAP_FIXED`, an address is only a hint. |
//! | memmap2 | A map's advice touches only the range that is named, so it may be given for what is left of a trimmed map. spangc never drops such a map, and unmaps the rest of it itself. A refused `remap` leaves the map as it was. |
//! | `madvise` | Advice is rounded outward to OS pages, so spangc releases only whole OS pages. Released pages read as zero on Linux; spangc does not rely on that on any other Unix. |
//! | macOS | `MADV_FREE_REUSABLE` takes pages out of the footprint at once. `MADV_FREE_REUSE` must come before they are used again, and is harmless on other pages. Go's runtime and mimalloc rely on this too. spangc has not been run on macOS. |

use crate::address::{ARENA, Address};
use crate::policy::allocator::ADDRESS_SPACE_SPARE;
use memmap2::{MmapOptions, MmapRaw, UncheckedAdvice};
use std::mem::ManuallyDrop;
use std::ops::Range;

/// macOS must be told that released pages are in use again, or it goes on counting them as free.
pub const MUST_COMMIT: bool = cfg!(target_vendor = "apple");
pub const CAN_UNMAP: bool = true;
pub const SPARE: usize = ADDRESS_SPACE_SPARE;

/// How many aligned places are asked for by name: all that there are on 32 bits.
const MOST_HINTS: usize = 4096;

pub fn page_size() -> usize {
    // SAFETY: `sysconf` has no preconditions.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// Unless it `is_charged`, Linux does not ask whether it could back all of it.
fn map(len: usize, is_charged: bool) -> Option<MmapRaw> {
    let mut options = MmapOptions::new();
    if !is_charged {
        options.no_reserve_swap();
    }
    options.len(len).map_anon().ok().map(MmapRaw::from)
}

fn start_of(map: &MmapRaw) -> Address {
    Address(map.as_mut_ptr().expose_provenance())
}

pub fn has_room(bytes: usize) -> bool {
    map(bytes, false).is_some()
}

/// The caller gives the range up. If the call fails, it merely stays mapped.
unsafe fn unmap(start: Address, len: usize) {
    if len > 0 {
        // SAFETY: passed on from the caller.
        unsafe { libc::munmap(start.as_ptr(), len) };
    }
}

pub struct Region {
    pub start: Address,
    pub len: usize,
    /// The map of which this is what is left. Dropping it would unmap whatever has since come to lie
    /// in the rest. `None` if the region was asked for by its address.
    map: Option<ManuallyDrop<MmapRaw>>,
}

impl Region {
    pub fn reserve(len: usize) -> Option<Self> {
        // An arena fills by degrees. One huge object is used at once, so let the OS refuse it.
        let is_charged = len > ARENA;
        let anywhere = map(len, is_charged)?;
        let below = start_of(&anywhere).arena_base().0;
        let trimmed = || Self::cut(map(len + ARENA, is_charged)?, len);
        // Close under `ulimit -v`, there is no room for more than we keep.
        let hinted = || {
            let hints = (ARENA..=below).rev().step_by(ARENA).take(MOST_HINTS);
            (hints.map_while(|hint| Self::near(Address(hint), len, is_charged)))
                .find(|region| region.start == region.start.arena_base())
        };
        let region = Self::cut(anywhere, len).or_else(trimmed).or_else(hinted)?;
        has_room(SPARE).then_some(region)
    }

    /// Keeps the last `len` aligned bytes of `map`, if it has them. Linux maps downward, so that
    /// leaves no gap.
    fn cut(map: MmapRaw, len: usize) -> Option<Self> {
        let (first, end) = (start_of(&map), start_of(&map) + map.len());
        let start = Address(end.0 - len).arena_base();
        (start >= first).then(|| {
            let map = Some(ManuallyDrop::new(map));
            // SAFETY: both are unused parts of the map, which is never dropped.
            unsafe {
                unmap(first, start - first);
                unmap(start + len, end - (start + len));
            }
            Self { start, len, map }
        })
    }

    /// At `hint` if that is free, and else anywhere.
    fn near(hint: Address, len: usize, _is_charged: bool) -> Option<Self> {
        let (access, flags) = (
            libc::PROT_READ | libc::PROT_WRITE,
            libc::MAP_PRIVATE | libc::MAP_ANON,
        );
        #[cfg(any(target_os = "linux", target_os = "android"))]
        let flags = flags | if _is_charged { 0 } else { libc::MAP_NORESERVE };
        // SAFETY: without `MAP_FIXED`, it replaces no other mapping.
        let start = unsafe { libc::mmap(hint.as_ptr(), len, access, flags, -1, 0) };
        (start != libc::MAP_FAILED).then(|| Self {
            start: Address(start.expose_provenance()),
            len,
            map: None,
        })
    }

    /// Has `advise` give `advice` through the map, for an offset and a length in it.
    ///
    /// # Safety
    ///
    /// `bytes` are in the region, and the caller can bear what the advice does to them.
    unsafe fn advise(
        &self,
        bytes: Range<usize>,
        advice: libc::c_int,
        advise: impl FnOnce(&MmapRaw, usize, usize) -> std::io::Result<()>,
    ) -> bool {
        let first = bytes.start - bytes.start % page_size();
        let (start, len) = (self.start + first, bytes.end - first);
        match &self.map {
            Some(map) => advise(map, start - start_of(map), len).is_ok(),
            // SAFETY: passed on from the caller.
            None => unsafe { libc::madvise(start.as_ptr(), len, advice) == 0 },
        }
    }

    /// As for `advise`.
    unsafe fn advise_unchecked(&self, bytes: Range<usize>, advice: UncheckedAdvice) -> bool {
        // SAFETY: passed on from the caller.
        unsafe {
            self.advise(bytes, advice as _, |map, offset, len| {
                map.unchecked_advise_range(advice, offset, len)
            })
        }
    }

    pub unsafe fn commit(&self, _bytes: Range<usize>) -> bool {
        #[cfg(target_vendor = "apple")]
        // SAFETY: it changes only the system's accounts, and so may fail, too.
        unsafe {
            self.advise_unchecked(_bytes, UncheckedAdvice::FreeReuse)
        };
        true
    }

    pub unsafe fn release(&self, bytes: Range<usize>) -> bool {
        // There `MADV_DONTNEED` only lowers the pages' priority, and `MADV_FREE` waits for pressure.
        #[cfg(target_vendor = "apple")]
        let advice = UncheckedAdvice::FreeReusable;
        #[cfg(not(target_vendor = "apple"))]
        let advice = UncheckedAdvice::DontNeed;
        // SAFETY: the caller gives the pages up.
        unsafe { self.advise_unchecked(bytes, advice) }
    }

    #[cfg(target_os = "linux")]
    pub unsafe fn advise_huge_pages(&self, bytes: Range<usize>, wanted: bool) -> bool {
        let advice = match wanted {
            true => memmap2::Advice::HugePage,
            false => memmap2::Advice::NoHugePage,
        };
        // SAFETY: neither changes what the pages hold.
        unsafe {
            self.advise(bytes, advice as _, |map, offset, len| {
                map.advise_range(advice, offset, len)
            })
        }
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: whoever uses a region's memory keeps the region.
        unsafe { unmap(self.start, self.len) };
    }
}
