//! The order in which the marker traces, and who marks beside whom.

use crate::support::*;
use spangc::{Context, Gc, GcVec, Rebind, ThinSlice, Trace, Tracer};
use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

type Watcher = Arc<dyn Fn(usize) + Send + Sync>;

/// Tells its watcher its number whenever it is traced.
struct Watched(usize, Watcher);

// SAFETY: it holds no pointer, and no watcher uses the heap.
unsafe impl Trace<'_> for Watched {
    const NEEDS_TRACE: bool = true;

    fn trace(&self, _: &mut Tracer) {
        self.1(self.0);
    }
}

// SAFETY: it has no lifetime.
unsafe impl Rebind<'_> for Watched {
    type Out = Self;
}

fn watched_array<'gc>(
    cx: &'gc Context,
    len: usize,
    watcher: &Watcher,
) -> Gc<'gc, [Gc<'gc, Watched>]> {
    cx.alloc_slice_with(len, |number| cx.alloc(Watched(number, watcher.clone())))
}

fn unhurried() -> spangc::Heap {
    plain().gc_percent(u32::MAX).workers(0).build()
}

#[test]
fn a_long_array_is_traced_from_its_start_to_its_end() {
    const LEN: usize = 20_000;
    let order = Arc::new(Mutex::new(Vec::new()));
    let noted = order.clone();
    let watcher: Watcher = Arc::new(move |number| noted.lock().unwrap().push(number));
    let check = |cx: &mut Context| {
        order.lock().unwrap().clear();
        cx.collect();
        let order = order.lock().unwrap();
        assert_eq!(order.len(), LEN);
        // Within a piece of the array, any order will do.
        let furthest = order.iter().enumerate().map(|(at, &it)| at.abs_diff(it));
        assert!(furthest.max() < Some(LEN / 20));
    };
    unhurried().mutator().enter(|cx| {
        let array = cx.root(watched_array(cx, LEN, &watcher));
        check(cx);
        let vector = cx.alloc(GcVec::new());
        array.get(cx).iter().for_each(|&it| vector.push(cx, it));
        let _vector = cx.root(vector);
        drop(array);
        check(cx);
    });
}

/// The only mutator marks with plain stores, which could undo the marks of a second one.
#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads")]
fn a_new_mutator_waits_for_one_that_marks_alone_but_not_until_the_end() {
    const LEN: usize = 4000;
    const PAST_ONE_SLICE: usize = 1500;
    /// A list has no part to share, so its marker never runs out of work on the way.
    #[derive(Trace)]
    struct Link<'gc>(Watched, Option<Gc<'gc, Link<'gc>>>);
    without_hanging(|| {
        let (heap, has_joined) = (unhurried(), Arc::new(AtomicBool::new(false)));
        let ((begin, begun), (made, is_made)) = (mpsc::channel(), mpsc::channel());
        let is_made = Mutex::new(is_made);
        let (joined, seen) = (has_joined.clone(), Arc::new(Mutex::new(Vec::new())));
        let noted = seen.clone();
        let watcher: Watcher = Arc::new(move |number| {
            if number == 0 {
                begin.send(()).unwrap();
                // Making a mutator waits for nobody.
                is_made.lock().unwrap().recv().unwrap();
                thread::sleep(Duration::from_millis(50));
                noted.lock().unwrap().push(joined.load(SeqCst));
            } else if number == PAST_ONE_SLICE {
                let deadline = Instant::now() + Duration::from_secs(20);
                while !joined.load(SeqCst) && Instant::now() < deadline {
                    thread::sleep(Duration::from_millis(1));
                }
                noted.lock().unwrap().push(joined.load(SeqCst));
            }
        });
        thread::scope(|scope| {
            let (heap, has_joined) = (&heap, &has_joined);
            scope.spawn(move || {
                begun.recv().unwrap();
                let mut second = heap.mutator();
                made.send(()).unwrap();
                second.enter(|_| has_joined.store(true, SeqCst));
            });
            heap.mutator().enter(|cx| {
                let link =
                    |next, number| Some(cx.alloc(Link(Watched(number, watcher.clone()), next)));
                let _list = cx.root_cell((0..LEN).rev().fold(None, link));
                cx.collect();
            });
        });
        assert_eq!(*seen.lock().unwrap(), [false, true]);
    });
}

/// With no workers, what a map's values queue is sorted by address, and a part of an array has none.
#[test]
fn a_thin_slice_may_be_traced_again_by_what_points_to_it() {
    struct Twice<'gc>(Gc<'gc, ThinSlice<Gc<'gc, u64>>>);
    // SAFETY: it traces its pointer, and then the target, which never changes.
    unsafe impl<'gc> Trace<'gc> for Twice<'gc> {
        const NEEDS_TRACE: bool = true;

        fn trace(&self, tracer: &mut Tracer) {
            self.0.trace(tracer);
            (*self.0).trace(tracer);
        }
    }
    // SAFETY: only the lifetime changes.
    unsafe impl<'a> Rebind<'a> for Twice<'_> {
        type Out = Twice<'a>;
    }
    manual().mutator().enter(|cx| {
        let items = Vec::from_iter((0..5000).map(|number| cx.alloc(number)));
        let map = HashMap::from([(0, Twice(cx.alloc_thin_slice_copy((), &items)))]);
        let map = cx.root(cx.alloc(map));
        cx.collect();
        assert_eq!(*map.get(cx)[&0].0[4999], 4999);
    });
}
