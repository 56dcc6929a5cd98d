//! How an unrolling treats the turns of loops, and what it notes of them.

use super::Term;
use crate::program::LoopId;
use crate::support::source::Span;

/// The most idle turns of a loop that a flag can need: one for each end of a pair.
pub const MOST_SPARED: usize = 2;

/// What becomes of a loop that goes back to its head once more than its bound allows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum PastBound {
    /// Its thread stops.
    #[default]
    Cut,
    /// It keeps up to so many more turns, and skips any number before each.
    Keep(usize),
}

/// The default takes every turn as it is, up to the bound.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Turns {
    pub past_bound: PastBound,
    /// A thread goes on only after so many idle turns of a loop, or fewer.
    pub most_idle: Option<usize>,
}

/// A place where a loop goes back to its head once more than its bound allows.
#[derive(Clone, Copy, Debug)]
pub struct Overrun {
    pub of: LoopId,
    pub reached: Term,
    /// It is reached, and the loop has had at most this many idle turns.
    pub with_idle: [Term; MOST_SPARED + 1],
    pub span: Span,
}

impl Overrun {
    /// When it is reached after at most so many idle turns, or after any number.
    pub fn after(&self, most_idle: Option<usize>) -> Term {
        most_idle.map_or(self.reached, |most| self.with_idle[most])
    }
}
