//! Memory from `mmap`. The system backs a page when it is first written, so there is no commit.
//!
//! memmap2 does not serve here: it can neither align a mapping nor give up a part of one.

use crate::address::{ARENA, Address};
use libc::c_int;

/// macOS must be told that released pages are in use again, or it goes on counting them as free.
pub const MUST_COMMIT: bool = cfg!(target_vendor = "apple");

/// What the heap leaves to `malloc` and the stack, so that it is the first to run out. They would
/// end the program.
const SPARE: usize = 4 << 20;
/// How many aligned places are asked for by name: all that there are on 32 bits.
const MOST_HINTS: usize = 4096;

pub fn page_size() -> usize {
    // SAFETY: `sysconf` has no preconditions.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// Memory that nothing uses yet, unmapped on drop.
struct Region {
    start: Address,
    len: usize,
}

impl Region {
    /// At `hint` if that is free and not 0, and else anywhere.
    fn map(hint: usize, len: usize, flags: c_int) -> Option<Self> {
        let (hint, access) = (Address(hint).as_ptr(), libc::PROT_READ | libc::PROT_WRITE);
        let flags = flags | libc::MAP_PRIVATE | libc::MAP_ANON;
        // SAFETY: without `MAP_FIXED`, it replaces no other mapping.
        let start = unsafe { libc::mmap(hint, len, access, flags, -1, 0) };
        (start != libc::MAP_FAILED).then(|| Self {
            start: Address(start.expose_provenance()),
            len,
        })
    }

    fn is_aligned(&self) -> bool {
        self.start == self.start.arena_base()
    }

    /// Unmaps all but the last `len` aligned bytes. Linux maps downward, so that leaves no gap.
    fn trim(mut self, len: usize) -> Self {
        let (start, end) = (
            (self.start + (self.len - len)).arena_base(),
            self.start + self.len,
        );
        self.len = start - self.start;
        drop(Self {
            start: start + len,
            len: end - (start + len),
        });
        Self { start, len }
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        if self.len > 0 {
            // SAFETY: the region is ours, and unused.
            unsafe { unreserve(self.start, self.len) };
        }
    }
}

pub fn reserve(len: usize) -> Option<Address> {
    #[cfg(any(target_os = "linux", target_os = "android"))]
    const UNCHARGED: c_int = libc::MAP_NORESERVE;
    #[cfg(not(any(target_os = "linux", target_os = "android")))]
    const UNCHARGED: c_int = 0;
    // An arena fills by degrees. One huge object is used at once, so let the OS refuse it.
    let flags = if len <= ARENA { UNCHARGED } else { 0 };

    let anywhere = Region::map(0, len, flags)?;
    let below = anywhere.start.arena_base().0;
    let trimmed = || Some(Region::map(0, len + ARENA, flags)?.trim(len));
    // Close under `ulimit -v`, there is no room for more than we keep.
    let hinted = || {
        let hints = (ARENA..=below).rev().step_by(ARENA).take(MOST_HINTS);
        (hints.map_while(|hint| Region::map(hint, len, flags))).find(Region::is_aligned)
    };
    let aligned = Some(anywhere).filter(Region::is_aligned);
    let region = aligned.or_else(trimmed).or_else(hinted)?;
    Region::map(0, SPARE, UNCHARGED)?;
    Some(std::mem::ManuallyDrop::new(region).start)
}

pub unsafe fn unreserve(start: Address, len: usize) {
    // SAFETY: the caller gives the range up. If the call fails, it merely stays mapped.
    unsafe { libc::munmap(start.as_ptr(), len) };
}

/// The range is mapped, and the caller can bear what the advice does to it.
unsafe fn advise(start: Address, len: usize, advice: c_int) -> bool {
    let before = start.0 % page_size();
    // SAFETY: passed on from the caller.
    unsafe { libc::madvise(Address(start.0 - before).as_ptr(), len + before, advice) == 0 }
}

pub unsafe fn commit(_start: Address, _len: usize) -> bool {
    #[cfg(target_vendor = "apple")]
    // SAFETY: it changes only the system's accounts, and so may fail, too.
    unsafe {
        advise(_start, _len, libc::MADV_FREE_REUSE)
    };
    true
}

pub unsafe fn release(start: Address, len: usize) -> bool {
    // There `MADV_DONTNEED` only lowers the pages' priority, and `MADV_FREE` waits for pressure.
    #[cfg(target_vendor = "apple")]
    let advice = libc::MADV_FREE_REUSABLE;
    #[cfg(not(target_vendor = "apple"))]
    let advice = libc::MADV_DONTNEED;
    // SAFETY: the caller gives the pages up.
    unsafe { advise(start, len, advice) }
}

#[cfg(target_os = "linux")]
pub unsafe fn advise_huge_pages(start: Address, len: usize, wanted: bool) -> bool {
    let advice = match wanted {
        true => libc::MADV_HUGEPAGE,
        false => libc::MADV_NOHUGEPAGE,
    };
    // SAFETY: neither changes what the pages hold.
    unsafe { advise(start, len, advice) }
}
