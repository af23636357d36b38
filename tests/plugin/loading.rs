//! A library that holds spangc is loaded, used and unloaded. Each test has a process of its own.

#![cfg(any(all(target_os = "linux", target_env = "gnu"), windows))]

#[allow(dead_code)]
#[path = "../common/child.rs"]
mod child;
#[cfg(unix)]
mod glibc;
mod library;
#[path = "../common/runner.rs"]
mod runner;

use child::alone;
use library::Plugin;

#[test]
fn a_plugin_without_workers_is_unloaded() {
    alone(|| {
        for _ in 0..3 {
            let plugin = Plugin::load();
            plugin.call(c"use_unaided_heap");
            assert!(plugin.unload());
        }
    });
}

#[test]
#[cfg(windows)]
fn a_plugin_with_workers_stays_loaded_for_them() {
    alone(|| {
        for function in [c"use_workers", c"use_heaps_briefly", c"keep_new_heap"] {
            let plugin = Plugin::load();
            plugin.call(function);
            assert!(!plugin.unload());
            // The threads wake in its code.
            std::thread::sleep(std::time::Duration::from_millis(200));
        }
    });
}
