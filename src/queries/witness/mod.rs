//! An execution that reaches an outcome, in the test's own terms.

pub mod diagram;
pub mod line;

use crate::engines::events::{EventId, Events, Execution};
use crate::engines::explicit;
use crate::model::ModelKind;
use crate::program::Value;
use crate::queries::problem::Problem;
use crate::support::error::{Error, Result};
use crate::support::relation::Relation;
use diagram::{Arrow, Diagram};
use itertools::Itertools;
use line::Line;

/// What the order of a witness's lines means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    ByThread,
    Observed,
    Interleaved,
}

#[derive(Clone, Debug)]
pub struct Witness {
    pub order: Order,
    /// With the store that each load reads.
    pub lines: Vec<(Line, Option<String>)>,
    /// Each location's stores, in order.
    pub coherence: Vec<(String, Vec<String>)>,
    /// The threads that are still in a loop. If there are any, the state is empty.
    pub unfinished: Vec<String>,
    pub state: Vec<(String, Value)>,
    pub diagram: Diagram,
}

impl Witness {
    pub fn new(problem: &Problem, execution: &Execution) -> Witness {
        let events = &problem.events;
        let program = &problem.program;
        let line = |event, master| {
            (
                Line::new(events, execution, event, true).observed_by(events, master),
                execution.sources[event].map(|store| events.name(store)),
            )
        };
        let is_ordered = problem.rules.is_observation_order();
        let executed = events
            .ids()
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
            .filter(|&event| events[event].writes() && !events.is_initial(event));
        let by_location = stores
            .filter_map(|store| Some((execution.location(events, store)?, store)))
            .into_group_map()
            .into_iter()
            .sorted()
            .collect_vec();
        let arrow = |label: &'static str| {
            move |(from, to)| Arrow { from, to, label: label.into(), alarming: false }
        };
        let reads =
            events.ids().filter_map(|load| Some((execution.sources[load]?, load))).map(arrow("rf"));
        let overwrites = by_location
            .iter()
            .flat_map(|(_, stores)| stores.iter().copied().tuple_windows())
            .map(arrow("co"));
        let contested = by_location.iter().filter(|(_, stores)| stores.len() > 1);
        let unfinished =
            program.threads.iter().zip(&events.ends).filter(|(_, ends)| !execution.holds(**ends));
        let unfinished = unfinished.map(|(thread, _)| thread.name.clone()).collect_vec();
        Witness {
            order: if is_ordered { Order::Observed } else { Order::ByThread },
            lines,
            coherence: contested
                .map(|(at, stores)| {
                    (
                        events.location_name(*at),
                        stores.iter().map(|&store| events.name(store)).collect(),
                    )
                })
                .collect(),
            state: if unfinished.is_empty() {
                problem.program.named(&execution.state(events))
            } else {
                Vec::new()
            },
            unfinished,
            diagram: Diagram::new(
                events,
                execution,
                reads.chain(overwrites).collect(),
                true,
                &|_| true,
            ),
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
        let order = Relation::such_that(events.count(), |a, b| {
            [a, b].iter().all(|&e| execution.executes(events, e)) && precedes(a, b)
        })
        .closure()
        .linearise();
        self.lines.sort_by_key(|(line, _)| order.iter().position(|&event| event == line.event));
        self.order = Order::Interleaved;
        self
    }
}

/// Has the other engine's code check `execution`, and says what is wrong with it, if anything.
pub fn audit(problem: &Problem, execution: &Execution) -> Result<(), String> {
    match &problem.rules.kind {
        ModelKind::Cat(_) => explicit::confirm(&problem.events, &problem.rules, execution)
            .map(drop)
            .ok_or_else(|| "it breaks a rule".into()),
        ModelKind::ObservationOrder if explicit::has_machine(&problem.events, &problem.rules) => {
            explicit::replay(&problem.events, &problem.rules, execution).map(drop)
        }
        // The machine cannot run this. The solver's side has checked the rules.
        ModelKind::ObservationOrder => execution
            .is_well_formed(&problem.events)
            .then_some(())
            .ok_or_else(|| "its values do not add up".into()),
    }
}

/// The witness of `execution`, once it has passed [`audit`].
pub fn checked(problem: &Problem, execution: &Execution) -> Result<Witness> {
    audit(problem, execution)
        .map_err(|fault| Error::internal(format!("a witness failed its check: {fault}")))?;
    Ok(Witness::new(problem, execution))
}
