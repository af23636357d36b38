//! The pointers that must all be cleared to free a place which several paths lead to.
//!
//! The *targets* are the place itself or, if most of it is a crowd that several of its fields share, that
//! crowd. Every path to them passes one node, their dominator, so its pointers toward them would do. But
//! those may be as coarse as "the globals". So a pointer is replaced by those of the node that it leads to,
//! for as long as that node is no collection of the targets and no element of a list or a tree.

use super::objects::Objects;
use super::places::{Place, Places};
use super::predecessors::Predecessors;
use super::retained::Retained;
use super::tallies::{self, Tallies};
use spangc_runtime::{Edge, NodeId, NodeKind, ObjectGraph, OutOfMemory, Scratch, TextId};
use std::cmp::Reverse;

/// More pointers toward the targets than this make a node a collection of them, and more nodes of one kind
/// on the way make those elements.
const MANY: usize = 16;
/// The most nodes that are looked into for one place.
const MOST_OPENED: usize = 256;

/// A pointer, and the node that has it.
#[derive(Clone, Copy)]
pub(super) struct Holder {
    pub from: NodeId,
    pub edge: Edge,
}

pub(super) struct Holders {
    /// At least two, nearest to the roots first.
    pub all: Scratch<Holder>,
    /// What nothing reaches once they are all cleared.
    pub freed_bytes: u64,
}

/// What a node is to the search for one place's holders.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Unrelated,
    Target,
    /// It leads to a target.
    OnTheWay,
    /// It does, and its own pointers stand in for those to it.
    Opened,
}

type Kind = (usize, Option<TextId>);

pub(super) struct Search<'a> {
    objects: &'a Objects,
    retained: &'a Retained,
    places: &'a Places,
    predecessors: Predecessors,
}

impl<'a> Search<'a> {
    pub fn new(
        objects: &'a Objects,
        retained: &'a Retained,
        places: &'a Places,
    ) -> Result<Self, OutOfMemory> {
        let graph = &objects.graph;
        let edges_of = |from| graph.edges(from).iter().map(move |edge| (from, edge.to));
        Ok(Self {
            objects,
            retained,
            places,
            predecessors: Predecessors::new(graph.nodes.len(), || graph.ids().flat_map(edges_of))?,
        })
    }

    /// `None` if one pointer holds the place.
    pub fn holders_of(&self, place: &Place) -> Result<Option<Holders>, OutOfMemory> {
        let crowd = self.shared_crowd(place)?;
        if !crowd.is_empty()
            && let Some(holders) = self.find(crowd, place.node)?
        {
            return Ok(Some(holders));
        }
        match self.is_shared(place.node) {
            true => self.find(
                Scratch::filled(place.node, 1)?,
                self.retained.dominator(place.node),
            ),
            false => Ok(None),
        }
    }

    fn is_shared(&self, id: NodeId) -> bool {
        self.predecessors.of(id).len() > 1
    }

    fn kind(&self, id: NodeId) -> Kind {
        self.objects.kind(self.objects.graph.node(id))
    }

    /// The largest kinds among the nodes that the place dominates, and that no one field of it retains, as far
    /// as they make up most of it. Empty if they do not.
    fn shared_crowd(&self, place: &Place) -> Result<Scratch<NodeId>, OutOfMemory> {
        let shared = || {
            self.objects.graph.ids().skip(1).filter(|&id| {
                self.retained.dominator(id) == place.node
                    && self.is_shared(id)
                    && self.places.home(id) == place.node
            })
        };
        let mut sizes = Tallies::<Kind, u64>::default();
        for id in shared() {
            let size = tallies::entry(&mut sizes, self.kind(id))?;
            *size = size.saturating_add(self.retained.bytes(id));
        }
        let (mut kinds, mut sum) = (Scratch::collect(sizes)?, 0u64);
        kinds.sort_unstable_by_key(|&(kind, size)| (Reverse(size), kind));
        let last = kinds.iter().position(|&(_, size)| {
            sum = sum.saturating_add(size);
            sum > place.bytes / 2
        });
        kinds.truncate(last.map_or(0, |last| last + 1));
        kinds.sort_unstable();
        let is_chosen = |id: &_| {
            kinds
                .binary_search_by_key(&self.kind(*id), |it| it.0)
                .is_ok()
        };
        Scratch::collect(shared().filter(is_chosen))
    }

    fn find(
        &self,
        targets: Scratch<NodeId>,
        dominator: NodeId,
    ) -> Result<Option<Holders>, OutOfMemory> {
        let graph = &self.objects.graph;
        let is_crowd = targets.len() > 1;
        let (mut roles, kinds) = self.ways_to(targets, dominator)?;
        let is_narrow = |id, roles: &[Role]| {
            let toward = |edge: &&Edge| roles[edge.to as usize] != Role::Unrelated;
            graph.edges(id).iter().filter(toward).nth(MANY).is_none()
        };
        // The place is then itself the collection of its crowd.
        if is_crowd && !is_narrow(dominator, &roles) {
            return Ok(None);
        }
        let (mut opened, mut next) = (vec![dominator], 0);
        while let Some(&from) = opened.get(next) {
            next += 1;
            for &Edge { to, .. } in graph.edges(from) {
                if roles[to as usize] == Role::OnTheWay
                    && opened.len() < MOST_OPENED
                    && kinds[&self.kind(to)] <= MANY
                    && is_narrow(to, &roles)
                {
                    roles[to as usize] = Role::Opened;
                    opened.push(to);
                }
            }
        }
        let is_cleared = |from: NodeId, to: NodeId| {
            roles[from as usize] == Role::Opened
                && matches!(roles[to as usize], Role::Target | Role::OnTheWay)
        };
        opened.sort_unstable();
        let all = Scratch::collect(opened.into_iter().flat_map(|from| {
            let cleared = graph
                .edges(from)
                .iter()
                .filter(move |it| is_cleared(from, it.to));
            cleared.map(move |&edge| Holder { from, edge })
        }))?;
        if all.len() < 2 {
            return Ok(None);
        }
        let freed_bytes = self.freed_without(is_cleared)?;
        Ok(Some(Holders { all, freed_bytes }))
    }

    /// Goes back from the targets to their dominator, which is opened. Counts the nodes between, by kind.
    fn ways_to(
        &self,
        mut waiting: Scratch<NodeId>,
        dominator: NodeId,
    ) -> Result<(Scratch<Role>, Tallies<Kind, usize>), OutOfMemory> {
        let graph = &self.objects.graph;
        let (mut roles, mut kinds) = (
            Scratch::filled(Role::Unrelated, graph.nodes.len())?,
            Tallies::default(),
        );
        (waiting.iter()).for_each(|&target| roles[target as usize] = Role::Target);
        roles[dominator as usize] = Role::Opened;
        while let Some(id) = waiting.pop() {
            for &from in self.predecessors.of(id) {
                if roles[from as usize] == Role::Unrelated {
                    roles[from as usize] = Role::OnTheWay;
                    // The origins of roots are never elements, however many there are.
                    let is_origin = graph.node(from).kind == NodeKind::Roots;
                    *tallies::entry(&mut kinds, self.kind(from))? += usize::from(!is_origin);
                    waiting.push(from)?;
                }
            }
        }
        Ok((roles, kinds))
    }

    /// What a collection would free, if the edges that `is_cleared` names by their ends were gone.
    fn freed_without(
        &self,
        is_cleared: impl Fn(NodeId, NodeId) -> bool,
    ) -> Result<u64, OutOfMemory> {
        let graph = &self.objects.graph;
        let mut is_reached = Scratch::filled(false, graph.nodes.len())?;
        let mut waiting = Scratch::filled(ObjectGraph::TOP, 1)?;
        is_reached[ObjectGraph::TOP as usize] = true;
        while let Some(from) = waiting.pop() {
            for &Edge { to, .. } in graph.edges(from) {
                if !is_cleared(from, to) && !std::mem::replace(&mut is_reached[to as usize], true) {
                    waiting.push(to)?;
                }
            }
        }
        let freed = graph.ids().filter(|&id| !is_reached[id as usize]);
        Ok(freed.fold(0, |sum, id| self.objects.own_bytes(id).saturating_add(sum)))
    }
}
