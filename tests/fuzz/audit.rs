//! Compares the whole heap with the model.

use crate::graves;
use crate::model::{Id, Model, Node, Reach, Ways};
use crate::moves::Stretch;
use crate::program::Kind;
use crate::stores::Role;
use spangc::Context;
use spangc::testing::{self, ReachableObject};
use std::collections::{BTreeMap, BTreeSet};

pub fn assert_nothing_kept_is_destroyed(model: &Model) {
    for node in model
        .reach(Ways::Kept)
        .order
        .iter()
        .map(|&id| &model.nodes[id])
    {
        let destroyed = node.graves.iter().any(|grave| grave.deaths() > 0);
        assert!(!destroyed, "a reachable {:?} was destroyed", node.shape);
    }
}

/// What must and what may have survived a `collect`. They differ only by the entries of tiny keys.
pub struct Survivors {
    pub kept: Reach,
    pub possible: Reach,
}

impl Survivors {
    pub fn of(model: &Model) -> Self {
        Self {
            kept: model.reach(Ways::Kept),
            possible: model.reach(Ways::Possible),
        }
    }

    /// Asserts that `found` lies between what `measure` makes of the two.
    fn assert_within(&self, what: &str, found: usize, measure: impl Fn(&Reach) -> usize) {
        let expected = measure(&self.kept)..=measure(&self.possible);
        assert!(
            expected.contains(&found),
            "{what}: {found}, not {expected:?}"
        );
    }

    pub fn check_destructors(&self, model: &Model) {
        for (id, node) in model.nodes.iter().enumerate() {
            for grave in &node.graves {
                let expected = u8::from(!self.possible.has(id))..=u8::from(!self.kept.has(id));
                let (runs, shape) = (grave.deaths(), node.shape);
                assert!(
                    expected.contains(&runs),
                    "after `collect`, the destructor of a {shape:?} has run {runs} times, not {expected:?}"
                );
            }
        }
    }

    /// Reads all that the mutator can get to, and checks the sizes of its weak tables.
    pub fn check_contents(&self, stretch: &Stretch<'_, '_>) {
        let (cx, nodes) = (stretch.cx, &stretch.model.nodes);
        for (id, object) in stretch.inspect() {
            match object.store().role() {
                Role::Weak(weak) => {
                    let target = nodes[id].referent.expect("it has a target");
                    match weak.upgrade(cx) {
                        Some(_) => {
                            assert!(!nodes[target].collected, "a weak pointer was not cleared")
                        }
                        None => assert!(!self.kept.has(target), "a weak pointer was cleared early"),
                    }
                }
                Role::WeakMap(map) => {
                    let keys = || nodes[id].entries.iter().map(|entry| entry.0);
                    let least = keys().filter(|&key| self.kept.has(key)).count();
                    let most = keys().filter(|&key| !nodes[key].collected).count();
                    let len = map.len(cx);
                    assert!(
                        (least..=most).contains(&len),
                        "a weak map has {len} entries, not {least}..={most}"
                    );
                }
                Role::Interner(interner) => {
                    self.assert_within("symbols", interner.len(cx), |reach| {
                        let is_own = |node: &&Node| {
                            node.shape.kind == Kind::Symbol && node.referent == Some(id)
                        };
                        let symbols = reach.order.iter().map(|&id| &nodes[id]).filter(is_own);
                        symbols
                            .map(|node| node.shape.len)
                            .collect::<BTreeSet<_>>()
                            .len()
                    })
                }
                _ => {}
            }
        }
    }

    /// `alone` is whether the model covers the whole heap, which it does unless there is an exchange.
    pub fn check_walk(&self, cx: &mut Context, model: &Model, alone: bool) {
        let walked = testing::walk(cx);
        let addresses: BTreeSet<_> = walked.iter().map(ReachableObject::address).collect();
        for node in self.kept.order.iter().map(|&id| &model.nodes[id]) {
            let listed = node.is_immortal() || addresses.contains(&node.address);
            assert!(listed, "the walk missed a {:?}", node.shape);
        }
        if !alone {
            return;
        }
        let total = |reach: &Reach, measure: fn(&Node) -> usize| -> usize {
            reach
                .order
                .iter()
                .map(|&id: &Id| measure(&model.nodes[id]))
                .sum()
        };
        // The others are the inner parts of these.
        let is_modelled = |name: &str| {
            let shared = ["spangc_fuzz::hubs::Hub<", "spangc_fuzz::hubs::Bead"];
            name.starts_with("dyn ") || shared.iter().any(|it| name.starts_with(it))
        };
        let modelled = walked
            .iter()
            .filter(|object| is_modelled(object.type_name()))
            .count();
        self.assert_within("objects walked", modelled, |reach| {
            total(reach, |node| usize::from(!node.is_immortal()))
        });
        self.assert_within("zero-sized objects", graves::living_ghosts(), |reach| {
            total(reach, |node| node.is_ghost().into())
        });

        let stats = cx.heap().stats();
        // Tiny objects in one block have the same key.
        let slots: BTreeMap<_, _> = walked
            .iter()
            .map(|object| (object.address() / 8, object.slot_bytes()))
            .collect();
        let live: usize = slots.values().sum();
        let outside: usize = walked.iter().map(ReachableObject::outside_bytes).sum();
        let used: usize = cx
            .heap()
            .size_classes()
            .iter()
            .map(|class| class.used_bytes)
            .sum();
        assert_eq!(stats.live_bytes, live, "`live_bytes` against the walk");
        assert_eq!(used, live, "used slots against the walk");
        assert_eq!(
            stats.heap_bytes,
            live + outside,
            "`heap_bytes` against the walk"
        );
        assert!(
            stats.allocated_bytes >= live as u64 && stats.in_use_bytes >= live,
            "{stats:?}"
        );
        assert_eq!(
            stats.destructor_panics,
            graves::total_panics() as u64,
            "`destructor_panics`"
        );
        assert_eq!(stats.trace_panics, 0, "`trace_panics`");

        let has_table = |node: &Node| {
            matches!(
                node.shape.kind,
                Kind::WeakMap | Kind::Queue | Kind::Interner | Kind::RootSet
            )
            .into()
        };
        if total(&self.possible, has_table) == 0 {
            let external = |node: &Node| {
                usize::from(matches!(
                    node.shape.kind,
                    Kind::External | Kind::ExternalBytes
                )) * usize::from(node.shape.len)
            };
            self.assert_within("`external_bytes`", stats.external_bytes, |reach| {
                total(reach, external)
            });
        }
    }
}
