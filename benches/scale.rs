//! How memory, time and pauses grow with the job. Each case runs in a process of its own, and those
//! that measure memory need Linux's `/proc`.
//!
//! `cargo bench --bench scale -- [FILTER]...`

#![forbid(unsafe_code)]

mod support;

use std::hint::black_box;
use std::process::{Command, ExitCode};
use std::time::{Duration, Instant};
use std::{env, fs, io, thread};

use spangc::{Context, FinalizationQueue, Gc, GcCell, Heap, Mutator, Root, Stack, Trace, WeakMap};

use support::{Filter, medians, row};

const MILLION: usize = 1_000_000;
/// The ratio that still counts as no growth, for memory and for the far noisier times.
const FLAT_MEMORY: Option<f64> = Some(1.25);
const FLAT_TIME: Option<f64> = Some(2.0);
/// The time for ten times the work, which fits the caches less well.
const TENFOLD: Option<f64> = Some(15.0);

type Case = (&'static str, fn(&str));

const CASES: [Case; 14] = [
    ("stacks/suspended", suspended_stacks),
    ("stacks/churn small", |name| churn_stacks(name, 100_000, 8)),
    ("stacks/churn large", |name| churn_stacks(name, 200, 20_000)),
    ("weak/map chain", |name| tenfold(name, weak_chain)),
    ("weak/pointers", |name| tenfold(name, weak_pointers)),
    ("queue/million weak", |name| queue_beside(name, many_weak)),
    ("queue/million finalizable", |name| {
        queue_beside(name, many_finalizable)
    }),
    ("queue/giant arrays", |name| {
        queue_beside(name, giant_arrays)
    }),
    ("array/overwrite", overwrite),
    ("spike", spike),
    ("heaps/alive", heaps_alive),
    ("heaps/churn", churn_heaps),
    ("inspect/snapshot", |name| {
        inspect(name, |cx, out| cx.write_heap_snapshot(out))
    }),
    ("inspect/report", |name| {
        inspect(name, |cx, out| cx.write_report(out))
    }),
];

fn main() -> ExitCode {
    let is_child_for = |name| env::args().any(|arg| arg.strip_prefix("--case=") == Some(name));
    if let Some((name, run)) = CASES.into_iter().find(|case| is_child_for(case.0)) {
        run(name);
        return ExitCode::SUCCESS;
    }
    let mut code = ExitCode::SUCCESS;
    let Some(filter) = Filter::from_args() else {
        return code;
    };
    support::header();
    for (name, _) in CASES.into_iter().filter(|case| filter.wants(case.0)) {
        let status = Command::new(env::current_exe().unwrap())
            .arg(format!("--case={name}"))
            .status()
            .unwrap();
        if !status.success() {
            println!("{name} failed: {status}");
            code = ExitCode::FAILURE;
        }
    }
    code
}

fn proc_file(name: &str) -> String {
    fs::read_to_string(format!("/proc/self/{name}")).expect("this case needs Linux's /proc")
}

fn status(field: &str) -> f64 {
    let status = proc_file("status");
    let value = status
        .lines()
        .find_map(|line| line.strip_prefix(field))
        .unwrap();
    value.split_whitespace().next().unwrap().parse().unwrap()
}

fn rss_kib() -> f64 {
    status("VmRSS:")
}

fn milliseconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64() * 1e3
}

/// Too large to share a block with its neighbours.
type Key = [u64; 2];
type Slots<T> = [GcCell<Option<T>>];
type Coroutine<'gc> = Stack<'gc, Option<Gc<'gc, Key>>>;

fn slots<'gc, T: Copy + Trace<'gc>>(cx: &'gc Context, len: usize) -> Gc<'gc, Slots<T>> {
    cx.alloc_slice_with(len, |_| GcCell::new(None))
}

/// Puts a new stack of `depth` values in each slot.
fn suspend_stacks(cx: &mut Context, all: &Root<Slots<Coroutine<'static>>>, depth: usize) {
    for index in 0..all.get(cx).len() {
        let (stack, value) = (Stack::new(cx), Some(cx.alloc([0; 2])));
        let mut values = stack.open(cx);
        (0..depth).for_each(|_| values.push(value).unwrap());
        drop(values);
        all.get(cx)[index].set(cx, Some(stack));
        cx.safepoint();
    }
}

fn suspended_stacks(name: &str) {
    let (count, before) = (100_000, rss_kib());
    Heap::new().mutator().enter(|cx| {
        let all = cx.root(slots::<Coroutine>(cx, count));
        suspend_stacks(cx, &all, 8);
        row(
            name,
            "KiB",
            (rss_kib() - before) / count as f64,
            ("RSS allowed for each", 3.0),
            Some(1.0),
        );
    });
}

fn churn_stacks(name: &str, count: usize, depth: usize) {
    Heap::new().mutator().enter(|cx| {
        let all = cx.root(slots::<Coroutine>(cx, count));
        let mut peak_after = |rounds| {
            (0..rounds).for_each(|_| suspend_stacks(cx, &all, depth));
            status("VmHWM:") / 1024.0
        };
        let (early, late) = (peak_after(5), peak_after(20));
        row(
            name,
            "MiB",
            late,
            ("peak RSS after a fifth of the churn", early),
            FLAT_MEMORY,
        );
    });
}

fn tenfold(name: &str, time: fn(&mut Context, usize) -> f64) {
    let time = |count| Heap::new().mutator().enter(|cx| time(cx, count));
    let (large, small) = medians(3, || (time(MILLION), time(MILLION / 10)));
    row(
        name,
        "ms",
        large,
        ("a tenth of the entries", small),
        TENFOLD,
    );
}

/// Marks a chain in which each value is the next key, through three maps, and then clears it.
fn weak_chain(cx: &mut Context, count: usize) -> f64 {
    let maps: [WeakMap<Key, Gc<Key>>; 3] = std::array::from_fn(|_| WeakMap::new(cx));
    let mut keys: Vec<_> = (0..=count as u64).map(|n| cx.alloc([n; 2])).collect();
    // An order that has nothing to do with their addresses.
    keys.sort_by_key(|key| key[0].wrapping_mul(0x9E37_79B9_7F4A_7C15));
    for (index, link) in keys.windows(2).enumerate() {
        maps[index % maps.len()].insert(cx, link[0], link[1]);
    }
    let (maps, head) = (cx.root_cell(maps), cx.root(keys[0]));
    let entries = |cx: &Context| maps.get(cx).iter().map(|map| map.len(cx)).sum::<usize>();
    milliseconds(|| {
        cx.collect();
        assert_eq!(entries(cx), count);
        drop(head);
        cx.collect();
        assert_eq!(entries(cx), 0);
    })
}

/// Collects with every target alive, and then with every one dead.
fn weak_pointers(cx: &mut Context, count: usize) -> f64 {
    let targets = cx.alloc_slice_with(count, |_| cx.alloc([0u64; 2]));
    let weak = cx.root(cx.alloc_slice_with(count, |index| cx.weak(targets[index])));
    let targets = cx.root(targets);
    let time = milliseconds(|| {
        cx.collect();
        drop(targets);
        cx.collect();
    });
    assert!(weak.get(cx).iter().all(|weak| weak.upgrade(cx).is_none()));
    time
}

/// Roots of any type.
type Ballast = Box<dyn Send>;

fn many_weak(cx: &Context) -> Ballast {
    let pair = |_| {
        let target = cx.alloc([0u64; 2]);
        (target, cx.weak(target))
    };
    Box::new(cx.root(cx.alloc_slice_with(MILLION, pair)))
}

fn many_finalizable(cx: &Context) -> Ballast {
    let queue = FinalizationQueue::new(cx);
    (0..MILLION).for_each(|_| queue.register(cx, cx.alloc([0u64; 2])));
    Box::new(cx.root_cell(queue))
}

fn giant_arrays(cx: &Context) -> Ballast {
    let array = |_| cx.alloc_slice_with(2 * MILLION, |n| GcCell::new(cx.alloc(n)));
    Box::new(cx.root(cx.alloc_slice_with(4, array)))
}

/// The longest step of a loop that replaces the oldest of 200,000 messages of 1 KiB.
fn worst_queue_step(ballast: fn(&Context) -> Ballast) -> f64 {
    Heap::new().mutator().enter(|cx| {
        let _ballast = ballast(cx);
        let ring = cx.root(slots::<Gc<[u8; 1024]>>(cx, 200_000));
        // Pays for the ballast, which was allocated with no safepoint.
        cx.collect();
        let step = |n: usize| {
            milliseconds(|| {
                let ring = ring.get(cx);
                ring[n % ring.len()].set(cx, Some(cx.alloc([n as u8; 1024])));
                cx.safepoint();
            })
        };
        let worst = (0..2 * MILLION).map(step).fold(0.0, f64::max);
        assert!(cx.heap().stats().cycles > 2, "the loop met too few cycles");
        worst
    })
}

fn queue_beside(name: &str, ballast: fn(&Context) -> Ballast) {
    let (with, without) = medians(3, || {
        (
            worst_queue_step(ballast),
            worst_queue_step(|_| Box::new(())),
        )
    });
    row(
        name,
        "ms",
        with,
        ("worst step without them", without),
        FLAT_TIME,
    );
}

/// Stores new objects in one slot while cycles run. Both arrays are alive throughout, so the
/// collector has the same work whichever is written.
fn overwrite(name: &str) {
    const WRITES: usize = 30 * MILLION;
    Heap::new().mutator().enter(|cx| {
        let [huge, small] = [4 * MILLION, 16].map(|len| cx.root(slots::<Gc<Key>>(cx, len)));
        let mut time = |array: &Root<Slots<Gc<'static, Key>>>| {
            let total = milliseconds(|| {
                for n in 0..WRITES as u64 {
                    array.get(cx)[7].set(cx, Some(cx.alloc([n; 2])));
                    cx.safepoint();
                }
            });
            total * 1e6 / WRITES as f64
        };
        let (huge, small) = medians(3, || (time(&huge), time(&small)));
        row(
            name,
            "ns",
            huge,
            ("a slot of a small array", small),
            FLAT_TIME,
        );
    });
}

fn spike(name: &str) {
    let (mut mutator, before) = (Heap::new().mutator(), rss_kib());
    let spike = mutator.enter(|cx| {
        let all = cx.root(slots::<Gc<[u8; 1000]>>(cx, MILLION));
        for index in 0..MILLION {
            all.get(cx)[index].set(cx, Some(cx.alloc([1; 1000])));
            cx.safepoint();
        }
        rss_kib() - before
    });
    thread::sleep(Duration::from_secs(10));
    let left = rss_kib() - before;
    row(
        name,
        "MiB",
        left / 1024.0,
        ("RSS of the spike, 10 s before", spike / 1024.0),
        Some(0.1),
    );
    drop(mutator);
}

/// A heap with a few objects of a few sizes.
fn small_heap() -> (Mutator, Ballast) {
    let mut mutator = Heap::new().mutator();
    let root = mutator.enter(|cx| {
        let entry = |n: usize| {
            cx.alloc((
                cx.alloc_str(&format!("the name of entry {n}")),
                cx.alloc([n; 8]),
            ))
        };
        cx.root(cx.alloc_slice_with(20, entry))
    });
    (mutator, Box::new(root))
}

fn heaps_alive(name: &str) {
    let before = rss_kib();
    let heaps: Vec<_> = (0..4000).map(|_| small_heap()).collect();
    row(
        name,
        "KiB",
        (rss_kib() - before) / heaps.len() as f64,
        ("RSS allowed for each", 100.0),
        Some(1.0),
    );
}

fn churn_heaps(name: &str) {
    let usage_after = |count| {
        for index in 0..count {
            let (mut mutator, _root) = small_heap();
            // Some do enough to start the background threads, and are dropped in mid-cycle.
            if index % 100 == 0 {
                mutator.enter(|cx| {
                    for _ in 0..10_000 {
                        black_box(cx.alloc([0u8; 1024]));
                        cx.safepoint();
                    }
                });
            }
        }
        [
            rss_kib() / 1024.0,
            proc_file("maps").lines().count() as f64,
            status("Threads:"),
        ]
    };
    let (early, late) = (usage_after(2000), usage_after(18_000));
    for (index, (what, unit)) in [("RSS", "MiB"), ("mappings", ""), ("threads", "")]
        .into_iter()
        .enumerate()
    {
        row(
            &format!("{name} {what}"),
            unit,
            late[index],
            ("after a tenth of 20,000", early[index]),
            FLAT_MEMORY,
        );
    }
}

/// Counts the bytes that are written to it.
struct Counter(usize);

impl io::Write for Counter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Ten million objects of 16 bytes, and a tenth of that.
fn inspect(name: &str, write: fn(&mut Context, &mut Counter) -> io::Result<()>) {
    #[derive(Trace)]
    struct Link<'gc>(Option<Gc<'gc, Link<'gc>>>, u64);

    let [small, large] = [MILLION, 10 * MILLION].map(|count| {
        Heap::new().mutator().enter(|cx| {
            let list = |_| (0..1000).fold(None, |next, n| Some(cx.alloc(Link(next, n))));
            let _lists = cx.root(cx.alloc_slice_with(count / 1000, list));
            let mut out = Counter(0);
            let time = milliseconds(|| write(cx, &mut out).unwrap());
            [
                time,
                status("VmHWM:") / 1024.0,
                out.0 as f64 / f64::from(1 << 20),
            ]
        })
    });
    let figures = [("time", "ms"), ("peak RSS", "MiB"), ("file", "MiB")];
    for (at, (figure, unit)) in figures.into_iter().enumerate() {
        let tenth = ("a tenth of the objects", small[at]);
        row(&format!("{name} {figure}"), unit, large[at], tenth, TENFOLD);
    }
}
