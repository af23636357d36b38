//! The one line that a peer prints.

use std::time::Instant;

use crate::workload::COLLECTIONS;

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

/// Nanoseconds per collection, after an untimed one that clears what building left behind.
pub fn time_collections(mut collect: impl FnMut()) -> u64 {
    collect();
    let start = Instant::now();
    (0..COLLECTIONS).for_each(|_| collect());
    start.elapsed().as_nanos() as u64 / COLLECTIONS as u64
}
