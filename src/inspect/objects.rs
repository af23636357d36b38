//! The reachable objects, with the names and sizes that snapshots and reports give them.

use super::tallies::{self, Tallies};
use super::type_name;
use bitvec::array::BitArray;
use spangc_runtime::{Address, GRANULE, Node, NodeId, NodeKind, ObjectGraph, TextId};
use spangc_runtime::{OutOfMemory, Scratch};
use std::collections::BTreeMap;

/// For each block that tiny objects share, a bit for each byte at which one starts.
type SharedBlocks = Tallies<Address, BitArray<[u8; GRANULE / 8]>>;

/// A Rust type of which some object, or part of one, is reachable.
pub(super) struct Type {
    /// Short, unless another type has the same short name.
    pub name: String,
    /// Whether its objects are strings, labelled with their text.
    pub is_text: bool,
    /// Its place in [`Objects::types`].
    pub index: usize,
}

pub(super) struct Objects {
    pub graph: ObjectGraph,
    pub types: Vec<Type>,
    /// External memory that is on the heap's accounts, and that no object has shown.
    pub other_external_bytes: u64,
    /// The place in `types`, by the index of each [`Node::type_name`].
    type_indices: Scratch<u32>,
    shared_blocks: SharedBlocks,
}

impl Objects {
    /// `external_bytes` is all that the accounts have.
    pub fn new(graph: ObjectGraph, external_bytes: usize) -> Result<Self, OutOfMemory> {
        let (types, type_indices) = types(&graph)?;
        Ok(Self {
            types,
            type_indices,
            other_external_bytes: (external_bytes as u64).saturating_sub(graph.external_bytes),
            shared_blocks: shared_blocks(&graph)?,
            graph,
        })
    }

    pub fn type_of(&self, node: &Node) -> &Type {
        &self.types[self.type_indices[node.type_name.index()] as usize]
    }

    /// What a node is counted under: the index of its type, and its label. A string's text is not one.
    pub fn kind(&self, node: &Node) -> (usize, Option<TextId>) {
        let of_type = self.type_of(node);
        (of_type.index, node.label.filter(|_| !of_type.is_text))
    }

    pub fn text(&self, id: TextId) -> &str {
        self.graph.names.text(id)
    }

    /// Its slot, or its share of a block, and the memory that it and its parts own outside.
    pub fn bytes(&self, node: &Node) -> u64 {
        let block = node.address.slot();
        let starts = (node.slot_bytes == GRANULE).then(|| self.shared_blocks.get(&block));
        let inside = starts.flatten().map_or(node.slot_bytes, |&starts| {
            // Each reaches to the next, and the first from the block's start, so the shares add up.
            let offset = node.address - block;
            let end = starts
                .iter_ones()
                .find(|&start| start > offset)
                .unwrap_or(GRANULE);
            let is_first = starts.first_one() == Some(offset);
            if is_first { end } else { end - offset }
        });
        node.outside_bytes.saturating_add(inside as u64)
    }

    /// As `bytes`, but without the node's parts, so that a sum over nodes has each byte once.
    pub fn own_bytes(&self, id: NodeId) -> u64 {
        let node = self.graph.node(id);
        let edges = self
            .graph
            .edges(id)
            .iter()
            .take_while(|_| node.outside_bytes > 0);
        (edges.map(|edge| self.graph.node(edge.to)))
            .filter(|target| target.kind == NodeKind::Part)
            .fold(self.bytes(node), |bytes, part| {
                bytes.saturating_sub(part.outside_bytes)
            })
    }
}

/// A collection and its buffer have one public name, and so are one type.
fn types(graph: &ObjectGraph) -> Result<(Vec<Type>, Scratch<u32>), OutOfMemory> {
    const UNSEEN: u32 = u32::MAX;
    let (mut types, mut indices) = (
        Vec::new(),
        Scratch::filled(UNSEEN, graph.names.texts().len())?,
    );
    let (mut by_name, mut uses) = (BTreeMap::new(), BTreeMap::new());
    for node in graph.nodes.iter() {
        let index = &mut indices[node.type_name.index()];
        if *index == UNSEEN {
            let full = graph.names.text(node.type_name);
            let add = |name: &String| {
                *uses.entry(type_name::short(name)).or_insert(0) += 1;
                types.push(Type {
                    name: name.clone(),
                    is_text: type_name::is_text(full),
                    index: types.len(),
                });
                types.len() as u32 - 1
            };
            *index = *by_name.entry(type_name::long(full)).or_insert_with_key(add);
        }
    }
    for Type { name, .. } in &mut types {
        let short = type_name::short(name);
        if uses[&short] == 1 {
            *name = short;
        }
    }
    Ok((types, indices))
}

fn shared_blocks(graph: &ObjectGraph) -> Result<SharedBlocks, OutOfMemory> {
    let mut blocks = SharedBlocks::default();
    let smallest = || graph.nodes.iter().filter(|node| node.slot_bytes == GRANULE);
    for Node { address, .. } in smallest().filter(|it| it.address != it.address.slot()) {
        tallies::entry(&mut blocks, address.slot())?.set(*address - address.slot(), true);
    }
    for object in smallest() {
        if let Some(starts) = blocks.get_mut(&object.address) {
            starts.set(0, true);
        }
    }
    Ok(blocks)
}
