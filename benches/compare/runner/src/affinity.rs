//! Pins a process to one core.

use std::io;
use std::process::Command;

/// Whether this system can pin a process.
pub const SUPPORTED: bool = cfg!(target_os = "linux");

/// As `taskset -c 0`, or the first core that we may use if core 0 is not among them. It takes
/// effect before `exec`, so a runtime sizes its thread pools for one core.
#[cfg(target_os = "linux")]
pub fn pin(command: &mut Command) -> io::Result<()> {
    use std::os::unix::process::CommandExt;

    use crate::process::check;

    let bytes = size_of::<libc::cpu_set_t>();
    // SAFETY: a set is an array of integers, and all zeros is the empty set.
    let [mut allowed, mut one]: [libc::cpu_set_t; 2] = unsafe { std::mem::zeroed() };
    // SAFETY: `allowed` has the `bytes` that the call writes.
    check(unsafe { libc::sched_getaffinity(0, bytes, &mut allowed) })?;
    // SAFETY: every `core` is within the set.
    let first = (0..8 * bytes).find(|&core| unsafe { libc::CPU_ISSET(core, &allowed) });
    // SAFETY: so is the first of them.
    unsafe { libc::CPU_SET(first.unwrap_or(0), &mut one) };
    // SAFETY: `one` has the `bytes` that the call reads.
    let hook = move || check(unsafe { libc::sched_setaffinity(0, bytes, &one) });
    // SAFETY: the hook makes one system call, and neither allocates nor locks.
    unsafe { command.pre_exec(hook) };
    Ok(())
}

#[cfg(not(target_os = "linux"))]
pub fn pin(_: &mut Command) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
