//! The error of a failed allocation.

use spangc_runtime::Refusal;
use std::fmt;

/// An allocation failed. The heap is unharmed, and goes on working.
///
/// Unwind to where you can drop the script's state, drop it, and pass a safepoint. The first one after a
/// failure collects in full, and then allocation works again.
///
/// # When the system runs out
///
/// If the OS or `malloc` refuses memory, as under `ulimit -v`, the `try_` calls return an `AllocError` of
/// kind `System` and the heap goes on working. Whatever the collector needs in proportion to the heap can
/// be refused, and no refusal loses an object:
///
/// | No memory for | Then |
/// |---|---|
/// | objects, stacks, a table of destructors, or the growth of a `GcVec`, `GcMap`, `WeakMap`, `Interner`, `FinalizationQueue` or `RootSet` | The call fails. |
/// | the marker's work | It uses a reserve. If that runs out too, the cycle frees nothing. |
/// | a nursery, or what it remembers | The nursery ends. |
/// | sending a dead `ThreadBound` to its thread | Its value is dropped when that thread exits. |
/// | a snapshot or a report | The call returns an `io::Error` of kind `OutOfMemory`. |
/// | verify mode's tables | That collection is not checked. |
///
/// Sweeping, queuing the dead to be finalized, ending a nursery and dropping a heap need no table. These
/// still abort if `malloc` refuses them, as any `Box` does:
///
/// - a new heap, mutator, root or `ThreadBound`, and a few small records for each cycle and thread, which
///   a `try_` call may be the one to ask for;
/// - the temporary copies that `GcVec`'s `to_vec`, `retain` and sorts make, `try_sort_by` included, and
///   `WeakMap::iter`.
///
/// So that the small ones succeed, the heap [stops short](crate::manual::platforms#address-space) of the
/// process's last addresses.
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
