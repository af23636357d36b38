//! What this process has used, as Linux counts it.

/// The CPU time of all threads, those that have ended too.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
pub fn cpu_ns() -> f64 {
    let mut time = std::mem::MaybeUninit::uninit();
    // SAFETY: the call has room for a `timespec`, and has filled it if it gives 0.
    let time = unsafe {
        assert_eq!(
            libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, time.as_mut_ptr()),
            0
        );
        time.assume_init()
    };
    time.tv_sec as f64 * 1e9 + time.tv_nsec as f64
}

#[cfg(not(target_os = "linux"))]
pub fn cpu_ns() -> f64 {
    unreachable!("only Linux runs the programs")
}

/// The most memory that has been resident.
pub fn peak_mib() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").expect("measuring needs /proc");
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let kib = line.and_then(|line| line.split_whitespace().next()?.parse::<f64>().ok());
    kib.expect("the kernel gives no VmHWM") / 1024.0
}
