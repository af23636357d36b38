//! Weak pointers.

use super::state::{CLEARED, IMMORTAL, MORTAL, first_state};
use crate::context::error::or_panic;
use crate::trace::tracer::handle;
use crate::{AllocError, Context, Gc, Rebind, Share, Trace, Tracer};
use spangc_runtime::{self as rt, Address, Stage, WorkItem};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// A pointer that does not keep its object alive, from [`Context::weak`].
///
/// It is cleared by the cycle that frees the object. An object that a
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

struct WeakCell<'gc, T: ?Sized> {
    /// Relaxed: a mutator that misses a change still has its barriers on, and so looks at the mark.
    state: AtomicU32,
    /// Dangles once the cell is cleared.
    target: Gc<'gc, T>,
}

/// The work items. Each takes a cell that is traced in this cycle, or was made in it.
impl<'gc, T: ?Sized + Trace<'gc>> WeakCell<'gc, T> {
    fn address(&self) -> Address {
        Address::of(Gc::as_ptr(self.target))
    }

    unsafe fn shade_target(cell: *const (), _: *const (), tracer: &mut rt::Tracer) {
        // SAFETY: neither the cell nor its target has been swept.
        unsafe { &*cell.cast::<Self>() }
            .target
            .trace(Tracer::wrap(tracer));
    }

    /// The marks are final.
    unsafe fn clear_if_dead(cell: *const (), _: *const (), _: &mut rt::Tracer) {
        // SAFETY: neither the cell nor its target has been swept.
        unsafe {
            let cell = &*cell.cast::<Self>();
            if !rt::is_marked(cell.address()) {
                cell.state.store(CLEARED, Relaxed);
            }
        }
    }

    /// Whether the target is alive, and so kept for this cycle.
    #[inline(never)]
    fn revive(&self, cx: &'gc Context) -> bool {
        let engine = cx.engine();
        let is_in_doubt = || match self.state.load(Relaxed) {
            CLEARED | IMMORTAL => false,
            state => engine.is_marking() && state != engine.cycle_number(),
        };
        // SAFETY: a target that is not cleared has survived every sweep so far, and the next cannot
        // begin while our barriers are on.
        if is_in_doubt() && !unsafe { rt::is_marked(self.address()) } {
            engine.before_reviving();
        }
        if !is_in_doubt() {
            return self.state.load(Relaxed) != CLEARED;
        }
        // SAFETY: we have just seen that the cell is not cleared. We hold it, so it is marked by the
        // end of this cycle.
        let alive = unsafe {
            let later = WorkItem::at(self, 0, Self::shade_target);
            engine.revive(self.address(), Some(later), |to| {
                self.target.trace(Tracer::wrap(to))
            })
        };
        if alive {
            // So that polling queues no more than one item for each cell.
            self.state.store(engine.cycle_number(), Relaxed);
        }
        alive
    }
}

// SAFETY: the target is not traced, but is cleared before it can be swept, and `upgrade` shades it.
unsafe impl<'gc, T: ?Sized + Trace<'gc>> Trace<'gc> for WeakCell<'gc, T> {
    const NEEDS_TRACE: bool = true;

    fn trace(&self, tracer: &mut Tracer) {
        match self.state.load(Relaxed) {
            CLEARED | IMMORTAL => return,
            _ if tracer.0.is_young() => return self.target.trace(tracer),
            _ if tracer.0.is_walking() => return tracer.0.note_weak(self.address()),
            MORTAL => {}
            // Cycle numbers come round again, so none may stay for long.
            _ => self.state.store(MORTAL, Relaxed),
        }
        // SAFETY: a target that is not cleared has survived every sweep so far. The cell is a heap
        // object, so it is traced as a work item and lasts until marking is over.
        unsafe {
            if !rt::is_marked(self.address()) {
                (tracer.0).defer(Stage::Clear, WorkItem::at(self, 0, Self::clear_if_dead));
            }
        }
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
        let state = AtomicU32::new(first_state(&*gc));
        self.try_alloc(WeakCell { state, target: gc }).map(Weak)
    }
}

impl<'gc, T: ?Sized + Trace<'gc>> Weak<'gc, T> {
    /// The object, if it is alive. At any moment of a cycle this gives a whole object or nothing.
    ///
    /// An object that is upgraded to during a cycle survives that cycle. If a program keeps much
    /// garbage alive that way, by polling, one of its upgrades waits for a cycle's marking to end.
    #[inline]
    pub fn upgrade(&self, cx: &'gc Context) -> Option<Gc<'gc, T>> {
        let alive = match cx.engine().is_marking() {
            true => self.0.revive(cx),
            false => self.0.state.load(Relaxed) != CLEARED,
        };
        alive.then_some(self.0.target)
    }

    /// Whether a cycle has found the object dead. Unlike [`upgrade`](Self::upgrade), this keeps nothing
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
        self.0.state.load(Relaxed) == CLEARED
    }

    /// Whether it points to `gc`'s object. This keeps no other object alive, and never mistakes a new
    /// one at the same address for its own.
    #[inline]
    pub fn points_to(&self, gc: Gc<'gc, T>) -> bool {
        !self.is_cleared() && Gc::ptr_eq(self.0.target, gc)
    }
}

// SAFETY: as for `Gc`.
unsafe impl<'a, T: ?Sized + Rebind<'a>> Rebind<'a> for Weak<'_, T> {
    type Out = Weak<'a, T::Out>;
}

// SAFETY: its state is atomic, and its target is `Share`.
unsafe impl<T: ?Sized + Share> Share for Weak<'_, T> {}
