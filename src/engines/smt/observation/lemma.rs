//! What an arc rests on, so that it holds beyond the candidate in which it was found.

use super::{Arc, Candidate};
use crate::engines::events::{Basis, Edge, EventId, Fact, Link, Literal, Point, Premise};
use crate::engines::smt::Lemma;
use crate::model::RuleSet;
use crate::model::observation::Rule;
use crate::program::hsa::{ACQUIRE, RELEASE};

impl Candidate<'_> {
    /// The rules and facts that make `arc` apply.
    pub(super) fn premises(&self, arc: &Arc) -> Lemma {
        let mut found = Premises {
            candidate: self,
            lemma: Lemma {
                rules: arc.rule.map(Rule::set).unwrap_or_default(),
                literals: Vec::new(),
                edges: Vec::new(),
            },
        };
        let (a, b) = (arc.from.event, arc.to.event);
        [a, b].into_iter().for_each(|event| found.accesses(event));
        match arc.basis {
            Basis::ReadsFrom => found.view_of(b, a),
            Basis::FromRead => found.view_of(a, b),
            Basis::Misses(store) => {
                [a, b].into_iter().for_each(|load| found.view_of(load, store));
                if self.has(a, &ACQUIRE) {
                    found.tagged(a, &ACQUIRE)
                } else {
                    found.fence_before(a)
                }
            }
            Basis::Atomic(load) => {
                found.view_of(load, b);
                found.link(
                    self.links()
                        .find(|link| link.kind.is_rmw() && (link.from, link.to) == (load, a)),
                );
            }
            Basis::Cumulative(load) => {
                found.accesses(load);
                if self.has(b, &RELEASE) {
                    found.tagged(b, &RELEASE)
                } else {
                    self.fence_between(load, b).into_iter().for_each(|fence| found.executes(fence))
                }
                if self.locations[a] == self.locations[load] {
                    found.view_of(load, a);
                } else {
                    found.push(Premise::Before(self.beside(a, load), self.own(load)));
                }
            }
            Basis::Order if arc.rule.is_some() => found.push(Premise::Before(
                Point { event: a, master: 0 },
                Point { event: b, master: 0 },
            )),
            Basis::Order => found.push(Premise::Before(arc.from, arc.to)),
            Basis::Last => {
                found.push(Fact::Last { store: b, location: self.locations[b].unwrap_or(0) })
            }
            Basis::Link(kind) if kind.is_rmw() => found
                .link(self.links().find(|link| (link.kind, link.from, link.to) == (kind, a, b))),
            Basis::Link(_) => found.link(self.dependency(a, b)),
            Basis::Fence(fence) => found.executes(fence),
            Basis::Acquire => found.tagged(a, &ACQUIRE),
            Basis::Release => found.tagged(b, &RELEASE),
            Basis::BothSynchronise => {
                [a, b].into_iter().for_each(|event| found.tagged(event, self.synchronises(event)))
            }
            Basis::SameAddress
            | Basis::ProgramOrder
            | Basis::Related
            | Basis::Section
            | Basis::Launch
            | Basis::Forbidden => {}
        }
        found.lemma
    }

    pub(super) fn cycle_lemma(&self, cycle: &[Arc]) -> Lemma {
        let mut lemma =
            Lemma { rules: RuleSet::default(), literals: Vec::new(), edges: Vec::new() };
        for arc in cycle {
            let Lemma { rules, literals, .. } = self.premises(arc);
            lemma.rules = lemma.rules.union(rules);
            lemma.literals.extend(literals);
            lemma.edges.push(Edge {
                from: arc.from.event,
                to: arc.to.event,
                observer: self.events[arc.from.event].writes().then_some(arc.from.master),
                basis: arc.basis,
                backwards: false,
                rule: arc.rule.or(Some(Rule::Co).filter(|co| co.is_in(rules))).map(Rule::name),
                derivation: Vec::new(),
                conditions: Vec::new(),
            });
        }
        lemma
    }
}

/// Gathers the premises of one arc.
struct Premises<'c, 'a> {
    candidate: &'c Candidate<'a>,
    lemma: Lemma,
}

impl Premises<'_, '_> {
    fn push(&mut self, literal: impl Into<Literal>) {
        self.lemma.literals.push(literal.into());
    }

    fn executes(&mut self, event: EventId) {
        self.push(Fact::Holds(self.candidate.events[event].guard));
    }

    fn accesses(&mut self, event: EventId) {
        self.executes(event);
        if let Some(location) = self.candidate.locations[event] {
            self.push(Fact::Holds(self.candidate.events[event].at(location)));
        }
    }

    fn tagged(&mut self, event: EventId, tags: &[&str]) {
        let Candidate { events, execution, .. } = self.candidate;
        events[event]
            .tagged(tags)
            .filter(|&when| execution.holds(when))
            .take(1)
            .for_each(|when| self.push(Fact::Holds(when)));
    }

    fn fence_before(&mut self, event: EventId) {
        self.candidate.fence_before(event).into_iter().for_each(|fence| self.executes(fence));
    }

    fn link(&mut self, link: Option<&Link>) {
        if let Some(link) = link {
            self.push(Fact::Holds(link.when));
            [link.from, link.to].into_iter().for_each(|event| self.executes(event));
        }
    }

    /// Why `load` sees or misses `store`, as it does.
    fn view_of(&mut self, load: EventId, store: EventId) {
        let candidate = self.candidate;
        [load, store].into_iter().for_each(|event| self.accesses(event));
        candidate.execution.sources[load]
            .into_iter()
            .for_each(|store| self.push(Fact::Reads { store, load }));
        if let Some(source) = candidate.source(load).filter(|&source| source != store) {
            let (a, b) = candidate.view(candidate.own(load).master, store, source);
            self.push(Literal { premise: Premise::Before(a, b), holds: candidate.before(a, b) });
            if a.master != candidate.own(load).master {
                self.lemma.rules = self.lemma.rules.union(Rule::Co.set());
            }
        }
    }
}
