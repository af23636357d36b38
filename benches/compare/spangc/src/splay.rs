use std::array;

use bench_common::{Rng, Splay, Steps, text_digest};
use spangc::{Context, Gc, GcCell, Trace};

#[derive(Trace)]
struct Item<'gc> {
    numbers: Gc<'gc, [u32; Splay::NUMBERS]>,
    text: Gc<'gc, str>,
}

type Link<'gc> = GcCell<Option<Gc<'gc, Node<'gc>>>>;

#[derive(Trace)]
struct Node<'gc> {
    key: u64,
    payload: Gc<'gc, [Gc<'gc, Item<'gc>>; Splay::ITEMS]>,
    /// The smaller keys, then the larger.
    children: [Link<'gc>; 2],
}

/// Top-down: brings `key`, or a neighbour of it, to the top.
fn splay<'gc>(cx: &'gc Context, mut top: Gc<'gc, Node<'gc>>, key: u64) -> Gc<'gc, Node<'gc>> {
    let mut heads = [None; 2];
    let mut tails: [Option<Gc<'gc, Node<'gc>>>; 2] = [None; 2];
    while key != top.key {
        let side = usize::from(key > top.key);
        let Some(mut next) = top.children[side].get() else {
            break;
        };
        if key != next.key && usize::from(key > next.key) == side {
            top.children[side].set(cx, next.children[1 - side].get());
            next.children[1 - side].set(cx, Some(top));
            top = next;
            let Some(below) = top.children[side].get() else {
                break;
            };
            next = below;
        }
        match tails[1 - side].replace(top) {
            Some(tail) => tail.children[side].set(cx, Some(top)),
            None => heads[1 - side] = Some(top),
        }
        top = next;
    }
    for side in 0..2 {
        if let Some(tail) = tails[side] {
            tail.children[1 - side].set(cx, top.children[side].get());
            top.children[side].set(cx, heads[side]);
        }
    }
    top
}

fn insert<'gc>(cx: &'gc Context, tree: &Link<'gc>, rng: &mut Rng) -> u64 {
    let key = rng.bits();
    let payload = cx.alloc(array::from_fn(|_| {
        let numbers = cx.alloc([key as u32; Splay::NUMBERS]);
        cx.alloc(Item {
            numbers,
            text: cx.alloc_str(rng.text()),
        })
    }));
    let mut children = [None; 2];
    if let Some(top) = tree.get() {
        let top = splay(cx, top, key);
        let side = usize::from(key > top.key);
        children[side] = top.children[side].get();
        children[1 - side] = Some(top);
        top.children[side].set(cx, None);
    }
    tree.set(
        cx,
        Some(cx.alloc(Node {
            key,
            payload,
            children: children.map(GcCell::new),
        })),
    );
    key
}

fn remove<'gc>(cx: &'gc Context, tree: &Link<'gc>, key: u64) -> u64 {
    let node = splay(cx, tree.get().expect("the key is in the tree"), key);
    let larger = node.children[1].get();
    let smaller = node.children[0]
        .get()
        .map(|smaller| splay(cx, smaller, key));
    if let Some(top) = smaller {
        top.children[1].set(cx, larger);
    }
    tree.set(cx, smaller.or(larger));
    let item = node.payload[key as usize % Splay::ITEMS];
    u64::from(item.numbers[0]) + text_digest(&item.text)
}

pub fn run(cx: &mut Context, size: Splay) {
    let mut rng = Rng::default();
    let root = cx.root(cx.alloc(Link::new(None)));
    let mut keys = Vec::with_capacity(size.nodes);
    for _ in 0..size.nodes {
        keys.push(insert(cx, &root.get(cx), &mut rng));
        cx.safepoint();
    }
    let mut checksum = 0;
    let mut steps = Steps::start();
    for _ in 0..size.steps {
        let tree = root.get(cx);
        let key = &mut keys[rng.below(size.nodes)];
        checksum += remove(cx, &tree, *key);
        *key = insert(cx, &tree, &mut rng);
        cx.safepoint();
        steps.tick();
    }
    steps.outcome(checksum).exit()
}
