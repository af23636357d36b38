//! The stages of marking, for which work can be put off.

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
