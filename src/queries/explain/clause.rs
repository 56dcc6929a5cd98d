//! Finds the clause of a cat model that gave an edge, and the named relations around it.

use super::conditions::{self, Condition, Membership, Rank, Spelling};
use crate::engines::events::{Case, Edge, EventId, Events, Pair};
use crate::model::cat::written::{Definition, ExpressionId, Form, Operand, Visit};
use crate::model::cat::{Check, Graph};
use crate::support::source::Place;
use itertools::Itertools;

/// A rule or a relation that an explanation names.
#[derive(Clone, Debug)]
pub struct Citation {
    pub name: String,
    pub place: Place,
    /// The comment above it.
    pub gist: Option<String>,
}

/// A pair that is in a named relation.
#[derive(Clone, Debug)]
pub struct NamedPair {
    pub relation: Citation,
    pub from: EventId,
    pub to: EventId,
    /// It is said even where the pair has another name, or is a single edge.
    pub is_landmark: bool,
}

#[derive(Default)]
pub struct Attribution {
    /// The relation that says most of the edge, and the names around that, outermost first.
    pub label: Option<Citation>,
    pub within: Vec<String>,
    /// The alternative of that relation, or of the check, that gives the edge.
    pub clause: Option<Place>,
    /// What is asked of each event, and of them together.
    pub members: Vec<Membership>,
    pub filters: Vec<Condition>,
    /// The named pairs that the edge is only a part of, and the term of the check that it is in.
    pub part_of: Vec<NamedPair>,
}

/// The check that a case breaks.
pub struct BrokenCheck<'a> {
    graph: &'a Graph,
    events: &'a Events,
    rule: &'a str,
    check: Check,
}

impl<'a> BrokenCheck<'a> {
    pub fn of(graph: &'a Graph, events: &'a Events, case: &Case) -> Option<Self> {
        let (rule, checks) = graph.rules.get(case.rule?)?;
        let root = case.edges.iter().find_map(|edge| edge.derivation.first());
        let is_broken = |check: &&Check| root.is_some_and(|root| root.node == check.node);
        let check = *checks.iter().find(is_broken).or(checks.first())?;
        Some(BrokenCheck { graph, events, rule, check })
    }

    fn cite(&self, name: &str, id: ExpressionId) -> Citation {
        let expression = &self.graph.written[id];
        Citation { name: name.into(), place: expression.place.clone(), gist: expression.gist() }
    }

    pub fn citation(&self) -> Citation {
        self.cite(self.rule, self.check.written)
    }

    fn trace(&self, derivation: &[Pair]) -> Vec<Visit> {
        let outer = derivation.first().into_iter().chain(derivation);
        let operand = |(pair, outer): (&Pair, &Pair)| Operand {
            node: pair.node,
            is_first: pair.from == outer.from,
        };
        let nodes = derivation.iter().zip(outer).map(operand).collect_vec();
        self.graph.written.trace(self.check.written, &nodes)
    }

    /// The named relations among `visits`, each with its index there.
    fn relations(&self, visits: &[Visit]) -> Vec<(usize, &'a Definition)> {
        let named = |(at, visit): (usize, &Visit)| {
            Some((
                at,
                self.graph.written[visit.expression].definition().filter(|name| {
                    !name.is_set && !self.events.program.dialect.is_tacit(&name.name)
                })?,
            ))
        };
        visits.iter().enumerate().filter_map(named).collect()
    }

    /// A condition of the edge that goes through `around`, and where among those it is asked
    /// for: at the innermost relation that both are in, or else at the check.
    fn condition(&self, derivation: &[Pair], around: &[Visit]) -> Option<(Condition, usize)> {
        let visits = self.trace(derivation);
        let own = || {
            visits
                .iter()
                .map(|visit| &self.graph.written[visit.expression])
                .filter(|each| !each.in_library)
        };
        let set = own().find_map(|each| each.definition().filter(|name| name.is_set));
        let last = visits.last().filter(|visit| visit.depth == derivation.len().checked_sub(1));
        let last =
            last.map(|visit| &self.graph.written[visit.expression]).filter(|last| !last.in_library);
        let spelling = Spelling {
            name: set.map(|set| set.name.clone()),
            text: own().next_back()?.place.text(),
            subtracted: last
                .and_then(|last| Some(self.graph.written[*last.parts.last()?].place.text())),
        };
        let shared = visits.iter().zip(around).take_while(|(a, b)| a == b).count();
        let asker = self.relations(&visits[..shared]).pop().map_or(0, |(at, _)| at);
        Some((conditions::describe(self.graph, self.events, derivation, &spelling)?, asker))
    }

    /// The alternative that `visits` take of the definition or check that they start at.
    fn alternative(&self, visits: &[Visit]) -> Option<Place> {
        let expressions = visits.iter().map(|visit| &self.graph.written[visit.expression]);
        let mut clause = None;
        for expression in expressions.skip(1) {
            match expression.form {
                Form::Definition(_) | Form::Check => break,
                Form::Choice => clause = Some(expression),
                Form::Other => return Some(expression.place.clone()),
            }
        }
        clause.map(|expression| expression.place.clone())
    }

    pub fn attribute(&self, edge: &Edge) -> Attribution {
        if edge.derivation.is_empty() {
            return Attribution::default();
        }
        let visits = self.trace(&edge.derivation);
        let mut filters = Vec::new();
        let mut members = Vec::new();
        for (condition, asker) in
            edge.conditions.iter().filter_map(|each| self.condition(each, &visits))
        {
            match condition {
                Condition::Member(member) => members.push((member, asker)),
                filter => filters.push(filter),
            }
        }
        members.sort_by_key(|(member, _)| (member.event != edge.from, member.event, member.rank));
        members.dedup_by_key(|(member, _)| member.event);
        let is_telling = |member: &Membership| member.rank < Rank::Kind;
        if members.iter().any(|(member, _)| is_telling(member)) {
            members.retain(|(member, _)| is_telling(member));
        }

        let relations = self.relations(&visits);
        // The reason is the clause that asks for the most telling condition.
        let telling = members.iter().filter(|(member, _)| is_telling(member));
        let asker = telling.min_by_key(|(member, _)| member.rank).map(|&(_, asker)| asker);
        let label =
            relations.iter().max_by_key(|&&(at, name)| (Some(at) == asker, !name.is_auxiliary, at));
        let cite =
            |&(at, name): &(usize, &Definition)| self.cite(&name.name, visits[at].expression);
        let start = label.map_or(0, |label| label.0);
        let outer =
            relations.iter().filter(|(at, _)| *at < start).map(|(_, name)| name.name.clone());
        // A check such as `irreflexive fre ; prop` has a term for the edge, whatever its label.
        let is_term = |at: usize| {
            let is_compound =
                |visit: &Visit| matches!(self.graph.written[visit.expression].form, Form::Other);
            at < start && at == relations[0].0 && visits[..at].iter().any(is_compound)
        };
        let longer = relations.iter().filter(|(_, name)| !name.is_auxiliary).filter_map(|named| {
            let Pair { from, to, .. } = edge.derivation[visits[named.0].depth?];
            let whole = |event: EventId| self.events[event].whole.first;
            let is_own = [edge.from, edge.to]
                .map(whole)
                .into_iter()
                .sorted()
                .eq([from, to].map(whole).into_iter().sorted());
            let is_landmark = self.events.program.dialect.is_landmark(&named.1.name);
            (!is_own || is_term(named.0) || is_landmark).then(|| NamedPair {
                relation: cite(named),
                from,
                to,
                is_landmark,
            })
        });
        Attribution {
            label: label.map(cite),
            within: outer.unique().collect(),
            clause: self.alternative(&visits[asker.unwrap_or(start)..]),
            part_of: longer.collect(),
            // That a relation further out takes only loads or stores is no part of this clause.
            members: members
                .iter()
                .filter(|(member, by)| is_telling(member) || *by >= start)
                .map(|(member, _)| member.clone())
                .collect(),
            filters,
        }
    }
}
