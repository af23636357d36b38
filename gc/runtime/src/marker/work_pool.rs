//! The grey objects that markers share, and the one word that decides when marking is over.
//!
//! Markers leave packets on one lock-free stack, and take the newest. When memory for a packet is
//! refused, its items go to the reserve. When that is full too, a marker keeps them if it can. Else
//! they are dropped and the cycle is abandoned, so it frees nothing. That never happens to work which
//! is in the pool already, nor once the marks are final, when something may have been cleared.
//!
//! `state` counts the packets, the items in the reserve, and the markers that hold work from either,
//! beside some flags. So "nothing is left" and "nothing has been added since" are each one
//! compare-and-swap. Every access to it is AcqRel or Acquire, and they pair with each other: whoever
//! sees the count fall also sees the marks and the deferred work of those who lowered it.

use super::packets::{Packet, PacketStack, Taker};
use super::reserve::Reserve;
use super::stage::{STAGES, Stage};
use crate::coverage::{Event, hit};
use crate::platform::{OutOfMemory, Scratch};
use crate::policy::marker::{FIRST_STACK_ITEMS, STACK_ITEMS};
use crate::sync::atomic::AtomicUsize;
use crate::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use crate::sync::{Mutex, MutexGuard, Padded, unpoisoned};
use std::mem;
use std::sync::atomic::AtomicBool;

/// The pool was empty when the current handshake began, and nothing has been shaded since.
const PROBING: usize = 1;
/// The marks are final.
const CLOSED: usize = 2;
/// A `trace` panicked, work was dropped, or verification failed: the marks may be incomplete.
const ABANDONED: usize = 4;
/// Some mutator has not joined the cycle. It may be writing with no barrier, so nobody may take work.
const SEALED: usize = 8;
const ONE: usize = 16;

/// What a mutator may do with a weak pointer to an unmarked object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Revival {
    /// Shade and use it: marking cannot end before this mutator's next handshake.
    Allowed,
    /// The marks are final, so it is dead unless it has been marked meanwhile.
    TooLate,
    /// The cycle frees nothing, and takes no more work: just use it.
    Needless,
}

/// The work that is not on the stack of packets.
struct Aside<Item: Copy> {
    deferred: [Vec<Packet<Item>>; STAGES.len()],
    reserve: Reserve<Item>,
}

pub(crate) struct WorkPool<Item: Copy> {
    state: Padded<AtomicUsize>,
    packets: PacketStack<Item>,
    aside: Mutex<Aside<Item>>,
    /// The reserve has items to take. Written under the lock; a hint, so Relaxed.
    is_short: AtomicBool,
}

impl<Item: Copy + Send> Default for WorkPool<Item> {
    fn default() -> Self {
        Self {
            state: Padded(AtomicUsize::new(0)),
            packets: PacketStack::new(),
            aside: Mutex::new(Aside {
                deferred: Default::default(),
                reserve: Reserve::new(),
            }),
            is_short: AtomicBool::new(false),
        }
    }
}

impl<Item: Copy + Send> WorkPool<Item> {
    fn aside(&self) -> MutexGuard<'_, Aside<Item>> {
        unpoisoned(self.aside.lock())
    }

    /// While it has no work: sizes the reserve, if there is memory for that.
    pub fn reserve_for(&self, items: usize) {
        self.aside().reserve.provide_for(items);
    }

    /// Begins a cycle, with the pool sealed: packets can be shared, but not taken.
    pub fn open_sealed(&self) {
        let before = self.state.swap(SEALED, AcqRel);
        assert!(before < ONE, "the last cycle left work in the pool");
    }

    pub fn unseal(&self) {
        self.state.fetch_and(!SEALED, AcqRel);
    }

    fn is_sealed(&self) -> bool {
        self.state.load(Acquire) & SEALED != 0
    }

    /// Counts work that is about to be shared, which spoils any probe. False if it is to be dropped.
    fn admit(&self, count: usize) -> bool {
        // After an abandoned cycle a barrier can still find unmarked objects. They no longer matter,
        // and nobody would take them before the next cycle.
        let moot = |state| state & (CLOSED | ABANDONED) == CLOSED | ABANDONED;
        let add = |state| (!moot(state)).then(|| (state & !PROBING) + count * ONE);
        self.state.fetch_update(AcqRel, Acquire, add).is_ok()
    }

    /// Shares as many of `items` as there is memory for, from the first on, and says how many. The last
    /// of them are taken first.
    pub fn offer(&self, items: &[Item]) -> usize {
        let share = |items: &[Item]| match Packet::copy_of(items) {
            Ok(packet) => {
                self.admit(1).then(|| self.packets.push(packet));
                true
            }
            Err(OutOfMemory) => self.offer_to(&mut self.aside().reserve, items),
        };
        let shared = items.chunks(STACK_ITEMS).take_while(|items| share(items));
        shared.map(<[Item]>::len).sum()
    }

    /// False if the reserve has no room for them.
    #[cold]
    fn offer_to(&self, reserve: &mut Reserve<Item>, items: &[Item]) -> bool {
        let fits = reserve.has_room_for(items.len());
        if fits && self.admit(items.len()) {
            reserve.keep(items);
            self.is_short.store(true, Relaxed);
        }
        fits
    }

    /// Shares all of `items`, or else abandons the cycle. Marking cannot end meanwhile.
    pub fn publish(&self, items: &[Item]) {
        if self.offer(items) < items.len() {
            self.abandon();
        }
    }

    /// As `publish`, and asks for no memory.
    #[cold]
    pub fn spill(&self, item: Item) {
        if !self.offer_to(&mut self.aside().reserve, &[item]) {
            self.abandon();
        }
    }

    /// Fills an empty stack, which has some room, with work. That is in progress until the caller calls
    /// `finish`. False if there is none to be had.
    pub fn take(&self, taker: &mut Taker, stack: &mut Scratch<Item>) -> bool {
        if self.is_short.load(Relaxed) {
            return self.take_reserved(stack);
        }
        let Some(items) = self.packets.pop(taker, || !self.is_sealed()) else {
            return false;
        };
        if stack.extend_from_slice(&items).is_err() {
            *stack = items;
        }
        true
    }

    #[cold]
    fn take_reserved(&self, stack: &mut Scratch<Item>) -> bool {
        let reserve = &mut self.aside().reserve;
        // Under the lock, so that we see the state of the cycle that the items are from.
        if self.is_sealed() {
            return false;
        }
        // Half of the least stack, which leaves room for what they lead to.
        let count = reserve.take(FIRST_STACK_ITEMS / 2, stack);
        self.is_short.store(reserve.has_ready(), Relaxed);
        // From here on they count as one.
        (self.state).fetch_sub(count.saturating_sub(1) * ONE, AcqRel);
        count > 0
    }

    /// Says that all that came of one `take` has been done, published or deferred.
    pub fn finish(&self) {
        self.state.fetch_sub(ONE, AcqRel);
    }

    /// A hint that `take` would succeed.
    #[inline]
    pub fn has_packets(&self) -> bool {
        !self.packets.is_empty() || self.is_short.load(Relaxed)
    }

    pub fn is_drained(&self) -> bool {
        self.state.load(Acquire) < ONE
    }

    /// Keeps `items` for a stage. The caller has work in progress, or has spoiled the probe.
    pub fn defer(&self, stage: Stage, items: &[Item]) {
        let packet = Packet::copy_of(items);
        let Aside { deferred, reserve } = &mut *self.aside();
        let packets = &mut deferred[stage as usize];
        match packet {
            Ok(packet) if packets.try_reserve(1).is_ok() => packets.push(packet),
            _ if reserve.defer(stage, items).is_ok() => {}
            _ => self.abandon(),
        }
    }

    pub fn has_deferred(&self, stage: Stage) -> bool {
        let aside = self.aside();
        !aside.deferred[stage as usize].is_empty() || aside.reserve.has_deferred(stage)
    }

    /// Publishes what was kept for a stage. False if there was nothing.
    pub fn promote(&self, stage: Stage) -> bool {
        let Aside { deferred, reserve } = &mut *self.aside();
        let packets = mem::take(&mut deferred[stage as usize]);
        // These two act on what is unmarked, which means nothing in an abandoned cycle.
        let moot = self.is_abandoned() && matches!(stage, Stage::Finalize | Stage::Clear);
        let any = !moot && (!packets.is_empty() || reserve.has_deferred(stage));
        if any && !packets.is_empty() && self.admit(packets.len()) {
            (packets.into_iter()).for_each(|packet| self.packets.push(packet));
        }
        reserve.take_deferred(stage, |reserve, item| {
            if !moot && !self.offer_to(reserve, &[item]) {
                self.abandon();
            }
        });
        any
    }

    /// Begins a probe, if the pool is drained.
    pub fn begin_probe(&self) -> bool {
        let probe = |state| (state < ONE).then_some(state | PROBING);
        self.state.fetch_update(AcqRel, Acquire, probe).is_ok()
    }

    pub fn is_probing(&self) -> bool {
        self.state.load(Acquire) & PROBING != 0
    }

    /// Makes the marks final, unless the probe has been spoiled.
    pub fn close(&self) -> bool {
        let close = |state| (state & PROBING != 0).then_some(state & !PROBING | CLOSED);
        self.state.fetch_update(AcqRel, Acquire, close).is_ok()
    }

    /// Spoils any probe, so that the caller may shade an object that nothing grey leads to.
    pub fn revive(&self) -> Revival {
        let spoil = |state| (state & PROBING != 0).then_some(state & !PROBING);
        match self.state.fetch_update(AcqRel, Acquire, spoil) {
            Err(state) if state & (CLOSED | ABANDONED) == CLOSED => return Revival::TooLate,
            Err(state) if state & CLOSED != 0 => return Revival::Needless,
            Err(_) => {}
            Ok(_) => hit(Event::ProbeSpoiled),
        }
        Revival::Allowed
    }

    pub fn abandon(&self) {
        self.state.fetch_or(ABANDONED, AcqRel);
    }

    pub fn is_abandoned(&self) -> bool {
        self.state.load(Acquire) & ABANDONED != 0
    }
}
