//! Two ways to use threads: several mutators work on the objects of one heap, or each thread has a heap to
//! itself, and they send each other parcels.

#![forbid(unsafe_code)]

use std::sync::{Barrier, mpsc};
use std::thread;

use spangc::{AtomicGc, Context, Gc, GcMap, GcMutex, Heap, Interner, Symbol, Trace};
use spangc::{Parcel, ParcelNames, Transfer};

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
    share_one_heap();
    pass_messages();
}

fn share_one_heap() {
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

/// It need not be `shared`, since each thread gets a copy of its own.
#[derive(Trace, Transfer)]
struct Letter<'gc> {
    signatures: GcMap<'gc, Gc<'gc, Symbol>, u64>,
    forwarded: Option<Gc<'gc, Letter<'gc>>>,
}

type Mail = Parcel<Letter<'static>>;

/// Signs each letter, and sends it on inside a new one. No other thread ever waits for its collections.
fn forward(id: u64, inbox: mpsc::Receiver<Mail>, outbox: mpsc::Sender<Mail>) {
    Heap::new().mutator().enter(|cx| {
        let symbols = cx.root_cell(Interner::new(cx));
        while let Ok(mail) = cx.blocking(|| inbox.recv()) {
            // A letter's symbols become this thread's own, so they can be looked up with its keys.
            let names = ParcelNames::new().interner(symbols.get(cx));
            let letter = mail
                .open_with(cx, &names)
                .expect("there is no memory limit");
            let total = symbols.get(cx).intern(cx, "total");
            let sum = letter.signatures.get(&total).expect("each letter has one") + id;
            let signatures = GcMap::from_iter(cx, [(total, sum)]);
            let reply = cx.alloc(Letter {
                signatures,
                forwarded: Some(letter),
            });
            let mail = Parcel::new(cx, reply).expect("no cell of it is borrowed");
            outbox.send(mail).expect("the next thread is listening");
            cx.safepoint();
        }
    });
}

fn pass_messages() {
    const LETTERS: u64 = 1000;
    let (first, mut inbox) = mpsc::channel();
    for id in 1..=THREADS {
        let (outbox, next_inbox) = mpsc::channel();
        let inbox = std::mem::replace(&mut inbox, next_inbox);
        thread::spawn(move || forward(id, inbox, outbox));
    }
    Heap::new().mutator().enter(|cx| {
        let symbols = Interner::new(cx);
        let (names, total) = (
            ParcelNames::new().interner(symbols),
            symbols.intern(cx, "total"),
        );
        for number in 0..LETTERS {
            let signatures = GcMap::from_iter(cx, [(total, number)]);
            let letter = cx.alloc(Letter {
                signatures,
                forwarded: None,
            });
            first.send(Parcel::new(cx, letter).unwrap()).unwrap();
        }
        drop(first);
        for number in 0..LETTERS {
            let letter = inbox.recv().unwrap().open_with(cx, &names).unwrap();
            let layers = std::iter::successors(Some(letter), |it| it.forwarded).count();
            assert_eq!(
                letter.signatures.get(&total),
                Some(number + THREADS * (THREADS + 1) / 2)
            );
            assert_eq!(layers as u64, THREADS + 1);
        }
    });
    println!("{LETTERS} letters went through {THREADS} heaps");
}
