//! Pictures as SVG. Colours are attributes for a light background, which a page's style overrides.

use super::picture::style::{self, Dashes, Paint, Stroke};
use super::picture::{Edge, Enclosure, Node, Picture};
use super::{Panel, range};
use crate::queries::witness::diagram::Diagram;
use crate::queries::witness::line::Sort;
use itertools::Itertools;
use kurbo::{BezPath, PathEl, Point, Size, Triangle};
use maud::{Markup, html};

/// Around a panel.
const MARGIN: f64 = 12.0;

/// A piece of a picture, drawn from the origin.
#[derive(Default)]
pub struct Drawing {
    size: Size,
    markup: Markup,
}

fn spell(points: &[Point]) -> String {
    points.iter().map(|Point { x, y }| format!("{x:.1},{y:.1}")).join(" ")
}

fn path_data(path: &BezPath) -> String {
    let step = |step| match step {
        PathEl::MoveTo(to) => format!("M{}", spell(&[to])),
        PathEl::LineTo(to) => format!("L{}", spell(&[to])),
        PathEl::QuadTo(by, to) => format!("Q{}", spell(&[by, to])),
        PathEl::CurveTo(first, second, to) => format!("C{}", spell(&[first, second, to])),
        PathEl::ClosePath => "Z".into(),
    };
    path.iter().map(step).join(" ")
}

fn enclosure(Enclosure { title, frame }: &Enclosure) -> Markup {
    html! {
        g.group {
            rect x=(frame.x0) y=(frame.y0) width=(frame.width()) height=(frame.height()) rx="7"
                fill="currentColor" fill-opacity="0.03" stroke=(style::GROUP_INK) stroke-opacity="0.6" {}
            text x=(title.frame.center().x) y=(title.frame.y1 - 2.0) font-size=(style::NAME_TEXT) fill="currentColor" opacity="0.75" { (title.text) }
        }
    }
}

fn event(node: &Node) -> Markup {
    let Node { line, frame, is_alarming, .. } = *node;
    let is_initial = line.sort == Sort::Initial;
    let span = (!is_initial).then(|| range(line.span));
    let paint = Paint::of(line, is_alarming);
    let x = frame.center().x;
    html! {
        g.event data-event=(line.id) data-span=[span] {
            title { (line.id) "  " (line.text) }
            rect.box.alarming[is_alarming].fence[line.sort == Sort::Fence].initial[is_initial]
                x=(frame.x0) y=(frame.y0) width=(frame.width()) height=(frame.height())
                rx=(if line.sort == Sort::Fence { 14 } else { 5 }) fill=(paint.fill) stroke=(paint.border) {}
            @if is_initial {
                text x=(x) y=(frame.y1 - 6.0) font-size=(style::LABEL_TEXT) fill="currentColor" { (line.brief) }
            } @else {
                text.name x=(x) y=(frame.y0 + 12.0) font-size=(style::NAME_TEXT) fill="currentColor" opacity="0.75" { (line.id) }
                text x=(x) y=(frame.y1 - 8.0) fill="currentColor" { (line.brief) }
            }
        }
    }
}

fn arrow(edge: &Edge, nodes: &[Node]) -> Markup {
    let Stroke { colour, width, dashes } = Stroke::of(edge.arrow);
    let pattern = match dashes {
        Dashes::Solid => None,
        Dashes::Long => Some("11 3"),
        Dashes::Short => Some("5 3"),
        Dashes::Dots => Some("0.1 5"),
    };
    let (from, to) = (&nodes[edge.from].line.id, &nodes[edge.to].line.id);
    let path = path_data(&edge.route.line);
    // A marker would need an id that is unique on a page of many pictures.
    let Triangle { a, b, c } = edge.route.head();
    html! {
        g.arrow data-arrow=(edge.index) data-relation=(edge.arrow.relation) data-from=(from) data-to=(to) color=(colour) {
            title { (from) (if edge.arrow.is_mutual { " ↔ " } else { " → " }) (to) ": " (edge.arrow.text()) }
            path.reach d=(path) fill="none" stroke="transparent" stroke-width="12" {}
            path.line d=(path) fill="none" stroke="currentColor" stroke-width=(width)
                stroke-dasharray=[pattern] stroke-linecap=[(dashes == Dashes::Dots).then_some("round")] {}
            polygon.head points=(spell(&[a, b, c])) fill="currentColor" {}
            @if edge.arrow.is_mutual {
                @let Triangle { a, b, c } = edge.route.tail();
                polygon.tail points=(spell(&[a, b, c])) fill="currentColor" {}
            }
            @if let Some(label) = &edge.label {
                @let frame = label.frame;
                rect.label x=(frame.x0) y=(frame.y0) width=(frame.width()) height=(frame.height()) rx="3" fill="white" {}
                @for (at, line) in label.lines.iter().enumerate() {
                    text x=(frame.center().x) y=(frame.y0 + (at + 1) as f64 * style::LABEL_LINE - 3.5)
                        font-size=(style::LABEL_TEXT) fill="currentColor" { (line) }
                }
            }
        }
    }
}

fn graph(diagram: &Diagram) -> Drawing {
    let Picture { titles, enclosures, nodes, edges, bounds } = Picture::new(diagram);
    let markup = html! {
        g.diagram transform={ "translate(" (-bounds.x0) "," (-bounds.y0) ")" }
            font-family="monospace" font-size=(style::EVENT_TEXT) text-anchor="middle" {
            @for each in enclosures.iter().rev() { (enclosure(each)) }
            @for title in &titles {
                text.thread x=(title.frame.center().x) y=(title.frame.y1 - 3.0) font-weight="bold" fill="currentColor" { (title.text) }
            }
            @for node in &nodes { (event(node)) }
            @for edge in &edges { (arrow(edge, &nodes)) }
        }
    };
    Drawing { size: bounds.size(), markup }
}

/// One diagram as a picture of its own, for a page to restyle and to point at.
pub fn diagram(diagram: &Diagram) -> Markup {
    picture(&[graph(diagram)])
}

pub fn draw(panel: &Panel) -> Drawing {
    let (caption, width) = style::wrapped(&panel.caption);
    let top = caption.len() as f64 * style::CAPTION_LINE + MARGIN;
    let below = panel.diagram.map(graph).unwrap_or_default();
    Drawing {
        size: Size::new(
            width.max(below.size.width) + 2.0 * MARGIN,
            top + below.size.height + MARGIN,
        ),
        markup: html! {
            @for (at, line) in caption.iter().enumerate() {
                text.caption x=(MARGIN) y=((at + 1) as f64 * style::CAPTION_LINE) font-size=(style::CAPTION_TEXT) { (line) }
            }
            g transform={ "translate(" (MARGIN) "," (top) ")" } { (below.markup) }
        },
    }
}

/// One picture, with the drawings one under another.
pub fn picture(drawings: &[Drawing]) -> Markup {
    let width = drawings.iter().map(|drawing| drawing.size.width).fold(1.0, f64::max);
    let mut height = 0.0;
    let stacked = drawings.iter().map(|drawing| {
        let top = height;
        height += drawing.size.height;
        html! { g transform={ "translate(0," (top) ")" } { (drawing.markup) } }
    });
    let stacked = stacked.collect_vec();
    html! {
        svg xmlns="http://www.w3.org/2000/svg" width=(width) height=(height) viewBox={ "0 0 " (width) " " (height) }
            font-family="sans-serif" color=(style::INK) fill="currentColor" {
            rect.paper width=(width) height=(height) fill="white" {}
            @for drawing in stacked { (drawing) }
        }
    }
}
