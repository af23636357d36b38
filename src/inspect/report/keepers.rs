//! What keeps the largest types alive: for each, the shortest path from a root to one object.

use super::html::Text;
use super::path::Path;
use super::types::{Group, Ranking};
use crate::heap::size::Bytes;
use crate::inspect::objects::Objects;
use crate::inspect::output::Output;
use spangc_runtime::NodeId;
use std::io::{self, Write};

const PATHS_SHOWN: usize = 5;

/// The object in the middle, by bytes and distance from the roots, of those with the group's
/// largest label. The nearest one is seldom held in the way that most are.
fn typical(objects: &Objects, group: &Group<'_>) -> Option<NodeId> {
    let (label, tally) = group.labels.first()?;
    let mut nearer = 0u64;
    let found = objects.graph.objects().find(|(_, object)| {
        if objects.kind(object) != (group.of_type.index, *label) {
            return false;
        }
        nearer = nearer.saturating_add(objects.bytes(object));
        nearer >= tally.bytes.div_ceil(2)
    });
    found.map(|(id, _)| id)
}

pub(super) fn write(
    objects: &Objects,
    ranking: &Ranking<'_>,
    out: &mut Output<'_>,
) -> io::Result<()> {
    writeln!(
        out,
        "<section><header><h2>What keeps them alive</h2></header>"
    )?;
    for group in ranking.groups.iter().take(PATHS_SHOWN) {
        let Some(target) = typical(objects, group) else {
            continue;
        };
        let (name, size) = (Text(&group.of_type.name), Bytes(group.total.bytes));
        write!(out, "<h3><bdi>{name}</bdi> <small>{size}</small></h3>")?;
        Path::to(target, objects).write_objects(out)?;
    }
    let note = match ranking.groups.is_empty() {
        true => "Nothing is alive. An object lives for as long as a root leads to it.",
        false => {
            "The shortest path from a root to a typical object of each type. There may be other \
             paths: a heap snapshot has them all."
        }
    };
    writeln!(out, "<p>{note}</p></section>")
}
