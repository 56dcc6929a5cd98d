//! Whether the loop bound hides a state or a flag.
//!
//! Take an execution that passes the bound. If the rules survive the loss of an idle turn, take
//! the shortest, which has none. Skipping its later turns leaves an execution of `Skipping`'s
//! events, which the weakened rules allow. So where the solver finds none of those, there is none.

use crate::engines::events::{Goal, Overrun, Term};
use crate::model::premises::Sparing;
use crate::model::{Flag, RuleSet};
use crate::program::Prop;
use crate::queries::problem::{Problem, Unbounded};
use crate::support::error::Result;
use crate::support::source::Span;

pub struct RefutedGoal<'p> {
    /// The test with loops of any length.
    pub problem: &'p Problem,
    pub goal: Goal,
    pub drops_idle_turns: bool,
}

/// When `overrun` counts, if at most so many idle turns need come before it, or any number.
fn counts(overrun: &Overrun, idle_turns: Option<usize>) -> Term {
    idle_turns.map_or(overrun.reached, |most| overrun.with_idle[most])
}

/// Holds when some loop of `unbounded` passes its bound.
fn overruns(unbounded: &Unbounded, idle_turns: Option<usize>) -> Goal {
    let each = unbounded.problem.events.overruns.iter();
    Goal::Any(each.map(|overrun| Goal::term(counts(overrun, idle_turns))).collect())
}

/// Goals that can all be met if an execution past the bound reaches `outcome` or a fault.
fn goals(unbounded: &Unbounded, outcome: &Prop, drops_idle_turns: bool) -> Vec<Goal> {
    let events = &unbounded.problem.events;
    let found = Goal::Any(vec![events.any_fault(), events.reaches(outcome)]);
    let without_idle_turns = overruns(unbounded, Some(0));
    let lengths = if drops_idle_turns {
        vec![without_idle_turns]
    } else {
        // The weakened rules can do without idle turns, but what is left may be within the bound.
        let any = overruns(unbounded, None);
        vec![Goal::Any(vec![without_idle_turns, any.clone().negated()]), any]
    };
    lengths
        .into_iter()
        .map(|length| Goal::All(vec![unbounded.tidy.clone(), found.clone(), length]))
        .collect()
}

/// One of `goals` that `rules` forbid.
fn forbidden(unbounded: &Unbounded, goals: Vec<Goal>, rules: RuleSet) -> Result<Option<Goal>> {
    let mut solver = unbounded.problem.solver()?;
    for goal in goals {
        if solver.find(&goal, rules)?.is_none() {
            return Ok(Some(goal));
        }
    }
    Ok(None)
}

/// `need` is what keeps the loop's idle turns from being dropped.
pub fn past_bound(problem: &Problem, span: Span, need: Option<String>) -> String {
    let line = problem.program.source.position(span.start).0;
    let bound = problem.budget.options.unroll;
    let more = match need {
        Some(need) => format!(", since {need} may need even the turns that change nothing"),
        None => "; raise --unroll".into(),
    };
    format!(
        "the loop at line {line} can run past the loop bound of {bound}, which may hide more{more}"
    )
}

fn first_overrun(problem: &Problem, idle_turns: Option<usize>) -> Option<Span> {
    let mut overruns = problem.events.overruns.iter();
    overruns.find(|overrun| counts(overrun, idle_turns) != Term::FALSE).map(|overrun| overrun.span)
}

/// The first loop whose bound needs a closer look under `rules`, and what needs idle turns.
fn suspect(problem: &Problem, rules: RuleSet) -> Option<(Span, Option<String>)> {
    first_overrun(problem, None)?;
    let need = problem.rules.needing_idle_turns(&problem.events.program, rules);
    Some((first_overrun(problem, need.is_none().then_some(0))?, need))
}

/// Why `rules` may allow `outcome` past the loop bound, if they may.
pub fn hidden_outcome(problem: &Problem, outcome: &Prop, rules: RuleSet) -> Result<Option<String>> {
    let Some((span, need)) = suspect(problem, rules) else { return Ok(None) };
    let is_ruled_out = match problem.unbounded()? {
        Some(unbounded) => {
            forbidden(unbounded, goals(unbounded, outcome, need.is_none()), rules)?.is_some()
        }
        None => false,
    };
    Ok((!is_ruled_out).then(|| past_bound(problem, span, need)))
}

/// Why `flag` may be raised past the loop bound, if it may.
pub fn hidden_flag(problem: &Problem, flag: Flag) -> Result<Option<String>> {
    if problem.events.overruns.is_empty() {
        return Ok(None);
    }
    let need = problem.rules.needing_idle_turns(&problem.events.program, problem.rules.active);
    let (idle_turns, need) = match problem.rules.sparing(&problem.events.program, flag) {
        Sparing::Needless => return Ok(None),
        Sparing::Turns(most) if need.is_none() => (Some(most), None),
        _ => (None, need.or_else(|| Some(format!("the flag {}", problem.rules.flag_name(flag))))),
    };
    let Some(span) = first_overrun(problem, idle_turns) else { return Ok(None) };
    let is_ruled_out = match problem.unbounded()? {
        Some(unbounded) => {
            let goal = unbounded.tidy.clone().and(overruns(unbounded, idle_turns));
            forbidden(unbounded, vec![goal], problem.rules.active)?.is_some()
        }
        None => false,
    };
    Ok((!is_ruled_out).then(|| past_bound(problem, span, need)))
}

/// A goal that `rules` forbid, and without which no execution past the bound reaches `outcome`.
pub fn refuted_past_bound<'p>(
    problem: &'p Problem,
    outcome: &Prop,
    rules: RuleSet,
) -> Result<Option<RefutedGoal<'p>>> {
    let Some((_, need)) = suspect(problem, rules) else { return Ok(None) };
    let Some(unbounded) = problem.unbounded()? else { return Ok(None) };
    let drops_idle_turns = need.is_none();
    let goal = forbidden(unbounded, goals(unbounded, outcome, drops_idle_turns), rules)?;
    Ok(goal.map(|goal| RefutedGoal { problem: &unbounded.problem, goal, drops_idle_turns }))
}

/// A test and a goal in it that can be met if the bound may hide `outcome`.
pub fn query_past_bound<'p>(
    problem: &'p Problem,
    outcome: &Prop,
) -> Result<Option<(&'p Problem, Goal)>> {
    let Some((_, need)) = suspect(problem, problem.rules.active) else { return Ok(None) };
    Ok(problem.unbounded()?.and_then(|unbounded| {
        Some((&unbounded.problem, goals(unbounded, outcome, need.is_none()).pop()?))
    }))
}
