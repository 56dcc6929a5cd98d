//! `check` and `outcomes`: what a test can do under a model.

pub mod assumptions;
mod bad_address;
pub mod loop_bound;
pub mod observation;
pub mod past_bound;
pub mod prediction;
pub mod raising;
pub mod searched;

pub use bad_address::require_sound;
pub use raising::{settle, settled};
pub use searched::search;

use super::problem::{Engine, Problem, stage};
use super::witness::example::Example;
use super::witness::exits;
use super::witness::replay::Replay;
use crate::engines::events::Term;
use crate::engines::explicit::Sought;
use crate::engines::smt::Solver;
use crate::model::Flag;
use crate::passes::blocking;
use crate::program::compiled::ABANDONED;
use crate::program::{Expr, Observable, Op, Prop, State};
use crate::support::error::{Error, Result};
use itertools::Itertools;
use loop_bound::Doubt;
use prediction::{Judgement, Prediction};
use std::collections::BTreeMap;

/// Whether a test's outcome can happen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Verdict {
    /// Some execution reaches it.
    Allowed,
    /// No execution does.
    Forbidden,
    /// A time-out or a bound left the question open.
    Unknown,
}

impl Verdict {
    pub(crate) fn word(self) -> &'static str {
        ["allowed", "forbidden", "unknown"][self as usize]
    }
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(self.word())
    }
}

#[derive(Debug, Default)]
pub struct Findings {
    /// Every final state if they were asked for, else one that meets the outcome.
    pub states: BTreeMap<State, Option<Example>>,
    /// An execution for each flag that is raised.
    pub flags: BTreeMap<Flag, Example>,
    /// Why there may be more states or flags.
    pub doubt: Option<String>,
    /// Why there may be more flags, though there are no more states.
    pub flag_doubt: Option<String>,
    /// What lies behind either doubt.
    pub overrun: Option<Doubt>,
    /// Of the test's `Result:` comment, for a command that asks.
    pub judgement: Option<Judgement>,
}

#[derive(Clone, Debug)]
pub struct RaisedFlag {
    pub name: String,
    pub is_data_race: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    /// Stop at the first state that meets the outcome.
    Outcome,
    States,
    /// Every state, each with its execution.
    Witnesses,
}

impl Findings {
    /// A state that meets the test's outcome.
    pub fn reaching(&self, problem: &Problem) -> Option<(&State, &Option<Example>)> {
        let outcome = problem.program.condition.outcome();
        self.states.iter().find(|(state, _)| outcome.holds_in(&problem.program, state))
    }

    /// What fails, where that is the outcome.
    pub fn failure(&self, problem: &Problem) -> Option<String> {
        let program = &problem.program;
        let (state, _) = self.reaching(problem).filter(|_| program.claims_safety())?;
        program.shown.iter().zip(state).find_map(|(&shown, &value)| match shown {
            Observable::Register(thread, at) if program.threads[thread].failure == Some(at) => {
                program.failure(thread, value)
            }
            _ => None,
        })
    }

    pub fn verdict(&self, problem: &Problem) -> Verdict {
        match (self.reaching(problem), &self.doubt) {
            (Some(_), _) => Verdict::Allowed,
            (None, None) => Verdict::Forbidden,
            (None, Some(_)) => Verdict::Unknown,
        }
    }

    fn note(&mut self, problem: &Problem, doubt: Doubt) {
        let cause = if doubt.is_of_flags { &mut self.flag_doubt } else { &mut self.doubt };
        *cause = Some(doubt.words(problem));
        self.overrun = Some(doubt);
    }

    /// Puts a doubt in the place of each state and flag whose execution depends on what an exit orders.
    fn screened(mut self, problem: &Problem, extent: Extent) -> Findings {
        if !problem.program.awaits_exits() {
            return self;
        }
        let outcome = problem.program.condition.outcome();
        let is_sure = |example: &Example, doubt: &mut Option<String>| {
            example.show(problem, exits::doubt).map(|cause| *doubt = Some(cause)).is_none()
        };
        self.states.retain(|state, example| {
            let matters = extent != Extent::Outcome || outcome.holds_in(&problem.program, state);
            !matters || example.as_ref().is_none_or(|example| is_sure(example, &mut self.doubt))
        });
        self.flags.retain(|_, example| is_sure(example, &mut self.flag_doubt));
        self
    }

    /// These, or an error that is undecided if states may be missing.
    pub fn complete(self) -> Result<Findings> {
        self.doubt.as_ref().map(Error::undecided).map_or(Ok(self), Err)
    }

    /// Why there may be more flags.
    pub fn any_doubt(&self) -> Option<&String> {
        self.doubt.as_ref().or(self.flag_doubt.as_ref())
    }

    pub fn flag_names(&self, problem: &Problem) -> Vec<String> {
        self.flags.keys().map(|&flag| problem.rules.flag_name(flag)).sorted().dedup().collect()
    }

    /// Several flags can go by one name.
    pub fn raised_flags(&self, problem: &Problem) -> Vec<RaisedFlag> {
        let rules = &problem.rules;
        let raised = |name: String| RaisedFlag {
            is_data_race: self
                .flags
                .keys()
                .any(|&flag| rules.is_data_race(flag) && rules.flag_name(flag) == name),
            name,
        };
        self.flag_names(problem).into_iter().map(raised).collect()
    }

    /// The states as users see them, in herd7's order.
    pub fn sorted_states(&self, problem: &Problem) -> Vec<&State> {
        self.states.keys().sorted_by_cached_key(|state| problem.program.values(state)).collect()
    }
}

/// Whether the test's claim is true, if it makes one and `found` settles it.
pub fn claim_holds(problem: &Problem, found: Verdict) -> Option<bool> {
    problem
        .program
        .condition
        .claims_allowed()
        .filter(|_| found != Verdict::Unknown)
        .map(|claim| claim == (found == Verdict::Allowed))
}

/// The same of its condition and its `Result:` comment together.
pub fn claims_hold(problem: &Problem, found: Verdict, comment: Option<&Judgement>) -> Option<bool> {
    match (claim_holds(problem, found), comment) {
        (own @ Some(false), _) | (own, None) => own,
        (_, Some(judgement)) => judgement.holds(),
    }
}

/// A warning if every run of a program that ends breaks an assumption. One that cannot end has a hang.
fn unmet_assumptions(problem: &Problem) -> Result<Option<String>> {
    let Problem { program, events, rules, .. } = problem;
    let abandons = |op: &Op| matches!(op, Op::Assign { value: Expr::Constant(ABANDONED), .. });
    if !program.instructions().any(|each| abandons(&each.op)) {
        return Ok(None);
    }
    let broken = program.shown.iter().map(|&failure| Prop::state(&[failure], &[ABANDONED]));
    let all_met = Prop::Any(broken.collect()).negated();
    let is_vacuous = problem.solver()?.find(&events.reaches(&all_met), rules.active)?.is_none()
        && !loop_bound::may_hide(problem, &all_met, rules.active)?;
    Ok(is_vacuous.then(|| {
        "no run meets all its assumptions to the end, so some code is never checked".into()
    }))
}

/// A warning if no execution counts, since every outcome is then forbidden.
pub fn vacuity(problem: &Problem) -> Result<Option<String>> {
    if problem.program.compiled.is_some() {
        return unmet_assumptions(problem);
    }
    let filtered = problem.program.filter.is_some();
    // A deadlock is no execution. Judging a comment finds that too.
    let may_deadlock = blocking::may_block(&problem.program) && Prediction::of(problem).is_none();
    let vacuous = (filtered || may_deadlock || problem.events.complete != Term::TRUE)
        && match problem.budget.options.engine {
            Engine::Smt => {
                problem.solver()?.find(&problem.events.counted(), problem.rules.active)?.is_none()
                    && !loop_bound::may_hide(problem, &Prop::TRUE, problem.rules.active)?
            }
            Engine::Explicit => {
                let found = problem.explore(Sought::AnyState)?;
                found.states.is_empty() && found.doubt.is_none()
            }
        };
    let fails = if filtered { "ends and passes the filter" } else { "ends" };
    let cause = match problem.events.complete == Term::TRUE && !filtered {
        _ if !may_deadlock => "",
        true => ": it always deadlocks",
        false => ": it may deadlock",
    };
    Ok(vacuous.then(|| {
        format!("no execution of this test {fails}, so every outcome is forbidden{cause}")
    }))
}

/// The warnings that a verdict calls for. `flag_doubt` says why flags may be missing.
pub fn caveats(
    problem: &Problem,
    found: Verdict,
    flag_doubt: Option<&String>,
) -> Result<Vec<String>> {
    let vacuous = if found == Verdict::Forbidden { vacuity(problem)? } else { None };
    Ok(vacuous.into_iter().chain(missing_flags(found, flag_doubt)).collect())
}

pub fn missing_flags(found: Verdict, doubt: Option<&String>) -> Option<String> {
    let cause = doubt.filter(|_| found != Verdict::Unknown)?;
    Some(format!("flags may be missing: {cause}"))
}

/// Adds the doubts that the loop bound leaves.
fn look_past_bound(problem: &Problem, mut findings: Findings, extent: Extent) -> Result<Findings> {
    if problem.events.overruns.is_empty() {
        return Ok(findings);
    }
    if extent != Extent::Outcome || findings.reaching(problem).is_none() {
        let known = findings.states.keys().map(|state| Prop::state(&problem.program.shown, state));
        let sought = match extent {
            Extent::Outcome => problem.program.condition.outcome(),
            _ => Prop::Any(known.collect()).negated(),
        };
        if let Some(doubt) = loop_bound::hidden_outcome(problem, &sought)? {
            findings.note(problem, doubt);
        }
    }
    for (flag, _) in problem.flag_goals() {
        if findings.any_doubt().is_none()
            && !findings.flags.contains_key(&flag)
            && let Some(doubt) = loop_bound::hidden_flag(problem, flag)?
        {
            findings.note(problem, doubt);
        }
    }
    Ok(findings)
}

/// Every state, or else an error that is undecided.
pub fn all_states(problem: &Problem) -> Result<Findings> {
    find(problem, Extent::States)?.complete()
}

/// Asks the chosen engine.
pub fn find(problem: &Problem, extent: Extent) -> Result<Findings> {
    match problem.budget.options.engine {
        Engine::Smt => solve_afresh(problem, extent),
        Engine::Explicit => search(problem, extent),
    }
}

/// As [`solve`], with a solver of its own.
pub fn solve_afresh(problem: &Problem, extent: Extent) -> Result<Findings> {
    solve(problem, &mut problem.solver()?, extent)
}

/// Asks the solver, and has the explicit engine replay each witness that it keeps.
pub fn solve(problem: &Problem, solver: &mut Solver, extent: Extent) -> Result<Findings> {
    let findings = solve_unchecked(problem, solver, extent)?;
    let replay =
        |example: &Example| example.show(problem, |test, own| Replay::required(test, own, &[]));
    stage(&problem.program.name, "replaying", || {
        findings.states.values().flatten().try_for_each(|example| replay(example).map(drop))?;
        findings
            .flags
            .iter()
            .try_for_each(|(&flag, example)| replay(example)?.raising(flag).map(drop))
    })?;
    Ok(findings)
}

pub fn solve_unchecked(problem: &Problem, solver: &mut Solver, extent: Extent) -> Result<Findings> {
    stage(&problem.program.name, "solving", || {
        let findings = within_bound(problem, solver, extent)?;
        Ok(look_past_bound(problem, findings, extent)?.screened(problem, extent))
    })
}

/// What the solver finds within the loop bound, with none of the doubts that this leaves.
fn within_bound(problem: &Problem, solver: &mut Solver, extent: Extent) -> Result<Findings> {
    let events = &problem.events;
    let active = problem.rules.active;
    require_sound(problem, solver)?;
    let mut findings = Findings::default();
    if extent == Extent::Outcome {
        let witness = solver.find(&problem.goal(&problem.program.condition.outcome()), active)?;
        if let Some(witness) = witness {
            findings.states.insert(witness.state(events), Some(Example::Solved(witness)));
        }
    } else {
        let keeps = extent == Extent::Witnesses || problem.program.awaits_exits();
        let keep = |state, execution| {
            drop(findings.states.insert(state, keeps.then_some(Example::Solved(execution))))
        };
        solver.states(&events.counted(), active, keep)?;
    }
    for (flag, goal) in problem.flag_goals() {
        let goal = goal.and(problem.in_thread_order(&Prop::TRUE));
        if let Some(witness) = solver.find(&goal, problem.rules.raising(flag))? {
            findings.flags.insert(flag, Example::Solved(witness));
        }
    }
    Ok(findings)
}
