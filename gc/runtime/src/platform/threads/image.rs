//! Which of a Linux process's files holds our code.

use std::ffi::{c_int, c_void};
use std::sync::OnceLock;

static IS_LIBRARY: OnceLock<bool> = OnceLock::new();

/// Whether it is a shared library, and not the program itself.
pub(super) fn is_library() -> bool {
    // SAFETY: the callback ignores the pointer that it is passed.
    let search = || unsafe { libc::dl_iterate_phdr(Some(search_program), std::ptr::null_mut()) };
    *IS_LIBRARY.get_or_init(|| search() != FOUND)
}

// Either ends the iteration at its first file, which is the program.
const FOUND: c_int = 1;
const NOT_FOUND: c_int = 2;

unsafe extern "C" fn search_program(
    file: *mut libc::dl_phdr_info,
    _: usize,
    _: *mut c_void,
) -> c_int {
    // SAFETY: the C library passes the description of a file, which has so many segments.
    let (base, segments) = unsafe {
        let file = &*file;
        let segments = std::slice::from_raw_parts(file.dlpi_phdr, file.dlpi_phnum.into());
        (file.dlpi_addr as usize, segments)
    };
    let ours = (&raw const IS_LIBRARY).addr().wrapping_sub(base);
    let mut loaded = segments.iter().filter(|it| it.p_type == libc::PT_LOAD);
    match loaded.any(|it| ours.wrapping_sub(it.p_vaddr as usize) < it.p_memsz as usize) {
        true => FOUND,
        false => NOT_FOUND,
    }
}
