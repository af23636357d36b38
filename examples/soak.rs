//! Runs mixed threads on one heap under `verify`, and checks contents, destructors and memory.
//!
//! `cargo run --release --example soak -- --seconds 1200`
//!
//! Some threads have nurseries and some do not. It fails if an object loses its contents, the count of
//! destructor calls is wrong, cycles stop, or memory grows. Memory counts as growing if its median in the
//! last quarter of the run exceeds that in the second quarter by more than a fifth plus 2 MiB. It
//! measures resident memory, or the heap's own pages where there is no `/proc`.

#![forbid(unsafe_code)]

use lexopt::prelude::*;
use spangc::*;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

const USAGE: &str = "\
Usage: soak [--seconds N] [--threads N]

  --seconds N  how long to run (60)
  --threads N  mutator threads, from 1 to 64 (3)";

const SLOTS: usize = 512;
const SAMPLE_EVERY: Duration = Duration::from_millis(100);
const PROGRESS_EVERY: Duration = Duration::from_secs(10);
/// A heap that finishes no cycle for this long is stuck.
const STALL: Duration = Duration::from_secs(60);

// Relaxed: counts and a flag, which order nothing.
static LIVING: AtomicI64 = AtomicI64::new(0);
static OPERATIONS: AtomicU64 = AtomicU64::new(0);
static STOP: AtomicBool = AtomicBool::new(false);

#[derive(Trace)]
#[trace(shared)]
struct Counted(());

impl Counted {
    fn new() -> Self {
        LIVING.fetch_add(1, Relaxed);
        Self(())
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        LIVING.fetch_sub(1, Relaxed);
    }
}

/// A short list whose every part follows from its number, so whoever holds one can check it.
#[derive(Trace)]
#[trace(shared)]
struct Parcel<'gc> {
    number: u64,
    bytes: Gc<'gc, [u8]>,
    name: Gc<'gc, Symbol>,
    next: Option<Gc<'gc, Parcel<'gc>>>,
    counted: Counted,
}

type Slot<'gc> = Option<Gc<'gc, Parcel<'gc>>>;

impl<'gc> Parcel<'gc> {
    fn name(number: u64) -> String {
        format!("name {}", number % 20_000)
    }

    /// Mostly small, of many size classes, and now and then large.
    fn len(number: u64) -> usize {
        let most = match number % 1000 {
            0 => 100_000,
            1..50 => 4000,
            _ => 100,
        };
        (number / 1000 % most) as usize
    }

    fn new(cx: &'gc Context, names: Interner<'gc>, number: u64) -> Gc<'gc, Self> {
        cx.alloc(Self {
            number,
            bytes: cx.alloc_slice_with(Self::len(number), |at| number as u8 ^ at as u8),
            name: names.intern(cx, &Self::name(number)),
            next: number
                .is_multiple_of(2)
                .then(|| Self::new(cx, names, number / 2)),
            counted: Counted::new(),
        })
    }

    fn check(&self) {
        let number = self.number;
        let bytes = (0..Self::len(number)).map(|at| number as u8 ^ at as u8);
        assert!(
            self.bytes.iter().copied().eq(bytes),
            "a parcel lost its bytes"
        );
        assert!(
            self.name.as_str() == Self::name(number),
            "a parcel lost its name"
        );
        let next = self
            .next
            .inspect(|next| next.check())
            .map(|next| next.number);
        assert_eq!(
            next,
            number.is_multiple_of(2).then_some(number / 2),
            "a parcel's tail"
        );
    }
}

/// What all threads share.
#[derive(Trace)]
#[trace(shared)]
struct Commons<'gc> {
    atomics: Gc<'gc, [AtomicGc<'gc, Parcel<'gc>>]>,
    locked: GcMutex<Vec<Slot<'gc>>>,
    weak: GcMutex<Vec<Option<Weak<'gc, Parcel<'gc>>>>>,
    notes: WeakMap<'gc, Parcel<'gc>, (u64, Gc<'gc, Parcel<'gc>>)>,
    dead: FinalizationQueue<'gc, Parcel<'gc>>,
    names: Interner<'gc>,
}

/// What one mutator keeps to itself.
#[derive(Trace)]
struct Private<'gc> {
    cells: Gc<'gc, [GcCell<Slot<'gc>>]>,
    wide: Gc<'gc, [GcCell<(usize, Slot<'gc>)>]>,
    list: GcRefCell<Vec<Slot<'gc>>>,
    vec: GcVec<'gc, Slot<'gc>>,
    map: GcMap<'gc, usize, Gc<'gc, Parcel<'gc>>>,
    stack: Stack<'gc, Slot<'gc>>,
    buffer: GcRefCell<External<Vec<u8>>>,
}

impl<'gc> Commons<'gc> {
    fn new(cx: &'gc Context) -> Self {
        Self {
            atomics: cx.alloc_slice_with(SLOTS, |_| AtomicGc::new(None)),
            locked: GcMutex::new(vec![None; SLOTS]),
            weak: GcMutex::new(vec![None; SLOTS]),
            notes: WeakMap::new(cx),
            dead: FinalizationQueue::new(cx),
            names: Interner::new(cx),
        }
    }
}

impl<'gc> Private<'gc> {
    fn new(cx: &'gc Context) -> Self {
        Self {
            cells: cx.alloc_slice_with(SLOTS, |_| GcCell::new(None)),
            wide: cx.alloc_slice_with(SLOTS, |at| GcCell::new((at, None))),
            list: GcRefCell::new(vec![None; SLOTS]),
            vec: GcVec::new(),
            map: GcMap::new(),
            stack: Stack::new(cx),
            buffer: GcRefCell::new(External::new(cx, Vec::new())),
        }
    }
}

/// A linear congruential generator, of which only the high bits are used.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (self.0 >> 32) as usize % bound
    }
}

/// Puts `held` in some place, often as the only pointer to it, and returns what was there.
fn exchange<'gc>(
    cx: &'gc Context,
    commons: &Commons<'gc>,
    own: &Private<'gc>,
    random: &mut Random,
    held: Gc<'gc, Parcel<'gc>>,
) -> Slot<'gc> {
    let at = random.below(SLOTS);
    match random.below(12) {
        0 => commons.atomics[at].swap(cx, Some(held)),
        1 => commons.locked.lock(cx)[at].replace(held),
        2 => commons.weak.lock(cx)[at]
            .replace(cx.weak(held))?
            .upgrade(cx),
        3 => {
            // A new note leads to no other, so no chain of them can grow without end.
            let (key, note) = (
                commons.atomics[at].load()?,
                Parcel::new(cx, commons.names, held.number),
            );
            let (number, old) = commons.notes.insert(cx, key, (key.number, note))?;
            assert_eq!(number, key.number, "the note of another key");
            old.check();
            None
        }
        4 => {
            // Each registration pops more than one, so the queue does not pile up.
            commons.dead.register(cx, held);
            let popped = std::iter::from_fn(|| commons.dead.pop(cx)).take(4);
            popped.inspect(|parcel| parcel.check()).last()
        }
        5 => own.cells[at].replace(cx, Some(held)),
        6 => {
            let (index, old) = own.wide[at].replace(cx, (at, Some(held)));
            assert_eq!(index, at, "a torn cell");
            old
        }
        7 => own.list.borrow_mut(cx)[at].replace(held),
        8 => {
            own.vec.push(cx, Some(held));
            (own.vec.len() > SLOTS).then(|| own.vec.remove(cx, at))?
        }
        9 => own
            .map
            .remove(cx, &random.below(SLOTS))
            .or(own.map.insert(cx, at, held)),
        10 => {
            let mut stack = own.stack.open(cx);
            stack.push(Some(held)).expect("the stack is short");
            let old = stack.get_mut(at).and_then(Option::take);
            if stack.len() > 2 * SLOTS {
                stack.truncate(at / 8);
            }
            old
        }
        _ => {
            own.buffer
                .borrow_mut(cx)
                .update(cx, |buffer| *buffer = vec![1; at * 8]);
            let name = commons.names.intern(cx, held.name.as_str());
            assert!(Gc::ptr_eq(name, held.name), "two symbols for one name");
            Some(held)
        }
    }
}

/// A mutator that has commons of its own shares nothing, and so can have a nursery.
enum Access<'a> {
    Shared(&'a SharedRoot<Commons<'static>>),
    Own(Root<Commons<'static>>),
}

fn work(cx: &mut Context, commons: &Access<'_>, own: &Root<Private<'static>>, random: &mut Random) {
    const ROUNDS: u64 = 200;
    const HOPS: u64 = 6;
    for _ in 0..ROUNDS {
        let shared = match commons {
            Access::Shared(commons) => commons.get(cx),
            Access::Own(commons) => commons.get(cx),
        };
        let (private, mut held) = (own.get(cx), None);
        for _ in 0..HOPS {
            let number = 1 + random.below(1 << 31) as u64;
            let parcel = held.unwrap_or_else(|| Parcel::new(cx, shared.names, number));
            held = exchange(cx, &shared, &private, random, parcel).inspect(|parcel| parcel.check());
        }
        match random.below(50_000) {
            0 => cx.collect(),
            1..20 => cx.blocking(|| thread::sleep(Duration::from_micros(200))),
            20..1000 => _ = testing::collect_young(cx),
            _ => cx.safepoint(),
        }
    }
    OPERATIONS.fetch_add(ROUNDS * HOPS, Relaxed);
}

/// One mutator after another, each of which ends its life on a new thread.
fn run_mutators(heap: &Heap, shared: &SharedRoot<Commons<'static>>, mut random: Random) {
    while !STOP.load(Relaxed) {
        let mut mutator = heap.mutator();
        let own = mutator.enter(|cx| cx.root(cx.alloc(Private::new(cx))));
        let commons = &match random.below(2) {
            0 => Access::Shared(shared),
            _ => Access::Own(mutator.enter(|cx| cx.root(cx.alloc(Commons::new(cx))))),
        };
        for _ in 0..random.below(100) {
            mutator.enter(|cx| work(cx, commons, &own, &mut random));
        }
        let (own, random) = (&own, &mut random);
        thread::scope(|scope| {
            scope.spawn(move || mutator.enter(|cx| work(cx, commons, own, random)));
        });
    }
}

/// `None` where there is no `/proc`.
fn resident_bytes() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(
        line.trim()
            .strip_suffix("kB")?
            .trim()
            .parse::<usize>()
            .ok()?
            << 10,
    )
}

fn mib(bytes: usize) -> f64 {
    bytes as f64 / f64::from(1 << 20)
}

/// Samples memory until the time is up or a thread has ended, which is a failure.
fn watch(heap: &Heap, time: Duration, any_ended: impl Fn() -> bool) -> Result<Vec<usize>, String> {
    let (began, mut samples, mut next_report) = (Instant::now(), Vec::new(), PROGRESS_EVERY);
    let mut last_cycle = (0, began);
    while began.elapsed() < time && !any_ended() {
        thread::sleep(SAMPLE_EVERY);
        let stats = heap.stats();
        let memory = resident_bytes().unwrap_or(stats.in_use_bytes + stats.idle_bytes);
        samples.push(memory);
        if stats.cycles > last_cycle.0 {
            last_cycle = (stats.cycles, Instant::now());
        } else if last_cycle.1.elapsed() > STALL {
            return Err(format!("no cycle has finished for {STALL:?}\n{stats}"));
        }
        if began.elapsed() >= next_report {
            next_report += PROGRESS_EVERY;
            let (seconds, operations) = (began.elapsed().as_secs(), OPERATIONS.load(Relaxed));
            let (cycles, live, memory) = (stats.cycles, mib(stats.live_bytes), mib(memory));
            println!(
                "{seconds:6} s {operations:12} operations {cycles:8} cycles {live:6.1} MiB live {memory:6.1} MiB resident"
            );
        }
    }
    Ok(samples)
}

/// The first quarter of the run is warm-up. The last may take a fifth and 2 MiB more than the second.
fn check_flat(samples: &[usize]) -> Result<(), String> {
    let median = |quarter: usize| {
        let mut part =
            samples[samples.len() * quarter / 4..samples.len() * (quarter + 1) / 4].to_vec();
        part.sort_unstable();
        part.get(part.len() / 2)
            .copied()
            .ok_or("the run is too short to judge its memory")
    };
    let (early, late) = (median(1)?, median(3)?);
    println!(
        "median memory: {:.1} MiB in the second quarter, {:.1} MiB in the last",
        mib(early),
        mib(late)
    );
    match late <= early + early / 5 + (2 << 20) {
        true => Ok(()),
        false => Err("memory did not stay flat".to_owned()),
    }
}

fn soak(time: Duration, threads: u64) -> Result<(), String> {
    let heap = Heap::builder().verify(true).build();
    let commons = heap
        .mutator()
        .enter(|cx| cx.share(cx.alloc(Commons::new(cx))));
    let spawn = |seed| {
        let (heap, commons) = (heap.clone(), commons.clone());
        thread::spawn(move || run_mutators(&heap, &commons, Random(seed)))
    };
    let threads: Vec<_> = (0..threads).map(spawn).collect();
    let samples = watch(&heap, time, || {
        threads.iter().any(|thread| thread.is_finished())
    })?;
    STOP.store(true, Relaxed);
    for thread in threads {
        thread.join().map_err(|_| "a thread panicked")?;
    }
    // Reports a failure of the last verification.
    heap.mutator().enter(|cx| cx.collect());
    let stats = heap.stats();
    drop(heap);
    println!("{stats}");
    match (
        LIVING.load(Relaxed),
        stats.destructor_panics + stats.trace_panics,
    ) {
        (0, 0) => check_flat(&samples),
        (0, panics) => Err(format!("{panics} panics in the collector")),
        (left, _) => Err(format!(
            "after teardown, objects made less objects destroyed is {left}"
        )),
    }
}

/// The time and the threads, or `None` to ask for help.
fn parse_options() -> Result<Option<(Duration, u64)>, lexopt::Error> {
    let (mut parser, mut seconds, mut threads) = (lexopt::Parser::from_env(), 60, 3);
    while let Some(argument) = parser.next()? {
        match argument {
            Long("seconds") => seconds = parser.value()?.parse()?,
            Long("threads") => threads = parser.value()?.parse()?,
            Short('h') | Long("help") => return Ok(None),
            _ => return Err(argument.unexpected()),
        }
    }
    match (seconds, threads) {
        (0, _) => Err("--seconds must be at least 1".into()),
        (_, 1..=64) => Ok(Some((Duration::from_secs(seconds), threads))),
        _ => Err("--threads must be from 1 to 64".into()),
    }
}

fn main() -> ExitCode {
    match parse_options().map(|options| options.map(|(time, threads)| soak(time, threads))) {
        Ok(None) => println!("{USAGE}"),
        Ok(Some(Ok(()))) => println!("no failure"),
        Ok(Some(Err(fault))) => {
            eprintln!("soak: {fault}");
            return ExitCode::FAILURE;
        }
        Err(error) => {
            eprintln!("soak: {error}\n\n{USAGE}");
            return ExitCode::from(2);
        }
    }
    ExitCode::SUCCESS
}
