//! The grey objects that markers share, and the one word that decides when marking is over.
//!
//! Each marker leaves packets on its own shelf and takes them back newest first; one that runs dry
//! steals the oldest from another shelf. `state` counts the packets and the markers that hold work
//! from one, beside two flags, so "nothing is left" and "nothing has been added since" are each one
//! compare-and-swap. Every access to it is AcqRel or Acquire, and they pair with each other: whoever
//! sees the count fall also sees the marks and the deferred work of those who lowered it.

use crate::coverage::{Event, hit};
use crate::sync::atomic::AtomicUsize;
use crate::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use crate::sync::{Mutex, Padded, unpoisoned};
use std::collections::VecDeque;

const SHELVES: usize = if cfg!(loom) { 2 } else { 8 };

/// The pool was empty when the current handshake began, and nothing has been shaded since.
const PROBING: usize = 1;
/// The marks are final.
const CLOSED: usize = 2;
/// A `trace` panicked, or verification failed: the marks may be incomplete.
const ABANDONED: usize = 4;
const ONE: usize = 8;

/// When put-off work runs. The stages come in this order, and all but the last may repeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Once the pool is empty: find the entries of weak maps whose keys are marked, or wait for it.
    Ephemerons,
    /// Once nobody has any work: find the registered objects that are unmarked.
    Finalize,
    /// Once all of those are found: mark from them.
    Resurrect,
    /// Once the marks are final: clear what is weak. Skipped if the cycle is abandoned.
    Clear,
}

pub(crate) const STAGES: [Stage; 4] = [
    Stage::Ephemerons,
    Stage::Finalize,
    Stage::Resurrect,
    Stage::Clear,
];

/// What a mutator may do with a weak pointer to an unmarked object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Revival {
    /// Shade and use it: marking cannot end before this mutator's next handshake.
    Allowed,
    /// The marks are final, so it is dead unless it has been marked meanwhile.
    TooLate,
}

pub(crate) struct WorkPool<Packet> {
    state: Padded<AtomicUsize>,
    /// A hint, so Relaxed: the packets on all shelves.
    shelved: AtomicUsize,
    shelves: [Mutex<VecDeque<Packet>>; SHELVES],
    deferred: Mutex<[Vec<Packet>; STAGES.len()]>,
}

impl<Packet> Default for WorkPool<Packet> {
    fn default() -> Self {
        Self {
            state: Padded(AtomicUsize::new(0)),
            shelved: AtomicUsize::new(0),
            shelves: std::array::from_fn(|_| Mutex::new(VecDeque::new())),
            deferred: Mutex::new(Default::default()),
        }
    }
}

impl<Packet> WorkPool<Packet> {
    /// Begins a cycle. The world is stopped.
    pub fn open(&self) {
        let before = self.state.swap(0, AcqRel);
        assert!(before < ONE, "the last cycle left work in the pool");
    }

    /// Shares a packet, which spoils any probe.
    pub fn publish(&self, shelf: usize, packet: Packet) {
        self.publish_all(shelf, std::iter::once(packet));
    }

    fn publish_all(&self, shelf: usize, packets: impl ExactSizeIterator<Item = Packet>) {
        let count = packets.len();
        // After an abandoned cycle a barrier can still find unmarked objects. They no longer matter,
        // and nobody would take their packets before the next cycle.
        let moot = |state| state & (CLOSED | ABANDONED) == CLOSED | ABANDONED;
        let add = |state| (!moot(state)).then(|| (state & !PROBING) + count * ONE);
        if self.state.fetch_update(AcqRel, Acquire, add).is_err() {
            return;
        }
        let mut shelf = unpoisoned(self.shelves[shelf % SHELVES].lock());
        self.shelved.fetch_add(count, Relaxed);
        shelf.extend(packets);
    }

    /// Takes a packet. It counts as work in progress until the caller calls `finish`.
    pub fn take(&self, own_shelf: usize) -> Option<Packet> {
        (0..SHELVES)
            .take_while(|_| self.has_packets())
            .find_map(|step| {
                let mut shelf = unpoisoned(self.shelves[(own_shelf + step) % SHELVES].lock());
                let packet = if step == 0 {
                    shelf.pop_back()
                } else {
                    shelf.pop_front()
                }?;
                self.shelved.fetch_sub(1, Relaxed);
                Some(packet)
            })
    }

    /// Says that all that came of one taken packet has been done, published or deferred.
    pub fn finish(&self) {
        self.state.fetch_sub(ONE, AcqRel);
    }

    #[inline]
    pub fn has_packets(&self) -> bool {
        self.shelved.load(Relaxed) != 0
    }

    pub fn is_drained(&self) -> bool {
        self.state.load(Acquire) < ONE
    }

    /// Keeps a packet for a stage. The caller is working on a taken packet.
    pub fn defer(&self, stage: Stage, packet: Packet) {
        unpoisoned(self.deferred.lock())[stage as usize].push(packet);
    }

    /// Publishes what was kept for a stage. False if there was nothing.
    pub fn promote(&self, stage: Stage) -> bool {
        let packets = std::mem::take(&mut unpoisoned(self.deferred.lock())[stage as usize]);
        // These two act on what is unmarked, which means nothing in an abandoned cycle.
        let moot = self.is_abandoned() && matches!(stage, Stage::Finalize | Stage::Clear);
        let any = !packets.is_empty() && !moot;
        if any {
            self.publish_all(0, packets.into_iter());
        }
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
