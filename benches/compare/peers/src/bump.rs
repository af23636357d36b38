//! `bumpalo`, reset after each tree: the floor for `trees`.

use bench_common::{Outcome, Workload};
use bumpalo::Bump;

struct Node<'a> {
    left: Option<&'a Node<'a>>,
    right: Option<&'a Node<'a>>,
}

fn build(bump: &Bump, leaves: usize) -> &Node<'_> {
    if leaves == 1 {
        return bump.alloc(Node {
            left: None,
            right: None,
        });
    }
    let left = Some(build(bump, leaves / 2));
    let right = Some(build(bump, leaves - leaves / 2));
    bump.alloc(Node { left, right })
}

fn count(node: &Node<'_>) -> u64 {
    match (node.left, node.right) {
        (Some(left), Some(right)) => 1 + count(left) + count(right),
        _ => 1,
    }
}

pub fn run(workload: Workload) {
    let Workload::Trees(size) = workload else {
        return;
    };
    let (lasting, mut scratch) = (Bump::new(), Bump::new());
    let live = build(&lasting, size.live_leaves);
    let mut checksum = 0;
    for leaves in size.short_lived() {
        checksum += count(build(&scratch, leaves));
        scratch.reset();
    }
    Outcome::new(checksum + count(live)).exit()
}
