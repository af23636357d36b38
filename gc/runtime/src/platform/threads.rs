//! Threads, and the cores that they may use.

use std::sync::OnceLock;
use std::thread::{self, JoinHandle};

/// Whether heaps may have background threads. A browser forbids its main thread to wait for one.
pub(crate) const HAS_THREADS: bool = cfg!(not(target_family = "wasm"));

/// Whether a thread may wait for another to exit, wherever it drops a heap. Windows runs the
/// destructors of thread-locals under a lock that an exiting thread needs too.
pub(crate) const MAY_JOIN_ANYWHERE: bool = cfg!(unix);

/// The cores that this process may use, even if the calling thread is pinned to fewer.
pub fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    let count = || thread::available_parallelism().map_or(1, usize::from);
    *CORES.get_or_init(|| affinity::unpinned(count))
}

/// Starts a thread that may use all of the process's cores. `None` if the OS refuses.
pub(crate) fn spawn(
    name: &str,
    stack_bytes: usize,
    body: impl FnOnce() + Send + 'static,
) -> Option<JoinHandle<()>> {
    let builder = thread::Builder::new().name(name.into());
    (builder.stack_size(stack_bytes))
        .spawn(|| affinity::unpinned(body))
        .ok()
}

/// Tells the child of a `fork` from its parent.
pub(crate) fn process_id() -> u32 {
    #[cfg(unix)]
    return std::process::id();
    #[cfg(not(unix))]
    0
}

/// Has `hook` called when the process exits, where other threads are still running by then.
pub(crate) fn at_exit(_hook: extern "C" fn()) {
    #[cfg(unix)]
    // SAFETY: the hook is a safe function, and the C library calls it before our code is unloaded.
    unsafe {
        libc::atexit(_hook)
    };
}

/// A Linux thread inherits the CPU mask of the one that starts it, and the process as a whole has
/// none. So the mask that the program was started with, by `taskset` for instance, is read as it
/// loads, before any of its threads can pin itself.
#[cfg(target_os = "linux")]
mod affinity {
    use libc::cpu_set_t;
    use std::sync::OnceLock;

    static AT_LOAD: OnceLock<Option<cpu_set_t>> = OnceLock::new();

    // SAFETY: the section holds functions that are called once before `main`. This one makes a
    // system call and needs nothing of std's runtime.
    #[unsafe(link_section = ".init_array")]
    #[used]
    static READ_AT_LOAD: extern "C" fn() = {
        extern "C" fn read() {
            AT_LOAD.get_or_init(mask);
        }
        read
    };

    fn mask() -> Option<cpu_set_t> {
        // SAFETY: a set is an array of integers, and the call is given its size.
        unsafe {
            let mut set = std::mem::zeroed();
            (libc::sched_getaffinity(0, size_of::<cpu_set_t>(), &mut set) == 0).then_some(set)
        }
    }

    fn set_mask(set: &cpu_set_t) {
        // SAFETY: the call is given the set's size. If it fails, the thread stays as it was.
        unsafe { libc::sched_setaffinity(0, size_of::<cpu_set_t>(), set) };
    }

    /// Runs `body` with the mask that the program was started with.
    pub fn unpinned<R>(body: impl FnOnce() -> R) -> R {
        // SAFETY: it only compares the two arrays.
        let differ = |(a, b): &(cpu_set_t, cpu_set_t)| !unsafe { libc::CPU_EQUAL(a, b) };
        let Some((own, wide)) = mask().zip(*AT_LOAD.get_or_init(mask)).filter(differ) else {
            return body();
        };
        set_mask(&wide);
        let result = body();
        set_mask(&own);
        result
    }
}

/// Elsewhere a new thread takes the process's mask, if there is such a thing.
#[cfg(not(target_os = "linux"))]
mod affinity {
    pub fn unpinned<R>(body: impl FnOnce() -> R) -> R {
        body()
    }
}
