//! Where a label stands: beside its arrow, and never on a box, a head or another label.

use super::Edge;
use super::canvas::Canvas;
use super::style;
use itertools::Itertools;
use kurbo::{Point, Rect, Size, Vec2};

/// Between a line and its label.
const GAP: f64 = 3.5;
/// Another line this near could be taken for the label's own.
const NEAR: f64 = 9.0;
/// The most places that are tried along one arrow.
const MOST_PLACES: usize = 80;
/// How many of an arrow's points, either way, could bend back under its label.
const REACH: usize = 40;

/// Costs, as the number of points from the middle of the arrow that is as bad.
const CROSSED: f64 = 10_000.0;
const CELL_OF_A_NEAR_LINE: f64 = 2.0;

pub struct Label {
    pub lines: Vec<String>,
    pub frame: Rect,
    /// A line runs through it, for want of a better place.
    pub is_crossed: bool,
}

/// The frame that just clears a line at `point`, on the side that `normal` points to. It faces a
/// level or upright line with the middle of a side, and any other with a corner.
fn beside(point: Point, normal: Vec2, size: Size) -> Rect {
    let lean = |share: f64| if share.abs() < 0.02 { 0.0 } else { share.signum() / 2.0 };
    let to_centre = Vec2::new(lean(normal.x) * size.width, lean(normal.y) * size.height);
    let corner = point + normal * GAP + to_centre - size.to_vec2() / 2.0;
    Rect::from_origin_size(corner.round(), size)
}

pub fn place(canvas: &Canvas, edge: &Edge) -> Option<Label> {
    let lines = style::wording(edge.arrow);
    let size = style::label_size(&lines);
    let points = edge.route.points().collect_vec();
    let middle = points.len() / 2;
    let places = (1..points.len() - 1).step_by(points.len().div_ceil(MOST_PLACES));
    let mut best = None;
    let mut least = f64::INFINITY;
    for at in places.sorted_by_key(|at| at.abs_diff(middle)) {
        let astray = at.abs_diff(middle) as f64;
        let along = points[at + 1] - points[at - 1];
        if astray >= least {
            break;
        }
        // Above a level line and to the right of a falling one, if both sides are free.
        let normal = -along.normalize().turn_90() * (along.x + along.y).signum();
        let own = &points[at.saturating_sub(REACH)..points.len().min(at + REACH)];
        for frame in [normal, -normal].map(|normal| beside(points[at], normal, size)) {
            if canvas.within(frame).any(|cell| cell.is_solid()) {
                continue;
            }
            let others =
                |area| canvas.within(area).filter(|cell| cell.has_line_other_than(edge.index));
            let is_crossed = others(frame.inset(-1.0)).next().is_some()
                || own.iter().any(|&point| frame.contains(point));
            let near = others(frame.inflate(NEAR, NEAR)).count() as f64;
            let cost = astray + CELL_OF_A_NEAR_LINE * near + if is_crossed { CROSSED } else { 0.0 };
            if cost < least {
                least = cost;
                best = Some((frame, is_crossed));
            }
        }
    }
    best.map(|(frame, is_crossed)| Label { lines, frame, is_crossed })
}
