use bench_common::{GcBench, Outcome};

type Link = Option<Box<Node>>;

struct Node {
    left: Link,
    right: Link,
    weight: u64,
}

fn node(left: Link, right: Link) -> Box<Node> {
    Box::new(Node {
        left,
        right,
        weight: 1,
    })
}

fn populate(parent: &mut Node, leaves: usize) {
    if leaves > 1 {
        let left = parent.left.insert(node(None, None));
        let right = parent.right.insert(node(None, None));
        populate(left, leaves / 2);
        populate(right, leaves - leaves / 2);
    }
}

fn top_down(leaves: usize) -> Box<Node> {
    let mut top = node(None, None);
    populate(&mut top, leaves);
    top
}

fn bottom_up(leaves: usize) -> Box<Node> {
    if leaves == 1 {
        return node(None, None);
    }
    node(
        Some(bottom_up(leaves / 2)),
        Some(bottom_up(leaves - leaves / 2)),
    )
}

fn spine(node: &Node) -> u64 {
    node.weight + node.left.as_deref().map_or(0, spine)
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
