//! The HTML report: markup, CSS and SVG, with no script. Each section has a bounded size.

mod html;
mod keepers;
mod page_map;
mod path;
mod retainers;
mod timeline;
mod types;

use super::objects::Objects;
use super::output::Output;
use crate::Stats;
use crate::heap::size::Bytes;
use html::{Count, Text, bytes, counted, time};
use spangc_runtime::{CycleRecord, Scratch, SpanRecord};
use std::io::{self, Write};
use types::Ranking;

const HEAD: &str = concat!(
    "<!doctype html>\n<html lang=en><meta charset=utf-8>\n",
    "<meta http-equiv=Content-Security-Policy content=\"default-src 'none'; ",
    "style-src 'unsafe-inline'\">\n",
    "<meta name=viewport content=\"width=device-width,initial-scale=1\">\n",
    "<title>Heap report</title>\n<style>\n",
    include_str!("style.css"),
    "</style>\n<h1>Heap report <small>spangc ",
    env!("CARGO_PKG_VERSION"),
    "</small></h1>\n",
);

pub(super) struct Report {
    pub stats: Stats,
    pub history: Vec<CycleRecord>,
    pub spans: Scratch<SpanRecord>,
    pub objects: Objects,
}

impl Report {
    pub fn write(mut self, out: &mut Output<'_>) -> io::Result<()> {
        let ranking = Ranking::new(&self.objects)?;
        self.spans.sort_unstable_by_key(|span| span.base);
        out.write_all(HEAD.as_bytes())?;
        retainers::write(&self.objects, out)?;
        self.write_figures(&ranking, out)?;
        writeln!(out, "<div class=columns>")?;
        types::write(&self.objects, &ranking, out)?;
        keepers::write(&self.objects, &ranking, out)?;
        writeln!(out, "</div>")?;
        timeline::write(&self.history, out)?;
        page_map::write(&self.spans, out)?;
        writeln!(out, "{}</html>", include_str!("primer.html"))
    }

    fn write_figures(&self, ranking: &Ranking<'_>, out: &mut Output<'_>) -> io::Result<()> {
        let stats = &self.stats;
        writeln!(out, "<div class=figures>")?;
        let mut figure = |name, value: &dyn std::fmt::Display, note: String| {
            writeln!(out, "<div>{name}<b>{value}</b><small>{note}</small></div>")
        };
        let objects = counted(ranking.total.objects, "object");
        figure("Reachable", &Bytes(ranking.total.bytes), objects)?;
        let idle = format!("and {} idle", bytes(stats.idle_bytes));
        figure("In spans now", &bytes(stats.in_use_bytes), idle)?;
        figure(
            "Goal",
            &bytes(stats.goal_bytes),
            "for the next cycle".to_owned(),
        )?;
        let allocated = format!("{} ever allocated", Bytes(stats.allocated_bytes));
        figure("Cycles", &Count(stats.cycles as usize), allocated)?;
        if stats.young_collections > 0 {
            let count = Count(stats.young_collections as usize);
            let freed = format!("freed {}", Bytes(stats.young_freed_bytes));
            figure("Young collections", &count, freed)?;
        }
        for (name, max, total) in [
            ("Longest pause", stats.max_pause, stats.total_pause),
            ("Longest assist", stats.max_assist, stats.total_assist),
        ] {
            match spangc_runtime::HAS_CLOCK {
                true => figure(name, &time(max), format!("{} in all", time(total)))?,
                false => figure(name, &"–", "there is no clock".to_owned())?,
            }
        }
        writeln!(out, "</div>")?;
        if let Some(obstacle) = stats.nursery_obstacle {
            write!(out, "<p class=warning>Most garbage is not dying young: ")?;
            // The sentence has names between backticks.
            for (index, part) in obstacle.to_string().split('`').enumerate() {
                match index % 2 {
                    0 => write!(out, "{}", Text(part))?,
                    _ => write!(out, "<code>{}</code>", Text(part))?,
                }
            }
            writeln!(out, ".</p>")?;
        }
        for (panics, place) in [
            (stats.destructor_panics, "destructors"),
            (
                stats.trace_panics,
                "<code>trace</code>; a cycle with one frees nothing",
            ),
        ] {
            if panics > 0 {
                let panics = counted(panics as usize, "panic");
                writeln!(out, "<p class=warning>{panics} in {place}.</p>")?;
            }
        }
        Ok(())
    }
}
