//! Builds the graph from what each object shows of itself.

use super::graph::{Edge, Node, NodeId, NodeKind, ObjectGraph};
use super::ids::Ids;
use super::names::{Name, Namer, Step, TextId};
use crate::address::Address;
use crate::allocator::arena::Arena;
use crate::marker::roots::Origin;
use crate::marker::tracer::{Found, ObjectType, Words};
use foldhash::fast::FixedState;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::mem;
use std::ops::Range;

/// The most steps in the name of an edge.
const MOST_STEPS: usize = 16;

/// How much a walk finds out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    /// The objects as the accounts have them: no names, no parts, and no buffers from `malloc`.
    Accounts,
    /// All that a snapshot or a report shows.
    Full,
}

/// The object that is showing itself, or a part of it.
struct Holder {
    id: NodeId,
    /// Where its own begin in `Survey::steps` and `Survey::edges`.
    first_step: usize,
    first_edge: usize,
}

/// A walk under way. An object tells it where in itself it is, and what it owns there.
pub struct Survey {
    detail: Detail,
    graph: ObjectGraph,
    ids: Ids,
    namer: Namer,
    /// Spares hashing a type's name for each of its objects. The key is its address and length.
    type_names: HashMap<(usize, usize), TextId, FixedState>,
    pending: VecDeque<(NodeId, Words, &'static ObjectType)>,
    /// The edges of each origin's roots.
    roots: BTreeMap<NodeId, Vec<Edge>>,
    origins: HashMap<Origin, NodeId, FixedState>,
    weak: Vec<(NodeId, Address)>,
    /// Edges of weak maps, each range with the key that it is to be named for.
    keyed: Vec<(NodeId, Range<usize>, Address)>,

    /// The current object and its open parts, outermost first, with their edges so far.
    holders: Vec<Holder>,
    edges: Vec<Edge>,
    steps: Vec<Step<String>>,
    /// Bytes of buffers that the external memory around them has counted already.
    credit: u64,
    /// How many boxes and collections the object has entered. It keeps this count itself.
    pub depth: usize,
    /// While the object is in a map's key, the texts that it has found there. It keeps these too.
    pub key: Option<Vec<String>>,
}

impl Survey {
    pub(super) fn new(detail: Detail) -> Self {
        let mut survey = Self {
            detail,
            graph: ObjectGraph::default(),
            ids: Ids::default(),
            namer: Namer::default(),
            type_names: HashMap::default(),
            pending: VecDeque::new(),
            roots: BTreeMap::new(),
            origins: HashMap::default(),
            weak: Vec::new(),
            keyed: Vec::new(),
            holders: Vec::new(),
            edges: Vec::new(),
            steps: Vec::new(),
            credit: 0,
            depth: 0,
            key: None,
        };
        survey.add_node(NodeKind::Top, "", ObjectGraph::TOP, Name::default());
        survey
    }

    fn node(&mut self, id: NodeId) -> &mut Node {
        &mut self.graph.nodes[id as usize]
    }

    /// False while it is at the roots.
    #[inline]
    pub(crate) fn is_in_object(&self) -> bool {
        !self.holders.is_empty()
    }

    fn holder(&self) -> &Holder {
        self.holders.last().expect("an object has begun")
    }

    fn add_node(&mut self, kind: NodeKind, of: &'static str, parent: NodeId, by: Name) -> NodeId {
        let id = self.graph.nodes.len() as NodeId;
        assert!(id != Ids::NONE, "too many objects for a walk");
        let type_name = self.type_names.entry((of.as_ptr().addr(), of.len()));
        self.graph.nodes.push(Node {
            kind,
            address: Address(0),
            slot_bytes: 0,
            outside_bytes: 0,
            type_name: *type_name.or_insert_with(|| self.namer.whole_text(of)),
            label: None,
            parent,
            reached_by: by,
            edges: 0..0,
        });
        id
    }

    fn reach(&mut self, found: Found, parent: NodeId, name: Name) -> Edge {
        let (known, next) = (self.ids.entry(found.address), self.graph.ids().end);
        if *known != Ids::NONE {
            return Edge { to: *known, name };
        }
        *known = next;
        let to = self.add_node(NodeKind::Object, (found.object_type.name)(), parent, name);
        let node = self.node(to);
        node.address = found.address;
        // SAFETY: a reachable object keeps its arena mapped.
        node.slot_bytes = unsafe { slot_bytes(found.address) };
        self.pending.push_back((to, found.words, found.object_type));
        Edge { to, name }
    }

    /// Gives a node the edges from `first` on.
    fn give_edges(&mut self, id: NodeId, first: usize) {
        let start = self.graph.edges.len() as u32;
        self.graph.edges.extend(self.edges.drain(first..));
        let end = u32::try_from(self.graph.edges.len()).expect("too many pointers for a walk");
        self.node(id).edges = start..end;
    }

    pub(super) fn add_root(&mut self, origin: &Origin, targets: Vec<Found>) {
        if targets.is_empty() {
            return;
        }
        let name = Name::default();
        let id = self.origins.get(origin).copied().unwrap_or_else(|| {
            let id = self.add_node(NodeKind::Roots, "", ObjectGraph::TOP, name);
            self.node(id).label = origin.describe().map(|text| self.namer.text(&text));
            self.origins.insert(origin.clone(), id);
            id
        });
        for found in targets {
            let edge = self.reach(found, id, name);
            self.roots.entry(id).or_default().push(edge);
        }
    }

    pub(super) fn finish_roots(&mut self) {
        let name = Name::default();
        (self.edges).extend(self.roots.keys().map(|&to| Edge { to, name }));
        self.give_edges(ObjectGraph::TOP, 0);
        for (id, edges) in mem::take(&mut self.roots) {
            self.edges = edges;
            self.give_edges(id, 0);
        }
    }

    /// The next object to show itself.
    pub(super) fn begin_object(&mut self) -> Option<(Words, &'static ObjectType)> {
        let (id, words, object_type) = self.pending.pop_front()?;
        self.open(id);
        Some((words, object_type))
    }

    pub(super) fn end_object(&mut self, label: Option<&str>) {
        // A hand-written `trace` that catches a panic may have left some open.
        while self.holders.len() > 1 {
            self.close_part();
        }
        let id = self.close();
        self.node(id).label = label.map(|label| self.namer.text(label));
        self.steps.clear();
        (self.credit, self.depth, self.key) = (0, 0, None);
    }

    fn open(&mut self, id: NodeId) {
        self.holders.push(Holder {
            id,
            first_step: self.steps.len(),
            first_edge: self.edges.len(),
        });
    }

    fn close(&mut self) -> NodeId {
        let Holder { id, first_edge, .. } = self.holders.pop().expect("it was opened");
        self.give_edges(id, first_edge);
        id
    }

    pub(super) fn finish(mut self) -> ObjectGraph {
        for (holder, edges, key) in mem::take(&mut self.keyed) {
            if let Some(label) = self.ids.get(key).and_then(|key| self.node(key).label) {
                let first = self.node(holder).edges.start as usize;
                edges.for_each(|at| self.rename_for_key(holder, first + at, label));
            }
        }
        let resolve = |&(holder, target)| Some((holder, self.ids.get(target)?));
        self.graph.weak_edges = self.weak.iter().filter_map(resolve).collect();
        self.graph.names = self.namer.names;
        self.graph
    }

    /// Replaces the first step of an edge.
    fn rename_for_key(&mut self, holder: NodeId, edge: usize, key: TextId) {
        let Edge { to, name: old } = self.graph.edges[edge];
        let rest = self.namer.names.steps(old).skip(1);
        let mut steps = Vec::from_iter([Step::Key(key)].into_iter().chain(rest));
        let name = self.namer.name(&mut steps);
        self.graph.edges[edge].name = name;
        let target = self.node(to);
        if (target.parent, target.reached_by) == (holder, old) {
            target.reached_by = name;
        }
    }

    /// The steps from the current holder to here.
    fn name(&mut self) -> Name {
        if self.detail == Detail::Accounts {
            return Name::default();
        }
        let steps = &self.steps[self.holder().first_step.min(self.steps.len())..];
        let mut kept = [Step::Elided; MOST_STEPS + 1];
        for (kept, step) in kept.iter_mut().zip(steps).take(MOST_STEPS) {
            *kept = match *step {
                Step::Field(name) => Step::Field(name),
                Step::Variant(name) => Step::Variant(name),
                Step::Index(at) => Step::Index(at),
                Step::Key(ref text) => Step::Key(self.namer.text(text)),
                Step::Entry(at) => Step::Entry(at),
                Step::KeyOf(at) => Step::KeyOf(at),
                Step::Elided => Step::Elided,
            };
        }
        self.namer
            .name(&mut kept[..steps.len().min(MOST_STEPS + 1)])
    }

    /// Adds an edge from here to each of `targets`, and takes them all.
    pub(crate) fn add_edges(&mut self, targets: &mut Vec<Found>, weak: &mut Vec<Address>) {
        if !targets.is_empty() {
            let (holder, name) = (self.holder().id, self.name());
            for found in targets.drain(..) {
                let edge = self.reach(found, holder, name);
                self.edges.push(edge);
            }
        }
        let object = self.holders[0].id;
        self.weak.extend(weak.drain(..).map(|to| (object, to)));
    }
}

/// What an object that is showing itself calls.
impl Survey {
    /// Whether names, parts and buffers are wanted.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.detail == Detail::Full
    }

    /// Goes one step further in, until [`leave`](Self::leave).
    pub fn enter(&mut self, step: Step<String>) {
        self.steps.push(step);
    }

    /// Goes one step back.
    pub fn leave(&mut self) {
        self.steps.pop();
    }

    /// Whether no step has been taken in the object, or in the innermost part.
    pub fn is_at_start(&self) -> bool {
        self.steps.len() <= self.holder().first_step
    }

    /// Has what follows go to a node of its own, until [`close_part`](Self::close_part).
    pub fn open_part(&mut self, type_name: &'static str) {
        let (holder, name) = (self.holder().id, self.name());
        let to = self.add_node(NodeKind::Part, type_name, holder, name);
        self.edges.push(Edge { to, name });
        self.open(to);
    }

    /// Ends the innermost part.
    pub fn close_part(&mut self) {
        let part = self.close();
        let bytes = self.node(part).outside_bytes;
        self.add_bytes(bytes);
    }

    fn add_bytes(&mut self, bytes: u64) {
        let node = self.node(self.holder().id);
        node.outside_bytes = node.outside_bytes.saturating_add(bytes);
    }

    /// Counts a stack, which is on the heap's accounts but in no slot.
    pub fn add_stack(&mut self, bytes: usize) {
        self.add_bytes(bytes as u64);
    }

    /// Counts external memory.
    pub fn add_external(&mut self, bytes: usize) {
        self.add_bytes(bytes as u64);
        self.graph.external_bytes = self.graph.external_bytes.saturating_add(bytes as u64);
    }

    /// Counts a buffer, beyond what the credit covers.
    pub fn add_buffer(&mut self, bytes: usize) {
        if self.is_full() {
            let covered = self.credit.min(bytes as u64);
            self.credit -= covered;
            self.add_bytes(bytes as u64 - covered);
        }
    }

    /// Says that so many bytes of the buffers to come have been counted. Returns the former credit.
    pub fn replace_credit(&mut self, bytes: u64) -> u64 {
        mem::replace(&mut self.credit, bytes)
    }

    /// Counts the slot of an object that only the current one points to, and shows in its stead.
    ///
    /// # Safety
    ///
    /// An object starts at `address`.
    pub unsafe fn absorb(&mut self, address: Address) {
        // SAFETY: passed on from the caller.
        self.add_bytes(unsafe { slot_bytes(address) } as u64);
    }

    /// How many edges the current holder has so far.
    pub fn edge_count(&self) -> usize {
        self.edges.len() - self.holder().first_edge
    }

    /// Has the first step of the holder's edges from `first` on named for the label of the object at
    /// `key`, if the walk comes to that.
    pub fn name_for_key(&mut self, first: usize, key: Address) {
        let edges = first..self.edge_count();
        if self.is_full() && !edges.is_empty() {
            self.keyed.push((self.holder().id, edges, key));
        }
    }
}

/// An object starts at `address`.
unsafe fn slot_bytes(address: Address) -> usize {
    // SAFETY: the object keeps its arena mapped.
    unsafe { Arena::of(address) }.span_of(address).slot_size()
}
