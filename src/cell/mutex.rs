//! The cell for values that several mutators change.

use super::stamped;
use crate::trace::inspector::Inspector;
use crate::trace::scale::{Scale, Weight};
use crate::trace::shape::{drops, part};
use crate::{Context, Rebind, Share, Trace, Tracer};
use spangc_runtime::{Backoff, LockedWrites, Mutator, Stamp, TypeWalk};
use std::cell::UnsafeCell;
use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::panic::RefUnwindSafe;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, Ordering};

/// A lock around a value that may hold pointers, for objects that mutators share.
///
/// A guard cannot outlive a safepoint, so it is meant to be held briefly: a waiting mutator spins,
/// then yields, then polls, and lets a running cycle go on meanwhile. The lock is not reentrant, and
/// a panic does not poison it. It is traced as a [`GcRefCell`](crate::GcRefCell) is.
///
/// ```
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let log = cx.share(cx.alloc(spangc::GcMutex::new(vec![cx.alloc_str("first")])));
/// log.get(cx).lock(cx).push(cx.alloc_str("second"));
/// assert_eq!(log.get(cx).lock(cx).len(), 2);
/// # });
/// ```
#[derive(Default)]
pub struct GcMutex<T> {
    stamp: Stamp,
    locked: AtomicBool,
    value: UnsafeCell<T>,
}

impl<T> GcMutex<T> {
    /// An unlocked mutex that holds `value`.
    pub fn new(value: T) -> Self {
        Self {
            stamp: Stamp::default(),
            locked: AtomicBool::new(false),
            value: UnsafeCell::new(value),
        }
    }

    /// Waits for the lock. This is no safepoint.
    #[inline]
    pub fn lock<'a, 'gc: 'a>(&'a self, cx: &'gc Context) -> GcMutexGuard<'a, T>
    where
        T: Trace<'gc>,
    {
        let mut backoff = Backoff::default();
        loop {
            if let Some(guard) = self.try_lock(cx) {
                return guard;
            }
            // Relaxed: `try_lock` does the ordering.
            while self.locked.load(Ordering::Relaxed) {
                cx.engine().answer_handshake();
                backoff.snooze();
            }
        }
    }

    /// Takes the lock, if it is free.
    #[inline]
    pub fn try_lock<'a, 'gc: 'a>(&'a self, cx: &'gc Context) -> Option<GcMutexGuard<'a, T>>
    where
        T: Trace<'gc>,
    {
        // Acquire: pairs with the Release in `Unlock`.
        (!self.locked.swap(true, Ordering::Acquire)).then(|| {
            let unlock = Unlock(&self.locked);
            // SAFETY: we have the lock, and the guard keeps `cx` borrowed.
            let (writes, before) = unsafe {
                let writes = stamped::lock::<T, Self>(&self.stamp, &self.value, cx);
                (writes, stamped::weigh_borrowed(&self.value, cx.engine()))
            };
            let reweigh = T::__OWNS.then(|| Reweigh {
                lock: NonNull::from(self).cast(),
                engine: cx.engine(),
                before,
                run: |lock, engine, before| {
                    // SAFETY: it is given this lock, which is still held.
                    unsafe {
                        let lock = lock.cast::<Self>().as_ref();
                        stamped::reweigh(&lock.stamp, &lock.value, engine, before);
                    }
                },
            });
            GcMutexGuard {
                value: NonNull::from(&self.value).cast(),
                writes,
                reweigh,
                _unlock: unlock,
                _value: PhantomData,
            }
        })
    }

    /// Holds the lock for one call.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let count = cx.alloc(spangc::GcMutex::new(1));
    /// count.update(cx, |count| *count += 1);
    /// assert_eq!(count.replace(cx, 0), 2);
    /// # });
    /// ```
    #[inline]
    pub fn update<'gc, R>(&self, cx: &'gc Context, change: impl FnOnce(&mut T) -> R) -> R
    where
        T: Trace<'gc>,
    {
        change(&mut self.lock(cx))
    }

    /// Replaces the value under the lock, and returns the old one.
    #[inline]
    pub fn replace<'gc>(&self, cx: &'gc Context, value: T) -> T
    where
        T: Trace<'gc>,
    {
        self.update(cx, |old| std::mem::replace(old, value))
    }

    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }

    /// The value.
    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

// SAFETY: the stamp keeps the marker and the lock's holder apart.
unsafe impl<'gc, T: Trace<'gc>> Trace<'gc> for GcMutex<T> {
    const NEEDS_TRACE: bool = T::NEEDS_TRACE;
    const __HOLDS_GC: bool = T::__HOLDS_GC;

    drops!(inline T);

    fn __describe(walk: &mut TypeWalk) {
        walk.shareable(typeid::of::<Self>());
        part::<T>(walk);
    }

    const __OWNS: bool = T::__OWNS;

    #[inline]
    fn __weigh(&self, scale: &mut Scale) {
        stamped::weigh(&self.stamp, &self.value, scale);
    }

    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        stamped::trace(&self.stamp, &self.value, tracer);
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        stamped::inspect(&self.value, to);
    }
}

// SAFETY: it owns its value, which is rebound.
unsafe impl<'a, T: Rebind<'a, Out: Sized>> Rebind<'a> for GcMutex<T> {
    type Out = GcMutex<T::Out>;
}

// SAFETY: the lock guards the value. Pointers can be copied out of it, so it must be `Share` itself.
unsafe impl<T: Share> Share for GcMutex<T> {}

impl<T> fmt::Debug for GcMutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GcMutex").finish_non_exhaustive()
    }
}

/// Holds a [`GcMutex`] until it is dropped.
pub struct GcMutexGuard<'a, T> {
    value: NonNull<T>,
    /// `None` if the value holds no pointer. It is dropped before the lock is let go.
    writes: Option<LockedWrites<'a>>,
    /// So is this.
    reweigh: Option<Reweigh<'a>>,
    _unlock: Unlock<'a>,
    _value: PhantomData<&'a mut T>,
}

// Its barriers leave nothing half done that a caller could see.
impl<T: RefUnwindSafe> RefUnwindSafe for GcMutexGuard<'_, T> {}

/// Weighs a lock's value again when it is dropped. A guard's `Drop` cannot ask that of its type.
struct Reweigh<'a> {
    lock: NonNull<()>,
    engine: &'a Mutator,
    before: Weight,
    run: unsafe fn(NonNull<()>, &Mutator, Weight),
}

impl Drop for Reweigh<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: it is the function for the lock's type, and the guard has not let go yet.
        unsafe { (self.run)(self.lock, self.engine, self.before) };
    }
}

struct Unlock<'a>(&'a AtomicBool);

impl Drop for Unlock<'_> {
    #[inline]
    fn drop(&mut self) {
        // Release: pairs with the swap in `try_lock`.
        self.0.store(false, Ordering::Release);
    }
}

impl<T> Deref for GcMutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: we have the lock.
        unsafe { self.value.as_ref() }
    }
}

impl<T> DerefMut for GcMutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        if let Some(writes) = &mut self.writes {
            writes.before_writing();
        }
        // SAFETY: we have the lock, and the barrier has run.
        unsafe { self.value.as_mut() }
    }
}

impl<T> Drop for GcMutexGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.writes = None;
        self.reweigh = None;
    }
}

impl<T: fmt::Debug> fmt::Debug for GcMutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

impl<T: fmt::Display> fmt::Display for GcMutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
