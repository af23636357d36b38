//! What spangc aims for, judged against a run.

use crate::figure::{Figure, number};
use crate::markdown::section;
use crate::peer::Peer;
use crate::process::Failure;
use crate::results::Results;
use crate::task::Task;

/// The least work that two mutators of one heap must do, as a multiple of one's.
const MIN_SCALING: f64 = 1.5;

/// The highest ratio to the release that counts as no worse. Two builds of one commit differ by as much.
const NO_WORSE: f64 = 1.05;

/// A figure, the peer it is compared with, and the highest ratio that meets the target.
type Target = (Figure, Peer, f64);

fn targets(task: Task) -> Vec<Target> {
    use Figure::{Collection, Cpu, PeakRss, Wall, WorstStep};
    use Peer::{Go, Lua};

    let no_worse_than = |release| [Wall, Cpu, PeakRss].map(|figure| (figure, release, NO_WORSE));
    let script = |limit| [&[(Wall, Lua, limit)], &no_worse_than(Peer::LoxRelease)[..]].concat();
    let own: &[Target] = match task {
        Task::Script("trees" | "objects" | "strings") => return script(1.0),
        Task::Script(_) => return script(1.2),
        Task::Heap("trees") => &[(Wall, Go, 0.4), (Wall, Peer::Box, 1.0)],
        Task::Heap("records") => &[(Wall, Go, 0.4)],
        Task::Heap("queue") => &[(Wall, Go, 0.6), (WorstStep, Go, 0.25)],
        Task::Heap("graph") => &[(Collection, Go, 0.3)],
        Task::Heap("splay") => &[(Wall, Go, 0.5), (WorstStep, Go, 0.25)],
        Task::Heap(_) => &[(Wall, Go, 0.5)],
    };
    let ahead =
        [Peer::Boehm, Peer::GcArena, Peer::Dumpster, Peer::Boa].map(|peer| (Wall, peer, 1.0));
    let of_go = [(Cpu, Go, 0.5), (PeakRss, Go, 1.1)];
    [own, &of_go, &ahead, &no_worse_than(Peer::Release)].concat()
}

/// The targets of which both sides were chosen for the run.
pub fn table(results: &Results) -> String {
    let mut rows = Vec::new();
    for (task, _) in results.by_task() {
        rows.extend(
            targets(task)
                .into_iter()
                .filter_map(|target| judge(results, task, target)),
        );
    }
    if ["gcbench", "gcbench2"]
        .iter()
        .all(|name| results.entry(Task::Heap(name), Peer::Spangc).is_some())
    {
        let scaling = results.scaling(Peer::Spangc);
        rows.push(vec![
            "gcbench2".to_owned(),
            format!("work at least {MIN_SCALING} of one mutator's"),
            scaling.map(number).unwrap_or_default(),
            verdict(scaling.map(|scaling| scaling >= MIN_SCALING)),
        ]);
    }
    section(
        "Targets",
        &["Workload", "Target", "Measured", "Verdict"],
        &rows,
    )
}

fn judge(results: &Results, task: Task, (figure, rival, limit): Target) -> Option<Vec<String>> {
    let peer = match task {
        Task::Script(_) => Peer::Lox,
        Task::Heap(_) => Peer::Spangc,
    };
    let (ours, theirs) = (results.entry(task, peer)?, results.entry(task, rival)?);
    let (measured, met) = match (ours.failure, theirs.failure) {
        (Some(Failure::Missing), _) => (format!("{peer} missing"), None),
        (Some(failure), _) => (format!("{peer} {failure}"), Some(false)),
        // A timeout bounds the rival's wall time from below, which may be enough to decide.
        (None, Some(Failure::Timeout(timeout))) if figure == Figure::Wall => {
            let bound = ours.median(figure)? / timeout.as_secs_f64();
            (
                format!("below {}", number(bound)),
                (bound <= limit).then_some(true),
            )
        }
        (None, Some(failure)) => (format!("{rival} {failure}"), None),
        (None, None) => {
            let ratio = results.ratio(task, figure, peer, rival);
            (
                ratio.map(number).unwrap_or_default(),
                ratio.map(|ratio| ratio <= limit),
            )
        }
    };
    Some(vec![
        task.to_string(),
        format!("{figure} at most {limit} of {rival}"),
        measured,
        verdict(met),
    ])
}

pub fn verdict(met: Option<bool>) -> String {
    match met {
        Some(true) => "met",
        Some(false) => "**missed**",
        None => "not measured",
    }
    .to_owned()
}
