//! A diagram to geometry: where each box, arrow and label stands. SVG and `dot` both draw from it.

mod canvas;
mod labels;
mod layout;
mod routing;
pub mod style;

pub use labels::Label;
pub use layout::{Enclosure, Node, Title};
pub use routing::Route;

use crate::queries::witness::diagram::{Arrow, Diagram};
use canvas::Canvas;
use itertools::Itertools;
use kurbo::{Rect, Shape};
use layout::Layout;
use rustc_hash::FxHashSet;

/// How far to spread the boxes, at each attempt to find every label a clear place.
const SPREADS: [f64; 4] = [1.0, 1.25, 1.6, 2.2];
/// A diagram with more arrows gets one roomy attempt.
const MOST_ARROWS_TO_RETRY: usize = 120;
const MARGIN: f64 = 10.0;

/// An arrow as it is drawn.
pub struct Edge<'d> {
    /// Its place in [`Diagram::arrows`].
    pub index: usize,
    pub arrow: &'d Arrow,
    /// Its ends in [`Picture::nodes`].
    pub from: usize,
    pub to: usize,
    pub route: Route,
    /// None if it would cover something wherever it stood.
    pub label: Option<Label>,
}

pub struct Picture<'d> {
    pub titles: Vec<Title<'d>>,
    pub enclosures: Vec<Enclosure<'d>>,
    pub nodes: Vec<Node<'d>>,
    /// In the order of the diagram's arrows.
    pub edges: Vec<Edge<'d>>,
    pub bounds: Rect,
}

impl<'d> Picture<'d> {
    pub fn new(diagram: &'d Diagram) -> Self {
        let arrows = drawn(diagram);
        if arrows.len() > MOST_ARROWS_TO_RETRY {
            return Picture::spread(diagram, &arrows, SPREADS[2]);
        }
        let mut best = Picture::spread(diagram, &arrows, SPREADS[0]);
        for &spread in &SPREADS[1..] {
            if best.flaws() == (0, 0) {
                break;
            }
            let wider = Picture::spread(diagram, &arrows, spread);
            if wider.flaws() < best.flaws() {
                best = wider;
            }
        }
        best
    }

    /// How many labels are missing, and how many have a line through them.
    fn flaws(&self) -> (usize, usize) {
        let labels = self.edges.iter().filter_map(|edge| edge.label.as_ref()).collect_vec();
        (self.edges.len() - labels.len(), labels.iter().filter(|label| label.is_crossed).count())
    }

    fn spread(diagram: &'d Diagram, arrows: &[(usize, &'d Arrow)], spread: f64) -> Self {
        let layout = Layout::new(diagram, arrows.iter().map(|&(_, arrow)| arrow), spread);
        let mut canvas = Canvas::default();
        for frame in layout.frames() {
            canvas.add_box(frame);
        }
        let placed = arrows.iter().filter_map(|&(index, arrow)| {
            Some((index, arrow, layout.node_of(arrow.from)?, layout.node_of(arrow.to)?))
        });
        // A short arrow has the fewest ways to go and the fewest places for its label.
        let shortest_first = placed.sorted_by_key(|&(_, arrow, from, to)| {
            let [from, to] = [from, to].map(|end| layout.nodes[end].frame.center());
            (from.distance(to) as u64, !style::is_prominent(arrow))
        });
        let routed = shortest_first.map(|(index, arrow, from, to)| {
            let route = routing::best(&layout, &canvas, from, to);
            canvas.add_line(index, route.points());
            Edge { index, arrow, from, to, route, label: None }
        });
        let mut edges = routed.collect_vec();
        for edge in &edges {
            canvas.reserve(edge.route.head().bounding_box());
            if edge.arrow.is_mutual {
                canvas.reserve(edge.route.tail().bounding_box());
            }
        }
        edges.sort_by_key(|edge| !style::is_prominent(edge.arrow));
        for edge in &mut edges {
            edge.label = labels::place(&canvas, edge);
            if let Some(label) = &edge.label {
                canvas.reserve(label.frame);
            }
        }
        edges.sort_by_key(|edge| edge.index);
        let routes = edges.iter().map(|edge| edge.route.line.bounding_box());
        let labels = edges.iter().filter_map(|edge| Some(edge.label.as_ref()?.frame));
        let enclosures = layout.enclosures.iter().map(|each| each.frame);
        let all =
            layout.frames().chain(enclosures).chain(routes).chain(labels).reduce(|a, b| a.union(b));
        let bounds = all.unwrap_or_default().inflate(MARGIN, MARGIN).expand();
        Picture {
            titles: layout.titles,
            enclosures: layout.enclosures,
            nodes: layout.nodes,
            edges,
            bounds,
        }
    }
}

/// The arrows with their indices, less each `po` whose place an `unordered` takes.
fn drawn(diagram: &Diagram) -> Vec<(usize, &Arrow)> {
    let unordered = diagram.arrows.iter().filter(|arrow| arrow.relation == "unordered");
    let unordered: FxHashSet<_> = unordered.map(|arrow| (arrow.from, arrow.to)).collect();
    let gives_way =
        |arrow: &Arrow| arrow.relation == "po" && unordered.contains(&(arrow.from, arrow.to));
    diagram.arrows.iter().enumerate().filter(|(_, arrow)| !gives_way(arrow)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unordered_pair_takes_the_place_of_its_program_order() {
        let arrows = [(1, 2, "po"), (2, 3, "po"), (1, 2, "unordered"), (1, 3, "unordered")];
        let arrows = arrows.map(|(from, to, relation)| Arrow::new(from, to, relation)).into();
        let diagram = Diagram { arrows, ..Diagram::default() };
        assert_eq!(drawn(&diagram).iter().map(|(index, _)| *index).collect_vec(), [1, 2, 3]);
    }
}
