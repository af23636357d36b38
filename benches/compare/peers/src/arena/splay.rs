use std::array;

use bench_common::{Rng, Splay, Steps, text_digest};
use gc_arena::{Arena, Collect, Gc, Lock, Mutation, Rootable, barrier::field};

use super::pay_debt;

#[derive(Collect)]
#[collect(no_drop)]
struct Item<'gc> {
    numbers: Gc<'gc, [u32; Splay::NUMBERS]>,
    text: Gc<'gc, Box<str>>,
}

type Link<'gc> = Lock<Option<Gc<'gc, Node<'gc>>>>;

#[derive(Collect)]
#[collect(no_drop)]
struct Node<'gc> {
    key: u64,
    payload: Gc<'gc, [Gc<'gc, Item<'gc>>; Splay::ITEMS]>,
    /// The smaller keys, then the larger.
    children: [Link<'gc>; 2],
}

fn link<'gc>(
    mc: &Mutation<'gc>,
    parent: Gc<'gc, Node<'gc>>,
    side: usize,
    child: Option<Gc<'gc, Node<'gc>>>,
) {
    field!(Gc::write(mc, parent), Node, children)[side]
        .unlock()
        .set(child);
}

/// Top-down: brings `key`, or a neighbour of it, to the top.
fn splay<'gc>(mc: &Mutation<'gc>, mut top: Gc<'gc, Node<'gc>>, key: u64) -> Gc<'gc, Node<'gc>> {
    let mut heads = [None; 2];
    let mut tails: [Option<Gc<'gc, Node<'gc>>>; 2] = [None; 2];
    while key != top.key {
        let side = usize::from(key > top.key);
        let Some(mut next) = top.children[side].get() else {
            break;
        };
        if key != next.key && usize::from(key > next.key) == side {
            link(mc, top, side, next.children[1 - side].get());
            link(mc, next, 1 - side, Some(top));
            top = next;
            let Some(below) = top.children[side].get() else {
                break;
            };
            next = below;
        }
        match tails[1 - side].replace(top) {
            Some(tail) => link(mc, tail, side, Some(top)),
            None => heads[1 - side] = Some(top),
        }
        top = next;
    }
    for side in 0..2 {
        if let Some(tail) = tails[side] {
            link(mc, tail, 1 - side, top.children[side].get());
            link(mc, top, side, heads[side]);
        }
    }
    top
}

fn insert<'gc>(mc: &Mutation<'gc>, tree: Gc<'gc, Link<'gc>>, rng: &mut Rng) -> u64 {
    let key = rng.bits();
    let payload = Gc::new(
        mc,
        array::from_fn(|_| {
            let numbers = Gc::new(mc, [key as u32; Splay::NUMBERS]);
            Gc::new(
                mc,
                Item {
                    numbers,
                    text: Gc::new(mc, rng.text().into()),
                },
            )
        }),
    );
    let mut children = [None; 2];
    if let Some(top) = tree.get() {
        let top = splay(mc, top, key);
        let side = usize::from(key > top.key);
        children[side] = top.children[side].get();
        children[1 - side] = Some(top);
        link(mc, top, side, None);
    }
    tree.set(
        mc,
        Some(Gc::new(
            mc,
            Node {
                key,
                payload,
                children: children.map(Lock::new),
            },
        )),
    );
    key
}

fn remove<'gc>(mc: &Mutation<'gc>, tree: Gc<'gc, Link<'gc>>, key: u64) -> u64 {
    let node = splay(mc, tree.get().expect("the key is in the tree"), key);
    let larger = node.children[1].get();
    let smaller = node.children[0]
        .get()
        .map(|smaller| splay(mc, smaller, key));
    if let Some(top) = smaller {
        link(mc, top, 1, larger);
    }
    tree.set(mc, smaller.or(larger));
    let item = node.payload[key as usize % Splay::ITEMS];
    u64::from(item.numbers[0]) + text_digest(&item.text)
}

pub fn run(size: Splay) {
    let mut rng = Rng::default();
    let mut arena = Arena::<Rootable![Gc<'_, Link<'_>>]>::new(|mc| Gc::new(mc, Lock::new(None)));
    let mut keys = Vec::with_capacity(size.nodes);
    for _ in 0..size.nodes {
        keys.push(arena.mutate(|mc, &tree| insert(mc, tree, &mut rng)));
        pay_debt(&mut arena);
    }
    let mut checksum = 0;
    let mut steps = Steps::start();
    for _ in 0..size.steps {
        arena.mutate(|mc, &tree| {
            let key = &mut keys[rng.below(size.nodes)];
            checksum += remove(mc, tree, *key);
            *key = insert(mc, tree, &mut rng);
        });
        pay_debt(&mut arena);
        steps.tick();
    }
    steps.outcome(checksum).exit()
}
