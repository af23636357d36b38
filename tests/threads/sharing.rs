//! Mutators that share a heap, its objects and its limit.

use crate::support::*;
use spangc::{AtomicGc, Context, FinalizationQueue, Gc, GcCell, GcMutex, Heap, Interner};
use spangc::{Mutator, Root, Trace, WeakMap};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Barrier, Mutex, mpsc};
use std::task::{Poll, Waker};
use std::thread;

/// Runs `body` on so many mutators at once, and gives each its number.
fn on_threads(heap: &Heap, threads: usize, body: impl Fn(&mut Context, usize) + Sync) {
    let (start, body) = (&Barrier::new(threads), &body);
    thread::scope(|scope| {
        for number in 0..threads {
            scope.spawn(move || {
                start.wait();
                heap.mutator().enter(|cx| body(cx, number));
            });
        }
    });
}

fn on_restless_heaps(test: fn(Heap)) {
    without_hanging(move || restless().into_iter().for_each(|heap| test(heap.build())));
}

#[test]
fn a_lock_free_stack_loses_nothing() {
    on_restless_heaps(|heap| {
        let top = heap
            .mutator()
            .enter(|cx| cx.share(cx.alloc(AtomicGc::<Link>::new(None))));
        let popped = Mutex::new(Vec::new());
        on_threads(&heap, 3, |cx, thread| {
            let mut numbers = Vec::new();
            for batch in 0..20 {
                for n in 0..500 {
                    let (top, number) = (top.get(cx), (thread * 10_000 + batch * 500 + n) as u64);
                    let push = |next| {
                        top.compare_exchange(cx, next, Some(cx.alloc(Link { number, next })))
                    };
                    while push(top.load()).is_err() {}
                    cx.safepoint();
                }
                while numbers.len() < (batch + 1) * 500 {
                    let first = top.get(cx).load().expect("as many were pushed");
                    if top
                        .get(cx)
                        .compare_exchange(cx, Some(first), first.next)
                        .is_ok()
                    {
                        numbers.push(first.number);
                    }
                    churn(cx, 128);
                }
            }
            popped.lock().unwrap().extend(numbers);
        });
        let mut popped = popped.into_inner().unwrap();
        popped.sort_unstable();
        assert!(popped.into_iter().eq(0..30_000) && heap.stats().cycles > 5);
    });
}

#[test]
fn a_mutex_excludes_while_its_holder_allocates() {
    on_restless_heaps(|heap| {
        let new = |cx: &mut Context| cx.share(cx.alloc(GcMutex::new(vec![cx.alloc(0u64)])));
        let log = heap.mutator().enter(new);
        on_threads(&heap, 3, |cx, _| {
            for _ in 0..2000 {
                let mutex = log.get(cx);
                let mut entries = mutex.lock(cx);
                assert!(mutex.try_lock(cx).is_none());
                let next = **entries.last().unwrap() + 1;
                cx.alloc([0u64; 64]);
                entries.push(cx.alloc(next));
                drop(entries);
                cx.safepoint();
            }
        });
        heap.mutator().enter(|cx| {
            assert!(log.get(cx).lock(cx).iter().map(|n| **n).eq(0..=6000));
        });
    });
}

#[test]
fn idle_and_blocked_mutators_hold_nobody_up_and_pin_only_their_roots() {
    on_restless_heaps(|heap| {
        let tokens = Tokens::default();
        let work = |cx: &mut Context| {
            (0..100).for_each(|_| _ = cx.alloc(tokens.make()));
            cx.root(cx.alloc(tokens.make()))
        };
        let mut idle = heap.mutator();
        let _root = idle.enter(work);
        let meet = Barrier::new(2);
        on_threads(&heap, 2, |cx, thread| {
            if thread == 0 {
                let root = work(cx);
                cx.blocking(|| (meet.wait(), meet.wait()));
                assert_eq!(root.get(cx).id, 201);
            } else {
                cx.blocking(|| meet.wait());
                cx.collect();
                let seen = (tokens.alive(), heap.stats().live_bytes);
                churn(cx, MIB);
                cx.blocking(|| meet.wait());
                assert_eq!(seen, (2, 2 * size_of::<Token>()));
            }
        });
    });
}

#[test]
fn a_mutator_that_only_polls_lets_others_collect() {
    on_restless_heaps(|heap| {
        let done = AtomicBool::new(false);
        on_threads(&heap, 2, |cx, thread| {
            let list = rooted_list(cx, KIB);
            while thread == 0 && !done.load(SeqCst) {
                if cx.should_yield() {
                    cx.safepoint();
                }
                thread::yield_now();
            }
            (0..10).for_each(|_| cx.collect());
            done.store(true, SeqCst);
            assert_whole(list.get(cx), KIB);
        });
    });
}

#[test]
fn a_mutator_far_from_a_safepoint_keeps_its_unrooted_objects() {
    on_restless_heaps(|heap| {
        let meet = Barrier::new(2);
        on_threads(&heap, 2, |cx, thread| {
            if thread == 0 {
                let unrooted = cx.alloc([7u64; 16]);
                meet.wait();
                meet.wait();
                assert_eq!(*unrooted, [7; 16]);
            } else {
                meet.wait();
                // This asks for a cycle, which cannot start. It must not wait for every object.
                let waits = |_: &usize| {
                    cx.alloc([0u64; 16]);
                    let asked = cx.should_yield();
                    cx.safepoint();
                    asked
                };
                let waits = (0..64 * KIB / 128).filter(waits).take(9).count();
                meet.wait();
                assert!((1..9).contains(&waits), "{waits} waits");
            }
        });
    });
}

#[test]
fn every_caller_of_collect_sees_its_own_garbage_destroyed() {
    on_restless_heaps(|heap| {
        on_threads(&heap, 4, |cx, _| {
            let tokens = Tokens::default();
            for _ in 0..30 {
                (0..100).for_each(|_| _ = cx.alloc(tokens.make()));
                let _kept = cx.root(cx.alloc(tokens.make()));
                cx.collect();
                assert_eq!(tokens.alive(), 1);
            }
        });
    });
}

#[test]
fn garbage_of_several_threads_never_fails_under_a_limit() {
    const LIMIT: usize = 4 * MIB;
    without_hanging(|| {
        for (builder, percent_live) in both().into_iter().flat_map(|b| [(b.clone(), 50), (b, 90)]) {
            let heap = builder.memory_limit(LIMIT).build();
            let mut owner = heap.mutator();
            let list = owner.enter(|cx| rooted_list(cx, LIMIT * percent_live / 100));
            on_threads(&heap, 3, |cx, thread| {
                for _ in 0..LIMIT / 2 / 128 {
                    let result = match thread {
                        0 => cx.try_alloc((Box::new(()), [0u64; 15])).map(drop),
                        _ => cx.try_alloc([0u64; 16]).map(drop),
                    };
                    assert_eq!(result, Ok(()), "{percent_live}% live\n{}", heap.stats());
                    cx.safepoint();
                }
            });
            owner.enter(|cx| assert_whole(list.get(cx), LIMIT * percent_live / 100));
        }
    });
}

#[test]
fn many_caches_with_little_room_do_not_grow_without_bound() {
    without_hanging(|| {
        for builder in both() {
            let heap = builder.gc_percent(1).min_heap(0).build();
            let mut crews = [(); 2].map(|()| (0..32).map(|_| heap.mutator()).collect());
            let turn = Barrier::new(2);
            let work = |crew: &mut Vec<Mutator>| {
                let mut peak = 0;
                for round in 0..20 {
                    // In step, so that neither runs far while the other has no processor.
                    turn.wait();
                    for mutator in &mut *crew {
                        mutator.enter(|cx| {
                            for size in (16..2000).step_by(50 + round) {
                                cx.alloc_zeroed_bytes(size);
                                cx.safepoint();
                            }
                        });
                        peak = peak.max(heap.stats().in_use_bytes);
                    }
                }
                peak
            };
            thread::scope(|scope| {
                for crew in &mut crews {
                    scope.spawn(|| assert!(work(crew) < 12 * MIB));
                }
            });
            assert!(heap.stats().allocated_bytes > 40 * MIB as u64);
        }
    });
}

#[test]
fn mutators_come_and_go_while_the_host_pokes_the_heap() {
    on_restless_heaps(|heap| {
        let (tokens, finished) = (Tokens::default(), AtomicUsize::new(0));
        let (sender, receiver) = mpsc::channel();
        thread::scope(|scope| {
            for _ in 0..3 {
                scope.spawn(|| {
                    let _finished = Finish(&finished);
                    for _ in 0..60 {
                        heap.mutator().enter(|cx| {
                            let list = rooted_list(cx, 16 * KIB);
                            let token = cx.alloc(tokens.make());
                            sender.send((cx.root(token), cx.share(token))).unwrap();
                            churn(cx, 16 * KIB);
                            assert_whole(list.get(cx), 16 * KIB);
                        });
                    }
                });
            }
            let mut dice = Dice(0);
            eventually("the mutators are done", || {
                receiver.try_iter().for_each(|roots| drop(roots.clone()));
                heap.release_memory();
                heap.set_gc_percent(dice.below(50) as u32);
                heap.set_soft_limit(dice.below(4 * MIB));
                assert!(
                    heap.size_classes()
                        .iter()
                        .all(|row| row.used_bytes <= row.span_bytes)
                );
                finished.load(SeqCst) == 3
            });
        });
        drop(receiver);
        heap.mutator().enter(|cx| cx.collect());
        assert_eq!((tokens.alive(), heap.stats().in_use_bytes), (0, 0));
    });

    /// Counts a thread as finished, even if it panics.
    struct Finish<'a>(&'a AtomicUsize);
    impl Drop for Finish<'_> {
        fn drop(&mut self) {
            self.0.fetch_add(1, SeqCst);
        }
    }
}

/// Its objects are not `Sync`.
struct Vm {
    mutator: Mutator,
    list: Root<GcCell<List<'static>>>,
}

impl Vm {
    fn new(heap: &Heap) -> Self {
        let mut mutator = heap.mutator();
        let list = mutator.enter(|cx| cx.root(cx.alloc(GcCell::new(None::<Gc<Link>>))));
        Self { mutator, list }
    }

    /// Adds 16 KiB to the list.
    fn run(&mut self) {
        self.mutator.enter(|cx| {
            for _ in 0..16 * KIB / size_of::<Link>() {
                let next = self.list.get(cx).get();
                let number = next.map_or(0, |link| link.number + 1);
                self.list
                    .get(cx)
                    .set(cx, Some(cx.alloc(Link { number, next })));
                churn(cx, 128);
            }
        });
    }
}

#[test]
fn a_vm_moves_between_threads_across_awaits() {
    on_restless_heaps(|heap| {
        let mut vm = Vm::new(&heap);
        let mut task = Box::pin(async move {
            for _ in 0..20 {
                vm.run();
                let mut polls = [Poll::Pending, Poll::Ready(())].into_iter();
                std::future::poll_fn(|_| polls.next().unwrap()).await;
            }
            vm.mutator
                .enter(|cx| assert_whole(vm.list.get(cx).get(), 20 * 16 * KIB));
        });
        let mut poll_on_new_thread = || {
            let poll = || {
                task.as_mut()
                    .poll(&mut std::task::Context::from_waker(Waker::noop()))
            };
            thread::scope(|scope| scope.spawn(poll).join().unwrap())
        };
        while poll_on_new_thread().is_pending() {}
        assert!(heap.stats().cycles > 5);
    });
}

#[test]
fn heaps_on_several_threads_share_the_workers() {
    let use_heaps = || {
        for round in 0..15 {
            let tokens = Tokens::default();
            plain()
                .min_heap(0)
                .verify(true)
                .build()
                .mutator()
                .enter(|cx| {
                    let list = rooted_list(cx, 128 * KIB);
                    for _ in 0..round * 10 {
                        cx.alloc(tokens.make());
                        churn(cx, 2 * KIB);
                    }
                    assert_whole(list.get(cx), 128 * KIB);
                });
            assert_eq!(tokens.alive(), 0);
        }
    };
    without_hanging(move || thread::scope(|scope| (0..3).for_each(|_| _ = scope.spawn(use_heaps))));
}

#[derive(Trace)]
#[trace(shared)]
struct Tables<'gc> {
    names: Interner<'gc>,
    notes: WeakMap<'gc, spangc::Symbol, Gc<'gc, str>>,
    dead: FinalizationQueue<'gc, Link<'gc>>,
}

fn shared_tables(heap: &Heap) -> spangc::SharedRoot<Tables<'static>> {
    heap.mutator().enter(|cx| {
        let (names, notes) = (Interner::new(cx), WeakMap::new(cx));
        let dead = FinalizationQueue::new(cx);
        cx.share(cx.alloc(Tables { names, notes, dead }))
    })
}

#[test]
fn threads_intern_upgrade_and_drop_all_through_cycles() {
    on_restless_heaps(|heap| {
        let tables = shared_tables(&heap);
        on_threads(&heap, 3, |cx, thread| {
            let _ballast = rooted_list(cx, 64 * KIB);
            let (mut dice, mut held, mut weaks) =
                (Dice((thread as u64) << 32), Vec::new(), Vec::new());
            // Marking must end however often weak pointers are upgraded.
            let last_cycle = heap.stats().cycles + 30;
            while heap.stats().cycles < last_cycle {
                let (tables, text) = (tables.get(cx), dice.below(3000).to_string());
                let symbol = tables.names.intern(cx, &text);
                let old = tables
                    .notes
                    .insert(cx, symbol, cx.alloc_str(&text.repeat(4)));
                assert!(old.is_none_or(|old| *old == text.repeat(4)));
                weaks.push((cx.root_cell(cx.weak(symbol)), text));
                let (weak, text) = &weaks[dice.below(weaks.len())];
                if let Some(symbol) = weak.get(cx).upgrade(cx) {
                    assert_eq!(symbol.as_str(), text);
                    held.push(cx.root(symbol));
                }
                if held.len() > 20 {
                    let symbol = held.swap_remove(dice.below(20)).get(cx);
                    assert!(Gc::ptr_eq(tables.names.intern(cx, &symbol), symbol));
                    assert_eq!(*tables.notes.get(cx, symbol).unwrap(), symbol.repeat(4));
                }
                if weaks.len() > 500 {
                    weaks.swap_remove(dice.below(500));
                }
                churn(cx, 128);
            }
        });
        heap.mutator().enter(|cx| {
            cx.collect();
            assert!(tables.get(cx).names.is_empty(cx) && tables.get(cx).notes.is_empty(cx));
        });
    });
}

#[test]
fn each_finalized_object_comes_back_whole_to_one_thread() {
    on_restless_heaps(|heap| {
        let (tables, returned) = (shared_tables(&heap), Mutex::new(Vec::new()));
        let pop = |cx: &Context| {
            let link = tables.get(cx).dead.pop(cx)?;
            assert_eq!(link.next.unwrap().number, !link.number);
            returned.lock().unwrap().push(link.number);
            Some(())
        };
        on_threads(&heap, 3, |cx, thread| {
            for number in (thread as u64..15_000).step_by(3) {
                let link = |number, next| cx.alloc(Link { number, next });
                tables
                    .get(cx)
                    .dead
                    .register(cx, link(number, Some(link(!number, None))));
                pop(cx);
                churn(cx, 128);
            }
            cx.collect();
            while pop(cx).is_some() {}
        });
        let mut returned = returned.into_inner().unwrap();
        returned.sort_unstable();
        assert!(returned.into_iter().eq(0..15_000));
    });
}
