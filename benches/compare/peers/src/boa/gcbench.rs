use bench_common::{GcBench, Outcome};
use boa_gc::{Finalize, Gc, GcRefCell, Trace};

type Link = Option<Gc<Node>>;

#[derive(Trace, Finalize)]
struct Node {
    children: GcRefCell<[Link; 2]>,
    weight: u64,
}

fn node(left: Link, right: Link) -> Gc<Node> {
    Gc::new(Node {
        children: GcRefCell::new([left, right]),
        weight: 1,
    })
}

fn populate(parent: &Node, leaves: usize) {
    if leaves > 1 {
        let (left, right) = (node(None, None), node(None, None));
        populate(&left, leaves / 2);
        populate(&right, leaves - leaves / 2);
        *parent.children.borrow_mut() = [Some(left), Some(right)];
    }
}

fn top_down(leaves: usize) -> Gc<Node> {
    let top = node(None, None);
    populate(&top, leaves);
    top
}

fn bottom_up(leaves: usize) -> Gc<Node> {
    if leaves == 1 {
        return node(None, None);
    }
    node(
        Some(bottom_up(leaves / 2)),
        Some(bottom_up(leaves - leaves / 2)),
    )
}

fn spine(node: &Node) -> u64 {
    node.weight + node.children.borrow()[0].as_deref().map_or(0, spine)
}

fn mutate(size: GcBench) -> u64 {
    let mut checksum = spine(&bottom_up(4 * size.live_leaves));
    let live = top_down(size.live_leaves);
    let doubles: Vec<_> = (0..size.doubles).map(GcBench::double).collect();
    for leaves in size.short_lived() {
        checksum += spine(&top_down(leaves));
        checksum += spine(&bottom_up(leaves));
    }
    checksum + spine(&live) + GcBench::digest(&doubles)
}

pub fn run(size: GcBench) {
    Outcome::new(size.on_threads(|| mutate(size))).exit()
}
