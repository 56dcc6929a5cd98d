//! The stuff of a proof that an outcome is forbidden: cases, each with its cycle of edges.

use super::{EventId, Execution, Fact, Point};
use crate::program::{LinkKind, ThreadId};

/// Something that the solver decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Premise {
    Fact(Fact),
    /// One observation point comes before another.
    Before(Point, Point),
    /// One of a cat model's orders puts the first event before the second.
    Ordered(usize, EventId, EventId),
    /// This pair is the one that makes a cat node non-empty.
    Chosen(usize, EventId, EventId),
    /// This pair is in a cat node. Lemmas make it hold where the pair is, and never require that.
    Related(usize, EventId, EventId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Literal {
    pub premise: Premise,
    pub holds: bool,
}

impl From<Premise> for Literal {
    fn from(premise: Premise) -> Literal {
        Literal { premise, holds: true }
    }
}

impl From<Fact> for Literal {
    fn from(fact: Fact) -> Literal {
        Premise::Fact(fact).into()
    }
}

impl std::ops::Not for Literal {
    type Output = Literal;

    fn not(self) -> Literal {
        Literal { holds: !self.holds, ..self }
    }
}

/// What a reader can find in the test, or in the case, that makes an edge.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Basis {
    ProgramOrder,
    /// This fence lies between the two.
    Fence(EventId),
    Link(LinkKind),
    /// The first one's thread ends before the second's starts.
    Launch,
    ReadsFrom,
    /// The load reads a store that comes before the other.
    FromRead,
    /// The order of stores to a location, or another order that the model chooses.
    Order,
    /// The second is the last store to its location.
    Last,
    /// The model relates the two, by what they are and not by a path.
    Related,
    /// From the end of a read-side critical section back to its start.
    Section,
    /// The rule forbids the path that leads the other way.
    Forbidden,
    // The rest are rules of the observation-order model.
    SameAddress,
    Acquire,
    Release,
    BothSynchronise,
    /// This load came after the first store was observed.
    Cumulative(EventId),
    /// The first load misses this store, and the second sees it.
    Misses(EventId),
    /// This load, the first half of the first store's instruction, misses the second store.
    Atomic(EventId),
}

/// A pair of events in a node of a cat model. A member of a set is a pair with itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Pair {
    pub node: usize,
    pub from: EventId,
    pub to: EventId,
}

/// Pairs from a check's node down, each of which is a reason for the one before.
pub type Derivation = Vec<Pair>;

#[derive(Clone, Debug, PartialEq)]
pub struct Edge {
    pub from: EventId,
    pub to: EventId,
    /// The master that observes `from`, if that is a store and the model has observation points.
    pub observer: Option<ThreadId>,
    pub basis: Basis,
    /// The basis runs from `to` to `from`.
    pub backwards: bool,
    /// The rule that gives it, under an observation-order model.
    pub rule: Option<&'static str>,
    /// Under a cat model: how it enters the check, and the sets and filters met on the way.
    pub derivation: Derivation,
    pub conditions: Vec<Derivation>,
}

impl Edge {
    /// Its ends, in the direction in which its basis runs.
    pub fn ends(&self) -> (EventId, EventId) {
        if self.backwards { (self.to, self.from) } else { (self.from, self.to) }
    }
}

#[derive(Clone, Debug)]
pub struct Case {
    /// The rule that the cycle breaks, if one rule alone does.
    pub rule: Option<usize>,
    /// All that the cycle rests on.
    pub premises: Vec<Literal>,
    /// Those that the outcome does not imply.
    pub given: Vec<Literal>,
    pub edges: Vec<Edge>,
    /// A candidate that falls under this case.
    pub example: Execution,
}
