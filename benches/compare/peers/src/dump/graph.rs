use std::cell::RefCell;

use bench_common::{Graph, Outcome, Rng, time_collections};
use dumpster::{Trace, unsync::Gc};

/// dumpster searches the graph by recursion, so it needs a stack that grows with the graph.
const STACK_PER_VERTEX: usize = 256;

#[derive(Trace)]
struct Vertex {
    id: u64,
    edges: RefCell<[Option<Gc<Vertex>>; 2]>,
}

fn build(rng: &mut Rng, vertices: usize) -> Gc<Vertex> {
    let new = |id| {
        Gc::new(Vertex {
            id,
            edges: RefCell::new([None, None]),
        })
    };
    let all: Vec<_> = (0..vertices as u64).map(new).collect();
    for vertex in &all {
        vertex
            .edges
            .borrow_mut()
            .fill_with(|| Some(all[rng.below(vertices)].clone()));
    }
    all[0].clone()
}

fn measure(size: Graph) {
    let mut rng = Rng::default();
    let mut vertex = build(&mut rng, size.vertices);
    let nanos = time_collections(|| {
        // A collection looks only at what is reachable from a dropped pointer.
        drop(vertex.clone());
        dumpster::unsync::collect();
    });
    let mut checksum = 0;
    for _ in 0..size.walk {
        let next = vertex.edges.borrow()[rng.below(2)].clone();
        vertex = next.expect("every edge is set");
        checksum += vertex.id;
    }
    Outcome::new(checksum).with("collection_ns", nanos).exit()
}

pub fn run(size: Graph) {
    let stack = (8 << 20) + size.vertices * STACK_PER_VERTEX;
    let thread = std::thread::Builder::new()
        .stack_size(stack)
        .spawn(move || measure(size));
    thread
        .expect("no room for the stack")
        .join()
        .expect("the workload panicked");
}
