//! What the explicit engine finds, as [`Findings`].

use super::{Extent, Findings, bad_address};
use crate::engines::explicit::{Doubt, Sought};
use crate::queries::problem::Problem;
use crate::queries::witness::example::{Example, pin};
use crate::support::error::Result;

pub fn in_words(problem: &Problem, doubt: Doubt) -> String {
    match doubt {
        Doubt::PastBound { jump: (thread, at), bound } => {
            let line = problem.program.line(problem.prepared.threads[thread].code[at].span);
            format!(
                "the loop at line {line} can run past the loop bound of {bound}, which may hide more; raise --unroll, or try the solver"
            )
        }
        Doubt::ThinAir => "a value feeds itself, and the explicit engine cannot guess it".into(),
        Doubt::Starvation => {
            "a store-exclusive may fail for as long as another thread keeps storing".into()
        }
    }
}

pub fn search(problem: &Problem, extent: Extent) -> Result<Findings> {
    let outcome = problem.program.condition.outcome();
    let found = problem.explore(match extent {
        Extent::Outcome => Sought::Outcome(&outcome),
        Extent::States | Extent::Witnesses => Sought::States,
    })?;
    if let Some((pinned, execution)) = found.fault.map(|run| pin(problem, &run))
        && !bad_address::is_outcome(&pinned, &execution)
    {
        return Err(bad_address::refusal(&pinned, &execution));
    }
    let states = found.states.into_iter().map(|(state, run)| (state, Some(Example::Searched(run))));
    let findings = Findings {
        states: states.collect(),
        flags: found.flags.into_iter().map(|(flag, run)| (flag, Example::Searched(run))).collect(),
        doubt: found.doubt.map(|doubt| in_words(problem, doubt)),
        flag_doubt: found.flag_doubt.map(|doubt| in_words(problem, doubt)),
        overrun: None,
        judgement: None,
    };
    Ok(findings.screened(problem, extent))
}
