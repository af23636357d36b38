//! An object's edges as a snapshot has them: with those of its parts, each under its whole name.

use crate::inspect::spelling::push_name;
use foldhash::fast::FixedState;
use spangc_runtime::{Name, NodeId, NodeKind, ObjectGraph, Step};
use std::collections::HashMap;
use std::io;

/// How many objects a node and its parts point to.
pub(super) fn count(graph: &ObjectGraph, id: NodeId) -> usize {
    let each = graph
        .edges(id)
        .iter()
        .map(|edge| match graph.node(edge.to).kind {
            NodeKind::Part => count(graph, edge.to),
            _ => 1,
        });
    each.sum()
}

/// What an edge is called.
pub(super) enum Naming<'a> {
    /// Its index, or its place among the object's pointers if it has no name at all.
    Index(usize),
    /// The number of a text, and that text if no edge has had it before.
    Text(usize, Option<&'a str>),
}

type Visit<'a> = dyn FnMut(Naming<'_>, NodeId) -> io::Result<()> + 'a;

/// Numbers the texts of edges, in the order in which it is asked for them.
pub(super) struct EdgeNames<'a> {
    graph: &'a ObjectGraph,
    /// For the edges of whole objects. Those of a part seldom have a name in common.
    known: HashMap<Name, usize, FixedState>,
    texts: usize,
    /// The name of the part whose edges are being visited.
    path: String,
}

impl<'a> EdgeNames<'a> {
    pub fn new(graph: &'a ObjectGraph) -> Self {
        Self {
            graph,
            known: HashMap::default(),
            texts: 0,
            path: String::new(),
        }
    }

    /// Visits each edge with its target. Parts nest no deeper than an inspector recurses.
    pub fn for_each(&mut self, id: NodeId, visit: &mut Visit<'_>) -> io::Result<()> {
        let (graph, prefix) = (self.graph, self.path.len());
        for (at, edge) in graph.edges(id).iter().enumerate() {
            if graph.node(edge.to).kind == NodeKind::Part {
                push_name(&mut self.path, edge.name, &graph.names);
                self.for_each(edge.to, visit)?;
            } else {
                self.known.try_reserve(1)?;
                visit(self.naming(edge.name, at), edge.to)?;
            }
            self.path.truncate(prefix);
        }
        Ok(())
    }

    fn naming(&mut self, name: Name, at: usize) -> Naming<'_> {
        let (names, new) = (&self.graph.names, self.texts);
        if self.path.is_empty() {
            let mut steps = names.steps(name);
            match (steps.next(), steps.next()) {
                (None, _) => return Naming::Index(at),
                (Some(Step::Index(index)), None) => return Naming::Index(index as usize),
                _ => {}
            }
            let number = *self.known.entry(name).or_insert(new);
            if number != new {
                return Naming::Text(number, None);
            }
        }
        self.texts += 1;
        push_name(&mut self.path, name, names);
        Naming::Text(new, Some(&self.path))
    }
}
