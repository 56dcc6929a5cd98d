//! What else a repair keeps a run from doing: hanging, failing an assertion, dividing by zero.
//!
//! A weaker test may do these only if the test does. A stronger one may only if an interleaving of
//! the threads does, since no order removes that. Neither may raise a flag of the model's that the
//! test does not, as by marking one of two plain accesses to a variable.

use crate::engines::events::{Events, Goal, Halted};
use crate::model::Flag;
use crate::program::{Halt, LoopId};
use crate::queries::problem::Problem;
use crate::queries::termination::{self, Stall, Termination};
use crate::support::error::{Error, Result};
use crate::support::source::Span;

#[derive(Default)]
pub struct Mishaps {
    pub flags: Vec<Flag>,
    /// Each kind of stall that matters, with the loops that may still have it.
    pub stalls: Vec<(Stall, Vec<LoopId>)>,
    /// In a test with barriers: those at which a thread may still wait for ever.
    pub deadlocks: Option<Vec<Span>>,
}

fn at_barriers(events: &Events) -> impl Iterator<Item = &Halted> {
    events.halts.iter().filter(|halt| halt.why == Halt::Barrier)
}

/// Holds in a run that no loop holds up, and in which a thread stays at a barrier that is not `known`.
pub fn deadlock(events: &Events, known: &[Span]) -> Goal {
    let others = at_barriers(events).filter(|halt| !known.contains(&halt.span));
    let stays = Goal::Any(others.map(|halt| Goal::term(halt.when)).collect());
    events.never_ends(&[]).and(stays).and(events.any_fault().negated())
}

fn deadlocks(problem: &Problem) -> Result<Vec<Span>> {
    let mut known = Vec::new();
    let (events, mut solver) = (&problem.events, problem.solver()?);
    while let Some(execution) = solver.find(&deadlock(events, &known), problem.rules.active)? {
        let taken = at_barriers(events).filter(|halt| execution.holds(halt.when));
        known.extend(taken.map(|halt| halt.span));
    }
    Ok(known)
}

impl Mishaps {
    fn absent_from(baseline: &Problem, test: &Problem) -> Result<Mishaps> {
        let mut flags = Vec::new();
        for (flag, goal) in baseline.flag_goals() {
            if !matches!(flag, Flag::Model(_))
                && baseline.solver()?.find(&goal, baseline.rules.active)?.is_none()
            {
                flags.push(flag);
            }
        }
        let mut stalls = Vec::new();
        if !test.events.overruns.is_empty() {
            for stall in [Stall::Wait, Stall::Round] {
                stalls.push((stall, termination::stalling_loops(baseline, stall)?));
            }
        }
        let deadlocks =
            at_barriers(&test.events).next().map(|_| deadlocks(baseline)).transpose()?;
        Ok(Mishaps { flags, stalls, deadlocks })
    }

    pub fn of(test: &Problem, weaken: bool) -> Result<Mishaps> {
        let is_own = |(flag, _): &(Flag, _)| !matches!(flag, Flag::Model(_));
        let may_hang =
            !test.events.overruns.is_empty() || at_barriers(&test.events).next().is_some();
        if !may_hang && !test.flag_goals().iter().any(is_own) {
            return Ok(Mishaps::default());
        }
        if weaken {
            Mishaps::absent_from(test, test)
        } else {
            Mishaps::absent_from(&test.interleaved()?, test)
        }
    }

    pub fn is_empty(&self) -> bool {
        self.flags.is_empty() && self.stalls.is_empty() && self.deadlocks.is_none()
    }
}

/// The model's flags that `test` does not raise, races aside.
pub fn unraised_flags(test: &Problem) -> Result<Vec<Flag>> {
    let all = test.rules.flags().map(Flag::Model);
    let flags: Vec<_> = all.filter(|&flag| !test.rules.is_race(flag)).collect();
    let mut unraised = Vec::new();
    if !flags.is_empty() {
        let mut solver = test.solver()?;
        for flag in flags {
            let raised = solver.find(&test.flag_goal(flag), test.rules.raising(flag))?;
            unraised.extend(raised.is_none().then_some(flag));
        }
    }
    Ok(unraised)
}

/// The search sees only stalls within the loop bound. So the result is asked again whether it ends,
/// and a weaker one must be shown to, unless the test can hang. Gives a warning if it can hang.
pub fn recheck_end(
    test: &Problem,
    result: &Problem,
    weaken: bool,
    is_changed: bool,
) -> Result<Option<String>> {
    let after = termination::decide(result)?;
    if !is_changed {
        return Ok(after.warning());
    }
    if !weaken || after.answer() == Some(true) {
        return Ok(after.warning().map(|warning| format!("after the repair, {warning}")));
    }
    match (termination::decide(test)?, &after) {
        (Termination::Hangs(_), _) => {
            Ok(after.warning().map(|warning| format!("as before, {warning}")))
        }
        (_, Termination::Open(cause)) => {
            Err(Error::undecided(format!("the weaker test is not shown to end: {cause}")))
        }
        (_, Termination::Hangs(hang)) if hang.has_neglect => Err(Error::undecided(format!(
            "the weakest test that ends under a fair scheduler can hang under {}",
            test.budget.options.progress.name()
        ))),
        _ => Err(Error::undecided("the weaker test that was found can hang, past the loop bound")),
    }
}
