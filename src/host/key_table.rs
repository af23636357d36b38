//! The slots of a root set. They are outside the heap, so that a key can free its own at any time.

use crate::tables::charge::TableCharge;
use crate::tables::polite_lock::PoliteLock;
use crate::trace::erasure::AnyGc;
use crate::trace::inspector::Inspector;
use crate::{AllocError, Context, Tracer};
use spangc_runtime::{Caller, GarbageSignal, Step};
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Copy)]
enum Slot {
    Used { object: AnyGc, keys: usize },
    Vacant { next: Option<usize> },
}

// SAFETY: another thread only counts keys, or traces the object, which `Trace` allows.
unsafe impl Send for Slot {}

struct Slots {
    list: Vec<Slot>,
    first_vacant: Option<usize>,
    used: usize,
    charge: TableCharge,
}

impl Slots {
    fn recount(&mut self, by: Caller) -> usize {
        // The table's own memory counts too, since a program may have a set for each object.
        let own = size_of::<KeyTable>().div_ceil(size_of::<Slot>());
        (self.charge).set(own + self.used, own + self.list.capacity(), by)
    }

    fn vacate(&mut self, at: usize) {
        let next = self.first_vacant.replace(at);
        self.list[at] = Slot::Vacant { next };
    }
}

/// A set and its keys own this together, so no other set has its address while a key is left.
///
/// No code of the user's runs under the lock, so a key can be dropped anywhere.
pub(super) struct KeyTable {
    slots: PoliteLock<Slots>,
    signal: Arc<GarbageSignal>,
}

/// For the set, and so for one mutator.
impl KeyTable {
    pub fn new(cx: &Context) -> Self {
        let mut slots = Slots {
            list: Vec::new(),
            first_vacant: None,
            used: 0,
            charge: TableCharge::new(cx, size_of::<Slot>()),
        };
        cx.pay_for(slots.recount(Caller::Program));
        Self {
            slots: PoliteLock::new(slots),
            signal: cx.engine().garbage_signal().clone(),
        }
    }

    /// How many slots there are, used or vacant.
    pub fn len(&self) -> usize {
        self.slots.lock().list.len()
    }

    /// Adds a vacant slot at the end.
    pub fn grow(&self, cx: &Context) -> Result<(), AllocError> {
        let mut slots = self.slots.lock();
        let at = slots.list.len();
        if at == slots.list.capacity() {
            drop(slots);
            cx.check_room(at * size_of::<Slot>())?;
            slots = self.slots.lock();
            slots.list.try_reserve(1).map_err(|_| AllocError::SYSTEM)?;
        }
        slots.list.push(Slot::Vacant { next: None });
        slots.vacate(at);
        Ok(())
    }

    /// Gives `object` a vacant slot, if there is one, and counts one key for it. Returns the slot,
    /// and the bytes to pay for.
    pub fn occupy(&self, object: AnyGc) -> Option<(usize, usize)> {
        let mut slots = self.slots.lock();
        let at = slots.first_vacant?;
        let Slot::Vacant { next } = slots.list[at] else {
            unreachable!("only vacant slots are linked");
        };
        slots.list[at] = Slot::Used { object, keys: 1 };
        slots.first_vacant = next;
        slots.used += 1;
        Some((at, slots.recount(Caller::Program)))
    }

    /// Frees the slots, and takes them off the accounts. The set is dead, but keys may be left.
    pub fn close(&self) {
        let mut slots = self.slots.lock();
        slots.list = Vec::new();
        slots.charge.set(0, 0, Caller::of_drop());
    }
}

/// For a key, on any thread. Its slot is gone if the table has been closed.
impl KeyTable {
    /// Each key is also a counted owner of the table, and that count aborts before this could overflow.
    pub fn add_key(&self, at: usize) {
        if let Some(Slot::Used { keys, .. }) = self.slots.lock().list.get_mut(at) {
            *keys += 1;
        }
    }

    pub fn remove_key(&self, at: usize) {
        let mut slots = self.slots.lock();
        let Some(Slot::Used { keys, .. }) = slots.list.get_mut(at) else {
            return;
        };
        *keys -= 1;
        if *keys == 0 {
            let by = Caller::of_drop();
            slots.vacate(at);
            slots.used -= 1;
            slots.recount(by);
            drop(slots);
            self.signal.raise(by);
        }
    }
}

/// For the collector.
impl KeyTable {
    pub fn bytes(&self) -> usize {
        self.slots.lock().charge.bytes()
    }

    /// Traces the objects in those of `slots` that exist.
    ///
    /// # Safety
    ///
    /// Each has been traced by every collection since it got its slot.
    pub unsafe fn trace_slots(&self, slots: Range<usize>, tracer: &mut Tracer) {
        let all = self.slots.lock_for_marker();
        let slots = (all.list.get(slots.start..slots.end.min(all.list.len()))).unwrap_or_default();
        tracer.count_work(slots.len());
        for slot in slots {
            if let Slot::Used { object, .. } = slot {
                // SAFETY: passed on from the caller.
                unsafe { object.trace(tracer) };
            }
        }
    }

    /// Shows each object under the number of its slot.
    ///
    /// # Safety
    ///
    /// As for [`trace_slots`](Self::trace_slots).
    pub unsafe fn inspect_slots(&self, to: &mut Inspector<'_>) {
        for at in 0..self.len() {
            (to.survey()).enter(Step::Index(at.try_into().unwrap_or(u32::MAX)));
            // SAFETY: passed on from the caller.
            to.traced(|tracer| unsafe { self.trace_slots(at..at + 1, tracer) });
            to.leave();
        }
    }
}
