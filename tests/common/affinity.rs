//! The cores that a test may use, on Linux.

/// Keeps this thread, and any process that it starts, on the core where it is.
pub fn pin_to_one_core() {
    // SAFETY: a set is made of integers, and the call is given its size.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::CPU_SET(libc::sched_getcpu() as usize, &mut set);
        assert_eq!(libc::sched_setaffinity(0, size_of_val(&set), &set), 0);
    }
}
