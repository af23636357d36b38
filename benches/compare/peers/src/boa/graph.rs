use bench_common::{Graph, Outcome, Rng, time_collections};
use boa_gc::{Finalize, Gc, GcRefCell, Trace};

#[derive(Trace, Finalize)]
struct Vertex {
    id: u64,
    edges: GcRefCell<[Option<Gc<Vertex>>; 2]>,
}

fn build(rng: &mut Rng, vertices: usize) -> Gc<Vertex> {
    let new = |id| {
        Gc::new(Vertex {
            id,
            edges: GcRefCell::new([None, None]),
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

pub fn run(size: Graph) {
    let mut rng = Rng::default();
    let mut vertex = build(&mut rng, size.vertices);
    let nanos = time_collections(boa_gc::force_collect);
    let mut checksum = 0;
    for _ in 0..size.walk {
        let next = vertex.edges.borrow()[rng.below(2)].clone();
        vertex = next.expect("every edge is set");
        checksum += vertex.id;
    }
    Outcome::new(checksum).with("collection_ns", nanos).exit()
}
