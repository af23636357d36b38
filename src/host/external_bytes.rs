//! Memory outside the heap that is known only by its size.

use crate::context::charge::{Charge, MOST};
use crate::context::error::or_panic;
use crate::trace::inspector::Inspector;
use crate::trace::shape::drops;
use crate::{AllocError, Context, Rebind, Share, Trace, Tracer};
use spangc_runtime::{Caller, unpoisoned};
use std::fmt;
use std::sync::{Mutex, MutexGuard};

/// A number of bytes that an object stands for outside the heap: a texture, or a C library's buffer.
///
/// They drive collection, count toward the limits and appear in reports, as those of an
/// [`External`](crate::External) do. They come off the account when this is dropped.
///
/// ```
/// use spangc::{ExternalBytes, Trace};
///
/// #[derive(Trace)]
/// struct Texture { id: u32, size: ExternalBytes }
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let texture = cx.alloc(Texture { id: 1, size: ExternalBytes::new(cx) });
/// texture.size.set(cx, 1024 * 1024 * 4);
/// assert_eq!(cx.heap().stats().external_bytes, texture.size.get());
/// cx.collect();
/// assert_eq!(cx.heap().stats().external_bytes, 0);
/// # });
/// ```
pub struct ExternalBytes(Mutex<Charge>);

impl ExternalBytes {
    /// No bytes yet.
    pub fn new(cx: &Context) -> Self {
        Self(Mutex::new(Charge::new(cx)))
    }

    /// Nobody may mark while holding it, since `trace` takes it too.
    fn charge(&self) -> MutexGuard<'_, Charge> {
        unpoisoned(self.0.lock())
    }

    /// The number of bytes.
    pub fn get(&self) -> usize {
        self.charge().bytes()
    }

    /// Changes the number of bytes.
    ///
    /// # Panics
    ///
    /// Where [`try_set`](Self::try_set) fails.
    #[track_caller]
    pub fn set(&self, cx: &Context, bytes: usize) {
        or_panic(self.try_set(cx, bytes));
    }

    /// Changes the number of bytes, or leaves it as it is if the growth would pass the memory limit.
    /// So call this before taking the memory. Lowering the number never fails.
    ///
    /// If the bytes were on another heap's account, they move to that of `cx`'s heap, for which they
    /// are all growth.
    pub fn try_set(&self, cx: &Context, bytes: usize) -> Result<(), AllocError> {
        if bytes > MOST {
            return Err(AllocError::TOO_LARGE);
        }
        let mut charge = self.charge();
        let counted = if charge.is_on(cx) { charge.bytes() } else { 0 };
        if bytes > counted {
            drop(charge);
            let growth = Charge::try_new(cx, bytes - counted)?;
            charge = self.charge();
            charge.merge(growth);
        } else if !charge.is_on(cx) {
            *charge = Charge::new(cx);
        }
        // This adds something only if another thread has lowered the number meanwhile.
        let grown = charge.set(bytes, Caller::Program);
        drop(charge);
        cx.pay_for(grown);
        Ok(())
    }
}

impl fmt::Debug for ExternalBytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ExternalBytes").field(&self.get()).finish()
    }
}

// SAFETY: it holds no pointer, is `Send` and `'static`, and is read under its lock.
unsafe impl Trace<'_> for ExternalBytes {
    const NEEDS_TRACE: bool = false;

    drops!();

    fn trace(&self, tracer: &mut Tracer) {
        tracer.0.note_outside(self.get());
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        to.external(std::any::type_name::<Self>(), self.get(), &|_| {});
    }
}

// SAFETY: it has no lifetime.
unsafe impl Rebind<'_> for ExternalBytes {
    type Out = Self;
}

// SAFETY: it is `Sync`, and points to nothing.
unsafe impl Share for ExternalBytes {}
