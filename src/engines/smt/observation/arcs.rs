//! The arcs that each rule gives a candidate.

use super::{Arc, Candidate, Cumulation};
use crate::engines::events::{Basis, EventId, Point};
use crate::model::observation::Rule;
use crate::program::hsa::{ACQUIRE, RELEASE};
use crate::support::error::{Error, Result};
use crate::support::limits;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// Of more stores to one address than this, only neighbours get arcs.
const FEW_STORES: usize = 16;

type Followers = FxHashMap<Point, Option<EventId>>;

impl Candidate<'_> {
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
    pub(super) fn add_memory_arcs(&mut self) -> Result<()> {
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
        if self.is_last(store) {
            for &other in &others {
                let [from, to] = [other, store].map(|event| Point { event, master: 0 });
                self.add(from, to, None, Basis::Last);
            }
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

    pub(super) fn synchronises(&self, event: EventId) -> &'static [&'static str] {
        if self.events[event].reads() { &ACQUIRE } else { &RELEASE }
    }

    pub(super) fn points(&self, event: EventId) -> impl Iterator<Item = Point> + Clone + use<> {
        let own = self.own(event).master;
        (if self.events[event].reads() { own..own + 1 } else { 0..self.masters })
            .map(move |master| Point { event, master })
    }

    pub(super) fn add_program_arcs(&mut self) -> Result<()> {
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

    pub(super) fn cumulative_pairs(&self) -> Vec<Cumulation> {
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
    pub(super) fn settle(&mut self, pair: Cumulation, seen: bool) {
        if self.locations[pair.store] != self.locations[pair.load] {
            let (a, b) = (self.beside(pair.store, pair.load), self.own(pair.load));
            let (from, to) = if seen { (a, b) } else { (b, a) };
            self.add(from, to, None, Basis::Order);
        }
        self.passed_on.extend(seen.then_some(pair));
    }

    /// Adds those that are missing or, with `ranks`, just those that go against it. Gives whether
    /// there were any.
    pub(super) fn add_cumulative_arcs(&mut self, ranks: Option<&[u32]>) -> Result<bool> {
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
}
