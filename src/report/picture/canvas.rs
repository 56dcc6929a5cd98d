//! What is drawn so far, on a grid of small cells. Asking what lies at a place then takes the same
//! time however large the picture is. A shape takes every cell that it touches, so two shapes that
//! share no cell are apart.

use itertools::Itertools;
use kurbo::{Point, Rect};
use rustc_hash::FxHashMap;

/// The side of a cell, and the most that lies between two points of a line.
pub const GRAIN: f64 = 4.0;
/// What lines and labels leave free around a box, and around a line.
const BOX_CLEARANCE: f64 = 2.0;
const LINE_CLEARANCE: f64 = 2.0;

#[derive(Clone, Copy, Default, PartialEq)]
enum Lines {
    #[default]
    None,
    Only(usize),
    Several,
}

#[derive(Clone, Copy, Default)]
pub struct Cell {
    /// The box at or beside it, counted in the order of adding.
    pub near_box: Option<usize>,
    /// It holds a label or the head of an arrow.
    is_reserved: bool,
    lines: Lines,
}

impl Cell {
    pub fn is_solid(self) -> bool {
        self.near_box.is_some() || self.is_reserved
    }

    pub fn has_line(self) -> bool {
        self.lines != Lines::None
    }

    pub fn has_line_other_than(self, arrow: usize) -> bool {
        self.has_line() && self.lines != Lines::Only(arrow)
    }
}

#[derive(Default)]
pub struct Canvas {
    cells: FxHashMap<(i32, i32), Cell>,
    boxes: usize,
}

fn step(at: f64) -> i32 {
    (at / GRAIN).floor() as i32
}

fn keys(area: Rect) -> impl Iterator<Item = (i32, i32)> {
    (step(area.x0)..=step(area.x1)).cartesian_product(step(area.y0)..=step(area.y1))
}

impl Canvas {
    pub fn add_box(&mut self, frame: Rect) {
        for key in keys(frame.inflate(BOX_CLEARANCE, BOX_CLEARANCE)) {
            self.cells.entry(key).or_default().near_box = Some(self.boxes);
        }
        self.boxes += 1;
    }

    pub fn add_line(&mut self, arrow: usize, points: impl Iterator<Item = Point>) {
        let around = |at| Rect::from_points(at, at).inflate(LINE_CLEARANCE, LINE_CLEARANCE);
        for key in points.map(around).flat_map(keys) {
            let cell = self.cells.entry(key).or_default();
            let is_shared = cell.has_line_other_than(arrow);
            cell.lines = if is_shared { Lines::Several } else { Lines::Only(arrow) };
        }
    }

    pub fn reserve(&mut self, area: Rect) {
        for key in keys(area) {
            self.cells.entry(key).or_default().is_reserved = true;
        }
    }

    pub fn at(&self, point: Point) -> Cell {
        self.cells.get(&(step(point.x), step(point.y))).copied().unwrap_or_default()
    }

    /// The cells of `area` that hold something.
    pub fn within(&self, area: Rect) -> impl Iterator<Item = Cell> {
        keys(area).filter_map(|key| self.cells.get(&key).copied())
    }
}
