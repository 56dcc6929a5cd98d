//! Reads the shapes back from a printed SVG, and finds those that are in each other's way.

use itertools::Itertools;
use kurbo::{BezPath, ParamCurve, ParamCurveArclen, Point, Rect, Vec2};
use roxmltree::{Document, Node};

/// The width of a character, as a share of the size, in the widest common monospaced font.
const ADVANCE: f64 = 0.603;

pub struct Event {
    pub name: String,
    pub text: String,
    pub title: String,
    pub frame: Rect,
}

pub struct Arrow {
    pub relation: String,
    pub from: String,
    pub to: String,
    pub text: String,
    /// Its colour, and its width with its dashes.
    pub colour: String,
    pub pattern: String,
    /// About a pixel apart, from its start to its tip.
    pub points: Vec<Point>,
    pub label: Option<Rect>,
}

pub struct Diagram {
    pub threads: Vec<(String, Rect)>,
    /// Each group's title with its place, and its box.
    pub groups: Vec<((String, Rect), Rect)>,
    pub events: Vec<Event>,
    pub arrows: Vec<Arrow>,
    /// That of the whole picture.
    pub page: Rect,
}

fn all<'a, 'i>(node: Node<'a, 'i>, class: &str) -> Vec<Node<'a, 'i>> {
    let has_class = |names: &str| names.split(' ').contains(&class);
    node.descendants().filter(|node| node.attribute("class").is_some_and(has_class)).collect()
}

fn attribute(node: Node, name: &str) -> String {
    node.ancestors().find_map(|node| node.attribute(name)).unwrap_or_default().to_owned()
}

fn number(node: Node, name: &str) -> f64 {
    attribute(node, name).parse().unwrap()
}

fn pair(text: &str) -> Vec2 {
    let (x, y) = text.split_once(',').unwrap();
    Vec2::new(x.parse().unwrap(), y.parse().unwrap())
}

fn shift(node: Node) -> Vec2 {
    let moves = node.ancestors().filter_map(|node| node.attribute("transform"));
    moves.map(|text| pair(text.strip_prefix("translate(").unwrap().trim_end_matches(')'))).sum()
}

fn text_frame(text: Node) -> Rect {
    let size = number(text, "font-size");
    let half = text.text().unwrap().chars().count() as f64 * size * ADVANCE / 2.0;
    let (x, y) = (number(text, "x"), number(text, "y"));
    Rect::new(x - half, y - 0.75 * size, x + half, y + 0.2 * size) + shift(text)
}

fn children<'a, 'i>(group: Node<'a, 'i>, tag: &str) -> Vec<Node<'a, 'i>> {
    group.children().filter(|node| node.has_tag_name(tag)).collect()
}

fn words(group: Node, tag: &str) -> String {
    children(group, tag).iter().filter_map(Node::text).join(" ")
}

/// A group's rectangle, with whatever of its text sticks out.
fn frame(group: Node) -> Option<Rect> {
    let rect = *children(group, "rect").first()?;
    let [x, y, width, height] = ["x", "y", "width", "height"].map(|name| number(rect, name));
    let own = Rect::new(x, y, x + width, y + height) + shift(rect);
    Some(children(group, "text").into_iter().map(text_frame).fold(own, |a, b| a.union(b)))
}

fn arrow(group: Node) -> Arrow {
    let line = all(group, "line")[0];
    let mut path = BezPath::from_svg(&attribute(line, "d")).unwrap();
    let head = attribute(all(group, "head")[0], "points");
    path.line_to(pair(head.split(' ').next().unwrap()).to_point());
    let points = path.segments().flat_map(|piece| {
        let steps = piece.arclen(0.1).ceil().max(1.0);
        (0..=steps as usize).map(move |step| piece.eval(step as f64 / steps))
    });
    let shift = shift(group);
    Arrow {
        relation: attribute(group, "data-relation"),
        from: attribute(group, "data-from"),
        to: attribute(group, "data-to"),
        text: words(group, "text"),
        colour: attribute(group, "color"),
        pattern: ["stroke-width", "stroke-dasharray"].map(|name| attribute(line, name)).join("/"),
        points: points.map(|point| point + shift).collect(),
        label: frame(group),
    }
}

pub fn diagrams(svg: &str) -> Vec<Diagram> {
    let document = Document::parse(svg).unwrap();
    let root = document.root_element();
    let event = |group| Event {
        name: attribute(group, "data-event"),
        text: words(group, "text"),
        title: words(group, "title"),
        frame: frame(group).unwrap(),
    };
    let thread = |text: Node| (text.text().unwrap().to_owned(), text_frame(text));
    let enclosure = |group| (thread(children(group, "text")[0]), frame(group).unwrap());
    let diagram = |group| Diagram {
        threads: all(group, "thread").into_iter().map(thread).collect(),
        groups: all(group, "group").into_iter().map(enclosure).collect(),
        events: all(group, "event").into_iter().map(event).collect(),
        arrows: all(group, "arrow").into_iter().map(arrow).collect(),
        page: Rect::new(0.0, 0.0, number(root, "width"), number(root, "height")),
    };
    all(root, "diagram").into_iter().map(diagram).collect()
}

impl Arrow {
    pub fn name(&self) -> String {
        format!("{} {} {}", self.from, self.relation, self.to)
    }
}

impl Diagram {
    /// All that is wrong with it, in words.
    pub fn faults(&self) -> Vec<String> {
        let events = self.events.iter().map(|event| (event.name.clone(), event.frame));
        let titles = self.threads.iter().chain(self.groups.iter().map(|group| &group.0));
        let boxes = events.chain(titles.cloned()).collect_vec();
        let labels = self.arrows.iter().filter_map(|arrow| Some((arrow.name(), arrow.label?)));
        let labels = labels.map(|(name, frame)| (format!("the label of {name}"), frame));
        let labels = labels.collect_vec();
        let mut faults = Vec::new();
        for (at, (name, frame)) in boxes.iter().chain(&labels).enumerate() {
            let earlier = boxes.iter().chain(&labels).take(at);
            let covered = earlier.filter(|(_, other)| other.intersect(*frame).area() > 0.0);
            faults.extend(covered.map(|(other, _)| format!("{name} covers {other}")));
            if !self.page.contains_rect(*frame) {
                faults.push(format!("{name} is off the page"));
            }
        }
        for ((title, _), area) in &self.groups {
            let is_cut =
                |frame: Rect| area.intersect(frame).area() > 0.0 && !area.contains_rect(frame);
            let cut = boxes.iter().filter(|(_, frame)| is_cut(*frame));
            faults.extend(cut.map(|(name, _)| format!("{title} cuts {name}")));
        }
        for arrow in &self.arrows {
            let name = arrow.name();
            faults.extend(self.faults_of(arrow, &boxes, &labels).map(|it| format!("{name} {it}")));
        }
        faults
    }

    fn faults_of(
        &self,
        arrow: &Arrow,
        boxes: &[(String, Rect)],
        labels: &[(String, Rect)],
    ) -> impl Iterator<Item = String> {
        let points = &arrow.points;
        let meets = |area: Rect| points.iter().any(|&point| area.contains(point));
        let is_hidden = |point: &&Point| labels.iter().any(|(_, frame)| frame.contains(**point));
        let is_at = |end: &str, point: Point| {
            boxes.iter().any(|(name, frame)| name == end && frame.inflate(1.0, 1.0).contains(point))
        };
        let tip = points[points.len() - 1];
        let checks = [
            (points.len() >= 20, "is too short to see"),
            (is_at(&arrow.from, points[0]) && is_at(&arrow.to, tip), "misses an end"),
            (points.iter().all(|&point| self.page.contains(point)), "leaves the page"),
            (points.iter().filter(is_hidden).count() * 2 < points.len(), "is hidden by labels"),
            (!points.iter().rev().take(8).any(|point| is_hidden(&point)), "has its head covered"),
            (arrow.label.is_some_and(|it| meets(it.inflate(8.0, 8.0))), "has no label beside it"),
        ];
        let entered = boxes.iter().filter(|(_, frame)| meets(frame.inset(-1.5)));
        let entered = entered.map(|(name, _)| format!("runs through {name}")).collect_vec();
        checks.into_iter().filter(|(holds, _)| !holds).map(|(_, it)| it.to_owned()).chain(entered)
    }
}
