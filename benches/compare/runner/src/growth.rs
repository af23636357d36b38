//! How time and memory grow with the size of a workload.

use bench_common::Workload;

use crate::figure::{Figure, number};
use crate::markdown::section;
use crate::peer::Peer;
use crate::results::Results;
use crate::targets::verdict;
use crate::task::Task;

/// The larger scale, as a multiple of the smaller.
pub const FACTOR: f64 = 10.0;

/// One peer's figures at the two scales.
struct Growth {
    seconds_per_object: [f64; 2],
    peak_rss: [f64; 2],
}

impl Growth {
    fn new(runs: [&Results; 2], task: Task, peer: Peer) -> Option<Self> {
        let Task::Heap(name) = task else { return None };
        let time = if task.times_collections() {
            Figure::Collection
        } else {
            Figure::Wall
        };
        let per_object = |run: &Results| {
            Some(run.median(task, peer, time)? / Workload::new(name, run.scale)?.objects() as f64)
        };
        let rss = |run: &Results| run.median(task, peer, Figure::PeakRss);
        Some(Self {
            seconds_per_object: [per_object(runs[0])?, per_object(runs[1])?],
            peak_rss: [rss(runs[0])?, rss(runs[1])?],
        })
    }

    fn time(&self) -> f64 {
        self.seconds_per_object[1] / self.seconds_per_object[0]
    }

    /// Live data grows by [`FACTOR`], so this is the growth of memory per live byte.
    fn memory(&self) -> f64 {
        self.peak_rss[1] / self.peak_rss[0] / FACTOR
    }
}

pub fn tables(small: &Results, large: &Results) -> String {
    let growth = |task, peer| Growth::new([small, large], task, peer);
    let span = |figure: Figure, [from, to]: [f64; 2]| {
        format!("{} → {}", figure.show(from), figure.show(to))
    };
    let mut rows = Vec::new();
    for (before, after) in small.entries.iter().zip(&large.entries) {
        let mut row = vec![before.task.to_string(), before.peer.to_string()];
        match growth(before.task, before.peer) {
            Some(it) => row.extend([
                span(Figure::Wall, it.seconds_per_object),
                number(it.time()),
                span(Figure::PeakRss, it.peak_rss),
                number(it.memory()),
            ]),
            None => row.extend(before.failure.or(after.failure).map(|it| it.to_string())),
        }
        rows.push(row);
    }

    let mut targets = Vec::new();
    for (task, _) in small.by_task().filter(|&(task, _)| Peer::Go.runs(task)) {
        let both = growth(task, Peer::Spangc).zip(growth(task, Peer::Go));
        let time = both.as_ref().map(|(ours, go)| (ours.time(), go.time()));
        let memory = both.as_ref().map(|(ours, go)| (ours.memory(), go.memory()));
        for (what, pair) in [("time per object", time), ("memory per live byte", memory)] {
            let measured =
                pair.map(|(ours, go)| format!("{} against {}", number(ours), number(go)));
            targets.push(vec![
                task.to_string(),
                format!("{what} grows no more than Go's"),
                measured.unwrap_or_default(),
                verdict(pair.map(|(ours, go)| ours <= go)),
            ]);
        }
    }

    let title = format!("From scale {} to scale {}", small.scale, large.scale);
    let header = [
        "Workload",
        "Peer",
        "time per object",
        "growth",
        "peak RSS",
        "growth per live byte",
    ];
    section(&title, &header, &rows)
        + "\nTime is wall time; for `graph` it is that of one collection.\n"
        + &section(
            "Targets",
            &["Workload", "Target", "Measured", "Verdict"],
            &targets,
        )
}
