//! What the policies learn from a cycle.

use super::sum;

/// What a finished cycle measured. Sizes are in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outcome {
    /// What survived, for whatever reason.
    pub live: usize,
    /// The part of `live` that was allocated during marking.
    pub floating: usize,
    /// The part that was kept only by upgrades of weak pointers.
    pub revived: usize,
    /// The part that was kept only to be finalized.
    pub finalizing: usize,
    /// The most of the rest that may have been kept only by the roots of dead objects.
    pub doubtful: usize,
    /// What was traced, but is no part of `live`: root tables, and large buffers from `malloc`.
    pub uncounted: usize,
    /// The root tables' share of that.
    pub roots: usize,
    /// The other buffers from `malloc` that were traced.
    pub small_buffers: usize,
    /// An estimate of what the objects that the roots lead to own from `malloc`, traced or not.
    pub owned: usize,
    /// The most of that which may have been kept only by the roots of dead objects.
    pub doubtful_owned: usize,
    /// What the footprint has beyond the size: free slots among survivors, for the most part.
    pub overhead: usize,
    pub freed: usize,
    /// The slots that were allocated since the cycle before began, and the owners among them.
    pub allocated: u64,
    pub owners: u64,
    /// The live objects whose end may release something other than memory.
    pub handles: u64,
    /// By how many the running mutators outnumbered the cores.
    pub without_core: usize,
    /// No worker had a core to itself: the heap has none, or the mutators were using every core.
    pub was_shorthanded: bool,
    pub work: u64,
    /// The part of `work` that allocating mutators did.
    pub assist_work: u64,
}

impl Outcome {
    /// What was reachable from the roots.
    pub fn settled(&self) -> usize {
        (self.live).saturating_sub(sum([self.floating, self.revived, self.finalizing]))
    }
}
