//! Makes the user's code panic at a chosen call.

use std::cell::Cell;

thread_local! {
    /// How many more calls succeed, if they are being counted.
    static LEFT: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Runs `body`, in which so many `calls` of [`burn`] succeed. Also says whether the next has come.
pub fn lit<R>(calls: usize, body: impl FnOnce() -> R) -> (R, bool) {
    LEFT.set(Some(calls));
    (body(), LEFT.take().is_none())
}

pub fn burn() {
    if let Some(left) = LEFT.take() {
        // Unlike `panic!`, this prints nothing.
        LEFT.set(
            left.checked_sub(1)
                .or_else(|| std::panic::resume_unwind(Box::new("the fuse has blown"))),
        );
    }
}
