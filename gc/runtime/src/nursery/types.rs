//! What a mutator has learnt of the user's types, by walking their definitions.
//!
//! A type is *exposed* if it is one through which another mutator could see a write (an `AtomicGc`, a
//! `GcMutex` or a weak table), and something that this mutator has shared or opened can lead to it. A
//! place of any other type is this mutator's alone.

use std::any::TypeId;
use std::collections::{BTreeMap, BTreeSet};

/// Shows a walk the types that one type holds or points to.
pub type Describe = fn(&mut TypeWalk);

/// Names a type, as no address could: the linker merges what is alike.
pub type Identify = fn() -> TypeId;

/// A walk over some types, and all that they can lead to.
#[derive(Default)]
pub struct TypeWalk {
    /// Two types with one function have the same parts, and one type has only so many functions.
    seen: BTreeSet<usize>,
    unvisited: Vec<Describe>,
    shareable: BTreeSet<TypeId>,
    holds_pointers: bool,
    is_opaque: bool,
}

impl TypeWalk {
    /// The type holds or points to one that may hold pointers, and surely can if `holds_pointers`.
    pub fn part(&mut self, describe: Describe, holds_pointers: bool) {
        self.holds_pointers |= holds_pointers;
        if self.seen.insert(describe as usize) {
            self.unvisited.push(describe);
        }
    }

    /// Mutators may write the type at once, and each write of it asks whether it is exposed.
    pub fn shareable(&mut self, id: TypeId) {
        self.shareable.insert(id);
    }

    /// The type may hold a place that is written without asking, or may lead to types unknown.
    pub fn opaque(&mut self) {
        self.is_opaque = true;
    }

    fn walk_from(&mut self, first: Describe, is_enough: fn(&Self) -> bool) {
        self.part(first, false);
        while !is_enough(self)
            && let Some(describe) = self.unvisited.pop()
        {
            describe(self);
        }
    }
}

/// What sharing or opening one more type means.
#[derive(PartialEq, Eq)]
pub(crate) enum Exposure {
    Unchanged,
    /// More types are exposed.
    Wider,
    /// A hand-written `Share` may let other mutators see any write.
    Total,
}

#[derive(Default)]
pub(crate) struct KnownTypes {
    /// The walk from all that has been shared or opened.
    shared: TypeWalk,
    /// Whether each is sure to be able to hold a pointer.
    holders: BTreeMap<TypeId, bool>,
}

impl KnownTypes {
    /// Comes before an object of the type is shared or opened.
    pub fn expose(&mut self, describe: Describe) -> Exposure {
        let before = self.shared.shareable.len();
        self.shared.walk_from(describe, |walk| walk.is_opaque);
        match self.shared.shareable.len() > before {
            _ if self.shared.is_opaque => Exposure::Total,
            true => Exposure::Wider,
            false => Exposure::Unchanged,
        }
    }

    #[inline]
    pub fn is_exposed(&self, identify: Identify) -> bool {
        !self.shared.shareable.is_empty() && self.shared.shareable.contains(&identify())
    }

    /// Whether the type is sure to be able to hold a pointer. Set it once a value has shown one.
    pub fn holds_pointers(&mut self, identify: Identify, describe: Describe) -> &mut bool {
        self.holders.entry(identify()).or_insert_with(|| {
            let mut walk = TypeWalk::default();
            walk.walk_from(describe, |walk| walk.holds_pointers);
            walk.holds_pointers
        })
    }
}
