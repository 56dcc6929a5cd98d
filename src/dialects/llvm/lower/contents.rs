//! What the bytes of one block of memory hold, where only one thread at a time uses them.

use super::clock::Moment;
use super::value::Scalar;
use crate::program::ThreadId;
use itertools::Itertools;
use std::collections::BTreeMap;
use std::ops::Range;

/// Up to eight bytes that were written together.
#[derive(Clone, Debug, PartialEq)]
pub struct Cell {
    pub bytes: u64,
    pub scalar: Scalar,
    pub written: Moment,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Contents {
    /// By offset. They do not overlap.
    pub cells: BTreeMap<u64, Cell>,
    /// The other bytes are 0, and not undefined.
    pub is_zeroed: bool,
}

impl Contents {
    fn over(&self, bytes: Range<u64>) -> impl Iterator<Item = (u64, &Cell)> {
        let near = self.cells.range(bytes.start.saturating_sub(7)..bytes.end);
        near.map(|(&at, cell)| (at, cell)).filter(move |(at, cell)| at + cell.bytes > bytes.start)
    }

    fn filling(&self, bytes: u64) -> Scalar {
        if self.is_zeroed { Scalar::of(0) } else { Scalar::blank(8 * bytes as u8) }
    }

    /// At most eight bytes. None if some are in the registers of another thread than `reader`.
    pub fn read(&self, bytes: Range<u64>, reader: ThreadId) -> Option<Scalar> {
        let (mut whole, mut next) = (Scalar::of(0), bytes.start);
        for (at, cell) in self.over(bytes.clone()) {
            if cell.written.thread != reader && !cell.scalar.is_known() {
                return None;
            }
            if next < at {
                whole = whole.joined(next - bytes.start, self.filling(at - next));
            }
            let (start, end) = (at.max(bytes.start), bytes.end.min(at + cell.bytes));
            let mut part = cell.scalar.clone();
            if end - start < cell.bytes {
                part = part.slice(start - at, end - start);
            }
            (whole, next) = (whole.joined(start - bytes.start, part), end);
        }
        if next < bytes.end {
            whole = whole.joined(next - bytes.start, self.filling(bytes.end - next));
        }
        Some(whole)
    }

    /// `bytes` as they were written: each run, counted from their start, with what it holds.
    pub fn fields(&self, bytes: Range<u64>) -> Vec<(Range<u64>, Scalar)> {
        let edges = self.over(bytes.clone()).flat_map(|(at, cell)| [at, at + cell.bytes]);
        let inner = edges.filter(|edge| bytes.contains(edge));
        let edges = [bytes.start].into_iter().chain(inner).chain([bytes.end]).dedup();
        let field = |(start, end)| {
            let writer = self.over(start..end).next().map_or(0, |(_, cell)| cell.written.thread);
            Some((start - bytes.start..end - bytes.start, self.read(start..end, writer)?))
        };
        edges.tuple_windows().filter_map(field).collect()
    }

    pub fn write(&mut self, offset: u64, new: Cell) {
        let end = offset + new.bytes;
        for at in self.over(offset..end).map(|(at, _)| at).collect_vec() {
            let Some(old) = self.cells.remove(&at) else { continue };
            for rest in [at..offset, end..at + old.bytes].into_iter().filter(|it| !it.is_empty()) {
                let bytes = rest.end - rest.start;
                let scalar = old.scalar.clone().slice(rest.start - at, bytes);
                self.cells.insert(rest.start, Cell { bytes, scalar, ..old });
            }
        }
        self.cells.insert(offset, new);
    }

    /// Runs of bytes that take in all that the two may differ in. No cell starts or ends within one.
    pub fn differences(&self, other: &Contents) -> Vec<Range<u64>> {
        let own = |(one, other): (&Contents, &Contents)| {
            let cells = one.cells.iter().filter(|&(at, cell)| other.cells.get(at) != Some(cell));
            cells.flat_map(|(&at, cell)| [at, at + cell.bytes]).collect_vec()
        };
        let edges = [(self, other), (other, self)].into_iter().flat_map(own).sorted().dedup();
        let differs = |run: &Range<u64>| {
            let [a, b] = [self, other].map(|side| side.over(run.clone()).next());
            a != b
        };
        edges.tuple_windows().map(|(start, end)| start..end).filter(differs).collect()
    }
}
