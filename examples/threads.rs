//! Several threads, each with its own mutator, work on the objects of one heap.

#![forbid(unsafe_code)]

use std::sync::Barrier;
use std::thread;

use spangc::{AtomicGc, Context, Gc, GcMutex, Heap, Trace};

const THREADS: u64 = 4;
const JOBS_EACH: u64 = 100_000;

/// `shared` checks that the type changes only in ways that are safe between threads.
#[derive(Trace)]
#[trace(shared)]
struct Board<'gc> {
    /// A stack without a lock. A job that a thread holds is never freed, so there is no ABA problem.
    jobs: AtomicGc<'gc, Job<'gc>>,
    results: GcMutex<Vec<(Gc<'gc, str>, u64)>>,
}

#[derive(Trace)]
#[trace(shared)]
struct Job<'gc> {
    amount: u64,
    below: Option<Gc<'gc, Job<'gc>>>,
}

impl<'gc> Board<'gc> {
    fn post(&self, cx: &'gc Context, amount: u64) {
        let mut below = self.jobs.load();
        while let Err(top) =
            self.jobs
                .compare_exchange(cx, below, Some(cx.alloc(Job { amount, below })))
        {
            below = top;
        }
    }

    fn take(&self, cx: &'gc Context) -> Option<u64> {
        loop {
            let top = self.jobs.load()?;
            if self.jobs.compare_exchange(cx, Some(top), top.below).is_ok() {
                return Some(top.amount);
            }
        }
    }
}

fn main() {
    let heap = Heap::new();
    let mut main = heap.mutator();
    // A `Root` opens for one mutator only. A `SharedRoot` opens for all of the heap's.
    let board = main.enter(|cx| {
        cx.share(cx.alloc(Board {
            jobs: AtomicGc::new(None),
            results: GcMutex::new(Vec::new()),
        }))
    });
    let all_posted = Barrier::new(THREADS as usize);

    let work = |cx: &mut Context, id| {
        for amount in 1..=JOBS_EACH {
            board.get(cx).post(cx, amount);
            cx.safepoint();
        }
        // A cycle starts once every running mutator is at a safepoint, so step out to wait.
        cx.blocking(|| all_posted.wait());

        let mut sum = 0;
        while let Some(amount) = board.get(cx).take(cx) {
            sum += amount;
            cx.safepoint();
        }
        let name = cx.alloc_str(&format!("thread {id}"));
        board.get(cx).results.lock(cx).push((name, sum));
    };
    thread::scope(|scope| {
        for id in 0..THREADS {
            let mut mutator = heap.mutator();
            scope.spawn(move || mutator.enter(|cx| work(cx, id)));
        }
    });

    main.enter(|cx| {
        let results = Gc::as_ref(board.get(cx)).results.lock(cx);
        for (name, sum) in results.iter() {
            println!("{name} took jobs worth {sum}");
        }
        let total: u64 = results.iter().map(|result| result.1).sum();
        assert_eq!(total, THREADS * JOBS_EACH * (JOBS_EACH + 1) / 2);
    });
    println!(
        "every job was taken once, over {} cycles",
        heap.stats().cycles
    );
}
