//! Types by live bytes, each with its largest labels.

use super::html::{Count, Text, counted, percent};
use crate::heap::size::Bytes;
use crate::inspect::objects::{Objects, Type};
use crate::inspect::output::Output;
use crate::inspect::tallies::{self, Tallies};
use spangc_runtime::{OutOfMemory, TextId};
use std::cmp::Reverse;
use std::io::{self, Write};

const TYPES_SHOWN: usize = 12;
const LABELS_SHOWN: usize = 4;

#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub objects: usize,
    pub bytes: u64,
}

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.objects += other.objects;
        self.bytes = self.bytes.saturating_add(other.bytes);
    }
}

/// The objects of one type.
pub(super) struct Group<'a> {
    pub of_type: &'a Type,
    pub total: Tally,
    /// As in [`Objects::kind`], largest first. Never empty.
    pub labels: Vec<(Option<TextId>, Tally)>,
}

pub(super) struct Ranking<'a> {
    pub total: Tally,
    /// Largest first.
    pub groups: Vec<Group<'a>>,
}

impl<'a> Ranking<'a> {
    pub fn new(objects: &'a Objects) -> Result<Self, OutOfMemory> {
        let mut tallies = Tallies::<_, Tally>::default();
        for (_, object) in objects.graph.objects() {
            let (key, bytes) = (objects.kind(object), objects.bytes(object));
            tallies::entry(&mut tallies, key)?.add(Tally { objects: 1, bytes });
        }
        let mut total = Tally::default();
        let empty = |of_type| Group {
            of_type,
            total,
            labels: Vec::new(),
        };
        let mut groups: Vec<_> = objects.types.iter().map(empty).collect();
        for ((index, label), tally) in tallies {
            total.add(tally);
            groups[index].total.add(tally);
            let labels = &mut groups[index].labels;
            labels.push((label, tally));
            labels.sort_unstable_by_key(|&(label, tally)| (Reverse(tally.bytes), label));
            labels.truncate(LABELS_SHOWN);
        }
        groups.retain(|group| group.total.objects > 0);
        groups.sort_by_key(|group| Reverse(group.total.bytes));
        Ok(Self { total, groups })
    }
}

pub(super) fn write(
    objects: &Objects,
    ranking: &Ranking<'_>,
    out: &mut Output<'_>,
) -> io::Result<()> {
    write!(
        out,
        "<section><header><h2>Types by live bytes</h2></header>"
    )?;
    if ranking.groups.is_empty() {
        return writeln!(out, "<p>No object is reachable from a root.</p></section>");
    }
    writeln!(
        out,
        "<table class=types><tr><th>Type and labels<th>Objects<th>Size<th>Share"
    )?;
    let mut row = |class: &str, name: &str, tally: Tally| {
        let (name, count, size) = (Text(name), Count(tally.objects), Bytes(tally.bytes));
        let share = percent(tally.bytes, ranking.total.bytes);
        writeln!(
            out,
            "<tr class={class}><td><bdi>{name}</bdi><td>{count}<td>{size}\
             <td><span class=bar style='--fill:{share:.1}%'></span>{share:.1}%"
        )
    };
    let (largest, rest) = ranking
        .groups
        .split_at(ranking.groups.len().min(TYPES_SHOWN));
    for group in largest {
        row("type", &group.of_type.name, group.total)?;
        for &(label, tally) in &group.labels {
            if let Some(label) = label {
                row("label", objects.text(label), tally)?;
            }
        }
    }
    if !rest.is_empty() {
        let mut tally = Tally::default();
        rest.iter().for_each(|group| tally.add(group.total));
        row("rest", &counted(rest.len(), "other type"), tally)?;
    }
    writeln!(
        out,
        "</table><p>An object counts its slot, and any buffer, stack or external memory that it \
         owns.</p></section>"
    )
}
