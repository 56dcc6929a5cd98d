//! Runs of the machine as traces of the paper's events.

use super::{Machine, Move, State};
use crate::engines::events::{Events, Execution, Kind, Point};
use crate::model::observation::Rule;
use crate::model::{RuleSet, Rules};
use MachineEvent::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum MachineEvent {
    IssueLoad,
    IssueStore,
    IssueFence,
    IssueAtomicSCACQLoad,
    IssueAtomicSCRELStore,
    ObserveStore,
    ObserveAtomicSCRELStore,
    ObserveLoadHappensBeforeWithFence,
    ObserveLoadAfterStoreWithFence,
    ObserveLoadHappensBeforeWithoutFence,
    ObserveLoadAfterStoreWithoutFence,
    ObserveAtomicSCACQLoadHappensBefore,
    ObserveAtomicSCACQLoadAfterStore,
    /// GM3's one event for every load.
    ObserveLoad,
}

impl MachineEvent {
    /// The events of the machine for `rules`: GM3 if `po-dep` is all there is, else HSAM5.
    pub fn all(rules: RuleSet) -> &'static [MachineEvent] {
        if rules == Rule::PoDep.set() {
            return &[IssueLoad, IssueStore, ObserveStore, ObserveLoad];
        }
        &[
            IssueLoad,
            IssueStore,
            IssueFence,
            IssueAtomicSCACQLoad,
            IssueAtomicSCRELStore,
            ObserveStore,
            ObserveAtomicSCRELStore,
            ObserveLoadHappensBeforeWithFence,
            ObserveLoadAfterStoreWithFence,
            ObserveLoadHappensBeforeWithoutFence,
            ObserveLoadAfterStoreWithoutFence,
            ObserveAtomicSCACQLoadHappensBefore,
            ObserveAtomicSCACQLoadAfterStore,
        ]
    }

    pub fn name(self) -> String {
        format!("{self:?}")
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TraceStep {
    pub event: MachineEvent,
    /// The instruction, and the master that issues or observes it.
    pub point: Point,
}

/// The event that `step` is, in `state`. GM3 has none for a fence.
pub fn name(machine: &Machine, state: &State, step: Move) -> Option<TraceStep> {
    let point = match step {
        Move::Issue(event) => Point { event, master: machine.issuer(event) },
        Move::Observe(point) => point,
    };
    let generic = MachineEvent::all(machine.rules).contains(&ObserveLoad);
    let atomic = !generic && machine.synchronises(state, point.event);
    let event = match (machine.events[point.event].kind, step) {
        (Kind::Fence, _) if generic => return None,
        (Kind::Fence, _) => IssueFence,
        (Kind::Load, Move::Issue(_)) => {
            if atomic {
                IssueAtomicSCACQLoad
            } else {
                IssueLoad
            }
        }
        (_, Move::Issue(_)) => {
            if atomic {
                IssueAtomicSCRELStore
            } else {
                IssueStore
            }
        }
        (Kind::Load, _) if generic => ObserveLoad,
        (Kind::Load, _) => {
            let after = machine
                .location(state, point.event)
                .and_then(|at| machine.last_observed(state, point.master, at))
                .is_some();
            let pair = match (atomic, machine.has_fence(state, point.event)) {
                (true, _) => {
                    [ObserveAtomicSCACQLoadHappensBefore, ObserveAtomicSCACQLoadAfterStore]
                }
                (_, true) => [ObserveLoadHappensBeforeWithFence, ObserveLoadAfterStoreWithFence],
                _ => [ObserveLoadHappensBeforeWithoutFence, ObserveLoadAfterStoreWithoutFence],
            };
            pair[usize::from(after)]
        }
        _ => {
            if atomic {
                ObserveAtomicSCRELStore
            } else {
                ObserveStore
            }
        }
    };
    Some(TraceStep { event, point })
}

struct Run<'m, 'a> {
    machine: &'m Machine<'a>,
    state: State,
    trace: Vec<TraceStep>,
}

impl Run<'_, '_> {
    fn take(&mut self, step: Move) {
        self.trace.extend(name(self.machine, &self.state, step));
        self.machine.apply(&mut self.state, step);
    }

    /// Issues what `master` can and `wanted` picks, but a fence only after the loads ahead of it.
    fn issue(&mut self, master: usize, wanted: impl Fn(usize) -> bool) {
        while let Some(event) = self
            .machine
            .next_to_issue(&self.state, master)
            .filter(|&e| wanted(e) && self.machine.is_ripe(&self.state, e))
        {
            self.take(Move::Issue(event));
        }
    }

    fn observe(&mut self, point: Point) -> Result<(), String> {
        let events = self.machine.events;
        if !self.machine.is_enabled(&self.state, Move::Observe(point)) {
            return Err(format!(
                "{} cannot observe {} at step {}",
                events.program.threads[point.master].name,
                events.name(point.event),
                self.trace.len() + 1
            ));
        }
        self.take(Move::Observe(point));
        Ok(())
    }
}

/// Replays a witness on the machine, event by event, and gives its trace.
pub fn replay(
    events: &Events,
    rules: &Rules,
    witness: &Execution,
) -> Result<Vec<TraceStep>, String> {
    let machine = Machine::new(events, rules.active);
    let mut run = Run {
        machine: &machine,
        state: machine.initial(|choice| witness.holds(choice)),
        trace: Vec::new(),
    };
    (0..machine.programs.len()).for_each(|master| run.issue(master, |_| true));
    for &point in &witness.points {
        run.observe(point)?;
        run.issue(point.master, |_| true);
    }
    match machine.finished(&run.state) {
        None => Err("the run does not finish".into()),
        Some(end)
            if end.sources != witness.sources || end.state(events) != witness.state(events) =>
        {
            Err("the run reads other stores".into())
        }
        Some(_) => Ok(run.trace),
    }
}

/// Runs a stored trace exactly as it stands, and gives the execution that it makes.
pub fn run_trace(
    events: &Events,
    rules: &Rules,
    trace: &[TraceStep],
) -> crate::support::error::Result<Result<Execution, String>> {
    let machine = Machine::new(events, rules.active);
    let attempt = |state| {
        let mut run = Run { machine: &machine, state, trace: Vec::new() };
        let skip_fences = |run: &mut Run| {
            let unnamed = |event: usize| {
                events[event].kind == Kind::Fence
                    && !MachineEvent::all(rules.active).contains(&IssueFence)
            };
            (0..machine.programs.len()).for_each(|master| run.issue(master, unnamed));
        };
        for (at, step) in trace.iter().enumerate() {
            skip_fences(&mut run);
            let issue = Move::Issue(step.point.event);
            let next = if machine.is_issued(&run.state, step.point.event) {
                Move::Observe(step.point)
            } else {
                issue
            };
            if !machine.is_enabled(&run.state, next)
                || name(&machine, &run.state, next) != Some(*step)
            {
                return Err((
                    at,
                    format!(
                        "step {}, {} of {}, is not enabled",
                        at + 1,
                        step.event.name(),
                        events.name(step.point.event)
                    ),
                ));
            }
            run.take(next);
        }
        skip_fences(&mut run);
        machine
            .finished(&run.state)
            .ok_or((trace.len(), "the trace stops before every point is observed".to_owned()))
    };
    let mut furthest = (0, String::new());
    for start in machine.initial_states()? {
        match attempt(start) {
            Ok(execution) => return Ok(Ok(execution)),
            Err(fault) => furthest = furthest.max(fault),
        }
    }
    Ok(Err(furthest.1))
}
