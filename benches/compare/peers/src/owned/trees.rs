use bench_common::{Outcome, Trees};

pub struct Node {
    left: Option<Box<Node>>,
    right: Option<Box<Node>>,
}

pub fn build(leaves: usize) -> Box<Node> {
    if leaves == 1 {
        return Box::new(Node {
            left: None,
            right: None,
        });
    }
    let left = Some(build(leaves / 2));
    let right = Some(build(leaves - leaves / 2));
    Box::new(Node { left, right })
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
