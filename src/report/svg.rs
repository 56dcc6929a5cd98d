//! Diagrams as SVG: a column a thread, with its instructions in program order.

use super::Panel;
use crate::queries::witness::diagram::Arrow;
use crate::queries::witness::diagram::Diagram;
use crate::queries::witness::line::Line;
use itertools::Itertools;
use maud::{Markup, html};

const CHARACTER: f64 = 7.9;
const BOX_HEIGHT: f64 = 30.0;
const ROW: f64 = 78.0;
const GUTTER: f64 = 96.0;
const MARGIN: f64 = 24.0;
const LINE: f64 = 22.0;

/// A piece of a picture, drawn from the origin.
pub struct Drawing {
    width: f64,
    height: f64,
    markup: Markup,
}

#[derive(Clone, Copy)]
struct Place {
    column: usize,
    row: usize,
    left: f64,
    top: f64,
    width: f64,
}

pub fn colour(arrow: &Arrow) -> &'static str {
    match arrow.label.as_str() {
        _ if arrow.alarming => "#c0392b",
        "rf" => "#1f6fb2",
        _ => "#2e7d4f",
    }
}

fn width_of(text: &str) -> f64 {
    text.chars().map(|c| if c >= '\u{2e80}' { 2.0 } else { 1.0 }).sum::<f64>() * CHARACTER
}

type Point = (f64, f64);

/// A cubic curve from one box to another. `nth` counts earlier arrows between the same two.
/// Within a column it bends to the right if `bend_right`.
fn route(from: Place, to: Place, nth: f64, bend_right: bool) -> [Point; 4] {
    let middle = |place: Place| place.top + BOX_HEIGHT / 2.0;
    let centre = |place: Place| place.left + place.width / 2.0;
    if from.column == to.column && to.row == from.row + 1 && nth == 0.0 {
        let start = (centre(from), from.top + BOX_HEIGHT);
        let end = (centre(to), to.top);
        return [start, start, (end.0, end.1 - 12.0), end];
    }
    if from.column == to.column {
        let (x, out) = if bend_right { (from.left + from.width, 1.0) } else { (from.left, -1.0) };
        let down = if to.row > from.row { 1.0 } else { -1.0 };
        let reach = x + out * (34.0 + 6.0 * from.row.abs_diff(to.row).min(3) as f64 + 12.0 * nth);
        return [
            (x, middle(from) + 5.0 * down),
            (reach, middle(from) + 14.0 * down),
            (reach, middle(to) - 14.0 * down),
            (x, middle(to) - 5.0 * down),
        ];
    }
    let rightwards = from.column < to.column;
    let sign = if rightwards { 1.0 } else { -1.0 };
    if from.column.abs_diff(to.column) == 1 {
        let edge = |place: Place, right: bool| place.left + if right { place.width } else { 0.0 };
        let shift = sign * (-6.0 - 7.0 * nth);
        let start = (edge(from, rightwards), middle(from) + shift);
        let end = (edge(to, !rightwards), middle(to) + shift);
        return [start, (start.0 + sign * 40.0, start.1), (end.0 - sign * 40.0, end.1), end];
    }
    // Past other columns: leave and arrive by the lanes between rows.
    let lane = |place: Place, below: bool| {
        if below { (place.top + BOX_HEIGHT, 1.0) } else { (place.top, -1.0) }
    };
    let ((y0, d0), (y1, d1)) = match from.row.cmp(&to.row) {
        std::cmp::Ordering::Equal => (lane(from, true), lane(to, true)),
        order => (lane(from, order.is_lt()), lane(to, order.is_gt())),
    };
    let x0 = centre(from) + sign * from.width * 0.35;
    let x1 = centre(to) - sign * to.width * 0.35;
    let depth = 34.0 + sign * 8.0 + 8.0 * nth;
    [(x0, y0), (x0 + sign * 30.0, y0 + d0 * depth), (x1 - sign * 30.0, y1 + d1 * depth), (x1, y1)]
}

fn along(curve: [Point; 4], t: f64) -> Point {
    let weights =
        [(1.0 - t).powi(3), 3.0 * t * (1.0 - t).powi(2), 3.0 * t * t * (1.0 - t), t.powi(3)];
    curve.iter().zip(weights).fold((0.0, 0.0), |sum, (point, weight)| {
        (sum.0 + point.0 * weight, sum.1 + point.1 * weight)
    })
}

fn spell(points: &[Point]) -> String {
    points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).join(" ")
}

/// A triangle, since markers would need ids that are unique on a page of many pictures.
fn head(curve: [Point; 4]) -> String {
    let tip = curve[3];
    let before = along(curve, 0.94);
    let angle = (tip.1 - before.1).atan2(tip.0 - before.0);
    let barb =
        |turn: f64| (tip.0 - 10.0 * (angle + turn).cos(), tip.1 - 10.0 * (angle + turn).sin());
    spell(&[tip, barb(0.4), barb(-0.4)])
}

fn graph(diagram: &Diagram) -> Drawing {
    let label = |line: &Line| format!("{}  {}", line.id, line.text);
    let mut places = std::collections::HashMap::new();
    let mut titles = Vec::new();
    let mut left = MARGIN + 40.0;
    for (column, (title, lines)) in diagram.columns.iter().enumerate() {
        let width =
            (lines.iter().map(|line| width_of(&label(line))).fold(40.0, f64::max) + 20.0).round();
        places.extend(lines.iter().enumerate().map(|(row, line)| {
            (line.event, Place { column, row, left, top: 30.0 + row as f64 * ROW, width })
        }));
        titles.push((title, left + width / 2.0));
        left += width + GUTTER;
    }
    let mut taken: Vec<Point> = Vec::new();
    let mut arrows = Vec::new();
    for (at, arrow) in diagram.arrows.iter().enumerate() {
        let (Some(&from), Some(&to)) = (places.get(&arrow.from), places.get(&arrow.to)) else {
            continue;
        };
        let nth = diagram.arrows[..at]
            .iter()
            .filter(|other| (other.from, other.to) == (arrow.from, arrow.to))
            .count();
        // Arrows down a column keep to the side that fewer arrows to other columns use.
        let ends = diagram.arrows.iter().filter_map(|other| {
            Some([places.get(&other.from)?.column, places.get(&other.to)?.column])
        });
        let lean: isize = ends
            .filter(|ends| ends.contains(&from.column))
            .flatten()
            .map(|column| column.cmp(&from.column) as isize)
            .sum();
        let curve = route(from, to, nth as f64, (lean < 0) == (to.row > from.row));
        // Labels slide along their arrows to keep clear of each other.
        let spots = [0.5, 0.25, 0.75, 0.38, 0.62].map(|t| along(curve, t));
        let crosses = from.column != to.column && from.row != to.row;
        let clear = |spot: &&Point| {
            taken
                .iter()
                .all(|other| (other.0 - spot.0).abs() > 36.0 || (other.1 - spot.1).abs() > 15.0)
        };
        let spot = *spots[usize::from(crosses)..].iter().find(clear).unwrap_or(&spots[0]);
        taken.push(spot);
        arrows.push((at, arrow, curve, spot));
    }
    let in_cycle = |event| {
        diagram
            .arrows
            .iter()
            .any(|arrow| arrow.alarming && (arrow.from == event || arrow.to == event))
    };
    let lines = || diagram.columns.iter().flat_map(|column| &column.1);
    let name = |event| lines().find(|line| line.event == event).map(|line| &line.id);
    let markup = html! {
        @for (title, x) in &titles { text.thread x=(x) y="18" text-anchor="middle" font-weight="bold" fill="currentColor" { (title) } }
        @for line in lines() {
            @let Place { left, top, width, .. } = places[&line.event];
            g.event data-event=(line.id) data-span=[line.thread.map(|_| format!("{}-{}", line.span.start, line.span.end))] {
                rect.box.alarming[in_cycle(line.event)] x=(left) y=(top) width=(width) height=(BOX_HEIGHT) rx="5" fill=(if in_cycle(line.event) { "#fdf0ee" } else { "#f4f5f7" }) stroke="#8a919c" {}
                text x=(left + 10.0) y=(top + 20.0) font-family="monospace" xml:space="preserve" fill="currentColor" { (label(line)) }
            }
        }
        @for (at, arrow, curve, (x, y)) in &arrows {
            @let path = format!("M{} C{}", spell(&curve[..1]), spell(&curve[1..]));
            @let width = (width_of(&arrow.text()) + 6.0).round();
            g.arrow data-arrow=(at) data-relation=(arrow.relation) data-from=[name(arrow.from)] data-to=[name(arrow.to)] color=(colour(arrow)) {
                path.reach d=(path) fill="none" stroke="transparent" stroke-width="12" {}
                path.line d=(path) fill="none" stroke="currentColor" stroke-width="1.6" {}
                polygon.head points=(head(*curve)) fill="currentColor" {}
                rect.label x=((x - width / 2.0).round()) y=((y - 8.0).round()) width=(width) height="16" rx="3" fill="white" {}
                text x=(x.round()) y=((y + 4.0).round()) text-anchor="middle" fill="currentColor" { (arrow.text()) }
            }
        }
    };
    let rows = diagram.columns.iter().map(|column| column.1.len()).max().unwrap_or(0);
    Drawing { width: left - GUTTER + MARGIN + 40.0, height: 30.0 + rows as f64 * ROW, markup }
}

/// One diagram as a picture of its own, for a page to restyle and to point at.
pub fn diagram(diagram: &Diagram) -> Markup {
    picture(&[graph(diagram)])
}

pub fn draw(panel: &Panel) -> Drawing {
    let top = panel.caption.len() as f64 * LINE + 8.0;
    let below = panel.diagram.map_or(Drawing { width: 0.0, height: 0.0, markup: html! {} }, graph);
    Drawing {
        width: panel
            .caption
            .iter()
            .map(|line| (width_of(line) + 2.0 * MARGIN).round())
            .fold(below.width, f64::max),
        height: top + below.height,
        markup: html! {
            @for (at, line) in panel.caption.iter().enumerate() {
                text x=(MARGIN) y=((at + 1) as f64 * LINE) font-size="14" { (line) }
            }
            g transform={ "translate(0," (top) ")" } { (below.markup) }
        },
    }
}

/// One picture, with the drawings one under another.
pub fn picture(drawings: &[Drawing]) -> Markup {
    let width = drawings.iter().map(|drawing| drawing.width).fold(1.0, f64::max);
    let tops = drawings.iter().fold(vec![4.0], |tops, drawing| {
        [&tops[..], &[tops[tops.len() - 1] + drawing.height]].concat()
    });
    let height = tops[drawings.len()];
    html! {
        svg xmlns="http://www.w3.org/2000/svg" width=(width) height=(height) viewBox={ "0 0 " (width) " " (height) } font-family="sans-serif" font-size="13" color="#1c2128" fill="currentColor" {
            rect.paper width=(width) height=(height) fill="white" {}
            @for (drawing, top) in drawings.iter().zip(&tops) { g transform={ "translate(0," (top) ")" } { (drawing.markup) } }
        }
    }
}
