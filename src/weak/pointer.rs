//! Weak pointers.

use crate::context::error::or_panic;
use crate::trace::tracer::{handle, slot_address};
use crate::{AllocError, Context, Gc, Rebind, Share, Trace, Tracer};
use spangc_runtime::{self as rt, Address, Stage, WorkItem};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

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

const CLEARED: usize = 0;
/// The target has no slot, so it never dies.
const IMMORTAL: usize = 1;

struct WeakCell<'gc, T: ?Sized> {
    /// The target's address, or one of the above. Relaxed: a mutator that misses the clearing still
    /// has its barriers on, and so looks at the mark.
    state: AtomicUsize,
    /// Dangles once the cell is cleared.
    target: Gc<'gc, T>,
}

/// `state` is that of a cell which was traced in this cycle, and the marks are final.
unsafe fn clear_if_dead(state: *const (), _: *const (), _: &mut rt::Tracer) {
    // SAFETY: neither the cell nor its target has been swept.
    unsafe {
        let state = &*state.cast::<AtomicUsize>();
        if !rt::is_marked(Address(state.load(Relaxed))) {
            state.store(CLEARED, Relaxed);
        }
    }
}

// SAFETY: the target is not traced, but is cleared before it can be swept, and `upgrade` shades it.
unsafe impl<'gc, T: ?Sized> Trace<'gc> for WeakCell<'gc, T> {
    const NEEDS_TRACE: bool = true;

    fn trace(&self, tracer: &mut Tracer) {
        let target @ Address(2..) = Address(self.state.load(Relaxed)) else {
            return;
        };
        if tracer.0.is_walking() {
            return tracer.0.note_weak(target);
        }
        // SAFETY: a target that is not cleared has survived every sweep so far. The cell is a heap
        // object, so it is traced as a work item and lasts until marking is over.
        unsafe {
            if !rt::is_marked(target) {
                tracer
                    .0
                    .defer(Stage::Clear, WorkItem::at(&self.state, 0, clear_if_dead));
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
        let state = AtomicUsize::new(slot_address(&*gc).map_or(IMMORTAL, |target| target.0));
        self.try_alloc(WeakCell { state, target: gc }).map(Weak)
    }
}

impl<'gc, T: ?Sized + Trace<'gc>> Weak<'gc, T> {
    /// The object, if it is alive. At any moment of a cycle this gives a whole object or nothing.
    #[inline]
    pub fn upgrade(&self, cx: &'gc Context) -> Option<Gc<'gc, T>> {
        let target = self.0.target;
        let alive = match self.0.state.load(Relaxed) {
            CLEARED => false,
            IMMORTAL => true,
            // SAFETY: just read from a cell that is cleared if its target is unmarked.
            address => unsafe {
                cx.engine()
                    .revive(Address(address), |to| target.trace(Tracer::wrap(to)))
            },
        };
        alive.then_some(target)
    }
}

// SAFETY: as for `Gc`.
unsafe impl<'a, T: ?Sized + Rebind<'a>> Rebind<'a> for Weak<'_, T> {
    type Out = Weak<'a, T::Out>;
}

// SAFETY: its state is atomic, and its target is `Share`.
unsafe impl<T: ?Sized + Share> Share for Weak<'_, T> {}
