//! Picks the few places that explain a heap's size.
//!
//! The largest retained sizes are no use: they are those of one path's nodes, from the root down. A
//! place is the node at which memory stops having names of its own: a large collection or buffer, or
//! the head of a list or a tree. Each byte is put down to the nearest place that dominates it.

use super::objects::Objects;
use super::retained::Retained;
use super::tallies::{self, Tallies};
use bitvec::slice::BitSlice;
use spangc_runtime::{Name, NodeId, ObjectGraph, OutOfMemory, Scratch};
use std::cmp::Reverse;
use std::iter;

/// A place has at least this part of the heap.
const LEAST_OF_HEAP: u64 = 100;
/// A node under this part of its dominator is one of a crowd.
const CROWD: u64 = 16;
/// A link may be that of a list or a tree if it leads to so many nodes that are not specks.
const REPEATS: u32 = 3;
/// The most nodes from one element of a list to the next.
const LONGEST_PERIOD: usize = 16;
/// A speck is under this part of the heap.
const SPECK: u64 = 1000;
/// Inside a list or a tree, a place has this part of it in itself and its crowd.
const LEAST_OF_STRUCTURE: u64 = 8;

pub(super) struct Place {
    pub node: NodeId,
    /// What it retains, less what the places inside it do.
    pub bytes: u64,
}

pub(super) struct Places {
    /// Largest first.
    pub ranked: Vec<Place>,
    /// For each node, the place that it is put down to.
    homes: Scratch<NodeId>,
}

impl Places {
    pub fn new(objects: &Objects, retained: &Retained) -> Result<Self, OutOfMemory> {
        let graph = &objects.graph;
        let least = (retained.bytes(ObjectGraph::TOP) / LEAST_OF_HEAP).max(1);
        let mut words = Scratch::filled(0, graph.nodes.len().div_ceil(usize::BITS as usize))?;
        let (candidates, mut ranked) = (BitSlice::from_slice_mut(&mut words), Vec::new());
        find_candidates(objects, retained, candidates)?;
        // From the leaves up: the bytes below each node that are in places already.
        let mut taken = Scratch::filled(0u64, graph.nodes.len())?;
        for node in graph.ids().rev() {
            let bytes = retained.bytes(node).saturating_sub(taken[node as usize]);
            let is_place = candidates[node as usize] && bytes >= least;
            if is_place {
                ranked.push(Place { node, bytes });
            }
            let own = retained.bytes(node) - if is_place { 0 } else { bytes };
            let above = &mut taken[retained.dominator(node) as usize];
            *above = above.saturating_add(own);
        }
        drop(taken);
        let mut homes = Scratch::filled(ObjectGraph::TOP, graph.nodes.len())?;
        (ranked.iter()).for_each(|place| homes[place.node as usize] = place.node);
        for node in graph.ids() {
            if homes[node as usize] != node {
                homes[node as usize] = homes[retained.dominator(node) as usize];
            }
        }
        ranked.sort_by_key(|place| (Reverse(place.bytes), place.node));
        Ok(Self { ranked, homes })
    }

    /// The place that a node is put down to, or else the top.
    pub fn home(&self, node: NodeId) -> NodeId {
        self.homes[node as usize]
    }
}

/// How a node is reached, but for its position: the holder's type, the name, and its own type.
fn link(objects: &Objects, id: NodeId) -> (usize, Name, usize) {
    let (graph, node) = (&objects.graph, objects.graph.node(id));
    (
        objects.type_of(graph.node(node.parent)).index,
        graph.names.without_position(node.reached_by),
        objects.type_of(node).index,
    )
}

/// Sets the bit of each node that is a place if enough is left for it.
fn find_candidates(
    objects: &Objects,
    retained: &Retained,
    candidates: &mut BitSlice,
) -> Result<(), OutOfMemory> {
    let graph = &objects.graph;
    let speck = retained.bytes(ObjectGraph::TOP) / SPECK;
    let below_top = || graph.ids().skip(1).filter(|&id| retained.bytes(id) > speck);
    let is_small = |id| retained.bytes(id) < retained.bytes(retained.dominator(id)) / CROWD;

    // What each node has in itself and its crowd.
    let mut own = Scratch::collect(graph.ids().map(|id| retained.bytes(id)))?;
    for id in graph.ids().skip(1).filter(|&id| !is_small(id)) {
        let above = &mut own[retained.dominator(id) as usize];
        *above = above.saturating_sub(retained.bytes(id));
    }
    let mut links = Tallies::<_, u32>::default();
    for id in below_top() {
        *tallies::entry(&mut links, link(objects, id))? += 1;
    }

    // Whether a node's link comes again on the way down through the largest children.
    let mut largest = Scratch::filled(None, own.len())?;
    for id in below_top() {
        let best = &mut largest[retained.dominator(id) as usize];
        if best.is_none_or(|best| retained.bytes(best) < retained.bytes(id)) {
            *best = Some(id);
        }
    }
    let recurs = |id: NodeId| {
        let below = iter::successors(largest[id as usize], |&it| largest[it as usize]);
        (below.take(LONGEST_PERIOD)).any(|it| link(objects, it) == link(objects, id))
    };

    // The head of the list or tree that each node is in, which is itself if there is none. Those of
    // a crowd that makes up most of its dominator, and all below them, have no head.
    let mut heads = Scratch::filled(None, own.len())?;
    heads[0] = Some(ObjectGraph::TOP);
    candidates.set(0, true);
    for id in below_top() {
        let dominator = retained.dominator(id);
        let is_lost = is_small(id) && own[dominator as usize] > retained.bytes(dominator) / 2;
        let Some(outer) = heads[dominator as usize].filter(|_| !is_lost) else {
            continue;
        };
        // The origins of roots all have one link, and are no list.
        let is_origin = graph.node(id).parent == ObjectGraph::TOP;
        let is_most = retained.bytes(id) > retained.bytes(outer) / 2;
        let is_head = is_origin || links[&link(objects, id)] < REPEATS || is_most && !recurs(id);
        heads[id as usize] = Some(if is_head { id } else { outer });
        let is_large = own[id as usize] >= retained.bytes(outer) / LEAST_OF_STRUCTURE;
        candidates.set(id as usize, is_head || is_large);
    }
    Ok(())
}
