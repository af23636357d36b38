//! Retained sizes: what would be freed with each node.

use super::dominators;
use super::objects::Objects;
use spangc_runtime::{NodeId, OutOfMemory, Scratch};

pub(super) struct Retained {
    dominators: Scratch<NodeId>,
    bytes: Scratch<u64>,
}

impl Retained {
    pub fn new(objects: &Objects) -> Result<Self, OutOfMemory> {
        let graph = &objects.graph;
        let targets = |id| graph.edges(id).iter().map(|edge| edge.to);
        let dominators = dominators::immediate(graph.nodes.len(), targets)?;
        let mut bytes = Scratch::collect(graph.ids().map(|id| objects.own_bytes(id)))?;
        for at in (1..bytes.len()).rev() {
            let dominator = dominators[at] as usize;
            bytes[dominator] = bytes[dominator].saturating_add(bytes[at]);
        }
        Ok(Self { dominators, bytes })
    }

    /// The nearest node that is on every path to this one. It is on the shortest, so has a lower id.
    pub fn dominator(&self, id: NodeId) -> NodeId {
        self.dominators[id as usize]
    }

    /// The size of the node and of all that it dominates.
    pub fn bytes(&self, id: NodeId) -> u64 {
        self.bytes[id as usize]
    }
}
