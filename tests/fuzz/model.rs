//! What the heap should hold: a plain graph of numbers that never frees anything.

use crate::graves::Grave;
use crate::objects::{Ref, address};
use crate::program::{End, Kind, MUTATORS, Shape};
use std::ops::Range;

pub type Id = usize;

const ROOTS_EACH: usize = 6;
/// The roots that all mutators share come after their own.
pub const SHARED_ROOTS: Range<usize> = MUTATORS * ROOTS_EACH..MUTATORS * ROOTS_EACH + 3;

pub fn roots_of(mutator: usize) -> Range<usize> {
    mutator * ROOTS_EACH..(mutator + 1) * ROOTS_EACH
}

#[derive(Clone)]
pub struct Node {
    pub shape: Shape,
    /// What its plain data was made from.
    pub seed: u32,
    pub address: usize,
    pub size: usize,
    pub graves: Vec<Grave>,
    pub slots: Vec<Option<Id>>,
    /// The target of a weak pointer, or the interner of a symbol.
    pub referent: Option<Id>,
    /// The keys and values of a weak map.
    pub entries: Vec<(Id, Id)>,
    pub members: Vec<Member>,
    /// A `collect` has found it unreachable.
    pub collected: bool,
    /// A shared root has led to it.
    pub published: bool,
}

impl Node {
    /// For a new object, whose pointers are still to be noted.
    pub fn new(shape: Shape, seed: u32, object: Ref<'_>, graves: Vec<Grave>) -> Self {
        Self {
            shape,
            seed,
            address: address(object),
            size: size_of_val(&*object),
            ..Self::garbage(graves)
        }
    }

    fn garbage(graves: Vec<Grave>) -> Self {
        Self {
            shape: Shape::counted(Kind::Leaf),
            seed: 0,
            address: 0,
            size: 0,
            graves,
            slots: Vec::new(),
            referent: None,
            entries: Vec::new(),
            members: Vec::new(),
            collected: false,
            published: false,
        }
    }

    /// It has no slot in the heap, so no identity and no death.
    pub fn is_immortal(&self) -> bool {
        self.shape.kind == Kind::ZeroSized && self.shape.end == End::Silent
    }

    pub fn is_ghost(&self) -> bool {
        self.shape.kind == Kind::ZeroSized && !self.is_immortal()
    }

    /// It shares a block, with which it may outlive its last use.
    pub fn is_tiny(&self) -> bool {
        self.size < 8 && self.shape.end == End::Silent
    }
}

/// An object that is registered with a finalization queue.
#[derive(Clone)]
pub struct Member {
    pub id: Id,
    pub readiness: Readiness,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Readiness {
    No,
    /// It was unreachable at a safepoint, where a cycle may have begun, or when a `RootKey` was dropped.
    Maybe,
    Yes,
}

/// The last step of a way to an object.
#[derive(Clone, Copy)]
pub enum Via {
    Root(usize),
    Slot(Id, usize),
    Entry { map: Id, key: Id },
    Queue,
}

/// What counts as a way to an object.
#[derive(Clone, Copy, PartialEq)]
pub enum Ways {
    /// What this mutator can get to.
    Visible(usize),
    /// What any mutator can get to.
    Strong,
    /// With what finalization brings back: all that must survive a cycle.
    Kept,
    /// With the entries of tiny keys: all that may.
    Possible,
    /// The same, but for the one edge from this queue to this member.
    PossibleWithout(Id, Id),
}

pub struct Reach {
    pub order: Vec<Id>,
    pub via: Vec<Option<Via>>,
}

impl Reach {
    pub fn has(&self, id: Id) -> bool {
        self.via[id].is_some()
    }

    fn add(&mut self, id: Id, via: Via) {
        if !self.has(id) {
            self.via[id] = Some(via);
            self.order.push(id);
        }
    }
}

#[derive(Default)]
pub struct Model {
    pub nodes: Vec<Node>,
    pub roots: [Option<Id>; SHARED_ROOTS.end],
}

impl Model {
    /// Adds an object that nothing leads to, so that the next `collect` has to fill these graves.
    pub fn add_garbage(&mut self, graves: Vec<Grave>) -> Id {
        self.nodes.push(Node::garbage(graves));
        self.nodes.len() - 1
    }

    pub fn reach(&self, ways: Ways) -> Reach {
        let count = self.nodes.len();
        let mut reach = Reach {
            order: Vec::with_capacity(count),
            via: vec![None; count],
        };
        let own = match ways {
            Ways::Visible(mutator) => roots_of(mutator),
            _ => 0..SHARED_ROOTS.start,
        };
        for root in own.chain(SHARED_ROOTS) {
            self.roots[root].inspect(|&id| reach.add(id, Via::Root(root)));
        }
        let generous = matches!(ways, Ways::Possible | Ways::PossibleWithout(..));
        let (mut maps, mut done) = (Vec::new(), 0);
        while done < reach.order.len() {
            while let Some(&id) = reach.order.get(done) {
                let node = &self.nodes[id];
                for (at, slot) in node.slots.iter().enumerate() {
                    slot.inspect(|&target| reach.add(target, Via::Slot(id, at)));
                }
                for member in &node.members {
                    if (generous || ways == Ways::Kept)
                        && ways != Ways::PossibleWithout(id, member.id)
                    {
                        reach.add(member.id, Via::Queue);
                    }
                }
                maps.extend((!node.entries.is_empty()).then_some(id));
                done += 1;
            }
            for &map in &maps {
                for &(key, value) in &self.nodes[map].entries {
                    if reach.has(key) || generous && self.nodes[key].is_tiny() {
                        reach.add(value, Via::Entry { map, key });
                    }
                }
            }
        }
        reach
    }

    /// Notes that a cycle may find dead whatever is unreachable now.
    pub fn note_unreachable(&mut self) {
        let waits = |member: &Member| member.readiness == Readiness::No;
        if self.nodes.iter().any(|node| node.members.iter().any(waits)) {
            let strong = self.reach(Ways::Strong);
            for member in self.nodes.iter_mut().flat_map(|node| &mut node.members) {
                if waits(member) && !strong.has(member.id) {
                    member.readiness = Readiness::Maybe;
                }
            }
        }
    }

    /// Notes that a whole cycle has run on the graph as it is.
    pub fn after_collect(&mut self, kept: &Reach, possible: &Reach) {
        for (id, node) in self.nodes.iter_mut().enumerate() {
            node.collected |= !possible.has(id) && !node.is_tiny();
        }
        for &queue in &kept.order {
            // Each costs a search, so a crowded queue is sampled.
            for at in 0..self.nodes[queue].members.len().min(16) {
                let Member { id, readiness } = self.nodes[queue].members[at];
                if readiness == Readiness::Maybe
                    && !self.reach(Ways::PossibleWithout(queue, id)).has(id)
                {
                    self.nodes[queue].members[at].readiness = Readiness::Yes;
                }
            }
        }
    }
}
