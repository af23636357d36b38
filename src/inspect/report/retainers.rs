//! The places that retain most, each with its path and what is in it.

use super::html::{Count, Text, counted, percent};
use super::path::Path;
use super::types::Tally;
use crate::heap::size::Bytes;
use crate::inspect::holders::{Holders, Search};
use crate::inspect::objects::Objects;
use crate::inspect::output::Output;
use crate::inspect::places::{Place, Places};
use crate::inspect::retained::Retained;
use crate::inspect::tallies::{self, Tallies};
use spangc_runtime::{NodeId, NodeKind, ObjectGraph, Scratch};
use std::cmp::Reverse;
use std::io::{self, Write};

const PLACES_SHOWN: usize = 5;
const HOLDERS_SHOWN: usize = 4;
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
    let search = Search::new(objects, &section.retained, &section.places)?;
    for place in section.places.ranked.iter().take(PLACES_SHOWN) {
        section.write_place(place, search.holders_of(place)?, out)?;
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
    fn write_place(
        &self,
        place: &Place,
        holders: Option<Holders>,
        out: &mut Output<'_>,
    ) -> io::Result<()> {
        let share = percent(place.bytes, self.retained.bytes(ObjectGraph::TOP));
        write!(
            out,
            "<div class=place><div><b>{}</b><span class=bar style='--fill:{share:.1}%'></span>\
             {share:.1}%</div><div>",
            Bytes(place.bytes)
        )?;
        let paths = match &holders {
            Some(holders) => (holders.all.iter().take(HOLDERS_SHOWN))
                .map(|&holder| Path::through(holder, self.objects))
                .collect(),
            None => vec![Path::to(place.node, self.objects)],
        };
        for path in &paths {
            write!(out, "<h3 class=names>")?;
            path.write_names(out)?;
            write!(out, "</h3>")?;
        }
        write!(out, "<p>")?;
        if let Some(Holders { all, freed_bytes }) = &holders {
            match all.len() - paths.len() {
                0 => write!(out, "<b>These {} hold it", all.len())?,
                rest => write!(out, "<b>These and {} more hold it", Count(rest))?,
            }
            let freed = Bytes(*freed_bytes);
            write!(out, ", and all must let go.</b> That frees {freed}. ")?;
        }
        self.write_contents(place, out)?;
        let whole = self.retained.bytes(place.node);
        if whole > place.bytes {
            write!(
                out,
                " With the places inside it, it retains {}.",
                Bytes(whole)
            )?;
        }
        write!(out, "</p>")?;
        paths.iter().try_for_each(|path| path.write_objects(out))?;
        writeln!(out, "</div></div>")
    }

    /// Writes the largest kinds of object that are put down to the place.
    fn write_contents(&self, place: &Place, out: &mut Output<'_>) -> io::Result<()> {
        let (objects, graph) = (self.objects, &self.objects.graph);
        let (mut tallies, mut buffers) = (Tallies::<_, Tally>::default(), 0u64);
        for id in graph.ids().filter(|&id| self.places.home(id) == place.node) {
            let (node, bytes) = (graph.node(id), objects.own_bytes(id));
            if node.kind == NodeKind::Object {
                tallies::entry(&mut tallies, objects.kind(node))?.add(Tally { objects: 1, bytes });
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
}
