//! The points of the observation-order model, an integer each, and the terms in which its rules
//! speak of them.

mod rules;

pub use rules::assertions;

use super::candidates::{Candidates, Stores};
use super::formula::{Expr, Formula, Sort};
use super::script::abridged;
use crate::engines::events::{EventId, Events, Kind};
use crate::program::ThreadId;
use crate::program::hsa::{ACQUIRE, RELEASE};
use crate::support::error::Result;
use itertools::Itertools;
use std::collections::BTreeMap;

struct Observation<'a> {
    formula: &'a mut Formula,
    candidates: &'a Candidates<'a>,
    events: &'a Events,
    /// The points of each access: a load's one, or a store's for each master.
    points: BTreeMap<EventId, BTreeMap<ThreadId, Expr>>,
    /// The conjuncts of the assertion in hand.
    demands: Vec<Expr>,
}

impl<'a> Observation<'a> {
    fn new(formula: &'a mut Formula, candidates: &'a Candidates<'a>) -> Result<Self> {
        let events = candidates.events;
        let threads = &events.program.threads;
        let mut points = BTreeMap::new();
        for (id, event) in events.all.iter().enumerate() {
            let masters = match (event.kind, event.thread) {
                (Kind::Load, Some(issuer)) => issuer..issuer + 1,
                (Kind::Store, Some(_)) => 0..threads.len(),
                _ => continue,
            };
            let point = |master: ThreadId| {
                let name = abridged(&threads[master].name);
                let name = format!("obs/{}/{name}", candidates.labels[id]);
                (master, formula.variable(Sort::Int, name))
            };
            points.insert(id, masters.map(point).collect());
            formula.check()?;
        }
        Ok(Observation { formula, candidates, events, points, demands: Vec::new() })
    }

    fn of_kind(&self, kind: Kind) -> Vec<EventId> {
        self.points.keys().copied().filter(|&access| self.events[access].kind == kind).collect()
    }

    fn program_pairs(&self) -> Vec<(EventId, EventId)> {
        let pairs = self.points.keys().copied().array_combinations().map(|[a, b]| (a, b));
        pairs.filter(|&(a, b)| self.events.in_program_order(a, b)).collect()
    }

    /// The threads' other stores, each with when it has the address of `access`.
    fn rivals(&mut self, access: EventId) -> Result<Stores> {
        let mut stores = self.candidates.stores_beside(self.formula, access)?;
        stores.retain(|(store, _)| self.points.contains_key(store));
        Ok(stores)
    }

    fn master(&self, access: EventId) -> ThreadId {
        self.events[access].thread.unwrap_or(0)
    }

    /// That `master` observes `a` before `b`. A load counts when its own master observes it.
    fn before(&mut self, master: ThreadId, a: EventId, b: EventId) -> Expr {
        let [a, b] = [a, b].map(|access| {
            let observer = if self.events[access].reads() { self.master(access) } else { master };
            self.points[&access][&observer]
        });
        self.formula.precedes(a, b)
    }

    fn sees(&mut self, load: EventId, store: EventId) -> Expr {
        self.before(self.master(load), store, load)
    }

    /// `a ⇒ b`: each master that observes `b` does so after `a`.
    fn in_order(&mut self, a: EventId, b: EventId) -> Expr {
        let masters = self.points[&b].keys().copied().collect_vec();
        let each = masters.into_iter().map(|master| self.before(master, a, b)).collect_vec();
        self.formula.all(each)
    }

    fn is_sl(&mut self, access: EventId) -> Expr {
        let event = &self.events[access];
        self.candidates.any_of(self.formula, event.tagged(&ACQUIRE).filter(|_| event.reads()))
    }

    fn is_ss(&mut self, access: EventId) -> Expr {
        let event = &self.events[access];
        self.candidates.any_of(self.formula, event.tagged(&RELEASE).filter(|_| event.writes()))
    }

    /// That a fence executes before `b` in its master's program, and after `a` if there is one.
    fn fenced(&mut self, a: Option<EventId>, b: EventId) -> Expr {
        let events = self.events;
        let is_between = |&fence: &EventId| {
            events[fence].kind == Kind::Fence
                && events.in_program_order(fence, b)
                && a.is_none_or(|a| events.in_program_order(a, fence))
        };
        let fences = (a.unwrap_or(0)..b).filter(is_between);
        self.formula.any(fences.map(|fence| self.candidates.runs(fence)))
    }

    fn demand(&mut self, premises: &[Expr], conclusion: Expr) -> Result<()> {
        self.demands.push(self.formula.implies(premises, conclusion));
        self.formula.check()
    }

    /// Demands `a ⇒ b` if both happen and `when` holds.
    fn keep(&mut self, a: EventId, b: EventId, when: Expr) -> Result<()> {
        if when == Expr::FALSE || ![a, b].iter().all(|end| self.points.contains_key(end)) {
            return self.formula.check();
        }
        let in_order = self.in_order(a, b);
        self.demand(&[self.candidates.accesses[a], self.candidates.accesses[b], when], in_order)
    }

    fn keep_pairs(&mut self, when: fn(&mut Self, EventId, EventId) -> Result<Expr>) -> Result<()> {
        for (a, b) in self.program_pairs() {
            let when = when(self, a, b)?;
            self.keep(a, b, when)?;
        }
        Ok(())
    }
}
