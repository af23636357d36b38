use std::array;
use std::cell::RefCell;

use bench_common::{Rng, Splay, Steps, text_digest};
use dumpster::{Trace, unsync::Gc};

#[derive(Trace)]
struct Item {
    numbers: Gc<[u32; Splay::NUMBERS]>,
    text: Gc<str>,
}

type Link = Option<Gc<Node>>;

#[derive(Trace)]
struct Node {
    key: u64,
    payload: Gc<[Gc<Item>; Splay::ITEMS]>,
    /// The smaller keys, then the larger.
    children: RefCell<[Link; 2]>,
}

impl Node {
    /// Links are moved, not cloned, which spares the collector most updates of a count.
    fn take(&self, side: usize) -> Link {
        self.children.borrow_mut()[side].take()
    }

    fn set(&self, side: usize, child: Link) {
        self.children.borrow_mut()[side] = child;
    }
}

/// Top-down: brings `key`, or a neighbour of it, to the top.
fn splay(mut top: Gc<Node>, key: u64) -> Gc<Node> {
    // The nodes passed on each side, chained backwards so that no tail needs a second pointer.
    let mut passed = [None, None];
    while key != top.key {
        let side = usize::from(key > top.key);
        let Some(mut next) = top.take(side) else {
            break;
        };
        if key != next.key && usize::from(key > next.key) == side {
            top.set(side, next.take(1 - side));
            next.set(1 - side, Some(top));
            top = next;
            let Some(below) = top.take(side) else { break };
            next = below;
        }
        top.set(side, passed[1 - side].take());
        passed[1 - side] = Some(top);
        top = next;
    }
    for (side, mut chain) in passed.into_iter().enumerate() {
        let mut subtree = top.take(side);
        while let Some(node) = chain {
            chain = node.take(1 - side);
            node.set(1 - side, subtree);
            subtree = Some(node);
        }
        top.set(side, subtree);
    }
    top
}

fn insert(tree: &mut Link, rng: &mut Rng) -> u64 {
    let key = rng.bits();
    let payload = Gc::new(array::from_fn(|_| {
        let numbers = Gc::new([key as u32; Splay::NUMBERS]);
        Gc::new(Item {
            numbers,
            text: Gc::from(rng.text()),
        })
    }));
    let mut children = [None, None];
    if let Some(top) = tree.take() {
        let top = splay(top, key);
        let side = usize::from(key > top.key);
        children[side] = top.take(side);
        children[1 - side] = Some(top);
    }
    *tree = Some(Gc::new(Node {
        key,
        payload,
        children: RefCell::new(children),
    }));
    key
}

fn remove(tree: &mut Link, key: u64) -> u64 {
    let node = splay(tree.take().expect("the key is in the tree"), key);
    *tree = node.take(1);
    if let Some(smaller) = node.take(0) {
        let top = splay(smaller, key);
        top.set(1, tree.take());
        *tree = Some(top);
    }
    let item = &node.payload[key as usize % Splay::ITEMS];
    u64::from(item.numbers[0]) + text_digest(&item.text)
}

pub fn run(size: Splay) {
    let mut rng = Rng::default();
    let mut tree = None;
    let mut keys: Vec<_> = (0..size.nodes)
        .map(|_| insert(&mut tree, &mut rng))
        .collect();
    let mut checksum = 0;
    let mut steps = Steps::start();
    for _ in 0..size.steps {
        let key = &mut keys[rng.below(size.nodes)];
        checksum += remove(&mut tree, *key);
        *key = insert(&mut tree, &mut rng);
        steps.tick();
    }
    steps.outcome(checksum).exit()
}
