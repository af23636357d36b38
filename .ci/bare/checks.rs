//! Each function runs in an instance of its own, and traps if an assertion fails.
//!
//! SAFETY, for each `no_mangle`: nothing else in the module has that name.

use spangc::{AllocError, AllocErrorKind, Context, Gc, GcVec, Heap, RootCell, Trace};
use spangc::{FinalizationQueue, WeakMap};
use std::time::Duration;

const MIB: usize = 1 << 20;

#[derive(Trace)]
struct Link<'gc, T> {
    payload: T,
    next: Option<Gc<'gc, Link<'gc, T>>>,
}

type List = RootCell<Option<Gc<'static, Link<'static, u64>>>>;

const LINK: usize = size_of::<Link<u64>>();

fn live_list(cx: &mut Context, bytes: usize) -> List {
    let head = cx.root_cell(None::<Gc<Link<u64>>>);
    for payload in 0..(bytes / LINK) as u64 {
        let next = head.get(cx);
        head.set(cx, Some(cx.alloc(Link { payload, next })));
        cx.safepoint();
    }
    head
}

fn assert_whole(cx: &Context, list: &List, bytes: usize) {
    let links = std::iter::successors(list.get(cx), |link| link.next);
    assert!((links.map(|link| link.payload)).eq((0..(bytes / LINK) as u64).rev()));
}

/// Makes garbage of many kinds beside 1 MiB of live data.
fn work(heap: &Heap, rounds: usize) {
    heap.mutator().enter(|cx| {
        let list = live_list(cx, MIB);
        for round in 0..rounds {
            cx.alloc_zeroed_bytes(round % 700);
            cx.alloc(round.to_string());
            GcVec::new().push(cx, cx.alloc(round));
            if round % 5000 == 0 {
                cx.alloc_zeroed_bytes(round % MIB * 3 / 2);
            }
            cx.safepoint();
        }
        assert_whole(cx, &list, MIB);
    });
}

#[unsafe(no_mangle)]
extern "C" fn a_long_run() {
    let heap = Heap::new();
    work(&heap, 1_000_000);
    let stats = heap.stats();
    assert!(stats.cycles > 0 && stats.young_collections > 0);
    assert_eq!(stats.total_pause + stats.total_assist, Duration::ZERO);
}

#[unsafe(no_mangle)]
extern "C" fn heap_after_heap() {
    for workers in 0..20 {
        work(&Heap::builder().workers(workers).build(), 20_000);
    }
}

#[unsafe(no_mangle)]
extern "C" fn one_heap_takes_what_another_has_released() {
    let heaps = [(); 8].map(|()| Heap::new());
    for heap in &heaps {
        heap.mutator().enter(|cx| {
            drop(live_list(cx, 8 * MIB));
            cx.collect();
        });
        heap.release_memory();
        heap.mutator().enter(|cx| {
            assert!(
                cx.alloc_zeroed_bytes(MIB)
                    .iter()
                    .all(|byte| byte.replace(1) == 0)
            );
            cx.collect();
        });
    }
}

#[unsafe(no_mangle)]
extern "C" fn a_report_and_a_snapshot() {
    let (heap, mut report, mut snapshot) = (Heap::new(), Vec::new(), Vec::new());
    work(&heap, 50_000);
    heap.mutator().enter(|cx| {
        let _list = live_list(cx, 1024);
        cx.write_report(&mut report).unwrap();
        cx.write_heap_snapshot(&mut snapshot).unwrap();
    });
    let [report, snapshot] = [report, snapshot].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(report.contains("there is no clock") && report.contains(">cycle<"));
    for text in [report, snapshot] {
        assert!(text.contains("Link") && !text.contains("NaN"));
    }
}

/// Links objects until there is no memory, and returns how many bytes they took.
fn fill<T: for<'gc> Trace<'gc> + Default>(cx: &Context) -> (usize, AllocError) {
    let (mut next, mut bytes) = (None, 0);
    loop {
        let payload = T::default();
        match cx.try_alloc(Link { payload, next }) {
            Ok(link) => (next, bytes) = (Some(link), bytes + size_of::<Link<T>>()),
            Err(error) => return (bytes, error),
        }
    }
}

/// The host lets the memory grow to 64 MiB.
#[unsafe(no_mangle)]
extern "C" fn running_out_is_an_error() {
    Heap::new().mutator().enter(|cx| {
        let list = live_list(cx, MIB);
        // The second kind has a destructor, for which the heap needs `malloc` too.
        for fill in [fill::<u64>, fill::<Option<Box<u8>>>, fill::<u64>] {
            let (bytes, error) = fill(cx);
            assert!(error.kind() == AllocErrorKind::System && bytes > 0);
            cx.safepoint();
        }
        assert!(fill::<u64>(cx).0 > 40 * MIB);
        cx.safepoint();
        let error = cx.try_alloc_zeroed_bytes(64 * MIB).unwrap_err();
        assert_eq!(error.kind(), AllocErrorKind::System);
        assert!(cx.try_alloc_zeroed_bytes(8 * MIB).is_ok());
        assert_whole(cx, &list, MIB);
    });
}

/// They grow by `malloc`.
#[unsafe(no_mangle)]
extern "C" fn weak_tables_run_out_too() {
    Heap::new().mutator().enter(|cx| {
        let keys = cx.alloc_slice_with(500_000, |index| cx.alloc(index as u64));
        let (map, queue) = (WeakMap::new(cx), FinalizationQueue::new(cx));
        fill::<u64>(cx);
        let errors = [
            (keys.iter()).find_map(|&key| map.try_insert(cx, key, 0).err()),
            (keys.iter()).find_map(|&key| queue.try_register(cx, key).err()),
        ];
        assert!((errors.iter()).all(|error| error.unwrap().kind() == AllocErrorKind::System));
        assert_eq!(map.get(cx, keys[0]), Some(0));
    });
}
