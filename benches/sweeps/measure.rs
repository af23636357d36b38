//! Measures the points of a sweep, each in processes of its own.

use std::env;
use std::process::{Command, Stdio};

use crate::figures::Figures;
use crate::flags;
use crate::job::Way;
use crate::options::Options;
use crate::sweep::{Sweep, short};

pub struct Point {
    pub value: usize,
    /// The best so far, in the order of [`Way::ALL`].
    best: [Figures; 3],
    rounds: usize,
}

impl Point {
    pub fn figures(&self, way: Way) -> Figures {
        self.best[way as usize]
    }
}

pub struct Curve {
    pub sweep: &'static Sweep,
    pub points: Vec<Point>,
    /// Why the sweep stopped early, if it did.
    pub failure: Option<String>,
}

pub fn curve(sweep: &'static Sweep, options: &Options) -> Curve {
    let mut points = Vec::new();
    let failure = fill(&mut points, sweep, options).err();
    Curve {
        sweep,
        points,
        failure,
    }
}

fn fill(points: &mut Vec<Point>, sweep: &Sweep, options: &Options) -> Result<(), String> {
    let round = |value| -> Result<_, String> {
        let [default, no_nursery, rc] = Way::ALL.map(|way| run(sweep, way, value, options));
        Ok([default?, no_nursery?, rc?])
    };
    for value in sweep.values(options.quick) {
        points.push(Point {
            value,
            best: round(value)?,
            rounds: 1,
        });
    }
    // A better figure can clear one flag and raise its neighbour's, so look afresh each time.
    while let Some(index) = in_doubt(points, options.rounds) {
        let point = &mut points[index];
        let again = round(point.value)?;
        for (best, figures) in point.best.iter_mut().zip(again) {
            *best = best.best(figures);
        }
        point.rounds += 1;
    }
    Ok(())
}

/// The least measured of the points on which a flag rests, if it has rounds left.
fn in_doubt(points: &[Point], rounds: usize) -> Option<usize> {
    (flags::find(points).iter())
        .flat_map(|flag| flag.points.clone().rev())
        .filter(|&index| points[index].rounds < rounds)
        .min_by_key(|&index| points[index].rounds)
}

fn run(sweep: &Sweep, way: Way, value: usize, options: &Options) -> Result<Figures, String> {
    let failed = |why: String| format!("at {}, {} failed: {why}", short(value), way.name());
    let output = env::current_exe().and_then(|program| {
        Command::new(program)
            .arg("--bench")
            .arg(format!("--point={}:{}:{value}", sweep.name, way.argument()))
            .arg(format!("--live-mib={}", options.live_mib))
            .stderr(Stdio::inherit())
            .output()
    });
    let output = output.map_err(|error| failed(error.to_string()))?;
    if !output.status.success() {
        return Err(failed(output.status.to_string()));
    }
    let line = String::from_utf8_lossy(&output.stdout);
    Figures::parse(&line).ok_or_else(|| failed(format!("it printed {line:?}")))
}
