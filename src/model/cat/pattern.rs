//! What a model's relations must hold in any execution that has a few given accesses to one
//! location. Each relation is bounded from both sides, with one more event for all the others.

use super::graph::{Base, Demand, Graph, Node, NodeId};
use crate::model::RuleSet;
use crate::program::LinkKind;
use crate::support::relation::Relation;

/// Where an access stands, as seen from one thread.
#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Initial,
    /// In that thread. A lesser number comes earlier in program order.
    Own(u8),
    OtherThread,
    Anywhere,
}

/// None is not known.
#[derive(Clone, Copy)]
pub struct Known {
    pub place: Place,
    pub reads: Option<bool>,
    pub writes: Option<bool>,
    pub is_last: Option<bool>,
}

impl Known {
    /// It may be an update.
    pub fn store(place: Place) -> Known {
        Known { place, reads: None, writes: Some(true), is_last: None }
    }

    /// It may be an update.
    pub fn load(place: Place) -> Known {
        Known { place, reads: Some(true), writes: None, is_last: None }
    }
}

/// Accesses are named by their index in `events`.
#[derive(Default)]
pub struct Pattern {
    pub events: Vec<Known>,
    /// A store and its load.
    pub reads_from: Option<(usize, usize)>,
    pub link: Option<(LinkKind, usize, usize)>,
    /// Stores, as the model's first order has them.
    pub coherence: Vec<usize>,
}

#[derive(Clone, PartialEq)]
struct Bounds {
    must: Relation,
    may: Relation,
}

/// The bounds of every node.
pub struct Evaluation<'g> {
    graph: &'g Graph,
    pattern: Pattern,
    bounds: Vec<Bounds>,
}

impl Pattern {
    fn relates(&self, base: &Base, a: usize, b: usize) -> Option<bool> {
        let (x, y) = (self.events[a], self.events[b]);
        let is_apart =
            |x, y| matches!((x, y), (Place::Own(_), Place::Initial | Place::OtherThread));
        match (base, x.place, y.place) {
            (Base::All | Base::SameLocation, ..) => Some(true),
            (Base::Reads, ..) => x.reads,
            (Base::Writes, ..) => x.writes,
            (Base::Fences, ..) => Some(false),
            (Base::FinalWrites, ..) => x.is_last,
            (Base::InitialWrites, place, _) => {
                (place != Place::Anywhere).then_some(place == Place::Initial)
            }
            (Base::SameThread | Base::ProgramOrder, x, y) if is_apart(x, y) || is_apart(y, x) => {
                Some(false)
            }
            (Base::SameThread, Place::Own(_), Place::Own(_)) if a != b => Some(true),
            (Base::ProgramOrder, Place::Own(x), Place::Own(y)) if x != y => Some(x < y),
            (Base::ReadsFrom, ..) => {
                self.reads_from.filter(|pair| pair.1 == b).map(|pair| pair.0 == a)
            }
            (Base::Linked(kind), ..) => (self.link == Some((*kind, a, b))).then_some(true),
            _ => None,
        }
    }

    fn base(&self, base: &Base) -> Bounds {
        let others = self.events.len();
        let value = |a: usize, b: usize| match a.max(b) {
            _ if base.is_set() && a != b => Some(false),
            event if event == others => None,
            _ => self.relates(base, a, b),
        };
        Bounds {
            must: Relation::such_that(others + 1, |a, b| value(a, b) == Some(true)),
            may: Relation::such_that(others + 1, |a, b| value(a, b) != Some(false)),
        }
    }

    fn coherence(&self) -> Relation {
        let rank = |event| self.coherence.iter().position(|&store| store == event);
        let precedes = |a, b| rank(a).zip(rank(b)).is_some_and(|(a, b)| a < b);
        Relation::such_that(self.events.len() + 1, precedes)
    }

    pub fn under(self, graph: &Graph) -> Evaluation<'_> {
        let none = Relation::empty(self.events.len() + 1);
        let bounds = vec![Bounds { must: none.clone(), may: none }; graph.nodes.len()];
        let mut evaluation = Evaluation { graph, pattern: self, bounds };
        graph.until_stable(|node| {
            let bounds = evaluation.bound(node);
            std::mem::replace(&mut evaluation.bounds[node], bounds) != evaluation.bounds[node]
        });
        evaluation
    }
}

impl Evaluation<'_> {
    fn bound(&self, node: NodeId) -> Bounds {
        let size = self.pattern.events.len() + 1;
        let binary = |a: NodeId, b: NodeId, apply: fn(&Relation, &Relation) -> Relation| {
            let (a, b) = (&self.bounds[a], &self.bounds[b]);
            Bounds { must: apply(&a.must, &b.must), may: apply(&a.may, &b.may) }
        };
        let unary = |a: NodeId, apply: fn(&Relation) -> Relation| Bounds {
            must: apply(&self.bounds[a].must),
            may: apply(&self.bounds[a].may),
        };
        let at_least = |must| Bounds { must, may: Relation::such_that(size, |_, _| true) };
        match self.graph.nodes[node] {
            Node::Base(ref base) => self.pattern.base(base),
            Node::Union(ref parts) => {
                let none = Bounds { must: Relation::empty(size), may: Relation::empty(size) };
                parts.iter().map(|&part| &self.bounds[part]).fold(none, |all, part| Bounds {
                    must: all.must.with(&part.must),
                    may: all.may.with(&part.may),
                })
            }
            Node::Intersection(a, b) => binary(a, b, Relation::intersection),
            Node::Sequence(a, b) => binary(a, b, Relation::then),
            Node::Product(a, b) => binary(a, b, Relation::product),
            Node::Difference(a, b) => {
                let (a, b) = (&self.bounds[a], &self.bounds[b]);
                Bounds { must: a.must.difference(&b.may), may: a.may.difference(&b.must) }
            }
            Node::Inverse(a) => unary(a, Relation::inverse),
            Node::Closure(a) => unary(a, Relation::closure),
            Node::Domain(a) => unary(a, Relation::domain),
            Node::Recursive(a) => unary(a, Relation::clone),
            Node::Order { index, classes, base } => {
                let classes = &self.bounds[classes].must;
                let required = self.bounds[base].must.difference(&Relation::set(size, |_| true));
                let given =
                    if index == 0 { self.pattern.coherence() } else { Relation::empty(size) };
                at_least(required.with(&given).intersection(classes))
            }
            Node::Placeholder(_) => at_least(Relation::empty(size)),
        }
    }

    pub fn must(&self, node: NodeId) -> &Relation {
        &self.bounds[node].must
    }

    /// Whether no execution with this pattern has its orders and passes `rules`.
    pub fn is_forbidden(&self, rules: RuleSet) -> bool {
        let mut checks = rules.iter().flat_map(|rule| &self.graph.rules[rule].1);
        self.graph.orders.iter().any(|&order| !self.must(order).is_acyclic())
            || checks.any(|check| match check.demand {
                Demand::Acyclic => !self.must(check.node).is_acyclic(),
                Demand::Empty => !self.must(check.node).is_empty(),
                Demand::NonEmpty => false,
            })
    }
}
