//! Memory from `VirtualAlloc`. Windows charges for every committed page, touched or not.

use crate::address::{ARENA, Address};
use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_DECOMMIT, MEM_RELEASE, MEM_RESERVE, PAGE_NOACCESS, PAGE_READWRITE,
    VirtualAlloc, VirtualFree,
};

pub const MUST_COMMIT: bool = true;

/// Each attempt fails only if another thread takes the place between two calls.
const MOST_ATTEMPTS: usize = 1000;

/// The same on every processor that Windows runs on.
pub fn page_size() -> usize {
    4 << 10
}

/// At `start`, or anywhere if that is 0.
fn reserve_at(start: usize, len: usize) -> Option<Address> {
    // SAFETY: it fails rather than take addresses that are reserved already.
    let start = unsafe { VirtualAlloc(Address(start).as_ptr(), len, MEM_RESERVE, PAGE_NOACCESS) };
    (!start.is_null()).then(|| Address(start.expose_provenance()))
}

pub fn reserve(len: usize) -> Option<Address> {
    // A reservation cannot be trimmed. So we find room with one that is too long, give that up, and
    // ask for the aligned part.
    let find_room = || {
        let room = reserve_at(0, len + ARENA)?;
        // SAFETY: just reserved, and unused.
        unsafe { unreserve(room, len + ARENA) };
        Some(room.0.next_multiple_of(ARENA))
    };
    (std::iter::from_fn(find_room).take(MOST_ATTEMPTS)).find_map(|start| reserve_at(start, len))
}

pub unsafe fn unreserve(start: Address, _len: usize) {
    // SAFETY: the caller gives up the whole reservation, for which the length must be 0.
    unsafe { VirtualFree(start.as_ptr(), 0, MEM_RELEASE) };
}

pub unsafe fn commit(start: Address, len: usize) -> bool {
    // SAFETY: the range is reserved by the caller, and pages that are committed stay as they are.
    !unsafe { VirtualAlloc(start.as_ptr(), len, MEM_COMMIT, PAGE_READWRITE) }.is_null()
}

pub unsafe fn release(start: Address, len: usize) -> bool {
    // SAFETY: the caller gives the pages up.
    unsafe { VirtualFree(start.as_ptr(), len, MEM_DECOMMIT) != 0 }
}
