//! Cores and priority outside Linux, where a new thread is left as the OS makes it.

use std::sync::OnceLock;

/// The cores that this process may use.
pub fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// One starter is as good as another.
#[derive(Clone, Copy)]
pub(crate) struct Placement;

impl Placement {
    pub fn of_caller() -> Self {
        Self
    }

    pub fn is_worse_than_callers(self) -> bool {
        false
    }
}

pub(super) fn unpinned<R>(spawn: impl FnOnce() -> R) -> R {
    spawn()
}

pub(super) fn settle() {}
