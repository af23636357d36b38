//! The word by which a thread lets go of a span for as long as it is in a destructor.

use crate::address::Address;
use crate::sync::atomic::{AtomicUsize, Ordering};

const BETWEEN_CALLS: usize = 0;
/// Beside the object's address, which is even.
const TAKEN_BACK: usize = 1;

/// The destructor that one thread is running, if any.
#[derive(Default)]
pub(crate) struct DestructorCall(AtomicUsize);

impl DestructorCall {
    /// Runs the destructor of `object`, whose span the caller owns. False if it no longer does.
    #[inline]
    pub fn run(&self, object: Address, destructor: impl FnOnce()) -> bool {
        // Release: pairs with `take_back`, which so sees the span as we left it.
        self.0.store(object.0, Ordering::Release);
        destructor();
        // Release: pairs with `spared_object`, so the slot is reused only after the destructor.
        self.0.swap(BETWEEN_CALLS, Ordering::Release) == object.0
    }

    /// Begins a chain of calls, between which nothing is ours again: there is always an object to
    /// take back. Relaxed: the caller parks its nursery next, under a lock.
    pub fn begin(&self, first: Address) {
        self.0.store(first.0, Ordering::Relaxed);
    }

    /// Goes on from the destructor of `done` to that of `next`, if any. False if the chain was taken
    /// back, and so ends here.
    #[inline]
    pub fn go_on(&self, done: Address, next: Option<Address>) -> bool {
        let next = next.map_or(BETWEEN_CALLS, |next| next.0);
        // Release, both: pairs with `take_back` and `spared_object`, as in `run`.
        let result = (self.0).compare_exchange(done.0, next, Ordering::Release, Ordering::Relaxed);
        result
            .map_err(|_| self.0.store(BETWEEN_CALLS, Ordering::Release))
            .is_ok()
    }

    /// Takes the span from a thread that is in a destructor, and returns that destructor's object.
    pub fn take_back(&self) -> Option<Address> {
        let take =
            |word| (word != BETWEEN_CALLS && word & TAKEN_BACK == 0).then_some(word | TAKEN_BACK);
        // Acquire, both: pairs with `run` and `go_on`, which may have ended a chain just now.
        let taken = (self.0).fetch_update(Ordering::Acquire, Ordering::Acquire, take);
        taken.ok().map(Address)
    }

    /// The object, if its span was taken back and its destructor has still not returned.
    pub fn spared_object(&self) -> Option<Address> {
        // Acquire: pairs with the swap in `run`.
        let word = self.0.load(Ordering::Acquire);
        (word & TAKEN_BACK != 0).then_some(Address(word & !TAKEN_BACK))
    }
}
