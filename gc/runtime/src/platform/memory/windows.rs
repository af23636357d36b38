//! Memory from `VirtualAlloc`. Windows charges for every committed page, touched or not.
//!
//! We rely on what Microsoft documents: a newly committed page is zero; committing or decommitting a page
//! twice is no error, and a second commit keeps the contents; a reservation is released only whole; and
//! pages are 4 KiB.

use crate::address::{ARENA, Address};
use crate::policy::allocator::ADDRESS_SPACE_SPARE;
use std::ops::Range;
use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_DECOMMIT, MEM_RELEASE, MEM_RESERVE, PAGE_NOACCESS, PAGE_READWRITE,
    VirtualAlloc, VirtualFree,
};

pub const MUST_COMMIT: bool = true;
pub const CAN_UNMAP: bool = true;
pub const SPARE: usize = ADDRESS_SPACE_SPARE;

/// Each attempt fails only if another thread takes the place between two calls.
const MOST_ATTEMPTS: usize = 1000;

/// The same on every processor that Windows runs on.
pub fn page_size() -> usize {
    4 << 10
}

pub fn has_room(bytes: usize) -> bool {
    // SAFETY: the range is the whole region.
    Region::at(0, bytes).is_some_and(|probe| unsafe { probe.commit(0..bytes) })
}

pub struct Region {
    pub start: Address,
    pub len: usize,
}

impl Region {
    /// At `start`, or anywhere if that is 0.
    fn at(start: usize, len: usize) -> Option<Self> {
        // SAFETY: it fails rather than take addresses that are reserved already.
        let start =
            unsafe { VirtualAlloc(Address(start).as_ptr(), len, MEM_RESERVE, PAGE_NOACCESS) };
        (!start.is_null()).then(|| Self {
            start: Address(start.expose_provenance()),
            len,
        })
    }

    pub fn reserve(len: usize) -> Option<Self> {
        // A reservation cannot be trimmed. So we find room with one that is too long, give that up,
        // and ask for the aligned part.
        let find_room = || Some(Self::at(0, len + ARENA)?.start.0.next_multiple_of(ARENA));
        (std::iter::from_fn(find_room).take(MOST_ATTEMPTS)).find_map(|start| Self::at(start, len))
    }

    pub unsafe fn commit(&self, bytes: Range<usize>) -> bool {
        let start = (self.start + bytes.start).as_ptr();
        // SAFETY: the range is in this region, and pages that are committed stay as they are.
        !unsafe { VirtualAlloc(start, bytes.len(), MEM_COMMIT, PAGE_READWRITE) }.is_null()
    }

    pub unsafe fn release(&self, bytes: Range<usize>) -> bool {
        // SAFETY: the caller gives the pages up.
        unsafe {
            VirtualFree(
                (self.start + bytes.start).as_ptr(),
                bytes.len(),
                MEM_DECOMMIT,
            ) != 0
        }
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: whoever uses a region's memory keeps the region. For all of it, the length must be 0.
        unsafe { VirtualFree(self.start.as_ptr(), 0, MEM_RELEASE) };
    }
}
