//! What the tests of the heap, and those of threads, have in common.

use spangc::{Context, Gc, Heap, HeapBuilder, RootCell, Trace};
use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;

/// Only a hang takes this long, even on a loaded machine under a sanitizer.
pub const DEADLINE: Duration = Duration::from_secs(180);

/// The default settings, whatever the environment says.
pub fn plain() -> HeapBuilder {
    let builder = Heap::builder()
        .stress(false)
        .stress_young(false)
        .verify(false);
    builder.nursery(true).gc_percent(100).soft_limit(usize::MAX)
}

/// A verified heap that collects only when it is told to.
pub fn manual() -> Heap {
    plain().gc_percent(u32::MAX).workers(0).verify(true).build()
}

/// Its mutators do all the work, and have no nursery.
pub fn only_cycles() -> Heap {
    plain().workers(0).nursery(false).build()
}

/// Without workers, and with.
pub fn both() -> [HeapBuilder; 2] {
    [plain().workers(0), plain()]
}

/// Verified heaps that are nearly always in a cycle.
pub fn restless() -> [HeapBuilder; 2] {
    both().map(|builder| builder.gc_percent(10).min_heap(0).verify(true))
}

/// Waits for something that must happen.
#[track_caller]
pub fn eventually(what: &str, mut happened: impl FnMut() -> bool) {
    let began = Instant::now();
    while !happened() {
        assert!(began.elapsed() < DEADLINE, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(2));
    }
}

/// Turns a deadlock into a failure.
#[track_caller]
pub fn without_hanging(test: impl FnOnce() + Send + 'static) {
    run_until_deadline(Box::new(test));
}

/// Not generic, so that the code of a thread and a channel is compiled once.
#[track_caller]
fn run_until_deadline(test: Box<dyn FnOnce() + Send>) {
    // A lone thread that would wait panics there.
    if cfg!(target_family = "wasm") {
        return test();
    }
    let (running, ended) = mpsc::channel::<()>();
    let thread = thread::spawn(move || {
        let _running = running;
        test();
    });
    let timeout = Err(mpsc::RecvTimeoutError::Timeout);
    assert_ne!(ended.recv_timeout(DEADLINE), timeout, "the test hangs");
    thread.join().unwrap_or_else(|panic| resume_unwind(panic));
}

/// The message with which `body` panics.
#[track_caller]
pub fn panic_message<R>(body: impl FnOnce() -> R) -> String {
    let Err(payload) = catch_unwind(AssertUnwindSafe(body)) else {
        panic!("it should have panicked");
    };
    match payload.downcast::<String>() {
        Ok(message) => *message,
        Err(payload) => (*payload.downcast::<&str>().expect("a message")).to_owned(),
    }
}

#[track_caller]
pub fn assert_panics<R>(expected: &str, body: impl FnOnce() -> R) {
    let message = panic_message(body);
    assert!(message.contains(expected), "{message:?} lacks {expected:?}");
}

/// Panics without the hook, whose output the harness cannot capture on a background thread.
pub fn panic_quietly() -> ! {
    resume_unwind(Box::new("on purpose"))
}

#[derive(Default)]
struct Register {
    made: usize,
    alive: HashSet<usize>,
    dropped_again: usize,
}

/// Hands out tokens, and knows which have been dropped.
#[derive(Clone, Default)]
pub struct Tokens(Arc<Mutex<Register>>);

#[derive(Trace)]
#[trace(shared)]
pub struct Token {
    pub id: usize,
    #[trace(skip)]
    tokens: Tokens,
}

impl Tokens {
    pub fn make(&self) -> Token {
        let mut register = self.0.lock().unwrap();
        let id = register.made;
        register.made += 1;
        register.alive.insert(id);
        let tokens = self.clone();
        Token { id, tokens }
    }

    /// How many have not been dropped. It fails if any was dropped twice.
    #[track_caller]
    pub fn alive(&self) -> usize {
        let register = self.0.lock().unwrap();
        assert_eq!(register.dropped_again, 0, "a destructor ran twice");
        register.alive.len()
    }
}

impl Drop for Token {
    fn drop(&mut self) {
        let mut register = self.tokens.0.lock().unwrap();
        register.dropped_again += usize::from(!register.alive.remove(&self.id));
    }
}

/// Calls a function as its destructor.
#[derive(Trace)]
pub struct OnDrop(#[trace(skip)] Option<Box<dyn FnOnce() + Send>>);

pub fn on_drop(call: impl FnOnce() + Send + 'static) -> OnDrop {
    OnDrop(Some(Box::new(call)))
}

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0.take().expect("a destructor runs once")();
    }
}

#[derive(Trace)]
#[trace(shared)]
#[repr(align(8))] // so that it fills its slot on i686 too
pub struct Link<'gc> {
    pub number: u64,
    pub next: List<'gc>,
}

pub type List<'gc> = Option<Gc<'gc, Link<'gc>>>;

/// A list that counts down to 0, and takes `bytes`. It passes safepoints as it grows.
pub fn rooted_list(cx: &mut Context, bytes: usize) -> RootCell<List<'static>> {
    let head = cx.root_cell(None::<Gc<Link>>);
    for number in 0..(bytes / size_of::<Link>()) as u64 {
        let next = head.get(cx);
        head.set(cx, Some(cx.alloc(Link { number, next })));
        cx.safepoint();
    }
    head
}

#[track_caller]
pub fn assert_whole(mut list: List<'_>, bytes: usize) {
    for number in (0..(bytes / size_of::<Link>()) as u64).rev() {
        let link = list.expect("the list is too short");
        assert_eq!(link.number, number);
        list = link.next;
    }
    assert!(list.is_none());
}

/// Allocates `bytes` of garbage, with a safepoint after each object.
pub fn churn(cx: &mut Context, bytes: usize) {
    for _ in 0..bytes / 128 {
        cx.alloc([u64::MAX; 16]);
        cx.safepoint();
    }
}

/// Allocates until a cycle is due. The caller steps out next, which starts the cycle.
pub fn leave_a_cycle_to_the_workers(cx: &Context) {
    while !cx.should_yield() {
        cx.alloc([0u64; 16]);
    }
}

/// A fixed sequence of numbers that look random.
pub struct Dice(pub u64);

impl Dice {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(1);
        let mut hasher = std::hash::DefaultHasher::new();
        std::hash::Hasher::write_u64(&mut hasher, self.0);
        std::hash::Hasher::finish(&hasher) as usize % bound
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).for_each(|last| items.swap(last, self.below(last + 1)));
    }
}
