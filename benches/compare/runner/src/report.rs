//! The method and the figures, in Markdown.

use std::{env, fs, thread};

use crate::figure::{Figure, number};
use crate::markdown::section;
use crate::options::Options;
use crate::peer::Peer;
use crate::results::{Entry, Results};
use crate::rounds::SHORTENING;
use crate::setup::{Program, Programs};
use crate::task::Task;

const KEY: &str = "\nA workload that ends in `-1core` is pinned to one core. A step of `requests` \
    is 16 requests. A step of `frames` is a frame's own work, plus whatever the collecting after \
    it takes beyond 2 ms; wall and CPU time include all collecting. \
    The Rust peers also time steps by the thread's CPU clock, which they read only \
    after a step of over 100 µs and otherwise every 5 ms; the quicker steps in between count as \
    all CPU time. Context switches are those of all the threads of a process.\n";

/// The head of a report: how it was measured, on what, and whether the peers agreed.
pub fn method(options: &Options, programs: &Programs, faults: &[String]) -> String {
    let Options { rounds, scale, .. } = options;
    let verdict = match faults {
        [] => "All runs that finished agree on their checksums.".to_owned(),
        _ => format!("**These figures are not valid.** {}", faults.join(" ")),
    };
    let shortening = if options.shorten_slow {
        format!(" {SHORTENING}")
    } else {
        String::new()
    };
    let version = |(peer, program): &(Peer, Result<Program, String>)| match program {
        Ok(program) => vec![peer.to_string(), program.version.clone()],
        Err(why) => vec![peer.to_string(), format!("missing: {why}")],
    };
    let versions: Vec<_> = programs.0.iter().map(version).collect();
    format!(
        "# spangc beside its peers\n\n\
         Medians of whole processes, interleaved, with default settings unless a name has a `gc_percent`. \
         Rounds: {rounds}. Scale: {scale}.{shortening}\n\n\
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

/// A table for each heap workload, and one each for the allocators, the scaling and the interpreters.
pub fn tables(results: &Results) -> String {
    let mut text = KEY.to_owned();
    let (mut scripts, mut walked) = (Vec::new(), Vec::new());
    for (task, rivals) in results.by_task() {
        let program = match task {
            Task::Script(name) => Some((&mut scripts, name.to_owned())),
            Task::Scheme(_) | Task::Walker => Some((&mut walked, task.to_string())),
            Task::Heap(_) | Task::OneCore(_) => None,
        };
        if let Some((table, name)) = program {
            let rows = rivals.iter().map(|it| row(results, it, &Figure::COSTS));
            table.extend(rows.map(|row| [vec![name.clone()], row].concat()));
            continue;
        }
        let measured = |figure: &Figure| {
            Figure::COSTS.contains(figure) || rivals.iter().any(|it| it.median(*figure).is_some())
        };
        let figures: Vec<_> = Figure::ALL.into_iter().filter(measured).collect();
        let rows: Vec<_> = rivals.iter().map(|it| row(results, it, &figures)).collect();
        let header: Vec<_> = ["Peer".to_owned()]
            .into_iter()
            .chain(figures.iter().map(Figure::to_string))
            .collect();
        let baseline = match task.baseline() {
            Peer::Box => "`Rc`",
            Peer::Spangc => "spangc",
            _ => "Go",
        };
        text += &section(&format!("`{task}` (ratio to {baseline})"), &header, &rows);
    }
    text += &allocators(results);
    text += &scaling(results);
    let header = ["Program", "Peer", "wall", "CPU", "peak RSS"];
    text += &section("Lox (ratio to Lua)", &header, &scripts);
    text + &section(
        "Tree walkers on one core (ratio to the twin)",
        &header,
        &walked,
    )
}

fn allocators(results: &Results) -> String {
    let mut rows = Vec::new();
    for task in [Task::Heap("requests-vec"), Task::OneCore("requests-vec")] {
        for (allocator, ours, rc) in Peer::BY_ALLOCATOR {
            let ratios = Figure::COSTS.map(|it| results.ratio(task, it, ours, rc).map(number));
            if let [Some(wall), Some(cpu), Some(rss)] = ratios {
                rows.push(vec![task.to_string(), allocator.to_owned(), wall, cpu, rss]);
            }
        }
    }
    section(
        "spangc's ratio to `Rc` over the same allocator",
        &["Workload", "Allocator", "wall", "CPU", "peak RSS"],
        &rows,
    )
}

fn scaling(results: &Results) -> String {
    let row = |&peer: &Peer| {
        let heaps = match peer {
            Peer::GcArena | Peer::Dumpster | Peer::Boa => "one per thread",
            _ => "shared",
        };
        let [free, pinned] = [Task::Heap("gcbench"), Task::OneCore("gcbench")]
            .map(|single| results.scaling(peer, single));
        free.or(pinned)?;
        let show = |work: Option<f64>| work.map(number).unwrap_or_default();
        Some(vec![
            peer.to_string(),
            show(free),
            show(pinned),
            heaps.to_owned(),
        ])
    };
    section(
        "`gcbench` on two threads",
        &[
            "Peer",
            "work done, to one thread's",
            "to one thread's on one core",
            "heap",
        ],
        &Peer::ALL.iter().filter_map(row).collect::<Vec<_>>(),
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
            Some(ratio) if peer != task.baseline() && !figure.is_count() => {
                format!("{value} ({})", number(ratio))
            }
            _ => value,
        }
    };
    let label = match entry.runs.len() {
        _ if !entry.shortened => peer.to_string(),
        1 => format!("{peer} (1 round)"),
        rounds => format!("{peer} ({rounds} rounds)"),
    };
    std::iter::once(label)
        .chain(figures.iter().map(cell))
        .collect()
}
