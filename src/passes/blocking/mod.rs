//! Locks and grace periods that may wait for ever.
//!
//! A model sees only the executions in which every `spin_lock` and every grace period returns. They
//! have all the final states. A question about a run that does not end needs the waits as loops.

mod proof;
mod rewrite;
mod sections;

use crate::program::Program;
use crate::support::error::{Error, Result};
use proof::{Holdup, holdup, slow_readers};
use sections::jumps_back;

/// Whether a lock or a grace period may wait for ever, as far as the code alone tells.
pub fn may_block(program: &Program) -> bool {
    !program.waits.is_empty()
        || holdup(program) == Holdup::Unknown
        || !slow_readers(program).is_empty()
}

/// Gives `program` the executions in which a thread stops short of its end: at an assertion, in a
/// loop, or anywhere after a division by zero. Another may then wait for its lock.
pub fn allow_stops(program: &mut Program) -> Result<()> {
    if program.dialect.idioms.is_none() {
        return Ok(());
    }
    let may_fail = program.has_assertions() || program.may_divide_by_zero();
    let has_loop = |code: &Vec<_>| (0..code.len()).any(|at| jumps_back(code, at));
    if program.has_assertions() {
        for thread in &mut program.threads {
            rewrite::end_readers_at_failures(thread, program.dialect);
        }
    }
    if (may_fail || program.threads.iter().any(|thread| has_loop(&thread.code)))
        && holdup(program) == Holdup::Unknown
    {
        rewrite::spin(program)?;
    }
    match slow_readers(program).first().filter(|_| may_fail) {
        None => Ok(()),
        Some(&(id, _)) => Err(Error::undecided(format!(
            "an assertion or a division may fail while {} is held up in a read-side critical section, and the model has no rule for a section with no end; ask with `exists`",
            program.threads[id].name
        ))),
    }
}

/// `program` with a loop for each wait that may not end, unless it has them already.
pub fn with_waits(program: &Program) -> Result<Option<Program>> {
    let (holdup, slow) = (holdup(program), slow_readers(program));
    if holdup != Holdup::Unknown && slow.is_empty() {
        return Ok(None);
    }
    // The new loops change the numbers of the others.
    let mut waiting = Program { bounds: Default::default(), ..program.clone() };
    let mut words = Vec::new();
    for (id, readers) in slow {
        let readers = readers.ok_or_else(|| {
            let name = &program.threads[id].name;
            Error::undecided(format!(
                "a grace period may wait for {name}, whose code alone does not show where each of its readers ends"
            ))
        })?;
        words.extend(rewrite::show_readers(&mut waiting, id, &readers));
    }
    rewrite::await_readers(&mut waiting, &words)?;
    if holdup != Holdup::Nothing {
        rewrite::spin(&mut waiting)?;
    }
    Ok(Some(waiting))
}
