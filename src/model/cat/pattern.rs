//! What a model's relations must hold in any execution that has a few given accesses to one
//! location. Each relation is bounded from both sides, with one more event for all the others.

use super::graph::{Base, Demand, Graph, Node, NodeId};
use crate::model::RuleSet;
use crate::program::{AliasId, LinkKind, Tag};
use crate::support::relation::Relation;
use itertools::Itertools;

/// With more ways than this to give a pattern's events their flavours, nothing is shown.
const MOST_FLAVOURINGS: usize = 256;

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

/// One kind of access that a test makes to a location.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Flavour {
    pub reads: bool,
    pub writes: bool,
    /// It may be a part of an update.
    pub is_half: bool,
    /// Each with whether it is sure.
    pub tags: Vec<(Tag, bool)>,
    pub reference: Option<AliasId>,
}

/// All the accesses that a test can make to one location.
pub struct Setting {
    pub initial: Flavour,
    pub flavours: Vec<Flavour>,
    /// The levels at which their threads are all in one group.
    pub levels: Vec<&'static str>,
}

/// Accesses are named by their index in `events`.
#[derive(Clone, Default)]
pub struct Pattern {
    pub events: Vec<Known>,
    /// Stores, each with a load.
    pub reads_from: Vec<(usize, usize)>,
    pub link: Option<(LinkKind, usize, usize)>,
    /// Stores, as the model's first order has them.
    pub coherence: Vec<usize>,
    /// By event, if they are known; and then [`Setting::levels`].
    pub flavours: Vec<Flavour>,
    pub levels: Vec<&'static str>,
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
                self.reads_from.iter().find(|pair| pair.1 == b).map(|pair| pair.0 == a)
            }
            (Base::Linked(kind), ..) => (self.link == Some((*kind, a, b))).then_some(true),
            _ => self.relates_by_flavour(base, a, b),
        }
    }

    fn relates_by_flavour(&self, base: &Base, a: usize, b: usize) -> Option<bool> {
        let (x, y) = (self.flavours.get(a)?, &self.flavours[b]);
        match base {
            Base::Tagged(tag) => match x.tags.iter().find(|own| own.0 == *tag) {
                Some(&(_, is_sure)) => is_sure.then_some(true),
                None => Some(false),
            },
            Base::SameReference => Some(x.reference == y.reference),
            Base::SameScope(level) => {
                let is_in_thread =
                    |at: usize| matches!(self.events[at].place, Place::Own(_) | Place::OtherThread);
                (is_in_thread(a) && is_in_thread(b) && self.levels.contains(&level.as_str()))
                    .then_some(true)
            }
            _ => None,
        }
    }

    /// The flavours that the event `at` can have.
    fn flavours_for<'s>(&self, at: usize, setting: &'s Setting) -> Vec<&'s Flavour> {
        let Known { place, reads, writes, .. } = self.events[at];
        let is_half = self.link.is_some_and(|(_, load, store)| at == load || at == store);
        let fits = |own: &&Flavour| {
            reads.is_none_or(|reads| reads == own.reads)
                && writes.is_none_or(|writes| writes == own.writes)
                && (own.is_half || !is_half)
        };
        let initial = matches!(place, Place::Initial | Place::Anywhere).then_some(&setting.initial);
        let others = setting.flavours.iter().filter(|_| place != Place::Initial);
        initial.into_iter().chain(others).filter(fits).collect()
    }

    /// This with each choice of the accesses of `setting` for its events. None if they are too many.
    pub fn flavourings(&self, setting: &Setting) -> Option<impl Iterator<Item = Pattern>> {
        let options = (0..self.events.len()).map(|at| self.flavours_for(at, setting)).collect_vec();
        let is_few = options.iter().map(Vec::len).product::<usize>() <= MOST_FLAVOURINGS;
        let flavoured = |flavours: Vec<&Flavour>| Pattern {
            flavours: flavours.into_iter().cloned().collect(),
            levels: setting.levels.clone(),
            ..self.clone()
        };
        is_few.then(|| options.into_iter().multi_cartesian_product().map(flavoured))
    }

    /// Whether `rules` forbid this, whichever accesses of `setting` its events are, or of any test.
    pub fn is_always_forbidden(
        &self,
        graph: &Graph,
        rules: RuleSet,
        setting: Option<&Setting>,
    ) -> bool {
        let is_forbidden = |pattern: Pattern| pattern.under(graph).is_forbidden(rules);
        match setting {
            Some(setting) => self.flavourings(setting).is_some_and(|mut all| all.all(is_forbidden)),
            None => is_forbidden(self.clone()),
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
        // A partial order within the first has no pair against that, though its closure may seem to.
        let (is_within, against) =
            (graph.within_first_order(), evaluation.pattern.coherence().inverse());
        graph.until_stable(|node| {
            let mut bounds = evaluation.bound(node);
            if is_within[node] && !evaluation.pattern.flavours.is_empty() {
                bounds.may = bounds.may.difference(&against);
            }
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

    pub fn may(&self, node: NodeId) -> &Relation {
        &self.bounds[node].may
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
