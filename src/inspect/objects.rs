//! The reachable objects, with the names and sizes that snapshots and reports give them.

use super::type_name;
use foldhash::fast::FixedState;
use spangc_runtime::{Address, GRANULE, Object, ObjectGraph};
use std::collections::{BTreeMap, HashMap};

/// A Rust type of which some object is reachable.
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
    /// By [`Object::type_name`].
    types: BTreeMap<u32, Type>,
    /// For each block that tiny objects share, a bit for each byte at which one starts.
    shared_blocks: HashMap<Address, u8, FixedState>,
}

impl Objects {
    pub fn new(graph: ObjectGraph) -> Self {
        Self {
            types: types(&graph),
            shared_blocks: shared_blocks(&graph.objects),
            graph,
        }
    }

    pub fn types(&self) -> impl Iterator<Item = &Type> {
        self.types.values()
    }

    pub fn type_of(&self, object: &Object) -> &Type {
        &self.types[&object.type_name]
    }

    pub fn label(&self, label: u32) -> &str {
        &self.graph.names[label as usize]
    }

    /// Its slot, or its share of a block, and the memory that it owns outside.
    pub fn bytes(&self, object: &Object) -> usize {
        let block = object.address.slot();
        let starts = (object.slot_bytes == GRANULE).then(|| self.shared_blocks.get(&block));
        let inside = starts.flatten().map_or(object.slot_bytes, |&starts| {
            // Each reaches to the next, and the first from the block's start, so the shares add up.
            let (starts, offset) = (u32::from(starts) | 1 << GRANULE, object.address - block);
            let end = offset + 1 + (starts >> (offset + 1)).trailing_zeros() as usize;
            let is_first = starts.trailing_zeros() as usize == offset;
            if is_first { end } else { end - offset }
        });
        inside.saturating_add(object.outside_bytes)
    }
}

fn types(graph: &ObjectGraph) -> BTreeMap<u32, Type> {
    let full_name = |id: u32| graph.names[id as usize].as_str();
    let mut short_names = BTreeMap::new();
    for object in &graph.objects {
        short_names
            .entry(object.type_name)
            .or_insert_with(|| type_name::short(full_name(object.type_name)));
    }
    let mut uses = BTreeMap::new();
    for name in short_names.values() {
        *uses.entry(name).or_insert(0) += 1;
    }
    let describe = |(index, (&id, short)): (usize, (&u32, &String))| {
        let name = match uses[short] {
            1 => short.clone(),
            _ => type_name::without_lifetimes(full_name(id)),
        };
        let is_text = type_name::is_text(full_name(id));
        (
            id,
            Type {
                name,
                is_text,
                index,
            },
        )
    };
    short_names.iter().enumerate().map(describe).collect()
}

fn shared_blocks(objects: &[Object]) -> HashMap<Address, u8, FixedState> {
    let mut blocks = HashMap::default();
    let smallest = || objects.iter().filter(|object| object.slot_bytes == GRANULE);
    for Object { address, .. } in smallest().filter(|it| it.address != it.address.slot()) {
        *blocks.entry(address.slot()).or_insert(0) |= 1 << (*address - address.slot());
    }
    for object in smallest() {
        if let Some(starts) = blocks.get_mut(&object.address) {
            *starts |= 1;
        }
    }
    blocks
}
