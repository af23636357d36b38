use bench_common::{GcBench, Outcome};
use gc_arena::{Arena, Collect, Gc, Lock, Mutation, Rootable, barrier::unlock};

use super::pay_debt;

type Link<'gc> = Option<Gc<'gc, Node<'gc>>>;

#[derive(Collect)]
#[collect(no_drop)]
struct Node<'gc> {
    left: Lock<Link<'gc>>,
    right: Lock<Link<'gc>>,
    weight: u64,
}

fn node<'gc>(mc: &Mutation<'gc>, left: Link<'gc>, right: Link<'gc>) -> Gc<'gc, Node<'gc>> {
    Gc::new(
        mc,
        Node {
            left: Lock::new(left),
            right: Lock::new(right),
            weight: 1,
        },
    )
}

fn populate<'gc>(mc: &Mutation<'gc>, parent: Gc<'gc, Node<'gc>>, leaves: usize) {
    if leaves > 1 {
        let (left, right) = (node(mc, None, None), node(mc, None, None));
        let parent = Gc::write(mc, parent);
        unlock!(parent, Node, left).set(Some(left));
        unlock!(parent, Node, right).set(Some(right));
        populate(mc, left, leaves / 2);
        populate(mc, right, leaves - leaves / 2);
    }
}

fn top_down<'gc>(mc: &Mutation<'gc>, leaves: usize) -> Gc<'gc, Node<'gc>> {
    let top = node(mc, None, None);
    populate(mc, top, leaves);
    top
}

fn bottom_up<'gc>(mc: &Mutation<'gc>, leaves: usize) -> Gc<'gc, Node<'gc>> {
    if leaves == 1 {
        return node(mc, None, None);
    }
    node(
        mc,
        Some(bottom_up(mc, leaves / 2)),
        Some(bottom_up(mc, leaves - leaves / 2)),
    )
}

fn spine(node: &Node<'_>) -> u64 {
    node.weight + node.left.get().map_or(0, |left| spine(&left))
}

fn mutate(size: GcBench) -> u64 {
    let mut arena = Arena::<Rootable![Link<'_>]>::new(|_| None);
    let mut checksum = arena.mutate(|mc, _| spine(&bottom_up(mc, 4 * size.live_leaves)));
    pay_debt(&mut arena);
    arena.mutate_root(|mc, live| *live = Some(top_down(mc, size.live_leaves)));
    let doubles: Vec<_> = (0..size.doubles).map(GcBench::double).collect();
    for leaves in size.short_lived() {
        checksum += arena.mutate(|mc, _| spine(&top_down(mc, leaves)));
        pay_debt(&mut arena);
        checksum += arena.mutate(|mc, _| spine(&bottom_up(mc, leaves)));
        pay_debt(&mut arena);
    }
    checksum + arena.mutate(|_, live| live.as_deref().map_or(0, spine)) + GcBench::digest(&doubles)
}

pub fn run(size: GcBench) {
    Outcome::new(size.on_threads(|| mutate(size))).exit()
}
