//! What an embedder writes without parcels: a walk with tables of identities, into serde and postcard.
//!
//! It uses a fast hasher and borrows its strings both ways. It keeps no sum and no description of its types.

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};
use spangc::{Context, Gc, GcCell, GcMap};

use crate::graph::{Link, Node, Value};

#[derive(Default, Serialize, Deserialize)]
struct Flat<'a> {
    #[serde(borrow)]
    strings: Vec<&'a str>,
    nodes: Vec<FlatNode>,
    /// Those of all maps, so that no node needs a `Vec` of its own.
    entries: Vec<(u32, FlatValue)>,
}

#[derive(Serialize, Deserialize)]
struct FlatNode {
    id: u32,
    name: u32,
    parent: Option<u32>,
    children: [Option<u32>; 2],
    entries: u32,
}

#[derive(Serialize, Deserialize)]
enum FlatValue {
    Number(f64),
    Node(u32),
}

#[derive(Default)]
struct Walk<'gc> {
    flat: Flat<'gc>,
    numbers: HashMap<*const (), u32>,
    queue: Vec<Gc<'gc, Node<'gc>>>,
}

impl<'gc> Walk<'gc> {
    fn string(&mut self, text: Gc<'gc, str>) -> u32 {
        *self
            .numbers
            .entry(Gc::as_ptr(text).cast())
            .or_insert_with(|| {
                self.flat.strings.push(Gc::as_ref(text));
                self.flat.strings.len() as u32 - 1
            })
    }

    fn node(&mut self, node: Gc<'gc, Node<'gc>>) -> u32 {
        *self
            .numbers
            .entry(Gc::as_ptr(node).cast())
            .or_insert_with(|| {
                self.queue.push(node);
                self.queue.len() as u32 - 1
            })
    }

    fn link(&mut self, link: &Link<'gc>) -> Option<u32> {
        link.get().map(|node| self.node(node))
    }
}

pub fn save<'gc>(root: Gc<'gc, Node<'gc>>) -> Vec<u8> {
    let mut walk = Walk::default();
    walk.node(root);
    while let Some(&node) = walk.queue.get(walk.flat.nodes.len()) {
        for (key, value) in node.fields.iter() {
            let value = match value {
                Value::Number(number) => FlatValue::Number(number),
                Value::Node(node) => FlatValue::Node(walk.node(node)),
            };
            let key = walk.string(key);
            walk.flat.entries.push((key, value));
        }
        let flat = FlatNode {
            id: node.id,
            name: walk.string(node.name),
            parent: walk.link(&node.parent),
            children: [walk.link(&node.children[0]), walk.link(&node.children[1])],
            entries: node.fields.len() as u32,
        };
        walk.flat.nodes.push(flat);
    }
    postcard::to_allocvec(&walk.flat).unwrap()
}

pub fn load<'gc>(cx: &'gc Context, bytes: &[u8]) -> Gc<'gc, Node<'gc>> {
    let flat: Flat = postcard::from_bytes(bytes).unwrap();
    let strings = Vec::from_iter(flat.strings.iter().map(|text| cx.alloc_str(text)));
    let nodes = Vec::from_iter(flat.nodes.iter().map(|node| {
        cx.alloc(Node {
            id: node.id,
            name: strings[node.name as usize],
            parent: GcCell::new(None),
            children: [GcCell::new(None), GcCell::new(None)],
            fields: GcMap::new(),
        })
    }));
    let (target, mut entries) = (
        |link: Option<u32>| link.map(|it| nodes[it as usize]),
        flat.entries.iter(),
    );
    for (node, flat) in nodes.iter().zip(&flat.nodes) {
        node.parent.set(cx, target(flat.parent));
        node.children[0].set(cx, target(flat.children[0]));
        node.children[1].set(cx, target(flat.children[1]));
        for (key, value) in entries.by_ref().take(flat.entries as usize) {
            let value = match *value {
                FlatValue::Number(number) => Value::Number(number),
                FlatValue::Node(node) => Value::Node(nodes[node as usize]),
            };
            node.fields.insert(cx, strings[*key as usize], value);
        }
    }
    nodes[0]
}
