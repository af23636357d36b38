//! What counts as a fault in a sweep.
//!
//! - A *cliff* is a rise of over half, from one point to the next, in the default heap's CPU or peak
//!   memory. It is *explained* if the work itself needs it: another way rises about as much, or the
//!   figure is still no more than that of `nursery(false)`.
//! - A *loss* is a point where the nursery takes clearly more CPU than `nursery(false)`. Nothing
//!   explains one.

use std::ops::RangeInclusive;

use crate::figures::Cost;
use crate::job::Way;
use crate::measure::Point;
use crate::sweep::short;

const CLIFF: f64 = 1.5;
const LOSS: f64 = 1.1;
/// Another way rises about as much if its factor is at least this share of the default heap's.
const ABOUT_AS_MUCH: f64 = 0.9;

pub struct Flag {
    /// The indices of the points that it compares. It belongs to the last.
    pub points: RangeInclusive<usize>,
    pub finding: String,
    pub explanation: Option<String>,
}

pub fn find(points: &[Point]) -> Vec<Flag> {
    let at = |index| {
        let [cpu, memory] = Cost::ALL.map(|cost| cliff(points, index, cost));
        [cpu, memory, loss(points, index)]
    };
    (0..points.len()).flat_map(at).flatten().collect()
}

fn cliff(points: &[Point], index: usize, cost: Cost) -> Option<Flag> {
    let (before, after) = (&points[index.checked_sub(1)?], &points[index]);
    let reached = |way| cost.of(after.figures(way));
    let rise = |way| reached(way) / cost.of(before.figures(way));
    let factor = rise(Way::Default);
    if factor <= CLIFF {
        return None;
    }
    let alike = [Way::NoNursery, Way::Rc]
        .into_iter()
        .find(|&way| rise(way) >= ABOUT_AS_MUCH * factor);
    let share = reached(Way::Default) / reached(Way::NoNursery);
    let explanation = match alike {
        Some(way) => Some(format!("`{}` rises {:.2} times", way.name(), rise(way))),
        None => {
            (share <= 1.0).then(|| format!("it only comes up to {share:.2} of `nursery(false)`"))
        }
    };
    let (from, to) = (short(before.value), short(after.value));
    Some(Flag {
        points: index - 1..=index,
        finding: format!(
            "from {from} to {to}, {} rises {factor:.2} times",
            cost.name()
        ),
        explanation,
    })
}

fn loss(points: &[Point], index: usize) -> Option<Flag> {
    let point = &points[index];
    let ratio = point.figures(Way::Default).cpu / point.figures(Way::NoNursery).cpu;
    let value = short(point.value);
    (ratio > LOSS).then(|| Flag {
        points: index..=index,
        finding: format!(
            "at {value}, the nursery takes {ratio:.2} times the CPU of `nursery(false)`"
        ),
        explanation: None,
    })
}
