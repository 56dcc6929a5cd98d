//! What else a repair keeps a run from doing: hanging, failing an assertion, dividing by zero.
//!
//! A weaker test may do these only if the test does. A stronger one may only if an interleaving of
//! the threads does, since no order removes that.

use crate::model::Flag;
use crate::program::LoopId;
use crate::queries::problem::Problem;
use crate::queries::termination::{self, Termination};
use crate::support::error::{Error, Result};

#[derive(Default)]
pub struct Mishaps {
    pub flags: Vec<Flag>,
    /// Unless any hang will do: the loops in which a thread may still wait for ever.
    pub waits_only_in: Option<Vec<LoopId>>,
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
        let may_hang = !test.events.overruns.is_empty();
        let waits_only_in = may_hang.then(|| termination::waiting_loops(baseline)).transpose()?;
        Ok(Mishaps { flags, waits_only_in })
    }

    pub fn of(test: &Problem, weaken: bool) -> Result<Mishaps> {
        let is_own = |(flag, _): &(Flag, _)| !matches!(flag, Flag::Model(_));
        if test.events.overruns.is_empty() && !test.flag_goals().iter().any(is_own) {
            return Ok(Mishaps::default());
        }
        if weaken {
            Mishaps::absent_from(test, test)
        } else {
            Mishaps::absent_from(&test.interleaved()?, test)
        }
    }

    pub fn is_empty(&self) -> bool {
        self.flags.is_empty() && self.waits_only_in.is_none()
    }
}

/// The search sees only waits within the loop bound. So the result is asked again whether it ends,
/// and a weaker one must do so as surely as the test. Gives a warning if it can hang.
pub fn recheck_end(test: &Problem, result: &Problem, weaken: bool) -> Result<Option<String>> {
    let after = termination::decide(result)?;
    if !weaken || after.answer() == Some(true) {
        return Ok(after.warning().map(|warning| format!("after the repair, {warning}")));
    }
    match (termination::decide(test)?, &after) {
        (Termination::Ends, Termination::Open(cause)) => {
            Err(Error::undecided(format!("the weaker test is not shown to end: {cause}")))
        }
        (Termination::Ends | Termination::Open(_), Termination::Hangs(_)) => {
            Err(Error::undecided("the weaker test can hang, and the test is not known to"))
        }
        _ => Ok(after.warning().map(|warning| format!("as before, {warning}"))),
    }
}
