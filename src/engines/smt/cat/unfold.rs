//! Turns the steps of a derivation into the edges that a reader expects.

use crate::engines::events::{Basis, Derivation, Edge, EventId, Events, Execution, Kind, Pair};
use crate::model::cat::{Graph, Node};
use crate::program::{LinkKind, Role};
use itertools::Itertools;

pub fn step(from: EventId, to: EventId, basis: Basis, derivation: &[Pair]) -> Edge {
    Edge {
        from,
        to,
        observer: None,
        basis,
        backwards: false,
        rule: None,
        derivation: derivation.to_vec(),
        conditions: Vec::new(),
    }
}

/// Of two paths between the same events, the one with more of this says more.
pub fn interest(path: &[Edge]) -> (usize, usize) {
    (
        path.iter()
            .filter(|step| !matches!(step.basis, Basis::ProgramOrder | Basis::Related))
            .count(),
        path.len(),
    )
}

fn shared(a: &[Pair], b: &[Pair]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

#[derive(Clone, Copy)]
pub struct Unfolder<'a> {
    pub graph: &'a Graph,
    pub events: &'a Events,
}

impl Unfolder<'_> {
    /// The one edge that a reader sees in `pair`, however the model builds it: a critical section
    /// from its end, or the communication that a model defines for a lock's bare events.
    pub fn single(self, execution: &Execution, Pair { node, from, to }: Pair) -> Option<Basis> {
        let Unfolder { graph, events } = self;
        if matches!(graph.nodes[node], Node::Inverse(_))
            && matches!(events.role(from), Some(Role::Leaves(_)))
            && execution.sections(events).contains(&(to, from))
        {
            return Some(Basis::Section);
        }
        let is_bare = |event: EventId| matches!(events[event].kind, Kind::Own { .. });
        match graph.names[node].as_deref().filter(|_| is_bare(from) || is_bare(to))? {
            "rf" => Some(Basis::ReadsFrom),
            "co" => Some(Basis::Order),
            "fr" => Some(Basis::FromRead),
            "rmw" => Some(Basis::Link(LinkKind::Amo)),
            _ => None,
        }
    }

    /// One edge for the two steps at the start of `steps` that go round a fence, or for all those
    /// of a from-read; and how many steps it takes.
    fn joined(self, steps: &[Edge]) -> Option<(Edge, usize)> {
        let (Unfolder { graph, events }, [first, second, ..]) = (self, steps) else { return None };
        let depth = shared(&first.derivation, &second.derivation);
        let edge = |to, basis| step(first.from, to, basis, &first.derivation[..depth]);
        let is_named_apart = |step: &Edge| {
            step.derivation[depth..].iter().any(|pair| {
                graph.names[pair.node].is_some() && !matches!(graph.nodes[pair.node], Node::Base(_))
            })
        };
        let is_plain = |step: &Edge| {
            step.basis == Basis::ProgramOrder && !step.backwards && !is_named_apart(step)
        };
        if is_plain(first) && is_plain(second) {
            let is_fence = events[first.to].kind == Kind::Fence && first.from != second.to;
            return is_fence.then(|| (edge(second.to, Basis::Fence(first.to)), 2));
        }
        // Every store overwrites the initial one, so a model can say this with no order.
        if (first.basis, first.backwards) == (Basis::ReadsFrom, true)
            && second.basis == Basis::Related
            && events.is_initial(first.to)
            && events[second.to].writes()
            && matches!(events[second.to].locations[..], [(only, _)] if only == first.to)
            && second.to != first.to
        {
            return Some((edge(second.to, Basis::FromRead), 2));
        }
        let is_order = |pair: &&Pair| matches!(graph.nodes[pair.node], Node::Order { .. });
        let order = second.derivation[depth..].iter().find(is_order)?;
        let is_from_read = (first.basis, first.backwards) == (Basis::ReadsFrom, true)
            && order.from == first.to
            && events[order.to].writes();
        let inside = steps[1..].iter().take_while(|step| step.derivation.contains(order));
        is_from_read.then(|| (edge(order.to, Basis::FromRead), 1 + inside.count()))
    }

    fn merged(self, steps: &[Edge]) -> Vec<Edge> {
        let mut edges = Vec::new();
        let mut rest = steps;
        while let Some(first) = rest.first() {
            let (edge, taken) = self.joined(rest).unwrap_or_else(|| (first.clone(), 1));
            edges.push(edge);
            rest = &rest[taken..];
        }
        edges
    }

    pub fn reversed(self, path: &[Edge]) -> Vec<Edge> {
        let turned =
            |step: Edge| Edge { from: step.to, to: step.from, backwards: !step.backwards, ..step };
        self.merged(path).into_iter().rev().map(turned).collect()
    }

    /// A cycle is walked the way that most of its edges run. Each condition goes to the edge
    /// whose derivation is nearest to its own.
    pub fn cycle(self, steps: &[Edge], conditions: Vec<Derivation>) -> Vec<Edge> {
        let mut edges = self.merged(steps);
        let is_real = |edge: &&Edge| edge.basis != Basis::Forbidden;
        let directions = edges.iter().filter(is_real).counts_by(|edge| edge.backwards);
        if directions.get(&true) > directions.get(&false) {
            edges = self.reversed(&edges);
        }
        for condition in conditions {
            let Some(&Pair { from, to, .. }) = condition.last() else { continue };
            let touches = |edge: &Edge| {
                let is_at = |event| {
                    [edge.from, edge.to].contains(&event) || edge.basis == Basis::Fence(event)
                };
                is_at(from) || is_at(to)
            };
            let near = edges.iter_mut().rev().filter(|edge| is_real(&&**edge) && touches(edge));
            if let Some(edge) = near.max_by_key(|edge| shared(&edge.derivation, &condition)) {
                edge.conditions.push(condition);
            }
        }
        edges
    }
}
