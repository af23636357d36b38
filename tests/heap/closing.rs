//! Taking objects out of a finalization queue before their time.

use crate::support::*;
use spangc::{FinalizationQueue, Gc};
use std::iter;
use std::sync::Mutex;
use std::thread;

#[test]
fn an_object_is_as_new_as_its_last_entry_into_the_queue() {
    manual().mutator().enter(|cx| {
        let (queue, all) = (
            FinalizationQueue::new(cx),
            [0u8, 1, 2, 3, 4].map(|n| cx.alloc(n)),
        );
        all.iter().for_each(|&object| queue.register(cx, object));
        queue.register(cx, all[0]);
        assert!(queue.unregister(cx, all[1]));
        queue.register(cx, all[1]);
        let (queue, _alive) = (cx.root_cell(queue), cx.root_cell([all[0], all[1], all[4]]));
        cx.collect();
        let queue = queue.get(cx);
        let popped = queue.pop(cx).unwrap();
        queue.register(cx, popped);
        let order = Vec::from_iter(queue.take_all(cx).into_iter().map(|n| *n));
        assert_eq!(order, [*popped, 1, 4, 5 - *popped, 0]);
        assert!(queue.pop(cx).is_none() && !queue.unregister(cx, popped));
        assert_eq!(cx.heap().stats().external_bytes, 0);
    });
}

#[test]
fn an_object_without_a_size_is_a_member_only_if_it_has_a_destructor() {
    #[derive(spangc::Trace)]
    struct Closes;
    impl Drop for Closes {
        fn drop(&mut self) {}
    }
    manual().mutator().enter(|cx| {
        let (units, unit) = (FinalizationQueue::new(cx), cx.alloc(()));
        units.register(cx, unit);
        assert!(!units.unregister(cx, unit) && units.take_all(cx).is_empty());

        let (queue, both) = (
            FinalizationQueue::new(cx),
            [Closes, Closes].map(|it| cx.alloc(it)),
        );
        both.iter().for_each(|&object| queue.register(cx, object));
        assert!(queue.unregister(cx, both[0]));
        assert!(matches!(queue.take_all(cx)[..], [left] if Gc::ptr_eq(left, both[1])));
    });
}

#[test]
fn unregistered_objects_leave_no_memory_behind() {
    manual().mutator().enter(|cx| {
        let (queue, all) = (
            FinalizationQueue::new(cx),
            cx.alloc_slice_with(20_000, |n| cx.alloc(n)),
        );
        queue.register(cx, all[0]);
        for &object in &all[1..] {
            queue.register(cx, object);
            assert!(queue.unregister(cx, object));
        }
        assert!(cx.heap().stats().external_bytes < KIB);
        all.iter().for_each(|&object| queue.register(cx, object));
        assert!(all[1..].iter().all(|&object| queue.unregister(cx, object)));
        let queue = cx.root_cell(queue);
        cx.collect();
        assert!(cx.heap().stats().external_bytes < KIB);
        assert_eq!(queue.get(cx).pop(cx).map(|n| *n), Some(0));
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn each_member_of_a_shared_queue_leaves_it_once() {
    const EACH: u64 = 10_000;
    without_hanging(|| {
        for builder in restless() {
            let (heap, left) = (builder.build(), Mutex::new(Vec::new()));
            let queue = (heap.mutator())
                .enter(|cx| cx.share(cx.alloc(FinalizationQueue::<Gc<u64>>::new(cx))));
            let run = |thread: u64| {
                heap.mutator().enter(|cx| {
                    let (mut dice, mut out) = (Dice(thread), Vec::new());
                    for n in thread * EACH..(thread + 1) * EACH {
                        let (queue, object) = (*queue.get(cx), cx.alloc(cx.alloc(n)));
                        queue.register(cx, object);
                        let taken = match dice.below(400) {
                            0 => queue.take_all(cx),
                            1..10 => iter::from_fn(|| queue.pop(cx)).collect(),
                            10..100 if queue.unregister(cx, object) => vec![object],
                            _ => Vec::new(),
                        };
                        let taken = cx.root(cx.alloc(taken));
                        churn(cx, 128);
                        out.extend(taken.get(cx).iter().map(|object| ***object));
                    }
                    out.extend(queue.get(cx).take_all(cx).iter().map(|object| ***object));
                    left.lock().unwrap().append(&mut out);
                });
            };
            thread::scope(|scope| (0..2).for_each(|thread| _ = scope.spawn(move || run(thread))));
            let mut left = left.into_inner().unwrap();
            left.sort_unstable();
            assert!(left.into_iter().eq(0..2 * EACH));
        }
    });
}
