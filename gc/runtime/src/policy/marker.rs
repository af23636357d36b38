//! The marker's sizes. An *item* is one grey object, or one piece of a large one, and takes three words.

/// Items that a stack holds before it shares the older half. No packet has more.
pub(crate) const STACK_ITEMS: usize = 1024;
/// A stack has room for this many from the start, which is enough to mark with once memory is refused.
pub(crate) const FIRST_STACK_ITEMS: usize = 64;
/// A stack that has had to grow past this gives its memory back.
pub(crate) const MOST_KEPT_STACK_ITEMS: usize = 4 * STACK_ITEMS;
/// The barriers share what they have shaded once it comes to this.
pub(crate) const BACKLOG_ITEMS: usize = STACK_ITEMS / 4;
/// Items that are put off for one stage go to the pool in packets of this many.
pub(crate) const DEFERRED_ITEMS: usize = STACK_ITEMS / 2;
/// Items of a long slice or table that are traced in one step.
pub const PIECE: usize = 256;
/// Work between two looks at the budget and at the other markers.
pub(crate) const SLICE: u64 = 512;
/// A buffer of this size is taken to be an exception, and not what each new object will own.
pub(crate) const LARGE_BUFFER: usize = 64 << 10;
/// The tables in which ephemerons wait. They are many, so that growing one is a short step.
pub(crate) const WAITER_SHARDS: usize = 256;

/// How many objects are on their way from memory while one is traced.
pub(crate) const PREFETCH_DEPTH: usize = 16;
/// How many words of the mark bitmap are on their way, where marks are queued.
pub(crate) const QUEUED_MARKS: usize = 16;
/// An object this near the last one skips the prefetch queue. Structures that were built in one go are then
/// traced depth first, which the branch predictor can follow. Such a run moves through memory one way
/// or the other, so this far off is prefetched both ways. Any further, and it would not have been.
pub(crate) const NEAR: usize = 2 << 10;
/// A slot need not start on a cache line, so the line this far into the object is prefetched too.
pub(crate) const HEAD: usize = 24;

/// The slots in a chunk of roots, which is traced in one step.
pub(crate) const CHUNK_SLOTS: usize = 64;
/// Empty chunks of roots are kept up to this many, so that recursion to a steady depth needs no `malloc`.
pub(crate) const KEPT_CHUNKS: usize = 256;
/// The most chunks that one cycle looks at, in each table, for empty ones to drop.
pub(crate) const PRUNE_STEP: usize = 1024;
/// Each new root allows the search for a free slot to pass this many used ones, up to a total of
/// `MOST_PROBES`. When that is spent, the table grows. So no search is long, and a table grows only
/// where two thirds of its slots are in use.
pub(crate) const PROBES_EARNED: usize = 2;
pub(crate) const MOST_PROBES: usize = PROBES_EARNED * CHUNK_SLOTS;

/// One call of crossbeam-epoch allocates up to three records of a little over 2 KiB.
pub(crate) const HEADROOM_FOR_EPOCHS: usize = 8 << 10;
/// A packet must leave `malloc` more than that, so that packets alone never keep one from being taken.
pub(crate) const HEADROOM_FOR_PACKETS: usize = 4 * HEADROOM_FOR_EPOCHS;

/// The reserve has an item for so many bytes of the heap. That takes a third of a percent of the heap's
/// addresses, and no memory until it is used.
const BYTES_PER_RESERVED_ITEM: usize = 16 << 10;

/// The items of each kind that the reserve holds, for a heap with so many bytes of spans.
pub(crate) fn reserved_items(spans: usize) -> usize {
    2 * FIRST_STACK_ITEMS + spans / BYTES_PER_RESERVED_ITEM
}
