//! V8's `.heapsnapshot` format: JSON with flat arrays of nodes, edges and strings.
//!
//! Node 0 is the root that DevTools hides, node 1 is `(GC roots)`, and the objects follow. Last may
//! come one for the external memory that no object has shown. A node's edges come after those of the
//! node before it. The string table is [`OWN_STRINGS`], then the types' names, then the graph's
//! texts, among which are the labels, and then the names of edges.

mod edges;
mod json;

use super::objects::Objects;
use super::output::Output;
use edges::{EdgeNames, Naming};
use json::{NODE_FIELDS, write_row, write_string};
use spangc_runtime::{NodeId, NodeKind, ObjectGraph, Scratch, TextId};
use std::collections::HashMap;
use std::io::{self, Write};

const META: &str = concat!(
    r#"{"node_fields":["type","name","id","self_size","edge_count","detachedness"],"#,
    r#""node_types":[["hidden","array","string","object","code","closure","regexp","number","#,
    r#""native","synthetic","concatenated string","sliced string","symbol","bigint","#,
    r#""object shape"],"string","number","number","number","number"],"#,
    r#""edge_fields":["type","name_or_index","to_node"],"#,
    r#""edge_types":[["context","element","property","internal","hidden","shortcut","weak"],"#,
    r#""string_or_number","node"],"#,
    r#""trace_function_info_fields":["function_id","name","script_name","script_id","line","#,
    r#""column"],"trace_node_fields":["id","function_info_index","count","size","children"],"#,
    r#""sample_fields":["timestamp_us","last_assigned_id"],"#,
    r#""location_fields":["object_index","script_id","line","column"]}"#,
);

// Indices into `node_types` and `edge_types`.
const STRING: usize = 2;
const OBJECT: usize = 3;
const NATIVE: usize = 8;
const SYNTHETIC: usize = 9;
const ELEMENT: usize = 1;
const PROPERTY: usize = 2;
const SHORTCUT: usize = 5;
const WEAK: usize = 6;

const OWN_STRINGS: [&str; 6] = [
    "",
    "(GC roots)",
    "root",
    "weak",
    "(other external memory)",
    "(string) label",
];
const NO_NAME: usize = 0;
const GC_ROOTS_NAME: usize = 1;
const ROOT_EDGE_NAME: usize = 2;
const WEAK_EDGE_NAME: usize = 3;
const OTHER_EXTERNAL_NAME: usize = 4;
const STRING_LABEL_NAME: usize = 5;

/// The nodes that come before the objects.
const FIRST_OBJECT: usize = 2;
/// The ids of those, and of the other external memory.
const OWN_IDS: [usize; 3] = [1, 3, 5];
/// DevTools keeps every field in 32 bits.
const FIELD_MAX: u32 = u32::MAX;

struct Snapshot<'a> {
    objects: &'a Objects,
    graph: &'a ObjectGraph,
    /// For each of the graph's nodes, how many objects come before it.
    ranks: Scratch<u32>,
    object_count: usize,
    /// The origin and the target of each root.
    roots: Scratch<(Option<TextId>, NodeId)>,
    /// The same with one root for each object, since DevTools queues the top's targets unchecked.
    distinct_roots: Scratch<(Option<TextId>, NodeId)>,
    classes: Classes<'a>,
    /// 1 if there is a node for other external memory, or else 0.
    extra_nodes: usize,
}

/// The names that are classes in DevTools whatever the labels are, with their places in the string table.
///
/// DevTools tells classes apart by those places, and then keeps only one of each name. So a label that equals
/// such a name must use its place.
struct Classes<'a>(HashMap<&'a str, usize>);

impl<'a> Classes<'a> {
    fn new(objects: &'a Objects) -> Self {
        let types = objects.types.iter();
        let types = types.map(|it| (it.name.as_str(), OWN_STRINGS.len() + it.index));
        let others = [
            (OWN_STRINGS[OTHER_EXTERNAL_NAME], OTHER_EXTERNAL_NAME),
            // DevTools gives all strings this class, at a place of its own.
            ("(string)", STRING_LABEL_NAME),
        ];
        Self(types.chain(others).collect())
    }

    fn get(&self, label: &str) -> Option<usize> {
        self.0.get(label).copied()
    }
}

pub(super) fn write(objects: &Objects, out: &mut Output<'_>) -> io::Result<()> {
    let (graph, mut count) = (&objects.graph, 0);
    let ranks = Scratch::collect(graph.nodes.iter().map(|node| {
        let before = count;
        count += u32::from(node.kind == NodeKind::Object);
        before
    }))?;
    let roots = graph.edges(ObjectGraph::TOP).iter().flat_map(|origin| {
        let label = graph.node(origin.to).label;
        graph.edges(origin.to).iter().map(move |it| (label, it.to))
    });
    let roots = Scratch::collect(roots)?;
    let mut is_rooted = Scratch::filled(false, graph.nodes.len())?;
    let is_first = |root: &(_, NodeId)| !std::mem::replace(&mut is_rooted[root.1 as usize], true);
    let distinct_roots = Scratch::collect(roots.iter().copied().filter(is_first))?;
    drop(is_rooted);
    let snapshot = Snapshot {
        objects,
        graph,
        ranks,
        object_count: count as usize,
        roots,
        distinct_roots,
        classes: Classes::new(objects),
        extra_nodes: usize::from(objects.other_external_bytes > 0),
    };
    snapshot.write(out)
}

fn field(bytes: u64) -> usize {
    bytes.try_into().unwrap_or(FIELD_MAX) as usize
}

impl Snapshot<'_> {
    fn write(&self, out: &mut Output<'_>) -> io::Result<()> {
        let graph = self.graph;
        let nodes = FIRST_OBJECT + self.object_count + self.extra_nodes;
        let strong: usize = graph.objects().map(|(id, _)| edges::count(graph, id)).sum();
        let of_roots = self.distinct_roots.len() + self.roots.len();
        let edges = 1 + of_roots + self.extra_nodes + strong + graph.weak_edges.len();
        write!(
            out,
            r#"{{"snapshot":{{"meta":{META},"node_count":{nodes},"edge_count":{edges},"#
        )?;
        out.write_all(b"\"trace_function_count\":0},\n\"nodes\":[")?;
        self.write_nodes(out)?;
        out.write_all(b"],\n\"edges\":[")?;
        self.write_edges(out)?;
        out.write_all(br#"],"trace_function_infos":[],"trace_tree":[],"samples":[],"#)?;
        out.write_all(b"\"locations\":[],\n\"strings\":[")?;
        self.write_strings(out)?;
        out.write_all(b"]}\n")
    }

    /// The place in the string table of the graph's text that has this index.
    fn string(&self, text: usize) -> usize {
        OWN_STRINGS.len() + self.objects.types.len() + text
    }

    /// Each object's id with its weak edges.
    fn with_weak_edges(&self) -> impl Iterator<Item = (NodeId, &[(NodeId, NodeId)])> {
        let mut rest = &self.graph.weak_edges[..];
        self.graph.objects().map(move |(id, _)| {
            let own;
            (own, rest) = rest.split_at(rest.iter().take_while(|edge| edge.0 == id).count());
            (id, own)
        })
    }

    /// Whether the low halves of the addresses can be the nodes' ids. Objects never move, so such ids
    /// let DevTools compare two snapshots.
    fn addresses_are_ids(&self) -> bool {
        let addresses = || self.graph.objects().map(|(_, object)| object.address.0);
        u32::try_from(addresses().max().unwrap_or(0) - addresses().min().unwrap_or(0)).is_ok()
            && addresses().all(|address| !OWN_IDS.contains(&(address as u32 as usize)))
    }

    fn write_nodes(&self, out: &mut Output<'_>) -> io::Result<()> {
        let ([top, gc_roots, other], roots) = (OWN_IDS, self.roots.len());
        let of_top = 1 + self.distinct_roots.len();
        writeln!(out, "{SYNTHETIC},{NO_NAME},{top},0,{of_top},0")?;
        let edges = roots + self.extra_nodes;
        write_row([SYNTHETIC, GC_ROOTS_NAME, gc_roots, 0, edges, 0], out)?;
        let by_address = self.addresses_are_ids();
        for (rank, (id, weak)) in self.with_weak_edges().enumerate() {
            let object = self.graph.node(id);
            let of_type = self.objects.type_of(object);
            let kind = if of_type.is_text { STRING } else { OBJECT };
            let name = match object.label {
                Some(label) if of_type.is_text => self.string(label.index()),
                Some(label) => (self.classes.get(self.objects.text(label)))
                    .unwrap_or(self.string(label.index())),
                None => OWN_STRINGS.len() + of_type.index,
            };
            let node_id = match by_address {
                true => object.address.0 as u32 as usize,
                false => 2 * (OWN_IDS.len() + rank) + 1,
            };
            let bytes = field(self.objects.bytes(object));
            let edges = edges::count(self.graph, id) + weak.len();
            write_row([kind, name, node_id, bytes, edges, 0], out)?;
        }
        match field(self.objects.other_external_bytes) {
            0 => Ok(()),
            bytes => write_row([NATIVE, OTHER_EXTERNAL_NAME, other, bytes, 0, 0], out),
        }
    }

    fn write_edges(&self, out: &mut Output<'_>) -> io::Result<()> {
        let node = |id: NodeId| (FIRST_OBJECT + self.ranks[id as usize] as usize) * NODE_FIELDS;
        writeln!(out, "{ELEMENT},1,{NODE_FIELDS}")?;
        // DevTools counts distances from the targets of these, and takes all else for V8's own.
        for &(origin, root) in self.distinct_roots.iter() {
            let name = origin.map_or(ROOT_EDGE_NAME, |it| self.string(it.index()));
            write_row([SHORTCUT, name, node(root)], out)?;
        }
        for (at, &(origin, root)) in self.roots.iter().enumerate() {
            let (kind, name) =
                origin.map_or((ELEMENT, at), |it| (PROPERTY, self.string(it.index())));
            write_row([kind, name, node(root)], out)?;
        }
        if self.extra_nodes > 0 {
            let other = (FIRST_OBJECT + self.object_count) * NODE_FIELDS;
            write_row([ELEMENT, self.roots.len(), other], out)?;
        }
        let first_name = self.string(self.graph.names.texts().len());
        let mut names = EdgeNames::new(self.graph);
        for (id, weak) in self.with_weak_edges() {
            names.for_each(id, &mut |naming, to| match naming {
                Naming::Index(at) => write_row([ELEMENT, at, node(to)], out),
                Naming::Text(at, _) => write_row([PROPERTY, first_name + at, node(to)], out),
            })?;
            for &(_, target) in weak {
                write_row([WEAK, WEAK_EDGE_NAME, node(target)], out)?;
            }
        }
        Ok(())
    }

    fn write_strings(&self, out: &mut Output<'_>) -> io::Result<()> {
        let mut comma: &[u8] = b"";
        let mut write = |text: &str| {
            out.write_all(std::mem::replace(&mut comma, b",\n"))?;
            write_string(text, out)
        };
        (OWN_STRINGS.into_iter())
            .chain(self.objects.types.iter().map(|it| it.name.as_str()))
            .chain(self.graph.names.texts())
            .try_for_each(&mut write)?;
        // Going through the edges again spares keeping a string for each.
        let mut names = EdgeNames::new(self.graph);
        self.graph.objects().try_for_each(|(id, _)| {
            names.for_each(id, &mut |naming, _| match naming {
                Naming::Text(_, Some(new)) => write(new),
                _ => Ok(()),
            })
        })
    }
}
