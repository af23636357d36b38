//! Builds the graph from what each object shows of itself.

use super::graph::{Edge, Node, NodeId, NodeKind, ObjectGraph};
use super::ids::Ids;
use super::names::{Name, Namer, Step, TextId};
use crate::address::Address;
use crate::allocator::arena::Arena;
use crate::marker::roots::Origin;
use crate::platform::{OutOfMemory, Scratch};
use foldhash::fast::FixedState;
use std::collections::HashMap;
use std::mem;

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

/// Gives the name of an object's Rust type.
type TypeName = fn() -> &'static str;

/// Some edges of a weak map, which are to be named for the key.
#[derive(Clone, Copy)]
struct Keyed {
    holder: NodeId,
    /// Where they start and end among the holder's.
    edges: [usize; 2],
    key: Address,
}

/// A walk under way. An object tells it where in itself it is, and what it owns there.
pub struct Survey {
    detail: Detail,
    graph: ObjectGraph,
    ids: Ids,
    namer: Namer,
    /// Spares hashing a type's name for each of its objects. The key is its address and length.
    type_names: HashMap<(usize, usize), TextId, FixedState>,
    /// The origin, the position and the target of each root.
    roots: Scratch<(NodeId, usize, NodeId)>,
    origins: HashMap<Origin, NodeId, FixedState>,
    weak: Scratch<(NodeId, Address)>,
    keyed: Scratch<Keyed>,
    /// The last object that has begun to show itself.
    current: NodeId,
    /// A table has been refused. It adds nothing more, and what it has is of no use.
    has_given_up: bool,

    /// The current object and its open parts, outermost first, with their edges so far.
    holders: Vec<Holder>,
    edges: Scratch<Edge>,
    steps: Vec<Step<String>>,
    /// Bytes of buffers that the external memory around them has counted already.
    credit: u64,
    /// How many boxes and collections the object has entered. It keeps this count itself.
    pub depth: usize,
    /// While the object is in a map's key, the texts that it has found there. It keeps these too.
    pub key: Option<Vec<String>>,
}

impl Survey {
    pub(super) fn new(detail: Detail) -> Result<Self, OutOfMemory> {
        let mut survey = Self {
            detail,
            graph: ObjectGraph::default(),
            ids: Ids::default(),
            namer: Namer::default(),
            type_names: HashMap::default(),
            roots: Scratch::new(),
            origins: HashMap::default(),
            weak: Scratch::new(),
            keyed: Scratch::new(),
            current: ObjectGraph::TOP,
            has_given_up: false,
            holders: Vec::new(),
            edges: Scratch::new(),
            steps: Vec::new(),
            credit: 0,
            depth: 0,
            key: None,
        };
        survey.add_node(NodeKind::Top, "", ObjectGraph::TOP, Name::default())?;
        Ok(survey)
    }

    /// Runs `add`, unless it has given up, which it does if that fails. An object that is showing
    /// itself cannot be stopped, so the walk asks afterwards.
    #[inline]
    pub fn attempt(&mut self, add: impl FnOnce(&mut Self) -> Result<(), OutOfMemory>) {
        self.has_given_up = self.has_given_up || add(self).is_err();
    }

    pub(super) fn has_given_up(&self) -> bool {
        self.has_given_up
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

    fn type_name(&mut self, name: &'static str) -> Result<TextId, OutOfMemory> {
        let key = (name.as_ptr().addr(), name.len());
        if let Some(&id) = self.type_names.get(&key) {
            return Ok(id);
        }
        self.type_names.try_reserve(1)?;
        let id = self.namer.whole_text(name)?;
        self.type_names.insert(key, id);
        Ok(id)
    }

    fn add_node(
        &mut self,
        kind: NodeKind,
        of: &'static str,
        parent: NodeId,
        by: Name,
    ) -> Result<NodeId, OutOfMemory> {
        let (id, type_name) = (self.graph.nodes.len() as NodeId, self.type_name(of)?);
        assert!(id != Ids::NONE, "too many objects for a walk");
        self.graph.nodes.push(Node {
            kind,
            address: Address(0),
            slot_bytes: 0,
            outside_bytes: 0,
            type_name,
            label: None,
            parent,
            reached_by: by,
            edges: [0; 2],
        })?;
        Ok(id)
    }

    /// The node of a reachable object, and whether it is new.
    fn reach(
        &mut self,
        object: Address,
        of: TypeName,
        parent: NodeId,
        name: Name,
    ) -> Result<(NodeId, bool), OutOfMemory> {
        let (known, next) = (self.ids.entry(object)?, self.graph.ids().end);
        if *known != Ids::NONE {
            return Ok((*known, false));
        }
        *known = next;
        let id = self.add_node(NodeKind::Object, of(), parent, name)?;
        let node = self.node(id);
        node.address = object;
        // SAFETY: a reachable object keeps its arena mapped.
        node.slot_bytes = unsafe { slot_bytes(object) };
        Ok((id, true))
    }

    /// Gives a node the edges from `first` on.
    fn give_edges(&mut self, id: NodeId, first: usize) -> Result<(), OutOfMemory> {
        let start = self.graph.edges.len() as u32;
        self.graph.edges.extend_from_slice(&self.edges[first..])?;
        self.edges.truncate(first);
        let end = u32::try_from(self.graph.edges.len()).expect("too many pointers for a walk");
        self.node(id).edges = [start, end];
        Ok(())
    }

    fn label(&mut self, id: NodeId, text: Option<&str>) -> Result<(), OutOfMemory> {
        self.node(id).label = text.map(|text| self.namer.text(text)).transpose()?;
        Ok(())
    }

    /// Adds a root that points to `object`. True if that is new.
    pub(super) fn add_root(
        &mut self,
        origin: &Origin,
        object: Address,
        of: TypeName,
    ) -> Result<bool, OutOfMemory> {
        let name = Name::default();
        let id = match self.origins.get(origin) {
            Some(&id) => id,
            None => {
                self.origins.try_reserve(1)?;
                let id = self.add_node(NodeKind::Roots, "", ObjectGraph::TOP, name)?;
                self.label(id, origin.describe().as_deref())?;
                self.origins.insert(origin.clone(), id);
                id
            }
        };
        let (target, is_new) = self.reach(object, of, id, name)?;
        self.roots.push((id, self.roots.len(), target))?;
        Ok(is_new)
    }

    pub(super) fn finish_roots(&mut self) -> Result<(), OutOfMemory> {
        let (mut roots, name) = (mem::take(&mut self.roots), Name::default());
        roots.sort_unstable();
        let origins = || {
            roots
                .chunk_by(|a, b| a.0 == b.0)
                .map(|roots| (roots[0].0, roots))
        };
        (self.edges).extend(origins().map(|(to, _)| Edge { to, name }))?;
        self.give_edges(ObjectGraph::TOP, 0)?;
        origins().try_for_each(|(id, roots)| {
            (self.edges).extend(roots.iter().map(|&(_, _, to)| Edge { to, name }))?;
            self.give_edges(id, 0)
        })
    }

    /// The objects show themselves in the order in which they were new.
    pub(super) fn begin_object(&mut self) {
        let mut later = self.current + 1..self.graph.ids().end;
        let next = later.find(|&id| self.graph.node(id).kind == NodeKind::Object);
        self.current = next.expect("an object that has not shown itself");
        self.open(self.current);
    }

    pub(super) fn end_object(&mut self, label: Option<&str>) {
        // A hand-written `trace` that catches a panic may have left some open.
        while self.holders.len() > 1 {
            self.close_part();
        }
        let id = self.close();
        self.attempt(|survey| survey.label(id, label));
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
        self.attempt(|survey| survey.give_edges(id, first_edge));
        id
    }

    pub(super) fn finish(mut self) -> Result<ObjectGraph, OutOfMemory> {
        for &Keyed { holder, edges, key } in mem::take(&mut self.keyed).iter() {
            if let Some(label) = self.ids.get(key).and_then(|key| self.node(key).label) {
                let first = self.node(holder).edges[0] as usize;
                (edges[0]..edges[1])
                    .try_for_each(|at| self.rename_for_key(holder, first + at, label))?;
            }
        }
        let resolve = |&(holder, target)| Some((holder, self.ids.get(target)?));
        self.graph.weak_edges = Scratch::collect(self.weak.iter().filter_map(resolve))?;
        self.graph.names = self.namer.names;
        Ok(self.graph)
    }

    /// Replaces the first step of an edge.
    fn rename_for_key(
        &mut self,
        holder: NodeId,
        edge: usize,
        key: TextId,
    ) -> Result<(), OutOfMemory> {
        let Edge { to, name: old } = self.graph.edges[edge];
        let rest = self.namer.names.steps(old).skip(1);
        let mut steps = Vec::from_iter([Step::Key(key)].into_iter().chain(rest));
        let name = self.namer.name(&mut steps)?;
        self.graph.edges[edge].name = name;
        let target = self.node(to);
        if (target.parent, target.reached_by) == (holder, old) {
            target.reached_by = name;
        }
        Ok(())
    }

    /// The steps from the current holder to here.
    pub(crate) fn name_here(&mut self) -> Result<Name, OutOfMemory> {
        if self.detail == Detail::Accounts {
            return Ok(Name::default());
        }
        let steps = &self.steps[self.holder().first_step.min(self.steps.len())..];
        let mut kept = [Step::Elided; MOST_STEPS + 1];
        for (kept, step) in kept.iter_mut().zip(steps).take(MOST_STEPS) {
            *kept = match *step {
                Step::Field(name) => Step::Field(name),
                Step::Variant(name) => Step::Variant(name),
                Step::Index(at) => Step::Index(at),
                Step::Key(ref text) => Step::Key(self.namer.text(text)?),
                Step::Entry(at) => Step::Entry(at),
                Step::KeyOf(at) => Step::KeyOf(at),
                Step::Elided => Step::Elided,
            };
        }
        self.namer
            .name(&mut kept[..steps.len().min(MOST_STEPS + 1)])
    }

    /// Adds an edge from the current holder to `object`. True if that is new.
    pub(crate) fn add_edge(
        &mut self,
        object: Address,
        of: TypeName,
        name: Name,
    ) -> Result<bool, OutOfMemory> {
        let (to, is_new) = self.reach(object, of, self.holder().id, name)?;
        self.edges.push(Edge { to, name })?;
        Ok(is_new)
    }

    pub(crate) fn add_weak_edges(&mut self, targets: &[Address]) -> Result<(), OutOfMemory> {
        (self.weak).extend(targets.iter().map(|&to| (self.current, to)))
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
        // Once it has given up, the holder stands in for the part.
        let (holder, mut to) = (self.holder().id, self.holder().id);
        self.attempt(|survey| {
            let name = survey.name_here()?;
            to = survey.add_node(NodeKind::Part, type_name, holder, name)?;
            survey.edges.push(Edge { to, name })
        });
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
        let (holder, edges) = (self.holder().id, [first, self.edge_count()]);
        if self.is_full() && first < edges[1] {
            self.attempt(|survey| survey.keyed.push(Keyed { holder, edges, key }));
        }
    }
}

/// An object starts at `address`.
unsafe fn slot_bytes(address: Address) -> usize {
    // SAFETY: the object keeps its arena mapped.
    unsafe { Arena::of(address) }.span_of(address).slot_size()
}
