//! The cores and the priority of our threads on Linux.
//!
//! There a thread inherits both from its starter, and the process as a whole has neither. So we say
//! what the process's are:
//!
//! - Its cores are those that the program was started with, by `taskset` for instance. They are read
//!   as it loads, before any thread can pin itself. A library comes too late for that, so it takes
//!   all the cores of the main thread, of the thread that loads it and of those that call it.
//! - Its priority is that of the main thread or of the starter, whichever is higher. But it is above
//!   the ordinary one only if the main thread's was when we were loaded.

use super::image::is_library;
use libc::{c_int, c_ulong, pid_t};
use std::cmp::Reverse;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

// SAFETY: the section holds functions that are called once, as the file is loaded. This one makes
// system calls and needs nothing of std's runtime.
#[unsafe(link_section = ".init_array")]
#[used]
static READ_AT_LOAD: extern "C" fn() = {
    extern "C" fn read() {
        Process::get();
    }
    read
};

/// The system calls take this for the calling thread.
const CALLER: pid_t = 0;

fn main_thread() -> pid_t {
    std::process::id() as pid_t
}

const MASK_WORDS: usize = size_of::<libc::cpu_set_t>() / size_of::<c_ulong>();

/// A bit for each core. It is empty if the OS would not tell.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Mask([usize; MASK_WORDS]);

impl Mask {
    fn of(thread: pid_t) -> Self {
        let mut words = [0; MASK_WORDS];
        // SAFETY: the array has the layout of a set, and the call is given its size.
        unsafe { libc::sched_getaffinity(thread, size_of_val(&words), words.as_mut_ptr().cast()) };
        Self(words)
    }

    fn with(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }

    fn len(self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
    }

    /// If the OS refuses, the calling thread stays as it was.
    fn adopt(self) {
        // SAFETY: the array has the layout of a set, and the call is given its size.
        unsafe { libc::sched_setaffinity(CALLER, size_of_val(&self.0), self.0.as_ptr().cast()) };
    }
}

/// Runs `body` with the mask that `change` makes of the calling thread's.
fn with_mask<R>(change: impl FnOnce(Mask) -> Mask, body: impl FnOnce() -> R) -> R {
    let own = Mask::of(CALLER);
    let changed = change(own);
    if changed == own {
        return body();
    }
    changed.adopt();
    let result = body();
    own.adopt();
    result
}

/// How a thread is scheduled, from the lowest priority to the highest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Priority {
    Idle,
    Shared {
        nice: Reverse<c_int>,
        batch: Reverse<bool>,
    },
    RealTime {
        level: c_int,
        policy: c_int,
    },
}

// These make their own system calls, since musl's wrappers do nothing.
impl Priority {
    const ORDINARY: Self = Self::Shared {
        nice: Reverse(0),
        batch: Reverse(false),
    };

    fn of(thread: pid_t) -> Self {
        // SAFETY: the calls read the thread's settings. The kernel's `sched_param` is one `int`.
        unsafe {
            let policy = libc::syscall(libc::SYS_sched_getscheduler, thread) as c_int;
            match policy & !libc::SCHED_RESET_ON_FORK {
                libc::SCHED_IDLE => Self::Idle,
                policy @ (libc::SCHED_FIFO | libc::SCHED_RR) => {
                    let mut level: c_int = 0;
                    libc::syscall(libc::SYS_sched_getparam, thread, &raw mut level);
                    Self::RealTime { level, policy }
                }
                policy => {
                    // The kernel answers 20 less the value, so that -1 can mean a refusal.
                    let answer = libc::syscall(libc::SYS_getpriority, libc::PRIO_PROCESS, thread);
                    Self::Shared {
                        nice: Reverse(if answer > 0 { 20 - answer as c_int } else { 0 }),
                        batch: Reverse(policy == libc::SCHED_BATCH),
                    }
                }
            }
        }
    }

    /// A thread may always sink, but needs a privilege to rise. Without that it stays as it was.
    fn adopt(self) {
        let (policy, level) = match self {
            Self::Idle => (libc::SCHED_IDLE, 0),
            Self::Shared {
                batch: Reverse(true),
                ..
            } => (libc::SCHED_BATCH, 0),
            Self::Shared { .. } => (libc::SCHED_OTHER, 0),
            Self::RealTime { level, policy } => (policy, level),
        };
        // SAFETY: the calls change the thread's settings. The kernel's `sched_param` is one `int`.
        unsafe {
            if let Self::Shared { nice, .. } = self {
                libc::syscall(libc::SYS_setpriority, libc::PRIO_PROCESS, CALLER, nice.0);
            }
            libc::syscall(
                libc::SYS_sched_setscheduler,
                CALLER,
                policy,
                &raw const level,
            );
        }
    }
}

/// The atomics are Relaxed: they only steer where threads run, and how many.
struct Process {
    highest: Priority,
    /// A `Mask`, which only grows. No lock guards it, since the child of a `fork` needs it.
    mask: [AtomicUsize; MASK_WORDS],
    /// What `cores` last counted, or 0 if the mask has grown since.
    cores: AtomicUsize,
}

impl Process {
    fn get() -> &'static Self {
        static PROCESS: OnceLock<Process> = OnceLock::new();
        PROCESS.get_or_init(|| {
            let mask = match is_library() {
                true => Mask::of(CALLER).with(Mask::of(main_thread())),
                false => Mask::of(CALLER),
            };
            Self {
                highest: Priority::of(main_thread()).max(Priority::ORDINARY),
                mask: mask.0.map(AtomicUsize::new),
                cores: AtomicUsize::new(0),
            }
        })
    }

    fn mask(&self) -> Mask {
        Mask(self.mask.each_ref().map(|word| word.load(Relaxed)))
    }

    /// The mask, once a library has added the calling thread's cores to it.
    fn mask_with_caller(&self) -> Mask {
        if is_library() {
            for (word, callers) in self.mask.iter().zip(Mask::of(CALLER).0) {
                if callers & !word.load(Relaxed) != 0 {
                    word.fetch_or(callers, Relaxed);
                    self.cores.store(0, Relaxed);
                }
            }
        }
        self.mask()
    }

    #[cold]
    fn count_cores(&self) -> usize {
        // This heeds a cgroup's quota as well as the mask.
        let count = || std::thread::available_parallelism().map_or(1, usize::from);
        let cores = with_mask(|_| self.mask_with_caller(), count);
        self.cores.store(cores, Relaxed);
        cores
    }
}

/// The cores that this process may use, even if the calling thread is pinned to fewer.
pub fn cores() -> usize {
    let process = Process::get();
    match process.cores.load(Relaxed) {
        0 => process.count_cores(),
        cores => cores,
    }
}

/// What a thread is sure to get from its starter, with no privilege.
#[derive(Clone, Copy)]
pub(crate) struct Placement {
    priority: Priority,
    cores: u32,
}

impl Placement {
    /// That of a thread which the calling one would start.
    pub fn of_caller() -> Self {
        let process = Process::get();
        Self {
            priority: Priority::of(CALLER).min(process.highest),
            cores: process.mask_with_caller().len(),
        }
    }

    /// Whether the calling thread would start better-placed threads. In a program whose threads have
    /// their full priority, this makes no system call.
    pub fn is_worse_than_callers(self) -> bool {
        let process = Process::get();
        self.priority < process.highest && self.priority < Priority::of(CALLER)
            || self.cores < process.mask_with_caller().len()
    }
}

/// Runs `spawn` with the process's cores too, or the new thread would first wait for the caller's.
pub(super) fn unpinned<R>(spawn: impl FnOnce() -> R) -> R {
    with_mask(|own| own.with(Process::get().mask()), spawn)
}

/// Gives a new thread the process's cores and priority. It asks for no change that it does not need,
/// since a sandbox may forbid the call.
pub(super) fn settle() {
    let (process, inherited) = (Process::get(), Priority::of(CALLER));
    let priority = (inherited.max(Priority::of(main_thread()))).min(process.highest);
    if priority != inherited {
        priority.adopt();
    }
    if process.mask() != Mask::of(CALLER) {
        process.mask().adopt();
    }
}
