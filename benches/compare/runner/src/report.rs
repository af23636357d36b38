//! The method and the figures, in Markdown.

use std::{env, fs, thread};

use crate::figure::{Figure, number};
use crate::markdown::section;
use crate::options::Options;
use crate::peer::Peer;
use crate::results::{Entry, Results};
use crate::setup::{Program, Programs};
use crate::task::Task;

/// The head of a report: how it was measured, on what, and whether the peers agreed.
pub fn method(options: &Options, programs: &Programs, faults: &[String]) -> String {
    let Options { rounds, scale, .. } = options;
    let verdict = match faults {
        [] => "All runs that finished agree on their checksums.".to_owned(),
        _ => format!("**These figures are not valid.** {}", faults.join(" ")),
    };
    let version = |(peer, program): &(Peer, Result<Program, String>)| match program {
        Ok(program) => vec![peer.to_string(), program.version.clone()],
        Err(why) => vec![peer.to_string(), format!("missing: {why}")],
    };
    let versions: Vec<_> = programs.0.iter().map(version).collect();
    format!(
        "# spangc beside its peers\n\n\
         Medians of whole processes, interleaved, with default settings. \
         Rounds: {rounds}. Scale: {scale}.\n\n\
         Machine: {}.\n\n{verdict}\n{}",
        machine(),
        section("Peers", &["Peer", "Version"], &versions),
    )
}

fn machine() -> String {
    let between = |path, start, end| {
        let text = fs::read_to_string(path).ok()?;
        Some(text.split_once(start)?.1.split_once(end)?.0.to_owned())
    };
    let model = between("/proc/cpuinfo", "model name\t: ", '\n');
    let cores = thread::available_parallelism()
        .ok()
        .map(|cores| format!("{cores} cores"));
    let system = Some(format!("{} {}", env::consts::ARCH, env::consts::OS));
    let huge_pages = between("/sys/kernel/mm/transparent_hugepage/enabled", "[", ']')
        .map(|mode| format!("transparent huge pages `{mode}`"));
    [model, cores, system, huge_pages]
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join(", ")
}

/// A table for each heap workload, one for the scaling, and one for all the scripts.
pub fn tables(results: &Results) -> String {
    let mut text = String::new();
    let mut scripts = Vec::new();
    for (task, rivals) in results.by_task() {
        let measured = |figure: &Figure| {
            Figure::ALL[..3].contains(figure)
                || rivals.iter().any(|it| it.median(*figure).is_some())
        };
        let figures: Vec<_> = Figure::ALL.into_iter().filter(measured).collect();
        let rows = rivals.iter().map(|entry| row(results, entry, &figures));
        if let Task::Script(name) = task {
            scripts.extend(rows.map(|row| [vec![name.to_owned()], row].concat()));
        } else {
            let header: Vec<_> = ["Peer".to_owned()]
                .into_iter()
                .chain(figures.iter().map(Figure::to_string))
                .collect();
            text += &section(
                &format!("`{task}` (ratio to Go)"),
                &header,
                &rows.collect::<Vec<_>>(),
            );
        }
    }
    let scaling = |&peer: &Peer| {
        let heaps = match peer {
            Peer::GcArena | Peer::Dumpster | Peer::Boa => "one per thread",
            _ => "shared",
        };
        Some(vec![
            peer.to_string(),
            number(results.scaling(peer)?),
            heaps.to_owned(),
        ])
    };
    let scaling: Vec<_> = Peer::ALL.iter().filter_map(scaling).collect();
    text += &section(
        "`gcbench` on two threads",
        &["Peer", "work done, to one thread's", "heap"],
        &scaling,
    );
    text + &section(
        "Lox (ratio to Lua)",
        &["Program", "Peer", "wall", "CPU", "peak RSS"],
        &scripts,
    )
}

fn row(results: &Results, entry: &Entry, figures: &[Figure]) -> Vec<String> {
    let Entry { task, peer, .. } = *entry;
    if let Some(failure) = entry.failure {
        return vec![peer.to_string(), failure.to_string()];
    }
    let cell = |&figure: &Figure| {
        let value = entry
            .median(figure)
            .map(|value| figure.show(value))
            .unwrap_or_default();
        match results.ratio(task, figure, peer, task.baseline()) {
            Some(ratio) if peer != task.baseline() => format!("{value} ({})", number(ratio)),
            _ => value,
        }
    };
    std::iter::once(peer.to_string())
        .chain(figures.iter().map(cell))
        .collect()
}
