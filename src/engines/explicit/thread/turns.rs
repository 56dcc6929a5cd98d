//! Loops. A *turn* runs from one visit of an instruction to a jump back to it. It is *idle* if it
//! changes neither memory nor a register that matters. A run that goes on after an idle turn could
//! have done without it, so the thread stops there unless the turn is spared.

use super::expression::Tracked;
use super::flow::steering;
use super::{Interpreter, Step};
use crate::engines::explicit::event::{End, Kind, Loss, Options, Round, Stop, Value, both};
use crate::program::{RegisterId, Retest};
use crate::support::limits;
use std::collections::{BTreeMap, BTreeSet};

/// The most turns after which a loop is seen to repeat itself.
const LONGEST_ROUND: usize = 3;

/// Where a witness has a thread stop: at a jump back, once it has so many events.
#[derive(Clone, Copy, Debug)]
pub struct Until {
    pub events: usize,
    /// It must have divided by zero.
    pub divides: bool,
    /// It must have come round to this head, from this event on.
    pub round: Option<(usize, usize)>,
}

/// Where a cycle of the state graph leaves a thread: before an instruction, with so many events.
#[derive(Clone, Debug)]
pub struct Pause {
    pub at: usize,
    pub events: usize,
    pub end: End,
}

/// The default takes every turn as it is.
#[derive(Clone, Debug, Default)]
pub struct Policy {
    /// How often a loop may go back to its head, but for idle turns.
    pub bound: usize,
    /// A turn with no event and no guess does not count.
    pub frees_delays: bool,
    /// Without this, no turn is idle. The next two let a turn with such stores be idle.
    pub drops_turns: bool,
    pub drops_silent_stores: bool,
    pub drops_repeated_stores: bool,
    pub sees_dependencies: bool,
    /// A thread may stop after any turn.
    pub stops_anywhere: bool,
    /// A register named here has no dependencies at its head while it has that value.
    pub losses: BTreeSet<Loss>,
    /// These are for a replay: where to stop, and the values of `Expr::Arbitrary`.
    pub until: Option<Until>,
    pub pause: Option<Pause>,
    pub arbitrary: Vec<bool>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Failure {
    Weak,
    Exclusive,
}

#[derive(Clone)]
struct Visit {
    /// How many instructions had run. The next three are counts, too.
    step: usize,
    events: usize,
    questions: usize,
    spared: usize,
    registers: Vec<Tracked>,
}

#[derive(Default)]
struct Head {
    /// The latest is last.
    visits: Vec<Visit>,
    turns: usize,
}

#[derive(Default)]
pub struct Turns {
    /// Every instruction that has run.
    path: Vec<usize>,
    heads: BTreeMap<usize, Head>,
    /// The loops that have not come to their second test yet, each with its head.
    first_turns: Vec<(Retest, usize)>,
    /// By register: how long the path was when it was last written.
    written: Vec<usize>,
    /// The conditional stores that failed without cause, each with the length of the path.
    failures: Vec<(usize, Failure)>,
    /// How many events there were at the last jump back.
    passed: Option<usize>,
    pub spared: usize,
    pub losses: Vec<Loss>,
}

impl Turns {
    pub fn new(registers: usize) -> Turns {
        Turns { written: vec![0; registers], ..Default::default() }
    }

    pub fn note_written(&mut self, register: RegisterId) {
        self.written[register] = self.path.len();
    }

    pub fn note_failure(&mut self, failure: Failure) {
        self.failures.push((self.path.len(), failure));
    }
}

fn equal(a: Value, b: Value) -> Value {
    both(a, b, |a, b| (a == b).into())
}

/// One value that is 0 settles it, whatever is unknown.
fn all(a: Value, b: Value) -> Value {
    if a == Ok(0) || b == Ok(0) { Ok(0) } else { both(a, b, |_, _| 1) }
}

impl Interpreter<'_, '_> {
    /// Notes that the current instruction is about to run.
    pub(super) fn arrive(&mut self, came_back: bool) -> Step {
        if let Some(pause) = &self.setting.policy.pause
            && (pause.at, pause.events) == (self.at, self.events.len())
        {
            return Err(pause.end.clone());
        }
        if let Some(at) = self.turns.first_turns.iter().position(|each| each.0.again == self.at) {
            let (retest, head) = self.turns.first_turns.swap_remove(at);
            self.end_first_turn(retest, head)?;
        }
        if self.setting.flow.live.contains_key(&self.at) {
            self.turns.first_turns.retain(|each| each.0.first != self.at);
            let starting = self.setting.flow.retests.iter().filter(|each| each.0.first == self.at);
            self.turns.first_turns.extend(starting);
            for &loss in &self.setting.policy.losses {
                if let Loss::Origins { thread, head, register, value } = loss
                    && (thread, head) == (self.setting.thread, self.at)
                    && self
                        .decide(equal(self.registers[register].value, Ok(value)), Options::Either)?
                {
                    self.registers[register].origins.clear();
                }
            }
            let head = self.turns.heads.entry(self.at).or_default();
            if !came_back {
                *head = Head::default();
            }
            if head.visits.len() == LONGEST_ROUND {
                head.visits.remove(0);
            }
            head.visits.push(Visit {
                step: self.turns.path.len(),
                events: self.events.len(),
                questions: self.questions,
                spared: self.turns.spared,
                registers: self.registers.clone(),
            });
        }
        self.turns.path.push(self.at);
        Ok(())
    }

    fn is_unchanged(&self, register: RegisterId, since: &Visit) -> Value {
        match self.turns.written[register] > since.step {
            true => equal(since.registers[register].value, self.registers[register].value),
            false => Ok(1),
        }
    }

    /// Whether the store `at` leaves memory as it was, and what is lost with it if so.
    fn is_without_effect(&self, at: usize) -> (Value, Option<Loss>) {
        let (store, policy) = (&self.events[at], self.setting.policy);
        let Some(location) = store.location.filter(|_| !store.is_operand) else {
            return (Ok(0), None);
        };
        let is_here = |&other: &usize| self.events[other].location == Some(location);
        let earlier = (0..store.parts.start).rev().filter(|&other| self.events[other].writes());
        let own_load =
            store.load_halves().find(is_here).or((store.kind == Kind::Update).then_some(at));
        if let Some(load) = own_load {
            let is_interrupted = earlier.clone().next().is_some_and(|other| other > load);
            if !policy.drops_silent_stores || is_interrupted {
                return (Ok(0), None);
            }
            let loss = store.stored.ok().map(|value| Loss::SilentStore(location, value));
            return (equal(self.events[load].loaded, store.stored), loss);
        }
        match earlier.clone().find(is_here).map(|other| &self.events[other]) {
            Some(last) if policy.drops_repeated_stores && !last.is_operand => {
                let loss = store.stored.ok().map(|value| Loss::RepeatedStore(location, value));
                (equal(last.stored, store.stored), loss)
            }
            _ => (Ok(0), None),
        }
    }

    /// The registers that would have dependencies that they have not, without the turn from `start`.
    fn loses_origins(&self, head: usize, start: &Visit) -> impl Iterator<Item = RegisterId> {
        let super::Setting { flow, policy, .. } = self.setting;
        flow.live[&head].iter().copied().filter(move |&register| {
            let (before, now) = (&start.registers[register], &self.registers[register]);
            (policy.sees_dependencies || flow.monitors.contains(&register))
                && before.origins.iter().any(|origin| !now.origins.contains(origin))
        })
    }

    /// The other threads count a thread's arrivals.
    fn has_barrier_since(&self, start: &Visit) -> bool {
        self.arrivals.last().is_some_and(|arrival| arrival.event >= start.events)
    }

    /// Whether the turn from `start` is idle, and what is lost with it if so.
    fn is_idle(&self, head: usize, start: &Visit) -> (Value, Vec<Loss>) {
        let super::Setting { flow, policy, thread, .. } = self.setting;
        let unchanged = flow.live[&head].iter().map(|&register| self.is_unchanged(register, start));
        let may_go = policy.drops_turns && !self.has_barrier_since(start);
        let mut is_idle = unchanged.fold(Ok(may_go.into()), all);
        let mut losses = vec![Loss::Turn];
        for register in self.loses_origins(head, start) {
            let value = self.registers[register].value;
            losses.extend(value.map(|value| Loss::Origins { thread, head, register, value }));
        }
        for store in (start.events..self.events.len()).filter(|&at| self.events[at].writes()) {
            let (is_without_effect, loss) = self.is_without_effect(store);
            is_idle = all(is_idle, is_without_effect);
            losses.extend(loss);
        }
        (is_idle, losses)
    }

    /// The turns that end here started at `start`.
    fn stop(&self, start: usize, head: usize, jump: usize) -> Stop {
        let round = |start: &Visit| {
            let steering = steering(self.code, &self.turns.path[start.step..]);
            let failed = |kind| {
                self.turns
                    .failures
                    .iter()
                    .any(|&(step, failure)| step > start.step && failure == kind)
            };
            steering.into_iter().all(|register| self.is_unchanged(register, start) == Ok(1)).then(
                || Round {
                    first: start.events,
                    fails_weakly: failed(Failure::Weak),
                    fails_exclusively: failed(Failure::Exclusive),
                },
            )
        };
        let visits = self.turns.heads.get(&start).into_iter().flat_map(|head| &head.visits);
        let visits = visits.rev().take(if start == head { LONGEST_ROUND } else { 1 });
        Stop { jump, head, rounds: visits.filter_map(round).collect() }
    }

    fn stop_as_told(&self, stop: impl Fn(&Self) -> Stop) -> Step {
        let Some(until) = self.setting.policy.until else { return Ok(()) };
        if self.events.len() < until.events || (until.divides && self.divisions.is_empty()) {
            return Ok(());
        }
        let mut stop = stop(self);
        stop.rounds.retain(|round| until.round == Some((stop.head, round.first)));
        let has_come_round = until.round.is_none() || !stop.rounds.is_empty();
        if has_come_round || self.events.len() > until.events {
            Err(End::Stopped(stop))
        } else {
            Ok(())
        }
    }

    fn latest_visit(&self, at: usize) -> Option<&Visit> {
        self.turns.heads.get(&at)?.visits.last()
    }

    /// Stops the thread if the turn from `start` is idle and is not spared. Tells whether it is idle.
    fn stop_if_idle(
        &mut self,
        start: usize,
        is_first: bool,
        stop: impl Fn(&Self) -> Stop,
    ) -> Step<bool> {
        let Some(visit) = self.latest_visit(start) else { return Ok(false) };
        let (is_idle, losses) = self.is_idle(start, visit);
        let (first, has_spared_turn) = (visit.events, visit.spared < self.turns.spared);
        // To keep a first turn costs less than to make up for the dependencies that it would take.
        if (is_first && self.loses_origins(start, visit).next().is_some())
            || !self.decide(is_idle, Options::Either)?
        {
            return Ok(false);
        }
        self.turns.losses.extend(losses);
        self.events[first..].iter_mut().for_each(|event| event.is_idle = true);
        // A turn around a spared one must stay with it, and so costs nothing more.
        if !self.choose(if has_spared_turn { Options::Either } else { Options::Spare })? {
            return Err(End::Stopped(stop(self)));
        }
        self.turns.spared += usize::from(!has_spared_turn);
        Ok(true)
    }

    /// The way from a loop's first test to its second is a turn like the others.
    fn end_first_turn(&mut self, retest: Retest, head: usize) -> Step {
        let stop = |this: &Self| this.stop(retest.first, head, retest.jump);
        self.stop_as_told(stop)?;
        self.stop_if_idle(retest.first, true, stop).map(drop)
    }

    fn is_delay(&self, head: usize) -> bool {
        self.latest_visit(head).is_some_and(|start| {
            let is_in_turn =
                |guess: &(usize, u64)| (start.questions + 1..=self.questions).contains(&guess.0);
            start.events == self.events.len() && !self.answers.guesses.iter().any(is_in_turn)
        })
    }

    /// Ends a turn, and with it perhaps the trace.
    pub(super) fn go_back(&mut self, head: usize) -> Step {
        let policy = self.setting.policy;
        let stop = |this: &Self| this.stop(head, head, this.at);
        self.stop_as_told(stop)?;
        if self.stop_if_idle(head, false, stop)? {
            return Ok(());
        }
        let counts = !(policy.frees_delays && self.is_delay(head));
        let turns = &mut self.turns.heads.entry(head).or_default().turns;
        *turns += usize::from(counts);
        if *turns > policy.bound
            || self.turns.path.len() > limits::UNROLLED_STEPS
            || self.events.len() > limits::EVENTS
        {
            return Err(End::Cut(stop(self)));
        }
        // Places with no event between them are all the same to the other threads.
        let is_new_place = self.turns.passed.replace(self.events.len()) != Some(self.events.len());
        if policy.stops_anywhere && is_new_place && !self.choose(Options::Either)? {
            return Err(End::Stopped(stop(self)));
        }
        Ok(())
    }
}
