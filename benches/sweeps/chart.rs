//! The sweeps as a grid of line charts, in SVG. Each has a plot of CPU and one of peak memory.

use crate::figures::Cost;
use crate::job::Way;
use crate::measure::{Curve, Point};
use crate::sweep::short;

const COLUMNS: usize = 3;
const MARGIN: f64 = 20.0;
const HEADER: f64 = 84.0;
const PANEL_WIDTH: f64 = 390.0;
const PANEL_HEIGHT: f64 = 168.0;
/// The room to the left of a plot, for its scale.
const GUTTER: f64 = 38.0;
const PLOT_WIDTH: f64 = 140.0;
const PLOT_HEIGHT: f64 = 84.0;
const FAINT: &str = r##"fill="#59636e""##;

pub fn svg(curves: &[Curve], live_mib: usize) -> String {
    let title = format!("Sweeps beside {live_mib} MiB of live nodes");
    let mut body = text(MARGIN, 28.0, r#"font-size="16" font-weight="bold""#, &title);
    let key =
        "Lower is better. CPU is for each KiB of objects. The parameter's axis is logarithmic.";
    body += &text(MARGIN, 47.0, FAINT, key);
    for (index, way) in Way::ALL.into_iter().enumerate() {
        let x = MARGIN + 130.0 * index as f64;
        body += &line(&[(x, 62.0), (x + 24.0, 62.0)], stroke(way));
        body += &text(x + 30.0, 66.0, "", way.name());
    }
    for (index, curve) in curves.iter().enumerate() {
        let left = MARGIN + (index % COLUMNS) as f64 * PANEL_WIDTH;
        body += &panel(
            curve,
            left,
            HEADER + (index / COLUMNS) as f64 * PANEL_HEIGHT,
        );
    }
    let width = 2.0 * MARGIN + COLUMNS as f64 * PANEL_WIDTH;
    let height = HEADER + curves.len().div_ceil(COLUMNS) as f64 * PANEL_HEIGHT;
    // With a background of its own, it reads the same on a dark page.
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"sans-serif\" font-size=\"11\" \
         fill=\"#1f2328\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"#ffffff\"/>\n{body}</svg>\n"
    )
}

fn panel(curve: &Curve, left: f64, top: f64) -> String {
    let failed = if curve.failure.is_some() {
        " (failed)"
    } else {
        ""
    };
    let title = format!("{}{failed}", curve.sweep.name);
    let mut svg = text(
        left,
        top + 13.0,
        r#"font-size="13" font-weight="bold""#,
        &title,
    );
    svg += &text(left, top + 28.0, FAINT, curve.sweep.parameter);
    for (index, cost) in Cost::ALL.into_iter().enumerate() {
        let left = left + GUTTER + index as f64 * (GUTTER + PLOT_WIDTH + 10.0);
        svg += &plot(curve, cost, left, top + 52.0);
    }
    svg
}

fn plot(curve: &Curve, cost: Cost, left: f64, top: f64) -> String {
    let figure = |point: &Point, way| cost.of(point.figures(way));
    let all = (curve.points.iter()).flat_map(|point| Way::ALL.map(|way| figure(point, way)));
    let most = round_up(all.fold(1.0, f64::max));
    let (first, last) = curve.sweep.range;
    let doublings = |value: usize| (value as f64 / first as f64).log2();
    let x = |value| left + PLOT_WIDTH * doublings(value) / doublings(last);
    let y = |figure: f64| top + PLOT_HEIGHT * (1.0 - figure / most);

    let mut svg = text(
        left,
        top - 7.0,
        "",
        &format!("{}, {}", cost.name(), cost.unit()),
    );
    let scale = |anchor| format!(r#"{FAINT} font-size="9" text-anchor="{anchor}""#);
    for level in [0.0, most / 2.0, most] {
        svg += &line(
            &[(left, y(level)), (x(last), y(level))],
            r##"stroke="#d1d9e0""##,
        );
        svg += &text(
            left - 4.0,
            y(level) + 3.0,
            &scale("end"),
            &level.to_string(),
        );
    }
    let values = curve.sweep.values(false);
    for value in [first, values[values.len() / 2], last] {
        svg += &text(x(value), y(0.0) + 13.0, &scale("middle"), &short(value));
    }
    // The default heap goes on top.
    for way in Way::ALL.into_iter().rev() {
        let corner = |point: &Point| (x(point.value), y(figure(point, way)));
        svg += &line(
            &curve.points.iter().map(corner).collect::<Vec<_>>(),
            stroke(way),
        );
    }
    svg
}

/// The next round number, for the top of a scale.
fn round_up(figure: f64) -> f64 {
    let power = 10f64.powf(figure.log10().floor());
    (figure / power).ceil() * power
}

fn stroke(way: Way) -> &'static str {
    match way {
        Way::Default => r##"stroke="#d9480f" stroke-width="2""##,
        Way::NoNursery => r##"stroke="#1c6fb8" stroke-width="1.5" stroke-dasharray="4 2""##,
        Way::Rc => r##"stroke="#868e96" stroke-width="1.2""##,
    }
}

fn line(corners: &[(f64, f64)], attributes: &str) -> String {
    let corners: Vec<_> = corners
        .iter()
        .map(|(x, y)| format!("{x:.1},{y:.1}"))
        .collect();
    format!(
        "<polyline points=\"{}\" fill=\"none\" {attributes}/>\n",
        corners.join(" ")
    )
}

fn text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    let content = content
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;");
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{content}</text>\n")
}
