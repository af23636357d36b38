use bench_common::{Outcome, Trees};
use spangc::{Context, Gc, Trace};

#[derive(Trace)]
pub struct Node<'gc> {
    left: Option<Gc<'gc, Node<'gc>>>,
    right: Option<Gc<'gc, Node<'gc>>>,
}

pub fn build<'gc>(cx: &'gc Context, leaves: usize) -> Gc<'gc, Node<'gc>> {
    if leaves == 1 {
        return cx.alloc(Node {
            left: None,
            right: None,
        });
    }
    let left = Some(build(cx, leaves / 2));
    let right = Some(build(cx, leaves - leaves / 2));
    cx.alloc(Node { left, right })
}

pub fn count(node: &Node<'_>) -> u64 {
    match (&node.left, &node.right) {
        (Some(left), Some(right)) => 1 + count(left) + count(right),
        _ => 1,
    }
}

pub fn run(cx: &mut Context, size: Trees) {
    let live = cx.root(build(cx, size.live_leaves));
    let mut checksum = 0;
    for leaves in size.short_lived() {
        checksum += count(&build(cx, leaves));
        cx.safepoint();
    }
    Outcome::new(checksum + count(&live.get(cx))).exit()
}
