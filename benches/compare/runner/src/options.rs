//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use bench_common::Workload;
use lexopt::prelude::*;

use crate::peer::Peer;
use crate::task::Task;
use crate::{growth, setup};

const FLAGS: &str = "\
usage: benches/compare/run [FLAGS]

  --workloads A,B  default: all; `heap`, `one-core`, `lox` and `walkers` each stand for their group
  --peers A,B      default: all, or spangc and go with --growth; `curve` stands for each spangc-N%
  --rounds N       for every peer; default: 5 and fewer for slow runs, or 1 with --growth
  --scale X        multiplies the live data and the work of the heap workloads; default: 1
  --growth         runs the heap workloads at the scale and at ten times it
  --build-time     times the build of a crate with 100 derived types instead, beside gc-arena
  --timeout S      seconds for one process, times the scale if that is above 1; default: 60
  --out DIR        default: benches/compare/target/report
";

pub struct Options {
    pub tasks: Vec<Task>,
    pub peers: Vec<Peer>,
    pub rounds: usize,
    /// Whether a slow peer stops before the last round. Not if `--rounds` was given.
    pub shorten_slow: bool,
    pub scale: f64,
    pub growth: bool,
    pub build_time: bool,
    pub timeout: Duration,
    pub out: PathBuf,
}

impl Options {
    pub fn from_command_line() -> Result<Self, lexopt::Error> {
        let (mut tasks, mut peers, mut rounds) = (Task::all(), None, None);
        let (mut scale, mut growth, mut timeout) = (1.0, false, 60_u32);
        let mut build_time = false;
        let mut out = setup::target_dir().join("report");
        let mut parser = lexopt::Parser::from_env();
        while let Some(argument) = parser.next()? {
            match argument {
                Long("workloads") => {
                    let named =
                        |task: Task, name: &str| name == task.to_string() || name == task.group();
                    tasks = select(&parser.value()?.string()?, &Task::all(), named)?;
                }
                Long("peers") => {
                    let named = |peer: Peer, name: &str| {
                        name == peer.to_string()
                            || name == "curve" && matches!(peer, Peer::Percent(_))
                    };
                    peers = Some(select(&parser.value()?.string()?, &Peer::ALL, named)?);
                }
                Long("rounds") => rounds = Some(parser.value()?.parse()?),
                Long("scale") => scale = parser.value()?.parse()?,
                Long("growth") => growth = true,
                Long("build-time") => build_time = true,
                Long("timeout") => timeout = parser.value()?.parse()?,
                Long("out") => out = parser.value()?.into(),
                Long("help") | Short('h') => {
                    println!(
                        "{FLAGS}\nworkloads: {}\npeers: {}",
                        list(&Task::all()),
                        list(&Peer::ALL)
                    );
                    std::process::exit(0);
                }
                _ => return Err(argument.unexpected()),
            }
        }

        let (usual_peers, usual_rounds, max_scale) = if growth {
            tasks.retain(|task| matches!(task, Task::Heap(name) if *name != "accounts"));
            (
                vec![Peer::Spangc, Peer::Go],
                1,
                Workload::MAX_SCALE / growth::FACTOR,
            )
        } else {
            (Peer::ALL.to_vec(), 5, Workload::MAX_SCALE)
        };
        let shorten_slow = rounds.is_none() && !growth;
        let rounds = rounds.unwrap_or(usual_rounds);
        let mut peers = peers.unwrap_or(usual_peers);
        peers.retain(|peer| tasks.iter().any(|&task| peer.runs(task)));
        tasks.retain(|&task| peers.iter().any(|peer| peer.runs(task)));
        if peers.is_empty() {
            return Err("none of these peers runs any of these workloads".into());
        }
        if rounds == 0 || timeout == 0 {
            return Err("--rounds and --timeout must be at least 1".into());
        }
        if !(scale > 0.0 && scale <= max_scale) {
            return Err(format!("--scale must be above 0 and at most {max_scale}").into());
        }
        let timeout = Duration::from_secs(timeout.into());
        Ok(Self {
            tasks,
            peers,
            rounds,
            shorten_slow,
            scale,
            growth,
            build_time,
            timeout,
            out,
        })
    }
}

/// Those of `all` that a comma-separated list names, in the order of `all`.
fn select<T: Copy + ToString>(
    names: &str,
    all: &[T],
    named: impl Fn(T, &str) -> bool,
) -> Result<Vec<T>, String> {
    let names = || names.split(',').map(str::trim);
    if let Some(unknown) = names().find(|name| !all.iter().any(|&it| named(it, name))) {
        return Err(format!("`{unknown}` is not one of {}", list(all)));
    }
    Ok(all
        .iter()
        .copied()
        .filter(|&it| names().any(|name| named(it, name)))
        .collect())
}

fn list(all: &[impl ToString]) -> String {
    all.iter()
        .map(ToString::to_string)
        .collect::<Vec<_>>()
        .join(", ")
}
