//! The way that an arrow takes: of a few shapes, the shortest that meets no box and few lines.

use super::canvas::{Canvas, GRAIN};
use super::layout::{Layout, Node};
use itertools::{Itertools, iproduct};
use kurbo::{BezPath, ParamCurve, PathSeg, Point, Rect, Triangle, Vec2};

const HEAD_LENGTH: f64 = 9.0;
const HEAD_WIDTH: f64 = 9.0;
const CORNER_RADIUS: f64 = 22.0;

/// Where arrows meet a side of a box, from its middle.
const SIDE_PORTS: [f64; 3] = [0.0, -11.0, 11.0];
const END_PORTS: [f64; 5] = [0.0, -14.0, 14.0, -28.0, 28.0];
/// How far from a column arrows run side by side.
const GUTTER_TRACKS: [f64; 4] = [22.0, 34.0, 46.0, 58.0];

/// Costs, as the length of a detour that is as bad.
const BEND: f64 = 44.0;
const POINT_ON_A_LINE: f64 = 14.0;
/// For an arrow within a thread, on the side that arrows between threads need more.
const INNER_SIDE: f64 = 90.0;
/// For a straight line from an initial store to a lower row, which cuts through the room for labels.
const SLANT_PAST_ROWS: f64 = 90.0;
const PIXEL_OFF_CENTRE: f64 = 1.1;
/// How many tracks an arrow tries, and at how many points each is first looked at.
const MOST_TRACKS_TRIED: usize = 5;
const GLANCES: usize = 60;
/// Once an arrow has a way, the search ends after ways of this length in all.
const MOST_LENGTH_TRIED: f64 = 20_000.0;

pub struct Route {
    /// It ends where the head begins.
    pub line: BezPath,
    pub tip: Point,
    base: Point,
}

fn head(tip: Point, base: Point) -> Triangle {
    let across = (tip - base).normalize().turn_90() * HEAD_WIDTH / 2.0;
    Triangle::new(tip, base + across, base - across)
}

impl Route {
    /// Along straight stretches from corner to corner, with the corners rounded.
    fn through(corners: &[Point]) -> Route {
        let towards = |from: Point, to: Point, most: f64, share: f64| {
            from.lerp(to, (most / from.distance(to)).min(share))
        };
        let (before, tip) = corners.iter().copied().tuple_windows().last().unwrap_or_default();
        let base = towards(tip, before, HEAD_LENGTH, 0.9);
        let mut line = BezPath::new();
        line.move_to(corners.first().copied().unwrap_or_default());
        let to_base = corners.iter().copied().dropping_back(1).chain([base]);
        for (before, corner, after) in to_base.tuple_windows() {
            line.line_to(towards(corner, before, CORNER_RADIUS, 0.5));
            line.quad_to(corner, towards(corner, after, CORNER_RADIUS, 0.5));
        }
        line.line_to(base);
        Route { line, tip, base }
    }

    pub fn head(&self) -> Triangle {
        head(self.tip, self.base)
    }

    /// A head at its start.
    pub fn tail(&self) -> Triangle {
        let (start, next) = self.points().next_tuple().unwrap_or((self.base, self.tip));
        head(start, start + (next - start).normalize() * HEAD_LENGTH)
    }

    /// Points from its start to its tip, so close that they miss no cell of the canvas.
    pub fn points(&self) -> impl Iterator<Item = Point> {
        let head = PathSeg::Line(kurbo::Line::new(self.base, self.tip));
        let along = |piece: PathSeg| {
            let stretch = if matches!(piece, PathSeg::Line(_)) { 1.0 } else { 1.5 };
            let steps = (piece.start().distance(piece.end()) * stretch / GRAIN).ceil();
            (0..steps as usize).map(move |step| piece.eval(step as f64 / steps))
        };
        self.line.segments().chain([head]).flat_map(along).chain([self.tip])
    }
}

/// A place on the border of a box.
#[derive(Clone, Copy)]
struct Port {
    at: Point,
    outwards: Vec2,
    off_centre: f64,
}

impl Port {
    fn all(frame: Rect) -> Vec<Port> {
        let Point { x, y } = frame.center();
        let fits = |half: f64| move |shift: &f64| shift.abs() + 5.0 <= half;
        let port = |at: (f64, f64), outwards: (f64, f64), shift: f64| Port {
            at: at.into(),
            outwards: outwards.into(),
            off_centre: shift.abs(),
        };
        let sides = SIDE_PORTS.into_iter().filter(fits(frame.height() / 2.0)).flat_map(|dy| {
            [port((frame.x0, y + dy), (-1.0, 0.0), dy), port((frame.x1, y + dy), (1.0, 0.0), dy)]
        });
        let ends = END_PORTS.into_iter().filter(fits(frame.width() / 2.0)).flat_map(|dx| {
            [port((x + dx, frame.y0), (0.0, -1.0), dx), port((x + dx, frame.y1), (0.0, 1.0), dx)]
        });
        sides.chain(ends).collect()
    }

    fn is_on_a_side(self) -> bool {
        self.outwards.y == 0.0
    }

    /// Whether a line can leave for `point`, with room for a head and without grazing the box.
    fn faces(self, point: Point) -> bool {
        let way = point - self.at;
        way.dot(self.outwards) >= (0.35 * way.length()).max(HEAD_LENGTH + 2.0)
    }

    /// The ways from here to the height `y`.
    fn ways_to_track(self, y: f64) -> Vec<Way> {
        let way = |corners| Way::new(corners, self.off_centre);
        if self.is_on_a_side() {
            let turns = GUTTER_TRACKS[..2].iter().map(|&track| self.at + self.outwards * track);
            return turns.map(|turn| way(vec![self.at, turn, Point::new(turn.x, y)])).collect();
        }
        let turn = Point::new(self.at.x, y);
        self.faces(turn).then(|| way(vec![self.at, turn])).into_iter().collect()
    }
}

/// A route that may be taken, and what it costs on an empty canvas.
struct Way {
    corners: Vec<Point>,
    cost: f64,
}

impl Way {
    fn new(mut corners: Vec<Point>, off_centre: f64) -> Way {
        corners.dedup();
        let length: f64 = corners.iter().tuple_windows().map(|(a, &b)| a.distance(b)).sum();
        let bends = corners.len().saturating_sub(2) as f64;
        Way { corners, cost: length + BEND * bends + PIXEL_OFF_CENTRE * off_centre }
    }
}

/// Straight, round one corner, or out into a gutter and back.
fn direct_ways(start: Port, end: Port) -> Vec<Way> {
    let way = |corners| Way::new(corners, start.off_centre + end.off_centre);
    let (from, to) = (start.at, end.at);
    let mut ways = Vec::new();
    if start.faces(to) && end.faces(from) {
        ways.push(way(vec![from, to]));
    }
    if start.is_on_a_side() != end.is_on_a_side() {
        let corner = if start.is_on_a_side() { (to.x, from.y) } else { (from.x, to.y) }.into();
        if start.faces(corner) && end.faces(corner) {
            ways.push(way(vec![from, corner, to]));
        }
    } else if start.is_on_a_side() && (from.y - to.y).abs() > 2.0 * HEAD_LENGTH {
        for track in GUTTER_TRACKS {
            let turn = from + start.outwards * track;
            let back = Point::new(turn.x, to.y);
            if end.faces(back) {
                ways.push(way(vec![from, turn, back, to]));
            }
        }
    }
    ways
}

/// The tracks between two nodes that look nearest and emptiest.
fn likely_tracks(layout: &Layout, canvas: &Canvas, from: &Node, to: &Node) -> Vec<f64> {
    let (start, end) = (from.frame.center(), to.frame.center());
    let points_per_glance = (start.x - end.x).abs() / GRAIN / GLANCES as f64;
    let estimate = |y: f64| {
        let glances = (0..GLANCES).map(|at| start.lerp(end, at as f64 / GLANCES as f64).x);
        let cells = glances.map(|x| canvas.at(Point::new(x, y)));
        let taken = cells.filter(|cell| cell.has_line() || cell.is_solid()).count() as f64;
        (start.y - y).abs() + (end.y - y).abs() + taken * points_per_glance * POINT_ON_A_LINE
    };
    let tracks = layout.tracks_between(from, to).into_iter().map(|y| (estimate(y), y));
    tracks.sorted_by(|a, b| a.0.total_cmp(&b.0)).take(MOST_TRACKS_TRIED).map(|(_, y)| y).collect()
}

/// Out to a track, along it past the columns between, and in again.
fn ways_by_tracks(tracks: &[f64], from: &Node, to: &Node) -> Vec<Way> {
    let mut ways = Vec::new();
    for &y in tracks {
        let exits = |node: &Node, other: &Node| {
            let onwards = other.frame.center() - node.frame.center();
            let leads_on = |port: &Port| {
                port.outwards.x * onwards.x >= 0.0
                    && (port.at.x - node.frame.center().x) * onwards.x >= 0.0
            };
            let ports = Port::all(node.frame).into_iter().filter(leads_on);
            ports.flat_map(|port| port.ways_to_track(y)).collect_vec()
        };
        let entries = exits(to, from);
        for (out, back) in iproduct!(&exits(from, to), &entries) {
            let corners = out.corners.iter().chain(back.corners.iter().rev()).copied().collect();
            let along = out.corners.last().zip(back.corners.last());
            let along = along.map_or(0.0, |(a, &b)| a.distance(b));
            if along > CORNER_RADIUS {
                ways.push(Way { corners, cost: out.cost + back.cost + along + 2.0 * BEND });
            }
        }
    }
    ways
}

/// What the lines on `route` add to its cost. None if it meets a box, or that comes to `limit`.
fn crowding(canvas: &Canvas, route: &Route, ends: [(usize, Rect); 2], limit: f64) -> Option<f64> {
    let mut cost = 0.0;
    for point in route.points() {
        let cell = canvas.at(point);
        let just_outside = |near| {
            ends.iter().any(|&(end, frame)| end == near && !frame.inset(-1.0).contains(point))
        };
        if !cell.near_box.is_none_or(just_outside) {
            return None;
        }
        if cell.has_line() {
            // Two arrows that meet a box at one place cannot be told apart.
            cost += POINT_ON_A_LINE * if cell.near_box.is_some() { 4.0 } else { 1.0 };
        }
        if cost >= limit {
            return None;
        }
    }
    Some(cost)
}

/// The route between two of the layout's nodes, which may be the same.
pub fn best(layout: &Layout, canvas: &Canvas, from: usize, to: usize) -> Route {
    let (start, end) = (&layout.nodes[from], &layout.nodes[to]);
    let ports = iproduct!(Port::all(start.frame), Port::all(end.frame));
    let mut ways = ports.flat_map(|(start, end)| direct_ways(start, end)).collect_vec();
    if start.column.is_none() && end.frame.y0 > 0.0 {
        for way in ways.iter_mut().filter(|way| way.corners.len() == 2) {
            way.cost += SLANT_PAST_ROWS;
        }
    }
    if start.column != end.column {
        ways.extend(ways_by_tracks(&likely_tracks(layout, canvas, start, end), start, end));
    } else {
        let outwards = layout.outwards(start.frame);
        let is_inner = |corner: &Point| {
            (start.frame.center().x - corner.x) * outwards > start.frame.width() / 2.0
        };
        for way in ways.iter_mut().filter(|way| way.corners.iter().any(is_inner)) {
            way.cost += INNER_SIDE;
        }
    }
    ways.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    let mut best = None;
    let mut least = f64::INFINITY;
    let mut tried = 0.0;
    for way in ways {
        if way.cost >= least || tried > MOST_LENGTH_TRIED {
            break;
        }
        let route = Route::through(&way.corners);
        let ends = [(from, start.frame), (to, end.frame)];
        if let Some(extra) = crowding(canvas, &route, ends, least - way.cost) {
            least = way.cost + extra;
            best = Some(route);
        }
        if best.is_some() {
            tried += way.cost;
        }
    }
    best.unwrap_or_else(|| over_the_top(start.frame, end.frame))
}

/// For two initial stores, or one, which have no gutter between them and nothing above.
fn over_the_top(from: Rect, to: Rect) -> Route {
    let start = Point::new(from.center().x - HEAD_WIDTH, from.y0);
    let end = Point::new(to.center().x + HEAD_WIDTH, to.y0);
    let y = from.y0.min(to.y0) - CORNER_RADIUS;
    Route::through(&[start, Point::new(start.x, y), Point::new(end.x, y), end])
}
