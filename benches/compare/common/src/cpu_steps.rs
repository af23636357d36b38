//! The time of each step by the thread's CPU clock, which stands still while the thread is off its core.
//!
//! Reading that clock is a system call, and gives the scheduler an extra chance to switch threads.
//! So it is read only after a slow step, and otherwise once in [`WINDOW`]. The quick steps between
//! two readings are taken to have been on the core throughout, and the rest of the CPU time is
//! the last step's. That step is undercharged by whatever time the quick ones spent off the core.

/// Nanoseconds of wall time from which a step is slow.
const SLOW: u64 = 100_000;

/// The most nanoseconds of quick steps between two readings, which keeps the undercharge small.
const WINDOW: u64 = 5_000_000;

pub(crate) struct CpuSteps {
    /// The CPU clock when it was last read, in nanoseconds.
    reading: u64,
    /// Nanoseconds of wall time in the quick steps since then.
    quick: u64,
}

impl CpuSteps {
    pub(crate) fn start() -> Self {
        Self {
            reading: thread_cpu_nanos(),
            quick: 0,
        }
    }

    /// Ends a step that took `wall` nanoseconds by the wall clock, and returns its CPU time.
    #[inline]
    pub(crate) fn tick(&mut self, wall: u64) -> u64 {
        let mut cpu = wall;
        if wall < SLOW && self.quick < WINDOW {
            self.quick += wall;
        } else {
            let reading = thread_cpu_nanos();
            cpu = wall.min((reading - self.reading).saturating_sub(self.quick));
            (self.reading, self.quick) = (reading, 0);
        }
        cpu
    }
}

#[cold]
fn thread_cpu_nanos() -> u64 {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: the time is written through a live, exclusive reference.
    let result = unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    assert_eq!(result, 0, "cannot read the thread's CPU clock");
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}
