//! Memory that objects own outside the heap.

use crate::context::charge::{Charge, MOST};
use crate::context::error::or_panic;
use crate::trace::inspector::Inspector;
use crate::trace::shape::made_of;
use crate::{AllocError, Context, Rebind, Share, Trace, Tracer};
use spangc_runtime::Caller;
use std::collections::{BinaryHeap, HashMap, HashSet, VecDeque};
use std::fmt;
use std::ops::Deref;

/// A value that can say how much memory it owns outside itself, for [`External`].
///
/// The implementations for collections count their own buffer, not what their items own in turn, so
/// that measuring takes constant time. Implement it for your type to count more.
pub trait ExternalSize {
    /// The bytes that dropping `self` would free. An estimate will do.
    fn external_size(&self) -> usize;
}

macro_rules! by_capacity {
    ($([$($generics:tt)*] $collection:ty => $item:ty),* $(,)?) => {$(
        impl<$($generics)*> ExternalSize for $collection {
            fn external_size(&self) -> usize {
                self.capacity().saturating_mul(size_of::<$item>())
            }
        }
    )*};
}
by_capacity! {
    [] String => u8, [T] Vec<T> => T, [T] VecDeque<T> => T, [T] BinaryHeap<T> => T,
    [K, V, S] HashMap<K, V, S> => (K, V), [T, S] HashSet<T, S> => T,
}

impl<T: ?Sized> ExternalSize for Box<T> {
    fn external_size(&self) -> usize {
        size_of_val::<T>(self)
    }
}

impl<T: ExternalSize> ExternalSize for Option<T> {
    fn external_size(&self) -> usize {
        self.as_ref().map_or(0, T::external_size)
    }
}

/// A value whose memory outside the heap drives collection and counts toward the limits.
///
/// The collector only [estimates](#what-is-counted-without-it) what an object owns, and
/// the limits leave that out. Wrapped in this, a `Vec` is measured when it is made and after every change,
/// and is taken off the account when it is dropped. There is no way to change it without measuring. For
/// memory that is known only by its size, there is [`ExternalBytes`](crate::ExternalBytes).
///
/// ```
/// use spangc::{External, GcRefCell};
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let image = cx.alloc(GcRefCell::new(External::new(cx, vec![0u8; 1 << 20])));
/// assert_eq!(cx.heap().stats().external_bytes, 1 << 20);
/// image.borrow_mut(cx).update(cx, |pixels| *pixels = Vec::new());
/// assert_eq!(cx.heap().stats().external_bytes, 0);
/// # });
/// ```
///
/// # What is counted without it
///
/// The heap estimates what objects own in std's strings, vectors, boxes, sets and maps, when an object is
/// made and around each mutable borrow of a `GcRefCell` or `GcMutex`. So a `Gc<GcRefCell<Vec<u8>>>` needs
/// no wrapper: new buffers bring collections on, and live ones make room for `gc_percent` more. The
/// estimate is in no statistic and no limit. It takes constant time, and so misses some things:
///
/// | It does not see | Unless |
/// |---|---|
/// | what the items of a collection own | the items are like the first and the last. The lighter of those stands for the rest. Of a hash table it takes any two, or with `workers(0)` all of up to eight and none of more. |
/// | boxes and collections nested over five deep in a new object, or over two in a borrow | |
/// | the inside of a std `RefCell`, `Mutex` or `Arc`, a hand-written `Trace`, or a `#[trace(skip)]` field | that field is itself a `String`, `Vec`, `VecDeque`, `Box`, `HashMap` or `HashSet`, or an `Option` of one |
pub struct External<T> {
    value: T,
    charge: Charge,
}

impl<T: ExternalSize> External<T> {
    /// Puts `value` on the account of `cx`'s heap.
    ///
    /// # Panics
    ///
    /// Where [`try_new`](Self::try_new) fails.
    #[track_caller]
    pub fn new(cx: &Context, value: T) -> Self {
        or_panic(Self::try_new(cx, value))
    }

    /// Puts `value` on the account, or drops it if that would pass the memory limit.
    pub fn try_new(cx: &Context, value: T) -> Result<Self, AllocError> {
        let charge = Charge::try_new(cx, value.external_size().min(MOST))?;
        Ok(Self { value, charge })
    }

    /// A value that is not on the account yet, since it cannot be measured before it is complete.
    pub(crate) fn unmeasured(cx: &Context, value: T) -> Self {
        let charge = Charge::new(cx);
        Self { value, charge }
    }

    /// Puts such a value on the account. Nobody holds a reference to `this`, or writes it meanwhile.
    pub(crate) unsafe fn measure(this: *mut Self, cx: &Context) -> Result<(), AllocError> {
        // SAFETY: passed on from the caller. The user's code has returned before the write.
        unsafe {
            let charge = Charge::try_new(cx, (*this).value.external_size().min(MOST))?;
            (*this).charge = charge;
        }
        Ok(())
    }

    /// The value at `this`, which is valid.
    pub(crate) unsafe fn value_ptr(this: *mut Self) -> *mut T {
        // SAFETY: passed on from the caller.
        unsafe { &raw mut (*this).value }
    }

    /// Changes the value and measures it again, also if `change` panics.
    ///
    /// The memory exists by then, so growth is counted even past the memory limit, after which the
    /// heap cannot grow. To refuse a large growth beforehand, call [`Context::reserve`].
    pub fn update<R>(&mut self, cx: &Context, change: impl FnOnce(&mut T) -> R) -> R {
        struct Measure<'a, T: ExternalSize>(&'a mut External<T>);
        impl<T: ExternalSize> Drop for Measure<'_, T> {
            fn drop(&mut self) {
                self.0
                    .charge
                    .set(self.0.value.external_size().min(MOST), Caller::Program);
            }
        }
        if !self.charge.is_on(cx) {
            self.charge = Charge::new(cx);
        }
        let (before, measure) = (self.charge.bytes(), Measure(self));
        let result = change(&mut measure.0.value);
        drop(measure);
        cx.pay_for(self.charge.bytes().saturating_sub(before));
        result
    }
}

impl<T> External<T> {
    /// Takes the value off the account.
    pub fn into_inner(self) -> T {
        self.value
    }
}

impl<T> Deref for External<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: fmt::Debug> fmt::Debug for External<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)
    }
}

// SAFETY: it traces its value. The charge is `Send`, and dropping it does not look at the value.
unsafe impl<'gc, T: Trace<'gc>> Trace<'gc> for External<T> {
    const NEEDS_TRACE: bool = T::NEEDS_TRACE;
    const __HOLDS_GC: bool = T::__HOLDS_GC;

    made_of!(inline T);

    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        tracer.0.note_outside(self.charge.bytes());
        (tracer.0).counted(|tracer| self.value.trace(Tracer::wrap(tracer)));
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        let name = std::any::type_name::<Self>();
        to.external(name, self.charge.bytes(), &|to| self.value.__inspect(to));
    }
}

// SAFETY: it owns its value, which is rebound.
unsafe impl<'a, T: Rebind<'a, Out: Sized>> Rebind<'a> for External<T> {
    type Out = External<T::Out>;
}

// SAFETY: nothing of its own changes through `&self`.
unsafe impl<T: Share> Share for External<T> {}
