//! Why a pair is in a relation, or is not: facts of the candidate that make it so in every
//! execution that shares them.

use super::Checker;
use super::unfold::{self, Unfolder};
use crate::engines::events::{
    Atom, Basis, Derivation, Edge, EventId, Execution, Fact, Goal, Literal, Pair, Premise, Term,
};
use crate::engines::smt::Lemma;
use crate::model::RuleSet;
use crate::model::cat::{Base, Node, NodeId};
use crate::support::limits::deep;
use crate::support::relation::Relation;
use itertools::Itertools;
use rustc_hash::FxHashSet;

/// Inside a recursion: its stratum, and the round whose values count. Going back a round at each
/// recursive name keeps a derivation well-founded.
type Round = Option<(usize, usize)>;

pub struct Reason<'c, 'a> {
    checker: &'c Checker<'a>,
    execution: &'c Execution,
    literals: Vec<Literal>,
    /// Whether to follow each edge down to the test, even where analysis knows that it holds.
    tracing: bool,
    /// When tracing: the way to the pair in hand, and to each set or filter that was needed.
    within: Derivation,
    conditions: Vec<Derivation>,
    explained: FxHashSet<(NodeId, EventId, EventId, bool)>,
}

impl<'c, 'a> Reason<'c, 'a> {
    pub fn new(checker: &'c Checker<'a>, execution: &'c Execution, tracing: bool) -> Self {
        Reason {
            checker,
            execution,
            literals: Vec::new(),
            tracing,
            within: Vec::new(),
            conditions: Vec::new(),
            explained: FxHashSet::default(),
        }
    }

    fn unfolder(&self) -> Unfolder<'c> {
        Unfolder { graph: self.checker.graph, events: self.checker.events }
    }

    fn lemma(self, rules: RuleSet, steps: Vec<Edge>) -> Lemma {
        let edges = self.unfolder().cycle(&steps, self.conditions);
        Lemma { rules, literals: self.literals, edges }
    }

    /// The edge of a pair that is in a check with no path, as an event is in `po*`.
    fn pathless(&self, pair: Pair) -> Edge {
        let derivation = self.conditions.first().map_or(std::slice::from_ref(&pair), Vec::as_slice);
        unfold::step(pair.from, pair.to, Basis::Related, derivation)
    }

    pub fn against_cycle(mut self, rules: RuleSet, node: NodeId, cycle: &[EventId]) -> Lemma {
        let mut steps = self.along(node, cycle, None);
        if self.tracing && steps.is_empty() {
            steps.push(self.pathless(Pair { node, from: cycle[0], to: cycle[0] }));
        }
        self.lemma(rules, steps)
    }

    /// A pair in an intersection of two paths is a cycle, if one is walked backwards.
    pub fn against_pair(mut self, rules: RuleSet, node: NodeId, a: EventId, b: EventId) -> Lemma {
        let pair = Pair { node, from: a, to: b };
        let (mut forth, mut back) = match self.tracing && a != b {
            true => self.two_paths(pair),
            false => (self.present(node, a, b, None), Vec::new()),
        };
        if forth.len() < back.len() {
            std::mem::swap(&mut forth, &mut back);
        }
        if self.tracing && forth.is_empty() {
            forth.push(self.pathless(pair));
        }
        if self.tracing && a != b && back.is_empty() {
            forth.push(unfold::step(b, a, Basis::Forbidden, &[]));
        }
        forth.extend(self.unfolder().reversed(&back));
        self.lemma(rules, forth)
    }

    /// The paths of the outermost intersection that has two. Else the second is empty.
    fn two_paths(&mut self, pair: Pair) -> (Vec<Edge>, Vec<Edge>) {
        let Pair { node, from: a, to: b } = pair;
        let parts = match self.checker.graph.nodes[node] {
            Node::Intersection(x, y) => vec![y, x],
            Node::Union(ref parts) => Vec::from_iter(self.alternative(parts, a, b, None)),
            _ => return (self.present(node, a, b, None), Vec::new()),
        };
        self.within.push(pair);
        let found = parts.into_iter().map(|node| deep(|| self.two_paths(Pair { node, ..pair })));
        let found = found.filter(|paths| !paths.0.is_empty()).collect_vec();
        self.within.pop();
        let best = |(first, second): (Vec<Edge>, Vec<Edge>)| {
            std::cmp::max_by_key(first, second, |path| unfold::interest(path))
        };
        match <[_; 2]>::try_from(found) {
            Ok([first, second]) => (best(first), best(second)),
            Err(mut fewer) => fewer.pop().unwrap_or_default(),
        }
    }

    /// The part of a union that explains a pair.
    fn alternative(
        &self,
        parts: &[NodeId],
        a: EventId,
        b: EventId,
        round: Round,
    ) -> Option<NodeId> {
        let holding = parts.iter().copied().filter(|&part| self.value(part, round).contains(a, b));
        holding.min_by_key(|&part| !self.checker.bounds.must[part].contains(a, b))
    }

    pub fn against_choice(
        mut self,
        chosen: Literal,
        node: NodeId,
        a: EventId,
        b: EventId,
    ) -> Lemma {
        self.literals.push(chosen);
        self.absent(node, a, b);
        self.lemma(RuleSet::default(), Vec::new())
    }

    /// `cycle` runs through the order's base and the pairs that the solver has ordered.
    pub fn against_order(mut self, order: NodeId, cycle: &[EventId]) -> Lemma {
        cycle.iter().tuple_windows().for_each(|(&a, &b)| drop(self.ordered(order, a, b)));
        self.lemma(RuleSet::default(), Vec::new())
    }

    fn value(&self, node: NodeId, round: Round) -> &'c Relation {
        let checker = self.checker;
        match round.map(|(stratum, round)| {
            (&checker.graph.strata[stratum].nodes, &checker.rounds[stratum][round])
        }) {
            Some((nodes, values)) if nodes.contains(&node) => &values[node - nodes.start],
            _ => &checker.values[node],
        }
    }

    fn note(&mut self, fact: Fact, holds: bool) {
        if !matches!(fact, Fact::Holds(Term::TRUE | Term::FALSE)) {
            self.literals.push(Literal { premise: Premise::Fact(fact), holds });
        }
    }

    /// Records the present truth of the first of `terms` that holds, or else of them all.
    fn note_any(&mut self, terms: impl IntoIterator<Item = Term>) {
        let terms = terms.into_iter().collect_vec();
        match terms.iter().find(|&&term| self.execution.holds(term)) {
            Some(&term) => self.note(Fact::Holds(term), true),
            None => terms.into_iter().for_each(|term| self.note(Fact::Holds(term), false)),
        }
    }

    fn note_executed(&mut self, a: EventId, b: EventId) {
        [a, b]
            .into_iter()
            .for_each(|event| self.note(Fact::Holds(self.checker.events[event].guard), true));
    }

    /// Records what decides a base relation between two events that execute.
    fn note_base(&mut self, base: &Base, a: EventId, b: EventId) {
        let events = self.checker.events;
        let execution = self.execution;
        match base {
            Base::Tagged(tag) => self.note_any(events[a].having(*tag)),
            Base::ReadsFrom => {
                self.note(Fact::Reads { store: a, load: b }, execution.sources[b] == Some(a))
            }
            Base::Linked(kind) => self.note_any(
                events
                    .links
                    .iter()
                    .filter(|l| (l.kind, l.from, l.to) == (*kind, a, b))
                    .map(|link| link.when),
            ),
            Base::FinalWrites => {
                for &(location, _) in
                    events[a].locations.iter().filter(|at| events.tracked.contains(&at.0))
                {
                    self.note(
                        Fact::Last { store: a, location },
                        execution.last[location] == Some(a),
                    );
                }
            }
            Base::SameValue => {
                if let Some(fact) = events.same_value(a, b) {
                    self.note(fact, execution.meets(events, &Goal::Atom(Atom::Fact(fact))));
                }
            }
            Base::SameLocation => {
                self.note_any(events[a].locations.iter().map(|at| at.1));
                self.note_any(execution.location(events, a).map(|location| events[b].at(location)));
            }
            _ => {}
        }
    }

    fn along(&mut self, node: NodeId, path: &[EventId], round: Round) -> Vec<Edge> {
        path.iter().tuple_windows().flat_map(|(&a, &b)| self.edge(node, a, b, round)).collect()
    }

    /// As [`Self::present`], but two distinct events are always joined by some step.
    fn edge(&mut self, node: NodeId, a: EventId, b: EventId, round: Round) -> Vec<Edge> {
        let mut steps = self.present(node, a, b, round);
        if self.tracing && steps.is_empty() && a != b {
            let derivation = [&self.within[..], &[Pair { node, from: a, to: b }]].concat();
            steps.push(unfold::step(a, b, Basis::Related, &derivation));
        }
        steps
    }

    /// Explains a pair that is in `node`. When tracing, gives the path from `a` to `b`; a relation
    /// that only filters pairs has none.
    fn present(&mut self, node: NodeId, a: EventId, b: EventId, round: Round) -> Vec<Edge> {
        if !self.tracing {
            if self.checker.bounds.must[node].contains(a, b) {
                self.note_executed(a, b);
            } else if round.is_some() || self.explained.insert((node, a, b, true)) {
                deep(|| self.derive(node, a, b, round));
            }
            return Vec::new();
        }
        let pair = Pair { node, from: a, to: b };
        self.within.push(pair);
        let derive = |this: &mut Self| deep(|| this.derive(node, a, b, round));
        let steps = match self.unfolder().single(self.execution, pair) {
            Some(basis) => {
                self.aside(derive);
                self.step(a, b, basis)
            }
            None => derive(self),
        };
        self.within.pop();
        steps
    }

    fn step(&self, a: EventId, b: EventId, basis: Basis) -> Vec<Edge> {
        if self.tracing { vec![unfold::step(a, b, basis, &self.within)] } else { Vec::new() }
    }

    /// The pair in hand is a condition, and no path.
    fn condition(&mut self) -> Vec<Edge> {
        self.conditions.extend(self.tracing.then(|| self.within.clone()));
        Vec::new()
    }

    /// Runs `explain` for its facts. What it asks of events is not what the clause asks.
    fn aside<T>(&mut self, explain: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.conditions.len();
        let result = explain(self);
        self.conditions.truncate(before);
        result
    }

    fn derive(&mut self, node: NodeId, a: EventId, b: EventId, round: Round) -> Vec<Edge> {
        let graph = self.checker.graph;
        let must = &self.checker.bounds.must;
        match graph.nodes[node] {
            Node::Base(ref base) => {
                self.note_base(base, a, b);
                if *base != Base::ReadsFrom {
                    self.note_executed(a, b);
                }
                match *base {
                    Base::ProgramOrder => self.step(a, b, Basis::ProgramOrder),
                    Base::ReadsFrom => self.step(a, b, Basis::ReadsFrom),
                    Base::Linked(kind) => self.step(a, b, Basis::Link(kind)),
                    Base::LaunchOrder => self.step(a, b, Basis::Launch),
                    _ => self.condition(),
                }
            }
            Node::Union(ref parts) => self
                .alternative(parts, a, b, round)
                .map_or_else(Vec::new, |part| self.present(part, a, b, round)),
            Node::Intersection(x, y) => {
                let paths = [y, x].map(|side| self.present(side, a, b, round));
                paths.into_iter().max_by_key(|path| unfold::interest(path)).unwrap_or_default()
            }
            Node::Difference(x, y) => {
                self.aside(|this| this.absent(y, a, b));
                self.condition();
                self.present(x, a, b, round)
            }
            Node::Sequence(x, y) => {
                let middles = self
                    .value(x, round)
                    .successors(a)
                    .filter(|&via| self.value(y, round).contains(via, b));
                let cost = |&via: &EventId| {
                    (
                        usize::from(!must[x].contains(a, via))
                            + usize::from(!must[y].contains(via, b)),
                        via != a && via != b,
                    )
                };
                middles.min_by_key(cost).map_or_else(Vec::new, |via| {
                    [self.edge(x, a, via, round), self.edge(y, via, b, round)].concat()
                })
            }
            Node::Product(x, y) => {
                self.present(x, a, a, round);
                self.present(y, b, b, round);
                Vec::new()
            }
            Node::Inverse(x) => {
                let path = self.present(x, b, a, round);
                self.unfolder().reversed(&path)
            }
            Node::Closure(x) if self.names_paths(round) => {
                let path = self.value(x, None).shortest_path(a, b).unwrap_or_default();
                self.name_path(node, x, &path);
                Vec::new()
            }
            Node::Closure(x) => {
                self.along(x, &self.value(x, round).shortest_path(a, b).unwrap_or_default(), round)
            }
            Node::Domain(x) => {
                self.value(x, round)
                    .successors(a)
                    .min_by_key(|&to| !must[x].contains(a, to))
                    .map(|to| self.aside(|this| this.present(x, a, to, round)));
                self.condition()
            }
            Node::Recursive(body) => {
                let stratum = graph.strata.partition_point(|stratum| stratum.nodes.end <= node);
                let first = (0..self.checker.rounds[stratum].len())
                    .find(|&round| self.value(body, Some((stratum, round))).contains(a, b));
                self.present(body, a, b, first.map(|round| (stratum, round)))
            }
            Node::Order { .. } => self.aside(|this| this.ordered(node, a, b)),
            Node::Placeholder(_) => Vec::new(),
        }
    }

    /// A program has many pairs whose paths share their steps, and many reasons for each step. With
    /// a name for each, its lemmas grow with their sum and not their product.
    fn names_paths(&self, round: Round) -> bool {
        !self.tracing && round.is_none() && self.checker.events.program.compiled.is_some()
    }

    /// Explains a pair by its name, which gets the reason that `explain` gives.
    fn name(&mut self, node: NodeId, a: EventId, b: EventId, explain: impl FnOnce(&mut Self)) {
        if self.checker.bounds.must[node].contains(a, b) {
            return self.note_executed(a, b);
        }
        let pair = Premise::Related(node, a, b);
        self.literals.push(pair.into());
        if !self.checker.named.borrow().contains_key(&pair) {
            let mut own = Reason::new(self.checker, self.execution, false);
            deep(|| explain(&mut own));
            self.checker.named.borrow_mut().insert(pair, own.literals);
        }
    }

    /// `path` is a shortest one in `closure`, so each of its starts is too.
    fn name_path(&mut self, closure: NodeId, step: NodeId, path: &[EventId]) {
        match *path {
            [a, b] => self.name(step, a, b, |own| drop(own.derive(step, a, b, None))),
            [first, .., last] => self.name(closure, first, last, |own| {
                own.name_path(closure, step, &path[..path.len() - 1]);
                own.name_path(closure, step, &path[path.len() - 2..]);
            }),
            _ => {}
        }
    }

    fn ordered(&mut self, order: NodeId, a: EventId, b: EventId) -> Vec<Edge> {
        let Node::Order { index, classes, base } = self.checker.graph.nodes[order] else {
            return Vec::new();
        };
        self.present(classes, a, b, None);
        let mut steps = Vec::new();
        if self.value(base, None).contains(a, b) {
            steps = self.present(base, a, b, None);
        } else {
            self.literals.push(Premise::Ordered(index, a, b).into());
        }
        if steps.is_empty() { self.step(a, b, Basis::Order) } else { steps }
    }

    /// Explains a pair that is not in `node`. A recursion that comes back to a pair finds it
    /// explained already, which is right for a least fixed point.
    fn absent(&mut self, node: NodeId, a: EventId, b: EventId) {
        let checker = self.checker;
        let events = self.checker.events;
        let may = &checker.bounds.may;
        let values = &checker.values;
        if !may[node].contains(a, b) || !self.explained.insert((node, a, b, false)) {
            return;
        }
        if let Some(idle) =
            [a, b].into_iter().find(|&event| !self.execution.executes(events, event))
        {
            return self.note(Fact::Holds(events[idle].guard), false);
        }
        // Of two pairs that would both be needed, explains one that is missing.
        let either = |this: &mut Self, pairs: [(NodeId, EventId, EventId); 2]| {
            let missing = pairs.into_iter().filter(|&(node, a, b)| !values[node].contains(a, b));
            if let Some((node, a, b)) = missing.min_by_key(|&(node, a, b)| {
                may[node].contains(a, b) && !this.explained.contains(&(node, a, b, false))
            }) {
                this.absent(node, a, b);
            }
        };
        deep(|| match checker.graph.nodes[node] {
            Node::Base(ref base) => self.note_base(base, a, b),
            Node::Union(ref parts) => parts.iter().for_each(|&part| self.absent(part, a, b)),
            Node::Intersection(x, y) => either(self, [(x, a, b), (y, a, b)]),
            Node::Product(x, y) => either(self, [(x, a, a), (y, b, b)]),
            Node::Sequence(x, y) => may[x]
                .successors(a)
                .filter(|&via| may[y].contains(via, b))
                .for_each(|via| either(self, [(x, a, via), (y, via, b)])),
            Node::Difference(_, y) if values[y].contains(a, b) => drop(self.present(y, a, b, None)),
            Node::Difference(x, _) | Node::Recursive(x) => self.absent(x, a, b),
            Node::Inverse(x) => self.absent(x, b, a),
            Node::Domain(x) => may[x].successors(a).for_each(|to| self.absent(x, a, to)),
            // No step leaves what `a` reaches for somewhere that might lead to `b`.
            Node::Closure(x) => {
                for from in values[node].successors(a).chain([a]) {
                    let exits = may[x].successors(from).filter(|&to| {
                        !values[node].contains(a, to) && (to == b || may[node].contains(to, b))
                    });
                    exits.for_each(|to| self.absent(x, from, to));
                }
            }
            Node::Order { .. } if values[node].contains(b, a) => drop(self.ordered(node, b, a)),
            Node::Order { classes, .. } if a != b => self.absent(classes, a, b),
            Node::Order { .. } | Node::Placeholder(_) => {}
        });
    }
}
