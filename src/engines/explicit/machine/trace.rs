//! Runs of the machine as traces of the paper's events.

use super::room::{Exit, Room, with_room};
use super::{Machine, Move, Slot, State, can_issue_in_order, run_of, synchronises};
use crate::engines::explicit::event::{EventId, Kind};
use crate::engines::explicit::memory::Memory;
use crate::engines::explicit::run::Run;
use crate::engines::explicit::runner::{Halt, Runner, Threads};
use crate::engines::explicit::thread::Policy;
use crate::model::observation::Rule;
use crate::model::{RuleSet, Rules};
use crate::program::{Program, ThreadId};
use crate::support::error::Result;
use crate::support::limits::Deadline;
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

/// One step of a trace: an instruction, and the master that issues or observes it.
#[derive(Clone, Copy, Debug)]
pub struct Observation {
    pub event: MachineEvent,
    pub of: EventId,
    pub master: ThreadId,
}

/// A step of a trace that has yet to be run, so that its instruction is no event yet.
#[derive(Clone, Copy, Debug)]
pub struct StoredStep {
    pub event: MachineEvent,
    pub master: ThreadId,
    pub issuer: ThreadId,
    pub instruction: usize,
    /// How many events the trace has its issuer issue before this one.
    pub nth: usize,
}

/// Why a run is not one of the machine's. A later step is greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rejection {
    NotEnabled(usize),
    Unfinished,
}

impl Machine {
    fn is_generic(&self) -> bool {
        MachineEvent::all(self.rules).contains(&ObserveLoad)
    }

    /// The event that `step` is, in `state`. GM3 has none for a fence.
    fn name(&self, state: &State, step: Move) -> Option<MachineEvent> {
        let (Move::Issue(slot) | Move::Observe(slot, _)) = step;
        let event = self.event(state, slot);
        let is_atomic = !self.is_generic() && synchronises(event);
        let pick = |[plain, atomic]: [MachineEvent; 2]| if is_atomic { atomic } else { plain };
        Some(match (event.kind, step) {
            (Kind::Fence, _) if self.is_generic() => return None,
            (Kind::Fence, _) => IssueFence,
            (Kind::Load, Move::Issue(_)) => pick([IssueLoad, IssueAtomicSCACQLoad]),
            (_, Move::Issue(_)) => pick([IssueStore, IssueAtomicSCRELStore]),
            (Kind::Load, _) if self.is_generic() => ObserveLoad,
            (Kind::Load, Move::Observe(_, master)) => {
                let seen = event.location.and_then(|at| self.last_observed(state, master, at));
                let pair = match (is_atomic, self.has_fence(state, slot)) {
                    (true, _) => {
                        [ObserveAtomicSCACQLoadHappensBefore, ObserveAtomicSCACQLoadAfterStore]
                    }
                    (_, true) => {
                        [ObserveLoadHappensBeforeWithFence, ObserveLoadAfterStoreWithFence]
                    }
                    _ => [ObserveLoadHappensBeforeWithoutFence, ObserveLoadAfterStoreWithoutFence],
                };
                pair[usize::from(seen.is_some())]
            }
            _ => pick([ObserveStore, ObserveAtomicSCRELStore]),
        })
    }

    fn take(&self, state: &mut State, step: Move, trace: &mut Vec<Observation>) {
        let (slot, master) = match step {
            Move::Issue(slot) => (slot, self.issuers[slot]),
            Move::Observe(slot, master) => (slot, master),
        };
        let of = self.id(slot);
        trace.extend(self.name(state, step).map(|event| Observation { event, of, master }));
        self.apply(state, step);
    }
}

/// Has the machine observe the points of `run` in their order, and gives its trace. None if the
/// machine cannot issue such instructions.
pub fn replay(
    program: &Program,
    rules: &Rules,
    run: &Run,
) -> Option<Result<Vec<Observation>, String>> {
    if run.threads.any(|trace| !can_issue_in_order(trace)) {
        return None;
    }
    let rooms: Vec<_> = run.threads.0.iter().map(|trace| Room::of(trace)).collect();
    let machine = Machine::new(rules.active, &rooms);
    let (mut state, mut trace) = (machine.initial(run.threads.clone()), Vec::new());
    let issue = |state: &mut State, master, trace: &mut _| {
        while let Some(slot) = machine.next_ripe(state, master) {
            machine.take(state, Move::Issue(slot), trace);
        }
    };
    machine.masters().for_each(|master| issue(&mut state, master, &mut trace));
    for &(id, master) in &run.choices.points {
        let EventId::Of(issuer, at) = id else { continue };
        let step = Move::Observe(machine.starts[issuer] + at, master);
        if !machine.is_enabled(&state, step) {
            let line =
                program.line(program.threads[issuer].code[run.threads.event(id)?.instruction].span);
            let (name, step) = (&program.threads[master].name, trace.len() + 1);
            return Some(Err(format!(
                "{name} cannot observe the access at line {line} at step {step}"
            )));
        }
        machine.take(&mut state, step, &mut trace);
        issue(&mut state, master, &mut trace);
    }
    let is_last = |end: &super::Choices, (location, store)| {
        end.last.get(location).unwrap_or(&EventId::Initial(*location)) == store
    };
    Some(match machine.finished(&state) {
        None => Err("the run does not finish".into()),
        Some(end) if end.sources != run.choices.sources => Err("the run reads other stores".into()),
        Some(end) if !run.choices.last.iter().all(|last| is_last(&end, last)) => {
            Err("the run leaves other stores last".into())
        }
        Some(_) => Ok(trace),
    })
}

struct Follower<'a, 'p> {
    machine: Machine,
    runner: &'a mut Runner<'p>,
    steps: &'a [StoredStep],
    deadline: Deadline,
}

impl Follower<'_, '_> {
    /// The move that `step` names, if its instruction has been reached.
    fn move_of(&self, state: &State, step: &StoredStep) -> Option<Move> {
        let machine = &self.machine;
        let is_named = |&slot: &Slot| machine.name(state, Move::Issue(slot)).is_some();
        let slot = machine.program(state, step.issuer).filter(is_named).nth(step.nth)?;
        let next = match machine.is_issued(state, slot) {
            true => Move::Observe(slot, step.master),
            false if step.master == step.issuer => Move::Issue(slot),
            false => return None,
        };
        let is_meant = machine.event(state, slot).instruction == step.instruction
            && machine.is_enabled(state, next)
            && machine.name(state, next) == Some(step.event);
        is_meant.then_some(next)
    }

    fn relisted(&mut self, state: &State, threads: Threads) -> Result<Option<State>, Exit> {
        match self.runner.propagate(threads, self.machine.reads(state))? {
            Some(threads) if !self.machine.has_room(&threads) => Err(Exit::Outgrown(threads)),
            threads => {
                Ok(threads.map(|own| State { listing: self.machine.listing(own), ..state.clone() }))
            }
        }
    }

    /// A trace does not say how each question is answered, so every answer is tried.
    fn follow(&mut self, start: Threads) -> Result<Result<Run, Rejection>, Exit> {
        let mut furthest = Rejection::NotEnabled(0);
        let mut stack = vec![(self.machine.initial(start), 0)];
        while let Some((mut state, at)) = stack.pop() {
            self.deadline.check()?;
            let machine = &self.machine;
            let mut ripe = machine.masters().filter_map(|master| machine.next_ripe(&state, master));
            if let Some(fence) =
                ripe.find(|&slot| machine.name(&state, Move::Issue(slot)).is_none())
            {
                machine.apply(&mut state, Move::Issue(fence));
                stack.push((state, at));
            } else if let Some(master) = machine.asking(&state) {
                for threads in self.runner.guesses(&state.listing.threads, master, 0)? {
                    stack.extend(self.relisted(&state, threads)?.map(|state| (state, at)));
                }
            } else if let Some(step) = self.steps.get(at) {
                furthest = furthest.max(Rejection::NotEnabled(at));
                let Some(next) = self.move_of(&state, step) else { continue };
                machine.apply(&mut state, next);
                let threads = state.listing.threads.clone();
                stack.extend(self.relisted(&state, threads)?.map(|state| (state, at + 1)));
            } else if let Some(choices) = machine.finished(&state) {
                return Ok(Ok(run_of(&state, choices, self.runner)));
            } else {
                furthest = Rejection::Unfinished;
            }
        }
        Ok(Err(furthest))
    }
}

/// Runs a stored trace exactly as it stands, and gives the run that it makes.
pub fn run_trace(
    program: &Program,
    rules: &Rules,
    steps: &[StoredStep],
    deadline: Deadline,
) -> Result<Result<Run, Rejection>> {
    let mut runner = Runner::new(program, Memory::new(&program.objects, false));
    runner.follow(Policy { bound: steps.len(), frees_delays: true, ..Policy::default() });
    loop {
        let end = runner.start().and_then(|start| {
            with_room(rules.active, &start, |machine| {
                Follower { machine, runner: &mut runner, steps, deadline }.follow(start.clone())
            })
        });
        match end {
            Ok(end) => return Ok(end),
            Err(Halt::Failed(error)) => return Err(error),
            Err(Halt::Restart | Halt::Done) => {}
        }
    }
}
