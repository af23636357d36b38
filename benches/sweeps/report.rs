//! Prints the figures and the flags, in Markdown.

use crate::flags;
use crate::job::Way;
use crate::measure::Curve;
use crate::sweep::{Sweep, short};

pub fn list(sweeps: &[&Sweep]) {
    for Sweep {
        name,
        parameter,
        range,
        ..
    } in sweeps
    {
        println!(
            "{name:<24} {parameter}: {} to {}",
            short(range.0),
            short(range.1)
        );
    }
}

pub fn introduction(live_mib: usize) {
    println!(
        "# Sweeps beside {live_mib} MiB of live nodes\n\n\
         CPU is that of all threads, in nanoseconds for each KiB of objects that the program makes.\n\
         Peak is resident memory, in MiB. *Off* is `nursery(false)`."
    );
}

pub fn table(curve: &Curve) {
    let Sweep {
        name, parameter, ..
    } = curve.sweep;
    println!("\n## `{name}`: {parameter}\n");
    let titles = [
        "Value",
        "CPU",
        "CPU off",
        "CPU `Rc`",
        "Peak",
        "Peak off",
        "Peak `Rc`",
        "Cycles",
        "Cycles off",
        "Died young",
    ];
    row(titles.map(String::from));
    row(titles.map(|_| "---------:".to_owned()));
    for point in &curve.points {
        let [on, off, rc] = Way::ALL.map(|way| point.figures(way));
        let cpu = [on, off, rc].map(|it| format!("{:.0}", it.cpu));
        let peak = [on, off, rc].map(|it| format!("{:.1}", it.peak));
        let cycles = [on, off].map(|it| it.cycles.to_string());
        let young = format!("{:.0}%", on.young * 100.0);
        row([short(point.value)]
            .into_iter()
            .chain(cpu)
            .chain(peak)
            .chain(cycles)
            .chain([young]));
    }
    let remarks = remarks(curve);
    if !remarks.is_empty() {
        println!();
    }
    remarks
        .iter()
        .for_each(|remark| println!("- {}", remark.text));
}

/// Repeats every flag, with the faults last, and gives the number of those.
pub fn summary(curves: &[Curve]) -> usize {
    let named = |curve: &Curve| {
        let name = curve.sweep.name;
        remarks(curve).into_iter().map(move |remark| (name, remark))
    };
    let (faults, explained): (Vec<_>, Vec<_>) = curves
        .iter()
        .flat_map(named)
        .partition(|(_, remark)| remark.is_fault);
    println!("\n## Summary\n");
    for (name, remark) in explained.iter().chain(&faults) {
        println!("- `{name}`: {}", remark.text);
    }
    if explained.len() + faults.len() > 0 {
        println!();
    }
    println!(
        "Sweeps: {}. Explained flags: {}. Unexplained flags and failures: {}.",
        curves.len(),
        explained.len(),
        faults.len()
    );
    faults.len()
}

struct Remark {
    text: String,
    is_fault: bool,
}

fn remarks(curve: &Curve) -> Vec<Remark> {
    let flags = flags::find(&curve.points).into_iter().map(|flag| Remark {
        is_fault: flag.explanation.is_none(),
        text: match flag.explanation {
            Some(why) => format!("{}; explained: {why}", flag.finding),
            None => format!("{}; **unexplained**", flag.finding),
        },
    });
    let failure = curve.failure.iter().map(|why| Remark {
        text: format!("**{why}**"),
        is_fault: true,
    });
    flags.chain(failure).collect()
}

fn row(cells: impl IntoIterator<Item = String>) {
    cells.into_iter().for_each(|cell| print!("| {cell:>10} "));
    println!("|");
}
