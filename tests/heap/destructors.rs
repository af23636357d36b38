//! Destructors: each runs exactly once, and never where the caller might hold a lock.

use crate::support::*;
use spangc::{External, Gc, GcCell, GcVec, Stack, ThreadBound, Trace};
use std::cell::Cell;
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread;

#[derive(Trace)]
struct Node<'gc> {
    token: Token,
    next: GcCell<Option<Gc<'gc, Node<'gc>>>>,
}

#[test]
fn a_collection_destroys_exactly_the_unreachable() {
    for builder in both() {
        let tokens = Tokens::default();
        builder.verify(true).build().mutator().enter(|cx| {
            let node = |next| {
                let (token, next) = (tokens.make(), GcCell::new(next));
                cx.alloc(Node { token, next })
            };
            let ring = |_| {
                let first = node(None);
                first.next.set(cx, Some(node(Some(first))));
                cx.root(first)
            };
            let mut rings: Vec<_> = (0..2000).map(ring).collect();
            Dice(0).shuffle(&mut rings);
            for left in [2000, 1999, 1000, 1, 0] {
                rings.truncate(left);
                cx.collect();
                assert_eq!(tokens.alive(), 2 * left);
                for first in rings.iter().map(|ring| ring.get(cx)) {
                    assert_eq!(first.next.get().unwrap().token.id, first.token.id + 1);
                }
            }
        });
    }
}

#[test]
fn slices_large_objects_and_empty_types_are_destroyed() {
    static EMPTY_DROPS: AtomicUsize = AtomicUsize::new(0);
    #[derive(Trace)]
    struct Empty;
    impl Drop for Empty {
        fn drop(&mut self) {
            EMPTY_DROPS.fetch_add(1, SeqCst);
        }
    }
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        for len in [0, 1, 2, 3, 511, 2048, 5000] {
            cx.alloc_slice_with(len, |_| tokens.make());
        }
        cx.alloc((tokens.make(), [0u64; 5000]));
        cx.alloc(Empty);
        cx.alloc_slice_with(10, |_| Empty);
        let kept = cx.root(cx.alloc(Empty));
        cx.collect();
        assert_eq!((tokens.alive(), EMPTY_DROPS.load(SeqCst)), (0, 11));
        drop(kept);
    });
    assert_eq!(EMPTY_DROPS.load(SeqCst), 12);
}

#[test]
fn teardown_destroys_the_rest_at_any_point_of_a_cycle() {
    for builder in restless() {
        for objects in (0..6000).step_by(331) {
            let (tokens, heap) = (Tokens::default(), builder.clone().build());
            let mut mutator = heap.mutator();
            let mut roots = Vec::new();
            mutator.enter(|cx| {
                for n in 0..objects {
                    let object = cx.alloc((tokens.make(), [0u64; 8]));
                    roots.extend((n % 3 == 0).then(|| cx.root(object)));
                    cx.safepoint();
                }
            });
            drop(heap);
            assert!(tokens.alive() >= roots.len(), "a mutator keeps its heap");
            drop(mutator);
            assert_eq!(tokens.alive(), 0);
            drop(roots.clone());
        }
    }
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn neighbours_of_a_panicking_destructor_are_destroyed_once() {
    for builder in both() {
        let tokens = Tokens::default();
        let mixed = |n: usize| {
            let fail = move || n.is_multiple_of(10).then(|| panic_quietly());
            (on_drop(move || _ = fail()), tokens.make())
        };
        builder.verify(true).build().mutator().enter(|cx| {
            (0..1000).for_each(|n| _ = cx.alloc(mixed(n)));
            cx.alloc_slice_with(9, |n| mixed(n + 5));
            cx.alloc_thin_slice(tokens.make(), 9, |n| mixed(n + 5));
            for _ in 0..2 {
                cx.collect();
                assert_eq!(tokens.alive(), 0);
                assert_eq!(cx.heap().stats().destructor_panics, 102);
            }
            (0..1000).for_each(|n| std::mem::forget(cx.root(cx.alloc(mixed(n)))));
        });
        assert_eq!(tokens.alive(), 0, "at teardown");
    }
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_panic_whose_payload_panics_is_contained() {
    manual().mutator().enter(|cx| {
        let payload = on_drop(|| panic_quietly());
        cx.alloc(on_drop(|| std::panic::resume_unwind(Box::new(payload))));
        cx.collect();
        assert_eq!(cx.heap().stats().destructor_panics, 1);
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn garbage_is_destroyed_in_the_background_while_the_mutator_is_away() {
    let (sender, receiver) = mpsc::channel();
    let mut mutator = plain().min_heap(MIB).build().mutator();
    mutator.enter(|cx| {
        // Marking this outlasts the safepoint that starts the cycle.
        let _list = rooted_list(cx, 4 * MIB);
        cx.collect();
        cx.alloc(on_drop(move || _ = sender.send(thread::current().id())));
        while !cx.should_yield() {
            cx.alloc([0u64; 16]);
        }
        let destroyer = cx.blocking(|| receiver.recv_timeout(DEADLINE)).unwrap();
        assert_ne!(destroyer, thread::current().id());
    });
}

#[test]
fn no_destructor_or_callback_runs_inside_an_allocation() {
    thread_local!(static ALLOCATING: Cell<bool> = const { Cell::new(false) });
    for builder in both() {
        let calls = Arc::new([const { AtomicUsize::new(0) }; 2]);
        let note = {
            let calls = calls.clone();
            move || _ = calls[usize::from(ALLOCATING.get())].fetch_add(1, SeqCst)
        };
        let on_cycle = note.clone();
        let builder = builder.min_heap(0).memory_limit(2 * MIB);
        let heap = builder.on_cycle(move |_| on_cycle()).build();
        heap.mutator().enter(|cx| {
            let _list = rooted_list(cx, 256 * KIB);
            // Some rounds end a cycle, some sweep, and some run into the limit.
            for round in 0..200 {
                ALLOCATING.set(true);
                for _ in 0..round % 50 * 4 {
                    let object = on_drop(note.clone());
                    // A refused value is dropped by its caller, which is no fault.
                    if cx.try_alloc([0u8; 6000]).is_err() || heap.stats().in_use_bytes > 3 * MIB / 2
                    {
                        std::mem::forget(object);
                        continue;
                    }
                    cx.alloc(object);
                    _ = Stack::<u64>::try_new(cx);
                    _ = GcVec::new().try_push(cx, 0u64);
                    _ = External::try_new(cx, Vec::<u8>::with_capacity(KIB));
                }
                _ = cx.try_alloc_zeroed_bytes(round % 7 * 100 * KIB);
                ALLOCATING.set(false);
                cx.safepoint();
            }
        });
        assert!(calls[0].load(SeqCst) > 1000);
        assert_eq!(calls[1].load(SeqCst), 0);
    }
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn entering_a_heap_in_a_destructor_panics_clearly() {
    without_hanging(|| {
        for (builder, same_heap) in both()
            .into_iter()
            .flat_map(|b| [(b.clone(), true), (b, false)])
        {
            let (heap, (sender, receiver)) = (builder.build(), mpsc::channel());
            let mut other = if same_heap { heap.clone() } else { manual() }.mutator();
            heap.mutator().enter(|cx| {
                cx.alloc(on_drop(move || {
                    _ = sender.send(panic_message(|| other.enter(|_| ())))
                }));
                cx.collect();
            });
            assert!(receiver.try_recv().unwrap().contains("from a destructor"));
        }
    });
}

#[test]
fn a_destructor_may_use_handles_and_drop_roots() {
    without_hanging(|| {
        for builder in both() {
            let (tokens, heap) = (Tokens::default(), builder.build());
            heap.mutator().enter(|cx| {
                let token = cx.alloc(tokens.make());
                let (roots, heap) = ((cx.root(token), cx.share(token)), heap.clone());
                cx.alloc(on_drop(move || {
                    drop((roots.clone(), roots, heap.mutator()));
                    assert!(heap.stats().in_use_bytes > 0 && !heap.size_classes().is_empty());
                    heap.set_gc_percent(50);
                    heap.release_memory();
                }));
                cx.collect();
                assert_eq!(tokens.alive(), 1);
                cx.collect();
                assert_eq!(
                    (tokens.alive(), cx.heap().stats().destructor_panics),
                    (0, 0)
                );
            });
        }
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn a_destructor_may_drop_the_last_handle_of_another_heap() {
    without_hanging(|| {
        for builder in both() {
            let (tokens, inner) = (Tokens::default(), builder.clone().build());
            let _root = inner
                .mutator()
                .enter(|cx| cx.share(cx.alloc(tokens.make())));
            builder.build().mutator().enter(|cx| {
                cx.alloc(on_drop(move || drop(inner)));
                cx.collect();
            });
            eventually("the inner heap is torn down", || tokens.alive() == 0);
        }
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn a_destructor_may_drop_the_last_handle_of_its_own_heap() {
    let (tokens, heap) = (Tokens::default(), plain().min_heap(MIB).build());
    let (go, wait) = mpsc::channel::<()>();
    let mut mutator = heap.mutator();
    let _roots = mutator.enter(|cx| {
        let list = rooted_list(cx, 4 * MIB);
        let roots = (
            cx.share(list.get(cx).unwrap()),
            cx.share(cx.alloc(tokens.make())),
        );
        cx.collect();
        cx.alloc(on_drop(move || {
            _ = wait.recv_timeout(DEADLINE);
            drop(heap);
        }));
        while !cx.should_yield() {
            cx.alloc([0u64; 16]);
        }
        roots
    });
    drop(mutator);
    assert_eq!(tokens.alive(), 1);
    drop(go);
    eventually("teardown follows the sweep", || tokens.alive() == 0);
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn a_thread_bound_value_is_used_and_dropped_only_at_home() {
    let (heap, window) = (plain().build(), Rc::new(7));
    let shared = heap
        .mutator()
        .enter(|cx| cx.share(cx.alloc(ThreadBound::new(window.clone()))));
    heap.mutator()
        .enter(|cx| assert_eq!(**shared.get(cx).get().unwrap(), 7));
    let mut abroad = heap.mutator();
    let visit = move || {
        abroad.enter(|cx| {
            assert!(shared.get(cx).get().is_none());
            drop(shared);
            cx.collect();
            assert_eq!(cx.heap().stats().live_bytes, 0);
        });
    };
    thread::spawn(visit).join().unwrap();
    assert_eq!(Rc::strong_count(&window), 2);
    heap.mutator()
        .enter(|_| assert_eq!(Rc::strong_count(&window), 1));
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn a_thread_bound_value_is_dropped_when_its_thread_exits() {
    let (heap, tokens) = (manual(), Tokens::default());
    let (mut mutator, token) = (heap.mutator(), tokens.make());
    let bind = move || mutator.enter(|cx| cx.share(cx.alloc(ThreadBound::new(Rc::new(token)))));
    let shared = thread::spawn(bind).join().unwrap();
    assert_eq!(tokens.alive(), 0);
    heap.mutator().enter(|cx| {
        assert!(shared.get(cx).get().is_none());
        drop(shared);
        cx.collect();
    });
    assert_eq!((tokens.alive(), heap.stats().destructor_panics), (0, 0));
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn reserve_and_blocking_drop_host_objects_that_have_come_back() {
    let safepoints: [fn(&mut spangc::Context); 2] =
        [|cx| cx.reserve(1).unwrap(), |cx| cx.blocking(|| ())];
    for safepoint in safepoints {
        spangc::Heap::new().mutator().enter(|cx| {
            let window = Rc::new(());
            let handle = ThreadBound::new(window.clone());
            std::thread::spawn(|| drop(handle)).join().unwrap();
            assert_eq!(Rc::strong_count(&window), 2);
            safepoint(cx);
            assert_eq!(Rc::strong_count(&window), 1);
        });
    }
}
