//! Counts of the rarer paths taken, so that a fuzzer can tell that it reached them all.
//!
//! Only a debug build counts, or one with the `coverage` feature, so benchmarks do not pay for it.

macro_rules! events {
    ($($name:ident)*) => {
        /// A path through the engine.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[allow(missing_docs, reason = "each name says it")]
        pub enum Event { $($name),* }

        #[cfg(feature = "testing")]
        const ALL: &[Event] = &[$(Event::$name),*];
    };
}

events! {
    RefillPartialSwept RefillPartialUnswept RefillFullUnswept RefillFresh LargeObject Extended
    SweptToCached CachedToSwept StaleToUnswept UnsweptToSweeping SweepingToSwept SweepingToFree
    ProbeSpoiled Ephemerons EphemeronWoken Finalizers UpgradeShaded UpgradeRefused
    StampByMutator MarkedAlone MarksQueued Assist LimitReached DestructorPanic JoinedWhileRunning VoidCycle Revivals
    NurseryOpened NurseryForcedOpen NurseryInherited RoundsReused
    YoungCollection YoungDestructors YoungSpanRested YoungLargeObject
    YoungEphemeronWoken YoungFinalized YoungCleared MovedToChange MovedToRemove
    RememberedCell RememberedItem RememberedPiece RememberedStamped RememberedHolder
    RememberedOutside LastPointersReplaced LastPointersOutgrown PromotedOutside
    GuardWatched RoundForgotten InnerCellSkipped InnerBorrowSkipped
    SharerCollected SharedGuardChecked PublishedAlone
    ParkedCacheEmptied TurnedAway GuestEvicted
    NurseryJoined NurseryOvertaken NurseryEndedByCycle NurseryDropped
    NurseryExposed NurseryOpaqueSharing NurseryPublished
    NurseryAtLimit NurseryOverflowed NurseryGiantObject NurseryOpaqueCell NurseryForgottenGuard
    NurseryOverBudget NurseryCostlyBarriers NurseryDestructors NurseryNoGain
}

#[cfg(feature = "testing")]
static COUNTS: [std::sync::atomic::AtomicU64; ALL.len()] =
    [const { std::sync::atomic::AtomicU64::new(0) }; ALL.len()];

/// Whether paths are counted. A benchmark or an example that is built beside the tests gets their
/// features, and must not pay for counting.
#[cfg(feature = "testing")]
pub const IS_COUNTED: bool = cfg!(any(debug_assertions, feature = "coverage"));

#[inline]
pub(crate) fn hit(_event: Event) {
    #[cfg(feature = "testing")]
    if IS_COUNTED {
        // Relaxed: a statistic, which orders nothing.
        COUNTS[_event as usize].fetch_add(1, std::sync::atomic::Ordering::Relaxed);
    }
}

/// How often each path was taken, by all heaps of the process. Empty unless [`IS_COUNTED`].
#[cfg(feature = "testing")]
pub fn counts() -> impl Iterator<Item = (Event, u64)> {
    let count = |event| COUNTS[event as usize].load(std::sync::atomic::Ordering::Relaxed);
    let counted = if IS_COUNTED { ALL } else { &[] };
    counted.iter().map(move |&event| (event, count(event)))
}
