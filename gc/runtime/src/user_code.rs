//! What the current thread is doing for any heap.
//!
//! One context per thread is what keeps one heap's pointers out of another, so these checks are
//! never compiled out.

use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

thread_local! {
    // Neither has a destructor, so both work while the thread is exiting.
    static IN_CONTEXT: Cell<bool> = const { Cell::new(false) };
    static IN_USER_CODE: Cell<bool> = const { Cell::new(false) };
}

/// Claims this thread for a context.
#[track_caller]
pub(crate) fn enter() {
    assert!(
        !IN_USER_CODE.get(),
        "cannot enter a heap from a destructor or a callback that the collector is running"
    );
    assert!(
        !IN_CONTEXT.replace(true),
        "this thread is already inside `Mutator::enter`: step out with `Context::blocking` first"
    );
}

pub(crate) fn leave() {
    IN_CONTEXT.set(false);
}

/// Claims this thread again after `blocking`.
pub(crate) fn reenter() {
    // A panic could be caught, and would leave two contexts in use.
    if IN_CONTEXT.replace(true) {
        eprintln!("spangc: `blocking` returned while another context is active on this thread");
        std::process::abort();
    }
}

/// Whether the collector has called the code that is running.
pub(crate) fn is_in_user_code() -> bool {
    IN_USER_CODE.get()
}

/// Calls a destructor or a callback. False if it panicked.
#[inline]
pub(crate) fn call_user_code(call: impl FnOnce()) -> bool {
    let before = IN_USER_CODE.replace(true);
    let finished = catch_unwind(AssertUnwindSafe(call))
        .map_err(discard)
        .is_ok();
    IN_USER_CODE.set(before);
    finished
}

/// Drops a panic's payload, whose own destructor may panic too.
#[cold]
pub(crate) fn discard(payload: Box<dyn Any + Send>) {
    if let Err(again) = catch_unwind(AssertUnwindSafe(|| drop(payload))) {
        std::mem::forget(again);
    }
}
