//! The publishing of a young object, whose young bits the barriers of another mutator then read.
//!
//! Arenas and the API's cells have std's atomics, so these models repeat their accesses, with the same
//! orderings. Each also runs in the wrong order, which must show the other mutator a young object.

use crate::models::{Guarded, explore};
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::Arc;

/// The young bits of the object, and of a neighbour that stays private. They are in one word.
const OBJECT: u64 = 0b0011;
const NEIGHBOUR: u64 = 0b1100;

/// What the other mutator comes upon.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Found {
    Nothing,
    Old,
    Young,
}

#[derive(Default)]
struct Heap {
    young_bits: AtomicU64,
    /// Counts the writes to the object.
    contents: Guarded,
    /// Whether an `AtomicGc` points to the object.
    atomic: AtomicBool,
    /// A `GcMutex`, which is 1 once it holds the object.
    locked: AtomicBool,
    value: Guarded,
}

impl Heap {
    /// As `make_old`, and as a span's owner paints it: nobody else writes these bits.
    fn change_bits(&self, change: impl FnOnce(u64) -> u64) {
        (self.young_bits).store(change(self.young_bits.load(Relaxed)), Relaxed);
    }

    fn allocate(&self) {
        self.change_bits(|bits| bits | OBJECT | NEIGHBOUR);
        self.contents.increment();
    }

    /// Makes the object old before or after `expose`, and then goes on to end its round.
    fn publish(&self, is_in_time: bool, expose: impl FnOnce()) {
        is_in_time.then(|| self.change_bits(|bits| bits & !OBJECT));
        expose();
        self.change_bits(|bits| bits & !OBJECT);
        self.change_bits(|bits| bits & !NEIGHBOUR);
    }

    /// As `Arena::is_young`, in a barrier of the mutator that has found the object.
    fn examine(&self) -> Found {
        assert_eq!(self.contents.get(), 1);
        match self.young_bits.load(Relaxed) & OBJECT {
            0 => Found::Old,
            _ => Found::Young,
        }
    }

    /// As `GcMutex::try_lock`.
    fn try_lock(&self) -> bool {
        !self.locked.swap(true, Acquire)
    }

    fn unlock(&self) {
        self.locked.store(false, Release);
    }
}

fn outcomes(owner: fn(&Heap), other: fn(&Heap) -> Found) -> Vec<Found> {
    explore(4, move |order| {
        let heap = Arc::new(Heap::default());
        (order.race(&heap, move |heap| owner(heap), move |heap| other(heap))).1
    })
}

/// As `Mutator::write_atomic`.
#[test]
fn an_object_is_old_before_the_store_that_publishes_it() {
    fn store(heap: &Heap, is_in_time: bool) {
        heap.allocate();
        heap.publish(is_in_time, || _ = heap.atomic.swap(true, SeqCst));
    }
    let load = |heap: &Heap| match heap.atomic.load(SeqCst) {
        true => heap.examine(),
        false => Found::Nothing,
    };
    let found = outcomes(|heap| store(heap, true), load);
    assert_eq!(found, [Found::Nothing, Found::Old]);
    assert!(outcomes(|heap| store(heap, false), load).contains(&Found::Young));
}

/// The value holds a young object for as long as the lock is held. `LockedWrites` is dropped first.
#[test]
fn an_object_is_old_before_the_lock_that_holds_it_is_let_go() {
    fn write(heap: &Heap, is_in_time: bool) {
        heap.allocate();
        if heap.try_lock() {
            heap.value.increment();
            heap.publish(is_in_time, || heap.unlock());
        }
    }
    let read = |heap: &Heap| {
        let holds_it = heap.try_lock() && {
            let value = heap.value.get();
            heap.unlock();
            value == 1
        };
        match holds_it {
            true => heap.examine(),
            false => Found::Nothing,
        }
    };
    let found = outcomes(|heap| write(heap, true), read);
    assert_eq!(found, [Found::Nothing, Found::Old]);
    assert!(outcomes(|heap| write(heap, false), read).contains(&Found::Young));
}
