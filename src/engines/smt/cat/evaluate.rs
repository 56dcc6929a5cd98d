//! The value of a node in one candidate, worked out when a check first needs it.

use super::{Checker, bounds, too_large};
use crate::engines::events::{Atom, Execution, Goal};
use crate::model::cat::{Base, Node, NodeId};
use crate::support::error::Result;
use crate::support::limits::{self, deep};
use crate::support::relation::Relation;
use itertools::Itertools;
use std::rc::Rc;

pub struct Candidate<'e> {
    pub execution: &'e Execution,
    /// All pairs of the events that execute.
    pub among: Relation,
    /// An explanation looks inside the nodes that the bounds settle, and a lemma does not.
    pub is_traced: bool,
}

impl Checker<'_> {
    fn is_settled(&self, node: NodeId, candidate: &Candidate) -> bool {
        self.fixed[node] && !candidate.is_traced
    }

    pub(super) fn evaluate(&mut self, node: NodeId, candidate: &Candidate) -> Result<()> {
        if std::mem::replace(&mut self.evaluated[node], self.examined) == self.examined {
            return Ok(());
        }
        if self.is_settled(node, candidate) {
            if !self.all_execute && !self.bounds.must[node].is_empty() {
                self.values[node] = Rc::new(self.bounds.must[node].intersection(&candidate.among));
            }
            return Ok(());
        }
        let (graph, size) = (self.graph, self.events.count());
        if size > 128 {
            self.deadline.check()?;
        }
        if let Some(stratum) = self.recursion[node] {
            return deep(|| self.iterate(stratum, candidate));
        }
        self.evaluate_operands(node, candidate)?;
        let value = match &graph.nodes[node] {
            Node::Order { .. } => return Ok(()),
            Node::Base(base) => self.base(base, candidate),
            node => bounds::apply(node, size, &self.values, &self.values),
        };
        self.set(node, value);
        Ok(())
    }

    fn set(&mut self, node: NodeId, value: Relation) {
        match Rc::get_mut(&mut self.values[node]) {
            Some(own) => *own = value,
            None => self.values[node] = Rc::new(value),
        }
    }

    fn evaluate_operands(&mut self, node: NodeId, candidate: &Candidate) -> Result<()> {
        for at in 0..self.operands[node].len() {
            let operand = self.operands[node][at];
            if self.evaluated[operand] != self.examined {
                deep(|| self.evaluate(operand, candidate))?;
            }
        }
        Ok(())
    }

    fn base(&self, base: &Base, Candidate { execution, among, .. }: &Candidate) -> Relation {
        let events = self.events;
        let holds = |fact| execution.meets(events, &Goal::Atom(Atom::Fact(fact)));
        let source = |load| Some((execution.sources[load]?, load));
        match base {
            Base::ReadsFrom => Relation::of(events.count(), events.ids().filter_map(source)),
            _ => bounds::base(self.graph, events, base, &holds),
        }
        .intersection(among)
    }

    /// Finds a recursion's least fixed point. Each round's names stand for the last round's values.
    fn iterate(&mut self, stratum: usize, candidate: &Candidate) -> Result<()> {
        let (graph, size) = (self.graph, self.events.count());
        let nodes = graph.strata[stratum].nodes.clone();
        let (settled, open): (Vec<_>, Vec<_>) =
            nodes.clone().partition(|&node| self.is_settled(node, candidate));
        settled.into_iter().try_for_each(|node| self.evaluate(node, candidate))?;
        open.iter().for_each(|&node| self.evaluated[node] = self.examined);
        for &node in &open {
            self.evaluate_operands(node, candidate)?;
            self.set(node, Relation::empty(size));
        }
        let names = open.iter().filter_map(|&node| match graph.nodes[node] {
            Node::Recursive(body) => Some((node, body)),
            _ => None,
        });
        let names = names.collect_vec();
        self.rounds[stratum].clear();
        loop {
            for &node in open.iter().filter(|&node| names.iter().all(|name| name.0 != *node)) {
                self.set(node, bounds::apply(&graph.nodes[node], size, &self.values, &self.values));
            }
            let rounds = &mut self.rounds[stratum];
            rounds.push(self.values[nodes.clone()].to_vec());
            if names.iter().all(|&(name, body)| self.values[name] == self.values[body]) {
                return Ok(());
            }
            for &(name, body) in &names {
                self.values[name] = rounds[rounds.len() - 1][body - nodes.start].clone();
            }
            self.deadline.check()?;
            if rounds.len() * nodes.len() * size * size / 8 > limits::WORKING_BYTES {
                return Err(too_large());
            }
        }
    }
}
