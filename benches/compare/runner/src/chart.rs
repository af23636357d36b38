//! The headline figures as a grid of bar charts, in SVG.

use crate::figure::{Figure, number};
use crate::peer::Peer;
use crate::process::Failure;
use crate::results::{Entry, Results};
use crate::svg::{HEADER, MARGIN, PANEL_WIDTH, colour, document, heading, text};
use crate::task::Task;

const COLUMNS: usize = 3;
const LABEL_WIDTH: usize = 128;
const BAR_WIDTH: f64 = 120.0;
const LINE: usize = 18;
/// Bars are cut at this multiple of the baseline, or one slow peer would flatten the rest.
const LONGEST: f64 = 3.0;

struct Panel<'a> {
    title: String,
    figure: Figure,
    bars: Vec<&'a Entry>,
}

fn panels(results: &Results) -> Vec<Panel<'_>> {
    // The chart goes in the manual, which describes only the present version.
    let is_shown = |entry: &&Entry| {
        !matches!(
            entry.peer,
            Peer::Release | Peer::LoxRelease | Peer::Percent(_)
        )
    };
    let mut panels = Vec::new();
    for (task, rivals) in results.by_task() {
        let figures: &[Figure] = match task {
            Task::Heap("trees" | "records" | "requests" | "requests-vec") => {
                &[Figure::Wall, Figure::Cpu, Figure::PeakRss]
            }
            Task::Heap("queue" | "splay" | "frames") => {
                &[Figure::Wall, Figure::WorstStep, Figure::PeakRss]
            }
            Task::Heap("graph") => &[Figure::Collection],
            _ if task.times_collections() => &[],
            Task::Heap(_) | Task::OneCore(_) | Task::Script(_) => &[Figure::Wall],
            Task::Scheme(_) | Task::Walker => &[],
        };
        panels.extend(figures.iter().map(|&figure| Panel {
            title: format!("{task}: {figure}"),
            figure,
            bars: rivals.iter().filter(is_shown).collect(),
        }));
    }
    panels.retain(|panel| !panel.bars.is_empty());
    // Whole rows first, so that each workload with three figures keeps a row to itself.
    panels.sort_by_key(|panel| {
        matches!(
            panel.bars[0].task,
            Task::Heap("graph" | "gcbench" | "gcbench2") | Task::OneCore(_) | Task::Script(_)
        )
    });
    panels
}

pub fn svg(results: &Results) -> String {
    let key = "Medians; shorter is better. In brackets, the ratio to Go, to Lua, or in frames to box. \
               A pointed bar is cut short.";
    let (mut body, mut top) = (String::new(), HEADER);
    for row in panels(results).chunks(COLUMNS) {
        for (column, panel) in row.iter().enumerate() {
            body += &draw(results, panel, MARGIN + column * PANEL_WIDTH, top);
        }
        top += (row.iter().map(|panel| panel.bars.len()).fold(0, usize::max) + 2) * LINE + 6;
    }
    document("spangc beside its peers", key, COLUMNS, top, &body)
}

fn draw(results: &Results, panel: &Panel<'_>, left: usize, top: usize) -> String {
    let (figure, task) = (panel.figure, panel.bars[0].task);
    let largest = panel
        .bars
        .iter()
        .filter_map(|it| it.median(figure))
        .fold(f64::MIN_POSITIVE, f64::max);
    let baseline = results
        .median(task, task.baseline(), figure)
        .filter(|&value| value > 0.0);
    let full = baseline.map_or(largest, |baseline| largest.min(LONGEST * baseline));

    let mut svg = heading(left, top, &panel.title);
    let x = left + LABEL_WIDTH;
    for (index, entry) in panel.bars.iter().enumerate() {
        let y = top + (index + 1) * LINE + 4;
        svg += &text(
            x - 6,
            y + 10,
            "text-anchor=\"end\"",
            &entry.peer.to_string(),
        );
        let Some(value) = entry.median(figure) else {
            let why = match entry.failure {
                Some(Failure::Crash(_)) => "crashed".to_owned(),
                failure => failure.map(|it| it.to_string()).unwrap_or_default(),
            };
            svg += &text(x, y + 10, "fill=\"#59636e\" font-style=\"italic\"", &why);
            continue;
        };
        let length = (BAR_WIDTH * (value / full).min(1.0)).max(1.0);
        let end = if value > full { "l6 6-6 6" } else { "v12" };
        let colour = colour(entry.peer);
        svg += &format!("<path d=\"M{x} {y}h{length:.1}{end}H{x}z\" fill=\"{colour}\"/>\n");
        let note = match baseline.filter(|_| entry.peer != task.baseline()) {
            Some(baseline) => format!("{} ({})", figure.show(value), number(value / baseline)),
            None => figure.show(value),
        };
        svg += &text(x + length as usize + 9, y + 10, "", &note);
    }
    svg
}
