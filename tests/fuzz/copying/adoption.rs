//! Checks that a copy has the blueprint's shape and shares nothing, and adds it to the model.

use super::Supplies;
use super::blueprint::Blueprint;
use crate::coverage::{self, Rare};
use crate::graves::Grave;
use crate::model::{Id, Member, Node, Readiness};
use crate::moves::{Held, Stretch};
use crate::objects::{Ref, address};
use crate::stores::Role;
use spangc::Gc;
use std::collections::{BTreeMap, BTreeSet};

struct Adoption<'a, 'b, 'gc> {
    stretch: &'a mut Stretch<'b, 'gc>,
    blueprint: &'a Blueprint,
    /// By the blueprint's ids.
    copies: BTreeMap<Id, Held<'gc>>,
    /// The copies, in the order in which they were found.
    order: Vec<Id>,
    /// The addresses of the objects that the mutator can get to, and of the copies.
    taken: BTreeSet<usize>,
}

impl<'gc> Stretch<'_, 'gc> {
    /// `graves` are all that have been dug for it.
    pub(super) fn adopt(
        &mut self,
        copy: Ref<'gc>,
        blueprint: &Blueprint,
        supplies: &Supplies<'gc>,
        graves: Vec<Grave>,
    ) -> Held<'gc> {
        let (first, visible) = (self.model.nodes.len(), self.visible().order);
        let mut adoption = Adoption {
            taken: visible.iter().map(|&id| self.node(id).address).collect(),
            copies: blueprint
                .named
                .iter()
                .copied()
                .zip(supplies.objects.iter().copied())
                .collect(),
            order: Vec::new(),
            stretch: self,
            blueprint,
        };
        let root = adoption.meet(blueprint.root, copy);
        let mut done = 0;
        while done < adoption.order.len() {
            while let Some(&id) = adoption.order.get(done) {
                adoption.follow(id);
                done += 1;
            }
            adoption
                .order
                .clone()
                .into_iter()
                .for_each(|id| adoption.follow_entries(id));
        }
        assert_eq!(
            done,
            blueprint.is_copied.iter().filter(|&&it| it).count(),
            "objects in a copy"
        );
        adoption
            .order
            .clone()
            .into_iter()
            .for_each(|id| adoption.check_weak(id, supplies.interner));
        let found = self.model.nodes[first..]
            .iter()
            .flat_map(|node| &node.graves);
        assert_eq!(
            BTreeSet::from_iter(found),
            BTreeSet::from_iter(&graves),
            "the destructors of a copy"
        );
        root
    }
}

impl<'gc> Adoption<'_, '_, 'gc> {
    /// `object` has been found where the blueprint has `id`.
    fn meet(&mut self, id: Id, object: Ref<'gc>) -> Held<'gc> {
        let original = &self.blueprint.nodes[id];
        if !self.copies.contains_key(&id) {
            let is_new = self.taken.insert(address(object)) || original.is_immortal();
            assert!(
                is_new,
                "the copy of a {:?} is another object too",
                original.shape
            );
            assert_eq!(size_of_val(&*object), original.size, "the size of a copy");
            let nodes = &mut self.stretch.model.nodes;
            nodes.push(Node::new(
                original.shape,
                original.seed,
                object,
                object.graves(),
            ));
            self.copies.insert(
                id,
                Held {
                    id: nodes.len() - 1,
                    object,
                },
            );
            self.order.push(id);
        }
        (self.stretch.vet(Some(object), Some(self.copies[&id].id))).expect("it was expected")
    }

    fn node_of(&mut self, id: Id) -> &mut Node {
        &mut self.stretch.model.nodes[self.copies[&id].id]
    }

    fn follow(&mut self, id: Id) {
        let (cx, blueprint) = (self.stretch.cx, self.blueprint);
        let (original, store) = (
            &blueprint.nodes[id],
            Gc::as_ref(self.copies[&id].object).store(),
        );
        for (at, &slot) in original.slots.iter().enumerate() {
            let found = store.get(cx, at);
            assert_eq!(
                found.is_some(),
                slot.is_some(),
                "whether a copy's slot is filled"
            );
            let slot = slot.zip(found).map(|(id, object)| self.meet(id, object).id);
            self.node_of(id).slots.push(slot);
        }
        match store.role() {
            Role::Weak(weak) => {
                let target = original.referent.expect("it has a target");
                assert_eq!(
                    weak.is_cleared(),
                    !blueprint.has(target),
                    "whether a copied weak pointer is cleared"
                );
                self.node_of(id).referent = Some(match weak.upgrade(cx) {
                    Some(object) => self.meet(target, object).id,
                    None => self.stretch.model.add_garbage(Vec::new()),
                });
            }
            Role::Queue(queue) => {
                let members = Vec::from_iter(
                    original
                        .members
                        .iter()
                        .filter(|it| blueprint.is_copied[it.id]),
                );
                let ready = members
                    .iter()
                    .filter(|it| it.readiness == Readiness::Yes)
                    .count();
                // That leaves them registered no more, so they have to be found at once.
                let mut waiting = Vec::from_iter(std::iter::from_fn(|| queue.pop(cx)));
                let mut registered = queue.take_all(cx);
                assert_eq!(
                    (waiting.len(), registered.len()),
                    (ready, members.len() - ready),
                    "a copied queue"
                );
                waiting.reverse();
                for member in members {
                    let from = if member.readiness == Readiness::Yes {
                        &mut waiting
                    } else {
                        &mut registered
                    };
                    let copy = self.meet(member.id, from.pop().expect("they were counted"));
                    if member.readiness == Readiness::No
                        && queue.try_register(cx, copy.object).is_ok()
                    {
                        self.node_of(id).members.push(Member {
                            id: copy.id,
                            readiness: Readiness::No,
                        });
                    }
                }
            }
            _ => {}
        }
    }

    fn follow_entries(&mut self, id: Id) {
        let Role::WeakMap(map) = self.copies[&id].object.store().role() else {
            return;
        };
        let mut entries = Vec::new();
        for &(key, value) in &self.blueprint.nodes[id].entries {
            if let Some(&key) = self.copies.get(&key) {
                let found = map
                    .get(self.stretch.cx, key.object)
                    .expect("a copy has lost an ephemeron");
                entries.push((key.id, self.meet(value, found).id));
                coverage::note(Rare::CopyOfEphemeron);
            }
        }
        self.node_of(id).entries = entries;
    }

    fn check_weak(&mut self, id: Id, openers_interner: Option<Id>) {
        let (cx, referent) = (self.stretch.cx, self.blueprint.nodes[id].referent);
        match self.copies[&id].object.store().role() {
            Role::WeakMap(map) => assert_eq!(
                map.len(cx),
                self.node_of(id).entries.len(),
                "a copied weak map"
            ),
            Role::Symbol(symbol) => {
                let home = referent
                    .filter(|&it| self.blueprint.is_copied[it])
                    .map(|it| self.copies[&it]);
                if let Some(Role::Interner(interner)) = home.map(|it| it.object.store().role()) {
                    assert!(
                        interner.get(cx, &symbol) == Some(symbol),
                        "a symbol is not in its interner's copy"
                    );
                }
                self.node_of(id).referent = home.map(|it| it.id).or(openers_interner);
            }
            _ => {}
        }
    }
}
