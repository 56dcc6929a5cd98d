//! Enumerates the executions of a test under a cat model: first the paths through its threads,
//! then last stores, coherence, read-from and the other orders. A partial execution is dropped as
//! soon as it breaks a rule or contradicts its path.

use super::evaluate::{Choices, Evaluator};
use crate::engines::events::{EventId, Events, Execution, Node, Term};
use crate::engines::explicit::{Exploration, Options};
use crate::model::Rules;
use crate::model::cat::Graph;
use crate::program::BinaryOp;
use crate::support::error::{Error, Result};
use crate::support::limits::deep;
use crate::support::relation::Relation;
use itertools::Itertools;

struct Enumeration<'a> {
    events: &'a Events,
    rules: &'a Rules,
    graph: &'a Graph,
    options: Options<'a>,
    found: Exploration,
    /// The truth assumed of comparisons and free choices.
    assumed: Vec<Option<u64>>,
}

/// The choices that are made within one set of paths.
struct Partial<'a> {
    evaluator: Evaluator<'a>,
    paths: Execution,
    choices: Choices,
    /// The loads and tracked locations that still lack a store.
    loads: Vec<EventId>,
    locations: Vec<usize>,
}

pub fn explore(
    events: &Events,
    rules: &Rules,
    graph: &Graph,
    options: Options,
) -> Result<Exploration> {
    let mut enumeration = Enumeration {
        events,
        rules,
        graph,
        options,
        found: Exploration::default(),
        assumed: vec![None; events.terms.count()],
    };
    enumeration.choose_paths()?;
    Ok(enumeration.found)
}

impl<'a> Enumeration<'a> {
    fn visit(&mut self) -> Result<bool> {
        self.found.visited += 1;
        self.options.deadline.check()?;
        Ok(!self.found.is_done(self.events, self.options))
    }

    /// A comparison or free choice that `term` still waits for.
    fn open_question(&self, term: Term, values: &[Option<u64>], seen: &mut [bool]) -> Option<Term> {
        if values[term.index()].is_some() || std::mem::replace(&mut seen[term.index()], true) {
            return None;
        }
        let mut within = |parts: &[Term]| {
            parts.iter().find_map(|&part| deep(|| self.open_question(part, values, seen)))
        };
        match self.events.terms.node(term) {
            Node::Constant(_) | Node::Loaded(_) | Node::Final(_) | Node::Unknown(_) => None,
            Node::Choice(_) | Node::Switch(_) => Some(term),
            Node::Compare(_, a, b) => within(&[a, b]).or(Some(term)),
            Node::Binary(_, a, b) | Node::And(a, b) | Node::Or(a, b) => within(&[a, b]),
            Node::Extend(_, a) | Node::Not(a) => within(&[a]),
            Node::Select(test, a, b) => {
                within(&[values[test.index()].map_or(test, |taken| if taken == 1 { a } else { b })])
            }
        }
    }

    /// Whether `question` says that a term is one constant, where it is assumed to be another.
    fn is_excluded(&self, question: Term) -> bool {
        let terms = &self.events.terms;
        let subject = |node| match node {
            Node::Compare(BinaryOp::Equal, a, b) if terms.as_constant(b).is_some() => Some((a, b)),
            Node::Compare(BinaryOp::Equal, a, b) => terms.as_constant(a).map(|_| (b, a)),
            _ => None,
        };
        let Some((term, value)) = subject(terms.node(question)) else { return false };
        let held = terms.all().filter(|(other, _)| self.assumed[other.index()] == Some(1));
        held.filter_map(|(_, node)| subject(node)).any(|other| other.0 == term && other.1 != value)
    }

    fn choose_paths(&mut self) -> Result<()> {
        let events = self.events;
        let values = events.terms.evaluate(|term, _| self.assumed[term.index()]);
        if !self.visit()? || values[events.assumed.index()] == Some(0) {
            return Ok(());
        }
        let executes = |event: EventId| values[events[event].guard.index()] == Some(1);
        let of_events = events.ids().filter(|&event| executes(event)).flat_map(|event| {
            let event = &events[event];
            event
                .tags
                .iter()
                .map(|tag| tag.1)
                .chain(event.locations.iter().map(|at| at.1))
                .chain([event.address, event.stored])
        });
        let links = events
            .links
            .iter()
            .filter(|link| executes(link.from) && executes(link.to))
            .map(|link| link.when);
        let mut needed = events
            .all
            .iter()
            .map(|event| event.guard)
            .chain([events.assumed])
            .chain(of_events)
            .chain(links)
            .chain(events.finals.values().copied().sorted());
        let mut seen = vec![false; values.len()];
        if let Some(question) = needed.find_map(|term| self.open_question(term, &values, &mut seen))
        {
            for answer in 0..=u64::from(!self.is_excluded(question)) {
                self.assumed[question.index()] = Some(answer);
                deep(|| self.choose_paths())?;
            }
            self.assumed[question.index()] = None;
            return Ok(());
        }
        let paths = Execution {
            values: values.iter().map(|value| value.unwrap_or(0)).collect(),
            sources: vec![None; events.count()],
            last: vec![None; events.locations.len()],
            ..Default::default()
        };
        let nothing = Relation::empty(events.count());
        self.complete(&mut Partial {
            evaluator: Evaluator::new(self.graph, self.rules, events, &paths),
            choices: Choices {
                reads_from: Default::default(),
                final_writes: Default::default(),
                ordered: vec![nothing; self.graph.orders.len()],
            },
            loads: events
                .ids()
                .rev()
                .filter(|&load| events[load].reads() && paths.location(events, load).is_some())
                .collect(),
            locations: events.tracked.clone(),
            paths,
        })
    }

    fn stores_at(&self, paths: &Execution, location: Option<usize>) -> Vec<EventId> {
        self.events
            .ids()
            .filter(|&store| {
                self.events[store].writes() && paths.location(self.events, store) == location
            })
            .collect()
    }

    fn possible_sources(&self, paths: &Execution, load: EventId) -> Vec<EventId> {
        self.stores_at(paths, paths.location(self.events, load))
            .into_iter()
            .filter(|&store| store != load)
            .collect()
    }

    fn possible_last(&self, paths: &Execution, location: usize) -> Vec<EventId> {
        let stores = self.stores_at(paths, Some(location));
        stores[usize::from(stores.len() > 1)..].to_vec()
    }

    /// The values that follow so far, or None if they contradict the paths.
    fn values(&self, partial: &Partial) -> Option<Vec<Option<u64>>> {
        let Partial { paths, loads, locations, .. } = partial;
        let mut values = vec![None; self.assumed.len()];
        loop {
            let stored = |store: Option<EventId>| {
                store.map_or(Some(0), |store| values[self.events[store].stored.index()])
            };
            let next = self.events.terms.evaluate(|term, node| match node {
                Node::Loaded(load) => {
                    stored(paths.sources[load]).filter(|_| !loads.contains(&load))
                }
                Node::Final(location) => {
                    stored(paths.last[location]).filter(|_| !locations.contains(&location))
                }
                Node::Choice(_) | Node::Switch(_) => self.assumed[term.index()].or(Some(0)),
                _ => self.assumed[term.index()],
            });
            if next == values {
                break;
            }
            values = next;
        }
        let borne_out = |(term, node): (Term, Node)| match (node, self.assumed[term.index()]) {
            (Node::Compare(op, a, b), Some(assumed)) => values[a.index()]
                .zip(values[b.index()])
                .is_none_or(|(a, b)| op.apply(a, b) == assumed),
            _ => true,
        };
        self.events.terms.all().all(borne_out).then_some(values)
    }

    fn bound_choices(&self, partial: &mut Partial) {
        let Partial { paths, loads, locations, choices, .. } = partial;
        let size = self.events.count();
        let chosen = Relation::of(
            size,
            self.events.ids().filter_map(|load| Some((paths.sources[load]?, load))),
        );
        let open = loads.iter().flat_map(|&load| {
            self.possible_sources(paths, load).into_iter().map(move |store| (store, load))
        });
        choices.reads_from = [chosen.clone(), Relation::of(size, open).with(&chosen)];
        let chosen = Relation::of(size, paths.last.iter().flatten().map(|&store| (store, store)));
        let open = locations
            .iter()
            .flat_map(|&location| self.possible_last(paths, location))
            .map(|store| (store, store));
        choices.final_writes = [chosen.clone(), Relation::of(size, open).with(&chosen)];
    }

    fn complete(&mut self, partial: &mut Partial<'a>) -> Result<()> {
        let Some(values) = self.values(partial) else { return Ok(()) };
        self.bound_choices(partial);
        if !self.visit()? || !partial.evaluator.admits(&partial.choices) {
            return Ok(());
        }
        let events = self.events;
        if let Some(location) = partial.locations.pop() {
            for store in
                self.possible_last(&partial.paths, location).into_iter().map(Some).chain([None])
            {
                partial.paths.last[location] = store;
                store.map_or(Ok(()), |_| deep(|| self.complete(partial)))?;
            }
            partial.locations.push(location);
            return Ok(());
        }
        // Ordering the stores first lets the rules rule out most sources.
        let orders = 0..self.graph.orders.len();
        let stores = orders.clone().take(1).find_map(|order| {
            Some((order, partial.evaluator.unordered(order, |e| events[e].writes())?))
        });
        if let Some(load) = partial.loads.last().copied().filter(|_| stores.is_none()) {
            partial.loads.pop();
            for store in
                self.possible_sources(&partial.paths, load).into_iter().map(Some).chain([None])
            {
                partial.paths.sources[load] = store;
                store.map_or(Ok(()), |_| deep(|| self.complete(partial)))?;
            }
            partial.loads.push(load);
            return Ok(());
        }
        let execution = values
            .into_iter()
            .collect::<Option<_>>()
            .map(|values| Execution { values, ..partial.paths.clone() });
        let flags = partial.evaluator.flags();
        if let Some(execution) = &execution {
            let new_flag =
                !self.found.new_flags(events, execution, &flags, self.options).is_empty();
            if !new_flag && !self.found.is_news(events, execution) {
                return Ok(());
            }
        }
        if let Some((order, (a, b))) = stores.or_else(|| {
            orders
                .clone()
                .find_map(|order| Some((order, partial.evaluator.unordered(order, |_| true)?)))
        }) {
            let before = partial.choices.ordered[order].clone();
            for (first, second) in [(a, b), (b, a)] {
                partial.choices.ordered[order].insert(first, second);
                deep(|| self.complete(partial))?;
                partial.choices.ordered[order] = before.clone();
            }
            return Ok(());
        }
        let execution = execution.ok_or_else(|| {
            Error::undecided("a value feeds itself, and the explicit engine cannot guess it")
        })?;
        let orders = orders.map(|order| partial.evaluator.order(order).linearise()).collect();
        self.found.record(events, Execution { orders, ..execution }, &flags, self.options)
    }
}
