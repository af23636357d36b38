//! What keeps the largest types alive: for each, the shortest path from a root to one object.

use super::html::{Count, Text, bytes, counted};
use super::types::{Group, Ranking, grouping_label};
use crate::inspect::Output;
use crate::inspect::objects::Objects;
use spangc_runtime::Object;
use std::io::{self, Write};
use std::iter;

const PATHS_SHOWN: usize = 5;
/// The steps kept at each end of a long path.
const END_STEPS: usize = 5;

/// Objects of one type and label that follow each other on a path.
struct Step<'a> {
    object: &'a Object,
    count: usize,
}

/// The object in the middle, by bytes and distance from the roots, of those with the group's
/// largest label. The nearest one is seldom held in the way that most are.
fn typical<'a>(objects: &'a Objects, group: &Group<'_>) -> Option<&'a Object> {
    let (label, tally) = group.labels.first()?;
    let mut nearer = 0usize;
    objects.graph.objects.iter().find(|object| {
        let of_type = objects.type_of(object);
        if of_type.index != group.of_type.index || grouping_label(object, of_type) != *label {
            return false;
        }
        nearer = nearer.saturating_add(objects.bytes(object));
        nearer >= tally.bytes.div_ceil(2)
    })
}

fn path_to<'a>(objects: &'a Objects, target: &'a Object) -> Vec<Step<'a>> {
    let parent = |object: &&Object| object.parent.map(|id| &objects.graph.objects[id as usize]);
    let name = |object: &Object| (object.type_name, object.label);
    let mut steps = Vec::<Step<'_>>::new();
    for object in iter::successors(Some(target), parent) {
        match steps.last_mut() {
            Some(step) if name(step.object) == name(object) => step.count += 1,
            _ => steps.push(Step { object, count: 1 }),
        }
    }
    steps.reverse();
    steps
}

fn write_steps(objects: &Objects, steps: &[Step<'_>], out: &mut Output<'_>) -> io::Result<()> {
    for &Step { object, count } in steps {
        let of_type = objects.type_of(object);
        write!(out, "<li><span><bdi>{}</bdi>", Text(&of_type.name))?;
        if let Some(label) = object.label {
            let tag = if of_type.is_text { "q" } else { "b" };
            write!(
                out,
                " <{tag}><bdi>{}</bdi></{tag}>",
                Text(objects.label(label))
            )?;
        }
        if count > 1 {
            write!(out, " <em>× {}</em>", Count(count))?;
        }
        write!(out, "</span>")?;
    }
    Ok(())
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
        let (name, size) = (Text(&group.of_type.name), bytes(group.total.bytes));
        write!(
            out,
            "<h3><bdi>{name}</bdi> <small>{size}</small></h3>\
             <ol class=path><li class=root><span>root</span>"
        )?;
        let steps = path_to(objects, target);
        if steps.len() > 2 * END_STEPS + 1 {
            let (head, rest) = steps.split_at(END_STEPS);
            let (folded, tail) = rest.split_at(rest.len() - END_STEPS);
            let folded = counted(folded.iter().map(|step| step.count).sum(), "more object");
            write_steps(objects, head, out)?;
            write!(out, "<li class=folded><span>{folded}</span>")?;
            write_steps(objects, tail, out)?;
        } else {
            write_steps(objects, &steps, out)?;
        }
        writeln!(out, "</ol>")?;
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
