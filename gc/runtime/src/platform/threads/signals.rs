//! Our threads block the signals that are meant for the program.
//!
//! A thread is born with the mask of the one that starts it. So the starter blocks them for that
//! moment, and the new thread is never open to one.

#[cfg(all(unix, not(miri)))]
pub(super) use unix::{blocked, settle};

#[cfg(all(unix, not(miri)))]
mod unix {
    use crate::sync::OnDrop;
    use libc::{c_int, sigset_t};

    /// What a thread brings on itself, and what a profiler samples it with.
    const LET_THROUGH: [c_int; 9] = [
        libc::SIGSEGV,
        libc::SIGBUS,
        libc::SIGILL,
        libc::SIGFPE,
        libc::SIGTRAP,
        libc::SIGSYS,
        libc::SIGABRT,
        libc::SIGPROF,
        libc::SIGVTALRM,
    ];

    fn programs_signals() -> sigset_t {
        // SAFETY: a set is made of integers, and the calls write only to it.
        unsafe {
            let mut set = std::mem::zeroed();
            libc::sigfillset(&mut set);
            for signal in LET_THROUGH {
                libc::sigdelset(&mut set, signal);
            }
            set
        }
    }

    /// Returns the mask that this thread had.
    fn change_mask(how: c_int, set: &sigset_t) -> sigset_t {
        // SAFETY: a set is made of integers, and the call writes only to `before`.
        unsafe {
            let mut before = std::mem::zeroed();
            libc::pthread_sigmask(how, set, &mut before);
            before
        }
    }

    /// Runs `spawn` with the program's signals blocked.
    pub fn blocked<R>(spawn: impl FnOnce() -> R) -> R {
        let before = change_mask(libc::SIG_BLOCK, &programs_signals());
        let _restore = OnDrop(|| _ = change_mask(libc::SIG_SETMASK, &before));
        spawn()
    }

    /// Has a new thread take the other signals, even if its starter does not.
    pub fn settle() {
        change_mask(libc::SIG_SETMASK, &programs_signals());
    }
}

#[cfg(not(all(unix, not(miri))))]
pub(super) fn blocked<R>(spawn: impl FnOnce() -> R) -> R {
    spawn()
}

#[cfg(not(all(unix, not(miri))))]
pub(super) fn settle() {}
