//! The limit that the memory system sets to the marker.
//!
//! It builds the heap of `graph` or `accounts`, and notes the order in which one marker traces its
//! objects. Then it times a loop that reads the start of each in that order, and marks nothing. Unlike
//! a marker, the loop knows every address beforehand.

use std::hint::black_box;
use std::sync::Mutex;

use bench_common::{Outcome, Requests, Rng, Text, Workload, command_line, time_collections};
use spangc::{Context, Gc, GcCell, Heap, Rebind, Trace, Tracer};

/// How many objects are on their way from memory, as in the marker.
const AHEAD: usize = 16;

static ORDER: Mutex<Vec<usize>> = Mutex::new(Vec::new());

/// A `T` of at least two words, with no padding, that notes its address whenever it is traced.
#[repr(transparent)]
struct Noted<T>(T);

// SAFETY: it is traced as its `T` is.
unsafe impl<'gc, T: Trace<'gc>> Trace<'gc> for Noted<T> {
    const NEEDS_TRACE: bool = true;

    fn trace(&self, tracer: &mut Tracer) {
        let address = std::ptr::from_ref(self).expose_provenance();
        ORDER.lock().expect("no panic").push(address);
        self.0.trace(tracer);
    }
}

// SAFETY: it owns its `T`, which is rebound.
unsafe impl<'a, T: Rebind<'a, Out: Sized>> Rebind<'a> for Noted<T> {
    type Out = Noted<T::Out>;
}

type Link<'gc, T> = Option<Gc<'gc, Noted<T>>>;

#[derive(Trace)]
struct Vertex<'gc>(u64, [GcCell<Link<'gc, Vertex<'gc>>>; 2]);

#[derive(Trace)]
struct Item<'gc>(Gc<'gc, Text>, Link<'gc, Item<'gc>>);

#[derive(Trace)]
struct Account<'gc>(u64, Link<'gc, Account<'gc>>, Gc<'gc, Noted<Item<'gc>>>);

fn graph(cx: &mut Context, vertices: usize, walk: usize) -> Outcome {
    let mut rng = Rng::default();
    let new = |id| cx.alloc(Noted(Vertex(id, [None, None].map(GcCell::new))));
    let all: Vec<_> = (0..vertices as u64).map(new).collect();
    for edge in all.iter().flat_map(|vertex| &vertex.0.1) {
        edge.set(cx, Some(all[rng.below(vertices)]));
    }
    let (mut vertex, mut checksum) = (all[0], 0);
    for _ in 0..walk {
        vertex = vertex.0.1[rng.below(2)].get().expect("every edge is set");
        checksum += vertex.0.0;
    }
    let _first = cx.root(all[0]);
    Outcome::new(checksum).with("collection_ns", time_loop(cx))
}

fn accounts(cx: &mut Context, count: usize) -> Outcome {
    let (mut rng, mut all, mut checksum) = (Rng::default(), Vec::with_capacity(count), 0);
    for id in 0..count {
        let earlier: Link<'_, Account<'_>> = all.get(rng.below(id)).copied();
        let text = cx.alloc(Requests::text(id));
        checksum += Requests::digest(&text) + earlier.map_or(0, |it| it.0.0);
        let item = cx.alloc(Noted(Item(text, None)));
        all.push(cx.alloc(Noted(Account(id as u64, earlier, item))));
    }
    let _all = cx.root(cx.alloc_slice(&all));
    Outcome::new(checksum).with("collection_ns", time_loop(cx))
}

/// All that is reachable stays so meanwhile.
fn time_loop(cx: &mut Context) -> u64 {
    cx.collect();
    let order = std::mem::take(&mut *ORDER.lock().expect("no panic"));
    time_collections(|| {
        for (index, &address) in order.iter().enumerate() {
            order.get(index + AHEAD).inspect(|&&later| prefetch(later));
            // SAFETY: a live `Noted` lies there, and nobody writes it.
            black_box(unsafe { *std::ptr::with_exposed_provenance::<[usize; 2]>(address) });
        }
    })
}

/// Of both words, which may lie in two cache lines. Other processors go without.
fn prefetch(_address: usize) {
    #[cfg(target_arch = "x86_64")]
    for word in [_address, _address + size_of::<usize>()] {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: a prefetch never faults.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::without_provenance(word)) };
    }
}

fn main() {
    let (_, workload) = command_line(&["default"]);
    let heap = Heap::builder().workers(0).build();
    heap.mutator().enter(|cx| match workload {
        Workload::Graph(size) => graph(cx, size.vertices, size.walk).exit(),
        Workload::Accounts(size) => accounts(cx, size.accounts).exit(),
        _ => eprintln!("plain-loop runs only graph and accounts"),
    });
    std::process::exit(64);
}
