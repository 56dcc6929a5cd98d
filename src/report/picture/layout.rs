//! Boxes to places: a column for each thread, in order, under a row of initial stores. The gutters
//! between columns and the lanes between rows hold no box, so an arrow always has a way through.

use super::style::{self, EVENT_TEXT, LABEL_TEXT, NAME_TEXT, text_width};
use crate::engines::events::EventId;
use crate::queries::witness::diagram::{Arrow, Diagram};
use crate::queries::witness::groups::Group;
use crate::queries::witness::line::{Line, Sort};
use itertools::Itertools;
use kurbo::{Point, Rect};
use rustc_hash::FxHashMap;

const BOX_HEIGHT: f64 = 36.0;
const LEAST_BOX_WIDTH: f64 = 72.0;
const PADDING: f64 = 8.0;
const GUTTER: f64 = 76.0;
const LANE: f64 = 48.0;
/// Between lines that run side by side in a lane.
const TRACK: f64 = 11.0;
const MOST_TRACKS_BELOW: usize = 24;
const TITLE_HEIGHT: f64 = 16.0;
/// From the top of a title to that of its first box.
const TITLE_RISE: f64 = 28.0;
/// What each group adds around those in it: at the sides and below, and above for its title.
const GROUP_MARGIN: f64 = 6.0;
const GROUP_RISE: f64 = 17.0;
const GROUP_TITLE_HEIGHT: f64 = 12.0;
const INITIAL_HEIGHT: f64 = 20.0;
/// How far beside its reader's column an initial store stands, as a share of a lane.
const INITIAL_OUTSET: f64 = 0.8;
const INITIAL_GAP: f64 = 24.0;

pub struct Title<'d> {
    pub text: &'d str,
    pub frame: Rect,
}

/// The box round the columns of a group. Arrows cross it.
pub struct Enclosure<'d> {
    pub title: Title<'d>,
    pub frame: Rect,
}

pub struct Node<'d> {
    pub line: &'d Line,
    pub frame: Rect,
    /// None for an initial store.
    pub column: Option<usize>,
    /// It is an end of an arrow of a cycle or a race.
    pub is_alarming: bool,
}

pub struct Layout<'d> {
    pub titles: Vec<Title<'d>>,
    pub nodes: Vec<Node<'d>>,
    /// The inner ones first.
    pub enclosures: Vec<Enclosure<'d>>,
    /// The top of the highest title.
    top: f64,
    /// The area of each column's boxes.
    columns: Vec<Rect>,
    lane: f64,
    by_event: FxHashMap<EventId, usize>,
}

impl<'d> Layout<'d> {
    pub fn new(
        diagram: &'d Diagram,
        arrows: impl Iterator<Item = &'d Arrow> + Clone,
        spread: f64,
    ) -> Self {
        let (initial, threads): (Vec<_>, Vec<_>) = diagram
            .columns
            .iter()
            .partition(|(_, lines)| lines.iter().any(|line| line.sort == Sort::Initial));
        let mut layout = Layout {
            titles: Vec::new(),
            nodes: Vec::new(),
            enclosures: Vec::new(),
            top: -TITLE_RISE,
            columns: Vec::new(),
            lane: (LANE * spread).round(),
            by_event: FxHashMap::default(),
        };
        let mut left = 0.0;
        for ((title, lines), gutter) in threads.iter().zip(gutters(&threads, arrows.clone())) {
            let least =
                lines.first().map_or(0.0, |line| widest_title(&diagram.groups, line.thread));
            let right = layout.add_column(title, lines, left, least);
            // Width is scarcer than height, so it grows by half as much.
            left = right + (gutter * (1.0 + spread) / 2.0).round();
        }
        for group in &diagram.groups {
            layout.enclose(group);
        }
        layout.add_initial(initial.iter().flat_map(|(_, lines)| lines), arrows.clone());
        for end in arrows.filter(|arrow| arrow.alarming).flat_map(|arrow| [arrow.from, arrow.to]) {
            if let Some(node) = layout.node_of(end) {
                layout.nodes[node].is_alarming = true;
            }
        }
        layout
    }

    fn add(&mut self, line: &'d Line, frame: Rect, column: Option<usize>) {
        self.by_event.insert(line.event, self.nodes.len());
        self.nodes.push(Node { line, frame, column, is_alarming: false });
    }

    /// Returns its right edge.
    fn add_column(&mut self, title: &'d str, lines: &'d [Line], left: f64, least: f64) -> f64 {
        let text = |line: &Line| {
            text_width(&line.brief, EVENT_TEXT).max(text_width(&line.id, NAME_TEXT)) + 2.0 * PADDING
        };
        let title_width = text_width(title, EVENT_TEXT);
        let width =
            lines.iter().map(text).fold(LEAST_BOX_WIDTH.max(title_width).max(least), f64::max);
        let mut area = Rect::new(left, 0.0, left + width, 0.0);
        for (row, line) in lines.iter().enumerate() {
            let top = row as f64 * (BOX_HEIGHT + self.lane);
            area.y1 = top + BOX_HEIGHT;
            self.add(line, Rect { y0: top, ..area }, Some(self.columns.len()));
        }
        let centre = Point::new(area.center().x, TITLE_HEIGHT / 2.0 - TITLE_RISE);
        let frame = Rect::from_center_size(centre, (title_width, TITLE_HEIGHT));
        self.titles.push(Title { text: title, frame });
        self.columns.push(area);
        area.x1
    }

    /// Returns the frame of `group`. Its title stands over its first column, clear of the gutters.
    fn enclose(&mut self, group: &'d Group) -> Option<Rect> {
        let is_member =
            |node: &&Node| node.line.thread.is_some_and(|own| group.threads.contains(&own));
        let members = self.nodes.iter().filter(is_member);
        let boxes = members.map(|node| node.frame).reduce(|a, b| a.union(b))?;
        let bottom = self.columns.iter().map(|column| column.y1).fold(0.0, f64::max);
        let own = Rect { y0: -TITLE_RISE, y1: bottom, ..boxes };
        let inside =
            group.inner.iter().filter_map(|inner| self.enclose(inner)).fold(own, |a, b| a.union(b));
        let frame =
            Rect { y0: inside.y0 - GROUP_RISE, ..inside.inflate(GROUP_MARGIN, GROUP_MARGIN) };
        let size = (text_width(&group.title, NAME_TEXT), GROUP_TITLE_HEIGHT);
        let title = Title {
            text: &group.title,
            frame: Rect::from_origin_size((boxes.x0, frame.y0 + 2.0), size),
        };
        self.top = self.top.min(frame.y0);
        self.enclosures.push(Enclosure { title, frame });
        Some(frame)
    }

    /// Each stands over the gutter on the outer side of its reader, or amid several readers.
    fn add_initial(
        &mut self,
        lines: impl Iterator<Item = &'d Line>,
        arrows: impl Iterator<Item = &'d Arrow>,
    ) {
        let both_ways = arrows.flat_map(|arrow| [(arrow.from, arrow.to), (arrow.to, arrow.from)]);
        let neighbours = both_ways
            .filter_map(|(event, other)| Some((event, self.nodes[self.node_of(other)?].frame)))
            .into_group_map();
        let wish = |line: &Line| {
            let frames = neighbours.get(&line.event).map_or(&[][..], Vec::as_slice);
            let gutter = |&frame: &Rect| {
                frame.center().x
                    + self.outwards(frame) * (frame.width() / 2.0 + self.lane * INITIAL_OUTSET)
            };
            frames.iter().map(gutter).sum::<f64>() / frames.len().max(1) as f64
        };
        let wishes = lines.map(|line| (line, wish(line))).sorted_by(|a, b| a.1.total_cmp(&b.1));
        let top = self.top - self.lane / 2.0 - INITIAL_HEIGHT;
        let mut free = f64::NEG_INFINITY;
        for (line, centre) in wishes {
            let width = text_width(&line.brief, LABEL_TEXT) + PADDING;
            let left = (centre - width / 2.0).round().max(free);
            self.add(line, Rect::new(left, top, left + width, top + INITIAL_HEIGHT), None);
            free = left + width + INITIAL_GAP;
        }
    }

    pub fn node_of(&self, event: EventId) -> Option<usize> {
        self.by_event.get(&event).copied()
    }

    /// Those of the nodes, in order, and then those of the titles.
    pub fn frames(&self) -> impl Iterator<Item = Rect> {
        let titles = self.titles.iter().chain(self.enclosures.iter().map(|each| &each.title));
        let titles = titles.map(|title| title.frame);
        self.nodes.iter().map(|node| node.frame).chain(titles)
    }

    /// -1 for a box in the left half of the picture, and 1 for one in the right.
    pub fn outwards(&self, frame: Rect) -> f64 {
        let middle = self.columns.last().map_or(0.0, |last| last.x1 / 2.0);
        (frame.center().x - middle).signum()
    }

    /// The heights at which a line can pass the columns between two nodes: beside either's row,
    /// and below them all.
    pub fn tracks_between(&self, a: &Node, b: &Node) -> Vec<f64> {
        let over_titles = self.top - self.lane / 4.0;
        let beside = |node: &Node| match node.column {
            None => [over_titles; 2],
            Some(_) if node.frame.y0 == 0.0 => [over_titles, node.frame.y1 + self.lane / 2.0],
            Some(_) => [node.frame.y0 - self.lane / 2.0, node.frame.y1 + self.lane / 2.0],
        };
        let lanes = beside(a).into_iter().chain(beside(b));
        let inner = lanes.flat_map(|lane| [lane - TRACK, lane, lane + TRACK]);
        let below = a.column.zip(b.column).into_iter().flat_map(|(a, b)| {
            let passed = self.columns[a.min(b)..=a.max(b)].iter();
            let first = passed.map(|column| column.y1).fold(0.0, f64::max) + self.lane / 2.0;
            // Far enough apart for a label between each two.
            (0..MOST_TRACKS_BELOW).map(move |track| first + track as f64 * 2.0 * TRACK)
        });
        inner.chain(below).sorted_by(f64::total_cmp).dedup().collect()
    }
}

/// Of the groups that start with `thread`.
fn widest_title(groups: &[Group], thread: Option<usize>) -> f64 {
    let width = |group: &Group| {
        let is_first = group.threads.first().copied() == thread;
        let own = if is_first { text_width(&group.title, NAME_TEXT) } else { 0.0 };
        own.max(widest_title(&group.inner, thread))
    };
    groups.iter().map(width).fold(0.0, f64::max)
}

/// The width of the gutter after each column: enough for the arrows across it, and their labels.
fn gutters<'d>(
    threads: &[&(String, Vec<Line>)],
    arrows: impl Iterator<Item = &'d Arrow>,
) -> Vec<f64> {
    let columns = threads.iter().enumerate();
    let column_of: FxHashMap<_, _> = columns
        .flat_map(|(column, (_, lines))| lines.iter().map(move |line| (line.event, column)))
        .collect();
    let mut widths = vec![GUTTER; threads.len()];
    let mut crossings = vec![0_usize; threads.len()];
    let mut first_readers = FxHashMap::default();
    for arrow in arrows {
        let Some(&to) = column_of.get(&arrow.to) else { continue };
        // An initial store stands amid its readers.
        let amid = || *first_readers.entry(arrow.from).or_insert(to);
        let from = column_of.get(&arrow.from).copied().unwrap_or_else(amid);
        if from.abs_diff(to) == 1 {
            let gutter = from.min(to);
            let needed = style::label_size(&style::wording(arrow)).width + 4.0 * PADDING;
            widths[gutter] = widths[gutter].max(needed);
            crossings[gutter] += 1;
        }
    }
    let for_lines = |count: usize| GUTTER / 2.0 * count.min(4) as f64;
    widths.into_iter().zip(crossings).map(|(width, count)| width.max(for_lines(count))).collect()
}
