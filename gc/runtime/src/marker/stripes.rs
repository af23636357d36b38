//! Locks, chosen by address, that keep the marker from reading half of a write to a wide cell.

use crate::address::Address;
use crate::sync::{Backoff, Padded};
use std::sync::atomic::{AtomicBool, Ordering};

/// Cells that start in the same aligned block of this many bytes share a lock.
pub const STRIPE_BYTES: usize = 1024;
const STRIPES: usize = 32;

#[derive(Default)]
pub(crate) struct Stripes([Padded<AtomicBool>; STRIPES]);

/// Holds a stripe until it is dropped.
pub struct StripeGuard<'a>(&'a AtomicBool);

impl Stripes {
    #[inline]
    pub fn lock(&self, cell: Address) -> StripeGuard<'_> {
        let stripe = &self.0[cell.0 / STRIPE_BYTES % STRIPES].0;
        // Acquire: pairs with the Release in `drop`.
        while stripe.swap(true, Ordering::Acquire) {
            wait_until_free(stripe);
        }
        StripeGuard(stripe)
    }
}

#[cold]
fn wait_until_free(stripe: &AtomicBool) {
    let mut backoff = Backoff::default();
    // Relaxed: the swap that follows does the ordering.
    while stripe.load(Ordering::Relaxed) {
        backoff.snooze();
    }
}

impl Drop for StripeGuard<'_> {
    #[inline]
    fn drop(&mut self) {
        self.0.store(false, Ordering::Release);
    }
}
