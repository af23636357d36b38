//! Putting memory outside the heap on its account.

use crate::{AllocError, Context};
use spangc_runtime::{Caller, Ledger};
use std::sync::Arc;

/// No process owns more.
pub(crate) const MOST: usize = usize::MAX >> if usize::BITS < 64 { 1 } else { 20 };

/// Bytes on a heap's account, until this is dropped.
pub(crate) struct Charge {
    ledger: Arc<Ledger>,
    bytes: usize,
}

impl Charge {
    pub fn new(cx: &Context) -> Self {
        Self {
            ledger: cx.engine().ledger().clone(),
            bytes: 0,
        }
    }

    /// That many bytes, unless they would pass the limit. It may mark, so hold no table's lock.
    pub fn try_new(cx: &Context, bytes: usize) -> Result<Self, AllocError> {
        let mut charge = Self::new(cx);
        (cx.engine().try_add_external(bytes)).map_err(AllocError::new)?;
        charge.bytes = bytes;
        Ok(charge)
    }

    /// Whether it is on the account of `cx`'s heap.
    pub fn is_on(&self, cx: &Context) -> bool {
        Arc::ptr_eq(&self.ledger, cx.engine().ledger())
    }

    /// Adds `more` to this charge, or replaces this with it if the two are on different accounts.
    pub fn merge(&mut self, mut more: Self) {
        if Arc::ptr_eq(&self.ledger, &more.ledger) {
            more.bytes += std::mem::take(&mut self.bytes);
        }
        *self = more;
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    /// Changes the amount, even past the limit. Returns the increase, for [`Context::pay_for`].
    pub fn set(&mut self, bytes: usize, by: Caller) -> usize {
        let before = self.bytes;
        match bytes.checked_sub(before) {
            Some(0) => {}
            Some(more) => self.bytes += self.ledger.add_external(more),
            None => {
                self.ledger.remove_external(before - bytes, by);
                self.bytes = bytes;
            }
        }
        self.bytes.saturating_sub(before)
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.set(0, Caller::of_drop());
    }
}

impl Context {
    /// Whether the limit leaves room for `bytes` more. That may mark, so hold no table's lock.
    pub(crate) fn check_room(&self, bytes: usize) -> Result<(), AllocError> {
        self.engine().check_room(bytes).map_err(AllocError::new)
    }

    /// Does the collector's work for memory just charged. That may mark, so hold no table's lock.
    #[inline]
    pub(crate) fn pay_for(&self, bytes: usize) {
        if bytes > 0 {
            self.engine().external_added(bytes);
        }
    }
}
