//! The grey objects that markers share, and the one word that decides when marking is over.
//!
//! Each marker leaves packets on its own queue and takes them back newest first; one that runs dry
//! steals the oldest from another queue. `state` counts the packets and the markers that hold work
//! from one, beside some flags, so "nothing is left" and "nothing has been added since" are each one
//! compare-and-swap. Every access to it is AcqRel or Acquire, and they pair with each other: whoever
//! sees the count fall also sees the marks and the deferred work of those who lowered it.

use crate::coverage::{Event, hit};
use crate::sync::atomic::AtomicUsize;
use crate::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use crate::sync::{Mutex, Padded, unpoisoned};
use std::collections::VecDeque;

const QUEUES: usize = if cfg!(loom) { 2 } else { 8 };

/// The pool was empty when the current handshake began, and nothing has been shaded since.
const PROBING: usize = 1;
/// The marks are final.
const CLOSED: usize = 2;
/// A `trace` panicked, or verification failed: the marks may be incomplete.
const ABANDONED: usize = 4;
/// Some mutator has not joined the cycle. It may be writing with no barrier, so nobody may take work.
const SEALED: usize = 8;
const ONE: usize = 16;

/// When put-off work runs. The stages come in this order, and all but the last may repeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Once the pool is empty: find the entries of weak maps whose keys are marked, or wait for it.
    Ephemerons,
    /// Once nobody has any work: mark the objects that weak pointers were upgraded to. Doing that
    /// last shows how much lasts for no other reason.
    Revive,
    /// Once there is none of that either: find the registered objects that are unmarked.
    Finalize,
    /// Once all of those are found: mark from them.
    Resurrect,
    /// Once the marks are final: clear what is weak. Skipped if the cycle is abandoned.
    Clear,
}

pub(crate) const STAGES: [Stage; 5] = [
    Stage::Ephemerons,
    Stage::Revive,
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
    /// The cycle frees nothing, and takes no more work: just use it.
    Needless,
}

pub(crate) struct WorkPool<Packet> {
    state: Padded<AtomicUsize>,
    /// A hint, so Relaxed: the packets on all queues.
    queued: AtomicUsize,
    queues: [Mutex<VecDeque<Packet>>; QUEUES],
    deferred: Mutex<[Vec<Packet>; STAGES.len()]>,
}

impl<Packet> Default for WorkPool<Packet> {
    fn default() -> Self {
        Self {
            state: Padded(AtomicUsize::new(0)),
            queued: AtomicUsize::new(0),
            queues: std::array::from_fn(|_| Mutex::new(VecDeque::new())),
            deferred: Mutex::new(Default::default()),
        }
    }
}

impl<Packet> WorkPool<Packet> {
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

    /// Shares a packet, which spoils any probe.
    pub fn publish(&self, queue: usize, packet: Packet) {
        self.publish_all(queue, std::iter::once(packet));
    }

    fn publish_all(&self, queue: usize, packets: impl ExactSizeIterator<Item = Packet>) {
        let count = packets.len();
        // After an abandoned cycle a barrier can still find unmarked objects. They no longer matter,
        // and nobody would take their packets before the next cycle.
        let moot = |state| state & (CLOSED | ABANDONED) == CLOSED | ABANDONED;
        let add = |state| (!moot(state)).then(|| (state & !PROBING) + count * ONE);
        if self.state.fetch_update(AcqRel, Acquire, add).is_err() {
            return;
        }
        let mut queue = unpoisoned(self.queues[queue % QUEUES].lock());
        self.queued.fetch_add(count, Relaxed);
        queue.extend(packets);
    }

    /// Takes a packet. It counts as work in progress until the caller calls `finish`.
    pub fn take(&self, own_queue: usize) -> Option<Packet> {
        (0..QUEUES)
            .take_while(|_| self.has_packets())
            .find_map(|step| {
                let mut queue = unpoisoned(self.queues[(own_queue + step) % QUEUES].lock());
                // Under the lock, so that we see the state of the cycle that the packets are from.
                if self.is_sealed() {
                    return None;
                }
                let packet = if step == 0 {
                    queue.pop_back()
                } else {
                    queue.pop_front()
                }?;
                self.queued.fetch_sub(1, Relaxed);
                Some(packet)
            })
    }

    /// Says that all that came of one taken packet has been done, published or deferred.
    pub fn finish(&self) {
        self.state.fetch_sub(ONE, AcqRel);
    }

    #[inline]
    pub fn has_packets(&self) -> bool {
        self.queued.load(Relaxed) != 0
    }

    pub fn is_drained(&self) -> bool {
        self.state.load(Acquire) < ONE
    }

    /// Keeps a packet for a stage. The caller is working on a taken packet.
    pub fn defer(&self, stage: Stage, packet: Packet) {
        unpoisoned(self.deferred.lock())[stage as usize].push(packet);
    }

    pub fn has_deferred(&self, stage: Stage) -> bool {
        !unpoisoned(self.deferred.lock())[stage as usize].is_empty()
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
