//! An exact walk of the reachable objects, which uses neither marks nor stamps.

use super::Marker;
use super::tracer::{Found, ObjectType, Tracer, Words};
use crate::address::{Address, GRANULE};
use crate::allocator::arena::Arena;
use foldhash::fast::FixedState;
use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

/// An object's place in [`ObjectGraph::objects`].
pub type ObjectId = u32;

/// One reachable object.
#[derive(Clone, Copy, Debug)]
pub struct Object {
    /// Where it starts.
    pub address: Address,
    /// The size of its slot. Tiny objects share one.
    pub slot_bytes: usize,
    /// Stack and external memory that it owns.
    pub outside_bytes: usize,
    /// The index of its Rust type's name in [`ObjectGraph::names`].
    pub type_name: u32,
    /// The index of the embedder's label for it, if any.
    pub label: Option<u32>,
    /// The object before it on a shortest path from a root, or `None` if it is rooted.
    pub parent: Option<ObjectId>,
    edges_end: usize,
}

/// The reachable objects, in breadth-first order from the roots.
#[derive(Debug, Default)]
pub struct ObjectGraph {
    /// The objects.
    pub objects: Vec<Object>,
    /// Type names and labels, each once.
    pub names: Vec<String>,
    /// The target of each root.
    pub roots: Vec<ObjectId>,
    /// Each weak pointer whose target is reachable, as holder and target, sorted by holder.
    pub weak_edges: Vec<(ObjectId, ObjectId)>,
    edges: Vec<ObjectId>,
}

impl ObjectGraph {
    /// The targets of an object's pointers, in the order in which it traces them.
    #[inline]
    pub fn edges(&self, object: ObjectId) -> &[ObjectId] {
        let end = |index: usize| self.objects[index].edges_end;
        &self.edges[(object as usize).checked_sub(1).map_or(0, end)..end(object as usize)]
    }
}

/// The id of the object at each address. Neighbours share a row, so that the hash table is a
/// fraction of the size, and objects that were allocated together are found together.
#[derive(Default)]
struct Ids {
    row_of: HashMap<usize, usize, FixedState>,
    rows: Vec<[ObjectId; Self::ROW]>,
}

impl Ids {
    /// Granules in a row.
    const ROW: usize = 32;
    const NONE: ObjectId = ObjectId::MAX;

    /// The key of a row, and a place in it. Each offset into a tiny block has rows of its own.
    fn place(address: Address) -> (usize, usize) {
        let column = address.0 / GRANULE % Self::ROW;
        (address.0 - column * GRANULE, column)
    }

    fn get(&self, address: Address) -> Option<ObjectId> {
        let (key, column) = Self::place(address);
        Some(self.rows[*self.row_of.get(&key)?][column]).filter(|&id| id != Self::NONE)
    }

    /// Where the id for `address` is kept, which holds `NONE` at first.
    fn entry(&mut self, address: Address) -> &mut ObjectId {
        let (key, column) = Self::place(address);
        let row = *self.row_of.entry(key).or_insert_with(|| {
            self.rows.push([Self::NONE; Self::ROW]);
            self.rows.len() - 1
        });
        &mut self.rows[row][column]
    }
}

#[derive(Default)]
struct Walk {
    graph: ObjectGraph,
    ids: Ids,
    name_ids: HashMap<String, u32, FixedState>,
    /// Spares hashing a type's name for each of its objects.
    type_names: HashMap<*const ObjectType, u32, FixedState>,
    pending: VecDeque<(Words, &'static ObjectType)>,
}

impl Walk {
    fn name_id(&mut self, name: &str) -> u32 {
        self.name_ids.get(name).copied().unwrap_or_else(|| {
            let id = self.graph.names.len() as u32;
            self.graph.names.push(name.to_owned());
            self.name_ids.insert(name.to_owned(), id);
            id
        })
    }

    fn type_name_id(&mut self, object_type: &'static ObjectType) -> u32 {
        let key = std::ptr::from_ref(object_type);
        self.type_names.get(&key).copied().unwrap_or_else(|| {
            let id = self.name_id((object_type.name)());
            self.type_names.insert(key, id);
            id
        })
    }

    fn reach(&mut self, found: Found, parent: Option<ObjectId>) -> ObjectId {
        let (address, object_type) = (found.address, found.object_type);
        let known = self.ids.entry(address);
        if *known != Ids::NONE {
            return *known;
        }
        let id = self.graph.objects.len() as ObjectId;
        assert!(id != Ids::NONE, "too many objects for a walk");
        *known = id;
        // SAFETY: a reachable object keeps its arena mapped.
        let slot_bytes = unsafe { Arena::of(address) }.span_of(address).slot_size();
        let (type_name, label, outside_bytes, edges_end) =
            (self.type_name_id(object_type), None, 0, 0);
        let object = Object {
            address,
            slot_bytes,
            outside_bytes,
            type_name,
            label,
            parent,
            edges_end,
        };
        self.graph.objects.push(object);
        self.pending.push_back((found.words, object_type));
        id
    }
}

/// Walks from all the roots of a heap.
///
/// # Safety
///
/// Every mutator is at a safepoint, and no marker is running.
pub(crate) unsafe fn walk(marker: &Arc<Marker>) -> ObjectGraph {
    let (mut walk, tables) = (Walk::default(), marker.roots.all());
    let (mut tracer, mut weak) = (Tracer::for_walk(marker), Vec::new());
    // SAFETY: only a marker, or a mutator that joins a cycle, prunes a table.
    for chunk in tables.iter().flat_map(|it| unsafe { it.chunks() }) {
        // SAFETY: passed on from the caller.
        unsafe { chunk.trace(&mut tracer) };
        for found in tracer.findings().strong.drain(..) {
            let id = walk.reach(found, None);
            walk.graph.roots.push(id);
        }
    }
    for id in 0.. {
        let Some((words, object_type)) = walk.pending.pop_front() else {
            break;
        };
        // SAFETY: the object is reachable, these are its own functions, and nobody is writing it.
        let label = unsafe {
            (object_type.trace)(words[0], words[1], &mut tracer);
            (object_type.label)(words)
        };
        let findings = tracer.findings();
        for found in findings.strong.drain(..) {
            let target = walk.reach(found, Some(id));
            walk.graph.edges.push(target);
        }
        weak.extend(findings.weak.drain(..).map(|target| (id, target)));
        let label = label.map(|label| walk.name_id(&label));
        let object = &mut walk.graph.objects[id as usize];
        object.label = label;
        object.outside_bytes = std::mem::take(&mut findings.outside_bytes);
        object.edges_end = walk.graph.edges.len();
    }
    let resolve = |(holder, target)| Some((holder, walk.ids.get(target)?));
    walk.graph.weak_edges = weak.into_iter().filter_map(resolve).collect();
    walk.graph
}

/// Walks from the pointers that `tracer` has been shown. `visit` is told of each object once: its
/// address, whether the marker would trace it, and what its `trace` shows.
///
/// # Safety
///
/// As for [`walk`]. `tracer` was made for a walk, and what it has been shown is still reachable.
#[cfg(feature = "testing")]
pub(crate) unsafe fn walk_from(
    mut tracer: Tracer,
    mut visit: impl FnMut(Address, bool, Vec<Address>),
) {
    let mut pending = std::mem::take(&mut tracer.findings().strong);
    let mut seen = std::collections::HashSet::new();
    while let Some(found) = pending.pop() {
        if seen.insert(found.address) {
            // SAFETY: the object is reachable, this is its own function, and nobody is writing it.
            unsafe { (found.object_type.trace)(found.words[0], found.words[1], &mut tracer) };
            let shown = &mut tracer.findings().strong;
            let targets = shown.iter().map(|target| target.address).collect();
            visit(found.address, found.object_type.scan, targets);
            pending.append(shown);
        }
    }
}
