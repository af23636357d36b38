//! A destructor or callback that is stuck, or panics, keeps nothing else from being collected.

use crate::support::*;
use spangc::{Context, Gc, Heap, HeapBuilder, ThreadBound, Trace};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Condvar, Mutex};
use std::thread;

/// Holds up whoever waits at it, until it is opened.
#[derive(Clone, Default)]
struct Gate(Arc<(Mutex<GateState>, Condvar)>);

#[derive(Default)]
struct GateState {
    arrived: usize,
    is_open: bool,
}

impl Gate {
    fn wait(&self) {
        let mut state = self.0.0.lock().unwrap();
        state.arrived += 1;
        drop(self.0.1.wait_while(state, |state| !state.is_open));
    }

    fn arrived(&self) -> usize {
        self.0.0.lock().unwrap().arrived
    }

    fn open(&self) {
        self.0.0.lock().unwrap().is_open = true;
        self.0.1.notify_all();
    }
}

/// Its destructor waits at a gate, if it has one, and then checks that its slot was left alone.
#[derive(Trace)]
struct Sleeper {
    #[trace(skip)]
    gate: Option<Gate>,
    id: usize,
    token: Token,
}

fn sleeper(gate: Option<&Gate>, tokens: &Tokens) -> Sleeper {
    let (gate, token) = (gate.cloned(), tokens.make());
    let id = token.id;
    Sleeper { gate, id, token }
}

impl Drop for Sleeper {
    fn drop(&mut self) {
        let id = self.id;
        self.gate.clone().inspect(Gate::wait);
        // SAFETY: it is a reference. The read is volatile so that it is really made again.
        assert_eq!(unsafe { (&raw const self.id).read_volatile() }, id);
    }
}

/// Has another thread call `collect`, and get stuck in a destructor with neighbours on both sides.
fn get_stuck(heap: &Heap, gate: &Gate, tokens: &Tokens) -> thread::JoinHandle<()> {
    let (mut mutator, before) = (heap.mutator(), gate.arrived());
    let sleepers: Vec<_> = (0..41)
        .map(|n| sleeper((n == 20).then_some(gate), tokens))
        .collect();
    let collector = thread::spawn(move || {
        mutator.enter(|cx| {
            sleepers.into_iter().for_each(|it| _ = cx.alloc(it));
            cx.collect();
        })
    });
    eventually("the destructor runs", || gate.arrived() > before);
    collector
}

/// The most that the heap holds while 32 MiB of garbage pass, some of it in the sleepers' class.
fn peak_of_churn(cx: &mut Context) -> usize {
    let tokens = Tokens::default();
    let round = |_| {
        churn(cx, 32 * KIB);
        (0..10).for_each(|_| _ = cx.alloc(sleeper(None, &tokens)));
        cx.heap().stats().in_use_bytes
    };
    (0..1000).map(round).max().unwrap()
}

fn small_heaps() -> [HeapBuilder; 2] {
    both().map(|builder| builder.min_heap(MIB))
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn a_stuck_destructor_keeps_only_its_own_object() {
    without_hanging(|| {
        let verified = small_heaps().map(|builder| builder.verify(true));
        let limited = small_heaps().map(|builder| builder.memory_limit(2 * MIB));
        for builder in [small_heaps(), verified, limited].concat() {
            let (heap, gate, tokens) = (builder.build(), Gate::default(), Tokens::default());
            let stuck = get_stuck(&heap, &gate, &tokens);
            let peak = heap.mutator().enter(peak_of_churn);
            assert!(peak < 16 * MIB, "{peak}: {}", heap.stats());
            eventually("its neighbours are destroyed", || tokens.alive() == 1);
            gate.open();
            stuck.join().unwrap();
            heap.mutator().enter(|cx| cx.collect());
            let stats = heap.stats();
            assert_eq!(
                (tokens.alive(), stats.live_bytes, stats.destructor_panics),
                (0, 0, 0)
            );
        }
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn collect_waits_for_a_destructor_that_an_earlier_cycle_left_running() {
    without_hanging(|| {
        for builder in small_heaps() {
            let (heap, gate, tokens) = (builder.build(), Gate::default(), Tokens::default());
            let (stuck, done) = (get_stuck(&heap, &gate, &tokens), AtomicBool::new(false));
            heap.mutator().enter(peak_of_churn);
            thread::scope(|scope| {
                scope.spawn(|| {
                    heap.mutator().enter(|cx| cx.collect());
                    done.store(true, SeqCst);
                    assert_eq!(tokens.alive(), 0);
                });
                heap.mutator().enter(peak_of_churn);
                assert!(!done.load(SeqCst));
                gate.open();
            });
            stuck.join().unwrap();
        }
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn workers_that_are_stuck_are_replaced() {
    without_hanging(|| {
        let (heap, gate, tokens) = (
            plain().workers(1).min_heap(0).build(),
            Gate::default(),
            Tokens::default(),
        );
        heap.mutator().enter(|cx| {
            (0..300).for_each(|n| _ = cx.alloc(sleeper((n % 100 == 0).then_some(&gate), &tokens)));
            leave_a_cycle_to_the_workers(cx);
        });
        eventually("only the stuck are left", || {
            tokens.alive() == 3 && heap.stats().cycles > 0
        });
        gate.open();
        eventually("they have returned", || tokens.alive() == 0);
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn a_stuck_callback_stops_no_cycle_and_misses_no_report() {
    without_hanging(|| {
        for builder in small_heaps() {
            let (gate, numbers) = (Gate::default(), Arc::new(Mutex::new(Vec::new())));
            let (waits, told) = (gate.clone(), numbers.clone());
            let builder = builder.on_cycle(move |report| {
                waits.wait();
                told.lock().unwrap().push(report.number);
            });
            let heap = builder.build();
            thread::scope(|scope| {
                scope.spawn(|| heap.mutator().enter(|cx| cx.collect()));
                eventually("the callback runs", || gate.arrived() == 1);
                let peak = heap.mutator().enter(peak_of_churn);
                assert!(peak < 16 * MIB && gate.arrived() == 1, "{}", heap.stats());
                gate.open();
            });
            heap.mutator().enter(|cx| cx.collect());
            let numbers = numbers.lock().unwrap();
            assert!(numbers.len() > 3 && numbers.iter().copied().eq(1..=numbers.len() as u64));
        }
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn a_slow_host_object_holds_up_only_its_own_thread() {
    without_hanging(|| {
        let (heap, gate, tokens) = (
            plain().min_heap(MIB).build(),
            Gate::default(),
            Tokens::default(),
        );
        thread::scope(|scope| {
            scope.spawn(|| {
                heap.mutator().enter(|cx| {
                    let handle = ThreadBound::new(sleeper(Some(&gate), &tokens));
                    thread::spawn(|| drop(handle)).join().unwrap();
                    cx.collect();
                })
            });
            eventually("it is dropped at home", || gate.arrived() == 1);
            assert!(heap.mutator().enter(peak_of_churn) < 16 * MIB);
            gate.open();
        });
    });
}

fn bomb(tokens: &Tokens) -> (OnDrop, Token) {
    (on_drop(|| panic_quietly()), tokens.make())
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn every_item_of_a_slice_may_panic() {
    for tear_down in [false, true] {
        let (heap, tokens) = (manual(), Tokens::default());
        heap.mutator().enter(|cx| {
            for len in [3, 5000] {
                cx.alloc_slice_with(len, |_| bomb(&tokens));
                cx.alloc_thin_slice(bomb(&tokens), len, |_| bomb(&tokens));
            }
            if !tear_down {
                cx.collect();
                assert_eq!(tokens.alive(), 0);
                assert!(heap.stats().destructor_panics >= 4);
            }
        });
        drop(heap);
        assert_eq!(tokens.alive(), 0);
    }
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn the_items_that_a_panicking_initialiser_made_may_panic_too() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let item = |n| {
            if n < 5 {
                bomb(&tokens)
            } else {
                panic_quietly()
            }
        };
        assert_panics("on purpose", || cx.alloc_slice_with(9, item));
        assert_panics("on purpose", || cx.alloc_thin_slice(tokens.make(), 9, item));
        cx.collect();
        assert_eq!(tokens.alive(), 0);
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn host_objects_may_panic_wherever_they_are_dropped() {
    let (heap, tokens) = (manual(), Tokens::default());
    let bind = |cx: &Context| {
        let all = cx.alloc_slice_with(3, |_| ThreadBound::new(bomb(&tokens)));
        cx.share::<[ThreadBound<_>]>(all as Gc<_>)
    };
    heap.mutator().enter(|cx| {
        drop(bind(cx));
        let abroad = || heap.mutator().enter(|cx| cx.collect());
        cx.blocking(|| thread::scope(|scope| _ = scope.spawn(abroad)));
        cx.collect();
        assert_eq!((tokens.alive(), heap.stats().destructor_panics), (0, 3));
    });
    // A panic out of a thread-local's destructor would abort.
    thread::scope(|scope| scope.spawn(|| heap.mutator().enter(|cx| bind(cx))).join()).unwrap();
    assert_eq!(tokens.alive(), 0);
}
