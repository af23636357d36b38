//! The map of pages, and the table of span classes that is its legend.

use super::html::{Count, bytes, counted, percent};
use crate::inspect::output::Output;
use spangc_runtime::{Contents, PAGE, SpanClass, SpanRecord, SpanUse, SweepState};
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;

/// Past this many pages, a cell stands for several.
const MAX_CELLS: usize = 2048;
/// Longer gaps between spans, such as those between two mappings, are cut to this many pages.
const MAX_GAP: usize = 64;
/// The classes with the most pages get a colour each, `c0` and up in the style sheet.
const COLOURS: usize = 8;

/// A span class, or `None` for stacks.
type Class = Option<SpanClass>;

fn class_of(span: &SpanRecord) -> Class {
    match span.usage {
        SpanUse::Objects(class) => Some(class),
        SpanUse::Stacks => None,
    }
}

fn class_name(class: Class) -> String {
    let Some(class) = class else {
        return "value stacks".to_owned();
    };
    let contents = match class.contents() {
        Contents::NoScan => "no pointers",
        Contents::Scan => "pointers",
        Contents::Destructor => "destructors",
    };
    match class.is_large() {
        true => format!("large, {contents}"),
        false => format!("{} B, {contents}", Count(class.slot_size())),
    }
}

/// How much of a span is taken, as bytes of its pages, so that a full one counts in full.
fn used_bytes(span: &SpanRecord) -> usize {
    let whole = span.pages * PAGE;
    class_of(span).map_or(whole, |class| whole * span.used_slots / class.slots())
}

/// The sweep states that the map tells apart, `s0` and up in the style sheet.
const STATES: [&str; 4] = ["swept", "not yet swept", "held by a mutator", "never swept"];

fn state_of(span: &SpanRecord) -> usize {
    match span.sweep_state {
        Some(SweepState::Swept) => 0,
        Some(SweepState::Unswept | SweepState::Sweeping) => 1,
        Some(SweepState::Cached | SweepState::Stale) => 2,
        None => 3,
    }
}

#[derive(Clone, Copy, Default)]
struct Usage {
    spans: usize,
    pages: usize,
    used_bytes: usize,
}

impl Usage {
    /// Counts `pages` of the span's pages.
    fn add(&mut self, span: &SpanRecord, pages: usize) {
        self.spans += 1;
        self.pages += pages;
        self.used_bytes += used_bytes(span) / span.pages * pages;
    }

    fn occupancy(&self) -> f64 {
        percent(self.used_bytes as u64, (self.pages * PAGE) as u64)
    }
}

/// One square of the map.
#[derive(Clone, Default)]
struct Cell<'a> {
    usage: Usage,
    class_pages: BTreeMap<Class, usize>,
    state_pages: [usize; STATES.len()],
    /// The last span that has pages in it.
    span: Option<&'a SpanRecord>,
}

/// The pages of the map that each span takes. They are in address order.
fn places(spans: &[SpanRecord]) -> impl Iterator<Item = Range<usize>> {
    let (mut pages, mut end) = (0, None);
    spans.iter().map(move |span| {
        // Spans change hands during a census, so two may overlap.
        let gap = end.map_or(0, |end| span.base.0.saturating_sub(end) / PAGE);
        let first = pages + gap.min(MAX_GAP);
        (pages, end) = (first + span.pages, Some(span.base.0 + span.pages * PAGE));
        first..pages
    })
}

/// Lays the spans out in cells. Also gives the pages in a cell.
fn lay_out(spans: &[SpanRecord]) -> io::Result<(Vec<Cell<'_>>, usize)> {
    let pages = places(spans).last().map_or(0, |place| place.end);
    let scale = pages.div_ceil(MAX_CELLS).next_power_of_two();
    let mut cells = Vec::new();
    cells.try_reserve_exact(pages.div_ceil(scale))?;
    cells.resize(pages.div_ceil(scale), Cell::default());
    for (span, place) in spans.iter().zip(places(spans)) {
        let first = place.start / scale;
        for (cell, index) in cells[first..place.end.div_ceil(scale)]
            .iter_mut()
            .zip(first..)
        {
            let pages = place.end.min((index + 1) * scale) - place.start.max(index * scale);
            cell.usage.add(span, pages);
            *cell.class_pages.entry(class_of(span)).or_default() += pages;
            cell.state_pages[state_of(span)] += pages;
            cell.span = Some(span);
        }
    }
    Ok((cells, scale))
}

/// The classes in use, those with the most pages first.
fn rank_classes(spans: &[SpanRecord]) -> Vec<(Class, Usage)> {
    let mut classes = BTreeMap::<Class, Usage>::new();
    for span in spans {
        classes
            .entry(class_of(span))
            .or_default()
            .add(span, span.pages);
    }
    let mut classes = Vec::from_iter(classes);
    classes.sort_by_key(|(_, usage)| Reverse(usage.pages));
    classes
}

pub(super) fn write(spans: &[SpanRecord], out: &mut Output<'_>) -> io::Result<()> {
    write!(out, "<section class=pages><header><h2>Pages</h2>")?;
    if spans.is_empty() {
        return writeln!(out, "</header><p>The heap has no spans.</p></section>");
    }
    let ((cells, scale), classes) = (lay_out(spans)?, rank_classes(spans));
    let columns = ((cells.len() * 3).isqrt().next_multiple_of(8)).clamp(24, 80);
    writeln!(
        out,
        "<div class=switch><label><input type=radio name=view checked>span class</label>\
         <label><input type=radio name=view id=by-sweep>sweep state</label></div></header>\n\
         <div class=beside><div><div class=map style='--columns:{columns}'>"
    )?;
    for (index, cell) in cells.iter().enumerate() {
        let base = |cell: &Cell<'_>| cell.span.map(|span| span.base);
        let goes_on = index % columns != 0 && base(&cells[index - 1]) == base(cell);
        write_cell(cell, scale, goes_on, &classes, out)?;
    }
    let square = match scale {
        1 => "one 8 KiB page, and the pages of a span are joined".to_owned(),
        _ => format!(
            "{} pages ({}), coloured as most of them are",
            Count(scale),
            bytes(scale * PAGE)
        ),
    };
    writeln!(
        out,
        "</div><p>Just before this report's cycle, in address order. A square is {square}. It is \
         filled as far as its slots are taken, by live objects or by garbage not yet swept. \
         Hollow squares are in no span; long runs of them are cut short.</p></div><div>"
    )?;
    write_classes(&classes, out)?;
    write_states(spans, out)?;
    writeln!(out, "</div></div></section>")
}

fn write_cell(
    cell: &Cell<'_>,
    scale: usize,
    goes_on: bool,
    classes: &[(Class, Usage)],
    out: &mut Output<'_>,
) -> io::Result<()> {
    let commonest = cell.class_pages.iter().max_by_key(|(_, pages)| **pages);
    let (Some(span), Some((&class, _))) = (cell.span, commonest) else {
        return write!(out, "<i class=free></i>");
    };
    let rank = classes.iter().take(COLOURS).position(|it| it.0 == class);
    let state = (0..STATES.len())
        .max_by_key(|&state| cell.state_pages[state])
        .unwrap_or(0);
    let fill = percent(cell.usage.used_bytes as u64, (scale * PAGE) as u64).ceil();
    let (name, pages) = (class_name(class), counted(span.pages, "page"));
    let about = match (cell.usage.spans, class) {
        (1, Some(class)) => {
            format!(
                "{name}: span of {pages}, {} of {} slots taken,",
                span.used_slots,
                class.slots()
            )
        }
        (1, None) => format!("{name}: span of {pages},"),
        (spans, _) => format!("{spans} spans, {fill}% taken, mostly {name} and"),
    };
    writeln!(
        out,
        "<i class='c{} s{state}{}' style='--fill:{fill}%' title='{about} {}'></i>",
        rank.unwrap_or(COLOURS),
        if goes_on { " joined" } else { "" },
        STATES[state],
    )
}

fn write_head(class: &str, subject: &str, out: &mut Output<'_>) -> io::Result<()> {
    writeln!(
        out,
        "<table class={class}><tr><th>{subject}<th>Spans<th>Size<th>Taken"
    )
}

fn write_row(colour: &str, name: &str, usage: &Usage, out: &mut Output<'_>) -> io::Result<()> {
    let (spans, size, taken) = (
        Count(usage.spans),
        bytes(usage.pages * PAGE),
        usage.occupancy(),
    );
    writeln!(
        out,
        "<tr><td><i class={colour}></i>{name}<td>{spans}<td>{size}<td>{taken:.0}%"
    )
}

fn write_classes(classes: &[(Class, Usage)], out: &mut Output<'_>) -> io::Result<()> {
    let rows = |first: usize, classes: &[(Class, Usage)], out: &mut Output<'_>| {
        write_head("classes", "Span class", out)?;
        for ((class, usage), rank) in classes.iter().zip(first..) {
            write_row(
                &format!("c{}", rank.min(COLOURS)),
                &class_name(*class),
                usage,
                out,
            )?;
        }
        writeln!(out, "</table>")
    };
    let (largest, rest) = classes.split_at(classes.len().min(COLOURS));
    rows(0, largest, out)?;
    if !rest.is_empty() {
        write!(
            out,
            "<details class=classes><summary>{} more</summary>",
            rest.len()
        )?;
        rows(COLOURS, rest, out)?;
        writeln!(out, "</details>")?;
    }
    Ok(())
}

fn write_states(spans: &[SpanRecord], out: &mut Output<'_>) -> io::Result<()> {
    let mut states = [Usage::default(); STATES.len()];
    for span in spans {
        states[state_of(span)].add(span, span.pages);
    }
    write_head("states", "Sweep state", out)?;
    for (state, usage) in states.iter().enumerate() {
        write_row(&format!("s{state}"), STATES[state], usage, out)?;
    }
    writeln!(out, "</table>")
}
