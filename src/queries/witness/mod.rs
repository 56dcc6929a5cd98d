//! An execution that reaches an outcome, in the test's own terms.

mod arrows;
mod as_read;
pub mod bytes;
pub mod calls;
pub mod coherence;
pub mod diagram;
pub mod example;
pub mod exits;
pub mod groups;
pub mod line;
pub mod regions;
pub mod replay;
pub mod schedule;
pub mod waits;

pub use as_read::as_read;

use crate::engines::events::{EventId, Events, Execution};
use crate::program::{ThreadId, Value};
use crate::queries::problem::Problem;
use crate::support::error::{Evidence, Result};
use crate::support::relation::Relation;
use coherence::{Coherence, PartlyOrdered};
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
    /// The locations whose stores have no one order, and are not in `coherence`.
    pub partly_ordered: Vec<PartlyOrdered>,
    /// Each thread that ends before another starts, with that one.
    pub launches: Vec<[String; 2]>,
    /// The threads that do not end. If there are any, the state is empty.
    pub unfinished: Vec<String>,
    /// Those of them that are not in a loop, but stop for good.
    pub halted: Vec<String>,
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
        let coherence = Coherence::new(problem, execution);
        let arrows = arrows::of(events, execution, &coherence.overwrites());
        let partly_ordered = coherence.partly_ordered(events);
        let contested = coherence
            .stores
            .iter()
            .filter(|(_, stores)| stores.len() > 1 && coherence.is_total(stores));
        let contested = contested.chunk_by(|(_, stores)| {
            stores.iter().map(|&store| events[store].whole.first).collect_vec()
        });
        let coherence = contested.into_iter().map(|(stores, run)| {
            let names = stores.into_iter().map(|store| events.name(store)).collect();
            (bytes::name(events, run.map(|(location, _)| *location)), names)
        });
        let name = |thread: ThreadId| program.threads[thread].name.clone();
        let unfinished = events.ends.iter().positions(|&ends| !execution.holds(ends)).collect_vec();
        let halts = events.halts.iter().filter(|halt| execution.holds(halt.when));
        let halted = halts.map(|halt| name(halt.thread)).collect();
        let unfinished = unfinished.into_iter().map(name).collect_vec();
        let failures = events.failures.iter().enumerate();
        let failures = failures.filter_map(|(thread, &code)| {
            calls::failure(events, execution, thread)
                .or_else(|| program.failure(thread, execution.value(code)))
        });
        Witness {
            order: if is_ordered { Order::Observed } else { Order::ByThread },
            lines,
            coherence: coherence.collect(),
            state: if unfinished.is_empty() && program.compiled.is_none() {
                problem.program.named(&execution.state(events))
            } else {
                Vec::new()
            },
            unfinished,
            halted,
            partly_ordered,
            launches: program.launches.iter().map(|&(a, b)| [a, b].map(name)).collect(),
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
        let meetings = waits::awaited(events, execution);
        let launches = waits::launches(events, execution);
        let precedes = |a, b| {
            events.in_program_order(a, b)
                || meetings.iter().any(|&(from, to)| from == a && events.in_program_order(to, b))
                || launches.contains(&(a, b))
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
        .filter(|execution| exits::doubt(&sc, execution).is_none())
        .map(|execution| Ok(checked(&sc, &execution)?.interleaved(&sc.events, &execution)))
        .transpose()
}
