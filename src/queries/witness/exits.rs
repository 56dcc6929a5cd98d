//! Executions that depend on what a thread's exit orders.
//!
//! PTX says that an exit releases a barrier, but its memory model has no such operation. The engines
//! let it order nothing, so they miss no execution. One of theirs is sure to be real only if it would
//! stand were the exit to order everything.

use super::coherence::Coherence;
use super::waits;
use crate::engines::events::Execution;
use crate::queries::problem::Problem;
use crate::support::relation::Relation;

/// Why `execution` may be no real one: an exit is on a cycle of program order and communication.
pub fn doubt(problem: &Problem, execution: &Execution) -> Option<String> {
    let (events, program) = (&problem.events, &problem.events.program);
    let exits = waits::after_exits(events, execution);
    if exits.is_empty() {
        return None;
    }
    let count = events.count();
    let runs = |event| execution.executes(events, event);
    let in_order = Relation::such_that(count, |a, b| events.in_program_order(a, b) && runs(a));
    let reads = Relation::such_that(count, |a, b| execution.sources[b] == Some(a));
    let overwrites = Relation::of(count, Coherence::new(problem, execution).overwrites());
    // An arrival comes before the others pass its barrier, but its own thread may pass later.
    let arrivals = in_order.then(&Relation::of(count, waits::meetings(events, execution)));
    let steps = [reads.inverse().then(&overwrites), reads, overwrites, arrivals, in_order];
    let steps = steps.iter().fold(Relation::of(count, exits.iter().copied()), Relation::with);
    let later = steps.closure_through(runs);
    let &(last, barrier) = exits.iter().find(|&&(last, barrier)| later.contains(barrier, last))?;
    Some(format!(
        "the exit of {} releases the barrier at line {}, and PTX does not say whether that orders what {0} did before; let {0} come to the barrier",
        program.threads[events[last].thread?].name,
        program.line(events[barrier].span)
    ))
}
