//! The outcome query in a form that another solver can confirm.

use super::whole::doubt_of_exits;
use crate::engines::events::Goal;
use crate::engines::smt::Solver;
use crate::queries::check;
use crate::queries::check::loop_bound;
use crate::queries::problem::Problem;
use crate::support::error::{Error, Result};

/// SMT-LIB that is unsatisfiable exactly when the verdict is `forbidden`, and a warning if it may
/// be satisfiable though the outcome is not allowed.
pub fn outcome_query(problem: &Problem) -> Result<(String, Option<String>)> {
    let outcome = problem.program.condition.outcome();
    check::require_sound(problem, &mut problem.solver()?)?;
    let export = |problem: &Problem, goal: Goal| {
        Solver::transcribing(&problem.events, &problem.rules, problem.budget.deadline)?
            .smtlib(&goal, problem.rules.active)
    };
    let Some(cause) = doubt_of_sat(problem)? else {
        return Ok((export(problem, problem.events.reaches(&outcome))?, doubt_of_exits(problem)));
    };
    // What the bound may hide must be satisfiable too.
    let widest = loop_bound::widest_search(problem)?.ok_or_else(|| Error::undecided(&cause))?;
    let goal = widest.unbounded.tidy.clone().and(widest.reaching(&outcome));
    let warning = format!("`sat` does not mean allowed here: {cause}");
    Ok((export(&widest.unbounded.problem, goal)?, Some(warning)))
}

/// Why [`outcome_query`] may be satisfiable though the outcome is not allowed.
fn doubt_of_sat(problem: &Problem) -> Result<Option<String>> {
    let outcome = problem.program.condition.outcome();
    if problem.events.overruns.is_empty()
        || problem.solver()?.find(&problem.goal(&outcome), problem.rules.active)?.is_some()
    {
        return Ok(None);
    }
    Ok(loop_bound::hidden_outcome(problem, &outcome)?.map(|doubt| doubt.words(problem)))
}
