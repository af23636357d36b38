//! What holds with glibc, which really unloads a library that has had threads.

#[path = "../common/affinity.rs"]
mod affinity;

use crate::child::{alone, is_child, rerun};
use crate::library::Plugin;
use affinity::pin_to_one_core;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;
use std::{fs, thread};

/// Has a hang kill the process.
fn set_deadline() {
    // SAFETY: it only sets a timer.
    unsafe { libc::alarm(180) };
}

fn eventually(mut happened: impl FnMut() -> bool) {
    while !happened() {
        thread::sleep(Duration::from_millis(2));
    }
}

/// A library that was kept for a thread goes with the first `dlclose` after that has ended.
fn unload_once_its_threads_have_ended() {
    eventually(|| Plugin::load().unload());
}

/// Runs `test` while every core has other work, so that a new thread has to wait for its turn.
fn beside_busy_loops(test: impl FnOnce()) {
    static IS_OVER: AtomicBool = AtomicBool::new(false);
    let spin = || {
        while !IS_OVER.load(SeqCst) {
            std::hint::spin_loop()
        }
    };
    (0..thread::available_parallelism().unwrap().get()).for_each(|_| drop(thread::spawn(spin)));
    test();
    IS_OVER.store(true, SeqCst);
}

/// A process has 1,024, and is given the lowest that is free.
fn next_thread_key() -> libc::pthread_key_t {
    let mut key = 0;
    // SAFETY: it deletes the key that it has just made.
    unsafe {
        assert_eq!(libc::pthread_key_create(&mut key, None), 0);
        libc::pthread_key_delete(key);
    }
    key
}

#[test]
fn a_plugin_with_workers_is_unloaded_again_and_again() {
    alone(|| {
        set_deadline();
        let key = next_thread_key();
        for _ in 0..10 {
            let plugin = Plugin::load();
            plugin.call(c"use_workers");
            assert!(plugin.unload());
        }
        assert_eq!(next_thread_key(), key);
    });
}

#[test]
fn a_plugin_is_unloaded_before_its_threads_have_had_a_core() {
    alone(|| {
        set_deadline();
        beside_busy_loops(|| {
            for _ in 0..10 {
                let plugin = Plugin::load();
                plugin.call(c"use_heaps_briefly");
                plugin.unload();
            }
        });
        unload_once_its_threads_have_ended();
    });
}

#[test]
fn a_plugin_stays_loaded_while_a_heap_has_threads() {
    alone(|| {
        set_deadline();
        beside_busy_loops(|| {
            for _ in 0..10 {
                let plugin = Plugin::load();
                plugin.call(c"keep_new_heap");
                assert!(!plugin.unload());
                let plugin = Plugin::load();
                plugin.call(c"drop_kept_heap");
                plugin.unload();
            }
        });
        unload_once_its_threads_have_ended();
    });
}

#[test]
fn a_plugin_whose_last_heap_a_worker_drops_stays_until_the_threads_have_ended() {
    alone(|| {
        set_deadline();
        let plugin = Plugin::load();
        plugin.call(c"drop_heap_on_worker");
        plugin.unload();
        unload_once_its_threads_have_ended();
    });
}

#[test]
fn a_plugin_stays_loaded_for_a_thread_that_has_bound_a_value() {
    alone(|| {
        let host = || {
            let plugin = Plugin::load();
            plugin.call(c"bind_a_value");
            assert!(!plugin.unload());
        };
        thread::spawn(host).join().unwrap();
        assert!(Plugin::load().unload());
    });
}

#[test]
fn heaps_work_in_a_plugins_constructor_and_destructor() {
    let test = || {
        set_deadline();
        Plugin::load().unload();
        // Threads that waited for the loader's lock go on in the plugin's code.
        eventually(|| our_masks().is_empty());
        thread::sleep(Duration::from_millis(150));
    };
    if is_child() {
        return test();
    }
    for hook in ["constructor", "destructor"] {
        let said = rerun(&test, &[("PLUGIN_USES_HEAPS_IN", hook)]);
        assert!(
            said.contains(&format!("used heaps in the {hook}")),
            "{said}"
        );
    }
}

fn field(status: &str, name: &str) -> String {
    let value = status.lines().find_map(|line| line.strip_prefix(name));
    value.unwrap().trim().to_owned()
}

/// The cores of each of spangc's threads.
fn our_masks() -> Vec<String> {
    let tasks = fs::read_dir("/proc/self/task").unwrap();
    let statuses =
        tasks.filter_map(|task| fs::read_to_string(task.ok()?.path().join("status")).ok());
    let ours = statuses.filter(|status| field(status, "Name:").starts_with("spangc"));
    ours.map(|status| field(&status, "Cpus_allowed:")).collect()
}

fn own_mask() -> String {
    field(
        &fs::read_to_string("/proc/thread-self/status").unwrap(),
        "Cpus_allowed:",
    )
}

fn await_threads_on(mask: &str) {
    eventually(|| {
        let masks = our_masks();
        masks.len() >= 2 && masks.iter().all(|it| it == mask)
    });
}

/// Loads the plugin on a pinned thread, and has that start the threads.
fn load_and_use_pinned(before: impl FnOnce() + Send + 'static) -> Plugin {
    let loader = || {
        pin_to_one_core();
        before();
        let plugin = Plugin::load();
        plugin.call(c"keep_used_heap");
        plugin
    };
    thread::spawn(loader).join().unwrap()
}

#[test]
fn threads_do_not_keep_the_cores_of_the_thread_that_loads_the_plugin() {
    alone(|| {
        set_deadline();
        let _plugin = load_and_use_pinned(|| ());
        await_threads_on(&own_mask());
    });
}

#[test]
fn a_caller_with_more_cores_than_the_loader_and_the_main_thread_widens_the_threads() {
    alone(|| {
        set_deadline();
        // SAFETY: a set is made of integers, and the calls are given its size.
        let plugin = load_and_use_pinned(|| unsafe {
            let mut set: libc::cpu_set_t = std::mem::zeroed();
            libc::sched_getaffinity(0, size_of_val(&set), &mut set);
            assert_eq!(
                libc::sched_setaffinity(libc::getpid(), size_of_val(&set), &set),
                0
            );
        });
        plugin.call(c"use_workers");
        await_threads_on(&own_mask());
    });
}
