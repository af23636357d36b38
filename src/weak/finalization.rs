//! Finalization queues.

use super::registry::Registry;
use crate::context::error::or_panic;
use crate::tables::polite_lock::PoliteLock;
use crate::trace::erasure::{Stored, slot_address, weak_target};
use crate::trace::handle::handle;
use crate::trace::shape::{drops, part};
use crate::{AllocError, Context, Gc, Rebind, Share, Trace, Tracer};
use spangc_runtime::{self as rt, Address, Caller, Identify, PIECE};
use spangc_runtime::{Settling, WeakHolder, WeakState, WeakStep};
use std::cmp::Reverse;

/// Brings dead objects back, once each, to code that may use the heap: Lua's `__gc`.
///
/// In each cycle, and in each young collection for the objects that are young, in this order:
///
/// 1. All that is reachable is marked, through the values of weak maps too.
/// 2. Every registered object that is still unmarked is queued, whether or not another leads to it.
/// 3. All that the queued objects reach is marked, so they come back whole, cycles included.
/// 4. Weak pointers, weak-map entries and symbols of what is unmarked even now are cleared.
///
/// So weak pointers to a queued object still work, and upgrading one during step 2 does not take it
/// off the queue. Its destructor runs in a later cycle, once it has been popped and has died again.
/// If the queue itself dies, or the heap is dropped, its objects are destroyed without coming back.
///
/// It is a `Copy` handle. Its lists are outside the heap, and count as external memory.
///
/// ```
/// use spangc::FinalizationQueue;
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let queue = FinalizationQueue::new(cx);
/// queue.register(cx, cx.alloc_str("last words"));
/// let queue = cx.root_cell(queue);
/// cx.collect();
/// assert_eq!(&*queue.get(cx).pop(cx).unwrap(), "last words");
/// assert!(queue.get(cx).pop(cx).is_none());
/// # });
/// ```
pub struct FinalizationQueue<'gc, T: ?Sized>(Gc<'gc, Queue<'gc, T>>);

handle!(FinalizationQueue<'gc, T> where T: ?Sized);

/// Only ever a heap object. The lock makes it invariant.
///
/// Only the members that are ready are traced. Each of the others is marked by some other way, or
/// becomes ready, before the marks are final.
struct Queue<'gc, T: ?Sized>(PoliteLock<Registry<'gc, T>>);

impl<'gc, T: ?Sized + Trace<'gc>> Queue<'gc, T> {
    /// Traces the piece of the ready members that comes before `end`.
    fn trace_ready(&self, end: usize, mut settling: Settling<'_, Self>) {
        let registry = self.0.lock_for_marker();
        let piece = settling.piece_set_aside(end.min(registry.ready_count()));
        settling.tracer.count_work(piece.len());
        piece.for_each(|turn| (registry.ready_object(turn)).trace(Tracer::wrap(settling.tracer)));
    }

    /// Makes the dead ready, in the piece of the members that comes before `end`.
    fn sort_out(&self, end: usize, mut settling: Settling<'_, Self>) {
        let mut registry = self.0.lock_for_marker();
        let end = end.min(registry.members().len());
        let piece = settling.piece(end, registry.recent(), WeakStep::SortOut);
        settling.tracer.count_work(piece.len());
        if piece.start == 0 {
            settling.put_off(WeakStep::KeepBefore(usize::MAX));
        }
        for at in piece {
            let member = &registry.members()[at];
            // SAFETY: it has survived every sweep so far, and has a slot.
            let target = unsafe { weak_target(Gc::as_non_null(member.object)) };
            if !member.is_ready() && settling.sort_out(target, Registry::<T>::BYTES_EACH) {
                registry.make_ready(at);
            }
        }
        // `unregister` has no time for this.
        if registry.members().len() <= PIECE {
            registry.shrink_if_sparse(Caller::Collector);
        }
    }
}

// SAFETY: see `Queue`. The engine hands out what is popped or taken.
unsafe impl<'gc, T: ?Sized + Trace<'gc>> WeakHolder for Queue<'gc, T> {
    const IDENTIFY: Identify = typeid::of::<Self>;

    fn show(&self, tracer: &mut rt::Tracer) {
        let (registry, mortal) = (self.0.lock(), WeakState::new(true));
        tracer.note_outside(registry.bytes());
        for member in registry.members() {
            match member.is_ready() {
                true => member.object.trace(Tracer::wrap(tracer)),
                // SAFETY: as in `sort_out`.
                false => tracer.weak(&mortal, unsafe {
                    weak_target(Gc::as_non_null(member.object))
                }),
            }
        }
    }

    #[inline]
    fn settle(&self, step: WeakStep, mut settling: Settling<'_, Self>) {
        match step {
            WeakStep::Begin => {
                settling.go_on(WeakStep::KeepBefore(usize::MAX));
                settling.put_off(WeakStep::SortOut(usize::MAX));
            }
            WeakStep::SortOut(end) => self.sort_out(end, settling),
            WeakStep::KeepBefore(end) => self.trace_ready(end, settling),
            _ => unreachable!("a queue does not ask for {step:?}"),
        }
    }
}

// SAFETY: it is a `WeakHolder`, and dropping the lists follows no pointer.
unsafe impl<'gc, T: ?Sized + Trace<'gc>> Trace<'gc> for Queue<'gc, T> {
    const NEEDS_TRACE: bool = true;

    drops!();

    fn __describe(walk: &mut rt::TypeWalk) {
        walk.shareable(Self::IDENTIFY());
        part::<T>(walk);
    }

    fn trace(&self, tracer: &mut Tracer) {
        tracer.0.weak_holder(self);
    }
}

impl<'gc, T: ?Sized + Trace<'gc>> FinalizationQueue<'gc, T> {
    /// An empty queue.
    ///
    /// # Panics
    ///
    /// Where [`try_new`](Self::try_new) fails.
    #[track_caller]
    pub fn new(cx: &'gc Context) -> Self {
        or_panic(Self::try_new(cx))
    }

    /// An empty queue, or the reason that there is no room for it.
    pub fn try_new(cx: &'gc Context) -> Result<Self, AllocError> {
        (cx.try_alloc(Queue(PoliteLock::new(Registry::new(cx))))).map(Self)
    }

    /// Has `object` queued when it dies. Registering it again does nothing until it has left the queue.
    ///
    /// An object without size or destructor never dies, so it is not registered at all.
    ///
    /// # Panics
    ///
    /// Where [`try_register`](Self::try_register) fails.
    #[track_caller]
    pub fn register(&self, cx: &'gc Context, object: Gc<'gc, T>) {
        or_panic(self.try_register(cx, object));
    }

    /// Has `object` queued when it dies, or says why the queue cannot grow.
    pub fn try_register(&self, cx: &'gc Context, object: Gc<'gc, T>) -> Result<(), AllocError> {
        let Some(address) = slot_address(&*object) else {
            return Ok(());
        };
        // SAFETY: we hold it, and it has a slot.
        let target = unsafe { weak_target(Gc::as_non_null(object)) };
        let admission = cx.engine().admit_to_finalize(&*self.0, target);
        let admission = admission.map_err(|_| AllocError::SYSTEM)?;
        let mut may_grow = false;
        loop {
            let mut registry = self.0.0.lock();
            if registry.find(address).is_some() {
                return Ok(());
            }
            if may_grow || !registry.is_full() {
                let grown = registry.add(object, admission)?;
                drop(registry);
                cx.pay_for(grown);
                return Ok(());
            }
            let doubling = registry.bytes();
            drop(registry);
            cx.check_room(doubling)?;
            may_grow = true;
        }
    }

    /// Forgets `object`, even if it has died and waits to be popped. False if the queue does not have
    /// it. This takes constant time.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let (queue, file) = (spangc::FinalizationQueue::new(cx), cx.alloc_str("closed by the script"));
    /// queue.register(cx, file);
    /// assert!(queue.unregister(cx, file));
    /// let queue = cx.root_cell(queue);
    /// cx.collect();
    /// assert!(queue.get(cx).pop(cx).is_none());
    /// # });
    /// ```
    pub fn unregister(&self, cx: &'gc Context, object: Gc<'gc, T>) -> bool {
        cx.engine().note_removal();
        // No barrier: the caller has the object by some other way, which has kept it for this cycle.
        let mut registry = self.0.0.lock();
        let found = slot_address(&*object).and_then(|address| registry.find(address));
        found.map(|at| registry.remove(at)).is_some()
    }

    /// Takes an object that has died, in no particular order.
    pub fn pop(&self, cx: &'gc Context) -> Option<Gc<'gc, T>> {
        let mut registry = self.0.0.lock();
        let object = registry.pop_ready();
        registry.shrink_if_sparse(Caller::Program);
        object.inspect(|_| cx.engine().note_removal());
        Some(cx.engine().hand_out(Stored(object?)).0)
    }

    /// Takes every object, dead or alive, with the one that was registered last in front. That is the
    /// order in which Lua runs the finalizers that are left when a state is closed.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let queue = spangc::FinalizationQueue::new(cx);
    /// queue.register(cx, cx.alloc_str("older"));
    /// queue.register(cx, cx.alloc_str("newer"));
    /// let left = cx.root(cx.alloc(queue.take_all(cx)));
    /// cx.collect(); // as a finalizer may
    /// assert_eq!(*left.get(cx), ["newer", "older"]);
    /// # });
    /// ```
    ///
    /// # Panics
    ///
    /// Where [`try_take_all`](Self::try_take_all) fails.
    #[track_caller]
    pub fn take_all(&self, cx: &'gc Context) -> Vec<Gc<'gc, T>> {
        or_panic(self.try_take_all(cx))
    }

    /// Takes every object, or none if the system has no memory for the list. The heap's memory limit
    /// does not apply, so a VM that has reached it can still be closed.
    pub fn try_take_all(&self, cx: &'gc Context) -> Result<Vec<Gc<'gc, T>>, AllocError> {
        let (mut objects, mut registry) = (Vec::new(), self.0.0.lock());
        (objects.try_reserve_exact(registry.members().len())).map_err(|_| AllocError::SYSTEM)?;
        let mut members = registry.take_all();
        drop(registry);
        cx.engine().note_removal();
        members.sort_unstable_by_key(|member| Reverse(member.serial));
        // A member that is unmarked had a step of the queue still to come. So another probe must
        // follow, which this mutator answers only after it has shaded them all.
        let hand_out = |object| cx.engine().hand_out(Stored(object)).0;
        objects.extend(members.iter().map(|member| hand_out(member.object)));
        Ok(objects)
    }
}

/// For parcels.
impl<'gc, T: ?Sized + Trace<'gc>> FinalizationQueue<'gc, T> {
    /// The members that wait to be popped or that the caller `holds`, oldest first, each with whether
    /// it waits. `holds` must not use the heap.
    ///
    /// # Safety
    ///
    /// `holds` is true only of objects to which this mutator has had a `Gc` since its last safepoint.
    pub(crate) unsafe fn members(
        &self,
        cx: &'gc Context,
        holds: impl Fn(Address) -> bool,
    ) -> Result<Vec<(Gc<'gc, T>, bool)>, AllocError> {
        let (mut found, registry) = (Vec::new(), self.0.0.lock());
        (found.try_reserve_exact(registry.members().len())).map_err(|_| AllocError::SYSTEM)?;
        let members = registry.members().iter();
        let wanted =
            members.filter(|it| it.is_ready() || holds(Address::of(Gc::as_ptr(it.object))));
        found.extend(wanted.map(|it| (it.serial, it.object, it.is_ready())));
        drop(registry);
        found.sort_unstable_by_key(|&(serial, ..)| serial);
        let hand_out = |(_, object, is_ready)| (cx.engine().hand_out(Stored(object)).0, is_ready);
        Ok(found.into_iter().map(hand_out).collect())
    }

    /// Queues a member as if it had died. The queue has been made since the last safepoint.
    pub(crate) unsafe fn make_ready(&self, cx: &'gc Context, object: Gc<'gc, T>) {
        let Some(address) = slot_address(&*object) else {
            return;
        };
        // SAFETY: we hold it, and it has a slot.
        let target = unsafe { weak_target(Gc::as_non_null(object)) };
        cx.engine().before_setting_aside(target);
        let mut registry = self.0.0.lock();
        let found = registry.find(address);
        if let Some(at) = found.filter(|&at| !registry.members()[at].is_ready()) {
            registry.make_ready(at);
        }
    }
}

// SAFETY: the heap owns the queue, and the type is rebound.
unsafe impl<'a, T: ?Sized + Rebind<'a>> Rebind<'a> for FinalizationQueue<'_, T> {
    type Out = FinalizationQueue<'a, T::Out>;
}

// SAFETY: the lists have a lock, and the objects are `Share`.
unsafe impl<T: ?Sized + Share> Share for FinalizationQueue<'_, T> {}
