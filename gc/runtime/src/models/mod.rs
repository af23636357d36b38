//! The protocols under loom, which runs each model in many orders, up to a bound on preemptions,
//! and with the stale reads that the memory model allows. `.ci/loom` runs them.
//!
//! The protocols are the engine's own code. What they guard is stood in for by a [`Guarded`], which
//! fails the model if an ordering is too weak to keep two accesses apart.
//!
//! The models cover claiming a span to sweep, the end of sweeping, taking work back from a thread that is
//! in a destructor (in a sweep or a young collection), parking nurseries and caches, publishing, stamps,
//! marking alone, stops, joins, void cycles, handshakes, the work pool's stack and reserve, the end of
//! marking, and weak upgrades.

mod company;
mod cycle;
mod marking;
mod nursery;
mod packets;
mod stamp;
mod start;
mod stops;
mod sweep;

use crate::marker::packets::Taker;
use crate::marker::work_pool::WorkPool;
use crate::platform::Scratch;
use loom::cell::UnsafeCell;
use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

/// Explores `model`, and returns the outcomes that it had, so that a test can tell that each side
/// of a race won at least once. `LOOM_MAX_PREEMPTIONS` overrides the bound.
fn explore<Outcome: Ord + Send + 'static>(
    preemptions: usize,
    model: impl Fn(Order) -> Outcome + Copy + Send + Sync + 'static,
) -> Vec<Outcome> {
    let outcomes = Arc::new(Mutex::new(BTreeSet::new()));
    for order in [Order::AsWritten, Order::Reversed] {
        let (mut builder, seen) = (loom::model::Builder::new(), outcomes.clone());
        builder.preemption_bound.get_or_insert(preemptions);
        builder.max_branches = 10_000;
        builder.check(move || {
            TAKERS.take();
            let outcome = model(order);
            seen.lock().unwrap().insert(outcome);
        });
    }
    let outcomes = std::mem::take(&mut *outcomes.lock().unwrap());
    outcomes.into_iter().collect()
}

/// Which side of a race has the head start. Each gets it in turn, since loom does not reorder one
/// thread's load with another's later store if that thread has loaded the same word in between.
#[derive(Clone, Copy)]
enum Order {
    AsWritten,
    Reversed,
}

impl Order {
    /// Runs both at once. The `Arc` is std's, so its counts order nothing in a model.
    fn race<Shared: 'static, A: 'static, B: 'static>(
        self,
        shared: &Arc<Shared>,
        first: impl FnOnce(&Arc<Shared>) -> A + 'static,
        second: impl FnOnce(&Arc<Shared>) -> B + 'static,
    ) -> (A, B) {
        let theirs = shared.clone();
        match self {
            Self::AsWritten => {
                let second = loom::thread::spawn(move || second(&theirs));
                (first(shared), second.join().unwrap())
            }
            Self::Reversed => {
                let first = loom::thread::spawn(move || first(&theirs));
                let second = second(shared);
                (first.join().unwrap(), second)
            }
        }
    }
}

std::thread_local! {
    /// loom does not see the fences of crossbeam-epoch, and would read nodes that those keep out of
    /// sight. A taker frees none of its few nodes while it lasts, so each lasts until the next run. All
    /// of a model's threads are this one.
    static TAKERS: RefCell<Vec<Taker>> = const { RefCell::new(Vec::new()) };
}

/// Takes work from a pool whose packets have one item each.
fn take_one<Item: Copy + Send>(pool: &WorkPool<Item>) -> Option<Item> {
    let (mut taker, mut stack) = (Taker::default(), Scratch::new());
    stack.reserve(1).unwrap();
    let has_taken = pool.take(&mut taker, &mut stack);
    TAKERS.with_borrow_mut(|takers| takers.push(taker));
    assert_eq!(stack.len(), usize::from(has_taken));
    stack.pop()
}

/// Plain memory, which only a protocol keeps from being raced on.
#[derive(Default)]
struct Guarded(UnsafeCell<usize>);

// SAFETY: loom checks every access, and panics before one that races.
unsafe impl Sync for Guarded {}

impl Guarded {
    fn get(&self) -> usize {
        // SAFETY: as for `Sync`.
        self.0.with(|value| unsafe { *value })
    }

    fn increment(&self) {
        // SAFETY: as for `Sync`.
        self.0.with_mut(|value| unsafe { *value += 1 });
    }
}
