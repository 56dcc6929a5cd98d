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
use crate::program::hsa::{ACQUIRE, RELEASE};
use crate::program::{LinkKind, ThreadId};
use crate::support::error::{Error, Result};
use crate::support::limits::{self, Deadline};
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;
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
/// The same for the stores to one address. Past this, only neighbours get arcs.
const FEW_STORES: usize = 16;

type Followers = FxHashMap<Point, Option<EventId>>;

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

    fn check_size(&self) -> Result<()> {
        if self.arcs.len() * size_of::<Arc>() <= limits::WORKING_BYTES {
            return Ok(());
        }
        Err(Error::undecided(format!(
            "too many stores and masters for the memory limit of {} MB",
            limits::WORKING_BYTES >> 20
        )))
    }

    /// The arcs that follow from what is read and from the order of stores.
    fn add_memory_arcs(&mut self) -> Result<()> {
        for load in self.loads.clone() {
            self.check_size()?;
            let own = self.own(load);
            let stores = self.stores_like(load);
            let missed = stores.into_iter().filter(|&store| !self.sees(load, store)).collect_vec();
            if let Some(source) = self.source(load) {
                self.add(self.beside(source, load), own, None, Basis::ReadsFrom);
            }
            missed
                .iter()
                .for_each(|&store| self.add(own, self.beside(store, load), None, Basis::FromRead));
            if Rule::Hb.is_in(self.rules)
                && (self.has(load, &ACQUIRE) || self.fence_before(load).is_some())
            {
                for other in self.loads.clone() {
                    let read = self.source(other).filter(|source| missed.contains(source));
                    let alike = self.locations[other] == self.locations[load];
                    let earlier = || {
                        missed.iter().copied().find(|&store| {
                            alike && !Rule::Co.is_in(self.rules) && self.sees(other, store)
                        })
                    };
                    if let Some(store) = read.or_else(earlier) {
                        self.add(own, self.own(other), Some(Rule::Hb), Basis::Misses(store));
                    }
                }
            }
            for half in self
                .links()
                .filter(|link| {
                    link.kind.is_rmw() && link.from == load && Rule::Rmw.is_in(self.rules)
                })
                .collect_vec()
            {
                for &store in missed.iter().filter(|&&store| store != half.to) {
                    self.add(
                        self.own(half.to),
                        self.beside(store, load),
                        Some(Rule::Rmw),
                        Basis::Atomic(load),
                    );
                }
            }
        }
        let next = self.next_stores();
        for store in self.stores.clone() {
            self.check_size()?;
            self.add_coherence_arcs(store, &next);
        }
        Ok(())
    }

    /// For the stores to an address that has many: the one that follows each, if any. By the store
    /// and the master whose [view](Self::view) that is.
    fn next_stores(&self) -> Followers {
        let by_address = self.stores.iter().map(|&it| (self.locations[it], it)).into_group_map();
        let mut next = FxHashMap::default();
        for mut stores in by_address.into_values().filter(|stores| stores.len() > FEW_STORES) {
            for master in 0..if Rule::Co.is_in(self.rules) { 1 } else { self.masters } {
                stores.sort_by_key(|&event| self.position(Point { event, master }));
                let followers = stores[1..].iter().copied().map(Some).chain([None]);
                next.extend(stores.iter().map(|&event| Point { event, master }).zip(followers));
            }
        }
        next
    }

    fn is_last(&self, store: EventId) -> bool {
        self.locations[store].is_some_and(|at| self.execution.last[at] == Some(store))
    }

    fn add_coherence_arcs(&mut self, store: EventId, next: &Followers) {
        let others = self.stores_like(store);
        for &other in others.iter().filter(|_| self.is_last(store)).collect_vec() {
            let [from, to] = [other, store].map(|event| Point { event, master: 0 });
            self.add(from, to, None, Basis::Last);
        }
        for master in (0..self.masters).filter(|_| !others.is_empty()) {
            let next = next.get(&self.view(master, store, store).0);
            for &other in next.map_or(&others[..], Option::as_slice) {
                let (a, b) = self.view(master, store, other);
                // The arc into the last store is added above, with its better reason.
                if self.before(a, b) && !(master == 0 && self.is_last(other)) {
                    let [from, to] = [store, other].map(|event| Point { event, master });
                    self.add(from, to, (a.master != master).then_some(Rule::Co), Basis::Order);
                }
            }
        }
    }

    /// Why `a ⇒ b`, if it is so.
    fn keeps_order(
        &self,
        a: EventId,
        b: EventId,
        is_fenced: bool,
    ) -> Option<(Option<Rule>, Basis)> {
        let halves = self.links().find(|link| link.kind.is_rmw() && (link.from, link.to) == (a, b));
        let by = |rule: Rule, basis: &dyn Fn() -> Option<Basis>| {
            Some((Some(rule), rule.is_in(self.rules).then(basis)??))
        };
        (halves.map(|link| (None, Basis::Link(link.kind))))
            .or_else(|| {
                by(Rule::PoLoc, &|| {
                    (self.locations[a] == self.locations[b]).then_some(Basis::SameAddress)
                })
            })
            .or_else(|| {
                by(Rule::PoAcquire, &|| {
                    (self.events[a].reads() && self.has(a, &ACQUIRE)).then_some(Basis::Acquire)
                })
            })
            .or_else(|| {
                by(Rule::PoRelease, &|| {
                    (self.events[b].writes() && self.has(b, &RELEASE)).then_some(Basis::Release)
                })
            })
            .or_else(|| {
                by(Rule::Fence, &|| is_fenced.then(|| self.fence_between(a, b))?.map(Basis::Fence))
            })
            .or_else(|| {
                by(Rule::PoDep, &|| {
                    self.dependency(a, b)
                        .filter(|_| self.events[a].reads())
                        .map(|link| Basis::Link(link.kind))
                })
            })
    }

    fn synchronises(&self, event: EventId) -> &'static [&'static str] {
        if self.events[event].reads() { &ACQUIRE } else { &RELEASE }
    }

    fn points(&self, event: EventId) -> impl Iterator<Item = Point> + Clone + use<> {
        let own = self.own(event).master;
        (if self.events[event].reads() { own..own + 1 } else { 0..self.masters })
            .map(move |master| Point { event, master })
    }

    fn add_program_arcs(&mut self) -> Result<()> {
        let accesses = self.loads.iter().merge(&self.stores).copied().collect_vec();
        for (at, &b) in accesses.iter().enumerate() {
            let fence = self.fence_before(b);
            let events = self.events;
            let earlier = accesses[..at].iter().rev().take_while(|&&a| events.in_same_thread(a, b));
            for &a in earlier.filter(|&&a| events.in_program_order(a, b)) {
                self.check_size()?;
                if let Some((rule, basis)) = self.keeps_order(a, b, fence > Some(a)) {
                    for to in self.points(b) {
                        self.add(
                            if events[a].reads() { self.own(a) } else { Point { event: a, ..to } },
                            to,
                            rule,
                            basis,
                        );
                    }
                }
                if Rule::PoSc.is_in(self.rules)
                    && events[a].writes()
                    && [a, b].iter().all(|&e| self.has(e, self.synchronises(e)))
                {
                    for (from, to) in self.points(a).cartesian_product(self.points(b)) {
                        self.add(from, to, Some(Rule::PoSc), Basis::BothSynchronise);
                    }
                }
            }
        }
        Ok(())
    }

    fn cumulative_pairs(&self) -> Vec<Cumulation> {
        let mut pairs = Vec::new();
        for &load in self.loads.iter().filter(|_| Rule::Cumul.is_in(self.rules)) {
            let passes_on = |&b: &EventId| {
                self.events.in_program_order(load, b)
                    && (self.has(b, &RELEASE) || self.fence_between(load, b).is_some())
            };
            let later: Rc<[_]> = self.stores.iter().copied().filter(passes_on).collect();
            let stores = self.stores.iter().filter(|_| !later.is_empty());
            pairs.extend(stores.map(|&store| Cumulation { store, load, later: later.clone() }));
        }
        pairs
    }

    /// Notes whether the store of `pair` is observed before its load.
    fn settle(&mut self, pair: Cumulation, seen: bool) {
        if self.locations[pair.store] != self.locations[pair.load] {
            let (a, b) = (self.beside(pair.store, pair.load), self.own(pair.load));
            let (from, to) = if seen { (a, b) } else { (b, a) };
            self.add(from, to, None, Basis::Order);
        }
        self.passed_on.extend(seen.then_some(pair));
    }

    /// By node: its place in `order`.
    fn ranks(&self, order: &[Point]) -> Vec<u32> {
        let mut ranks = vec![0; self.nodes()];
        order.iter().zip(0..).for_each(|(&point, at)| ranks[self.node(point)] = at);
        ranks
    }

    /// Adds those that are missing or, with `ranks`, just those that go against it. Gives whether
    /// there were any.
    fn add_cumulative_arcs(&mut self, ranks: Option<&[u32]>) -> Result<bool> {
        let (pairs, before) = (std::mem::take(&mut self.passed_on), self.arcs.len());
        for &Cumulation { store, load, ref later } in &pairs {
            self.check_size()?;
            for to in
                later.iter().filter(|&&b| b != store).flat_map(|&b| self.points(b)).collect_vec()
            {
                let from = Point { event: store, ..to };
                if ranks.is_none_or(|ranks| ranks[self.node(from)] > ranks[self.node(to)]) {
                    self.add(from, to, Some(Rule::Cumul), Basis::Cumulative(load));
                }
            }
        }
        self.passed_on = if ranks.is_some() { pairs } else { Vec::new() };
        Ok(self.arcs.len() > before)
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
