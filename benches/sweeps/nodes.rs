//! The objects that the programs are made of, each with its twin on `Rc`.

use std::hint::black_box;
use std::rc::Rc;

use spangc::{Context, Gc, Trace};

use crate::sweep::KIB;

/// The bytes that a node counts for, on every target and in every way.
pub const NODE: usize = 32;

pub type Link<'gc> = Option<Gc<'gc, Node<'gc>>>;
pub type RcLink = Option<Rc<RcNode>>;

#[derive(Trace)]
#[trace(shared)]
#[repr(align(16))]
pub struct Node<'gc> {
    _links: [Link<'gc>; 2],
    _numbers: [u64; 2],
}

pub struct RcNode {
    _links: [RcLink; 2],
    _numbers: [u64; 2],
}

const _: () = assert!(size_of::<Node>() == NODE);

/// What an interpreter keeps in a variable.
#[derive(Clone, Copy, Trace)]
pub enum Value<'gc> {
    Number(u64),
    Object(Link<'gc>),
}

#[derive(Clone)]
#[allow(dead_code, reason = "the programs only store values")]
pub enum RcValue {
    Number(u64),
    Object(RcLink),
}

pub fn node<'gc>(cx: &'gc Context, _links: [Link<'gc>; 2]) -> Gc<'gc, Node<'gc>> {
    cx.alloc(Node {
        _links,
        _numbers: [1, 2],
    })
}

pub fn rc_node(_links: [RcLink; 2]) -> Rc<RcNode> {
    Rc::new(RcNode {
        _links,
        _numbers: [1, 2],
    })
}

pub fn leaf(cx: &Context) -> Gc<'_, Node<'_>> {
    black_box(node(cx, [None, None]))
}

pub fn rc_leaf() -> Rc<RcNode> {
    black_box(rc_node([None, None]))
}

pub fn tree(cx: &Context, nodes: usize) -> Link<'_> {
    let rest = nodes.checked_sub(1)?;
    Some(node(
        cx,
        [rest / 2, rest.div_ceil(2)].map(|half| tree(cx, half)),
    ))
}

pub fn rc_tree(nodes: usize) -> RcLink {
    let rest = nodes.checked_sub(1)?;
    Some(rc_node([rest / 2, rest.div_ceil(2)].map(rc_tree)))
}

pub fn list(cx: &Context, bytes: usize) -> Link<'_> {
    black_box((0..bytes / NODE).fold(None, |next, _| Some(node(cx, [next, None]))))
}

pub fn rc_list(bytes: usize) -> RcLink {
    black_box((0..bytes / NODE).fold(None, |next, _| Some(rc_node([next, None]))))
}

/// Makes and drops lists of up to 1 KiB, with a safepoint after each.
pub fn churn(cx: &mut Context, bytes: usize) {
    for _ in 0..bytes.div_ceil(KIB) {
        list(cx, bytes.min(KIB));
        cx.safepoint();
    }
}

pub fn rc_churn(bytes: usize) {
    for _ in 0..bytes.div_ceil(KIB) {
        rc_list(bytes.min(KIB));
    }
}
