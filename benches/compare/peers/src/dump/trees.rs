use bench_common::{Outcome, Trees};
use dumpster::{Trace, unsync::Gc};

#[derive(Trace)]
pub struct Node {
    left: Option<Gc<Node>>,
    right: Option<Gc<Node>>,
}

pub fn build(leaves: usize) -> Gc<Node> {
    if leaves == 1 {
        return Gc::new(Node {
            left: None,
            right: None,
        });
    }
    let left = Some(build(leaves / 2));
    let right = Some(build(leaves - leaves / 2));
    Gc::new(Node { left, right })
}

pub fn count(node: &Node) -> u64 {
    match (&node.left, &node.right) {
        (Some(left), Some(right)) => 1 + count(left) + count(right),
        _ => 1,
    }
}

pub fn run(size: Trees) {
    let live = build(size.live_leaves);
    let checksum: u64 = size.short_lived().map(|leaves| count(&build(leaves))).sum();
    Outcome::new(checksum + count(&live)).exit()
}
