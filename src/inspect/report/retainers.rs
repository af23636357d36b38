//! The places that retain most, each with its path and what is in it.

use super::html::{Count, Text, counted, percent};
use super::path::Path;
use super::types::{Tally, grouping_label};
use crate::heap::size::Bytes;
use crate::inspect::objects::Objects;
use crate::inspect::output::Output;
use crate::inspect::places::{Place, Places};
use crate::inspect::retained::Retained;
use crate::inspect::tallies::{self, Tallies};
use spangc_runtime::{NodeId, NodeKind, ObjectGraph, Scratch};
use std::cmp::Reverse;
use std::io::{self, Write};

const PLACES_SHOWN: usize = 5;
const CONTENTS_SHOWN: usize = 3;

struct Section<'a> {
    objects: &'a Objects,
    retained: Retained,
    places: Places,
}

pub(super) fn write(objects: &Objects, out: &mut Output<'_>) -> io::Result<()> {
    let retained = Retained::new(objects)?;
    let section = Section {
        objects,
        places: Places::new(objects, &retained)?,
        retained,
    };
    writeln!(out, "<section><header><h2>What retains most</h2></header>")?;
    for place in section.places.ranked.iter().take(PLACES_SHOWN) {
        section.write_place(place, out)?;
    }
    let is_unknown = |origin: NodeId| objects.graph.node(origin).label.is_none();
    let origins = objects.graph.edges(ObjectGraph::TOP);
    write!(out, "<p>")?;
    match origins.is_empty() {
        true => write!(out, "No root leads to an object.")?,
        false => write!(out, "A place retains what would be freed with it.")?,
    }
    if origins.iter().any(|origin| is_unknown(origin.to)) {
        let switch = "<code>SPANGC_TRACK_ROOTS=1</code>";
        write!(out, " To see where each root was made, set {switch}.")?;
    }
    if objects.other_external_bytes > 0 {
        write!(
            out,
            " <b>Another {} of external memory</b> is in no object that shows it: the host has it, \
             or it is in a skipped field, or behind an <code>Arc</code> or one of std's cells or \
             locks.",
            Bytes(objects.other_external_bytes)
        )?;
    }
    writeln!(out, "</p></section>")
}

impl Section<'_> {
    fn write_place(&self, place: &Place, out: &mut Output<'_>) -> io::Result<()> {
        let share = percent(place.bytes, self.retained.bytes(ObjectGraph::TOP));
        write!(
            out,
            "<div class=place><div><b>{}</b><span class=bar style='--fill:{share:.1}%'></span>\
             {share:.1}%</div><div><h3 class=names>",
            Bytes(place.bytes)
        )?;
        let path = Path::to(place.node, self.objects);
        path.write_names(out)?;
        write!(out, "</h3><p>")?;
        self.write_contents(place, out)?;
        let whole = self.retained.bytes(place.node);
        if whole > place.bytes {
            write!(
                out,
                " With the places inside it, it retains {}.",
                Bytes(whole)
            )?;
        }
        if let Some(holder) = self.typical_sharer(place) {
            write!(
                out,
                " Most of this has several holders, such as <span class=names>"
            )?;
            Path::to(holder, self.objects).write_names(out)?;
            write!(out, "</span>.")?;
        }
        write!(out, "</p>")?;
        path.write_objects(out)?;
        writeln!(out, "</div></div>")
    }

    /// Writes the largest kinds of object that are put down to the place.
    fn write_contents(&self, place: &Place, out: &mut Output<'_>) -> io::Result<()> {
        let (objects, graph) = (self.objects, &self.objects.graph);
        let (mut tallies, mut buffers) = (Tallies::<_, Tally>::default(), 0u64);
        for id in graph.ids().filter(|&id| self.places.home(id) == place.node) {
            let (node, bytes) = (graph.node(id), objects.own_bytes(id));
            if node.kind == NodeKind::Object {
                let of_type = objects.type_of(node);
                let kind = (of_type.index, grouping_label(node, of_type));
                tallies::entry(&mut tallies, kind)?.add(Tally { objects: 1, bytes });
            } else {
                buffers = buffers.saturating_add(bytes);
            }
        }
        let mut kinds = Scratch::collect(tallies)?;
        kinds.sort_unstable_by_key(|&(kind, tally)| (Reverse(tally.bytes), kind));
        let (kinds, rest) = kinds.split_at(kinds.len().min(CONTENTS_SHOWN));
        let mut entries = Vec::from_iter(kinds.iter().map(|&((of_type, label), tally)| {
            let name = label.map_or(&*objects.types[of_type].name, |it| objects.text(it));
            let text = format!("{} <bdi>{}</bdi>", Count(tally.objects), Text(name));
            (text, tally.bytes)
        }));
        if buffers > 0 {
            entries.push(("buffers".to_owned(), buffers));
            entries.sort_by_key(|&(_, bytes)| Reverse(bytes));
        }
        if !rest.is_empty() {
            let mut tally = Tally::default();
            rest.iter().for_each(|&(_, other)| tally.add(other));
            entries.push((counted(tally.objects, "other object"), tally.bytes));
        }
        let entries = (entries.iter()).map(|(text, bytes)| format!("{text} ({})", Bytes(*bytes)));
        write!(out, "Holds {}.", Vec::from_iter(entries).join(", "))
    }

    /// A node on the way to the middle of what several paths from the place share, if that is most
    /// of it. No field retains such memory, so the place's own path stops short of any.
    fn typical_sharer(&self, place: &Place) -> Option<NodeId> {
        let (graph, mut nearer) = (&self.objects.graph, 0u64);
        let mut shared = graph.ids().filter(|&id| {
            self.retained.dominator(id) == place.node
                && graph.node(id).parent != place.node
                && self.places.home(id) == place.node
        });
        let middle = shared.find(|&id| {
            nearer = nearer.saturating_add(self.retained.bytes(id));
            nearer > place.bytes / 2
        });
        middle.map(|id| graph.node(id).parent)
    }
}
