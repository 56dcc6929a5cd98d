//! A cat model: a condition for each pair of each relation, and an assertion for each rule.

mod base;
mod ranks;
mod relation;

use super::candidates::Candidates;
use super::formula::{Expr, Formula, Sort};
use super::script::{Assertion, abridged};
use crate::model::RuleSet;
use crate::model::cat::polarity;
use crate::model::cat::{Check, Demand, Graph, Node, NodeId};
use crate::support::error::{Error, Result};
use itertools::Itertools;
use relation::{Pair, Relation};
use std::ops::Range;

struct Cat<'a> {
    formula: &'a mut Formula,
    candidates: &'a Candidates<'a>,
    graph: &'a Graph,
    /// By node.
    relations: Vec<Relation>,
    assertions: Vec<Assertion>,
}

pub fn assertions(
    formula: &mut Formula,
    candidates: &Candidates,
    graph: &Graph,
    active: RuleSet,
) -> Result<Vec<Assertion>> {
    let relations = vec![Relation::default(); graph.nodes.len()];
    let mut cat = Cat { formula, candidates, graph, relations, assertions: Vec::new() };
    let polarities = polarity::of_nodes(graph, active);
    for stratum in graph.strata.iter().filter(|it| polarities[it.nodes.start].is_used()) {
        let nodes = stratum.nodes.clone();
        if stratum.recursive {
            cat.solve(nodes.clone(), polarities[nodes.clone()].iter().any(|it| it.negative))?;
        } else {
            nodes.clone().try_for_each(|node| cat.define(node))?;
        }
        nodes.for_each(|node| cat.label(node));
    }
    for (name, checks) in active.iter().map(|rule| &graph.rules[rule]) {
        let demands = checks.iter().map(|&check| cat.demands(name, check));
        let demands = demands.flatten_ok().try_collect()?;
        cat.assertions.push(Assertion::rule(name, demands));
    }
    Ok(cat.assertions)
}

fn symbol(candidates: &Candidates, relation: &str, (a, b): Pair) -> String {
    format!("cat/{relation}/{}/{}", candidates.labels[a], candidates.labels[b])
}

impl Cat<'_> {
    fn name(&self, node: NodeId) -> String {
        self.graph.names[node].as_deref().map_or_else(|| node.to_string(), abridged)
    }

    fn label(&mut self, node: NodeId) {
        if self.graph.names[node].is_some() {
            let name = self.name(node);
            for (pair, when) in self.relations[node].pairs() {
                self.formula.label(when, || symbol(self.candidates, &name, pair));
            }
        }
    }

    /// An integer for each event.
    fn positions(&mut self, prefix: &str) -> Result<Vec<Expr>> {
        self.formula.check()?;
        let position = |label| self.formula.variable(Sort::Int, format!("{prefix}/{label}"));
        Ok(self.candidates.labels.iter().map(position).collect())
    }

    /// That each pair of `relation` goes forwards in `positions`.
    fn ascends(
        formula: &mut Formula,
        relation: &Relation,
        positions: &[Expr],
    ) -> Result<Vec<Expr>> {
        let demand = |((a, b), when): (Pair, Expr)| {
            let forwards = formula.precedes(positions[a], positions[b]);
            formula.check().map(|()| formula.implies(&[when], forwards))
        };
        relation.pairs().map(demand).collect()
    }

    /// The names of a recursion are left to [`Self::solve`].
    fn define(&mut self, node: NodeId) -> Result<()> {
        let (formula, of) = (&mut *self.formula, &self.relations);
        self.relations[node] = match self.graph.nodes[node] {
            Node::Base(ref it) => base::relation(formula, self.candidates, &self.graph.levels, it)?,
            Node::Union(ref parts) => {
                Relation::listing(formula, parts.iter().flat_map(|&part| of[part].pairs()))?
            }
            Node::Intersection(a, b) => of[a].intersection(formula, &of[b])?,
            Node::Difference(a, b) => of[a].difference(formula, &of[b])?,
            Node::Sequence(a, b) => of[a].then(formula, &of[b])?,
            Node::Product(a, b) => of[a].product(formula, &of[b])?,
            Node::Inverse(a) => of[a].inverse(formula)?,
            Node::Closure(a) => of[a].closure(formula)?,
            Node::Domain(a) => of[a].domain(formula)?,
            Node::Order { classes, base, .. } => self.order(node, classes, base)?,
            Node::Recursive(_) => return Ok(()),
            Node::Placeholder(_) => return Err(Error::internal("a relation has no definition")),
        };
        Ok(())
    }

    /// One order of all events, cut down to the classes, can be any order of each class.
    fn order(&mut self, node: NodeId, classes: NodeId, base: NodeId) -> Result<Relation> {
        let name = self.name(node);
        let positions = self.positions(&format!("order/{name}"))?;
        let classes = &self.relations[classes];
        let required = self.relations[base].intersection(self.formula, classes)?;
        let demands = Self::ascends(self.formula, &required, &positions)?;
        let meaning = format!("The order {name} has the pairs that it must.");
        self.assertions.push(Assertion::given(meaning, demands));
        Relation::of(self.formula, classes.pairs(), |formula, ((a, b), together)| {
            let forwards = formula.precedes(positions[a], positions[b]);
            ((a, b), formula.all([together, forwards]))
        })
    }

    /// Gives `name` each pair that `body` may have, as a variable unless it is sure. Tells whether
    /// that changed anything.
    fn grow(&mut self, name: NodeId, body: NodeId) -> Result<bool> {
        let label = self.name(name);
        let mut has_grown = false;
        for (pair, when) in self.relations[body].pairs().collect_vec() {
            self.formula.charge(1)?;
            let holds = match (self.relations[name].get(pair), when) {
                (Expr::TRUE, _) => continue,
                (_, Expr::TRUE) => Expr::TRUE,
                (Expr::FALSE, _) => {
                    self.formula.variable(Sort::Bool, symbol(self.candidates, &label, pair))
                }
                _ => continue,
            };
            self.relations[name].set(pair, holds);
            has_grown = true;
        }
        Ok(has_grown)
    }

    /// Any relations that contain their bodies contain the least fixed point. So they can stand for
    /// it, unless a pair too many could satisfy a rule.
    fn solve(&mut self, nodes: Range<NodeId>, must_be_least: bool) -> Result<()> {
        let body = |node: NodeId| match self.graph.nodes[node] {
            Node::Recursive(body) => Some((node, body)),
            _ => None,
        };
        let definitions = nodes.clone().filter_map(body).collect_vec();
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            nodes.clone().try_for_each(|node| self.define(node))?;
            for &(name, body) in &definitions {
                has_grown |= self.grow(name, body)?;
            }
        }
        let mut equations = Vec::new();
        let mut demands = Vec::new();
        for &(name, body) in &definitions {
            for (pair, variable) in self.relations[name].pairs().filter(|it| it.1 != Expr::TRUE) {
                let body = self.relations[body].get(pair);
                equations.push((variable, body));
                demands.push(self.formula.implies(&[body], variable));
                self.formula.check()?;
            }
        }
        let names = definitions.iter().map(|&(name, _)| self.name(name)).join(", ");
        let meaning = format!("The recursion of {names} has each pair that its definition gives.");
        self.assertions.push(Assertion::given(meaning, demands));
        if must_be_least {
            let demands = ranks::well_founded(self.formula, &equations)?;
            self.assertions.push(Assertion::given("It has no other pair.", demands));
        }
        Ok(())
    }

    fn demands(&mut self, rule: &str, Check { demand, node, .. }: Check) -> Result<Vec<Expr>> {
        let pairs = self.relations[node].pairs().map(|(_, when)| when).collect_vec();
        self.formula.charge(pairs.len())?;
        Ok(match demand {
            Demand::Empty => pairs.into_iter().map(|when| self.formula.not(when)).collect(),
            Demand::NonEmpty => vec![self.formula.any(pairs)],
            Demand::Acyclic => {
                let positions = self.positions(&format!("rank/{}", abridged(rule)))?;
                Self::ascends(self.formula, &self.relations[node], &positions)?
            }
        })
    }
}
