//! The command line.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use lexopt::prelude::*;
use lexopt::{Error, Parser};

use crate::job::{Job, Way};
use crate::programs;
use crate::sweep::{MIB, Sweep};

pub const HELP: &str = "\
Usage: cargo bench --bench sweeps -- [OPTION]... [FILTER]...

Runs the sweeps whose names contain any FILTER, or all of them.

  --list                  name the sweeps and their parameters
  --chart FILE            also draw the figures, in SVG
  --live-mib N            the size of the live heap [default: 32]
  --rounds N              the most times that a flagged point is measured [default: 3]
  --quick                 take every third point, and the last
  --point NAME:WAY:VALUE  run one point in this process, as for a profiler; WAY is default,
                          no-nursery or rc. Prints ns for each KiB, peak MiB, cycles, and the
                          share freed young.

The exit status is 1 if a flag is unexplained or a program fails, and 2 for a bad option.
";

#[derive(Clone, Copy)]
pub enum Action {
    Help,
    List,
    Point(&'static Sweep, Job),
    Sweep,
}

pub struct Options {
    pub action: Action,
    pub sweeps: Vec<&'static Sweep>,
    pub chart: Option<PathBuf>,
    pub live_mib: usize,
    pub rounds: usize,
    pub quick: bool,
}

impl Options {
    pub fn from_args() -> Result<Self, Error> {
        let mut options = Self {
            action: Action::Sweep,
            sweeps: programs::all().collect(),
            chart: None,
            // A larger heap shows cliffs more sharply, but the time grows in proportion.
            live_mib: 32,
            rounds: 3,
            quick: false,
        };
        let (mut words, mut point) = (Vec::new(), None);
        // Cargo puts `--bench` last, where an option that lacks its value would take it for one.
        let mut parser = Parser::from_iter(std::env::args_os().filter(|arg| arg != "--bench"));
        while let Some(arg) = parser.next()? {
            match arg {
                Short('h') | Long("help") => options.action = Action::Help,
                Long("list") => options.action = Action::List,
                Long("chart") => options.chart = Some(parser.value()?.into()),
                Long("live-mib") => options.live_mib = number(&mut parser, "live-mib", 1..=2048)?,
                Long("rounds") => options.rounds = number(&mut parser, "rounds", 1..=100)?,
                Long("quick") => options.quick = true,
                Long("point") => point = Some(parser.value()?.string()?),
                Value(word) => words.push(word.string()?),
                _ => return Err(arg.unexpected()),
            }
        }
        let is_unknown = |word: &&String| !programs::all().any(|it| it.name.contains(*word));
        if let Some(word) = words.iter().find(is_unknown) {
            return Err(format!("no sweep has {word:?} in its name").into());
        }
        if !words.is_empty() {
            (options.sweeps).retain(|sweep| words.iter().any(|word| sweep.name.contains(word)));
        }
        if let Some(point) = point {
            options.action = parse_point(&point, options.live_mib)?;
        }
        Ok(options)
    }
}

fn number(parser: &mut Parser, name: &str, range: RangeInclusive<usize>) -> Result<usize, Error> {
    let text = parser.value()?.string()?;
    let number = text.parse().ok().filter(|number| range.contains(number));
    let (least, most) = range.into_inner();
    number.ok_or_else(|| {
        format!("--{name} takes a number from {least} to {most}, not {text:?}").into()
    })
}

fn parse_point(text: &str, live_mib: usize) -> Result<Action, String> {
    let [name, way, value] = text.split(':').collect::<Vec<_>>()[..] else {
        return Err(format!("--point takes NAME:WAY:VALUE, not {text:?}"));
    };
    let sweep = (programs::all().find(|sweep| sweep.name == name))
        .ok_or_else(|| format!("no sweep is called {name:?}"))?;
    let way = (Way::ALL.into_iter().find(|it| it.argument() == way))
        .ok_or_else(|| format!("no way is called {way:?}"))?;
    let values = sweep.values(false);
    let value = (value.parse().ok().filter(|value| values.contains(value)))
        .ok_or_else(|| format!("{name} has the values {values:?}, and not {value:?}"))?;
    Ok(Action::Point(sweep, Job::new(way, value, live_mib * MIB)))
}
