//! How often a test's condition holds, as herd7's `Observation` line says it.

use super::{Extent, settle};
use crate::program::State;
use crate::queries::problem::{Engine, Problem};
use crate::queries::witness::example::Example;
use crate::queries::witness::replay::Replay;
use crate::support::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Observation {
    Never,
    Sometimes,
    Always,
    /// No execution counts, which herd7 prints as `Never 0 0`.
    Deadlock,
}

impl Observation {
    /// From whether some execution meets the condition, and whether some does not.
    pub fn of(holds: bool, fails: bool) -> Observation {
        match (holds, fails) {
            (false, true) => Observation::Never,
            (true, true) => Observation::Sometimes,
            (true, false) => Observation::Always,
            (false, false) => Observation::Deadlock,
        }
    }

    /// As a `Result:` comment has it.
    pub fn word(self) -> &'static str {
        ["Never", "Sometimes", "Always", "DEADLOCK"][self as usize]
    }
}

/// A final state that does not meet the outcome. If that is open, the error is undecided.
pub fn missing_outcome(problem: &Problem) -> Result<Option<State>> {
    if problem.budget.options.engine == Engine::Smt && !problem.program.awaits_exits() {
        // Most tests need no more than this, which spares them a second search for flags.
        let goal = problem.goal(&problem.program.condition.outcome().negated());
        if let Some(execution) = problem.solver()?.find(&goal, problem.rules.active)? {
            let state = execution.state(&problem.events);
            Example::Solved(execution)
                .show(problem, |test, own| Replay::required(test, own, &[]))?;
            return Ok(Some(state));
        }
        if problem.events.overruns.is_empty() {
            return Ok(None);
        }
    }
    let mut opposite = (*problem.program).clone();
    opposite.condition.prop = opposite.condition.prop.negated();
    let opposite =
        Problem::with_rules(opposite, problem.rules.clone(), Vec::new(), problem.budget)?;
    let (opposite, findings) = settle(opposite, Extent::Outcome)?;
    match (findings.reaching(&opposite), &findings.doubt) {
        (None, Some(cause)) => Err(Error::undecided(cause)),
        (found, _) => Ok(found.map(|(state, _)| state.clone())),
    }
}
