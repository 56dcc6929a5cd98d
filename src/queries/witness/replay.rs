//! Hands an execution of the solver's to the explicit engine, which runs the test for itself.

use crate::engines::events::{EventId, Events, Execution, Location, Point, Stuck};
use crate::engines::explicit::{
    self, Choices, Claim, Path, Rejection, Replayed, Run, Step, StoredStep,
};
use crate::formats::trace::TraceStep;
use crate::model::Flag;
use crate::program::{Observable, ThreadId};
use crate::queries::problem::Problem;
use crate::support::error::{Error, Result};
use itertools::Itertools;
use rustc_hash::FxHashMap;

/// An execution that the explicit engine has confirmed.
pub struct Replay {
    replayed: Replayed,
    events: FxHashMap<explicit::EventId, EventId>,
}

fn location(Location { object, address, bytes, .. }: Location) -> explicit::Location {
    explicit::Location { address, bytes, object }
}

/// The events that `thread` executes. An access with a bad address is one, whatever its parts.
fn executed(events: &Events, execution: &Execution, thread: ThreadId) -> Vec<EventId> {
    let is_there = |&event: &EventId| {
        events[event].thread == Some(thread)
            && execution.executes(events, event)
            && (events[event].whole.first == event || execution.location(events, event).is_some())
    };
    events.ids().filter(is_there).collect()
}

/// `own` are the events that `thread` executes.
fn path(
    events: &Events,
    execution: &Execution,
    thread: ThreadId,
    own: &[EventId],
    stuck: &[&Stuck],
) -> Path {
    let step = |&id: &EventId| {
        let (event, at) = (&events[id], execution.location(events, id));
        Step {
            instruction: event.instruction,
            location: at.map(|at| location(events.locations[at])),
            loaded: at.filter(|_| event.reads()).map(|_| execution.value(event.loaded)),
            stored: at.filter(|_| event.writes()).map(|_| execution.value(event.stored)),
        }
    };
    let program = &events.program;
    // A bad address takes the place of the failure that the code has worked out.
    let has_fault = events.faulting(execution).any(|access| own.contains(&access));
    let mut asked = program.asked_registers(thread);
    asked.retain(|&register| !has_fault || program.threads[thread].failure != Some(register));
    let value = |register| {
        (register, execution.value(events.finals[&Observable::Register(thread, register)]))
    };
    let round = |way: &&Stuck| {
        let head = program.threads[thread].loops[way.of.1].head;
        (head, own.partition_point(|&event| event < way.events.start))
    };
    let arbitrary = events.arbitrary[thread].iter().filter(|each| execution.holds(each.guard));
    let mut divisions = events.divisions.iter().filter(|division| division.thread == thread);
    Path {
        arbitrary: arbitrary.map(|each| execution.holds(each.choice)).collect(),
        steps: own.iter().map(step).collect(),
        end: execution.holds(events.ends[thread]).then(|| asked.into_iter().map(value).collect()),
        halts: execution.meets(events, &events.halted(|own| own == thread)),
        divides_by_zero: divisions.any(|division| execution.holds(division.when)),
        round: stuck.iter().find(|way| way.of.0 == thread).map(round),
        pause: None,
    }
}

impl Replay {
    /// Or else what is wrong with `execution`. In a hang, some threads are `stuck`.
    pub fn new(
        problem: &Problem,
        execution: &Execution,
        stuck: &[&Stuck],
    ) -> Result<Replay, String> {
        let (events, program) = (&problem.events, &*problem.prepared);
        let locations = events.locations.iter().copied().map(location).collect_vec();
        let mut ids: FxHashMap<_, _> =
            locations.iter().map(|&at| explicit::EventId::Initial(at)).enumerate().collect();
        let mut paths = Vec::new();
        for thread in 0..program.threads.len() {
            let own = executed(events, execution, thread);
            paths.push(path(events, execution, thread, &own, stuck));
            ids.extend(own.into_iter().zip((0..).map(|at| explicit::EventId::Of(thread, at))));
        }
        let id = |event: EventId| ids.get(&event).copied();
        let source = |load| Some((id(load)?, id(execution.sources[load]?)?));
        let last = |&at: &usize| Some((locations[at], id(execution.last[at]?)?));
        let listed = |order: &Vec<EventId>| order.iter().copied().filter_map(id).collect();
        let point = |point: &Point| Some((id(point.event)?, point.master));
        let choices = Choices {
            sources: events.ids().filter_map(source).collect(),
            last: events
                .tracked
                .iter()
                .map(last)
                .collect::<Option<_>>()
                .ok_or("it lacks a last store")?,
            orders: execution.orders.iter().map(listed).collect(),
            points: execution.points.iter().filter_map(point).collect(),
        };
        let claim = Claim { paths, locations, sizes: events.sizes.clone(), choices };
        let replayed = explicit::replay(program, &problem.rules, claim)?;
        let run = &replayed.run;
        if execution.meets(events, &events.counted())
            && !(run.counts(program) && run.state(program) == execution.state(events))
        {
            return Err("it does not end in that state".into());
        }
        Ok(Replay { replayed, events: ids.into_iter().map(|(event, id)| (id, event)).collect() })
    }

    /// As [`Self::new`]. No answer may rest on an execution that fails.
    pub fn required(problem: &Problem, execution: &Execution, stuck: &[&Stuck]) -> Result<Replay> {
        Replay::new(problem, execution, stuck).map_err(|fault| {
            Error::internal(format!("the explicit engine cannot replay a witness: {fault}"))
        })
    }

    /// The pairs of events that raise `flag`, which must be raised.
    pub fn raising(&self, flag: Flag) -> Result<Vec<(EventId, EventId)>> {
        let pairs = self.replayed.flags.get(&flag);
        let pairs = pairs.ok_or_else(|| {
            Error::internal("the explicit engine finds no flag in a flagged witness")
        })?;
        Ok(pairs.iter().map(|(a, b)| (self.events[a], self.events[b])).collect())
    }

    /// What reads what, and what overwrites what, under a model with bare locks or partial coherence.
    pub fn communication(&self) -> [Vec<(EventId, EventId)>; 2] {
        let own = |(a, b): &(_, _)| (self.events[a], self.events[b]);
        self.replayed.communication.each_ref().map(|pairs| pairs.iter().map(own).collect())
    }

    pub fn hangs(&self, problem: &Problem) -> bool {
        self.replayed.hang(&problem.prepared).is_some()
    }

    /// The model must have a machine for the test.
    pub fn trace(&self) -> Result<Vec<TraceStep>> {
        let trace = self
            .replayed
            .trace
            .as_ref()
            .ok_or_else(|| Error::internal("a witness has no trace"))?;
        let step = |step: &explicit::Observation| TraceStep {
            event: step.event,
            point: Point { event: self.events[&step.of], master: step.master },
        };
        Ok(trace.iter().map(step).collect())
    }
}

/// Runs a stored trace on the machine. Gives the run, or why there is none.
pub fn run_trace(problem: &Problem, steps: &[TraceStep]) -> Result<Result<Run, String>> {
    let events = &problem.events;
    let named = steps.iter().map(|step| step.point.event).sorted().dedup().collect_vec();
    let stored = |&TraceStep { event, point }: &TraceStep| {
        let earlier = named.iter().take_while(|&&other| other < point.event);
        StoredStep {
            event,
            master: point.master,
            issuer: events[point.event].thread.unwrap_or(0),
            instruction: events[point.event].instruction,
            nth: earlier.filter(|&&other| events.in_same_thread(other, point.event)).count(),
        }
    };
    let stored = steps.iter().map(stored).collect_vec();
    let end =
        explicit::run_trace(&problem.prepared, &problem.rules, &stored, problem.budget.deadline)?;
    Ok(end.map_err(|rejection| match rejection {
        Rejection::NotEnabled(at) if at < steps.len() => {
            let (event, instruction) = (steps[at].event.name(), events.name(steps[at].point.event));
            format!("step {}, {event} of {instruction}, is not enabled", at + 1)
        }
        _ => "the trace stops before every point is observed".into(),
    }))
}
