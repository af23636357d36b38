//! Calling destructors and callbacks: code that may do anything, and so may panic.
//!
//! They run under no lock, with their panics caught unless the program is built with `panic = "abort"`.
//! A mutator steps out for them, except for young destructors that only free memory.

use crate::coverage::{Event, hit};
use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// What the collector has called on this thread.
#[derive(Clone, Copy)]
enum Called {
    Nothing,
    Callback,
    /// The destructors of the heap that has this count, which outlives the call.
    Destructors(NonNull<DestructorPanics>),
}

thread_local! {
    // It has no destructor, so it works while the thread is exiting.
    static CALLED: Cell<Called> = const { Cell::new(Called::Nothing) };
}

fn calling<R>(called: Called, body: impl FnOnce() -> R) -> R {
    let before = CALLED.replace(called);
    let _restore = crate::sync::OnDrop(|| CALLED.set(before));
    body()
}

/// Whether the collector has called the code that is running.
pub(crate) fn is_running() -> bool {
    !matches!(CALLED.get(), Called::Nothing)
}

/// On whose behalf memory or a root is given up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Caller {
    /// The program has no more use for it.
    Program,
    /// The collector has found its owner dead.
    Collector,
}

impl Caller {
    /// For a `Drop`, which is not told who calls it.
    #[inline]
    pub fn of_drop() -> Self {
        match CALLED.get() {
            Called::Destructors(_) => Self::Collector,
            Called::Nothing | Called::Callback => Self::Program,
        }
    }
}

/// Calls a callback, and lets no panic out of it.
pub(crate) fn call_back(callback: impl FnOnce()) {
    calling(Called::Callback, || contain_panic(callback));
}

/// Calls `body`, and lets no panic out of it. False if there was one.
#[inline]
pub fn contain_panic(body: impl FnOnce()) -> bool {
    catch_unwind(AssertUnwindSafe(body))
        .map_err(discard)
        .is_ok()
}

/// Drops a panic's payload, whose own destructor may panic too.
#[cold]
pub(crate) fn discard(payload: Box<dyn Any + Send>) {
    if let Err(again) = catch_unwind(AssertUnwindSafe(|| drop(payload))) {
        std::mem::forget(again);
    }
}

/// A heap's count of the destructors that have panicked. Relaxed: it is a statistic.
#[derive(Clone, Default)]
pub struct DestructorPanics(Arc<AtomicU64>);

impl DestructorPanics {
    /// That of the heap whose destructors this thread is running, if any.
    pub fn current() -> Option<Self> {
        match CALLED.get() {
            // SAFETY: `destroying` has it borrowed for as long as it is set.
            Called::Destructors(count) => Some(unsafe { count.as_ref() }.clone()),
            Called::Nothing | Called::Callback => None,
        }
    }

    /// Counts one.
    #[cold]
    pub fn add_one(&self) {
        hit(Event::DestructorPanic);
        self.0.fetch_add(1, Relaxed);
    }

    pub(crate) fn count(&self) -> u64 {
        self.0.load(Relaxed)
    }

    /// Runs `body`, which runs destructors of this count's heap.
    pub(crate) fn destroying<R>(&self, body: impl FnOnce() -> R) -> R {
        calling(Called::Destructors(self.into()), body)
    }
}
