//! What the model says that a parcel holds.

use crate::model::{Id, Model, Node, Readiness};
use crate::program::Kind;
use spangc::ParcelErrorKind;

pub struct Blueprint {
    /// The sender's whole model, as it was.
    pub nodes: Vec<Node>,
    pub root: Id,
    pub named: Vec<Id>,
    /// For each node.
    pub is_copied: Vec<bool>,
    /// False if a queue in it may or may not have a member that waits to be popped.
    pub is_certain: bool,
}

impl Blueprint {
    pub fn new(model: &Model, root: Id, named: Vec<Id>) -> Self {
        let mut blueprint = Self {
            nodes: model.nodes.clone(),
            root,
            named,
            is_copied: vec![false; model.nodes.len()],
            is_certain: true,
        };
        let (mut copied, mut found) = (Vec::new(), vec![root]);
        while !found.is_empty() {
            while let Some(id) = found.pop() {
                if !blueprint.has(id) {
                    let node = &model.nodes[id];
                    blueprint.is_copied[id] = true;
                    copied.push(node);
                    found.extend(node.slots.iter().flatten());
                    found.extend(node.referent.filter(|&it| model.nodes[it].is_immortal()));
                    found.extend(
                        node.members
                            .iter()
                            .filter(|it| it.readiness == Readiness::Yes)
                            .map(|it| it.id),
                    );
                    blueprint.is_certain &= node
                        .members
                        .iter()
                        .all(|it| it.readiness != Readiness::Maybe);
                }
            }
            let entries = copied.iter().flat_map(|node| &node.entries);
            found.extend(
                entries
                    .filter(|it| blueprint.has(it.0) && !blueprint.has(it.1))
                    .map(|it| it.1),
            );
        }
        blueprint
    }

    /// Whether the opener has an object for this one.
    pub fn has(&self, id: Id) -> bool {
        self.is_copied[id] || self.named.contains(&id)
    }

    /// Whether making the parcel may fail in that way.
    pub fn allows(&self, failure: ParcelErrorKind) -> bool {
        let may_have = |kind| {
            let mut nodes = self.nodes.iter().zip(&self.is_copied);
            nodes.any(|(node, &is_copied)| {
                node.shape.kind == kind && (is_copied || !self.is_certain)
            })
        };
        match failure {
            ParcelErrorKind::InUse => may_have(Kind::ForgetfulVec),
            ParcelErrorKind::NotTransferable => may_have(Kind::RootSet),
            _ => false,
        }
    }
}
