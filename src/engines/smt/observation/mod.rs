//! The rules of the observation-order model, as arcs between observation points.
//!
//! A candidate fixes what each load reads and the order of each address's stores. Each rule
//! instance that then applies is an arc. If the arcs form no cycle, any order that follows them is
//! a witness. Otherwise each arc on a cycle becomes a constraint on the two points' order
//! variables: `rule ∧ premises → from < to`.

use super::Lemma;
use super::digraph::Digraph;
use super::encoding::Orders;
use crate::engines::events::{
    Basis, EventId, Events, Execution, Kind, Link, Literal, Point, Premise,
};
use crate::model::RuleSet;
use crate::model::observation::Rule;
use crate::program::{LinkKind, ThreadId};
use crate::support::error::Result;
use crate::support::limits::Deadline;
use itertools::Itertools;
use rustc_hash::FxHashSet;
use std::rc::Rc;

mod arcs;
mod lemma;

pub struct Checker<'a> {
    events: &'a Events,
    deadline: Deadline,
    /// The pairs of a store and a load that `cumul` asks about and some constraint mentions.
    /// The solver says which is observed first; for the other pairs we are free to choose.
    decided: FxHashSet<(EventId, EventId)>,
}

#[derive(Clone, Copy)]
struct Arc {
    from: Point,
    to: Point,
    /// None for what holds whichever rules are on.
    rule: Option<Rule>,
    basis: Basis,
}

/// With no more than so many, every arc is made, and cycles are as short as can be.
const FEW_POINTS: usize = 4096;

/// A store and a load that `cumul` asks about, with the load's later stores that pass it on.
struct Cumulation {
    store: EventId,
    load: EventId,
    later: Rc<[EventId]>,
}

/// One candidate, and the arcs found for it so far.
struct Candidate<'a> {
    events: &'a Events,
    execution: &'a Execution,
    orders: &'a Orders,
    rules: RuleSet,
    masters: usize,
    locations: Vec<Option<usize>>,
    loads: Vec<EventId>,
    stores: Vec<EventId>,
    arcs: Vec<Arc>,
    /// Those whose store is observed before their load, and whose arcs may still be missing.
    passed_on: Vec<Cumulation>,
}

impl<'a> Checker<'a> {
    pub fn new(events: &'a Events, deadline: Deadline) -> Self {
        Checker { events, deadline, decided: FxHashSet::default() }
    }

    /// Gives the constraints that `execution` breaks, or none and an order of its points.
    pub fn examine(
        &mut self,
        execution: &mut Execution,
        orders: &Orders,
        rules: RuleSet,
        explain: bool,
    ) -> Result<Vec<Lemma>> {
        let mut candidate = Candidate::new(self.events, execution, orders, rules);
        candidate.add_memory_arcs()?;
        self.deadline.check()?;
        candidate.add_program_arcs()?;
        let mut open = Vec::new();
        for pair @ Cumulation { store, load, .. } in candidate.cumulative_pairs() {
            if candidate.locations[store] == candidate.locations[load] {
                candidate.settle(pair, candidate.sees(load, store));
            } else if self.decided.contains(&(store, load)) {
                let seen = candidate.before(candidate.beside(store, load), candidate.own(load));
                candidate.settle(pair, seen);
            } else {
                open.push(pair);
            }
        }
        candidate.add_cumulative_arcs(None)?;
        let mut sorted = candidate.sort(explain);
        if let (Ok(order), false) = (&sorted, open.is_empty()) {
            let ranks = candidate.ranks(order);
            let rank = |point| ranks[candidate.node(point)];
            let is_seen = |&Cumulation { store, load, .. }: &Cumulation| {
                rank(candidate.beside(store, load)) < rank(candidate.own(load))
            };
            for (seen, pair) in open.iter().map(is_seen).collect_vec().into_iter().zip(open) {
                candidate.settle(pair, seen);
            }
            // These arcs grow with the cube of a test. Of a large one, most follow from the others.
            let is_large = candidate.nodes() > FEW_POINTS;
            candidate.add_cumulative_arcs(is_large.then_some(&ranks))?;
            sorted = candidate.sort(explain);
            while let (Ok(order), true) = (&sorted, is_large)
                && candidate.add_cumulative_arcs(Some(&candidate.ranks(order)))?
            {
                self.deadline.check()?;
                sorted = candidate.sort(explain);
            }
        }
        let cycles = match sorted {
            Ok(order) => {
                execution.points = order;
                return Ok(Vec::new());
            }
            Err(cycles) => cycles,
        };
        for arc in cycles.iter().flatten() {
            match arc.basis {
                Basis::Cumulative(load) => self.decided.insert((arc.from.event, load)),
                Basis::Order => {
                    self.decided.insert((arc.from.event, arc.to.event))
                        | self.decided.insert((arc.to.event, arc.from.event))
                }
                _ => false,
            };
        }
        if explain {
            return Ok(cycles.iter().map(|cycle| candidate.cycle_lemma(cycle)).collect());
        }
        let constraint = |arc: &Arc| {
            let mut lemma = candidate.premises(arc);
            lemma.literals.push(!Literal::from(Premise::Before(arc.from, arc.to)));
            lemma
        };
        Ok(cycles
            .iter()
            .flatten()
            .filter(|arc| arc.rule.is_some() || arc.basis != Basis::Order)
            .map(constraint)
            .collect())
    }
}

impl<'a> Candidate<'a> {
    fn new(
        events: &'a Events,
        execution: &'a Execution,
        orders: &'a Orders,
        rules: RuleSet,
    ) -> Self {
        let locations = events.ids().map(|event| execution.location(events, event)).collect_vec();
        let of_kind = |kind| {
            events
                .ids()
                .filter(|&e| {
                    events[e].kind == kind && !events.is_initial(e) && locations[e].is_some()
                })
                .collect()
        };
        let loads = of_kind(Kind::Load);
        let stores = of_kind(Kind::Store);
        let masters = events.program.threads.len();
        Candidate {
            events,
            execution,
            orders,
            rules,
            masters,
            locations,
            loads,
            stores,
            arcs: Vec::new(),
            passed_on: Vec::new(),
        }
    }

    fn nodes(&self) -> usize {
        self.events.count() * self.masters
    }

    fn node(&self, point: Point) -> usize {
        point.event * self.masters + point.master
    }

    /// Where its own master observes `event`.
    fn own(&self, event: EventId) -> Point {
        self.beside(event, event)
    }

    /// Where the master of `other` observes `event`.
    fn beside(&self, event: EventId, other: EventId) -> Point {
        Point { event, master: self.events[other].thread.unwrap_or(0) }
    }

    fn position(&self, point: Point) -> (i64, Point) {
        (self.orders.positions.get(&point).copied().unwrap_or(0), point)
    }

    fn before(&self, a: Point, b: Point) -> bool {
        self.position(a) < self.position(b)
    }

    /// The points whose order says how `master` orders two stores to one address. Under `co`,
    /// the first master speaks for all.
    fn view(&self, master: ThreadId, first: EventId, second: EventId) -> (Point, Point) {
        let master = if Rule::Co.is_in(self.rules) { 0 } else { master };
        (Point { event: first, master }, Point { event: second, master })
    }

    /// The store that `load` reads, unless that is the initial one.
    fn source(&self, load: EventId) -> Option<EventId> {
        self.execution.sources[load].filter(|&store| !self.events.is_initial(store))
    }

    fn sees(&self, load: EventId, store: EventId) -> bool {
        self.source(load).is_some_and(|source| {
            let (this, read) = self.view(self.own(load).master, store, source);
            source == store || self.before(this, read)
        })
    }

    fn stores_like(&self, event: EventId) -> Vec<EventId> {
        self.stores
            .iter()
            .copied()
            .filter(|&store| store != event && self.locations[store] == self.locations[event])
            .collect()
    }

    fn has(&self, event: EventId, tags: &[&str]) -> bool {
        self.execution.has_tag(self.events, event, tags)
    }

    /// The fences that execute before `event` in program order, the last first.
    fn fences_before(&self, event: EventId) -> impl Iterator<Item = EventId> {
        let events = self.events;
        let execution = self.execution;
        let earlier =
            (0..event).rev().take_while(move |&other| events.in_same_thread(other, event));
        earlier.filter(move |&other| {
            events[other].kind == Kind::Fence
                && events.in_program_order(other, event)
                && execution.executes(events, other)
        })
    }

    fn fence_before(&self, event: EventId) -> Option<EventId> {
        self.fences_before(event).next()
    }

    fn fence_between(&self, a: EventId, b: EventId) -> Option<EventId> {
        let mut later = self.fences_before(b).take_while(|&fence| fence > a);
        later.find(|&fence| self.events.in_program_order(a, fence))
    }

    fn links(&self) -> impl Iterator<Item = &'a Link> + use<'a> {
        let events = self.events;
        let execution = self.execution;
        events.links.iter().filter(move |link| {
            execution.holds(link.when)
                && [link.from, link.to].iter().all(|&e| execution.executes(events, e))
        })
    }

    /// The link that makes `b` depend on `a`: to `b` itself, or to the address of an access before it.
    fn dependency(&self, a: EventId, b: EventId) -> Option<&'a Link> {
        let earlier_address = |link: &Link| {
            matches!(link.kind, LinkKind::Address | LinkKind::PickAddress)
                && self.events.in_program_order(link.to, b)
        };
        self.links()
            .filter(|link| link.from == a && !link.kind.is_rmw())
            .find(|link| link.to == b || earlier_address(link))
    }

    fn add(&mut self, from: Point, to: Point, rule: Option<Rule>, basis: Basis) {
        self.arcs.push(Arc { from, to, rule, basis });
    }

    /// By node: its place in `order`.
    fn ranks(&self, order: &[Point]) -> Vec<u32> {
        let mut ranks = vec![0; self.nodes()];
        order.iter().zip(0..).for_each(|(&point, at)| ranks[self.node(point)] = at);
        ranks
    }

    /// Joins two steps along one master's order of the stores to an address.
    fn joined(&self, first: Arc, second: Arc) -> std::result::Result<Arc, (Arc, Arc)> {
        let is_coherence = |arc: &Arc| {
            arc.basis == Basis::Order
                && self.locations[arc.from.event] == self.locations[arc.to.event]
        };
        match is_coherence(&first) && is_coherence(&second) {
            true => Ok(Arc { to: second.to, ..first }),
            false => Err((first, second)),
        }
    }

    /// The points in an order that follows the arcs, loads as early as can be; or some cycles.
    fn sort(&self, thorough: bool) -> Result<Vec<Point>, Vec<Vec<Arc>>> {
        let graph = Digraph::new(
            self.nodes(),
            self.arcs.iter().map(|arc| (self.node(arc.from), self.node(arc.to))),
        );
        let points = self
            .loads
            .iter()
            .chain(&self.stores)
            .flat_map(|&event| self.points(event))
            .map(|point| self.node(point));
        let looping = match graph.sort(points.clone()) {
            Ok(order) => {
                return Ok(order
                    .into_iter()
                    .map(|node| Point { event: node / self.masters, master: node % self.masters })
                    .collect());
            }
            Err(looping) => looping,
        };
        let thorough = thorough && self.nodes() <= 400;
        let cycles = graph.cycles(
            looping.into_iter().chain(points.filter(|_| thorough)),
            |arc| self.node(self.arcs[arc].from),
            thorough,
        );
        let arcs = |cycle: Vec<usize>| {
            cycle.into_iter().map(|arc| self.arcs[arc]).coalesce(|a, b| self.joined(a, b)).collect()
        };
        Err(cycles.into_iter().map(arcs).collect())
    }
}
