//! Replays an execution that the other side claims to have found.
//!
//! Only its choices are taken on trust: which store each load reads, the orders, and what an
//! architecture leaves open. The threads are run here, and must make the claimed accesses with the
//! claimed values. Their dependencies and tags are the ones found here.

use super::barriers::Meetings;
use super::cat::{self, Communication, Raised};
use super::event::{Answers, End, Event, EventId, Trace};
use super::hang::{self, Hang};
use super::machine::trace::{self, Observation};
use super::memory::{Location, Memory};
use super::run::{Choices, Run};
use super::runner::{Halt, Progress, Runner, Threads};
use super::thread::{Pause, Policy, Until};
use crate::model::{ModelKind, Rules};
use crate::program::{Program, RegisterId, ThreadId};
use crate::support::limits;
use std::sync::Arc;

/// An event. An access with a bad address is one event, with no location and no value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step {
    pub instruction: usize,
    pub location: Option<Location>,
    pub loaded: Option<u64>,
    pub stored: Option<u64>,
}

/// What one thread is claimed to do.
#[derive(Clone, Debug)]
pub struct Path {
    pub steps: Vec<Step>,
    /// Each value that `Expr::Arbitrary` has.
    pub arbitrary: Vec<bool>,
    /// The final values of some registers, if it gets to its end. If not, it stops after a turn.
    pub end: Option<Vec<(RegisterId, u64)>>,
    /// It stops outside a loop instead, as `arbitrary` says.
    pub halts: bool,
    pub divides_by_zero: bool,
    /// It is stuck in the loop with this head, and repeats the steps from this one on.
    pub round: Option<(usize, usize)>,
    /// It stops so, whether or not a turn ends there.
    pub pause: Option<Pause>,
}

#[derive(Clone, Debug)]
pub struct Claim {
    pub paths: Vec<Path>,
    pub locations: Vec<Location>,
    pub sizes: Vec<u64>,
    pub choices: Choices,
}

pub struct Replayed {
    pub run: Run,
    pub flags: Raised,
    pub communication: Communication,
    /// The machine's events, under a model that has a machine that can run the test.
    pub trace: Option<Vec<Observation>>,
}

impl Replayed {
    /// The hang, if the threads that have stopped can repeat their claimed rounds for ever.
    pub fn hang(&self, program: &Program) -> Option<Hang> {
        hang::find(program, &self.run)
    }
}

impl Step {
    fn of(event: &Event) -> Step {
        let value = |has: bool, value: Result<u64, _>| {
            value.ok().filter(|_| has && event.location.is_some())
        };
        Step {
            instruction: event.instruction,
            location: event.location,
            loaded: value(event.reads(), event.loaded),
            stored: value(event.writes(), event.stored),
        }
    }
}

impl Path {
    /// How many steps `trace` takes as claimed. An update's value may still be open at a question.
    fn agreed(&self, trace: &Trace) -> usize {
        let pairs = trace.events.iter().zip(&self.steps);
        let agrees = |&(event, step): &(&Event, &Step)| {
            Step::of(event)
                == Step { stored: step.stored.filter(|_| event.stored.is_ok()), ..*step }
        };
        pairs.take_while(agrees).count()
    }

    fn ends_as(&self, trace: &Trace, program: &Program, thread: ThreadId) -> bool {
        let cells = &program.threads[thread].registers;
        let has_ended = match (&trace.end, &self.end) {
            (End::Finished(own), Some(claimed)) => claimed.iter().all(|&(register, value)| {
                own[register].map(|own| cells[register].ty.extend(own)) == Ok(value)
            }),
            (End::Stopped(_), None) => true,
            (End::Halted(..), None) => self.halts,
            _ => false,
        };
        has_ended
            && trace.events.len() == self.steps.len()
            && (!self.divides_by_zero || !trace.divisions.is_empty())
    }

    /// A trace that does as claimed under some free choices, or how many steps one can follow.
    fn follow(&self, runner: &mut Runner, thread: ThreadId) -> Progress<Result<Arc<Trace>, usize>> {
        let until =
            Until { events: self.steps.len(), divides: self.divides_by_zero, round: self.round };
        let until = (self.end.is_none() && !self.halts && self.pause.is_none()).then_some(until);
        runner.follow(Policy {
            bound: usize::MAX,
            until,
            pause: self.pause.clone(),
            arbitrary: self.arbitrary.clone(),
            ..Policy::default()
        });
        let loads = self.steps.iter().map(|step| step.loaded).collect();
        let mut waiting = vec![Answers { loads, guesses: Vec::new() }];
        let mut furthest = 0;
        for _ in 0..limits::UNROLLED_STEPS {
            let Some(answers) = waiting.pop() else { break };
            let trace = runner.trace(thread, answers)?;
            furthest = furthest.max(self.agreed(&trace));
            if self.agreed(&trace) < trace.events.len() {
                continue;
            }
            if self.ends_as(&trace, runner.program, thread) {
                return Ok(Ok(trace));
            }
            if let Some(question) = trace.question() {
                waiting.extend([0, 1].map(|value| trace.answers.guessing(question, value)));
            }
        }
        Ok(Err(furthest))
    }
}

fn threads(program: &Program, rules: &Rules, claim: &Claim) -> Result<Threads, String> {
    let memory = Memory::new(&program.objects, rules.mixes_sizes());
    let mut runner = Runner::new(program, memory.given(&claim.locations, &claim.sizes));
    let follow = |(id, path): (ThreadId, &Path)| {
        let thread = &program.threads[id];
        match path.follow(&mut runner, id) {
            Ok(Ok(trace)) => Ok(trace),
            Ok(Err(agreed)) => Err(match path.steps.get(agreed) {
                Some(step) => {
                    let line = program.line(thread.code[step.instruction].span);
                    format!("{} does not do at line {line} what it is said to", thread.name)
                }
                None => format!("{} does not end as it is said to", thread.name),
            }),
            Err(Halt::Failed(error)) => Err(error.to_string()),
            Err(_) => Err(format!("{} accesses a part of a location", thread.name)),
        }
    };
    claim.paths.iter().enumerate().map(follow).collect::<Result<_, _>>().map(Threads)
}

/// Whether each load has the location and the value of its store, and each last store can be last.
fn is_well_formed(program: &Program, Run { threads, choices, .. }: &Run) -> bool {
    let is_store_at =
        |store, location| threads.writes(store) && threads.location(store) == location;
    let mut loads = threads.events().filter(|(_, event)| event.reads() && !event.faults());
    let has_source = |(id, load): (EventId, &Event)| {
        choices.sources.get(&id).is_some_and(|&store| {
            store != id
                && is_store_at(store, load.location)
                && threads.stored(program, store) == load.loaded
        })
    };
    loads.all(has_source)
        && choices.last.iter().all(|(&location, &last)| match last {
            EventId::Initial(own) => {
                own == location && !threads.events().any(|(id, _)| is_store_at(id, Some(location)))
            }
            _ => is_store_at(last, Some(location)),
        })
}

/// Holds a run against the rules.
fn judge(program: &Program, rules: &Rules, run: Run) -> Result<Replayed, String> {
    let ((mut flags, communication), trace) = match &rules.kind {
        ModelKind::Cat(graph) => {
            (cat::confirm(program, rules, graph, &run).ok_or("it breaks a rule")?, None)
        }
        ModelKind::ObservationOrder => {
            (Default::default(), trace::replay(program, rules, &run).transpose()?)
        }
    };
    flags.extend(run.own_flags(program).map(|flag| (flag, Vec::new())));
    Ok(Replayed { run, flags, communication, trace })
}

/// The run that `claim` describes, or what is wrong with it.
pub fn replay(program: &Program, rules: &Rules, claim: Claim) -> Result<Replayed, String> {
    let threads = threads(program, rules, &claim)?;
    let Claim { locations, sizes, choices, .. } = claim;
    let run = Run { threads, locations, sizes, choices };
    if !is_well_formed(program, &run) {
        return Err("its loads and stores do not add up".into());
    }
    if !Meetings::new(program, &run.threads).are_possible() {
        return Err("a thread does not wait for the others as it must".into());
    }
    judge(program, rules, run)
}
