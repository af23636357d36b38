//! Runs one process and measures it.

use std::fs::{self, File};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{fmt, io, mem, thread};

use crate::setup;

/// A process that ran to its end.
pub struct Finished {
    pub wall: Duration,
    pub cpu: Duration,
    pub peak_rss: u64,
    /// Times that a thread gave up its core to wait.
    pub voluntary_switches: u64,
    /// Times that the scheduler took a core from a thread.
    pub involuntary_switches: u64,
    pub output: String,
}

/// Why there are no figures.
#[derive(Clone, Copy)]
pub enum Failure {
    Missing,
    Timeout(Duration),
    Crash(ExitStatus),
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Missing => f.write_str("missing"),
            Self::Timeout(limit) => write!(f, "timed out at {} s", limit.as_secs()),
            Self::Crash(status) => write!(f, "crashed ({status})"),
        }
    }
}

pub fn measure(mut command: Command, timeout: Duration) -> io::Result<Result<Finished, Failure>> {
    // A file, unlike a pipe, never makes the child wait for us.
    let path = setup::target_dir().join(format!("output-{}", std::process::id()));
    command
        .stdin(Stdio::null())
        .stdout(File::create(&path)?)
        .current_dir(setup::target_dir());
    // Any hook also makes std fork, not vfork. Linux counts what a child had resident before
    // `exec` in its peak RSS, and after vfork that is the whole of this process at its peak.
    // SAFETY: the hook makes one system call, and neither allocates nor locks.
    unsafe { command.pre_exec(forbid_core_dumps) };

    let start = Instant::now();
    let mut child = command.spawn()?;
    let pid = child.id();
    let (sender, exited) = mpsc::channel();
    let watcher = thread::spawn(move || {
        let end = await_exit(pid).map(|()| Instant::now());
        let _ = sender.send(());
        end
    });
    let timed_out = exited.recv_timeout(timeout).is_err();
    if timed_out {
        child.kill()?;
    }
    let wall = watcher.join().expect("the watcher does not panic")? - start;
    let (status, usage) = reap(pid)?;
    let output = String::from_utf8_lossy(&fs::read(&path)?).into_owned();
    fs::remove_file(&path)?;

    let duration =
        |time: libc::timeval| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000);
    let rss_unit = if cfg!(target_os = "macos") { 1 } else { 1024 };
    Ok(if timed_out {
        Err(Failure::Timeout(timeout))
    } else if !status.success() {
        Err(Failure::Crash(status))
    } else {
        let cpu = duration(usage.ru_utime) + duration(usage.ru_stime);
        Ok(Finished {
            wall,
            cpu,
            peak_rss: usage.ru_maxrss as u64 * rss_unit,
            voluntary_switches: usage.ru_nvcsw as u64,
            involuntary_switches: usage.ru_nivcsw as u64,
            output,
        })
    })
}

/// A peer that crashes may have gigabytes to dump.
fn forbid_core_dumps() -> io::Result<()> {
    // SAFETY: the limit is read through a live reference.
    check(unsafe {
        libc::setrlimit(
            libc::RLIMIT_CORE,
            &libc::rlimit {
                rlim_cur: 0,
                rlim_max: 0,
            },
        )
    })
}

/// Leaves the child unreaped, so that a late `kill` cannot hit a process that reuses its id.
fn await_exit(pid: u32) -> io::Result<()> {
    let mut info = mem::MaybeUninit::uninit();
    // SAFETY: `info` has room for the `siginfo_t` that the call writes.
    check(unsafe {
        libc::waitid(
            libc::P_PID,
            pid,
            info.as_mut_ptr(),
            libc::WEXITED | libc::WNOWAIT,
        )
    })
}

fn reap(pid: u32) -> io::Result<(ExitStatus, libc::rusage)> {
    let mut status = 0;
    // SAFETY: `rusage` is made of integers, for which zero is valid.
    let mut usage = unsafe { mem::zeroed() };
    // SAFETY: both results are written through live, exclusive references.
    check(unsafe { libc::wait4(pid as libc::pid_t, &mut status, 0, &mut usage) })?;
    Ok((ExitStatus::from_raw(status), usage))
}

pub fn check(result: libc::c_int) -> io::Result<()> {
    if result == -1 {
        Err(io::Error::last_os_error())
    } else {
        Ok(())
    }
}
