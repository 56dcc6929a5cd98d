//! What a program needs of the model and the scheduler.

use super::{Budget, Problem};
use crate::dialects;
use crate::model::Rules;
use crate::program::{Program, Scheduler};
use crate::support::error::{Error, Result};
use crate::support::source::Source;

/// What creation and joining are lowered to. It asks for a load that misses an earlier store.
const HAND_OVER: &str = "C hand-over
{}
P0(int *data, atomic_int *flag) { *data = 1; atomic_store_explicit(flag, 1, memory_order_release); }
P1(int *data, atomic_int *flag) {
    int seen = 1;
    if (atomic_load_explicit(flag, memory_order_acquire)) seen = *data;
}
exists (1:seen=0)";

pub fn require_support(program: &Program, rules: &Rules, budget: Budget) -> Result<()> {
    let refuse = |cause: String| Err(Error::new(format!("{}: {cause}", program.source.name())));
    if budget.options.progress != Scheduler::Fair {
        return refuse(
            "--progress takes litmus tests; a program's threads are scheduled fairly".into(),
        );
    }
    if program.threads.len() == 1 || rules.has_plain_hand_over() {
        return Ok(());
    }
    let test = dialects::parse(&Source::new("", HAND_OVER))?;
    let test = Problem::with_rules(test, rules.clone(), Vec::new(), budget)?;
    match test.solver()?.find(&test.goal(&test.program.condition.outcome()), rules.active)? {
        Some(_) => refuse(format!(
            "{} does not order what comes before a release with what follows its acquire, as creating and joining threads need",
            rules.title()
        )),
        None => Ok(()),
    }
}
