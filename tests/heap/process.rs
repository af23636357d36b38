//! What a heap costs its process, as Linux reports it: memory, mappings and threads.

use crate::child::alone;
use crate::readings::{address_space, faults, field, rss, threads, warm_up};
use crate::support::*;
use spangc::{AllocErrorKind, Context, Gc, Heap, Root, Stack};
use std::cell::Cell;
use std::ffi::c_int;
use std::fs;

unsafe extern "C" {
    safe fn fork() -> c_int;
    safe fn waitpid(process: c_int, status: &mut c_int, options: c_int) -> c_int;
    safe fn alarm(seconds: u32) -> u32;
    safe fn _exit(status: c_int) -> !;
    safe fn mlock(address: usize, len: usize) -> c_int;
    safe fn setrlimit(resource: c_int, soft_and_hard: &[usize; 2]) -> c_int;
}

/// Each starts when it is first needed, so a baseline may lack some.
const MOST_WORKERS: usize = 16;

fn mappings() -> usize {
    fs::read_to_string("/proc/self/maps")
        .unwrap()
        .lines()
        .count()
}

type Spike = Root<[Gc<'static, [u64]>]>;

/// Live objects, small and large, that have been written to.
fn spike(cx: &Context, bytes: usize) -> Spike {
    let object =
        |n: usize| cx.alloc_slice_with(if n.is_multiple_of(17) { 8 * KIB } else { 512 }, |_| 1u64);
    cx.root(cx.alloc_slice_with(bytes / (128 * KIB) * 17, object))
}

const SPIKE: usize = 96 * MIB;

#[test]
fn a_dead_spike_goes_back_to_the_os_with_no_mutator_running() {
    alone(|| {
        let mut mutator = plain().build().mutator();
        let list = mutator.enter(|cx| rooted_list(cx, MIB));
        let before = rss();
        let spike = mutator.enter(|cx| {
            let spike = spike(cx, SPIKE);
            // So that no cycle is running or due when it dies.
            cx.collect();
            spike
        });
        assert!(rss() > before + SPIKE * 9 / 10);
        drop(spike);
        eventually("the memory is back", || rss() < before + SPIKE / 10);
        mutator.enter(|cx| assert_whole(list.get(cx), MIB));
    });
}

#[test]
fn without_workers_allocation_gives_a_dead_spike_back() {
    alone(|| {
        plain().workers(0).build().mutator().enter(|cx| {
            let (before, spike) = (rss(), spike(cx, SPIKE));
            assert!(rss() > before + SPIKE * 9 / 10);
            drop(spike);
            cx.collect();
            churn(cx, 3 * SPIKE);
            assert!(rss() < before + SPIKE / 10, "{}", cx.heap().stats());
        });
    });
}

/// An assist that took them would be long.
#[test]
fn marking_takes_no_page_faults_for_its_bitmap() {
    const LIVE: usize = 32 * MIB;
    let heap = plain().gc_percent(u32::MAX).workers(0).build();
    heap.mutator().enter(|cx| {
        let _list = rooted_list(cx, LIVE);
        let before = faults();
        cx.collect();
        let (taken, bitmap_pages) = (faults() - before, LIVE / 64 / (4 * KIB));
        assert!(taken < bitmap_pages, "{taken}");
    });
}

#[test]
fn release_memory_gives_idle_pages_back_at_once() {
    alone(|| {
        for builder in both() {
            builder.build().mutator().enter(|cx| {
                let before = rss();
                let layers =
                    [(); 8].map(|()| (spike(cx, SPIKE / 8), cx.root(cx.alloc([7u64; 5000]))));
                assert!(rss() > before + SPIKE * 9 / 10);
                let between = layers.map(|(_, kept)| kept);
                cx.collect();
                cx.heap().release_memory();
                let stats = cx.heap().stats();
                assert!(
                    stats.idle_bytes < MIB && rss() < before + SPIKE / 10,
                    "{stats}"
                );
                assert!(stats.released_bytes as usize > SPIKE * 9 / 10);
                assert!(between.iter().all(|kept| *kept.get(cx) == [7; 5000]));
            });
        }
    });
}

#[test]
fn resident_memory_stays_near_the_limit() {
    const LIMIT: usize = 32 * MIB;
    alone(|| {
        let _threads = warm_up();
        let before = rss();
        plain().memory_limit(LIMIT).build().mutator().enter(|cx| {
            // Each round leaves holes that are too small for the next.
            for size in [4 * KIB, 64 * KIB, MIB, 5 * MIB] {
                let mut kept = Vec::new();
                while let Ok(object) = cx.try_alloc_slice_with(size / 8, |_| 1u64) {
                    kept.push(cx.root(object));
                    cx.safepoint();
                }
                assert!(kept.len() * size > LIMIT * 2 / 3);
                assert!(
                    rss() < before + LIMIT * 5 / 4,
                    "{size}: {}",
                    cx.heap().stats()
                );
                kept.into_iter().step_by(32).for_each(std::mem::forget);
                cx.collect();
            }
        });
    });
}

#[test]
fn large_zeroed_buffers_take_no_memory_until_written() {
    alone(|| {
        plain().build().mutator().enter(|cx| {
            let before = rss();
            let buffers = [40 * MIB, 200 * MIB].map(|len| cx.alloc_zeroed_bytes(len));
            assert!(
                buffers
                    .iter()
                    .all(|bytes| bytes.last() == Some(&Cell::new(0)))
            );
            assert!(rss() < before + 12 * MIB);
        });
    });
}

#[test]
fn buffers_that_are_barely_touched_stay_small_on_fresh_and_reused_pages() {
    alone(|| {
        let _threads = warm_up();
        for size in [MIB, 5 * MIB, 48 * MIB] {
            plain().build().mutator().enter(|cx| {
                let (_list, before) = (rooted_list(cx, 6 * MIB), rss());
                for _ in 0..3 {
                    let touch = |_| {
                        let bytes = cx.alloc_zeroed_bytes(size);
                        assert_eq!(bytes[size / 2].replace(1), 0);
                        let root = cx.root(bytes);
                        cx.safepoint();
                        root
                    };
                    let buffers: Vec<_> = (0..256 * MIB / size).map(touch).collect();
                    assert!(rss() < before + 40 * MIB, "{size}: {}", cx.heap().stats());
                    drop(buffers);
                    cx.collect();
                }
            });
        }
    });
}

#[test]
fn pages_that_the_os_will_not_take_back_do_not_keep_the_others() {
    alone(|| {
        manual().mutator().enter(|cx| {
            let buffers: Vec<_> = (0..500)
                .map(|_| cx.alloc_slice_with(200 * KIB / 8, |_| 1u64))
                .collect();
            for locked in [150, 499] {
                assert_eq!(mlock(buffers[locked].as_ptr().addr(), 1), 0);
            }
            let _keep_their_arenas = [149, 151, 498].map(|n| cx.root(buffers[n]));
            cx.collect();
            cx.heap().release_memory();
            let stats = cx.heap().stats();
            assert!((1..16 * MIB).contains(&stats.idle_bytes), "{stats}");
        });
    });
}

#[test]
fn a_thousand_small_heaps_take_little_memory_even_with_huge_pages() {
    alone(|| {
        let _threads = warm_up();
        let before = (rss(), threads());
        let small_heap = |_| {
            let mut mutator = plain().huge_pages(true).build().mutator();
            let roots = mutator.enter(|cx| {
                let text = cx.root(cx.alloc((cx.alloc_str("a tenant"), String::new())));
                let list = rooted_list(cx, KIB);
                cx.collect();
                (text, list)
            });
            (mutator, roots)
        };
        let heaps: Vec<_> = (0..1000).map(small_heap).collect();
        let each = (rss() - before.0) / heaps.len();
        assert!(each <= 100 * KIB, "{each} bytes each");
        assert!(threads() <= before.1 + MOST_WORKERS);
    });
}

#[test]
fn creating_and_dropping_heaps_leaves_the_process_flat() {
    alone(|| {
        let _threads = warm_up();
        let create_and_drop = |heaps| {
            for n in 0..heaps {
                let _outlives_it = plain().min_heap(0).build().mutator().enter(|cx| {
                    let root = cx.root(cx.alloc(vec![0u8; KIB]));
                    Stack::<u64>::new(cx);
                    churn(cx, if n % 50 == 0 { 256 * KIB } else { 128 });
                    root
                });
            }
            (rss(), mappings(), threads())
        };
        let (before, after) = (create_and_drop(500), create_and_drop(5000));
        // A worker's first `malloc` maps an arena of its own.
        let flat = after.0 < before.0 + MIB && after.1 <= before.1 + 2 * after.2;
        assert!(flat, "{before:?} became {after:?}");
        assert!(after.2 <= before.2 + MOST_WORKERS);
    });
}

#[test]
fn churning_large_stacks_during_marking_keeps_memory_flat() {
    alone(|| {
        for builder in both() {
            builder.build().mutator().enter(|cx| {
                let _list = rooted_list(cx, 4 * MIB);
                let before = rss();
                for _ in 0..300 {
                    let mut stack = Stack::new(cx).open(cx);
                    (1..=8).for_each(|n| stack.resize(n * 4 * KIB, [1u64; 4]).unwrap());
                    drop(stack);
                    cx.safepoint();
                    assert!(rss() < before + 40 * MIB, "{}", cx.heap().stats());
                }
            });
        }
    });
}

#[test]
fn a_heap_without_workers_starts_no_thread() {
    alone(|| {
        let before = threads();
        plain().workers(0).build().mutator().enter(|cx| {
            let _list = rooted_list(cx, 6 * MIB);
            cx.alloc(String::new());
            churn(cx, 32 * MIB);
            cx.blocking(|| ());
            cx.collect();
            cx.heap().release_memory();
            assert_eq!(threads(), before);
        });
        let _threads = warm_up();
        assert!(threads() > before);
    });
}

#[test]
fn background_threads_sleep_when_there_is_no_work() {
    alone(|| {
        let _threads = warm_up();
        let mut mutator = plain().build().mutator();
        mutator.enter(|cx| churn(cx, 16 * MIB));
        let activity = || {
            let tasks = fs::read_dir("/proc/self/task")
                .unwrap()
                .map(|task| task.unwrap().path());
            let read = |task: std::path::PathBuf| fs::read_to_string(task.join("status")).unwrap();
            let ours: Vec<_> = tasks
                .map(read)
                .filter(|it| it.contains("Name:\tspangc"))
                .collect();
            let lines = ours.iter().flat_map(|status| status.lines());
            let lines = lines.filter(|line| line.contains("ctxt") || line.starts_with("State"));
            lines.collect::<String>()
        };
        eventually("no thread has run for a second", || {
            let before = activity();
            assert!(!before.is_empty());
            std::thread::sleep(std::time::Duration::from_secs(1));
            !before.contains("running") && activity() == before
        });
    });
}

#[test]
fn a_mapping_that_the_os_refuses_is_an_error_and_the_heap_goes_on() {
    alone(|| {
        let _threads = warm_up();
        limit_address_space(1024 * MIB);
        for builder in both() {
            builder.build().mutator().enter(|cx| {
                let list = rooted_list(cx, 64 * KIB);
                for size in [1500 * MIB, 100 * MIB, 10 * MIB] {
                    let mut kept = Vec::new();
                    let error = loop {
                        match cx.try_alloc_zeroed_bytes(size) {
                            Ok(bytes) => kept.push(cx.root(bytes)),
                            Err(error) => break error,
                        }
                    };
                    assert_eq!(error.kind(), AllocErrorKind::System);
                    assert_panics("operating system", || cx.alloc_zeroed_bytes(size));
                    drop(kept);
                    cx.safepoint();
                    assert_eq!(cx.try_alloc_zeroed_bytes(size).is_ok(), size < 1024 * MIB);
                }
                assert_whole(list.get(cx), 64 * KIB);
            });
        }
    });
}

/// Lets the process map `bytes` more.
fn limit_address_space(bytes: usize) {
    const RLIMIT_AS: c_int = 9;
    assert_eq!(setrlimit(RLIMIT_AS, &[address_space() + bytes; 2]), 0);
}

#[test]
fn a_heap_reserves_little_more_than_it_uses() {
    alone(|| {
        let before = address_space();
        let mut mutator = plain().workers(0).build().mutator();
        let _list = mutator.enter(|cx| rooted_list(cx, 64 * KIB));
        assert!(address_space() <= before + 11 * MIB);
        let _spike = mutator.enter(|cx| spike(cx, 300 * MIB));
        assert!(address_space() <= before + 400 * MIB);
        drop(mutator);
        assert!(address_space() <= before + MIB);
    });
}

#[test]
fn a_heap_can_fill_an_address_space_that_has_no_room_to_align_in() {
    alone(|| {
        limit_address_space(48 * MIB);
        manual().mutator().enter(|cx| {
            let fill = std::iter::repeat_with(|| cx.try_alloc_zeroed_bytes(100 * KIB));
            assert!(fill.take_while(Result::is_ok).count() * 100 * KIB > 24 * MIB);
            // What is left is for `malloc`, which cannot fail.
            assert!(Vec::<u8>::new().try_reserve(2 * MIB).is_ok());
        });
    });
}

#[test]
fn a_heap_without_workers_collects_in_the_child_of_a_fork() {
    alone(|| {
        // The child has none of these threads.
        let _threads = warm_up();
        let (tokens, heap): (_, Heap) = (Tokens::default(), plain().workers(0).build());
        let mut mutator = heap.mutator();
        let (list, token) =
            mutator.enter(|cx| (rooted_list(cx, 4 * MIB), cx.root(cx.alloc(tokens.make()))));
        let go_on = move || {
            drop(token);
            mutator.enter(|cx| {
                churn(cx, 16 * MIB);
                cx.collect();
                cx.heap().release_memory();
                assert_whole(list.get(cx), 4 * MIB);
            });
            assert_eq!(tokens.alive(), 0);
        };
        let (child, mut status) = (fork(), -1);
        if child == 0 {
            alarm(DEADLINE.as_secs() as u32);
            let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(go_on));
            _exit(result.is_err().into());
        }
        assert_eq!((waitpid(child, &mut status, 0), status), (child, 0));
        go_on();
    });
}

#[test]
#[cfg(target_pointer_width = "64")]
fn a_cycle_takes_no_addresses_for_external_memory() {
    alone(|| {
        plain().workers(0).build().mutator().enter(|cx| {
            let (claim, before) = (
                spangc::ExternalBytes::new(cx),
                field("/proc/self/status", "VmSize:"),
            );
            claim.set(cx, 1 << 40);
            cx.collect();
            assert!(field("/proc/self/status", "VmSize:") < before + 256 * KIB);
        });
    });
}
