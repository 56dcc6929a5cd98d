//! Evaluates a cat model on a part of an execution. A relation's lower bound has the pairs that it
//! has however the rest turns out, and its upper bound those that it could have.
//!
//! One more event, the *ghost*, may stand for all that are not there yet. It is in upper bounds only.
//! So a check that fails here fails in every whole execution, whatever the model.

use crate::model::cat::{Base, Check, Demand, Graph, Node, NodeId};
use crate::model::{Flag, Rules};
use crate::program::{LinkKind, Tag};
use crate::support::limits::deep;
use crate::support::relation::Relation;

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Lower,
    Upper,
}

use Side::{Lower, Upper};

/// What is known of an execution.
pub trait Facts {
    /// How many events there are, with the ghost.
    fn size(&self) -> usize;
    fn ghost(&self) -> Option<usize>;
    fn base(&self, base: &Base, side: Side) -> Relation;
    /// The pairs that have been put in an order.
    fn ordered(&self, index: usize) -> Relation;
}

/// A few events of any execution. `known` tells, if it can, whether two are in a base relation.
pub struct Pattern<F> {
    pub events: usize,
    pub known: F,
}

impl<F: Fn(&Base, usize, usize) -> Option<bool>> Facts for Pattern<F> {
    fn size(&self) -> usize {
        self.events + 1
    }

    fn ghost(&self) -> Option<usize> {
        Some(self.events)
    }

    fn base(&self, base: &Base, side: Side) -> Relation {
        let known = |a: usize, b: usize| match base {
            _ if base.is_set() && a != b => Some(false),
            _ if a.max(b) == self.events => None,
            Base::All => Some(true),
            _ => (self.known)(base, a, b),
        };
        Relation::such_that(self.size(), |a, b| known(a, b).unwrap_or(side == Upper))
    }

    fn ordered(&self, _: usize) -> Relation {
        Relation::empty(self.size())
    }
}

/// What every evaluation of one model needs to know of its nodes.
pub struct Schedule<'g> {
    pub graph: &'g Graph,
    pub rules: &'g Rules,
    stratum: Vec<usize>,
    /// It can change while the events stay the same.
    varies: Vec<bool>,
}

impl<'g> Schedule<'g> {
    pub fn new(graph: &'g Graph, rules: &'g Rules) -> Self {
        let strata = graph.strata.iter().enumerate();
        let stratum = strata.flat_map(|(at, own)| own.nodes.clone().map(move |_| at)).collect();
        let (mut varies, fresh) = (vec![false; graph.nodes.len()], Tag::fresh());
        graph.until_stable(|node| {
            let mut now = match graph.nodes[node] {
                Node::Base(Base::ReadsFrom | Base::FinalWrites | Base::SameValue) => true,
                Node::Base(Base::Linked(LinkKind::Barrier)) | Node::Order { .. } => true,
                Node::Base(Base::Tagged(tag)) => tag == fresh,
                _ => false,
            };
            now |= graph.nodes[node].operands().into_iter().any(|operand| varies[operand]);
            std::mem::replace(&mut varies[node], now) != now
        });
        Schedule { graph, rules, stratum, varies }
    }
}

/// Works out bounds as they are needed, for one set of events.
pub struct Evaluator<'s> {
    schedule: &'s Schedule<'s>,
    bounds: Vec<[Relation; 2]>,
    /// The round in which each bound was worked out. The first is 1.
    rounds: Vec<[u64; 2]>,
    round: u64,
    /// Some order has a cycle.
    is_broken: bool,
}

impl<'s> Evaluator<'s> {
    pub fn new(schedule: &'s Schedule<'s>) -> Self {
        let nodes = schedule.graph.nodes.len();
        let bounds = vec![Default::default(); nodes];
        Evaluator { schedule, bounds, rounds: vec![[0; 2]; nodes], round: 1, is_broken: false }
    }

    fn known(&self, node: NodeId, side: Side) -> &Relation {
        &self.bounds[node][side as usize]
    }

    pub fn bound(&mut self, facts: &dyn Facts, node: NodeId, side: Side) -> &Relation {
        let round = self.rounds[node][side as usize];
        if round != self.round && (round == 0 || self.schedule.varies[node]) {
            deep(|| self.update(facts, node, side));
        }
        self.known(node, side)
    }

    fn update(&mut self, facts: &dyn Facts, node: NodeId, side: Side) {
        let stratum = &self.schedule.graph.strata[self.schedule.stratum[node]];
        stratum.nodes.clone().for_each(|node| self.rounds[node][side as usize] = self.round);
        if !stratum.recursive {
            self.bounds[node][side as usize] = self.evaluate(facts, node, side);
            return;
        }
        for node in stratum.nodes.clone() {
            self.bounds[node][side as usize] = Relation::empty(facts.size());
        }
        let mut again = true;
        while std::mem::take(&mut again) {
            for node in stratum.nodes.clone() {
                let bound = self.evaluate(facts, node, side);
                again |= bound != *self.known(node, side);
                self.bounds[node][side as usize] = bound;
            }
        }
    }

    /// For an operator whose result is empty if an operand is. That often spares the dearer one.
    fn strict(
        &mut self,
        facts: &dyn Facts,
        [a, b]: [NodeId; 2],
        side: Side,
        apply: fn(&Relation, &Relation) -> Relation,
    ) -> Relation {
        let order = if self.schedule.varies[a] { [b, a] } else { [a, b] };
        if order.into_iter().any(|operand| self.bound(facts, operand, side).is_empty()) {
            return Relation::empty(facts.size());
        }
        apply(self.known(a, side), self.known(b, side))
    }

    fn evaluate(&mut self, facts: &dyn Facts, node: NodeId, side: Side) -> Relation {
        let other = if side == Lower { Upper } else { Lower };
        let empty = || Relation::empty(facts.size());
        match self.schedule.graph.nodes[node] {
            Node::Base(ref base) => facts.base(base, side),
            Node::Placeholder(_) => empty(),
            Node::Recursive(a) => self.bound(facts, a, side).clone(),
            Node::Union(ref parts) => {
                parts.iter().fold(empty(), |union, &part| union.with(self.bound(facts, part, side)))
            }
            Node::Intersection(a, b) => self.strict(facts, [a, b], side, Relation::intersection),
            Node::Sequence(a, b) => self.strict(facts, [a, b], side, Relation::then),
            Node::Product(a, b) => self.strict(facts, [a, b], side, Relation::product),
            Node::Difference(a, _) if self.bound(facts, a, side).is_empty() => empty(),
            Node::Difference(a, b) => {
                self.bound(facts, b, other);
                self.known(a, side).difference(self.known(b, other))
            }
            Node::Inverse(a) => self.bound(facts, a, side).inverse(),
            Node::Closure(a) => self.bound(facts, a, side).closure(),
            Node::Domain(a) => self.bound(facts, a, side).domain(),
            Node::Order { index, classes, base } if side == Lower => {
                let forced = self.strict(facts, [base, classes], Lower, Relation::intersection);
                let order = forced.with(&facts.ordered(index)).closure();
                self.is_broken |= order.members().next().is_some();
                order.intersection(self.bound(facts, classes, Lower))
            }
            Node::Order { classes, .. } => {
                let events = Relation::set(facts.size(), |event| Some(event) != facts.ghost());
                let never = self.bound(facts, node, Lower).inverse().with(&events);
                self.bound(facts, classes, Upper).difference(&never)
            }
        }
    }

    fn may_hold(&mut self, facts: &dyn Facts, Check { demand, node, .. }: Check) -> bool {
        match demand {
            Demand::Acyclic => self.bound(facts, node, Lower).is_acyclic(),
            Demand::Empty => self.bound(facts, node, Lower).is_empty(),
            Demand::NonEmpty => !self.bound(facts, node, Upper).is_empty(),
        }
    }

    /// Whether some way to complete `facts` might keep the rules. When all is chosen, this is exact.
    /// The other methods need the facts that were last admitted.
    pub fn admits(&mut self, facts: &dyn Facts) -> bool {
        let Schedule { graph, rules, .. } = self.schedule;
        (self.round, self.is_broken) = (self.round + 1, false);
        for &order in &graph.orders {
            self.bound(facts, order, Lower);
        }
        let mut checks = rules.active.iter().flat_map(|rule| &graph.rules[rule].1);
        !self.is_broken && checks.all(|&check| self.may_hold(facts, check))
    }

    pub fn may_raise(&mut self, facts: &dyn Facts, flag: Flag) -> bool {
        self.schedule.rules.model_flag(flag).is_some_and(|flag| self.may_hold(facts, flag.check))
    }

    pub fn order(&self, index: usize) -> &Relation {
        self.known(self.schedule.graph.orders[index], Lower)
    }

    /// Two events that an order must relate, and does not yet. Neighbours come first, since they
    /// settle most.
    pub fn unordered(
        &self,
        index: usize,
        eligible: impl Fn(usize) -> bool,
    ) -> Option<(usize, usize)> {
        let graph = self.schedule.graph;
        let Node::Order { classes, .. } = *graph.nodes.get(*graph.orders.get(index)?)? else {
            return None;
        };
        let order = self.order(index);
        let open = self.known(classes, Lower).pairs().filter(|&(a, b)| {
            a < b && !order.contains(a, b) && !order.contains(b, a) && eligible(a) && eligible(b)
        });
        open.min_by_key(|&(a, b)| (b, b - a))
    }
}
