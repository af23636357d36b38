use bench_common::{Outcome, Trees};
use gc_arena::{Arena, Collect, Gc, Mutation, Rootable};

use super::pay_debt;

#[derive(Collect)]
#[collect(no_drop)]
pub struct Node<'gc> {
    left: Option<Gc<'gc, Node<'gc>>>,
    right: Option<Gc<'gc, Node<'gc>>>,
}

pub fn build<'gc>(mc: &Mutation<'gc>, leaves: usize) -> Gc<'gc, Node<'gc>> {
    if leaves == 1 {
        return Gc::new(
            mc,
            Node {
                left: None,
                right: None,
            },
        );
    }
    let left = Some(build(mc, leaves / 2));
    let right = Some(build(mc, leaves - leaves / 2));
    Gc::new(mc, Node { left, right })
}

pub fn count(node: &Node<'_>) -> u64 {
    match (&node.left, &node.right) {
        (Some(left), Some(right)) => 1 + count(left) + count(right),
        _ => 1,
    }
}

pub fn run(size: Trees) {
    let mut arena = Arena::<Rootable![Gc<'_, Node<'_>>]>::new(|mc| build(mc, size.live_leaves));
    let mut checksum = 0;
    for leaves in size.short_lived() {
        checksum += arena.mutate(|mc, _| count(&build(mc, leaves)));
        pay_debt(&mut arena);
    }
    Outcome::new(checksum + arena.mutate(|_, live| count(live))).exit()
}
