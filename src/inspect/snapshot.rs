//! V8's `.heapsnapshot` format: JSON with flat arrays of nodes, edges and strings.
//!
//! Node 0 is the root that DevTools hides, node 1 is `(GC roots)`, and the objects follow. A node's
//! edges come after those of the node before it. The string table is [`OWN_STRINGS`], then the
//! types' names, then the graph's names, among which are the labels.

use super::Output;
use super::objects::Objects;
use spangc_runtime::{Object, ObjectId};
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
const NODE_FIELDS: usize = 6;

// Indices into `node_types` and `edge_types`.
const STRING: usize = 2;
const OBJECT: usize = 3;
const SYNTHETIC: usize = 9;
const ELEMENT: usize = 1;
const SHORTCUT: usize = 5;
const WEAK: usize = 6;

const OWN_STRINGS: [&str; 4] = ["", "(GC roots)", "root", "weak"];
const NO_NAME: usize = 0;
const GC_ROOTS_NAME: usize = 1;
const ROOT_EDGE_NAME: usize = 2;
const WEAK_EDGE_NAME: usize = 3;

/// The ids of the two nodes that are not objects.
const OWN_IDS: [usize; 2] = [1, 3];
/// DevTools keeps every field in 32 bits.
const FIELD_MAX: usize = u32::MAX as usize;

pub(super) fn write(objects: &Objects, out: &mut Output<'_>) -> io::Result<()> {
    let graph = &objects.graph;
    let nodes = OWN_IDS.len() + graph.objects.len();
    let strong: usize = ids(objects).map(|id| graph.edges(id).len()).sum();
    let edges = 1 + 2 * graph.roots.len() + strong + graph.weak_edges.len();
    write!(
        out,
        r#"{{"snapshot":{{"meta":{META},"node_count":{nodes},"edge_count":{edges},"#
    )?;
    out.write_all(b"\"trace_function_count\":0},\n\"nodes\":[")?;
    write_nodes(objects, out)?;
    out.write_all(b"],\n\"edges\":[")?;
    write_edges(objects, out)?;
    out.write_all(br#"],"trace_function_infos":[],"trace_tree":[],"samples":[],"locations":[],"#)?;
    out.write_all(b"\n\"strings\":[")?;
    let strings = (OWN_STRINGS.into_iter())
        .chain(objects.types().map(|it| it.name.as_str()))
        .chain(graph.names.iter().map(String::as_str));
    for (index, text) in strings.enumerate() {
        out.write_all(if index == 0 { b"" } else { b",\n" })?;
        write_string(text, out)?;
    }
    out.write_all(b"]}\n")
}

fn ids(objects: &Objects) -> impl Iterator<Item = ObjectId> {
    (0..objects.graph.objects.len()).map(|id| id as ObjectId)
}

/// Each object's id with its weak edges.
fn with_weak_edges(objects: &Objects) -> impl Iterator<Item = (ObjectId, &[(ObjectId, ObjectId)])> {
    let mut rest = objects.graph.weak_edges.as_slice();
    ids(objects).map(move |id| {
        let own;
        (own, rest) = rest.split_at(rest.iter().take_while(|edge| edge.0 == id).count());
        (id, own)
    })
}

/// Whether the low halves of the addresses can be the nodes' ids. Objects never move, so such ids
/// let DevTools compare two snapshots.
fn addresses_are_ids(objects: &[Object]) -> bool {
    let addresses = || objects.iter().map(|object| object.address.0);
    addresses().max().unwrap_or(0) - addresses().min().unwrap_or(0) <= FIELD_MAX
        && addresses().all(|address| !OWN_IDS.contains(&(address & FIELD_MAX)))
}

fn write_nodes(objects: &Objects, out: &mut Output<'_>) -> io::Result<()> {
    let graph = &objects.graph;
    let roots = graph.roots.len();
    writeln!(
        out,
        "{SYNTHETIC},{NO_NAME},{},0,{},0",
        OWN_IDS[0],
        1 + roots
    )?;
    write_row([SYNTHETIC, GC_ROOTS_NAME, OWN_IDS[1], 0, roots, 0], out)?;
    let first_label = OWN_STRINGS.len() + objects.types().count();
    let by_address = addresses_are_ids(&graph.objects);
    for (id, weak) in with_weak_edges(objects) {
        let object = &graph.objects[id as usize];
        let of_type = objects.type_of(object);
        let kind = if of_type.is_text { STRING } else { OBJECT };
        let name = match object.label {
            Some(label) => first_label + label as usize,
            None => OWN_STRINGS.len() + of_type.index,
        };
        let node_id = match by_address {
            true => object.address.0 & FIELD_MAX,
            false => 2 * (OWN_IDS.len() + id as usize) + 1,
        };
        let bytes = objects.bytes(object).min(FIELD_MAX);
        let edges = graph.edges(id).len() + weak.len();
        write_row([kind, name, node_id, bytes, edges, 0], out)?;
    }
    Ok(())
}

fn write_edges(objects: &Objects, out: &mut Output<'_>) -> io::Result<()> {
    let graph = &objects.graph;
    let node = |id: ObjectId| (OWN_IDS.len() + id as usize) * NODE_FIELDS;
    let elements = |targets: &[ObjectId], out: &mut Output<'_>| {
        (targets.iter().enumerate())
            .try_for_each(|(at, &to)| write_row([ELEMENT, at, node(to)], out))
    };
    writeln!(out, "{ELEMENT},1,{NODE_FIELDS}")?;
    // DevTools counts distances from the targets of these, and takes all else for V8's own.
    for &root in &graph.roots {
        write_row([SHORTCUT, ROOT_EDGE_NAME, node(root)], out)?;
    }
    elements(&graph.roots, out)?;
    for (id, weak) in with_weak_edges(objects) {
        elements(graph.edges(id), out)?;
        for &(_, target) in weak {
            write_row([WEAK, WEAK_EDGE_NAME, node(target)], out)?;
        }
    }
    Ok(())
}

/// Writes a line of numbers, each after a comma. Nearly all of a snapshot is such lines, so this
/// does without `fmt`.
fn write_row<const N: usize>(numbers: [usize; N], out: &mut Output<'_>) -> io::Result<()> {
    let mut line = [b'\n'; NODE_FIELDS * ",18446744073709551615".len() + 1];
    let mut start = line.len() - 1;
    for mut number in numbers.into_iter().rev() {
        loop {
            start -= 1;
            line[start] = b'0' + (number % 10) as u8;
            number /= 10;
            if number == 0 {
                break;
            }
        }
        start -= 1;
        line[start] = b',';
    }
    out.write_all(&line[start..])
}

/// Writes a JSON string in ASCII, as V8 does, since readers decode the file in chunks.
fn write_string(text: &str, out: &mut Output<'_>) -> io::Result<()> {
    out.write_all(b"\"")?;
    for unit in text.encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte @ (b'"' | b'\\')) => out.write_all(&[b'\\', byte])?,
            Ok(byte @ b' '..=b'~') => out.write_all(&[byte])?,
            _ => write!(out, "\\u{unit:04x}")?,
        }
    }
    out.write_all(b"\"")
}
