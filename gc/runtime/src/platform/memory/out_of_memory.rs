//! The error of a table that could not grow, and a `Box` that gives it.

use std::alloc::{self, Layout};
use std::collections::TryReserveError;
use std::io;

/// The OS or `malloc` has refused memory that the collector wanted for itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutOfMemory;

impl From<TryReserveError> for OutOfMemory {
    fn from(_: TryReserveError) -> Self {
        Self
    }
}

impl From<hashbrown::TryReserveError> for OutOfMemory {
    fn from(_: hashbrown::TryReserveError) -> Self {
        Self
    }
}

impl From<OutOfMemory> for io::Error {
    fn from(_: OutOfMemory) -> Self {
        io::ErrorKind::OutOfMemory.into()
    }
}

/// As `Box::new`, which would abort.
pub fn try_box<T>(value: T) -> Result<Box<T>, OutOfMemory> {
    const { assert!(size_of::<T>() > 0) };
    // SAFETY: the size is not zero, and a `Box` may own what the global allocator gave for its layout.
    unsafe {
        let place = alloc::alloc(Layout::new::<T>()).cast::<T>();
        if place.is_null() {
            return Err(OutOfMemory);
        }
        place.write(value);
        Ok(Box::from_raw(place))
    }
}

/// Whether `malloc` would give `bytes` now. It comes before a call into a crate that would abort if
/// refused. It is no guarantee: another thread may take the memory first.
pub(crate) fn check_headroom(bytes: usize) -> Result<(), OutOfMemory> {
    let mut probe = Vec::<usize>::new();
    probe.try_reserve_exact(bytes / size_of::<usize>())?;
    // Else the compiler drops the allocation, and assumes that it succeeds.
    std::hint::black_box(&mut probe);
    Ok(())
}
