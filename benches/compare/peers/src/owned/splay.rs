use std::array;

use bench_common::{Rng, Splay, Steps, text_digest};

struct Item {
    numbers: Box<[u32; Splay::NUMBERS]>,
    text: Box<str>,
}

type Link = Option<Box<Node>>;

struct Node {
    key: u64,
    payload: Box<[Box<Item>; Splay::ITEMS]>,
    /// The smaller keys, then the larger.
    children: [Link; 2],
}

/// Top-down: brings `key`, or a neighbour of it, to the top.
fn splay(mut top: Box<Node>, key: u64) -> Box<Node> {
    let mut heads = [None, None];
    let [mut smaller, mut larger] = heads.each_mut();
    while key != top.key {
        let side = usize::from(key > top.key);
        let Some(mut next) = top.children[side].take() else {
            break;
        };
        if key != next.key && usize::from(key > next.key) == side {
            top.children[side] = next.children[1 - side].take();
            next.children[1 - side] = Some(top);
            top = next;
            let Some(below) = top.children[side].take() else {
                break;
            };
            next = below;
        }
        if side == 0 {
            larger = &mut larger.insert(top).children[0];
        } else {
            smaller = &mut smaller.insert(top).children[1];
        }
        top = next;
    }
    *smaller = top.children[0].take();
    *larger = top.children[1].take();
    top.children = heads;
    top
}

fn insert(tree: &mut Link, rng: &mut Rng) -> u64 {
    let key = rng.bits();
    let payload = Box::new(array::from_fn(|_| {
        let numbers = Box::new([key as u32; Splay::NUMBERS]);
        Box::new(Item {
            numbers,
            text: rng.text().into(),
        })
    }));
    let mut children = [None, None];
    if let Some(top) = tree.take() {
        let mut top = splay(top, key);
        let side = usize::from(key > top.key);
        children[side] = top.children[side].take();
        children[1 - side] = Some(top);
    }
    *tree = Some(Box::new(Node {
        key,
        payload,
        children,
    }));
    key
}

fn remove(tree: &mut Link, key: u64) -> u64 {
    let mut node = splay(tree.take().expect("the key is in the tree"), key);
    *tree = node.children[1].take();
    if let Some(smaller) = node.children[0].take() {
        let mut top = splay(smaller, key);
        top.children[1] = tree.take();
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
