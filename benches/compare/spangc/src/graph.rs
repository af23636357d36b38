use bench_common::{Graph, Outcome, Rng, time_collections};
use spangc::{Context, Gc, GcCell, Trace};

#[derive(Trace)]
struct Vertex<'gc> {
    id: u64,
    edges: [GcCell<Option<Gc<'gc, Vertex<'gc>>>>; 2],
}

fn build<'gc>(cx: &'gc Context, rng: &mut Rng, vertices: usize) -> Gc<'gc, Vertex<'gc>> {
    let new = |id| {
        cx.alloc(Vertex {
            id,
            edges: [GcCell::new(None), GcCell::new(None)],
        })
    };
    let all: Vec<_> = (0..vertices as u64).map(new).collect();
    for edge in all.iter().flat_map(|vertex| &vertex.edges) {
        edge.set(cx, Some(all[rng.below(vertices)]));
    }
    all[0]
}

pub fn run(cx: &mut Context, size: Graph) {
    let mut rng = Rng::default();
    let first = cx.root(build(cx, &mut rng, size.vertices));
    let nanos = time_collections(|| cx.collect());
    let mut vertex = first.get(cx);
    let mut checksum = 0;
    for _ in 0..size.walk {
        vertex = vertex.edges[rng.below(2)].get().expect("every edge is set");
        checksum += vertex.id;
    }
    Outcome::new(checksum).with("collection_ns", nanos).exit()
}
