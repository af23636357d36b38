//! Time against peak memory: spangc at several settings, and each peer as a point.

use crate::figure::{Figure, number};
use crate::peer::Peer;
use crate::results::{Entry, Results};
use crate::svg::{HEADER, MARGIN, MUTED, PANEL_WIDTH, colour, document, heading, text};
use crate::task::Task;

const WIDTH: f64 = 290.0;
const HEIGHT: f64 = 260.0;
/// Room for the labels of the vertical axis, and for the title.
const INSET: (usize, usize) = (36, 30);
const MIB: f64 = 1024.0 * 1024.0;

#[derive(Clone, Copy)]
pub struct Point {
    pub peer: Peer,
    pub bytes: f64,
    pub seconds: f64,
}

impl Point {
    fn of(entry: &Entry) -> Option<Self> {
        Some(Self {
            peer: entry.peer,
            bytes: entry.median(Figure::PeakRss)?,
            seconds: entry.median(Figure::Wall)?,
        })
    }

    fn is_on_curve(&self) -> bool {
        matches!(self.peer, Peer::Spangc | Peer::Percent(_))
    }
}

fn points(results: &Results, task: Task) -> impl Iterator<Item = Point> {
    let entries = results.entries.iter().filter(move |it| it.task == task);
    entries.filter_map(Point::of)
}

/// spangc's fastest setting that takes no more than `bytes`.
pub fn fastest_within(results: &Results, task: Task, bytes: f64) -> Option<Point> {
    let fitting = points(results, task).filter(|it| it.is_on_curve() && it.bytes <= bytes);
    fitting.min_by(|a, b| a.seconds.total_cmp(&b.seconds))
}

/// A logarithmic axis, since one peer may take ten times what another does.
struct Axis {
    /// Powers of two.
    least: i32,
    most: i32,
}

impl Axis {
    fn covering(values: impl Iterator<Item = f64> + Clone) -> Self {
        let least = values.clone().fold(f64::MAX, f64::min).log2().floor() as i32;
        let most = values.fold(f64::MIN_POSITIVE, f64::max).log2().ceil() as i32;
        Self {
            least,
            most: most.max(least + 1),
        }
    }

    /// From 0 to 1.
    fn place(&self, value: f64) -> f64 {
        (value.log2() - f64::from(self.least)) / f64::from(self.most - self.least)
    }

    fn ticks(&self) -> impl Iterator<Item = f64> {
        (self.least..=self.most).map(|power| 2f64.powi(power))
    }
}

pub fn svg(results: &Results) -> String {
    let is_shown = |it: &Point| !matches!(it.peer, Peer::Release | Peer::SmallPages);
    let mut body = String::new();
    for (column, task) in Task::ON_CURVE.into_iter().enumerate() {
        let points: Vec<_> = points(results, task).filter(is_shown).collect();
        let left = MARGIN + column * PANEL_WIDTH;
        if !points.is_empty() {
            body += &(heading(left, HEADER, &task.to_string()) + &draw(&points, left));
        }
    }
    let key = "Wall time in seconds, upward, and peak memory in MiB. Lower left is better. \
               The line is spangc, with its gc_percent at each point.";
    let height = HEADER + INSET.1 + HEIGHT as usize + 2 * MARGIN;
    document(
        "Time against memory",
        key,
        Task::ON_CURVE.len(),
        height,
        &body,
    )
}

fn draw(points: &[Point], left: usize) -> String {
    let (left, top) = (left + INSET.0, HEADER + INSET.1);
    let across = Axis::covering(points.iter().map(|it| it.bytes));
    let upward = Axis::covering(points.iter().map(|it| it.seconds));
    let x = |bytes| left + (WIDTH * across.place(bytes)) as usize;
    let y = |seconds| top + (HEIGHT * (1.0 - upward.place(seconds))) as usize;
    let line = |path: &str, colour: &str| {
        format!("<path d=\"M{path}\" fill=\"none\" stroke=\"{colour}\"/>\n")
    };
    let anchored = |anchor| format!("{MUTED} text-anchor=\"{anchor}\"");

    let mut svg = String::new();
    for bytes in across.ticks() {
        svg += &line(&format!("{} {top}v{HEIGHT}", x(bytes)), "#e6e8eb");
        let label = format!("{}", bytes / MIB);
        svg += &text(
            x(bytes),
            top + HEIGHT as usize + 15,
            &anchored("middle"),
            &label,
        );
    }
    for seconds in upward.ticks() {
        svg += &line(&format!("{left} {}h{WIDTH}", y(seconds)), "#e6e8eb");
        svg += &text(left - 6, y(seconds) + 4, &anchored("end"), &number(seconds));
    }
    let curve = points.iter().filter(|it| it.is_on_curve());
    let corners: Vec<_> = curve
        .map(|it| format!("{} {}", x(it.bytes), y(it.seconds)))
        .collect();
    if corners.len() > 1 {
        svg += &line(&corners.join("L"), colour(Peer::Spangc));
    }
    for point in points {
        let (x, y, colour) = (x(point.bytes), y(point.seconds), colour(point.peer));
        svg += &format!("<circle cx=\"{x}\" cy=\"{y}\" r=\"3.5\" fill=\"{colour}\"/>\n");
        let ours = format!("fill=\"{colour}\" text-anchor=\"end\"");
        svg += &match point.peer {
            Peer::Spangc => text(x - 4, y + 12, &ours, "100"),
            Peer::Percent(percent) => text(x - 4, y + 12, &ours, &percent.to_string()),
            peer => text(x + 6, y - 2, "", &peer.to_string()),
        };
    }
    svg
}
