//! What spangc aims for, judged against a run.

use crate::curve;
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

/// The most seconds of the thread's CPU time that a step of `requests` may take.
const MAX_STEP: f64 = 1e-3;

/// The most of Boehm's wall time that spangc may take, where it takes no more memory.
const MAX_AT_EQUAL_MEMORY: f64 = 0.6;

/// A figure, the peer it is compared with, and the highest ratio that meets the target.
type Target = (Figure, Peer, f64);

/// The targets of spangc as it comes, or of an interpreter on it.
fn targets(task: Task) -> Vec<Target> {
    use Figure::{Collection, Cpu, PeakRss, Wall, WorstStep};
    use Peer::{Go, Lua, Release};

    let no_worse_than = |release| Figure::COSTS.map(|figure| (figure, release, NO_WORSE));
    let script = |limit| [&[(Wall, Lua, limit)], &no_worse_than(Peer::LoxRelease)[..]].concat();
    let half_of_rc = [(Wall, Peer::Box, 0.5), (Cpu, Peer::Box, 0.5)];
    let own: &[Target] = match task {
        Task::Script("trees" | "objects" | "strings" | "requests") => return script(1.0),
        Task::Script(_) => return script(1.2),
        Task::Scheme(_) => return no_worse_than(Peer::SchemeRelease).to_vec(),
        Task::Walker => return vec![(Cpu, Peer::WalkerRc, 0.8), (Cpu, Peer::WalkerRcSystem, 0.8)],
        Task::Heap("trees") => &[(Wall, Go, 0.4), (Wall, Peer::Box, 1.0)],
        Task::Heap("records") => &[(Wall, Go, 0.4), (Cpu, Release, 0.85)],
        Task::Heap("queue") => &[
            (Wall, Go, 0.6),
            (WorstStep, Go, 0.25),
            (Wall, Peer::Box, 1.2),
        ],
        Task::Heap("graph") => &[(Collection, Go, 0.15), (Collection, Release, 0.75)],
        Task::OneCore("graph") => &[(Collection, Release, 0.75)],
        Task::OneCore("accounts") => &[(Collection, Release, 0.6)],
        Task::Heap("accounts") => &[],
        Task::Heap("splay") => &[(Wall, Go, 0.5), (WorstStep, Go, 0.25), (Cpu, Release, 0.85)],
        Task::Heap("requests") | Task::OneCore("requests") => &half_of_rc,
        Task::Heap("requests-vec") => &[(Cpu, Peer::Box, 1.0)],
        Task::OneCore(_) => &[],
        Task::Heap("gcbench2") => &[(Wall, Go, 0.5), (Wall, Peer::Box, 0.8)],
        Task::Heap(_) => &[(Wall, Go, 0.5)],
    };
    let of_go: &[Target] = match task {
        Task::Heap("trees") => &[(Cpu, Go, 0.2), (PeakRss, Go, 1.1)],
        Task::Heap("requests") => &[(Cpu, Go, 0.5), (PeakRss, Go, 0.75)],
        Task::Heap("requests-vec") => &[],
        Task::OneCore(_) => return [own, &no_worse_than(Peer::Release)].concat(),
        _ => &[(Cpu, Go, 0.5), (PeakRss, Go, 1.1)],
    };
    let ahead =
        [Peer::Boehm, Peer::GcArena, Peer::Dumpster, Peer::Boa].map(|peer| (Wall, peer, 1.0));
    [own, of_go, &ahead, &no_worse_than(Peer::Release)].concat()
}

/// The targets of which both sides were chosen for the run.
pub fn table(results: &Results) -> String {
    let mut rows = Vec::new();
    for (task, _) in results.by_task() {
        let peer = match task {
            Task::Script(_) => Peer::Lox,
            Task::Scheme(_) => Peer::Scheme,
            Task::Walker => Peer::Walker,
            Task::Heap(_) | Task::OneCore(_) => Peer::Spangc,
        };
        if task == Task::Heap("requests") {
            rows.extend(judge_step(results, task));
        }
        if let Task::Heap("requests-vec") | Task::OneCore("requests-vec") = task {
            for (_, ours, rc) in Peer::BY_ALLOCATOR {
                rows.extend(judge(results, task, ours, (Figure::Cpu, rc, 1.0)));
            }
        }
        rows.extend(judge_at_equal_memory(results, task));
        for target in targets(task) {
            rows.extend(judge(results, task, peer, target));
        }
    }
    if ["gcbench", "gcbench2"]
        .iter()
        .all(|name| results.entry(Task::Heap(name), Peer::Spangc).is_some())
    {
        let scaling = results.scaling(Peer::Spangc, Task::Heap("gcbench"));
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

fn judge_step(results: &Results, task: Task) -> Option<Vec<String>> {
    let figure = Figure::WorstStepCpu;
    let ours = results.entry(task, Peer::Spangc)?;
    let (measured, met) = match ours.failure {
        Some(failure) => failed(ours.peer, failure),
        None => {
            let worst = ours.median(figure)?;
            (figure.show(worst), Some(worst <= MAX_STEP))
        }
    };
    let target = format!("{figure} at most {}", figure.show(MAX_STEP));
    Some(vec![task.to_string(), target, measured, verdict(met)])
}

fn judge_at_equal_memory(results: &Results, task: Task) -> Option<Vec<String>> {
    let is_setting = |peer| matches!(peer, Peer::Percent(_));
    (results.entries.iter()).find(|it| it.task == task && is_setting(it.peer))?;
    let of_boehm = |figure| results.median(task, Peer::Boehm, figure);
    let (bytes, seconds) = (of_boehm(Figure::PeakRss)?, of_boehm(Figure::Wall)?);
    let (measured, met) = match curve::fastest_within(results, task, bytes) {
        Some(point) => {
            let ratio = point.seconds / seconds;
            let measured = format!("{} by {}", number(ratio), point.peer);
            (measured, ratio <= MAX_AT_EQUAL_MEMORY)
        }
        None => ("no setting takes so little".to_owned(), false),
    };
    let target = format!("wall at most {MAX_AT_EQUAL_MEMORY} of boehm, in no more memory");
    Some(vec![task.to_string(), target, measured, verdict(Some(met))])
}

/// Our own failure misses a target, unless we could not be built.
fn failed(peer: Peer, failure: Failure) -> (String, Option<bool>) {
    let ran = !matches!(failure, Failure::Missing);
    (format!("{peer} {failure}"), ran.then_some(false))
}

fn judge(
    results: &Results,
    task: Task,
    peer: Peer,
    (figure, rival, limit): Target,
) -> Option<Vec<String>> {
    let (ours, theirs) = (results.entry(task, peer)?, results.entry(task, rival)?);
    let (measured, met) = match (ours.failure, theirs.failure) {
        (Some(failure), _) => failed(peer, failure),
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
    let whose = if peer == Peer::Mimalloc {
        format!("{peer}'s ")
    } else {
        String::new()
    };
    Some(vec![
        task.to_string(),
        format!("{whose}{figure} at most {limit} of {rival}"),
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
