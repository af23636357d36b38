//! Whether the current thread has a context, of any heap.
//!
//! One context per thread is what keeps one heap's pointers out of another, so these checks are
//! never compiled out.

use crate::user_code;
use std::cell::Cell;

thread_local! {
    // It has no destructor, so it works while the thread is exiting.
    static IN_CONTEXT: Cell<bool> = const { Cell::new(false) };
}

/// Claims this thread for a context.
#[track_caller]
pub(super) fn take() {
    assert!(
        !user_code::is_running(),
        "cannot enter a heap from a destructor or a callback that the collector is running"
    );
    assert!(
        !IN_CONTEXT.replace(true),
        "this thread is already inside `Mutator::enter`: step out with `Context::blocking` first, \
         or, with only a `&Context`, enter the other heap on a thread from `std::thread::scope`"
    );
}

/// Whether this thread is inside `enter`, and not in `blocking`.
pub fn is_in_context() -> bool {
    IN_CONTEXT.get()
}

pub(super) fn give_up() {
    IN_CONTEXT.set(false);
}

/// Claims this thread again after `blocking`.
pub(super) fn take_back() {
    // A panic could be caught, and would leave two contexts in use.
    if IN_CONTEXT.replace(true) {
        eprintln!("spangc: `blocking` returned while another context is active on this thread");
        std::process::abort();
    }
}
