//! The test and its whole model for another solver, and what that solver's answer will mean.

use crate::formats::smtlib;
use crate::queries::check::raising;
use crate::queries::problem::Problem;
use crate::support::error::Result;
use itertools::Itertools;

/// The test with room for each loop that its code alone bounds, unless the user fixed the bound.
pub fn unrolled(mut problem: Problem) -> Result<Problem> {
    // A loop may come into reach only when the one before it can end.
    while problem.budget.options.raise_unroll {
        let cut = problem.events.overruns.iter().map(|overrun| overrun.of).unique();
        let bounds = cut.filter_map(|of| Some((of, raising::count(&problem, of)?))).collect_vec();
        if bounds.is_empty() {
            break;
        }
        // Past a limit, the loops stay cut, and `encoding` says so.
        let Ok(raised) = raising::with_bounds(&problem, bounds, problem.budget) else { break };
        problem = raised;
    }
    problem.budget.deadline.check().map(|()| problem)
}

/// What `unsat` leaves open, if a loop is cut.
fn doubt_of_unsat(problem: &Problem) -> Option<String> {
    let overruns = problem.events.overruns.iter();
    let loops = overruns.map(|it| (problem.program.line(it.span), problem.bound(it.of)));
    let limit = |(line, bound)| {
        let times = if bound == 1 { "once".into() } else { format!("{bound} times") };
        format!("the loop at line {line} goes back at most {times}")
    };
    let limits = loops.sorted().dedup().map(limit).join(", and ");
    (!limits.is_empty()).then(|| {
        format!("`unsat` does not mean forbidden here: it covers only executions in which {limits}")
    })
}

/// What else `sat` may mean, if an exit may release a barrier.
pub fn doubt_of_exits(problem: &Problem) -> Option<String> {
    problem.program.awaits_exits().then(|| {
        "`sat` may also mean a run that depends on what an exit orders when it releases a barrier; `check` tells which".into()
    })
}

/// What else `sat` may mean, if an access may have a bad address.
fn doubt_of_sat(problem: &Problem) -> Option<String> {
    let events = &problem.events;
    let lines = events.faults.iter().map(|fault| problem.program.line(events[fault.access].span));
    let lines = lines.sorted().dedup().join(" or ");
    (!lines.is_empty()).then(|| {
        format!(
            "`sat` may also mean that an access at line {lines} can have a bad address; `check` tells which"
        )
    })
}

/// SMT-LIB that is unsatisfiable just when the outcome is forbidden, but for what `warnings` get.
pub fn encoding(problem: &Problem, warnings: &mut Vec<String>) -> Result<String> {
    let Problem { program, rules, events, budget, .. } = problem;
    let doubts =
        [doubt_of_unsat(problem), doubt_of_sat(problem).or_else(|| doubt_of_exits(problem))];
    let meanings =
        ["`unsat` means that the outcome is forbidden", "`sat` means that the outcome is allowed"];
    let mut remarks =
        vec![format!("{} under {}: the whole encoding.", program.name, rules.title())];
    for (doubt, usual) in doubts.iter().zip(meanings) {
        remarks.push(format!("{}.", doubt.as_deref().unwrap_or(usual)));
    }
    let text =
        smtlib::whole(events, rules, &program.condition.outcome(), &remarks, budget.deadline)?;
    warnings.extend(doubts.into_iter().flatten());
    Ok(text)
}
