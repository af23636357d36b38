//! Weak pointers.

use crate::context::error::or_panic;
use crate::trace::erasure::{slot_address, weak_target};
use crate::trace::handle::handle;
use crate::trace::shape::part;
use crate::{AllocError, Context, Gc, Rebind, Share, Trace, Tracer};
use spangc_runtime::{self as rt, Identify, Settling, WeakHolder, WeakState, WeakStep, WeakTarget};

/// A pointer that does not keep its object alive, from [`Context::weak`].
///
/// It is cleared by the collection that frees the object. An object that a
/// [`FinalizationQueue`](crate::FinalizationQueue) brings back has not been freed, so its weak
/// pointers still work.
///
/// ```
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let text = cx.alloc_str("here for now");
/// let (strong, weak) = (cx.root(text), cx.root_cell(cx.weak(text)));
/// cx.collect();
/// assert!(weak.get(cx).upgrade(cx).is_some());
/// drop(strong);
/// cx.collect();
/// assert!(weak.get(cx).upgrade(cx).is_none());
/// # });
/// ```
pub struct Weak<'gc, T: ?Sized>(Gc<'gc, WeakCell<'gc, T>>);

handle!(Weak<'gc, T> where T: ?Sized);

/// Only ever a heap object.
struct WeakCell<'gc, T: ?Sized> {
    state: WeakState,
    /// Dangles once the state is cleared. It is `None` only if the state always has been.
    target: Option<Gc<'gc, T>>,
}

impl<'gc, T: ?Sized + Trace<'gc>> WeakCell<'gc, T> {
    #[inline(always)]
    fn new(target: Gc<'gc, T>) -> Self {
        Self {
            state: WeakState::new(slot_address(&*target).is_some()),
            target: Some(target),
        }
    }

    /// The state is not cleared.
    #[inline(always)]
    unsafe fn target(&self) -> WeakTarget {
        // SAFETY: then it has survived every sweep so far.
        unsafe { weak_target(Gc::as_non_null(self.target.unwrap_unchecked())) }
    }
}

// SAFETY: the state is cleared before the target can be freed, and only `upgrade` gives that out.
unsafe impl<'gc, T: ?Sized + Trace<'gc>> WeakHolder for WeakCell<'gc, T> {
    const IDENTIFY: Identify = typeid::of::<Self>;

    #[inline]
    fn show(&self, tracer: &mut rt::Tracer) {
        if !self.state.is_cleared() {
            // SAFETY: just checked.
            tracer.weak(&self.state, unsafe { self.target() });
        }
    }

    #[inline]
    fn settle(&self, step: WeakStep, mut settling: Settling<'_, Self>) {
        if self.state.is_cleared() {
            return;
        }
        // SAFETY: just checked.
        let target = unsafe { self.target() };
        if let WeakStep::Clear(_) = step {
            settling.clear_if_dead(&self.state, target);
        } else if settling.may_die(&self.state, target) {
            settling.put_off(WeakStep::Clear(0));
        }
    }
}

// SAFETY: it is a `WeakHolder`.
unsafe impl<'gc, T: ?Sized + Trace<'gc>> Trace<'gc> for WeakCell<'gc, T> {
    const NEEDS_TRACE: bool = true;

    fn __describe(walk: &mut rt::TypeWalk) {
        part::<T>(walk);
    }

    fn trace(&self, tracer: &mut Tracer) {
        tracer.0.weak_holder(self);
    }
}

impl Context {
    /// A pointer to `gc`'s object that does not keep it alive.
    ///
    /// # Panics
    ///
    /// Where [`try_weak`](Self::try_weak) fails.
    #[track_caller]
    pub fn weak<'gc, T: ?Sized + Trace<'gc>>(&'gc self, gc: Gc<'gc, T>) -> Weak<'gc, T> {
        or_panic(self.try_weak(gc))
    }

    /// A weak pointer, which is a small object itself, or the reason that there is no room for it.
    pub fn try_weak<'gc, T: ?Sized + Trace<'gc>>(
        &'gc self,
        gc: Gc<'gc, T>,
    ) -> Result<Weak<'gc, T>, AllocError> {
        self.try_alloc(WeakCell::new(gc)).map(Weak)
    }
}

impl<'gc, T: ?Sized + Trace<'gc>> Weak<'gc, T> {
    /// One that is cleared from the start.
    pub(crate) fn try_cleared(cx: &'gc Context) -> Result<Self, AllocError> {
        let (state, target) = (WeakState::cleared(), None);
        cx.try_alloc(WeakCell { state, target }).map(Weak)
    }

    /// Gives it a target. It has been made since the last safepoint, and nobody has used it.
    pub(crate) unsafe fn aim(self, target: Gc<'gc, T>) {
        // SAFETY: so there is no reference to it, and as for any new object no barrier is due.
        unsafe { Gc::as_ptr(self.0).cast_mut().write(WeakCell::new(target)) };
    }

    /// The object, if it is alive. At any moment of a cycle this gives a whole object or nothing.
    ///
    /// An object that is upgraded to during a cycle survives that cycle. If a program keeps much
    /// garbage alive that way, by polling, one of its upgrades waits for a cycle's marking to end.
    #[inline]
    pub fn upgrade(&self, cx: &'gc Context) -> Option<Gc<'gc, T>> {
        // SAFETY: `upgrade` asks for the target only while the state is not cleared.
        let is_alive = (cx.engine()).upgrade(&self.0.state, || unsafe { self.0.target() });
        self.0.target.filter(|_| is_alive)
    }

    /// Whether a collection has found the object dead. Unlike [`upgrade`](Self::upgrade), this keeps nothing
    /// alive, so use it to prune a list of weak pointers. After a false, an upgrade can still fail.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let kept = cx.alloc_str("a listener");
    /// let listeners = [cx.weak(kept), cx.weak(cx.alloc_str("another one"))];
    /// spangc::keep!(cx, kept, listeners => cx.collect());
    /// assert!(listeners[0].points_to(kept) && listeners[1].is_cleared());
    /// # });
    /// ```
    #[inline]
    pub fn is_cleared(&self) -> bool {
        self.0.state.is_cleared()
    }

    /// Whether it points to `gc`'s object. This keeps no other object alive, and never mistakes a new
    /// one at the same address for its own.
    #[inline]
    pub fn points_to(&self, gc: Gc<'gc, T>) -> bool {
        !self.is_cleared() && self.0.target.is_some_and(|target| Gc::ptr_eq(target, gc))
    }
}

// SAFETY: as for `Gc`.
unsafe impl<'a, T: ?Sized + Rebind<'a>> Rebind<'a> for Weak<'_, T> {
    type Out = Weak<'a, T::Out>;
}

// SAFETY: its state is atomic, and its target is `Share`.
unsafe impl<T: ?Sized + Share> Share for Weak<'_, T> {}
