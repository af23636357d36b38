//! How many background threads there are, and how long they work and wait.

use std::time::Duration;

/// More workers than this would mostly contend.
const MOST_BUSY_WORKERS: usize = 16;
/// With those that are stuck.
pub(crate) const MOST_WORKERS: usize = 128;
/// One heap may not keep more workers than this stuck in its user code.
pub(crate) const MOST_STUCK: usize = 16;

/// Destructors and `trace` recurse through owned data, so give them what a main thread has.
pub(crate) const WORKER_STACK: usize = 8 << 20;
pub(crate) const TIMER_STACK: usize = 2 << 20;
/// What must be left beside their stacks for threads to start. They take a little from `malloc` as
/// they do, and would abort the process if it had nothing.
pub(crate) const ROOM_TO_START: usize = 1 << 20;
/// Calling a worker boxes its task, and now and then adds a block of 1.5 KiB to rayon's queue.
pub(crate) const HEADROOM_FOR_JOB: usize = 4 << 10;

/// A job makes way for other heaps after this long.
pub(crate) const TURN: Duration = Duration::from_millis(20);
/// How long a job waits for more work before it ends. Waking a thread costs about as much.
pub(crate) const WAIT_FOR_WORK: Duration = Duration::from_micros(50);
/// A job ends within its `TURN`, so if none has begun for this long, the workers are stuck.
pub(crate) const STARVED: Duration = Duration::from_millis(200);

/// Threads linger for this long, if others have ended within `RECENTLY`. Starting and ending them
/// takes some 100 µs, which is then a thousandth of the time at most.
pub(crate) const LINGER: Duration = Duration::from_millis(100);
pub(crate) const RECENTLY: Duration = Duration::from_secs(1);
/// How long the last heap's drop waits for a thread to start, so that it can end it. One that takes
/// longer is probably waiting for the loader's lock, and the dropping thread may be holding that.
pub(crate) const WAIT_FOR_START: Duration = Duration::from_millis(250);

/// How many workers there may be when none is stuck. One core still gets two, so that a slow job does
/// not hold up the other heaps.
pub(crate) fn usual_workers(cores: usize) -> usize {
    cores.clamp(2, MOST_BUSY_WORKERS)
}

/// How many to add to `workers` that are all busy: as many again, up to the usual number.
pub(crate) fn more_workers(workers: usize, cores: usize) -> usize {
    (usual_workers(cores).saturating_sub(workers)).min(workers.max(1))
}
