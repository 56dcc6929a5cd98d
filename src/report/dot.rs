//! Pictures for Graphviz. Its own layout keeps neither threads in order nor labels apart, so the
//! graph gives every position and asks for the engine that leaves them alone.

use super::Panel;
use super::picture::style::{self, Dashes, Paint, Stroke};
use super::picture::{Edge, Enclosure, Node, Picture};
use crate::queries::witness::line::Sort;
use itertools::Itertools;
use kurbo::{Point, Rect, Vec2};

const POINTS_PER_INCH: f64 = 72.0;
const BETWEEN_PANELS: f64 = 16.0;

/// A string in which Graphviz finds no escape and no entity. `line_end` says how lines align.
fn quoted<S: AsRef<str>>(lines: &[S], line_end: &str) -> String {
    let escaped = |line: &S| {
        let line = line.as_ref();
        line.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', " ")
    };
    format!("\"{}\"", lines.iter().map(escaped).join(line_end))
}

fn centred<S: AsRef<str>>(lines: &[S]) -> String {
    quoted(lines, "\\n")
}

/// Writes the statements of one panel, moved to its place.
struct Pen {
    panel: usize,
    shift: Vec2,
}

impl Pen {
    /// Graphviz counts upwards.
    fn point(&self, point: Point) -> String {
        let Point { x, y } = point + self.shift;
        format!("{x:.1},{:.1}", -y)
    }

    fn frame(&self, frame: Rect) -> String {
        let inches = frame.size() / POINTS_PER_INCH;
        let centre = self.point(frame.center());
        format!("pos=\"{centre}\", width={:.3}, height={:.3}", inches.width, inches.height)
    }

    fn name(&self, node: &Node) -> String {
        format!("e{}_{}", self.panel, node.line.event)
    }

    fn event(&self, node: &Node) -> String {
        let line = node.line;
        let Paint { fill, border } = Paint::of(line, node.is_alarming);
        let label = match line.sort {
            Sort::Initial => centred(&[&line.brief]),
            _ => centred(&[&line.id, &line.brief]),
        };
        format!(
            "  {} [label={label}, tooltip={}, fillcolor=\"{fill}\", color=\"{border}\", {}];\n",
            self.name(node),
            centred(&[&line.text]),
            self.frame(node.frame)
        )
    }

    fn arrow(&self, edge: &Edge, nodes: &[Node]) -> String {
        let Stroke { colour, width, dashes } = Stroke::of(edge.arrow);
        let style = match dashes {
            Dashes::Solid => "solid",
            Dashes::Long | Dashes::Short => "dashed",
            Dashes::Dots => "dotted",
        };
        let label = edge.label.as_ref().map_or_else(String::new, |label| {
            format!(
                "label={}, lp=\"{}\", ",
                centred(&label.lines),
                self.point(label.frame.center())
            )
        });
        let curves = edge.route.line.segments().map(|piece| piece.to_cubic()).collect_vec();
        let start = curves.first().map(|curve| curve.p0);
        let rest = curves.iter().flat_map(|curve| [curve.p1, curve.p2, curve.p3]);
        let tail = edge.arrow.is_mutual.then(|| edge.route.tail());
        let start = tail.map(|tail| tail.b.midpoint(tail.c)).or(start);
        let (both, tail) = tail.map_or(("", String::new()), |tail| {
            ("dir=both, ", format!("s,{} ", self.point(tail.a)))
        });
        format!(
            "  {} -> {} [{label}{both}color=\"{colour}\", fontcolor=\"{colour}\", style={style}, penwidth={width}, pos=\"{tail}e,{} {}\"];\n",
            self.name(&nodes[edge.from]),
            self.name(&nodes[edge.to]),
            self.point(edge.route.tip),
            start.into_iter().chain(rest).map(|point| self.point(point)).join(" ")
        )
    }

    fn picture(&self, picture: &Picture) -> String {
        let titles = picture.titles.iter().enumerate().map(|(column, title)| {
            format!(
                "  thread{}_{column} [shape=plaintext, style=solid, label={}, {}];\n",
                self.panel,
                centred(&[title.text]),
                self.frame(title.frame)
            )
        });
        let events = picture.nodes.iter().map(|node| self.event(node));
        let arrows = picture.edges.iter().map(|edge| self.arrow(edge, &picture.nodes));
        let groups =
            picture.enclosures.iter().enumerate().map(|(at, Enclosure { title, frame })| {
                format!(
                    "  group{panel}_{at} [style=rounded, color=\"{}\", label=\"\", {}];\n  \
                 title{panel}_{at} [shape=plaintext, style=solid, fontsize={}, label={}, {}];\n",
                    style::GROUP_INK,
                    self.frame(*frame),
                    style::NAME_TEXT - 1.0,
                    centred(&[title.text]),
                    self.frame(title.frame),
                    panel = self.panel
                )
            });
        groups.chain(titles).chain(events).chain(arrows).collect()
    }
}

/// One graph, with the panels one under another.
pub fn graph(panels: &[Panel]) -> String {
    let size = style::LABEL_TEXT;
    let mut text = format!(
        "digraph {{\n  graph [layout=nop2, pad=0.15];\n  \
         node [shape=box, style=\"rounded,filled\", fixedsize=true, margin=0, fontname=\"monospace\", fontsize={size}];\n  \
         edge [arrowsize=0.75, fontname=\"monospace\", fontsize={size}];\n"
    );
    let mut top = 0.0;
    for (at, panel) in panels.iter().enumerate() {
        let (mut caption, width) = style::wrapped(&panel.caption);
        let frame = Rect::new(0.0, top, width, top + caption.len() as f64 * style::CAPTION_LINE);
        // Graphviz aligns a line by what ends it.
        caption.push(String::new());
        text += &format!(
            "  caption{at} [shape=plaintext, style=solid, fontname=\"sans-serif\", fontsize={}, label={}, {}];\n",
            style::CAPTION_TEXT - 1.0,
            quoted(&caption, "\\l"),
            Pen { panel: at, shift: Vec2::ZERO }.frame(frame)
        );
        top = frame.y1;
        if let Some(picture) = panel.diagram.map(Picture::new) {
            let shift = Point::new(0.0, top) - picture.bounds.origin();
            text += &Pen { panel: at, shift }.picture(&picture);
            top += picture.bounds.height();
        }
        top += BETWEEN_PANELS;
    }
    text + "}\n"
}
