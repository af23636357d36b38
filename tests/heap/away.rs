//! A mutator that is away from safepoints costs the others only memory.

use crate::support::*;
use spangc::{Context, Heap};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

/// Whether a mutator has made a shared root.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Role {
    Private,
    Sharer,
}

const PAIRS: [(Role, Role); 4] = [
    (Role::Private, Role::Private),
    (Role::Private, Role::Sharer),
    (Role::Sharer, Role::Private),
    (Role::Sharer, Role::Sharer),
];

fn take_on(cx: &Context, role: Role) {
    if role == Role::Sharer {
        cx.share(cx.alloc(0u64));
    }
}

/// Runs `body` while another mutator holds an unrooted object, and passes a safepoint only when
/// `body` calls the function that it is given.
fn beside_one_that_is_away(heap: &Heap, role: Role, body: impl FnOnce(&dyn Fn())) {
    let ((ask, asked), (reply, replied)) = (mpsc::channel(), mpsc::channel());
    let mut mutator = heap.mutator();
    let away = thread::spawn(move || {
        mutator.enter(|cx| {
            take_on(cx, role);
            loop {
                let held = cx.alloc([7u64; 4]);
                reply.send(()).unwrap();
                let is_over = asked.recv().is_err();
                assert_eq!(*held, [7; 4]);
                if is_over {
                    return;
                }
                cx.safepoint();
            }
        })
    });
    replied.recv().unwrap();
    body(&|| {
        ask.send(()).unwrap();
        replied.recv().unwrap();
    });
    drop(ask);
    away.join().unwrap();
}

/// How many of so many safepoints the collector asks for.
fn safepoints_wanted(cx: &mut Context, safepoints: usize) -> usize {
    let pass = |_: &usize| {
        let wanted = cx.should_yield();
        cx.safepoint();
        wanted
    };
    (0..safepoints).filter(pass).count()
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn one_that_allocates_nothing_is_not_stopped_again_and_again() {
    without_hanging(|| {
        for (builder, (ours, theirs)) in both()
            .into_iter()
            .flat_map(|b| PAIRS.map(|p| (b.clone(), p)))
        {
            let heap = builder.build();
            beside_one_that_is_away(&heap, theirs, |_| {
                heap.mutator().enter(|cx| {
                    take_on(cx, ours);
                    churn(cx, 8 * MIB);
                    let wanted = safepoints_wanted(cx, 100_000);
                    assert!(wanted < 10, "{wanted} for {ours:?} beside {theirs:?}");
                    assert_eq!(heap.stats().cycles, 0);
                });
            });
        }
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn one_that_allocates_is_stopped_ever_more_rarely() {
    without_hanging(|| {
        for (ours, theirs) in PAIRS {
            let heap = plain().build();
            beside_one_that_is_away(&heap, theirs, |_| {
                heap.mutator().enter(|cx| {
                    take_on(cx, ours);
                    let allocate = |_| {
                        cx.alloc([0u64; 128]);
                        safepoints_wanted(cx, 1)
                    };
                    let wanted: usize = (0..32 * KIB).map(allocate).sum();
                    assert!(wanted < 30, "{wanted} for {ours:?} beside {theirs:?}");
                });
            });
        }
    });
}

/// They take turns, so they are never at safepoints together.
#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn mutators_that_never_meet_collect_unless_both_share() {
    without_hanging(|| {
        for builder in both() {
            for (ours, theirs) in &PAIRS[..3] {
                let heap = builder.clone().min_heap(256 * KIB).build();
                beside_one_that_is_away(&heap, *theirs, |pass_safepoint| {
                    heap.mutator().enter(|cx| {
                        take_on(cx, *ours);
                        for _ in 0..1000 {
                            churn(cx, 32 * KIB);
                            pass_safepoint();
                        }
                    });
                    let stats = heap.stats();
                    assert!(stats.cycles > 10, "{ours:?} beside {theirs:?}: {stats}");
                });
            }
        }
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn sharers_with_rare_safepoints_meet_as_the_heap_grows() {
    without_hanging(|| {
        let heap = plain().min_heap(MIB).build();
        let mutate = |gap| {
            heap.mutator().enter(|cx| {
                take_on(cx, Role::Sharer);
                while heap.stats().cycles < 3 {
                    (0..256).for_each(|_| _ = cx.alloc([0u64; 128]));
                    thread::sleep(Duration::from_millis(gap));
                    cx.safepoint();
                    assert!(heap.stats().heap_bytes < 512 * MIB);
                }
            })
        };
        thread::scope(|scope| [17, 29, 41].map(|gap| _ = scope.spawn(move || mutate(gap))));
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn collect_waits_for_one_that_is_away_and_the_others_go_on() {
    without_hanging(|| {
        for (ours, theirs) in PAIRS {
            let (heap, tokens, done) = (plain().build(), Tokens::default(), AtomicBool::new(false));
            thread::scope(|scope| {
                beside_one_that_is_away(&heap, theirs, |_| {
                    scope.spawn(|| {
                        heap.mutator().enter(|cx| {
                            cx.alloc(tokens.make());
                            cx.collect();
                            done.store(true, SeqCst);
                            assert_eq!(tokens.alive(), 0);
                        })
                    });
                    eventually("it collects", || tokens.alive() == 1);
                    heap.mutator().enter(|cx| {
                        take_on(cx, ours);
                        churn(cx, 2 * MIB);
                    });
                    assert!(!done.load(SeqCst));
                });
            });
        }
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn a_heap_that_is_idle_but_for_one_that_is_away_does_not_stop_the_rest() {
    without_hanging(|| {
        let heap = plain().min_heap(0).build();
        let mut mutator = heap.mutator();
        let _list = mutator.enter(|cx| {
            let list = rooted_list(cx, 2 * MIB);
            cx.collect();
            list
        });
        beside_one_that_is_away(&heap, Role::Sharer, |_| {
            mutator.enter(|cx| {
                take_on(cx, Role::Sharer);
                eventually("an idle cycle is wanted", || cx.should_yield());
                assert!(safepoints_wanted(cx, 100_000) < 10);
            });
        });
    });
}
