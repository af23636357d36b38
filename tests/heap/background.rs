//! The threads that heaps share, as Linux reports them, and what happens when it refuses them.

use crate::affinity::pin_to_one_core;
use crate::child::alone;
use crate::readings::{field, threads, warm_up};
use crate::support::*;
use spangc::Heap;
use std::collections::HashSet;
use std::ffi::c_int;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{fs, thread};

unsafe extern "C" {
    safe fn setrlimit(resource: c_int, soft_and_hard: &[usize; 2]) -> c_int;
}

pub fn our_tasks() -> Vec<PathBuf> {
    let tasks = fs::read_dir("/proc/self/task").unwrap();
    let is_ours = |task: &PathBuf| {
        fs::read_to_string(task.join("comm")).is_ok_and(|name| name.starts_with("spangc"))
    };
    tasks
        .map(|task| task.unwrap().path())
        .filter(is_ours)
        .collect()
}

/// Makes a worker destroy an object, with no mutator running. It waits for the end of the cycle, or the
/// next call could be asked to yield for that, and start none.
pub fn have_a_worker_sweep(heap: &Heap) {
    let (tokens, cycles) = (Tokens::default(), heap.stats().cycles);
    heap.mutator().enter(|cx| {
        cx.alloc(tokens.make());
        leave_a_cycle_to_the_workers(cx);
    });
    eventually("a worker has swept", || {
        tokens.alive() == 0 && heap.stats().cycles > cycles
    });
}

#[test]
fn a_heap_that_is_refused_threads_does_without_and_asks_again() {
    const RLIMIT_AS: c_int = 9;
    alone(|| {
        // While it does not collect, it has no need of a thread.
        let heap = plain().gc_percent(u32::MAX).huge_pages(false).build();
        heap.mutator().enter(|cx| {
            // Some stay, since an arena that is unmapped would make room for a thread.
            let objects = (0..24 * KIB).map(|_| cx.alloc([1u64; 128]));
            let _kept: Vec<_> = objects.step_by(256).map(|it| cx.root(it)).collect();
            // Room for neither kind of thread's stack.
            let allowed = field("/proc/self/status", "VmSize:") * KIB + 3 * MIB / 2;
            assert_eq!(setrlimit(RLIMIT_AS, &[allowed, usize::MAX]), 0);
            heap.set_gc_percent(100);
            // Safepoints alone carry a cycle to its end, and allocation gives pages back.
            (0..2_000_000).for_each(|_| cx.safepoint());
            assert_eq!(heap.stats().cycles, 1);
            churn(cx, 64 * MIB);
            assert!(heap.stats().idle_bytes < 8 * MIB, "{}", heap.stats());
            assert!(our_tasks().is_empty());
            assert_eq!(setrlimit(RLIMIT_AS, &[usize::MAX; 2]), 0);
        });
        have_a_worker_sweep(&heap);
    });
}

#[test]
fn threads_do_not_inherit_a_mutators_affinity() {
    let cpus = |task: &Path| {
        let status = fs::read_to_string(task.join("status")).unwrap();
        let line = status.lines().find(|it| it.starts_with("Cpus_allowed:"));
        line.unwrap().to_owned()
    };
    alone(|| {
        let all = cpus("/proc/thread-self".as_ref());
        pin_to_one_core();
        let pinned = cpus("/proc/thread-self".as_ref());
        let _heap = warm_up();
        eventually("the timer and a worker may use all cores", || {
            let tasks = our_tasks();
            tasks.len() >= 2 && tasks.iter().all(|task| cpus(task) == all)
        });
        assert_eq!(cpus("/proc/thread-self".as_ref()), pinned);
    });
}

#[test]
fn threads_end_with_the_last_heap_and_start_again() {
    alone(|| {
        let before = threads();
        for _ in 0..3 {
            let (first, second) = (warm_up(), plain().min_heap(0).build());
            drop(first);
            have_a_worker_sweep(&second);
            drop(second);
            eventually("the threads have ended", || threads() == before);
        }
    });
}

#[test]
fn a_loop_of_short_lived_heaps_does_not_start_threads_for_each() {
    alone(|| {
        let mut seen = HashSet::new();
        for _ in 0..200 {
            let heap = plain().min_heap(0).build();
            have_a_worker_sweep(&heap);
            seen.extend(our_tasks());
        }
        assert!(seen.len() < 50, "{} threads", seen.len());
    });
}

#[test]
fn threads_end_when_a_worker_drops_the_last_heap() {
    alone(|| {
        let (before, heap) = (threads(), plain().min_heap(0).build());
        let (send, receive) = std::sync::mpsc::channel::<Heap>();
        heap.mutator().enter(|cx| {
            cx.alloc(on_drop(move || drop(receive.recv())));
            leave_a_cycle_to_the_workers(cx);
        });
        send.send(heap).unwrap();
        eventually("the threads have ended", || threads() == before);
    });
}

#[test]
fn a_worker_that_is_slow_to_exit_holds_up_no_later_heap() {
    static EXITING: AtomicBool = AtomicBool::new(false);
    static MAY_EXIT: AtomicBool = AtomicBool::new(false);
    thread_local!(static AT_EXIT: OnDrop = on_drop(|| {
        EXITING.store(true, SeqCst);
        eventually("a later heap has been served", || MAY_EXIT.load(SeqCst));
    }));
    alone(|| {
        // A worker drops the last heap, so nobody waits for the threads.
        let heap = plain().min_heap(0).build();
        let (send, receive) = std::sync::mpsc::channel::<Heap>();
        heap.mutator().enter(|cx| {
            cx.alloc(on_drop(move || AT_EXIT.with(|_| drop(receive.recv()))));
            leave_a_cycle_to_the_workers(cx);
        });
        send.send(heap).unwrap();
        eventually("the worker is exiting", || EXITING.load(SeqCst));
        let later = plain().min_heap(0).build();
        have_a_worker_sweep(&later);
        MAY_EXIT.store(true, SeqCst);
    });
}

#[test]
fn a_destructor_on_a_worker_may_wait_for_a_task_that_it_gives_to_rayon() {
    alone(|| {
        let (heap, (ran_on, worker)) = (plain().min_heap(0).build(), mpsc::channel());
        heap.mutator().enter(|cx| {
            cx.alloc(on_drop(move || {
                let (done, task) = mpsc::channel();
                rayon::spawn(move || done.send(()).unwrap());
                task.recv().unwrap();
                ran_on.send(rayon::current_thread_index()).unwrap();
            }));
            leave_a_cycle_to_the_workers(cx);
        });
        let ran_on = worker.recv_timeout(DEADLINE);
        // Dropping it would wait for the destructor.
        ran_on.is_err().then(|| std::mem::forget(heap));
        assert!(matches!(ran_on, Ok(Some(_))), "{ran_on:?}");
    });
}

#[test]
fn heaps_with_endless_work_take_turns_with_the_others() {
    alone(|| {
        let hurry = Arc::new(AtomicBool::new(false));
        let busy_heap = |_| {
            let heap = plain().min_heap(0).build();
            heap.mutator().enter(|cx| {
                for hurry in std::iter::repeat_n(hurry.clone(), 100_000) {
                    cx.alloc(on_drop(move || {
                        if !hurry.load(SeqCst) {
                            thread::sleep(Duration::from_millis(2));
                        }
                    }));
                }
                leave_a_cycle_to_the_workers(cx);
            });
            heap
        };
        // More than there are workers, each with minutes of destructors.
        let busy: Vec<_> = (0..20).map(busy_heap).collect();
        have_a_worker_sweep(&plain().min_heap(0).build());
        assert!(busy.iter().all(|heap| heap.stats().cycles == 0));
        hurry.store(true, SeqCst);
    });
}

#[test]
fn a_heap_that_was_too_small_for_an_idle_cycle_gets_one_once_it_has_grown() {
    let heap = plain().min_heap(8 * MIB).build();
    let mut mutator = heap.mutator();
    let live = mutator.enter(|cx| {
        let live = cx.root(cx.alloc_zeroed_bytes(7 * MIB));
        cx.collect();
        live
    });
    // The timer looks, and finds nothing to do.
    thread::sleep(Duration::from_secs(1));
    mutator.enter(|cx| _ = cx.alloc_zeroed_bytes(3 * MIB));
    drop(live);
    eventually("all is freed", || heap.stats().in_use_bytes == 0);
}

#[test]
fn a_heap_gets_an_idle_cycle_although_what_it_has_grown_by_has_died_young() {
    let heap = plain().min_heap(8 * MIB).build();
    heap.mutator().enter(|cx| {
        let _live = (rooted_list(cx, 7 * MIB), cx.collect());
        cx.blocking(|| ());
        churn(cx, MIB);
        cx.alloc_zeroed_bytes(MIB * 3 / 4);
        cx.alloc_zeroed_bytes(MIB * 3 / 4);
        cx.safepoint();
        assert!(cx.heap().stats().heap_bytes < 8 * MIB);
    });
    eventually("all is freed", || heap.stats().in_use_bytes == 0);
}

#[test]
fn a_heap_that_has_gone_idle_below_its_least_goal_gives_its_garbage_and_pages_back() {
    let heap = plain().build();
    let mut mutator = heap.mutator();
    mutator.enter(|cx| churn(cx, 800 * KIB));
    eventually("all has gone back", || {
        let stats = heap.stats();
        stats.cycles == 1 && stats.in_use_bytes + stats.idle_bytes == 0
    });
}
