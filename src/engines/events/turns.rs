//! How an unrolling treats the turns of loops, and what it notes of them.

use super::{EventId, Term};
use crate::program::LoopId;
use crate::support::source::Span;
use internment::Intern;
use std::ops::Range;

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
    /// The same with one turn, which may also be the first of two in a row from a loop that never
    /// ends. Stand-ins for all the turns after those two then end the thread.
    Endless,
}

/// The default takes every turn as it is, up to the bound.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Turns {
    pub past_bound: PastBound,
    /// A thread goes on only after so many idle turns of a loop, or fewer.
    pub most_idle: Option<usize>,
    /// A [`SilentStore`] leaves its turn idle.
    pub silent_is_idle: bool,
    /// The only loops that pass their bounds, if that is known. They get a bound of 0, and every
    /// loop that is not inside one of them is cut.
    pub overrunning: Option<Intern<Vec<LoopId>>>,
}

impl Turns {
    /// If not, a thread may stop at the end of any turn, and each [`Lap`] is noted.
    pub fn are_plain(self) -> bool {
        self == Turns::default()
    }
}

/// One part of an update, which stores the value that it loaded when `when` holds.
#[derive(Clone, Copy, Debug)]
pub struct SilentStore {
    pub load: EventId,
    pub store: EventId,
    pub when: Term,
}

/// A turn that ends by going back to its loop's head.
#[derive(Clone, Debug)]
pub struct Lap {
    pub of: LoopId,
    pub span: Span,
    /// With those of the branches that it does not take.
    pub events: Range<EventId>,
    pub goes_back: Term,
    /// Its thread takes no further turn.
    pub stops: Term,
    /// It has no store that counts.
    pub is_quiet: Term,
    pub is_idle: Term,
    /// For this turn and a few before it, latest first: the turn's first event, and when the
    /// loop is steered now as it was then. None for a turn past the bound.
    pub repeats: Vec<(EventId, Term)>,
    /// For the second turn of [`PastBound::Endless`]: the first stand-in before the two.
    pub late_from: Option<EventId>,
}

/// A conditional store that may fail although it could succeed.
#[derive(Clone, Copy, Debug)]
pub struct SpuriousFailure {
    pub store: EventId,
    pub when: Term,
    /// Any store to its location by another thread is cause enough.
    pub is_exclusive: bool,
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
