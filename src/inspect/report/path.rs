//! The shortest path from a root to a node: as one line of names, and as a row of objects.

use super::html::{Count, Text, counted};
use crate::inspect::holders::Holder;
use crate::inspect::objects::Objects;
use crate::inspect::output::Output;
use crate::inspect::spelling::{push_name, push_step};
use spangc_runtime::{Node, NodeId, NodeKind, Step};
use std::io::{self, Write};
use std::iter;

/// The hops kept at each end of a long path.
const END_HOPS: usize = 5;
/// Once the names of one hop are this long, the rest of them are left out.
const HOP_BYTES: usize = 160;

/// Nodes that follow each other on a path, with one type, one label and one name for the way there.
struct Hop {
    node: Node,
    count: usize,
}

pub(super) struct Path<'a> {
    objects: &'a Objects,
    /// The name of the root, or where it was made.
    origin: Option<&'a str>,
    hops: Vec<Hop>,
    /// How many nodes are left out after the first [`END_HOPS`].
    folded: usize,
}

impl<'a> Path<'a> {
    pub fn to(target: NodeId, objects: &'a Objects) -> Self {
        Self::ending_with(*objects.graph.node(target), objects)
    }

    /// The shortest whose last step is that pointer.
    pub fn through(Holder { from, edge }: Holder, objects: &'a Objects) -> Self {
        let mut last = *objects.graph.node(edge.to);
        (last.parent, last.reached_by) = (from, edge.name);
        Self::ending_with(last, objects)
    }

    fn ending_with(last: Node, objects: &'a Objects) -> Self {
        let graph = &objects.graph;
        let look = |node: &Node| (node.type_name, node.label, node.reached_by);
        let (mut hops, mut origin, mut folded) = (Vec::<Hop>::new(), None, 0);
        for node in iter::successors(Some(last), |it| Some(*graph.node(it.parent))) {
            match (node.kind, hops.last_mut()) {
                (NodeKind::Top | NodeKind::Roots, _) => {
                    origin = node.label.map(|label| objects.text(label));
                    break;
                }
                (_, Some(hop)) if look(&hop.node) == look(&node) => hop.count += 1,
                _ => hops.push(Hop { node, count: 1 }),
            }
            // As it goes, since a path may be as long as the heap is large.
            while hops.len() > 2 * END_HOPS + usize::from(folded == 0) {
                folded += hops.remove(END_HOPS).count;
            }
        }
        hops.reverse();
        Self {
            objects,
            origin,
            hops,
            folded,
        }
    }

    fn is_folded_before(&self, hop: usize) -> bool {
        self.folded > 0 && hop == END_HOPS
    }

    /// Writes the names alone, with the program's own keys in bold. Variants are left out, and a
    /// pointer that has no other name goes by its target's type.
    pub fn write_names(&self, out: &mut Output<'_>) -> io::Result<()> {
        let names = &self.objects.graph.names;
        // Only for the spelling of a step, which differs at the start.
        let mut path = String::new();
        if let Some(origin) = self.origin {
            write!(out, "<span>{}</span>", Text(origin))?;
            path += "root";
        }
        for (at, &Hop { ref node, count }) in self.hops.iter().enumerate() {
            if self.is_folded_before(at) {
                write!(out, "<em> … </em>")?;
            }
            let steps = names.steps(node.reached_by);
            let mut steps = steps
                .filter(|it| !matches!(it, Step::Variant(_)))
                .peekable();
            let is_first = at == 0;
            if steps.peek().is_none() || is_first {
                let arrow = if path.is_empty() { "" } else { " → " };
                let name = Text(&self.objects.type_of(node).name);
                write!(out, "<small>{arrow}{name}</small>")?;
                path += "type";
            }
            let limit = path.len() + HOP_BYTES;
            for step in steps {
                let start = path.len();
                if start > limit {
                    write!(out, "…")?;
                    break;
                }
                push_step(&mut path, step, names);
                let (dot, name) = path[start..].split_at(path[start..].starts_with('.').into());
                let tag = if matches!(step, Step::Key(_)) {
                    "b"
                } else {
                    "span"
                };
                write!(out, "<wbr>{dot}<{tag}>{}</{tag}>", Text(name))?;
            }
            if count > 1 {
                write!(out, "<em> × {} </em>", Count(count))?;
            }
        }
        match path.is_empty() {
            true => write!(out, "<span>roots</span>"),
            false => Ok(()),
        }
    }

    /// Writes each object, after the whole name of the pointer to it.
    pub fn write_objects(&self, out: &mut Output<'_>) -> io::Result<()> {
        let (objects, origin) = (self.objects, Text(self.origin.unwrap_or("root")));
        write!(
            out,
            "<ol class=path><li class=root><span><bdi>{origin}</bdi></span>"
        )?;
        for (at, &Hop { ref node, count }) in self.hops.iter().enumerate() {
            if self.is_folded_before(at) {
                let folded = counted(self.folded, "more object");
                write!(out, "<li class=folded><span>{folded}</span>")?;
            }
            let (of_type, mut name) = (objects.type_of(node), String::new());
            push_name(&mut name, node.reached_by, &objects.graph.names);
            write!(out, "<li><span>")?;
            if !name.is_empty() {
                write!(out, "<bdi class=edge>{}</bdi> ", Text(&name))?;
            }
            let type_name = Text(&of_type.name);
            match node.label.map(|label| Text(objects.text(label))) {
                None => write!(out, "<bdi>{type_name}</bdi>")?,
                Some(text) if of_type.is_text => write!(out, "<q><bdi>{text}</bdi></q>")?,
                Some(label) => write!(out, "<b title='{type_name}'><bdi>{label}</bdi></b>")?,
            }
            if count > 1 {
                write!(out, " <em>× {}</em>", Count(count))?;
            }
            write!(out, "</span>")?;
        }
        writeln!(out, "</ol>")
    }
}
