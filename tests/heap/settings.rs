//! Settings, from the builder and from the environment, and what the heap reports of itself.

use crate::child::{is_child, rerun};
use crate::limits::peak_and_cycles;
use crate::support::*;
use spangc::{CycleCause, CycleReport, Gc, GcMap, Heap, HeapBuilder, Stats, WeakMap, parse_size};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

fn reporting(builder: HeapBuilder) -> (Heap, Receiver<CycleReport>) {
    let (sender, receiver) = mpsc::channel();
    (
        builder
            .on_cycle(move |cycle| _ = sender.send(*cycle))
            .build(),
        receiver,
    )
}

#[test]
fn the_percentage_bounds_the_heap_and_can_be_changed() {
    plain()
        .nursery(false)
        .workers(0)
        .min_heap(0)
        .build()
        .mutator()
        .enter(|cx| {
            let _list = rooted_list(cx, MIB);
            let mut fewest_cycles = u64::MAX;
            for percent in [50, 100, 300] {
                cx.heap().set_gc_percent(percent);
                cx.collect();
                let goal = MIB * (100 + percent as usize) / 100;
                assert_eq!(cx.heap().stats().goal_bytes, goal);
                let (peak, cycles) = peak_and_cycles(cx, 16 * MIB);
                assert!(
                    peak < goal * 3 / 2 && (2..fewest_cycles).contains(&cycles),
                    "{peak} {cycles}"
                );
                fewest_cycles = cycles;
            }
        });
}

#[test]
fn extreme_settings_still_collect() {
    for builder in both() {
        for (percent, min_heap) in [(0, 0), (0, MIB), (100, 0), (u32::MAX - 1, 0)] {
            let heap = builder
                .clone()
                .gc_percent(percent)
                .min_heap(min_heap)
                .build();
            heap.mutator().enter(|cx| {
                let (_, cycles) = peak_and_cycles(cx, 4 * MIB);
                assert!(
                    (1..=256).contains(&cycles),
                    "{cycles} at {percent}%, {min_heap}"
                );
            });
        }
    }
}

#[test]
fn with_growth_turned_off_only_a_limit_or_a_call_collects() {
    for builder in [plain().gc_percent(u32::MAX), plain().min_heap(usize::MAX)] {
        let (heap, reports) = reporting(builder.workers(usize::MAX));
        heap.mutator().enter(|cx| {
            assert_eq!(peak_and_cycles(cx, 8 * MIB), (8 * MIB, 0));
            assert!(heap.stats().to_string().contains("goal       none"));
            cx.collect();
            assert_eq!(heap.stats().heap_bytes, 0);
            heap.set_memory_limit(MIB);
            churn(cx, 4 * MIB);
        });
        assert_eq!(reports.recv().unwrap().cause, CycleCause::Explicit);
        assert!(reports.try_iter().count() >= 3);
    }
}

#[test]
fn one_allocation_past_the_headroom_grows_the_heap() {
    for builder in both() {
        builder.min_heap(MIB).build().mutator().enter(|cx| {
            let _large = cx.root(cx.alloc_zeroed_bytes(40 * MIB));
            let (_, cycles) = peak_and_cycles(cx, 8 * MIB);
            assert!(cycles <= 2, "{cycles} cycles");
        });
    }
}

#[test]
fn stats_show_every_free_right_after_a_collection() {
    for builder in both() {
        builder.min_heap(0).build().mutator().enter(|cx| {
            let mut kept = Vec::new();
            for round in 1..=20 {
                kept.push(rooted_list(cx, 8 * KIB));
                churn(cx, 256 * KIB);
                cx.alloc_zeroed_bytes(64 * KIB);
                cx.collect();
                let stats = cx.heap().stats();
                assert_eq!(stats.allocated_bytes as usize, round * (8 + 256 + 64) * KIB);
                assert_eq!([stats.live_bytes, stats.heap_bytes], [round * 8 * KIB; 2]);
                assert!(stats.in_use_bytes <= stats.live_bytes + 32 * KIB, "{stats}");
                assert!(stats.max_pause <= stats.total_pause);
            }
        });
    }
}

#[test]
fn size_classes_add_up_to_the_totals() {
    let heap = manual();
    assert_eq!(heap.size_classes(), []);
    heap.mutator().enter(|cx| {
        let _list = rooted_list(cx, 1000 * 16);
        let _others = [1000, 1000, 64 * KIB].map(|len| cx.root(cx.alloc_zeroed_bytes(len)));
        churn(cx, 64 * KIB);
        cx.collect();
        let (rows, stats) = (heap.size_classes(), heap.stats());
        let slots: Vec<_> = rows
            .iter()
            .map(|row| (row.slot_size, row.used_slots))
            .collect();
        assert_eq!(slots, [(Some(16), 1000), (Some(1024), 2), (None, 1)]);
        assert_eq!(
            rows.iter().map(|row| row.used_bytes).sum::<usize>(),
            stats.live_bytes
        );
        assert_eq!(
            rows.iter().map(|row| row.span_bytes).sum::<usize>(),
            stats.in_use_bytes
        );
    });
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn each_cycle_is_reported_once_and_in_order() {
    for builder in both() {
        let (heap, reports) = reporting(builder.min_heap(MIB));
        heap.mutator().enter(|cx| {
            let _list = rooted_list(cx, 512 * KIB);
            churn(cx, 8 * MIB);
            cx.collect();
            let reports: Vec<_> = reports.try_iter().collect();
            assert!(
                reports
                    .iter()
                    .map(|cycle| cycle.number)
                    .eq(1..=heap.stats().cycles)
            );
            let (first, last) = (reports[0], reports[reports.len() - 1]);
            assert_eq!((first.cause, first.goal_bytes), (CycleCause::Growth, MIB));
            assert_eq!(
                (last.cause, last.live_bytes),
                (CycleCause::Explicit, 512 * KIB)
            );
            for pair in reports.windows(2) {
                assert_eq!(pair[0].next_goal_bytes, pair[1].goal_bytes);
                assert!(pair[0].started_at + pair[0].mark_time <= pair[1].started_at);
                assert!(pair[0].start_bytes.max(pair[0].live_bytes) <= pair[0].peak_bytes);
            }
        });
    }
    let (sender, numbers) = mpsc::channel();
    let builder = plain().on_cycle(move |cycle| sender.send(cycle.number).unwrap());
    let heap = builder.on_cycle(|_| panic_quietly()).build();
    heap.mutator().enter(|cx| (0..3).for_each(|_| cx.collect()));
    assert!(numbers.try_iter().eq(1..=3));
}

#[test]
fn without_workers_every_run_is_the_same() {
    let run = || {
        let (heap, reports) = reporting(plain().workers(0).min_heap(256 * KIB));
        let (order, destroyed) = mpsc::channel();
        let mut history = Vec::new();
        heap.mutator().enter(|cx| {
            let map = cx.root(cx.alloc(GcMap::<usize, Gc<[u64]>>::new()));
            let notes = cx.root_cell(WeakMap::<[u64], Gc<usize>>::new(cx));
            let mut dice = Dice(0);
            for n in 0..20_000 {
                let (order, value) = (order.clone(), cx.alloc_slice_with(dice.below(60), |_| 0));
                map.get(cx).insert(cx, n % 2000, value);
                notes.get(cx).insert(cx, value, cx.alloc(n));
                cx.alloc(on_drop(move || _ = order.send(n)));
                cx.safepoint();
                let Stats {
                    cycles,
                    heap_bytes,
                    in_use_bytes,
                    ..
                } = heap.stats();
                history.push((
                    cycles,
                    heap_bytes,
                    in_use_bytes,
                    destroyed.try_iter().last(),
                ));
            }
        });
        assert!(reports.try_iter().count() > 3);
        history
    };
    let difference = run()
        .into_iter()
        .zip(run())
        .enumerate()
        .find(|(_, (a, b))| a != b);
    assert_eq!(difference, None);
}

/// The order of a hash table's entries differs from run to run, and must not show.
#[test]
fn without_workers_hash_tables_do_not_make_runs_differ() {
    let run = |longest: usize| {
        let heap = plain().workers(0).min_heap(128 * KIB).build();
        heap.mutator().enter(|cx| {
            let std_map =
                spangc::GcRefCell::new(std::collections::HashMap::<usize, Gc<[u64]>>::new());
            let (map, names) = (GcMap::<usize, Gc<[u64]>>::new(), spangc::Interner::new(cx));
            let all =
                cx.root(cx.alloc((std_map, map, names, WeakMap::<[u64], Gc<usize>>::new(cx))));
            let step = |n: usize| {
                let (std_map, map, names, notes) = &*all.get(cx);
                let value = cx.alloc_slice_with(1 + n * 7 % longest, |_| 0);
                std_map
                    .borrow_mut(cx)
                    .insert(n % 300, cx.alloc_slice(&value));
                map.insert(cx, n, value);
                map.remove(cx, &n.wrapping_sub(1500));
                names.intern(cx, &n.to_string());
                notes.insert(cx, value, cx.alloc(n));
                cx.safepoint();
                let stats = heap.stats();
                (
                    stats.cycles,
                    stats.heap_bytes,
                    stats.in_use_bytes,
                    stats.external_bytes,
                )
            };
            (0..10_000).map(step).collect::<Vec<_>>()
        })
    };
    for longest in (10..130).step_by(9) {
        assert!(run(longest) == run(longest), "with {longest}");
    }
}

#[test]
fn a_new_heap_reports_nothing_but_its_goal() {
    let stats = plain().build().stats();
    assert_eq!(
        (stats.cycles, stats.in_use_bytes, stats.idle_bytes),
        (0, 0, 0)
    );
    assert_eq!(
        (stats.goal_bytes, stats.total_pause),
        (4 * MIB, Duration::ZERO)
    );
    assert!(stats.to_string().contains("goal       4.0 MiB"));
}

#[test]
fn sizes_parse_in_every_usual_form() {
    for text in [
        "512M",
        "512m",
        "512MiB",
        "512mib",
        " 512 Mi ",
        "0.5G",
        "524288K",
        "536870912b",
    ] {
        assert_eq!(parse_size(text), Ok(512 * MIB), "{text}");
    }
    let others = [
        ("0", 0),
        ("2MB", 2_000_000),
        ("1.25k", 1280),
        ("0.001t", 1_099_511_627),
    ];
    others
        .into_iter()
        .for_each(|(text, bytes)| assert_eq!(parse_size(text), Ok(bytes)));
    assert_eq!(parse_size(&usize::MAX.to_string()), Ok(usize::MAX));
    for text in [
        "", "M", "-1", "1.000", "1,000", "1..2k", "1e6", "5 MiBs", "1é", "１", "1 2",
    ] {
        assert!(
            parse_size(text)
                .unwrap_err()
                .to_string()
                .contains("expected a size"),
            "{text}"
        );
    }
    for text in [
        &(usize::MAX as u128 + 1).to_string(),
        "16777216T",
        &"9".repeat(100),
    ] {
        assert!(
            parse_size(text)
                .unwrap_err()
                .to_string()
                .contains("too large"),
            "{text}"
        );
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn the_environment_sets_the_defaults() {
    if is_child() {
        let heap = Heap::new();
        heap.mutator().enter(|cx| {
            let _live = cx.root(cx.alloc_zeroed_bytes(16 * MIB));
            cx.collect();
            let cycles = heap.stats().cycles;
            cx.safepoint();
            let stressed = heap.stats().cycles > cycles;
            let verified = format!("{:?}", Heap::builder()).contains("verify: true");
            eprintln!(
                "goal {} {stressed} {verified}",
                heap.stats().goal_bytes / MIB
            );
        });
        // A call overrides it.
        assert_eq!(
            plain().min_heap(64 * MIB).build().stats().goal_bytes,
            64 * MIB
        );
        return;
    }
    let off = format!("goal {} false false\n", usize::MAX / MIB);
    for (variable, value, expected) in [
        ("SPANGC_PERCENT", "", "goal 32 false false\n"),
        ("SPANGC_PERCENT", "50", "goal 24 false false\n"),
        ("SPANGC_PERCENT", " 200% ", "goal 48 false false\n"),
        ("SPANGC_PERCENT", "OFF", &off),
        ("SPANGC_SOFT_LIMIT", "24mib", "goal 22 false false\n"),
        ("SPANGC_SOFT_LIMIT", "Off", "goal 32 false false\n"),
        ("SPANGC_STRESS", "1", "goal 32 true false\n"),
        ("SPANGC_STRESS", "0", "goal 32 false false\n"),
        ("SPANGC_VERIFY", "1", "goal 32 false true\n"),
    ] {
        assert_eq!(
            rerun(&|| (), &[(variable, value)]),
            expected,
            "{variable}={value}"
        );
    }
    for (variable, value) in [
        ("SPANGC_PERCENT", "-1"),
        ("SPANGC_SOFT_LIMIT", "lots"),
        ("SPANGC_STRESS", "2"),
        ("SPANGC_NURSERY", "small"),
        ("SPANGC_STRESS_YOUNG", "2"),
        ("SPANGC_VERIFY", "maybe"),
        ("SPANGC_TRACE", "all"),
    ] {
        // Once, though the child makes three builders.
        let errors = rerun(&|| (), &[(variable, value)]);
        let (message, rest) = errors.split_once('\n').unwrap();
        assert!(
            message.contains(&format!("{variable}={value:?}: expected")),
            "{message}"
        );
        assert_eq!(rest, "goal 32 false false\n");
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn the_environment_switches_the_nursery() {
    if is_child() {
        return Heap::new().mutator().enter(|cx| {
            cx.safepoint();
            eprint!("{}", cx.heap().stats().young_collections);
        });
    }
    let (stress, off) = (("SPANGC_STRESS_YOUNG", "1"), ("SPANGC_NURSERY", "0"));
    assert_eq!(rerun(&|| (), &[stress]), "1");
    assert_eq!(rerun(&|| (), &[stress, off]), "0");
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn tracing_prints_one_line_for_each_cycle() {
    if is_child() {
        return Heap::new().mutator().enter(|cx| {
            let _live = cx.root(cx.alloc_zeroed_bytes(MIB));
            cx.alloc_zeroed_bytes(MIB);
            (0..2).for_each(|_| cx.collect());
        });
    }
    assert_eq!(rerun(&|| (), &[("SPANGC_TRACE", "0")]), "");
    let errors = rerun(&|| (), &[("SPANGC_TRACE", "1")]);
    let [first, second] = errors.lines().collect::<Vec<_>>()[..] else {
        panic!("not two lines: {errors}");
    };
    assert!(first.starts_with("gc 1 @") && second.starts_with("gc 2 @"));
    for part in [
        "s explicit: mark ",
        " ms, sweep ",
        " ms, pause ",
        " ms, assist ",
    ] {
        assert!(first.contains(part), "{first}");
    }
    assert!(
        first.ends_with("2.0 MiB -> 2.0 MiB -> 1.0 MiB, goal 4.0 MiB -> 4.0 MiB"),
        "{first}"
    );
}
