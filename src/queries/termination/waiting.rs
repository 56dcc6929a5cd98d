//! Termination where a lock or a grace period may block. The question goes to a test in which they
//! are loops, and its hang counts only if the primitives themselves would have it. That test also
//! has the places where a scheduler may leave a thread.

use super::Termination;
use super::hang::Hang;
use crate::passes::{blocking, scheduling};
use crate::program::{Awaited, Op, Program, Scheduler};
use crate::queries::check;
use crate::queries::problem::{Engine, Problem};
use crate::support::error::Result;
use crate::support::source::LineNumber;

/// The line of a loop that asks after a lock, if the model takes that as herd7's bare events.
fn polls_bare_lock(prepared: &Program) -> Option<LineNumber> {
    let threads = prepared.threads.iter();
    let mut looped =
        threads.flat_map(|thread| thread.loops.iter().flat_map(|each| thread.body(each)));
    let asking = looped.find(|each| matches!(&each.op, Op::Lock(lock) if lock.action.asks()));
    asking.map(|each| prepared.line(each.span))
}

/// Why `hang` may be no real one.
fn doubt(hang: &Hang) -> Option<String> {
    let starved = hang.waits.iter().find(|wait| hang.is_livelock && wait.is_blocked());
    match (starved, hang.waits.first()) {
        (Some(wait), _) => Some(format!(
            "{} may wait at line {} for as long as another thread goes round a loop",
            wait.thread, wait.line
        )),
        (None, Some(wait)) if hang.may_cut_reader_short => Some(format!(
            "{} may wait for ever at line {}, but in the run that shows it a grace period ends and a reader does not",
            wait.thread, wait.line
        )),
        _ => hang.exit_doubt.clone(),
    }
}

/// The test with a loop for each wait and with the scheduler's halts, if it needs either.
fn rewritten(problem: &Problem) -> Result<Option<Program>> {
    let scheduler = problem.budget.options.progress;
    if scheduler == Scheduler::Fair {
        return blocking::with_waits(&problem.program);
    }
    let scheduled = Program { scheduler, ..(*problem.program).clone() };
    let mut test = blocking::with_waits(&scheduled)?.unwrap_or(scheduled);
    scheduling::allow_neglect(&mut test);
    Ok(Some(test))
}

/// `seek` decides a test whose only waits are its loops and its halts.
pub fn decide(
    problem: &Problem,
    engine: Engine,
    seek: impl Fn(&Problem) -> Result<Termination>,
) -> Result<Termination> {
    let with_waits = rewritten(problem)?
        .map(|test| Problem::with_rules(test, problem.rules.clone(), Vec::new(), problem.budget))
        .transpose()?;
    let test = with_waits.as_ref().unwrap_or(problem);
    if let Some(line) = polls_bare_lock(&test.prepared) {
        return Ok(Termination::Open(format!(
            "the wait for the lock at line {line} may not end, since this model's own rules for locks never make it see a release; try lkmm"
        )));
    }
    // The test itself has no execution for a run that deadlocks, so its bad addresses show only here.
    let has_lock = test.program.waits.iter().any(|wait| wait.1 == Awaited::Lock);
    if with_waits.is_some() && has_lock && !test.events.faults.is_empty() {
        match engine {
            Engine::Smt => check::require_sound(test, &mut test.solver()?)?,
            Engine::Explicit => drop(check::search(test, check::Extent::Outcome)?),
        }
    }
    let found = seek(test)?;
    if let (Termination::Ends, Some(line)) = (&found, scheduling::parts_stores(&test.program)) {
        return Ok(Termination::Open(format!(
            "the scheduler may leave a thread between the stores at line {line}, which come in no fixed order; give each a statement of its own"
        )));
    }
    if let Termination::Ends = found
        && let Some((load, object)) = test.rules.poll_with_no_last_store(&test.prepared)
    {
        let (line, name) = (test.program.line(load.span), &test.program.objects[object].name);
        return Ok(Termination::Open(format!(
            "the loop that loads {name} at line {line} may never see another thread's store, as the stores to {name} may be in no order; make them strong, with scopes that hold both threads"
        )));
    }
    Ok(found.hang().and_then(doubt).map_or(found, Termination::Open))
}
