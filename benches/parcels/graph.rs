//! The graph that is measured, and the quickest way to build it directly.

use std::hint::black_box;

use spangc::{Context, Gc, GcCell, GcMap, Trace, Transfer};

pub type Link<'gc> = GcCell<Option<Gc<'gc, Node<'gc>>>>;

/// A node of a binary tree. Its parent and the entries of its map close cycles.
#[derive(Trace, Transfer)]
pub struct Node<'gc> {
    pub id: u32,
    pub name: Gc<'gc, str>,
    pub parent: Link<'gc>,
    pub children: [Link<'gc>; 2],
    /// Every fourth node has two entries.
    pub fields: GcMap<'gc, Gc<'gc, str>, Value<'gc>>,
}

#[derive(Clone, Copy, Trace, Transfer)]
pub enum Value<'gc> {
    Number(f64),
    Node(Gc<'gc, Node<'gc>>),
}

/// The names of the nodes, made beforehand so that building formats nothing.
pub struct Plan(Vec<String>);

impl Plan {
    /// For about so many objects: each node has a string, and all maps share two keys.
    pub fn new(objects: usize) -> Self {
        Self(
            (0..(objects - 2) / 2)
                .map(|id| format!("node {id}"))
                .collect(),
        )
    }

    pub fn build<'gc>(&self, cx: &'gc Context) -> Gc<'gc, Node<'gc>> {
        let keys = black_box(["weight", "owner"]).map(|key| cx.alloc_str(key));
        subtree(cx, &keys, &self.0, 0, None)
    }
}

fn subtree<'gc>(
    cx: &'gc Context,
    keys: &[Gc<'gc, str>; 2],
    names: &[String],
    id: u32,
    parent: Option<Gc<'gc, Node<'gc>>>,
) -> Gc<'gc, Node<'gc>> {
    let node = cx.alloc(Node {
        id,
        name: cx.alloc_str(&names[0]),
        parent: GcCell::new(parent),
        children: [GcCell::new(None), GcCell::new(None)],
        fields: GcMap::new(),
    });
    if id.is_multiple_of(4) {
        node.fields.insert(cx, keys[0], Value::Number(id.into()));
        node.fields
            .insert(cx, keys[1], Value::Node(parent.unwrap_or(node)));
    }
    let (left, right) = names[1..].split_at(names.len() / 2);
    if !left.is_empty() {
        node.children[0].set(cx, Some(subtree(cx, keys, left, id + 1, Some(node))));
    }
    if !right.is_empty() {
        let id = id + 1 + left.len() as u32;
        node.children[1].set(cx, Some(subtree(cx, keys, right, id, Some(node))));
    }
    node
}

/// A number that depends on all of a graph, to show that each way builds the same one.
pub fn digest<'gc>(node: Gc<'gc, Node<'gc>>) -> u64 {
    let field = |key| match node.fields.get(key) {
        Some(Value::Number(number)) => number as u64,
        Some(Value::Node(owner)) => owner.id.into(),
        None => 1,
    };
    let own = [
        node.id.into(),
        node.name.bytes().map(u64::from).sum(),
        field("weight"),
        field("owner"),
    ];
    let children = node.children.iter().filter_map(GcCell::get).map(|child| {
        assert!(Gc::ptr_eq(child.parent.get().unwrap(), node));
        digest(child)
    });
    own.into_iter()
        .chain(children)
        .fold(0, |sum, it| sum.wrapping_mul(31).wrapping_add(it))
}
