//! The cells: the only ways to change a pointer that is in the heap. Each has its barrier built in.

mod atomic;
mod compare;
mod copy;
mod mutex;
mod once;
mod ref_cell;
mod stamped;

pub use atomic::AtomicGc;
pub use copy::GcCell;
pub use mutex::{GcMutex, GcMutexGuard};
pub use once::GcOnceCell;
pub use ref_cell::{BorrowError, GcRef, GcRefCell, GcRefMut};
