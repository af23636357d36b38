//! The background threads that all heaps share, and each heap's count of its jobs on them.

use crate::sync::unpoisoned;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, OnceLock};

/// More threads than this would mostly contend.
const MOST_THREADS: usize = 16;
/// Destructors and `trace` recurse through owned data, so give them what a main thread has.
const STACK_BYTES: usize = 8 << 20;

/// The cores that this process may use.
pub fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// `None` if the OS has no threads for us. Mutators then do all the work.
fn pool() -> Option<&'static ThreadPool> {
    static POOL: OnceLock<Option<ThreadPool>> = OnceLock::new();
    let build = || {
        let builder = ThreadPoolBuilder::new().num_threads(cores().clamp(2, MOST_THREADS));
        builder
            .stack_size(STACK_BYTES)
            .thread_name(|n| format!("spangc-{n}"))
            .build()
            .ok()
    };
    POOL.get_or_init(build).as_ref()
}

#[derive(Default)]
struct State {
    running: usize,
    /// The last handle went in a destructor, so the last job to end tears the heap down.
    teardown_owed: bool,
}

/// One heap's background jobs.
#[derive(Default)]
pub(crate) struct Jobs {
    state: Mutex<State>,
    ended: Condvar,
    /// Set under the lock. Read without it, Relaxed, only to end a job early.
    closed: AtomicBool,
    /// Jobs that are queued or running. Relaxed: it only limits how many are made.
    spawned: AtomicUsize,
}

impl Jobs {
    /// Queues `job`, unless there are `most` already. The job calls `retire` when it is done.
    pub fn spawn(&self, most: usize, job: impl FnOnce() + Send + 'static) -> bool {
        let room = |spawned| (spawned < most).then_some(spawned + 1);
        if self.spawned.fetch_update(Relaxed, Relaxed, room).is_err() {
            return false;
        }
        let Some(pool) = pool() else { return false };
        // Our own queue, since rayon would run a worker's own jobs before those of other heaps.
        static QUEUE: Mutex<VecDeque<Box<dyn FnOnce() + Send>>> = Mutex::new(VecDeque::new());
        unpoisoned(QUEUE.lock()).push_back(Box::new(job));
        pool.spawn(|| {
            let oldest = unpoisoned(QUEUE.lock()).pop_front();
            oldest.expect("one job for each spawn")();
        });
        true
    }

    pub fn spawned(&self) -> usize {
        self.spawned.load(Relaxed)
    }

    pub fn retire(&self) {
        self.spawned.fetch_sub(1, Relaxed);
    }

    pub fn is_closed(&self) -> bool {
        self.closed.load(Relaxed)
    }

    /// Runs `work` unless the heap is closed. True if the caller must now tear the heap down.
    #[must_use]
    pub fn run(&self, work: impl FnOnce()) -> bool {
        {
            let mut state = unpoisoned(self.state.lock());
            if self.is_closed() {
                return false;
            }
            state.running += 1;
        }
        work();
        let mut state = unpoisoned(self.state.lock());
        state.running -= 1;
        if self.is_closed() {
            self.ended.notify_all();
        }
        state.running == 0 && state.teardown_owed
    }

    /// Lets no more work begin. True if the caller must tear the heap down, which with `may_wait`
    /// it always must.
    #[must_use]
    pub fn close(&self, may_wait: bool) -> bool {
        let mut state = unpoisoned(self.state.lock());
        self.closed.store(true, Relaxed);
        while may_wait && state.running > 0 {
            state = unpoisoned(self.ended.wait(state));
        }
        state.teardown_owed = state.running > 0;
        !state.teardown_owed
    }
}
