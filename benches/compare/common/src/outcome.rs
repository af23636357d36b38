//! The one line that a peer prints.

use std::time::Instant;

/// A workload's checksum and its own figures, as `name=value` pairs.
#[must_use]
pub struct Outcome(String);

impl Outcome {
    /// An outcome with no figures yet.
    pub fn new(checksum: u64) -> Self {
        Self(format!("checksum={checksum}"))
    }

    /// Adds a figure, in nanoseconds.
    pub fn with(self, name: &str, nanos: u64) -> Self {
        Self(format!("{} {name}={nanos}", self.0))
    }

    /// Prints the line and ends the process at once. Go, Boehm and the JVM do not free their
    /// heaps at exit, so no Rust peer is charged for that either.
    pub fn exit(self) -> ! {
        println!("{}", self.0);
        // SAFETY: `_exit` has no preconditions, and the newline has flushed stdout. Unlike
        // `process::exit`, it skips the destructors of thread-local heaps.
        unsafe { libc::_exit(0) }
    }
}

/// The mean time of `count` calls, in nanoseconds.
pub(crate) fn mean_nanos(count: usize, mut call: impl FnMut()) -> u64 {
    let start = Instant::now();
    (0..count).for_each(|_| call());
    start.elapsed().as_nanos() as u64 / count as u64
}
