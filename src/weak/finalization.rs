//! Finalization queues.

use super::charge::TableCharge;
use super::polite_lock::PoliteLock;
use crate::context::error::or_panic;
use crate::trace::erasure::{Stored, slot_address, weak_target};
use crate::trace::handle::handle;
use crate::{AllocError, Context, Gc, Rebind, Share, Trace, Tracer};
use foldhash::fast::FixedState;
use hashbrown::HashSet;
use spangc_runtime::{
    self as rt, Address, Caller, PIECE, Settling, WeakHolder, WeakState, WeakStep,
};
use std::collections::VecDeque;

/// Brings dead objects back, once each, to code that may use the heap: Lua's `__gc`.
///
/// In each cycle, in this order:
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
struct Queue<'gc, T: ?Sized>(PoliteLock<Lists<'gc, T>>);

struct Lists<'gc, T: ?Sized> {
    /// Not traced. Each is marked by some other way, or moves to `ready`, before the marks are final.
    registered: VecDeque<Gc<'gc, T>>,
    ready: VecDeque<Gc<'gc, T>>,
    /// How many have ever left `ready`, so that a position in it stays valid. It wraps.
    popped: usize,
    /// The objects in either list.
    members: HashSet<Address, FixedState>,
    charge: TableCharge,
}

impl<T: ?Sized> Lists<'_, T> {
    /// A place in a list, and about what the set takes.
    const BYTES_EACH: usize = size_of::<Gc<T>>() + 12;

    fn capacity(&self) -> usize {
        self.registered.capacity() + self.ready.capacity()
    }

    /// Moves to smaller tables, as far as there is memory for them. `shrink_to_fit` would abort.
    fn shrink(&mut self) {
        let mut members = HashSet::with_hasher(self.members.hasher().clone());
        if members.try_reserve(self.members.len()).is_ok() {
            members.extend(self.members.drain());
            self.members = members;
        }
        for list in [&mut self.registered, &mut self.ready] {
            let mut smaller = VecDeque::new();
            if smaller.try_reserve_exact(list.len()).is_ok() {
                smaller.append(list);
                *list = smaller;
            }
        }
    }

    fn recount(&mut self) -> usize {
        self.charge
            .set(self.members.len(), self.capacity(), Caller::Program)
    }
}

impl<'gc, T: ?Sized + Trace<'gc>> Queue<'gc, T> {
    /// Traces `ready` from a position on, or from its front.
    fn trace_ready(&self, from: Option<usize>, mut settling: Settling<'_, Self>) {
        let lists = self.0.lock_for_marker();
        let ahead = from.map_or(0, |from| from.wrapping_sub(lists.popped).cast_signed());
        let start = ahead.max(0).cast_unsigned();
        let end = lists.ready.len().min(start + PIECE);
        if end < lists.ready.len() {
            settling.go_on(WeakStep::KeepFrom(lists.popped.wrapping_add(end)));
        }
        settling.tracer.count_work(end - start);
        (lists.ready.range(start..end))
            .for_each(|object| object.trace(Tracer::wrap(settling.tracer)));
    }

    /// Looks at so many of `registered`: the dead move to `ready`, and the others to the back.
    fn sort_out(&self, count: usize, mut settling: Settling<'_, Self>) {
        let mut lists = self.0.lock_for_marker();
        let count = count.min(lists.registered.len());
        for _ in 0..count.min(PIECE) {
            let object = (lists.registered.pop_front()).expect("only the marker takes from it");
            // SAFETY: it has survived every sweep so far, and has a slot.
            if !settling.is_due(unsafe { weak_target(Gc::as_non_null(object)) }) {
                lists.registered.push_back(object);
            } else if lists.ready.try_reserve(1).is_ok() {
                lists.ready.push_back(object);
                settling.tracer.count_finalizing(Lists::<T>::BYTES_EACH);
            } else {
                // There is no memory to queue it, so it lives until a later cycle can.
                lists.registered.push_back(object);
                object.trace(Tracer::wrap(settling.tracer));
            }
        }
        lists.recount();
        settling.tracer.count_work(count.min(PIECE));
        match count.saturating_sub(PIECE) {
            0 => settling.put_off(WeakStep::Keep),
            left => settling.go_on(WeakStep::SortOut(left)),
        }
    }
}

// SAFETY: see `Lists`. The engine hands out what is popped.
unsafe impl<'gc, T: ?Sized + Trace<'gc>> WeakHolder for Queue<'gc, T> {
    const ADMITS: bool = true;

    fn show(&self, tracer: &mut rt::Tracer) {
        let (lists, mortal) = (self.0.lock(), WeakState::new(true));
        tracer.note_outside(lists.charge.bytes());
        (lists.ready.iter()).for_each(|object| object.trace(Tracer::wrap(tracer)));
        for &object in &lists.registered {
            // SAFETY: as in `sort_out`.
            tracer.weak(&mortal, unsafe { weak_target(Gc::as_non_null(object)) });
        }
    }

    #[inline]
    fn settle(&self, step: WeakStep, mut settling: Settling<'_, Self>) {
        match step {
            WeakStep::Begin => {
                settling.go_on(WeakStep::Keep);
                settling.put_off(WeakStep::SortOut(usize::MAX));
            }
            WeakStep::SortOut(count) => self.sort_out(count, settling),
            WeakStep::Keep => self.trace_ready(None, settling),
            WeakStep::KeepFrom(position) => self.trace_ready(Some(position), settling),
            _ => unreachable!("a queue does not ask for {step:?}"),
        }
    }
}

// SAFETY: it is a `WeakHolder`, and dropping the lists follows no pointer.
unsafe impl<'gc, T: ?Sized + Trace<'gc>> Trace<'gc> for Queue<'gc, T> {
    const NEEDS_TRACE: bool = true;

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
        let (registered, ready) = Default::default();
        let lists = Lists {
            registered,
            ready,
            // So that every test of a long queue sees it wrap.
            popped: usize::MAX - PIECE,
            members: HashSet::with_hasher(cx.heap().engine().hash_keys().for_addresses()),
            charge: TableCharge::new(cx, Lists::<T>::BYTES_EACH),
        };
        cx.try_alloc(Queue(PoliteLock::new(lists))).map(Self)
    }

    /// Has `object` queued when it dies. Registering it again does nothing until it has been popped.
    ///
    /// An object without size or destructor never dies, so it is never queued.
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
        (cx.engine().admit_to_finalize(&*self.0, target)).map_err(|_| AllocError::SYSTEM)?;
        let mut lists = self.0.0.lock();
        if lists.registered.len() == lists.registered.capacity() {
            let doubling = lists.registered.len() * Lists::<T>::BYTES_EACH;
            drop(lists);
            cx.check_room(doubling)?;
            lists = self.0.0.lock();
        }
        if lists.members.try_reserve(1).is_err() || lists.registered.try_reserve(1).is_err() {
            return Err(AllocError::SYSTEM);
        }
        if lists.members.insert(address) {
            lists.registered.push_back(object);
        }
        let grown = lists.recount();
        drop(lists);
        cx.pay_for(grown);
        Ok(())
    }

    /// Takes an object that has died, in no particular order.
    pub fn pop(&self, cx: &'gc Context) -> Option<Gc<'gc, T>> {
        let mut lists = self.0.0.lock();
        let Stored(object) = cx.engine().hand_out(Stored(lists.ready.pop_front()?));
        lists.popped = lists.popped.wrapping_add(1);
        lists.members.remove(&Address::of(&*object));
        if lists.capacity() > 8 * lists.members.len() + 64 {
            lists.shrink();
        }
        lists.recount();
        Some(object)
    }
}

// SAFETY: the heap owns the queue, and the type is rebound.
unsafe impl<'a, T: ?Sized + Rebind<'a>> Rebind<'a> for FinalizationQueue<'_, T> {
    type Out = FinalizationQueue<'a, T::Out>;
}

// SAFETY: the lists have a lock, and the objects are `Share`.
unsafe impl<T: ?Sized + Share> Share for FinalizationQueue<'_, T> {}
