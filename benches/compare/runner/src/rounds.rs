//! The order of the runs.

use std::io;

use crate::affinity;
use crate::figure::Figure;
use crate::options::Options;
use crate::peer::Peer;
use crate::process::{self, Failure};
use crate::results::{Entry, Results};
use crate::setup::Programs;

/// [`has_run_enough`], in the report's words.
pub const SHORTENING: &str = "A peer whose runs take over 5 s stops after three rounds, and \
    gc-arena, dumpster or boa_gc after one if it takes over 10 s; its row then says so.";

/// Those three are so far behind on a long run that noise cannot change a verdict.
fn has_run_enough(entry: &Entry) -> bool {
    let seconds = entry.median(Figure::Wall).unwrap_or(0.0);
    let far_behind = matches!(entry.peer, Peer::GcArena | Peer::Dumpster | Peer::Boa);
    (seconds > 5.0 && entry.runs.len() >= 3) || (seconds > 10.0 && far_behind)
}

/// Within a round, the peers of one workload run back to back, so that a drifting machine treats
/// them alike. Each round starts one peer later, so that none always runs first.
pub fn run(options: &Options, programs: &Programs, scale: f64) -> io::Result<Results> {
    let mut entries = Vec::new();
    for &task in &options.tasks {
        let peers = options.peers.iter().filter(|peer| peer.runs(task));
        entries.extend(peers.map(|&peer| Entry {
            task,
            peer,
            runs: Vec::new(),
            failure: None,
            shortened: false,
        }));
    }
    let timeout = options.timeout.mul_f64(scale.max(1.0));
    let (total, mut done) = (options.rounds * entries.len(), 0);

    for round in 0..options.rounds {
        for rivals in entries.chunk_by_mut(|a, b| a.task == b.task) {
            for turn in 0..rivals.len() {
                done += 1;
                let entry = &mut rivals[(round + turn) % rivals.len()];
                // One failure settles it: a timeout would cost as much again in every round.
                if entry.failure.is_some() {
                    continue;
                }
                if options.shorten_slow && has_run_enough(entry) {
                    entry.shortened = true;
                    continue;
                }
                let (task, peer) = (entry.task, entry.peer);
                eprint!(
                    "[{done:>3}/{total}] round {} {task:<18} {peer:<19}",
                    round + 1
                );
                let outcome = match programs.command(peer, task, scale) {
                    Some(mut command) => {
                        if task.is_pinned() {
                            affinity::pin(&mut command)?;
                        }
                        process::measure(command, timeout)?
                    }
                    None => Err(Failure::Missing),
                };
                match outcome {
                    Ok(run) => {
                        let shown = Figure::ALL.iter().filter_map(|figure| {
                            Some(format!("{figure} {}", figure.show(figure.of(&run)?)))
                        });
                        eprintln!("{}", shown.collect::<Vec<_>>().join(", "));
                        entry.runs.push(run);
                    }
                    Err(failure) => {
                        eprintln!("{failure}");
                        entry.failure = Some(failure);
                    }
                }
            }
        }
    }
    Ok(Results { scale, entries })
}
