use bench_common::{Graph, Outcome, Rng, time_collections};
use gc_arena::{Arena, Collect, Gc, Lock, Mutation, Rootable, barrier::field};

#[derive(Collect)]
#[collect(no_drop)]
struct Vertex<'gc> {
    id: u64,
    edges: [Lock<Option<Gc<'gc, Vertex<'gc>>>>; 2],
}

fn build<'gc>(mc: &Mutation<'gc>, rng: &mut Rng, vertices: usize) -> Gc<'gc, Vertex<'gc>> {
    let new = |id| {
        Gc::new(
            mc,
            Vertex {
                id,
                edges: [Lock::new(None), Lock::new(None)],
            },
        )
    };
    let all: Vec<_> = (0..vertices as u64).map(new).collect();
    for &vertex in &all {
        let edges = field!(Gc::write(mc, vertex), Vertex, edges);
        for edge in 0..2 {
            edges[edge].unlock().set(Some(all[rng.below(vertices)]));
        }
    }
    all[0]
}

pub fn run(size: Graph) {
    let mut rng = Rng::default();
    let mut arena =
        Arena::<Rootable![Gc<'_, Vertex<'_>>]>::new(|mc| build(mc, &mut rng, size.vertices));
    let nanos = time_collections(|| arena.finish_cycle());
    let mut checksum = 0;
    arena.mutate(|_, &first| {
        let mut vertex = first;
        for _ in 0..size.walk {
            vertex = vertex.edges[rng.below(2)].get().expect("every edge is set");
            checksum += vertex.id;
        }
    });
    Outcome::new(checksum).with("collection_ns", nanos).exit()
}
