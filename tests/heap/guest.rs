//! The shared threads as guests of a Linux process: its signals, its priority, its cores, its own use of rayon,
//! and `fork`.

use crate::affinity::pin_to_one_core;
use crate::background::{have_a_worker_sweep, our_tasks};
use crate::child::alone;
use crate::readings::warm_up;
use crate::support::*;
use libc::{SCHED_BATCH, SCHED_IDLE, SCHED_OTHER, c_int, c_long};
use spangc::CycleCause;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::{fs, thread};

/// A bit for each signal that `task` blocks, or `None` if it has exited.
fn blocked(task: &Path) -> Option<u64> {
    let status = fs::read_to_string(task.join("status")).ok()?;
    let mask = status.lines().find_map(|it| it.strip_prefix("SigBlk:"))?;
    u64::from_str_radix(mask.trim(), 16).ok()
}

fn bits(signals: &[c_int]) -> u64 {
    signals.iter().map(|signal| 1 << (signal - 1)).sum()
}

fn block(signal: c_int) -> libc::sigset_t {
    // SAFETY: a set is made of integers, and the calls write only to it.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::sigaddset(&mut set, signal);
        libc::pthread_sigmask(libc::SIG_BLOCK, &set, std::ptr::null_mut());
        set
    }
}

/// Runs `test` in the child of a `fork`, whose main thread is its only one.
fn in_child(test: impl FnOnce()) {
    // SAFETY: the caller is `alone`, so no other test holds a lock.
    unsafe {
        let (child, mut status) = (libc::fork(), -1);
        if child == 0 {
            libc::alarm(DEADLINE.as_secs() as u32);
            let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(test));
            libc::_exit(result.is_err().into());
        }
        assert_eq!((libc::waitpid(child, &mut status, 0), status), (child, 0));
    }
}

#[test]
fn threads_block_all_signals_but_faults_and_a_profilers() {
    use libc::{SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGPIPE, SIGTERM, SIGUSR1, SIGWINCH};
    let programs = [
        SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGPIPE, SIGTERM, SIGUSR1, SIGWINCH,
    ];
    let programs = bits(&programs) | bits(&[libc::SIGRTMIN() + 1]);
    let ours = bits(&[libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGPROF]);
    alone(|| {
        block(libc::SIGPROF);
        let own = blocked("/proc/thread-self".as_ref());
        let _heap = warm_up();
        assert_eq!(blocked("/proc/thread-self".as_ref()), own);
        eventually("the timer and a worker have their masks", || {
            let masks: Vec<_> = our_tasks().iter().filter_map(|it| blocked(it)).collect();
            masks.len() >= 2 && masks.iter().all(|it| it & (programs | ours) == programs)
        });
    });
}

#[test]
fn no_thread_takes_a_signal_even_as_it_starts() {
    alone(|| {
        for _ in 0..50 {
            in_child(|| {
                let heap = plain().build();
                heap.mutator().enter(|cx| cx.collect());
                // The timer may not have run yet. If it were open to this, the process would die.
                let (set, mut signal) = (block(libc::SIGTERM), 0);
                // SAFETY: `sigwait` writes one integer.
                unsafe {
                    libc::kill(libc::getpid(), libc::SIGTERM);
                    assert_eq!(libc::sigwait(&set, &mut signal), 0);
                }
            });
        }
    });
}

/// A policy and a nice value.
type Priority = (c_int, c_int);

fn priority_of(thread: c_int) -> Priority {
    // SAFETY: the calls only read settings.
    unsafe {
        let policy = libc::syscall(libc::SYS_sched_getscheduler, thread) as c_int;
        (policy, libc::getpriority(libc::PRIO_PROCESS, thread as _))
    }
}

/// False if this thread lacks the privilege.
fn set_priority((policy, nice): Priority) -> bool {
    let level = c_int::from(policy == libc::SCHED_FIFO);
    // SAFETY: the kernel's `sched_param` is one integer.
    unsafe {
        libc::setpriority(libc::PRIO_PROCESS, 0, nice) == 0
            && libc::syscall(libc::SYS_sched_setscheduler, 0 as c_long, policy, &level) == 0
    }
}

/// From now on, no thread of this process can raise its priority.
fn drop_privileges() {
    const NOBODY: libc::uid_t = 65534;
    // SAFETY: a limit is made of integers.
    unsafe {
        assert_eq!(libc::setrlimit(libc::RLIMIT_NICE, &std::mem::zeroed()), 0);
        libc::setuid(NOBODY);
    }
}

fn await_threads_at(priority: Priority) {
    let id = |task: &Path| task.file_name().unwrap().to_str().unwrap().parse().unwrap();
    eventually("the timer and the workers have the priority", || {
        let tasks = our_tasks();
        tasks.len() >= 2 && tasks.iter().all(|task| priority_of(id(task)) == priority)
    });
}

/// Has a thread with `priority` make a heap collect. False if there can be no such thread.
fn tenant(priority: Priority) -> bool {
    let run = move || {
        let is_allowed = set_priority(priority);
        let heap = plain().min_heap(0).build();
        heap.mutator().enter(|cx| leave_a_cycle_to_the_workers(cx));
        assert!(!is_allowed || priority_of(0) == priority);
        is_allowed
    };
    thread::spawn(run).join().unwrap()
}

#[test]
fn a_better_placed_caller_replaces_threads_that_cannot_rise() {
    alone(|| {
        let own = priority_of(0);
        for low in [(SCHED_IDLE, own.1), (SCHED_OTHER, 19), (SCHED_BATCH, own.1)] {
            in_child(|| {
                drop_privileges();
                let heap = plain().min_heap(0).build();
                assert!(tenant(low));
                have_a_worker_sweep(&heap);
                await_threads_at(own);
                // They are not replaced again, by either of them.
                let before = the_timer();
                assert!(tenant(low));
                have_a_worker_sweep(&heap);
                await_threads_at(own);
                assert_eq!(the_timer(), before);
            });
        }
    });
}

/// A worker has the name of the timer that starts it, until it has run.
fn the_timer() -> PathBuf {
    let is_timer = |task: &PathBuf| {
        fs::read_to_string(task.join("comm")).is_ok_and(|name| name.trim() == "spangc-timer")
    };
    let mut timers = Vec::new();
    eventually("there is one timer", || {
        timers = our_tasks().into_iter().filter(is_timer).collect();
        timers.len() == 1
    });
    timers.remove(0)
}

#[test]
fn threads_take_the_priority_of_the_process_where_they_may() {
    alone(|| {
        let own = priority_of(0);
        for other in [
            (SCHED_OTHER, -5),
            (libc::SCHED_FIFO, own.1),
            (SCHED_IDLE, 19),
        ] {
            in_child(|| {
                // It takes a privilege to have one of these priorities, or to leave it.
                let there_and_back = move || set_priority(other) && set_priority(own);
                if own == (SCHED_OTHER, 0) && thread::spawn(there_and_back).join().unwrap() {
                    let _lease = plain().build();
                    assert!(tenant(other));
                    await_threads_at(own);
                }
            });
        }
    });
}

#[test]
fn threads_do_not_outrank_a_process_that_has_lowered_its_priority() {
    alone(|| {
        in_child(|| {
            assert!(set_priority((SCHED_BATCH, 19)));
            let heap = plain().min_heap(0).build();
            heap.mutator().enter(|cx| leave_a_cycle_to_the_workers(cx));
            await_threads_at((SCHED_BATCH, 19));
        });
    });
}

#[test]
fn a_heap_that_is_made_in_the_child_of_a_fork_has_workers() {
    alone(|| {
        let _parents = warm_up();
        in_child(|| {
            assert!(our_tasks().is_empty());
            let heap = warm_up();
            assert!(our_tasks().len() >= 2);
            drop(heap);
            eventually("the threads have ended", || our_tasks().is_empty());
        });
    });
}

#[test]
fn workers_are_rayons_and_leave_its_global_pool_to_the_program() {
    alone(|| {
        let (heap, (send, receive)) = (plain().min_heap(0).build(), mpsc::channel());
        heap.mutator().enter(|cx| {
            let report = move || send.send(rayon::current_thread_index()).unwrap();
            cx.alloc(on_drop(report));
            leave_a_cycle_to_the_workers(cx);
        });
        assert_eq!(receive.recv_timeout(DEADLINE), Ok(Some(0)));
        let global = rayon::ThreadPoolBuilder::new().num_threads(1);
        global.build_global().expect("nobody has started it");
    });
}

#[test]
fn workers_that_stood_in_for_stuck_ones_end_afterwards() {
    const HEAPS: usize = 18;
    alone(|| {
        // More than there are workers, so each destructor needs all the others to have begun.
        let all_begun = std::sync::Arc::new(std::sync::Barrier::new(HEAPS + 1));
        let stuck_heap = |_| {
            let (heap, all_begun) = (plain().min_heap(0).build(), all_begun.clone());
            heap.mutator().enter(|cx| {
                cx.alloc(on_drop(move || _ = all_begun.wait()));
                leave_a_cycle_to_the_workers(cx);
            });
            heap
        };
        let _heaps: Vec<_> = (0..HEAPS).map(stuck_heap).collect();
        eventually("each has a worker", || our_tasks().len() > HEAPS);
        all_begun.wait();
        eventually("some have ended", || our_tasks().len() <= HEAPS);
    });
}

/// A long runway spares no assist there, and all that is allocated on it survives the cycle.
#[test]
fn on_one_core_cycles_start_as_late_as_with_no_workers() {
    const LIVE: usize = 16 * MIB;
    pin_to_one_core();
    alone(|| {
        let (sender, reports) = mpsc::channel();
        let builder = plain().nursery(false);
        let heap = builder.on_cycle(move |it| _ = sender.send(*it)).build();
        heap.mutator().enter(|cx| {
            let _list = rooted_list(cx, LIVE);
            let mut paced = 0;
            while paced < 4 {
                churn(cx, LIVE);
                for cycle in reports.try_iter() {
                    if cycle.cause == CycleCause::Growth && cycle.goal_bytes > 2 * LIVE {
                        assert!(cycle.start_bytes > cycle.goal_bytes - LIVE / 5, "{cycle}");
                        paced += 1;
                    }
                }
            }
        });
    });
}
