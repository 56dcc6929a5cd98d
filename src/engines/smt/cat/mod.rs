//! Holds candidates against a cat model, on bit matrices, and turns what they break into lemmas.

mod bounds;
mod evaluate;
mod reason;
mod unfold;

use super::Lemma;
use super::encoding::Orders;
use crate::engines::events::{Atom, Events, Execution, Fact, Goal, Literal, Premise, Term};
use crate::model::RuleSet;
use crate::model::cat::{Base, Check, Demand, Graph, Node, NodeId};
use crate::support::error::{Error, Result};
use crate::support::limits::{self, Deadline};
use crate::support::relation::Relation;
use bounds::Bounds;
use evaluate::Candidate;
use itertools::Itertools;
use reason::Reason;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

/// More violations of one check than this wait for a later candidate.
const MOST_LEMMAS: usize = 256;

pub struct Checker<'a> {
    graph: &'a Graph,
    events: &'a Events,
    deadline: Deadline,
    bounds: Bounds,
    /// Nodes whose bounds meet, so that only which events execute can change them.
    fixed: Vec<bool>,
    all_execute: bool,
    /// Program order, which the orders that we are free to choose try to follow.
    program_order: Relation,
    /// By node: its operands, and its stratum if that is recursive.
    operands: Vec<Vec<NodeId>>,
    recursion: Vec<Option<usize>>,
    /// How many candidates there have been.
    examined: usize,
    /// By node: its value, and the candidate that this is for.
    values: Vec<Rc<Relation>>,
    evaluated: Vec<usize>,
    /// For each recursive stratum, its nodes' values after each round.
    rounds: Vec<Vec<Vec<Rc<Relation>>>>,
    /// The pairs that this candidate's lemmas name, each with what puts it in its node.
    named: RefCell<BTreeMap<Premise, Vec<Literal>>>,
}

/// An order of all events that contains `required`, and `hint` too if it can.
fn extend(required: &Relation, hint: &Relation) -> Option<Vec<usize>> {
    let acyclic = |relation: Relation| {
        Some(relation.closure()).filter(|closure| closure.members().next().is_none())
    };
    acyclic(required.clone().with(hint))
        .or_else(|| acyclic(required.clone()))
        .map(|closure| closure.linearise())
}

impl<'a> Checker<'a> {
    pub fn new(graph: &'a Graph, events: &'a Events, deadline: Deadline) -> Result<Self> {
        if graph.nodes.len() * events.count().pow(2) / 4 > limits::WORKING_BYTES {
            return Err(too_large());
        }
        let bounds = Bounds::of_test(graph, events, deadline)?
            .ok_or_else(|| Error::internal("no bounds"))?;
        let mut fixed = bounds
            .may
            .iter()
            .zip(&bounds.must)
            .map(|(may, must)| Rc::ptr_eq(may, must))
            .collect_vec();
        // The witness needs every order.
        graph.orders.iter().for_each(|&node| fixed[node] = false);
        let strata = graph.strata.iter().enumerate();
        let recursion = strata
            .flat_map(|(at, own)| own.nodes.clone().map(move |_| own.recursive.then_some(at)));
        Ok(Checker {
            graph,
            events,
            deadline,
            fixed,
            all_execute: events.all.iter().all(|event| event.guard == Term::TRUE),
            program_order: bounds::base(graph, events, &Base::ProgramOrder, &|_| true),
            values: bounds.may.clone(),
            bounds,
            operands: graph.nodes.iter().map(Node::operands).collect(),
            recursion: recursion.collect(),
            examined: 0,
            evaluated: vec![0; graph.nodes.len()],
            rounds: vec![Vec::new(); graph.strata.len()],
            named: RefCell::default(),
        })
    }

    pub fn is_always_empty(&self, node: NodeId) -> bool {
        self.bounds.may[node].is_empty()
    }

    fn checks(&self, rule: usize) -> &'a [Check] {
        let Graph { rules, flags, .. } = self.graph;
        rules
            .get(rule)
            .map_or_else(|| std::slice::from_ref(&flags[rule - rules.len()].check), |rule| &rule.1)
    }

    /// Whether the bounds show that no candidate meets `rule`, or raises it if it is a flag.
    pub fn never_holds(&self, rule: usize) -> bool {
        let lacks =
            |check: &Check| check.demand == Demand::NonEmpty && self.is_always_empty(check.node);
        self.checks(rule).iter().any(lacks)
    }

    /// Gives lemmas against the first rule that `execution` breaks, or none and its orders.
    pub fn examine(
        &mut self,
        execution: &mut Execution,
        orders: &Orders,
        rules: RuleSet,
        explain: bool,
    ) -> Result<Vec<Lemma>> {
        let mut lemmas = self.objections(execution, orders, rules, explain)?;
        for (pair, mut literals) in self.named.take() {
            literals.push(!Literal::from(pair));
            lemmas.push(Lemma { rules: RuleSet::default(), literals, edges: Vec::new() });
        }
        Ok(lemmas)
    }

    fn objections(
        &mut self,
        execution: &mut Execution,
        orders: &Orders,
        rules: RuleSet,
        explain: bool,
    ) -> Result<Vec<Lemma>> {
        let executed =
            Relation::set(self.events.count(), |event| execution.executes(self.events, event));
        let among = executed.product(&executed);
        let candidate = Candidate { execution, among, is_traced: explain };
        let mut hint = self.program_order.clone();
        self.examined += 1;
        let mut found = vec![Vec::new(); self.graph.orders.len()];
        for &node in self.graph.orders.iter().sorted() {
            let Node::Order { index, classes, base } = self.graph.nodes[node] else { continue };
            self.evaluate(node, &candidate)?;
            let classes = &self.values[classes];
            let chosen = orders.pairs.iter().filter(|pair| pair.0 == index);
            if !self.fixed_as_equivalence(node) && **classes != classes.then(&classes.inverse()) {
                return Err(Error::new(
                    "the model takes the `classes` of a relation that is not an equivalence",
                ));
            }
            let required = Relation::of(self.events.count(), chosen.map(|pair| (pair.1, pair.2)))
                .with(&self.values[base])
                .intersection(classes);
            let Some(order) = extend(&required, &hint) else {
                return Ok(required
                    .cycles(false)
                    .iter()
                    .map(|cycle| Reason::new(self, execution, false).against_order(node, cycle))
                    .collect());
            };
            self.values[node] = Rc::new(Relation::total(&order).intersection(classes));
            hint = hint.with(&self.values[node]);
            found[index] = order;
        }
        let lemmas = self.first_violations(&candidate, rules)?;
        execution.orders = found;
        Ok(lemmas)
    }

    fn first_violations(&mut self, candidate: &Candidate, rules: RuleSet) -> Result<Vec<Lemma>> {
        let Candidate { execution, is_traced: explain, .. } = *candidate;
        for rule in rules.iter() {
            for &check in self.checks(rule) {
                if check.demand == Demand::NonEmpty || !self.bounds.may[check.node].is_empty() {
                    self.evaluate(check.node, candidate)?;
                    let lemmas =
                        self.violations(RuleSet::default().with(rule), check, execution, explain)?;
                    if !lemmas.is_empty() {
                        return Ok(lemmas);
                    }
                }
            }
        }
        Ok(Vec::new())
    }

    /// `partition` and `linearisations` make equivalences by construction.
    fn fixed_as_equivalence(&self, order: NodeId) -> bool {
        let nodes = &self.graph.nodes;
        let square = |node: NodeId| matches!(nodes[node], Node::Product(a, b) if a == b);
        let Node::Order { classes, .. } = nodes[order] else { return false };
        square(classes)
            || matches!(nodes[classes], Node::Intersection(a, b) if nodes[a] == Node::Base(Base::SameLocation) && square(b))
    }

    fn violations(
        &self,
        rules: RuleSet,
        Check { demand, node, .. }: Check,
        execution: &Execution,
        explain: bool,
    ) -> Result<Vec<Lemma>> {
        let value = &self.values[node];
        let reason = || Reason::new(self, execution, explain);
        let in_time = |lemma| self.deadline.check().map(|()| lemma);
        match demand {
            Demand::Acyclic => {
                let cycles = value.cycles(explain && self.events.count() <= 64);
                cycles
                    .iter()
                    .take(MOST_LEMMAS)
                    .map(|cycle| in_time(reason().against_cycle(rules, node, cycle)))
                    .collect()
            }
            Demand::Empty => value
                .pairs()
                .take(MOST_LEMMAS)
                .map(|(a, b)| in_time(reason().against_pair(rules, node, a, b)))
                .collect(),
            Demand::NonEmpty if !value.is_empty() => Ok(Vec::new()),
            // Some pair must be chosen, and none can be for the reason that keeps it out now.
            Demand::NonEmpty => {
                let chosen = |(a, b)| Literal::from(Premise::Chosen(node, a, b));
                let pairs = || self.bounds.may[node].pairs();
                let some = Lemma {
                    rules,
                    literals: pairs().map(|pair| !chosen(pair)).collect(),
                    edges: Vec::new(),
                };
                pairs()
                    .map(|(a, b)| in_time(reason().against_choice(chosen((a, b)), node, a, b)))
                    .chain([Ok(some)])
                    .collect()
            }
        }
    }

    /// Whether `execution` meets `rules` whatever the terms that `values` leaves unknown turn out to be.
    pub fn survives(
        &self,
        execution: &Execution,
        values: &[Option<u64>],
        rules: RuleSet,
    ) -> Result<bool> {
        let known = |fact| match fact {
            Fact::Holds(term) => values[term.index()].map(|value| value == 1),
            _ => Some(execution.meets(self.events, &Goal::Atom(Atom::Fact(fact)))),
        };
        let executed =
            Relation::set(self.events.count(), |event| execution.executes(self.events, event));
        let mut hint = self.program_order.clone();
        let mut order = |bounds: &Bounds, index: usize, classes: NodeId, base: NodeId| {
            let kept = Relation::total(&execution.orders[index])
                .intersection(&bounds.must[classes])
                .intersection(&executed.product(&executed));
            let total = Relation::total(&extend(
                &kept.with(&bounds.may[base].intersection(&bounds.may[classes])),
                &hint,
            )?);
            let both = [&bounds.may, &bounds.must].map(|bound| total.intersection(&bound[classes]));
            hint = std::mem::take(&mut hint).with(&both[0]);
            Some(both)
        };
        let Some(Bounds { may, must }) =
            Bounds::new(self.graph, self.events, &known, &mut order, self.deadline)?
        else {
            return Ok(false);
        };
        let sure = |event: usize| known(Fact::Holds(self.events[event].guard)) == Some(true);
        Ok(rules.iter().flat_map(|rule| self.checks(rule)).all(|check| match check.demand {
            Demand::Acyclic => may[check.node].is_acyclic(),
            Demand::Empty => may[check.node].is_empty(),
            Demand::NonEmpty => must[check.node].pairs().any(|(a, b)| sure(a) && sure(b)),
        }))
    }
}

/// Whether the bounds leave room for the checks of `graph` that need a pair.
pub fn may_hold(graph: &Graph, events: &Events, deadline: Deadline) -> Result<bool> {
    let checker = Checker::new(graph, events, deadline)?;
    Ok(!(0..graph.rules.len()).any(|rule| checker.never_holds(rule)))
}

fn too_large() -> Error {
    Error::undecided(format!(
        "the model's relations would pass the memory limit of {} MB",
        limits::WORKING_BYTES >> 20
    ))
}
