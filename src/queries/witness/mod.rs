//! An execution that reaches an outcome, in the test's own terms.

mod arrows;
mod as_read;
pub mod bytes;
pub mod diagram;
pub mod example;
pub mod line;
pub mod replay;
pub mod schedule;

pub use as_read::as_read;

use crate::engines::events::{EventId, Events, Execution};
use crate::program::Value;
use crate::queries::problem::Problem;
use crate::support::error::{Evidence, Result};
use crate::support::relation::Relation;
use diagram::Diagram;
use itertools::Itertools;
use line::Line;
use replay::Replay;
use schedule::Schedule;

/// What the order of a witness's lines means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    ByThread,
    Observed,
    Interleaved,
}

/// A store that a load reads.
#[derive(Clone, Debug)]
pub struct Origin {
    pub store: String,
    pub is_initial: bool,
    /// Which bytes come from it, if the load reads other stores too.
    pub bytes: Option<String>,
}

fn origins(events: &Events, execution: &Execution, load: EventId) -> Vec<Origin> {
    let read = |part| {
        Some((events[execution.sources[part]?].whole.first, execution.location(events, part)?))
    };
    let reads = events.parts(load).filter_map(read).collect_vec();
    let stores = reads.iter().map(|read| read.0).unique().collect_vec();
    let origin = |&store: &EventId| {
        let locations = reads.iter().filter(|read| read.0 == store).map(|read| read.1);
        Origin {
            store: events.name(store),
            is_initial: events.is_initial(store),
            bytes: (stores.len() > 1).then(|| bytes::name(events, locations)),
        }
    };
    stores.iter().map(origin).collect()
}

#[derive(Clone, Debug)]
pub struct Witness {
    pub order: Order,
    /// With the stores that each load reads.
    pub lines: Vec<(Line, Vec<Origin>)>,
    /// Each location's stores, in order.
    pub coherence: Vec<(String, Vec<String>)>,
    /// The threads that are still in a loop. If there are any, the state is empty.
    pub unfinished: Vec<String>,
    /// The access at a bad address, where the execution ends. The state is then empty too.
    pub fault: Option<String>,
    /// The assertions that fail, in words. The run ends there.
    pub failures: Vec<String>,
    pub state: Vec<(String, Value)>,
    pub diagram: Diagram,
}

impl Evidence for Witness {}

impl Witness {
    pub fn new(problem: &Problem, execution: &Execution) -> Witness {
        let (events, execution) = (&problem.events, &*as_read(problem, execution));
        let program = &problem.program;
        let line = |event, master| {
            (
                Line::new(events, execution, event, true).observed_by(events, master),
                origins(events, execution, event),
            )
        };
        let is_ordered = problem.rules.is_observation_order();
        let executed = events
            .wholes()
            .filter(|&event| !events.is_initial(event) && execution.executes(events, event));
        let lines = match is_ordered {
            true => {
                execution.points.iter().map(|point| line(point.event, Some(point.master))).collect()
            }
            false => executed.map(|event| line(event, None)).collect(),
        };
        let first_view = execution
            .points
            .iter()
            .filter(|point| point.master == 0)
            .map(|point| point.event)
            .collect_vec();
        let order = execution.orders.first().unwrap_or(&first_view);
        let stores = order
            .iter()
            .copied()
            .filter(|&event| events.acts_as_store(event) && !events.is_initial(event));
        let by_location = stores
            .filter_map(|store| Some((execution.location(events, store)?, store)))
            .into_group_map()
            .into_iter()
            .sorted()
            .collect_vec();
        let arrows = arrows::of(events, execution, &by_location);
        let contested = by_location.iter().filter(|(_, stores)| stores.len() > 1);
        let contested = contested.chunk_by(|(_, stores)| {
            stores.iter().map(|&store| events[store].whole.first).collect_vec()
        });
        let coherence = contested.into_iter().map(|(stores, run)| {
            let names = stores.into_iter().map(|store| events.name(store)).collect();
            (bytes::name(events, run.map(|(location, _)| *location)), names)
        });
        let unfinished =
            program.threads.iter().zip(&events.ends).filter(|(_, ends)| !execution.holds(**ends));
        let unfinished = unfinished.map(|(thread, _)| thread.name.clone()).collect_vec();
        let failures = events.failures.iter().enumerate();
        let failures =
            failures.filter_map(|(thread, &line)| program.failure(thread, execution.value(line)));
        Witness {
            order: if is_ordered { Order::Observed } else { Order::ByThread },
            lines,
            coherence: coherence.collect(),
            state: if unfinished.is_empty() {
                problem.program.named(&execution.state(events))
            } else {
                Vec::new()
            },
            unfinished,
            fault: None,
            failures: failures.collect(),
            diagram: Diagram::new(events, execution, arrows, true, &|_| true),
        }
    }

    /// Stops the thread of `access` there. A later store stays if some load has read it.
    pub fn ending_at(mut self, events: &Events, execution: &Execution, access: EventId) -> Witness {
        let is_read =
            |store| events.parts(store).any(|part| execution.sources.contains(&Some(part)));
        let stays = |event| !events.in_program_order(access, event) || is_read(event);
        let gone = self.lines.iter().filter(|(line, _)| !stays(line.event));
        let gone = gone.map(|(line, _)| line.id.clone()).collect_vec();
        self.lines.retain(|(line, _)| stays(line.event));
        self.coherence.retain_mut(|(_, stores)| {
            stores.retain(|store| !gone.contains(store));
            stores.len() > 1
        });
        for (_, lines) in &mut self.diagram.columns {
            lines.retain(|line| stays(line.event));
        }
        self.diagram.arrows.retain(|arrow| stays(arrow.from) && stays(arrow.to));
        Witness {
            fault: Some(events.name(access)),
            unfinished: Vec::new(),
            state: Vec::new(),
            ..self
        }
    }

    /// Puts the events of a sequentially consistent execution in an order in which they can run.
    pub fn interleaved(mut self, events: &Events, execution: &Execution) -> Witness {
        let stores = execution
            .orders
            .first()
            .map_or_else(|| Relation::empty(events.count()), |order| Relation::total(order));
        let overwrites = |a, b| {
            a != b
                && stores.contains(a, b)
                && events[b].writes()
                && events[a].writes()
                && execution.location(events, a) == execution.location(events, b)
        };
        let misses = |a: EventId, b| {
            a != b && execution.sources[a].is_some_and(|source| overwrites(source, b))
        };
        let precedes = |a, b| {
            events.in_program_order(a, b)
                || execution.sources[b] == Some(a)
                || overwrites(a, b)
                || misses(a, b)
        };
        let before = Relation::such_that(events.count(), |a, b| {
            [a, b].iter().all(|&e| execution.executes(events, e)) && precedes(a, b)
        });
        let wholes = before.pairs().map(|(a, b)| (events[a].whole.first, events[b].whole.first));
        let before = Relation::of(events.count(), wholes.filter(|(a, b)| a != b)).closure();
        // Another access came between the bytes of one that tears.
        if events.ids().any(|event| before.contains(event, event)) {
            return self;
        }
        let Schedule::Order(order) = schedule::find(events, execution, &before) else {
            return self;
        };
        self.lines.sort_by_key(|(line, _)| order.iter().position(|&event| event == line.event));
        self.order = Order::Interleaved;
        self
    }
}

/// The witness of `execution`, once the explicit engine has replayed it.
pub fn checked(problem: &Problem, execution: &Execution) -> Result<Witness> {
    Replay::required(problem, execution, &[]).map(|_| Witness::new(problem, execution))
}

/// The outcome as an interleaving of the threads, if it is one.
pub fn interleaving(problem: &Problem) -> Result<Option<Witness>> {
    let sc = problem.interleaved()?;
    let found =
        sc.solver()?.find(&sc.events.reaches(&sc.program.condition.outcome()), sc.rules.active)?;
    found
        .map(|execution| Ok(checked(&sc, &execution)?.interleaved(&sc.events, &execution)))
        .transpose()
}
