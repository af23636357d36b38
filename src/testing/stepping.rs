//! A heap whose collector a test advances by hand.

use crate::{Context, HeapBuilder};
use spangc_runtime as rt;

/// Settings for a heap that one thread drives the same way in every run.
///
/// It has no workers and a fixed hash seed, and takes no setting from the environment
/// but `SPANGC_TRACE` and `SPANGC_TRACK_ROOTS`. Unless stepped, its collector does only the work that
/// allocation makes due. [`verify`](HeapBuilder::verify) is on. Any of the settings can be changed.
pub fn heap() -> HeapBuilder {
    let mut builder = HeapBuilder::default()
        .workers(0)
        .gc_percent(100)
        .soft_limit(usize::MAX)
        .nursery(true)
        .stress(false)
        .stress_young(false)
        .verify(true);
    builder.config.stepped = true;
    builder.config.hash_seed = Some(0);
    builder
}

/// Where a cycle stands. The phases come in this order, but `Probing` may go back to `Marking`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phase {
    /// No cycle is running.
    Idle,
    /// Reachable objects are being traced, or will be once every mutator has passed a safepoint.
    Marking,
    /// The collector is asking the mutators whether they have found more to trace.
    Probing,
    /// The marks are final, and weak pointers are being cleared.
    Clearing,
    /// With [`verify`](HeapBuilder::verify) on: the cycle waits for a safepoint, to check the marks.
    Verifying,
    /// The mutators are turning their barriers off and emptying their caches.
    Flushing,
    /// Dead objects are being destroyed and freed.
    Sweeping,
}

/// Where the cycle of `cx`'s heap stands.
pub fn phase(cx: &Context) -> Phase {
    match cx.engine().phase() {
        rt::Phase::Idle => Phase::Idle,
        rt::Phase::Starting | rt::Phase::Marking => Phase::Marking,
        rt::Phase::Probing => Phase::Probing,
        rt::Phase::Clearing => Phase::Clearing,
        rt::Phase::Verifying => Phase::Verifying,
        rt::Phase::BarriersOff | rt::Phase::Flushing => Phase::Flushing,
        rt::Phase::Sweeping => Phase::Sweeping,
    }
}

/// Takes the collector's smallest step that needs no safepoint, so pointers can be held across it:
/// traces one object, changes phase, or sweeps one span without destructors. False if there is none.
pub fn step(cx: &Context) -> bool {
    cx.engine().step()
}

/// Takes the collector's smallest step of any kind. Between cycles, that is to start one.
///
/// False if the collector is waiting for another thread.
///
/// # Panics
///
/// If verification has failed.
pub fn step_at_safepoint(cx: &mut Context) -> bool {
    // SAFETY: every pointer and guard borrows `cx`.
    let stepped = unsafe { cx.engine().step_at_safepoint() };
    cx.drop_returned();
    stepped
}

/// Collects the mutator's [nursery](HeapBuilder::nursery), and leaves one open if it can, whether or
/// not that pays. False if it collected none: there was none, or there was too much to do.
///
/// ```
/// use spangc::testing;
///
/// testing::heap().build().mutator().enter(|cx| {
///     assert!(!testing::collect_young(cx));
///     let (kept, _) = (cx.root(cx.alloc(1u64)), cx.alloc(2u64));
///     assert!(testing::collect_young(cx));
///     assert_eq!((*kept.get(cx), cx.heap().stats().young_freed_bytes), (1, 8));
/// });
/// ```
///
/// # Panics
///
/// If verification has failed.
pub fn collect_young(cx: &mut Context) -> bool {
    // SAFETY: every pointer and guard borrows `cx`.
    let collected = unsafe { cx.engine().step_young() };
    cx.drop_returned();
    collected
}

/// Not for users. Gives nurseries limits that a short program can reach.
#[doc(hidden)]
pub fn __with_tiny_nurseries(mut builder: HeapBuilder) -> HeapBuilder {
    builder.config.nursery_limits = rt::NurseryLimits::TINY;
    builder
}

/// Not for users. Starts a cycle as another thread would, so that `cx` has yet to join it.
#[doc(hidden)]
pub fn __start_from_outside(cx: &Context) -> bool {
    cx.engine().start_from_outside()
}
