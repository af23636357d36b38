//! The error of a failed allocation.

use spangc_runtime::Refusal;
use std::fmt;

/// An allocation failed. The heap is unharmed, and goes on working.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AllocError(Refusal);

/// Why an allocation failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AllocErrorKind {
    /// Its size overflows, or it is aligned to more than 32 MiB, or 256 KiB on a 32-bit system.
    TooLarge,
    /// It would pass the heap's [`memory_limit`](crate::HeapBuilder::memory_limit).
    MemoryLimit,
    /// The operating system would not map more memory, or WebAssembly's would not grow.
    System,
}

impl AllocError {
    pub(crate) const TOO_LARGE: Self = Self(Refusal::TooLarge);
    pub(crate) const SYSTEM: Self = Self(Refusal::Os);

    #[inline]
    pub(crate) fn new(refusal: Refusal) -> Self {
        Self(refusal)
    }

    /// The cause.
    pub fn kind(&self) -> AllocErrorKind {
        match self.0 {
            Refusal::TooLarge => AllocErrorKind::TooLarge,
            Refusal::Limit(_) => AllocErrorKind::MemoryLimit,
            Refusal::Os => AllocErrorKind::System,
        }
    }
}

impl fmt::Display for AllocError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Refusal::TooLarge => {
                f.write_str("allocation failed: its size or alignment is too large")
            }
            Refusal::Limit(limit) => {
                write!(
                    f,
                    "out of memory: the allocation would pass the memory limit of {limit} bytes"
                )
            }
            Refusal::Os => f.write_str("out of memory: the operating system refused to map more"),
        }
    }
}

impl std::error::Error for AllocError {}

/// What the plain twin of a `try_` call makes of its result.
#[inline(always)]
#[track_caller]
pub(crate) fn or_panic<T>(result: Result<T, AllocError>) -> T {
    #[cold]
    #[inline(never)]
    #[track_caller]
    fn fail(error: AllocError) -> ! {
        panic!("{error}")
    }
    match result {
        Ok(value) => value,
        Err(error) => fail(error),
    }
}
