//! Threads that leave the process as they found it: its signals, its priority and cores, and its
//! freedom to unload the library that holds us.
//!
//! # Assumptions
//!
//! | Of | Assumption |
//! |---|---|
//! | Linux | A thread inherits the CPU mask, the priority and the signal mask of the one that starts it. A program's functions in `.init_array` run before `main`, when these are still what the process was given. |
//! | glibc | `dlclose` keeps a library loaded while a thread has yet to destroy one of its thread-locals. Registering such a destructor takes the loader's lock, and running it does not. |
//! | rayon | A worker registers its thread-locals when it first looks for a task, and `ThreadPool::spawn` registers none for its caller. `tests/plugin` checks that. |
//! | Windows | Destructors of thread-locals run under a lock that an exiting thread needs too, so on Windows, dropping a heap never waits for a thread to end. |

mod crew;
#[cfg(all(target_os = "linux", not(miri)))]
mod image;
#[cfg_attr(
    not(all(target_os = "linux", not(miri))),
    path = "placement_elsewhere.rs"
)]
mod placement;
mod signals;
#[cfg_attr(
    not(all(target_os = "linux", target_env = "gnu", not(miri))),
    path = "unloading_elsewhere.rs"
)]
mod unloading;

pub(crate) use crew::{Body, Crew};
pub(crate) use placement::Placement;
pub use placement::cores;
pub(crate) use unloading::{Thread, must_end_with_last_heap, prepare_for_threads};

/// Whether heaps may have background threads. A browser forbids its main thread to wait for one.
pub(crate) const HAS_THREADS: bool = Threads::HERE.is_some();

/// Has a value only where there are threads. Elsewhere the compiler leaves out all code that needs one.
#[cfg(not(target_family = "wasm"))]
#[derive(Clone, Copy)]
pub(crate) struct Threads;
#[cfg(target_family = "wasm")]
#[derive(Clone, Copy)]
pub(crate) enum Threads {}

impl Threads {
    pub const HERE: Option<Self> = {
        #[cfg(not(target_family = "wasm"))]
        let here = Some(Self);
        #[cfg(target_family = "wasm")]
        let here = None;
        here
    };
}

/// Whether a thread may wait for another to exit, wherever it drops a heap. Windows runs the
/// destructors of thread-locals under a lock that an exiting thread needs too.
pub(crate) const MAY_JOIN_ANYWHERE: bool = cfg!(unix);

/// Starts a thread that takes none of the program's signals, and has the process's cores and
/// priority as far as the OS allows. `None` if the OS refuses.
///
/// This call and the start of the thread may each wait for the dynamic loader's lock, which is held
/// while any library's constructor runs.
pub(crate) fn spawn(
    name: &str,
    stack_bytes: usize,
    body: impl FnOnce() + Send + 'static,
) -> Option<Thread> {
    let body = Box::new(move || {
        signals::settle();
        placement::settle();
        body();
    });
    signals::blocked(|| placement::unpinned(|| Thread::spawn(name, stack_bytes, body)))
}

/// Whether the process could map so many more bytes.
pub(crate) fn has_room(_bytes: usize) -> bool {
    #[cfg(unix)]
    return memmap2::MmapMut::map_anon(_bytes).is_ok();
    #[cfg(not(unix))]
    true
}

/// Tells the child of a `fork` from its parent.
pub(crate) fn process_id() -> u32 {
    #[cfg(unix)]
    return std::process::id();
    #[cfg(not(unix))]
    0
}

/// Has `hook` called when the process exits or our library is unloaded, where other threads are
/// still running by then.
pub(crate) fn at_exit(_hook: extern "C" fn()) {
    #[cfg(unix)]
    // SAFETY: the hook is a safe function, and the C library calls it before our code is unloaded.
    unsafe {
        libc::atexit(_hook)
    };
}
