//! What a walk finds: the reachable objects, and named pointers between them.

use super::names::{Name, Names, TextId};
use crate::address::Address;
use crate::platform::Scratch;
use std::ops::Range;

/// A node's place in [`ObjectGraph::nodes`].
pub type NodeId = u32;

/// What a node stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NodeKind {
    /// The first node, which leads to all the `Roots`.
    Top,
    /// The roots of one origin, which is the label if it is known.
    Roots,
    /// An object of the heap.
    Object,
    /// A large collection inside an object. Only its parent leads to it.
    Part,
}

/// One reachable object, or something else that holds pointers.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    /// What it stands for.
    pub kind: NodeKind,
    /// Where an object starts.
    pub address: Address,
    /// The size of an object's slot. Tiny objects share one.
    pub slot_bytes: usize,
    /// The memory that it owns beyond its slot, with that of its parts.
    pub outside_bytes: u64,
    /// The full name of its Rust type.
    pub type_name: TextId,
    /// What the embedder calls it.
    pub label: Option<TextId>,
    /// The node before it on a path from the top that has the fewest objects. It has a lower id.
    pub parent: NodeId,
    /// The name of the edge from there.
    pub reached_by: Name,
    /// Where its own start and end in `ObjectGraph::edges`.
    pub(super) edges: [u32; 2],
}

/// A pointer, or the way to a part.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    /// Where it leads.
    pub to: NodeId,
    /// Where it sits in its node.
    pub name: Name,
}

/// The reachable objects, in breadth-first order from the roots.
#[derive(Debug, Default)]
pub struct ObjectGraph {
    /// The top, and then the others.
    pub nodes: Scratch<Node>,
    /// What the ids of texts and the names of edges stand for.
    pub names: Names,
    /// Each weak pointer whose target is reachable, as holder and target, sorted by holder.
    pub weak_edges: Scratch<(NodeId, NodeId)>,
    /// The external memory that was found in objects.
    pub external_bytes: u64,
    pub(super) edges: Scratch<Edge>,
}

impl ObjectGraph {
    /// The id of the [`NodeKind::Top`].
    pub const TOP: NodeId = 0;

    /// The node that has this id.
    #[inline]
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id as usize]
    }

    /// The id of every node.
    pub fn ids(&self) -> Range<NodeId> {
        0..self.nodes.len() as NodeId
    }

    /// The objects among the nodes, each with its id.
    pub fn objects(&self) -> impl Iterator<Item = (NodeId, &Node)> {
        (self.ids().zip(self.nodes.iter())).filter(|(_, node)| node.kind == NodeKind::Object)
    }

    /// A node's edges, in the order in which it showed them.
    #[inline]
    pub fn edges(&self, id: NodeId) -> &[Edge] {
        let [start, end] = self.node(id).edges;
        &self.edges[start as usize..end as usize]
    }
}
