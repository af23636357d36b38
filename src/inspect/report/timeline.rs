//! The chart of the heap's size against its goal, with each cycle's pause below.

use super::html::{Count, Text, bytes, time};
use crate::CycleReport;
use crate::inspect::output::Output;
use spangc_runtime::{CycleRecord, HAS_CLOCK};
use std::io::{self, Write};
use std::time::Duration;

// The drawing's coordinates, from its top left.
const WIDTH: f64 = 1160.0;
const HEIGHT: f64 = 250.0;
const LEFT: f64 = 72.0;
const RIGHT: f64 = WIDTH - 24.0;
const SIZE_TOP: f64 = 10.0;
const SIZE_BASE: f64 = 170.0;
const PAUSE_TOP: f64 = 190.0;
const PAUSE_BASE: f64 = 228.0;

/// The values at the far ends of the three axes.
struct Axes {
    seconds: f64,
    bytes: usize,
    pause: Duration,
}

impl Axes {
    fn new(history: &[CycleRecord]) -> Self {
        let end = history.iter().map(marked_at).max().unwrap_or_default();
        let sizes = history.iter().map(|it| it.peak_bytes.max(it.start_bytes));
        let peak = sizes.max().unwrap_or(0).max(1024);
        // A far goal is left off, since it would flatten the rest.
        let goals = history
            .iter()
            .flat_map(|it| [it.goal_bytes, it.next_goal_bytes]);
        let top = goals.filter(|goal| goal / 3 <= peak).fold(peak, usize::max);
        Self {
            seconds: end.as_secs_f64().max(1e-6) * 1.02,
            bytes: top.checked_next_multiple_of(byte_step(top)).unwrap_or(top),
            pause: history.iter().map(|it| it.pause).max().unwrap_or_default(),
        }
    }

    fn x(&self, at: Duration) -> f64 {
        LEFT + (RIGHT - LEFT) * at.as_secs_f64() / self.seconds
    }

    fn y(&self, bytes: usize) -> f64 {
        SIZE_BASE - (SIZE_BASE - SIZE_TOP) * bytes as f64 / self.bytes as f64
    }

    fn point(&self, at: Duration, bytes: usize) -> String {
        format!("{:.1},{:.1}", self.x(at), self.y(bytes))
    }

    fn write(&self, out: &mut Output<'_>) -> io::Result<()> {
        let mut rule = |y: f64, label: String| {
            let (x, baseline) = (LEFT - 8.0, y + 4.0);
            write!(out, "<path class=rule d='M{LEFT},{y:.1}H{RIGHT}'/>")?;
            writeln!(
                out,
                "<text x={x} y={baseline:.1} text-anchor=end>{label}</text>"
            )
        };
        for size in (0..=self.bytes).step_by(byte_step(self.bytes)) {
            rule(self.y(size), bytes(size).to_string().replace(".0", ""))?;
        }
        if !self.pause.is_zero() {
            rule(PAUSE_TOP, time(self.pause))?;
        }
        rule(
            PAUSE_BASE,
            if HAS_CLOCK { "pauses" } else { "cycle" }.to_owned(),
        )?;
        let decade = 10f64.powf((self.seconds / 10.0).log10().floor());
        let mut steps = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * decade);
        let step = steps
            .find(|step| self.seconds / step <= 10.0)
            .unwrap_or(10.0 * decade);
        let step = if HAS_CLOCK { step } else { step.max(1.0) };
        for tick in 0..=(self.seconds / step) as u32 {
            let at = Duration::from_secs_f64(step * f64::from(tick));
            let (x, y) = (self.x(at), HEIGHT - 4.0);
            writeln!(
                out,
                "<text x={x:.1} y={y} text-anchor=middle>{}</text>",
                if HAS_CLOCK {
                    time(at)
                } else {
                    at.as_secs().to_string()
                }
            )?;
        }
        Ok(())
    }
}

/// The power of two that divides `top` into at most five steps.
fn byte_step(top: usize) -> usize {
    top.div_ceil(5).next_power_of_two()
}

/// Without a clock, cycles are drawn a second apart, and each marks for the last quarter of that.
fn started_at(cycle: &CycleRecord) -> Duration {
    match HAS_CLOCK {
        true => cycle.started_at,
        false => marked_at(cycle) - Duration::from_millis(250),
    }
}

fn marked_at(cycle: &CycleRecord) -> Duration {
    match HAS_CLOCK {
        true => cycle.started_at + cycle.mark_time,
        false => Duration::from_secs(cycle.number),
    }
}

pub(super) fn write(history: &[CycleRecord], out: &mut Output<'_>) -> io::Result<()> {
    let axes = Axes::new(history);
    writeln!(
        out,
        "<section><header><h2>Size over time</h2><ul class=legend><li class=heap>heap\
         <li class=goal>goal<li class=marking>marking<li class=pause>pause</ul></header>\n\
         <svg viewBox='0 0 {WIDTH} {HEIGHT}' role=img aria-label='Heap size and pauses over time'>"
    )?;
    axes.write(out)?;
    write_heap(history, &axes, out)?;
    write_goal(history, &axes, out)?;
    for cycle in history {
        write_cycle(cycle, &axes, out)?;
    }
    write!(
        out,
        "</svg>\n<p>The heap grows until a cycle has marked what is live, and the rest is then \
         free. A cycle starts early, so as to finish at the goal. The last one is this report's."
    )?;
    let cycles = history.last().map_or(0, |last| last.number as usize);
    if cycles > history.len() {
        let (shown, cycles) = (history.len(), Count(cycles));
        write!(
            out,
            " Older cycles are sampled: {shown} of {cycles} are drawn, and a band gives the range between them."
        )?;
    }
    if history.iter().all(|cycle| cycle.goal_bytes > axes.bytes) {
        write!(out, " The heap has stayed far below any goal.")?;
    }
    writeln!(out, "</p></section>")
}

fn write_heap(history: &[CycleRecord], axes: &Axes, out: &mut Output<'_>) -> io::Result<()> {
    let peak = |cycle: &CycleRecord| axes.point(marked_at(cycle), cycle.peak_bytes);
    let live = |cycle: &CycleRecord| axes.point(marked_at(cycle), cycle.live_bytes);
    let (mut line, mut bands) = (format!("M{LEFT},{SIZE_BASE}"), String::new());
    let mut previous: Option<&CycleRecord> = None;
    for cycle in history {
        match previous.replace(cycle) {
            // One tooth in place of the missing many would show a slow growth that never was.
            Some(before) if before.number + 1 != cycle.number => {
                let corners = [peak(before), peak(cycle), live(cycle), live(before)];
                bands += &format!("M{}Z", corners.join("L"));
            }
            _ => {
                let start = axes.point(started_at(cycle), cycle.start_bytes);
                line += &format!("L{start}L{}", peak(cycle));
            }
        }
        line += &format!("L{}", live(cycle));
    }
    writeln!(out, "<path class=area d='{line}H{RIGHT}V{SIZE_BASE}'/>")?;
    writeln!(
        out,
        "<path class=band d='{bands}'/><path class=heap d='{line}H{RIGHT}'/>"
    )
}

fn write_goal(history: &[CycleRecord], axes: &Axes, out: &mut Output<'_>) -> io::Result<()> {
    let past = history
        .iter()
        .map(|it| (it.goal_bytes, axes.x(marked_at(it))));
    let next = history.last().map(|last| (last.next_goal_bytes, RIGHT));
    let (mut since, mut pen) = (LEFT, 'M');
    write!(out, "<path class=goal d='")?;
    for (goal, until) in past.chain(next) {
        let is_shown = goal <= axes.bytes;
        if is_shown {
            write!(out, "{pen}{since:.1},{:.1}H{until:.1}", axes.y(goal))?;
        }
        (since, pen) = (until, if is_shown { 'L' } else { 'M' });
    }
    writeln!(out, "'/>")
}

fn write_cycle(cycle: &CycleRecord, axes: &Axes, out: &mut Output<'_>) -> io::Result<()> {
    let x = axes.x(started_at(cycle));
    let width = (axes.x(marked_at(cycle)) - x).max(0.5);
    write!(out, "<g><title>")?;
    for figure in CycleReport::new(cycle).to_string().split_inclusive(',') {
        write!(out, "{}", Text(figure))?;
    }
    write!(
        out,
        "</title><path class=marking d='M{x:.1},{SIZE_TOP}h{width:.1}V{SIZE_BASE}H{x:.1}'/>"
    )?;
    if !cycle.pause.is_zero() {
        let height = (PAUSE_BASE - PAUSE_TOP) * cycle.pause.div_duration_f64(axes.pause);
        write!(
            out,
            "<path class=pause d='M{x:.1},{PAUSE_BASE}v-{:.1}'/>",
            height.max(1.0)
        )?;
    }
    writeln!(out, "</g>")
}
